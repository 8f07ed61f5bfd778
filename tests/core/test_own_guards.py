"""What the core refuses or survives by itself, each provoked alone."""

import math
import struct

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gcs.link.payloads import Region, encode_config, encode_spline
from gcs.maneuver.gains import tune
from gcs.maneuver.planner import plan_flip
from gcs.maneuver.spline import fit_spline
from gcs.model.airframe import AIRFRAMES
from gcs.model.telemetry import Alarm, Phase
from gcs_sim.bench import Bench
from gcs_sim.board import library
from gcs_sim.plant import PLANTS

LAB = AIRFRAMES["lab"]
PLAN = plan_flip(LAB)
LAND, LAND_BLIND, REARM = 1, 2, 3


def loaded(points=None, **plant):
    bench, tuning = Bench(PLANTS["lab"].model_copy(update=plant)), tune(LAB)
    spacing, planned = fit_spline(PLAN)
    assert bench.upload(
        Region.CONFIG,
        encode_config(LAB, tuning.gains, tuning.residual_lag, tuning.look_ahead, tuning.trim_rate),
    )
    assert bench.upload(
        Region.FIRST_PLAN, encode_spline(PLAN, spacing, planned if points is None else points)
    )
    return bench


def hovering(height=1.0, **keys):
    bench = loaded(**keys)
    bench.take_off(height)
    return bench


def state(bench):
    return bench.board["gcs.phase"], bench.board["gcs.alarms"]


def send_poses(bench, seconds, shift=(0, 0, 0), turn=(0, 0, 0)):
    """In place of the cameras' own."""
    bench.markers.hidden = True
    for _ in range(round(seconds / 0.008)):
        position, quaternion, _ = bench.markers.sight()
        attitude = (Rotation.from_quat(quaternion) * Rotation.from_rotvec(turn)).as_quat()
        library.simPose(bench.board.address, struct.pack("<7f", *np.add(position, shift), *attitude), 7)
        bench.run(0.008)


@pytest.mark.parametrize(
    ("hidden", "expected"), [(0.1, (Phase.FLIP, 0)), (0.2, (Phase.FLYING, Alarm.TRIGGER_REFUSED))]
)
def test_no_flip_begins_on_a_pose_older_than_150_ms(hidden, expected):
    bench = hovering()
    bench.markers.hidden = True
    bench.run(hidden)
    bench.trigger()
    bench.run(0.04)
    assert state(bench) == expected


def test_a_trigger_is_refused_on_the_floor_and_more_than_2_s_ahead():
    bench = loaded()
    bench.run(0.5)
    bench.trigger(number=1)
    bench.run(0.1)
    assert state(bench) == (Phase.IDLE, Alarm.TRIGGER_REFUSED)
    bench.take_off(1.0)
    bench.trigger(number=2, after_ms=2100)
    bench.run(0.1)
    assert state(bench) == (Phase.FLYING, Alarm.TRIGGER_REFUSED)
    bench.trigger(number=3, after_ms=1900)
    bench.run(1.8)
    assert state(bench) == (Phase.ENTRY, 0)


@pytest.mark.parametrize(("hidden", "phase"), [(0.32, Phase.FLYING), (0.38, Phase.LANDING)])
def test_it_lands_after_350_ms_without_a_pose(hidden, phase):
    bench = hovering()
    bench.markers.hidden = True
    bench.run(hidden)
    assert bench.board["gcs.phase"] == phase


def test_a_landing_ordered_before_the_flip_cancels_it():
    bench = hovering()
    bench.trigger(after_ms=300)
    bench.run(0.1)
    bench.board["gcs.request"] = LAND
    bench.run(0.4)
    assert (*state(bench), bench.board["gcs.flipN"]) == (Phase.LANDING, Alarm.ORDERED, 0)
    bench.board["gcs.request"] = REARM
    bench.run(0.1)
    assert state(bench) == (Phase.LANDING, Alarm.ORDERED)


def test_a_number_out_of_range_raises_its_alarm_and_lands():
    _, points = fit_spline(PLAN)
    points[45, 1] += 9000  # m, in the rotation
    bench = hovering(5.0, points=points)
    bench.trigger()
    bench.run(2)
    assert bench.board["gcs.alarms"] & Alarm.ARITHMETIC
    assert np.isfinite(bench.truth()["torque"]).all()


