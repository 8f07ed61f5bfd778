"""Checks and failsafes on plain values and a supplied time."""

import math

import pytest
from scipy.spatial.transform import Rotation

from gcs.flight import checks
from gcs.flight.axes import AxesCheck
from gcs.flight.failsafes import FAILSAFES, Response, Watch
from gcs.flight.observation import Observation
from gcs.flight.states import FlightState
from gcs.link.payloads import APP_VERSION
from gcs.maneuver.planner import plan_flip
from gcs.model.airframe import AIRFRAMES
from gcs.model.telemetry import Alarm, ControlSample, HealthSample, Phase, Pose, StateSample, Supervisor
from gcs.model.volume import DEFAULT_VOLUME

LEVEL, STILL = (0.0, 0.0, 0.0, 1.0), (0.0, 0.0, 0.0)
ROLLED = tuple(Rotation.from_euler("x", 12, degrees=True).as_quat())


def observation(
    now=0.0, z=1.0, pose=(), state=(), control=(), health=(), pose_age=0.0, silence=0.0, **others
):
    here = (0.0, 0.0, z)
    return Observation(
        now,
        FlightState.FLYING,
        DEFAULT_VOLUME,
        Pose(now - pose_age, now - pose_age, 1, here, LEVEL, STILL)._replace(**dict(pose)),
        StateSample(now - silence, 0, here, STILL, LEVEL, STILL)._replace(**dict(state)),
        ControlSample(now, 0, here, 0.3, STILL, Phase.FLYING, 0, None, 0)._replace(**dict(control)),
        HealthSample(now, 0, 3.8, Supervisor.CAN_FLY, (0, 0, 9.8), 1e-6)._replace(**dict(health)),
        battery=3.8,
        throttle=0.65,
        separation=0.4,
    )._replace(**others)


def fault_after(seconds, **symptoms):
    watch = Watch()
    watch.gravest(observation(0.0, **symptoms))
    return watch.gravest(observation(seconds, **symptoms))


SYMPTOMS = {
    "copter rebooted": {"rebooted": True},
    "copter tumbled": {"health": {"supervisor": Supervisor.CRASHED}},
    "copter locked": {"health": {"supervisor": Supervisor.LOCKED}},
    "link lost": {"silence": 0.31},
    "link slow": {"link_lateness": 0.12},
    "mocap body swap": {"pose_age": 0.31, "rejecting": "position-jump"},
    "mocap late": {"pose_age": 0.31, "pose_latency": 0.1},
    "mocap lost": {"pose_age": 0.31},
    "mocap body frame turned": {"axes_error": -math.pi / 2},
    "mocap body mismatch": {"control": {"alarms": Alarm.CONTRADICTED}},
    "mocap marker swap": {"pose": {"quaternion": (0, 0, 1, 0)}},
    "estimate diverged": {"pose": {"position": (0.2, 0, 1)}},
    "separation lost": {"neighbour": ("cf2", 0.2)},
    "leaving the volume": {"state": {"velocity": (0, 0, 3.2)}},
    "flip abandoned": {"control": {"phase": Phase.RECOVERY, "alarms": Alarm.FLIP_STRAYED}},
    "battery giving out": {"battery_fall": 0.09},
    "low battery": {"battery": 2.9},
    "tracking error": {"control": {"reference": (0.5, 0, 1)}},
    "landing by itself": {"control": {"phase": Phase.LANDING, "alarms": Alarm.BLIND}},
}


@pytest.mark.parametrize("failsafe", FAILSAFES, ids=lambda failsafe: failsafe.name)
def test_each_failsafe_fires_after_its_patience(failsafe):
    assert fault_after(failsafe.patience + 0.01, **SYMPTOMS[failsafe.name]).name == failsafe.name
    if failsafe.patience:
        assert fault_after(failsafe.patience - 0.01, **SYMPTOMS[failsafe.name]) is None


def test_a_healthy_hover_and_a_flips_gap_raise_nothing():
    assert fault_after(9) is None
    flip = {"phase": Phase.FLIP}
    assert (
        fault_after(
            9, control=flip, pose_age=0.6, rejecting="untracked", battery=2.9, state={"velocity": (0, 0, 4)}
        )
        is None
    )


def test_of_two_faults_the_graver_wins():
    fault = fault_after(9, battery=2.5, pose_age=1.0)
    assert (fault.name, fault.response) == ("mocap lost", Response.LAND_BLIND)
    assert fault.outranks(fault_after(9, battery=2.5))
    assert [failsafe.response for failsafe in FAILSAFES] == sorted(
        (f.response for f in FAILSAFES), reverse=True
    )


def test_patience_starts_again_when_a_condition_clears():
    watch = Watch()
    assert not any(
        watch.gravest(observation(step * 0.2, battery=3.5 if step % 3 == 0 else 2.9)) for step in range(20)
    )


def failed(results):
    return [check.name for check in results if not check.ok]


