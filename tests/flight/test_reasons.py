"""A result says what was measured, in the order that it happened, and what is missing."""

import asyncio
import re
from unittest import mock

import pytest

from gcs.dryrun.rehearsal import rehearse
from gcs.dryrun.scene import make_scene
from gcs.dryrun.truth import hold_to_truth
from gcs.flight import sd_log, symptoms
from gcs.flight.waiting import until
from gcs.mission.compiler import compile_mission
from gcs.mission.outcome import Outcome
from gcs.service.mission_run import RunOptions
from gcs.stop_report import stop_report
from tests.dry import BACKFLIP, HOVER, fly, mission_of
from tests.dryrun.test_firmware_rules import witnessed
from tools.campaign_trials import Trial
from tools.fault_campaign import NAMED_BY, contradicts_the_truth, draw_trials, fly_trial

HOP = "takeoff: {height: 0.3}", "land: {}"


def unamended(*arguments, also=None, **keywords):
    """The result, and the ground's own outcome, which is all that a real lab has."""
    with mock.patch("gcs.mission.runner.Outcome", wraps=Outcome) as made:
        result = fly(*arguments, meanwhile=also, **keywords)
    return result, made.call_args.args[:2]


@pytest.mark.parametrize(
    ("faults", "drones", "names"),
    [
        (
            ("low-battery@takeoff+3.5", "mocap-loss@takeoff+3.7"),
            "cf1",
            ["cf1: sudden low battery", "cf1: mocap lost"],
        ),
        (
            ("occlusion@takeoff+1/cf2", "link-loss@takeoff+1.2:1/cf1"),
            "cf1, cf2",
            ["cf2: mocap lost", "cf1: link lost"],
        ),
        (("body-yaw-90@start/cf1",), "cf1, cf2", ["cf1: mocap body frame turned"]),
    ],
)
def test_faults_are_listed_as_they_began(faults, drones, names):
    result = fly(HOVER, *faults, drones=drones)
    assert [":".join(part.split(":")[:2]) for part in result["reason"].split("; then ")] == names


def test_an_interruption_after_a_fault_is_listed_after_it():
    async def interrupt(run, lab):
        assert await until(lambda: run.runner.failsafe_fired, 10)
        await asyncio.sleep(0.1)
        run.runner.interrupt("enough")

    reason = fly(HOVER, "mocap-loss@takeoff+1", meanwhile=interrupt)["reason"]
    assert reason.startswith("cf1: mocap lost")
    assert reason.endswith("; then enough")


@pytest.mark.parametrize("fault", ["gust@takeoff+3", "gust@flip"])
def test_a_gust_is_named_as_a_push(fault):
    reason = fly(BACKFLIP, fault, plant="cf21")["reason"]
    assert "a steady sideways push of 0.0" in reason
    assert "propeller" not in reason


@pytest.mark.parametrize(
    ("trial", "words"),
    [
        (Trial(417, "feedforward", "right", 1, 0.821, ("gust@flip+0.26",)), "sudden sideways push of 0.049"),
        (Trial(3042, "feedforward", "left", 1, 0.583, ("gust@flip+0.47",)), "sideways push of 0.04"),
        (Trial(716, "double", "left", 1, 0.472, ("weak-motor@start+0.01",)), "its imbalance of"),
        (Trial(769, "single", "back", 1, 0.562, ("wrong-body@takeoff+1.62",)), "its body jumped in mocap"),
        (
            Trial(1134, "slow", "right", 1, 0.513, ("link-delay@flip+2.49:0.16",)),
            "a link delay held back its poses",
        ),
        (Trial(338, "single", "right", 1, 0.68, ("link-loss@flip+0.32:0.20",)), "link lost for 0.2"),
        (Trial(4148, "feedforward", "left", 1, 0.76, ("link-loss@start+1.34:0.20",)), "link lost for 0.2"),
        (Trial(2202, "slow", "back", 1, 0.953, ("gust@flip+0.73:1.14",)), "push of 0.04"),
        (Trial(3777, "single", "front", 1, 0.56, ("gust@flip+0.34:1.59",)), "push of 0.05"),
    ],
    ids=[
        "a gust of 0.3 s",
        "a gust in the rotation",
        "a motor weak from the start",
        "another body, 0.2 m away",
        "a link delay of 0.16 s",
        "an outage that makes the link slow",
        "an outage at take-off",
        "a gust that ends with the rotation",
        "a gust that ends as the copter brakes",
    ],
)
def test_an_effect_comes_with_its_measured_cause(trial, words):
    verdict = fly_trial(trial)
    assert (verdict.ending, words in verdict.reason) == ("landed", True)