def test_a_landing_that_finds_no_floor_ends_by_its_timeout():
    bench = hovering()
    bench.board["gcs.request"] = LAND_BLIND
    bench.body.qpos[2] += 50  # unknown to it, since it flies blind
    began = bench.body.seconds
    while bench.board["gcs.phase"] != Phase.LANDED and bench.body.seconds < began + 8:
        bench.run(0.04)
    assert bench.body.seconds - began == pytest.approx(5.0, abs=0.2)


def test_the_top_of_a_climb_is_not_taken_for_the_floor():
    bench = hovering(0.1, motor_lag=0.1)
    bench.markers.hidden = True
    bench.run(0.2)
    bench.board["gcs.request"] = LAND_BLIND
    bench.board["body.wind"] = (0, 0, 0.1)  # an updraught holds it above its path for a moment
    bench.run(0.45)
    bench.board["body.wind"] = (0, 0, 0)
    bench.run(4)
    assert bench.body.verdict()["touchdown_speed"] < 1.0
    assert bench.board["gcs.phase"] == Phase.LANDED


def test_an_attitude_far_from_its_own_is_not_believed_in_flight():
    bench = hovering()
    send_poses(bench, 1.0, turn=(0, 0, 1.0))
    assert abs(2 * math.asin(bench.body.qpos[6])) < 0.02
    send_poses(bench, 2.5, turn=(0, 0, 0.3))
    assert 2 * math.asin(bench.body.qpos[6]) == pytest.approx(-0.3, abs=0.06)


@pytest.mark.parametrize(("shift", "followed"), [(0.04, True), (0.3, False)])
def test_a_position_that_the_imu_contradicts_is_not_believed(shift, followed):
    bench = hovering()
    send_poses(bench, 0.3, shift=(shift, 0, 0))
    assert (bench.board["gcs.x"] / 1000 - bench.body.qpos[0] > 0.5 * shift) == followed


def test_a_copter_that_was_carried_believes_its_new_place():
    bench = loaded()
    bench.run(1)
    send_poses(bench, 0.1, shift=(1, 0, 0), turn=(0, 0, 1.0))
    assert (bench.board["gcs.x"], bench.board["gcs.qz"] / 32767) == pytest.approx(
        (1000, math.sin(0.5)), rel=0.02
    )


@pytest.mark.parametrize("strength", [0.8, 2.3])
def test_rotors_unlike_the_airframes_are_not_taken_for_the_floor(strength):
    bench = hovering(rotor_strength=(strength,) * 4)
    bench.board["gcs.request"] = LAND
    bench.run(5)
    assert (bench.board["gcs.phase"], bench.body.verdict()["landed"]) == (Phase.LANDED, True)
    assert bench.body.verdict()["touchdown_speed"] < 0.7


def test_a_flip_goes_on_through_600_ms_without_poses():
    bench = hovering()
    bench.trigger()
    bench.run(0.6)
    bench.markers.hidden = True
    bench.run(0.6)
    bench.markers.hidden = False
    bench.run(3)
    assert state(bench) == (Phase.FLYING, 0)


def test_a_blind_landing_ignores_the_poses_that_still_come():
    bench = hovering()
    bench.board["gcs.request"] = LAND_BLIND
    bench.run(0.02)
    send_poses(bench, 0.5, shift=(0.05, 0, 0))
    assert abs(bench.board["gcs.x"] / 1000 - bench.body.qpos[0]) < 0.015


def test_no_flip_begins_once_the_setpoints_have_stopped():
    bench = hovering()
    bench.commander.generic_setpoint(0, struct.pack("<B4f", 7, 0, 0, 1.0, 0))
    bench.run(0.7)  # the supervisor levels out
    bench.trigger()
    bench.run(0.1)
    assert state(bench) == (Phase.FLYING, Alarm.TRIGGER_REFUSED)


def test_a_landing_that_begins_on_the_floor_ends_before_its_timeout():
    """Too heavy to leave it, the copter feels no bump, and only stands still above its path."""
    bench = loaded(mass=0.1)
    bench.run(0.3)
    bench.commander.generic_setpoint(0, struct.pack("<B4f", 7, 0, 0, 0.015, 0))
    bench.run(0.1)
    bench.board["gcs.request"] = LAND
    bench.run(1.2)
    assert bench.board["gcs.phase"] == Phase.LANDED


def test_a_gyros_bias_is_learned_from_the_poses():
    bench = loaded(gyro_bias=0.02)
    bench.run(10)
    bench.markers.hidden = True
    bench.run(3)
    assert np.linalg.norm([bench.board[f"gcs.q{axis}"] / 32767 for axis in "xyz"]) * 2 < 0.02  # rad
