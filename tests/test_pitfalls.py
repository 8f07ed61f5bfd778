"""The rows of docs/pitfalls.md that no other test shows, and that every row is backed by a test."""

import ast
import asyncio
import math
import re
import struct
from dataclasses import replace
from pathlib import Path

import pytest

from gcs.dryrun.fast import fly_fast
from gcs.dryrun.scene import make_scene
from gcs.flight.journal import Event, Transfer
from gcs.flight.states import FlightState
from gcs.flight.waiting import until
from gcs.link import crtp
from gcs.mission.compiler import compile_mission
from gcs.service.mission_run import RunOptions
from gcs_sim.crazyflie.protocol import Port
from tests.dry import BACKFLIP, HOVER, assert_safely_down, fly, mission_of
from tests.dryrun.test_missions import assert_completed, lab_with

ROOT = Path(__file__).parent.parent
POSITION, FULL_POSE = Port.LOCALIZATION << 4, Port.LOCALIZATION << 4 | 1


class Tap:
    """A `meanwhile` that keeps each packet that reaches the copter, with the time and the motors' state."""

    def __init__(self):
        self.heard = []

    async def __call__(self, run, lab):
        drone = lab.drones["cf1"]
        receive = drone.copter.receive

        def listen(packet):
            self.heard.append((lab.timeline.now, not drone.body.verdict()["motors_off"], packet))
            receive(packet)

        drone.copter.receive = listen

    def poses(self):
        return [(t, packet) for t, _, packet in self.heard if packet[0] & 0xF3 in (POSITION, FULL_POSE)]


async def hovering(run):
    assert await until(lambda: run.executors["cf1"].drone.state is FlightState.FLYING, 30)


def lose_the_attitude(lab):
    markers = lab.drones["cf1"].markers
    sight = markers.sight

    def one_marker():
        position, _, tracked = sight()
        return position, (math.nan,) * 4, tracked

    markers.sight = one_marker


@pytest.mark.parametrize("position_only", [True, False])
def test_position_only_sends_no_attitude(position_only):
    tap = Tap()
    assert_completed(fly(lab=lab_with({"position_only": position_only}), meanwhile=tap))
    kinds = {packet[0] & 0xF3 for _, packet in tap.poses()}
    assert kinds == ({POSITION} if position_only else {POSITION, FULL_POSE})


def test_both_deviations_are_set_before_take_off():
    names = "locSrv.extPosStdDev", "locSrv.extQuatStdDev"

    async def spoil_and_look(run, lab):
        board = lab.drones["cf1"].body.board
        for name in names:
            board[name] = 9.0
        assert await until(lambda: lab.verdicts()["cf1"]["motors_turned"], 30)
        assert [board[name] for name in names] == pytest.approx([0.001, 0.05])

    assert_completed(fly(HOVER, meanwhile=spoil_and_look), flips=0)


def test_no_pose_is_sent_while_a_flip_hides_the_markers():
    tap, hidden = Tap(), []

    async def watch(run, lab):
        await tap(run, lab)
        markers = lab.drones["cf1"].markers
        sight = markers.sight

        def note():
            sighting = sight()
            if not sighting[2]:
                hidden.append(lab.timeline.now)
            return sighting

        markers.sight = note

    assert_completed(fly(meanwhile=watch))
    on_its_way = 0.03  # s from the cameras to the copter, at most
    assert hidden[-1] - hidden[0] > 0.1
    times = [t for t, _ in tap.poses()]
    assert times[0] < hidden[0] < hidden[-1] < times[-1]
    assert not [t for t in times if hidden[0] + on_its_way < t < hidden[-1]]


def test_a_single_marker_flies_on_positions_and_no_nan_is_sent():
    tap = Tap()

    async def watch(run, lab):
        lose_the_attitude(lab)
        await tap(run, lab)

    refused = fly(HOVER, meanwhile=watch)
    assert (refused["status"], "set position_only" in refused["reason"]) == ("refused", True)
    assert_completed(fly(HOVER, lab=lab_with({"position_only": True}), meanwhile=watch), flips=0)
    assert {packet[0] & 0xF3 for _, packet in tap.poses()} == {POSITION}
    assert all(math.isfinite(v) for _, packet in tap.poses() for v in struct.unpack("<x3f", packet))