def test_a_link_that_is_only_slow_is_not_called_lost():
    reason = fly(HOVER, "link-delay@takeoff+3")["reason"]
    assert reason.startswith("cf1: link slow") and "lost" not in reason


@pytest.mark.parametrize("blip", ["wrong-body@flip+1.5:0.02", "link-loss@flip+1.3:0.12"])
def test_a_harmless_blip_does_not_hide_the_cause(blip):
    reason = fly(BACKFLIP, "gust@flip", blip)["reason"]
    assert "sideways push" in reason and "mocap" not in reason and "link" not in reason


def test_what_shows_only_after_a_fault_is_said_to():
    reason = fly(BACKFLIP, "low-battery@flip", "gust@flip+0.7")["reason"]
    assert "change the battery; just afterwards, a s" in reason


def test_a_jump_to_the_floor_while_the_body_is_hidden_is_no_fall():
    result = fly(HOVER, "occlusion@takeoff+4:0.27", "wrong-body@takeoff+4.1")
    assert (result["station_status"], result["truth"]["cf1"]["crashed"]) == ("aborted", False)


def test_a_landing_whose_last_moment_is_hidden_is_no_fall():
    trial = Trial(3556, "single", "front", 1, 0.853, ("occlusion@flip+4.55", "low-battery@flip+3.64"))
    verdict = fly_trial(trial)
    assert verdict.ending == "landed", verdict.reason
    assert "hit the floor" not in verdict.reason


def test_a_body_that_jumps_before_the_link_is_up_is_the_only_fault_named():
    reason = fly(HOVER, "body-swap@start+0.02/cf1", drones="cf1, cf2")["reason"]
    assert reason == "cf1: mocap: the body 'cf1' has jumped, as when another body is taken for it"


@pytest.mark.parametrize(
    ("trial", "words"),
    [
        (Trial(1783, "single", "right", 1, 0.96, ("reboot@flip+0.73",)), "by mocap it hit the floor"),
        (
            Trial(3463, "double", "left", 1, 0.965, ("reboot@flip+1.10:0.22",)),
            "by mocap it hit the floor",
        ),
        (Trial(4549, None, "back", 1, 0.968, ("wrong-body@takeoff+1.86",)), "by its IMU it fell freely for"),
    ],
    ids=["tumbling hides the last 0.2 m", "and the last 0.6 m", "mocap shows another body on the floor"],
)
def test_a_fall_whose_end_mocap_missed_is_a_crash(trial, words):
    verdict = fly_trial(trial)
    assert (verdict.ending, words in verdict.reason) == ("crashed", True)
    assert "may have" not in verdict.reason


@pytest.mark.parametrize(
    "trial",
    [
        Trial(391, "double", "front", 1, 0.866, ("occlusion@flip+1.08", "gust@flip+1.01")),
        Trial(4218, "feedforward", "back", 3, 0.829, ("body-swap@flip+2.02:0.52/cf3", "gust@flip+0.47")),
        Trial(4819, None, "right", 1, 0.71, ("wrong-body@takeoff+3.14:0.81",)),
    ],
    ids=["a blind landing in a gust", "a skid at 3 m/s", "mocap last showed it on the floor"],
)
def test_a_hard_landing_is_not_kept_quiet(trial):
    assert fly_trial(trial).ending == "crashed"


def test_a_landing_out_of_sight_is_a_problem_and_one_in_sight_is_none():
    assert fly(HOVER, "occlusion@takeoff+4")["problems"] == [
        "cf1 landed out of mocap's sight, so how softly is not known"
    ]
    assert fly(HOVER, "occlusion@takeoff+4:0.6")["problems"] == []