@pytest.mark.parametrize(
    ("symptoms", "names"),
    [
        ({}, []),
        ({"pose_age": 0.18}, ["mocap pose age"]),
        ({"pose_latency": 0.04}, ["mocap latency"]),
        ({"z": 0.7}, ["height above the floor"]),
        ({"pose": {"quaternion": ROLLED}, "state": {"quaternion": ROLLED}}, ["tilt", "tilt against the IMU"]),
        ({"health": {"specific_force": (3, 0, 9.3)}}, ["tilt against the IMU"]),
        ({"pose": {"quaternion": None}}, ["mocap attitude"]),
        ({"state": {"position": (0.1, 0, 0.015)}}, ["estimate against mocap"]),
        ({"health": {"position_variance": math.nan}}, ["estimator's deviation"]),
        ({"battery": 3.6}, ["battery"]),
        ({"health": {"supervisor": Supervisor.LOCKED}}, ["supervisor"]),
    ],
)
def test_preflight_checks(symptoms, names):
    assert (
        failed(checks.preflight_checks(observation(**{"z": 0.015} | symptoms), 120, position_only=False))
        == names
    )


def test_a_check_gives_the_value_the_limit_and_the_fix():
    check = checks.preflight_checks(observation(pose_age=0.18), 120, position_only=False)[0]
    assert (check.value, check.limit) == (180, 60)
    assert check.text.startswith("mocap pose age: 180 ms, limit 60 ms; ")
    assert "reboot needed" in checks.supervisor_check(Supervisor.LOCKED).text


@pytest.mark.parametrize(
    ("symptoms", "rate", "names"),
    [
        ({}, 120, []),
        ({}, 30, ["mocap rate"]),
        ({"state": {"velocity": (0.2, 0, 0)}}, 120, ["hover speed"]),
        ({"battery": 3.05, "throttle": 0.82}, 120, ["thrust left in the battery"]),
        ({"earlier_power": (3.9, 0.64)}, 120, ["battery's fall in 0.5 s"]),
        ({"z": 2.0}, 120, ["room"]),
    ],
)
def test_flip_checks(symptoms, rate, names):
    seen, airframe = observation(**symptoms), AIRFRAMES["lab"]
    assert (
        failed(checks.flip_checks(seen, rate, airframe, plan_flip(airframe), seen.pose.position, 0.0))
        == names
    )


@pytest.mark.parametrize(
    ("firmware", "flips", "position_only", "names"),
    [
        ((12, "2026.08", APP_VERSION), True, False, []),
        ((12, "2026.08", None), False, False, []),
        ((12, "2026.08", None), True, False, ["on-board app"]),
        ((12, "2026.08", 9), False, False, ["on-board app"]),
        ((10, "2025.09", APP_VERSION), True, False, ["firmware"]),
        ((10, "2025.09", APP_VERSION), True, True, []),
        ((9, "2025.02", None), False, True, ["firmware"]),
        ((12, "NA +12", APP_VERSION), True, False, []),
    ],
)
def test_firmware_checks(firmware, flips, position_only, names):
    assert failed(checks.firmware_checks(*firmware, flips=flips, position_only=position_only)) == names


def test_an_older_app_or_firmware_is_told_to_flash_the_whole_release_first():
    firmware, app = checks.firmware_checks(9, "2025.02", APP_VERSION - 1, flips=False, position_only=False)
    assert "whole 2026.08 release" in firmware.text
    assert "the nRF51 too, and then the firmware with our app" in app.text


@pytest.mark.parametrize(("x", "fires"), [(0.05, False), (0.45, False), (-0.41, True), (1.0, True)])
def test_a_lagging_controller_is_held_to_its_references_recent_trail(x, fires):
    here = {"position": (x, 0, 1)}
    trail = tuple((way / 100, 0, 1) for way in range(0, 55, 5))
    fault = fault_after(0.31, pose=here, state=here, control={"reference": (0.55, 0, 1)}, trail=trail)
    assert (fault and fault.name) == ("tracking error" if fires else None)


@pytest.mark.parametrize("degrees", [0, 90, -90, 179])
def test_the_axes_check_finds_a_bodys_yaw_offset(degrees):
    axes, offset = AxesCheck(), Rotation.from_euler("z", degrees, degrees=True)
    for step in range(60):
        t = step / 100
        assert step > 2 or axes.error is None
        axes.add_state(t, StateSample(t, 0, STILL, STILL, LEVEL, (0.0, 0.06 * 10 * math.cos(10 * t), 0.0)))
        attitude = Rotation.from_euler("ZY", (0.7, 0.06 * math.sin(10 * t))) * offset
        axes.add_pose(Pose(t, t, step, STILL, tuple(attitude.as_quat() * (-1) ** step), STILL))
    assert math.degrees(axes.error) == pytest.approx(degrees, abs=1)


def test_the_emergency_stop_follows_any_state_and_no_mission_follows_an_abort():
    assert all(state.allows(FlightState.STOPPED) for state in FlightState)
    assert {state for state in FlightState if FlightState.ABORTING.allows(state)} == {
        FlightState.GROUNDED,
        FlightState.STOPPED,
    }
