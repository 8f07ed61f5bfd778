"""The checks before a take-off and a flip, on plain values."""

import math

import pytest
from scipy.spatial.transform import Rotation

from gcs.flight import checks
from gcs.flight.axes import AxesCheck
from gcs.flight.hover import Hover
from gcs.link.payloads import APP_VERSION
from gcs.maneuver.planner import plan_flip
from gcs.model.airframe import AIRFRAMES
from gcs.model.telemetry import Pose, StateSample, Supervisor
from tests.flight.values import LEVEL, STILL, observation, turned

ROLLED = turned("x", 12)
LAB = AIRFRAMES["lab"]
READY = Supervisor.CAN_FLY
PLAN = plan_flip(LAB)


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


def at_rest(**symptoms):
    return checks.preflight_checks(observation(**{"z": 0.015} | symptoms), 120, position_only=False)


def before_a_flip(rate=120, hover=None, **symptoms):
    return checks.flip_checks(observation(**symptoms), rate, LAB, PLAN, (0.0, 0.0, 1.0), 0.0, hover)


def leaning(degrees):
    return (9.8 * math.sin(math.radians(degrees)), 0, 9.8 * math.cos(math.radians(degrees)))


@pytest.mark.parametrize(
    ("make", "name", "passes", "fails", "symptoms"),
    [
        (at_rest, "mocap pose age", 0.058, 0.062, lambda x: {"pose_age": x}),
        (at_rest, "mocap latency", 0.034, 0.036, lambda x: {"pose_latency": x}),
        (at_rest, "link delay", 0.029, 0.031, lambda x: {"silence": x, "link_lateness": x}),
        (at_rest, "height above the floor", -0.115, -0.125, lambda x: {"z": x}),
        (at_rest, "speed", 0.14, 0.16, lambda x: {"pose": {"velocity": (0, x, 0)}}),
        (at_rest, "tilt", 7.8, 8.2, lambda x: {"pose": {"quaternion": turned("x", x)}}),
        (at_rest, "tilt against the IMU", 5.8, 6.2, lambda x: {"health": {"specific_force": leaning(x)}}),
        (at_rest, "estimate against mocap", 0.029, 0.031, lambda x: {"state": {"position": (x, 0, 0.015)}}),
        (at_rest, "attitude against mocap", 7.8, 8.2, lambda x: {"state": {"quaternion": turned("z", x)}}),
        (at_rest, "estimator's deviation", 0.009, 0.011, lambda x: {"health": {"position_variance": x * x}}),
        (at_rest, "battery", 3.71, 3.69, lambda x: {"battery": x}),
        (before_a_flip, "hover error", 0.039, 0.041, lambda x: {"pose": {"position": (x, 0, 1)}}),
        (before_a_flip, "hover speed", 0.078, 0.082, lambda x: {"state": {"velocity": (0, 0, x)}}),
        (before_a_flip, "hover tilt", 4.9, 5.1, lambda x: {"state": {"quaternion": turned("y", x)}}),
        (before_a_flip, "hover rotation", 0.78, 0.82, lambda x: {"state": {"rate": (x, 0, 0)}}),
        (before_a_flip, "mocap rate", 51, 49, lambda x: {"rate": x}),
        (
            before_a_flip,
            "imbalance",
            0.0059,
            0.0061,
            lambda x: {"hover": Hover(3.8, 0.65, imbalance=(x, 0, 0))},
        ),
        (before_a_flip, "battery's fall in 0.5 s", 3.839, 3.841, lambda x: {"earlier_power": (x, 0.65)}),
        (at_rest, "supervisor", READY, 0, lambda x: {"health": {"supervisor": x}}),
        (at_rest, "supervisor", READY, READY | Supervisor.TUMBLED, lambda x: {"health": {"supervisor": x}}),
        (at_rest, "supervisor", READY, READY | Supervisor.CRASHED, lambda x: {"health": {"supervisor": x}}),
        (before_a_flip, "mocap samples", None, "attitude-jump", lambda x: {"rejecting": x}),
    ],
)
def test_each_limit_stands_where_the_manual_says(make, name, passes, fails, symptoms):
    assert name not in failed(make(**symptoms(passes)))
    assert name in failed(make(**symptoms(fails)))


def test_the_round_trip_may_take_60_ms():
    assert (checks.round_trip_check(0.059).ok, checks.round_trip_check(0.061).ok) == (True, False)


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
    seen = observation(**symptoms)
    assert failed(checks.flip_checks(seen, rate, LAB, PLAN, seen.pose.position, 0.0)) == names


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