def test_two_flights_send_no_setpoint_and_use_the_memory_only_on_the_floor(tmp_path):
    tap = Tap()
    result = fly((*HOVER, *BACKFLIP), meanwhile=tap, options=RunOptions(tmp_path, report=False))
    assert_completed(result)
    assert {turning for _, turning, packet in tap.heard if packet[0] >> 4 == Port.MEMORY} == {False}
    assert any(turning for _, turning, _ in tap.heard)
    streamed = {p for _, _, p in tap.heard if p[0] >> 4 in (Port.LEGACY_SETPOINT, Port.SETPOINT)}
    assert streamed == {crtp.NOTIFY_SETPOINTS_STOPPED}


@pytest.mark.parametrize("notice_arrives", [True, False])
def test_only_the_notice_takes_the_copter_back_from_streamed_setpoints(notice_arrives):
    async def stream_then_leave(run, lab):
        copter = lab.drones["cf1"].copter
        receive = copter.receive
        receive(struct.pack("<BfffH", Port.LEGACY_SETPOINT << 4, 0, 0, 0, 0))
        if not notice_arrives:
            copter.receive = lambda packet: packet == crtp.NOTIFY_SETPOINTS_STOPPED or receive(packet)

    result = fly(HOVER, meanwhile=stream_then_leave)
    assert (result["status"] == "completed") is notice_arrives
    assert result["truth"]["cf1"]["motors_turned"] is notice_arrives


@pytest.mark.parametrize(
    ("trouble", "words"),
    [(None, "its CRC matches"), ("damage", "fails its CRC"), ("reboot", "use a card reader")],
)
def test_a_download_shows_progress_and_says_how_it_ended(trouble, words, tmp_path):
    news = []

    def progress():
        return [one.done for one in news if isinstance(one, Transfer) and "download" in one.what]

    async def disturb(run, lab):
        run.station.watchers.append(news.append)
        assert await until(progress, 60, step=0.2)
        await asyncio.sleep(0.5)
        copter = lab.drones["cf1"].copter
        if trouble == "reboot":
            copter.reboot()
        elif trouble == "damage":
            copter.deck.last_closed = copter.deck.last_closed[:-20] + bytes(20)

    result = fly(HOVER, meanwhile=disturb, options=RunOptions(tmp_path, report=False))
    assert result["status"] == "completed"
    assert len(set(progress())) > 2
    assert any(words in one.text for one in news if isinstance(one, Event))


def test_late_poses_refuse_the_flip():
    async def slow_the_network(run, lab):
        await hovering(run)
        lab.extra_mocap_latency = 0.035

    result = fly(meanwhile=slow_the_network)
    assert (result["status"], result["flips"]) == ("aborted", [])
    assert "mocap latency" in result["reason"]
    assert_safely_down(result)


def test_an_unknown_body_is_refused_with_the_names_on_offer():
    scene = make_scene(["cf1"])
    scene = replace(scene, setup=replace(scene.setup, bodies={"cf1": "Rigid Body 7"}))
    result = fly_fast(compile_mission(mission_of(HOVER), scene.lab), scene)
    assert (result["status"], result["truth"]["cf1"]["motors_turned"]) == ("refused", False)
    assert "it offers Rigid Body 7" in result["reason"]