def test_a_fall_that_mocap_missed_is_said_to_be_unseen():
    reason = fly(HOVER, "reboot@takeoff+4", "occlusion@takeoff+4:1")["reason"]
    assert reason.endswith("cf1: mocap did not see it come down from 1.0 m, so it may have fallen")
    assert "did not see" not in fly(HOVER, "occlusion@takeoff+4")["reason"]


@pytest.mark.parametrize(
    ("faults", "app", "words"),
    [
        (("wrong-body@start",), False, "did not match its IMU, so it may have fallen unseen"),
        (("occlusion@takeoff+6",), False, "mocap did not see it come down from 1.1 m, so it may have fallen"),
        (("wrong-body@takeoff+4", "reboot@takeoff+4.6"), True, "so it may have fallen"),
    ],
)
def test_a_copter_that_came_down_unseen_without_our_landing_may_have_fallen(faults, app, words):
    result, witness = witnessed(HOVER, *faults, app=app)
    assert result["reason"].endswith(words)
    assert not any(getattr(event, "text", "").startswith("down,") for event in witness.events)


def test_a_body_swap_that_ends_before_the_landing_leaves_no_doubt():
    result, witness = witnessed(HOVER, "body-swap@takeoff+4:0.5", drones="cf1, cf2", app=False)
    assert "body swap" in result["reason"] and "may have fallen" not in result["reason"]
    assert sum(getattr(event, "text", "") == "down, motors off" for event in witness.events) == 2


def test_the_campaign_takes_no_other_words_for_a_faults_own():
    others = (
        symptoms.NONE,
        "a motor is at full power, and the four at 95%, with the battery at 3.20 V",
        "move the battery until it balances, and check the propellers and motors",
    )
    assert [kind for kind, words in NAMED_BY.items() if re.search(words, "; ".join(others))] == []


@pytest.mark.parametrize(
    ("status", "reason", "speed", "untrue"),
    [
        ("completed", None, 2.0, True),
        ("aborted", "link lost", 2.0, True),
        ("aborted", "link lost", 1.55, False),
        ("aborted", "copter rebooted; then so it may have fallen", 2.0, False),
        ("crashed", "copter rebooted", 2.0, False),
    ],
)
def test_the_campaign_counts_a_crash_that_was_kept_quiet(status, reason, speed, untrue):
    truth = {
        "crashed": True,
        "landed": True,
        "motors_off": True,
        "motors_turned": True,
        "touchdown_speed": speed,
    }
    result = {"station_status": status, "reason": reason, "problems": [], "truth": {"cf1": truth}}
    assert contradicts_the_truth(result) == untrue


def test_the_campaign_draws_every_kind_of_mission():
    trials = draw_trials(400, seed=0)
    assert {trial.flip for trial in trials} == {"single", "slow", "double", "feedforward", None}
    assert {trial.direction for trial in trials} == {"back", "front", "left", "right"}
    assert {trial.drones for trial in trials} == {1, 3}
    assert min(trial.charge for trial in trials) < 0.4 and max(trial.charge for trial in trials) > 0.99
    assert 85 < sum(len(trial.faults) == 2 for trial in trials) < 115


def test_a_drones_event_does_not_repeat_its_name():
    _, witness = witnessed(("takeoff: {}", "flip: {turns: 2}"), charge=0.4)
    assert any(
        getattr(event, "text", "").startswith("thrust left in the battery") for event in witness.events
    )


def test_a_jump_to_the_floor_in_mocap_is_no_fall():
    trial = Trial(454, "double", "front", 1, 0.751, ("wrong-body@takeoff+1.85:0.15",))
    assert fly_trial(trial).ending == "completed"


@pytest.mark.parametrize(
    ("fault", "status"), [("reboot@takeoff+3", "crashed"), ("reboot@takeoff+0.05", "aborted")]
)
def test_the_ground_calls_only_a_measured_fall_a_crash(fault, status):
    result, (own, reason) = unamended(HOVER, fault)
    assert (own, result["truth"]["cf1"]["crashed"]) == (status, status == "crashed")
    assert ("hit the floor at 4." in reason) == (status == "crashed")


@pytest.mark.parametrize(("height", "status"), [(0.2, "crashed"), (0.08, "aborted")])
def test_a_crash_begins_at_one_and_a_half_metres_a_second(height, status):
    async def cut(run, lab):
        drone = run.executors["cf1"].drone
        assert await until(lambda: drone.height > height, 9, step=0.002)
        run.station.stop()

    assert unamended(("takeoff: {height: 0.25, seconds: 3}", *HOVER[1:]), also=cut)[1][0] == status


