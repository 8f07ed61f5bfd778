"""The rows of docs/pitfalls.md that no other test shows, and that the page names only tests that exist."""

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


def test_every_row_names_tests_that_exist():
    rows = [line for line in (ROOT / "docs/pitfalls.md").read_text().splitlines() if line.startswith("| ")]
    rows = [row for row in rows if not row.startswith("| Problem")]
    assert rows
    for row in rows:
        named = re.findall(r"`([^`]+)::([^`]+)`", row)
        assert named, row
        for path, name in named:
            tree = ast.parse((ROOT / path).read_text())
            tests = {node.name for node in tree.body if isinstance(node, ast.FunctionDef)}
            assert name.startswith("test_") and name in tests, f"{path}::{name}"