# Each symptom on the page, and the tests under tests/ that show its remedy.
BACKED_BY = {
    "Motive answers, but no frames arrive": [
        "sim/test_motive_clients.py::test_our_client_receives_poses",
        "mocap/test_client.py::test_connected_without_frames_is_its_own_fault",
        "service/test_doctor.py::test_multicast_that_does_not_arrive",
    ],
    "The client hangs without a message": [
        "mocap/test_client.py::test_an_absent_motive_gets_the_checklist_and_is_found_later"
    ],
    "The client crashes or reads nonsense": [
        "mocap/test_codec.py::test_names_are_found_among_every_other_definition",
        "mocap/test_codec.py::test_damaged_datagrams_raise_nothing_but_malformed",
        "mocap/test_client.py::test_poses_flow_within_30_ms_and_keep_coming",
        "mocap/test_command.py::test_the_view_shows_version_names_and_places",
        "mocap/test_codec.py::test_an_absurd_count_is_refused",
        "mocap/test_client.py::test_rubbish_is_counted_and_dropped",
        "mocap/test_codec.py::test_bodies_are_found_among_every_other_section",
    ],
    "A drone takes off without poses": [
        "dryrun/test_faults.py::test_a_fault_at_the_start_is_refused_and_no_motor_turns",
        "test_pitfalls.py::test_an_unknown_body_is_refused_with_the_names_on_offer",
    ],
    "The copter overturns at take-off": [
        "mocap/test_tracker.py::test_y_up_becomes_z_up",
        "flight/test_decisions.py::test_preflight_checks",
        "dryrun/test_faults.py::test_a_turned_body_frame_is_caught_in_the_first_centimetres",
    ],
    "It flies on positions, but overturns on full poses": [
        "test_pitfalls.py::test_both_deviations_are_set_before_take_off",
        "flight/test_decisions.py::test_preflight_checks",
    ],
    "The estimate diverges past 90° of yaw": [
        "flight/test_decisions.py::test_firmware_checks",
        "test_pitfalls.py::test_position_only_sends_no_attitude",
    ],
    "The quaternion is NaN": ["test_pitfalls.py::test_a_single_marker_flies_on_positions_and_no_nan_is_sent"],
    "The pose freezes or vanishes in a flip": [
        "test_pitfalls.py::test_no_pose_is_sent_while_a_flip_hides_the_markers",
        "mocap/test_tracker.py::test_a_flip_loses_no_tracked_pose",
        "mocap/test_tracker.py::test_a_stale_pose_with_the_flag_clear_is_dropped",
    ],
    "The attitude jumps, and the copter dives": [
        "mocap/test_tracker.py::test_a_marker_swap_gives_positions_only_for_as_long_as_it_lasts",
        "dryrun/test_faults.py::test_a_lasting_fault_ends_in_a_landing",
    ],
    "The flight is unsteady": [
        "mocap/test_client.py::test_of_a_backlog_only_the_newest_is_forwarded",
        "mocap/test_client.py::test_loss_is_counted_and_old_frames_are_not_forwarded",
        "test_pitfalls.py::test_late_poses_refuse_the_flip",
        "flight/test_decisions.py::test_flip_checks",
    ],
    "One drone is taken for another": [
        "mocap/test_tracker.py::test_another_drone_under_our_id_never_becomes_us",
        "dryrun/test_faults.py::test_the_emergency_stop_cuts_into_a_flip_even_without_mocap",
    ],
    "The attitude alternates between two values": [
        "mocap/test_client.py::test_duplicates_are_named_and_never_forwarded",
        "mocap/test_client.py::test_one_body_cannot_steer_two_drones",
    ],
    "The copter never answers": [
        "cli/test_init.py::test_init_and_check_warn_of_what_a_crazyradio_2_ignores",
        "dryrun/test_firmware_rules.py::test_no_answer_names_what_a_crazyradio_2_ignores",
    ],
    "The program hangs on a request": [
        "link/test_copter.py::test_a_silent_copter_misses_the_deadline",
        "dryrun/test_faults.py::test_reopening_the_link_in_flight_sends_no_setpoint",
    ],
    "The firmware crashes during an upload": [
        "link/test_copter.py::test_our_window_spares_the_queue_that_a_flood_overruns",
        "link/test_copter.py::test_an_unchanged_upload_is_not_sent_again_and_a_corrupt_one_does_not_count",
        "core/test_sequencer.py::test_a_half_written_upload_is_not_flown_and_none_is_taken_in_flight",
    ],
    "Poses stall during a transfer": [
        "test_pitfalls.py::test_two_flights_send_no_setpoint_and_use_the_memory_only_on_the_floor",
        "link/test_radio.py::test_poses_and_a_stop_go_ahead_of_an_upload_and_its_reading_back",
    ],
    "A shared dongle is slower than expected": [
        "link/test_radio.py::test_the_budgets_capacity_is_what_the_stand_in_carries",
        "link/test_budget.py::test_the_most_that_a_dongle_carries",
    ],
    "The motors stop in a flip": [
        "maneuver/test_planner.py::test_verification_catches_a_wrong_thrust_and_a_tumble",
        "sim/test_plants.py::test_the_supervisor_calls_a_long_time_upside_down_a_tumble",
    ],
    "The copter is locked after a landing": [
        "test_pitfalls.py::test_two_flights_send_no_setpoint_and_use_the_memory_only_on_the_floor",
        "service/test_doctor.py::test_a_locked_supervisor",
    ],
    "`land` does nothing": [
        "test_pitfalls.py::test_only_the_notice_takes_the_copter_back_from_streamed_setpoints"
    ],
    "A command is silently ignored": [
        "link/test_copter.py::test_a_command_that_the_supervisor_refuses_is_reported",
        "core/test_sequencer.py::test_a_trigger_sent_again_flips_once",
    ],
    "A take-off is accepted, but does not happen": [
        "dryrun/test_firmware_rules.py::test_a_take_off_at_the_re_arm_is_sent_again"
    ],
    "A long trajectory is cut short": [
        "dryrun/test_firmware_rules.py::test_a_long_trajectory_is_flown_to_its_end"
    ],
    "The motors start on the floor": [
        "dryrun/test_firmware_rules.py::test_a_planner_that_another_program_stopped_is_not_started_again"
    ],
    "The copter drops at the end of a landing": [
        "dryrun/test_stock.py::test_an_interruption_at_any_moment_touches_down_gently"
    ],
    "Arming on CRTP port 13 is deprecated": [
        "dryrun/test_firmware_rules.py::test_it_is_armed_on_the_port_that_its_protocol_has",
        "dryrun/test_firmware_rules.py::test_a_refusal_to_arm_is_read",
    ],
    "A Brushless ignores a stop after landing": [
        "dryrun/test_brushless.py::test_it_is_armed_last_and_disarmed_once_it_is_down",
        "dryrun/test_brushless.py::test_a_stop_ends_the_idling_that_the_firmware_would_wait_out",
    ],
    "The firmware does not boot": [
        "firmware/test_glue.py::test_the_tables_of_contents_are_the_simulators_and_fit_the_firmware"
    ],
    "The log is empty": [
        "dryrun/test_faults.py::test_the_sd_file_is_closed_and_fetched_after_an_abort",
        "logs/test_sd.py::test_refusals_say_why",
        "logs/test_sd.py::test_a_cut_file_gives_exactly_its_whole_rows_unverified",
    ],
    "The download is slow or breaks off": [
        "firmware/test_glue.py::test_sd_events_follow_the_command_that_they_record",
        "test_pitfalls.py::test_a_download_shows_progress_and_says_how_it_ended",
        "logs/test_run.py::test_import_finds_the_drone_and_refreshes_the_result",
    ],
    "The copter reboots when logging stops": [
        "dryrun/test_firmware_rules.py::test_a_full_card_is_said_aloud_and_never_reboots_the_copter",
        "dryrun/test_firmware_rules.py::test_an_open_that_failed_before_we_came_is_left_alone",
    ],
}


def test_every_row_is_backed_by_tests_that_exist():
    page = (ROOT / "docs/pitfalls.md").read_text(encoding="utf-8")
    symptoms = re.findall(r"^\| (?!Symptom \|)(.+?) \|", page, flags=re.MULTILINE)
    assert sorted(symptoms) == sorted(BACKED_BY)
    for symptom, named in BACKED_BY.items():
        assert named, symptom
        for test in named:
            path, name = test.split("::")
            tree = ast.parse((ROOT / "tests" / path).read_text(encoding="utf-8"))
            defined = {node.name for node in tree.body if isinstance(node, ast.FunctionDef)}
            assert name.startswith("test_") and name in defined, test
