"""The failsafes on plain values and a supplied time. Every expectation is written out, as in docs/safety.md."""

import math

import pytest

from gcs.flight import failsafes
from gcs.flight.failsafes import FailsafeMonitor, Fault, Response, is_news
from gcs.flight.states import FlightState
from gcs.model.telemetry import Alarm, Phase, Supervisor
from tests.flight.values import observation, turned

LAND, BLIND, NONE = Response.LAND, Response.LAND_BLIND, Response.NONE_POSSIBLE
FLIP = {"phase": Phase.FLIP}


def mocap_off(metres, speed=0.0, **others):
    return {"pose": {"position": (metres, 0, 1), "velocity": (0, 0, speed)}, **others}


def mocap_turned(degrees, **others):
    return {"pose": {"quaternion": turned("z", degrees)}, **others}


def behind(metres, **others):
    return {"control": {"reference": (metres, 0, 1)}, **others}


def alarm(alarms, phase=Phase.FLYING):
    return {"control": {"alarms": alarms, "phase": phase}}


def supervisor(bits):
    return {"health": {"supervisor": bits}}


# The gravest first: name, response, seconds, what is just over the limit, and what is just under it.
ROWS = [
    ("copter rebooted", NONE, 0, {"rebooted": True}, {}),
    ("copter tumbled", NONE, 0, supervisor(Supervisor.CRASHED), supervisor(Supervisor.TUMBLED)),
    ("copter locked", NONE, 0, supervisor(Supervisor.LOCKED), {}),
    ("link lost", BLIND, 0, {"silence": 0.31}, {"silence": 0.29}),
    ("link slow", BLIND, 0.15, {"link_lateness": 0.11}, {"link_lateness": 0.09}),
    ("mocap body swap", BLIND, 0, {"pose_age": 0.31, "rejecting": "position-jump"}, {"rejecting": "position-jump"}),
    ("mocap late", BLIND, 0, {"pose_age": 0.31, "pose_latency": 0.055}, {"pose_latency": 0.1}),
    ("mocap lost", BLIND, 0, {"pose_age": 0.31, "pose_latency": 0.045}, {"pose_age": 0.29}),
    ("mocap lost", BLIND, 0, {"pose_age": 0.81, "control": FLIP}, {"pose_age": 0.79, "control": FLIP}),
    ("mocap body frame turned", BLIND, 0, {"axes_error": -math.radians(36)}, {"axes_error": math.radians(34)}),
    ("mocap body mismatch", BLIND, 0, alarm(Alarm.CONTRADICTED), alarm(Alarm.TRIGGER_REFUSED)),
    ("mocap marker swap", LAND, 0.25, mocap_turned(31), mocap_turned(29)),
    ("mocap marker swap", LAND, 0.25, {"rejecting": "attitude-jump"}, mocap_turned(90, control=FLIP)),
    ("mocap intermittent", LAND, 1.0, {"pose_rate": 39}, {"pose_rate": 41}),
    ("estimate diverged", LAND, 0.4, mocap_off(0.16), mocap_off(0.14)),
    ("estimate diverged", LAND, 0.4, mocap_off(0.26, speed=1), mocap_off(0.24, speed=1)),
    ("estimate diverged", LAND, 0.4, mocap_off(1, pose_age=0.07), mocap_off(1, pose_age=0.09)),
    ("estimate diverged", LAND, 0.4, mocap_off(1, silence=0.07), mocap_off(1, silence=0.04, link_lateness=0.05)),
    ("separation lost", LAND, 0, {"neighbour": ("cf2", 0.27)}, {"neighbour": ("cf2", 0.29)}),
    ("leaving the volume", LAND, 0, {"state": {"velocity": (0, 0, 2.95)}}, {"state": {"velocity": (0, 0, 2.85)}}),
    ("leaving the volume", LAND, 0, {"state": {"velocity": (3.5, 0, 0)}}, {"state": {"velocity": (3.4, 0, 0)}}),
    ("leaving the volume", LAND, 0, {"state": {"velocity": (0, -3.5, 0)}}, {}),
    ("flip abandoned", LAND, 0, alarm(Alarm.FLIP_STRAYED), {}),
    ("flip abandoned", LAND, 0, alarm(Alarm.FLIP_DRAINED), {}),
    ("sudden low battery", LAND, 0.1, {"battery_fall": 0.085}, {"battery_fall": 0.075}),
    ("low battery", LAND, 0.5, {"battery": 2.99}, {"battery": 3.01}),
    ("low battery", LAND, 0.5, {"battery": 2.8, "extra_sag": 0.19}, {"battery": 2.8, "extra_sag": 0.21}),
    ("tracking error", LAND, 0.3, behind(0.41), behind(0.39)),
    ("tracking error", LAND, 0.3, behind(0.81, flight=FlightState.FLIPPING), behind(0.79, flight=FlightState.FLIPPING)),
    ("landing by itself", LAND, 0.2, alarm(Alarm.BLIND, Phase.LANDING), alarm(Alarm.BLIND, Phase.FLIP)),
    ("landing by itself", LAND, 0.2, alarm(Alarm.SETPOINT, Phase.LANDED), {}),
    ("landing by itself", LAND, 0.2, alarm(Alarm.ARITHMETIC, Phase.LANDING), {}),
    ("landing by itself", LAND, 0.2, alarm(Alarm.ORDERED, Phase.LANDING), {}),
]  # fmt: skip