def test_a_flip_without_telemetry_has_no_turn_and_its_drone_is_lost():
    result, witness = witnessed(BACKFLIP, "link-loss@flip+0.1")
    said = [getattr(event, "text", "") for event in witness.events]
    assert any("flip 1 has no data for" in text and "its turn is not known" in text for text in said)
    assert not any("turned" in text or "down, motors off" in text for text in said)
    assert result["problems"] == ["cf1 is lost: it has not confirmed that its motors are off"]
    assert result["flips"][0]["failure"].startswith("was not seen to settle")  # it touched only the floor


def test_an_abandoned_flip_reads_as_abandoned_by_radio_and_in_truth():
    result, witness = witnessed(BACKFLIP, "low-battery@flip")
    assert result["flips"][0]["failure"].startswith("was abandoned in its climb")
    assert any("flip 1 was abandoned in its climb" in getattr(event, "text", "") for event in witness.events)


def test_a_flip_whose_motors_stop_in_the_climb_was_not_abandoned():
    assert fly(BACKFLIP, "reboot@flip+0.2")["flips"][0]["failure"].startswith("was cut short after 0.2")


def test_an_error_in_the_download_is_in_the_events_and_the_problems(monkeypatch, tmp_path):
    monkeypatch.setattr(sd_log, "fetch_file", lambda drone: 1 / 0)
    result, witness = witnessed(HOP, options=RunOptions(tmp_path, report=False))
    assert result["problems"][0].startswith("cf1: downloading the SD file failed")
    assert any("ZeroDivisionError" in warning for warning in witness.warnings)


def test_a_fault_that_never_fired_is_said():
    result, witness = witnessed(HOP, "gust@flip", "gust@takeoff+99", "occlusion@takeoff+1:0.05")
    assert result["problems"] == witness.warnings
    assert [problem.split()[1] for problem in result["problems"]] == ["gust@flip", "gust@takeoff+99"]
    scene = make_scene(["cf1"], faults=["gust@flip"])
    summary = rehearse(compile_mission(mission_of(HOP), scene.lab), scene, 1)
    assert summary["problems"] == ["--fault gust@flip never fired in 1 of 1 runs"]


def test_a_corruption_that_met_no_upload_has_not_fired():
    assert fly(HOP, "upload-corrupt@takeoff+1")["problems"] == [
        "--fault upload-corrupt@takeoff+1 never fired: nothing was uploaded while it lasted"
    ]
    assert fly(HOP, "upload-corrupt@start")["unfired_faults"] == []


@pytest.mark.parametrize(
    ("status", "truth", "corrected"),
    [
        ("completed", {}, "completed"),
        ("completed", {"landed": False}, "aborted"),
        ("completed", {"motors_off": False}, "aborted"),
        ("completed", {"crashed": True}, "crashed"),
        ("crashed", {}, "aborted"),
    ],
)
def test_no_status_contradicts_the_truth(status, truth, corrected):
    verdict = {"crashed": False, "landed": True, "motors_off": True} | truth
    result = {"status": status, "reason": None if status == "completed" else "why", "truth": {"cf1": verdict}}
    hold_to_truth(result)
    assert (result["status"], bool(result["reason"])) == (corrected, corrected != "completed")


@pytest.mark.parametrize(
    ("answer", "words", "well"),
    [
        ({}, "nothing was flying", True),
        ({"stopped": ["cf1"], "confirmed": ["cf1"]}, "motors cut: cf1", True),
        ({"unreachable": ["cf1"], "confirmed": ["cf1"]}, "motors cut: cf1", True),
        ({"stopped": ["cf1"]}, "stop sent to cf1, but NOT CONFIRMED", False),
        ({"unreachable": ["cf1"]}, "NO LINK to cf1", False),
    ],
)
def test_a_stop_is_only_sent_until_it_is_confirmed(answer, words, well):
    (line,), confirmed = stop_report({"stopped": [], "confirmed": [], "unreachable": [], "held": []} | answer)
    assert (line.startswith(words), confirmed) == (True, well)