def fault_after(seconds, **symptoms):
    monitor = FailsafeMonitor()
    monitor.gravest(observation(100.0, **symptoms))
    return monitor.gravest(observation(100.0 + seconds, **symptoms))


def first_fault(symptoms_at, seconds=20):
    """Its time and name, at the guard's 50 Hz."""
    monitor = FailsafeMonitor()
    for step in range(seconds * 50):
        if fault := monitor.gravest(observation(step / 50, **symptoms_at(step))):
            return step / 50, fault.name
    return None


@pytest.mark.parametrize(("name", "response", "seconds", "over", "under"), ROWS, ids=[row[0] for row in ROWS])
def test_each_failsafe_fires_over_its_limit_after_its_time(name, response, seconds, over, under):
    assert fault_after(seconds + 0.01, **over)[:2] == (name, response)
    assert fault_after(9, **under) is None
    if seconds:
        assert fault_after(seconds - 0.01, **over) is None


def test_each_outranks_all_below_it():
    faults = list({name: Fault(name, response, "") for name, response, *_ in ROWS}.values())
    faults += [Fault("guard error", LAND, ""), Fault("mission aborted", LAND, "")]
    for place, fault in enumerate(faults):
        assert [fault.outranks(other) for other in faults] == [place < n for n in range(len(faults))]


def test_of_two_faults_the_graver_wins():
    assert fault_after(9, battery=2.5, pose_age=1.0).name == "mocap lost"


def test_what_every_flip_does_raises_nothing():
    flip = {"pose_age": 0.6, "rejecting": "untracked", "battery": 2.9, "battery_fall": 0.1, "pose_rate": 20}
    assert fault_after(9, control=FLIP, state={"velocity": (0, 0, 4)}, **flip) is None


@pytest.mark.parametrize(
    "symptoms",
    [
        {"control": {"reference": (1, 0, 1), "phase": Phase.IDLE}},
        {"control": {"reference": (1, 0, 1)}, "flight": FlightState.ABORTING},
        {"control": {"phase": Phase.LANDING, "alarms": Alarm.ORDERED}, "flight": FlightState.ABORTING},
    ],
)
def test_a_copter_at_rest_or_in_an_ordered_landing_is_not_off_its_path(symptoms):
    assert fault_after(9, **symptoms) is None


@pytest.mark.parametrize(("x", "fires"), [(0.05, False), (0.45, False), (-0.41, True), (1.0, True)])
def test_a_lagging_controller_is_held_to_its_references_recent_trail(x, fires):
    here = {"position": (x, 0, 1)}
    trail = tuple((way / 100, 0, 1) for way in range(0, 55, 5))
    fault = fault_after(0.31, pose=here, state=here, control={"reference": (0.55, 0, 1)}, trail=trail)
    assert (fault and fault.name) == ("tracking error" if fires else None)


def test_the_timer_starts_again_when_a_condition_clears():
    assert first_fault(lambda step: {"battery": 2.9 if step % 20 else 3.5}) is None


@pytest.mark.parametrize(
    ("pose", "name", "seconds"),
    [
        ({"position": (1, 0, 1)}, "estimate diverged", 0.8),
        ({"quaternion": turned("z", 90)}, "mocap marker swap", 0.46),
    ],
)
def test_the_timer_stands_still_while_poses_are_too_old_to_compare(pose, name, seconds):
    found = first_fault(lambda step: {"pose": pose, "pose_age": 0.1 * (step % 10 >= 5)})
    assert found == (pytest.approx(seconds, abs=0.03), name)


@pytest.mark.parametrize(
    ("measured", "unknown", "name"),
    [
        ({"rejecting": "attitude-jump"}, {"pose": {"quaternion": None}}, "mocap marker swap"),
        ({"battery": 2.9}, {"control": FLIP}, "low battery"),
        ({"battery_fall": 0.1}, {"control": FLIP}, "sudden low battery"),
        ({"pose_rate": 10}, {"control": FLIP}, "mocap intermittent"),
    ],
)
def test_what_cannot_be_judged_does_not_clear_a_condition(measured, unknown, name):
    assert first_fault(lambda step: unknown if step % 2 else measured)[1] == name


def test_a_detector_that_raises_is_a_fault_and_the_other_rows_go_on(monkeypatch):
    first, *others = failsafes.FAILSAFES
    monkeypatch.setattr(failsafes, "FAILSAFES", (first._replace(detect=lambda o: 1 / 0), *others))
    lost, bug = FailsafeMonitor().faults(observation(pose_age=1.0))
    assert (lost.name, bug.name, bug.response) == ("mocap lost", "guard error", LAND)
    assert "ZeroDivisionError" in bug.text


def test_a_fault_is_dated_from_its_cause():
    for symptoms in ({"silence": 0.31}, {"pose_age": 0.31}, {"battery_fall": 0.1}):
        assert fault_after(9, **symptoms).began == pytest.approx(99.7)
    assert fault_after(9, battery=2.9).began == 100


@pytest.mark.parametrize(
    ("name", "response", "began", "news"),
    [
        ("link lost", BLIND, 6, True),
        ("low battery", LAND, 6, False),
        ("low battery", LAND, 4, True),
        ("mocap lost", BLIND, 4, False),
    ],
)
def test_a_lesser_fault_is_news_only_if_it_began_first(name, response, began, news):
    assert is_news([Fault("mocap lost", BLIND, "", 5)], Fault(name, response, "", began)) is news
