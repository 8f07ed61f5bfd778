"""The take-off and axes checks on real take-offs, and on made-up ones with the same flaw."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gcs.flight.axes import LIMIT
from gcs.model.telemetry import Alarm
from tests.firmware.real_flights import (
    IMU_LATE,
    MOTORS_START,
    RealFlight,
    axes_errors,
    frames_of,
    play,
    read_takeoff,
)

T = np.arange(400) / 100
LEVEL = np.tile((0.0, 0.0, 0.0, 1.0), (len(T), 1))
AT_REST = RealFlight(T, np.zeros((len(T), 3)), LEVEL[:, 1:], T, np.zeros((len(T), 3)), LEVEL)


def contradicted_after(board, flight):
    """Seconds from the motors' start; None if no alarm is raised."""
    for t in play(board, frames_of(flight, MOTORS_START, MOTORS_START + 2.4, imu_delay=0.003)):
        if alarms := board["gcs.alarms"]:
            assert alarms & Alarm.CONTRADICTED
            return t - MOTORS_START
    return None


def axes_answers(flight):
    return np.array(list(axes_errors(flight, MOTORS_START, 2.6).values()))


def turned(flight, degrees):
    offset = Rotation.from_euler("z", degrees, degrees=True)
    return replace(flight, quaternion=(Rotation.from_quat(flight.quaternion) * offset).as_quat())


def rates(axis, degrees, start, seconds):
    """Those of a steady turn."""
    return np.outer((start <= T) & (start + seconds > T), axis) * math.radians(degrees) / seconds


def tilting(gyro, slip):
    return replace(AT_REST, gyro=gyro + slip, quaternion=Rotation.from_rotvec(gyro.cumsum(0) / 100).as_quat())


@pytest.mark.parametrize("name", IMU_LATE)
def test_a_real_takeoff_raises_no_alarm_and_proves_its_axes(shared_data, board, name):
    flight = read_takeoff(shared_data, name)
    assert contradicted_after(board, flight) is None
    answers = axes_answers(flight)
    assert len(answers) > 0
    assert abs(answers).max() <= LIMIT


# The IMU of B10 sees too little of its gentle climb. Such a flight ends because no tilt is seen.
@pytest.mark.parametrize("name", [name for name in IMU_LATE if not name.startswith("B10")])
def test_a_real_takeoff_contradicts_poses_that_stay_on_the_floor(shared_data, board, name):
    flight = read_takeoff(shared_data, name)
    resting = np.arange(len(flight.pose_t)) % 100
    wrong = replace(flight, position=flight.position[resting], quaternion=flight.quaternion[resting])
    height = flight.position[:, 2] - flight.position[0, 2]
    assert np.interp(MOTORS_START + contradicted_after(board, wrong), flight.pose_t, height) < 0.33


def test_most_real_takeoffs_show_a_turned_frame_even_without_a_step_aside(shared_data):
    answers = [axes_answers(turned(read_takeoff(shared_data, name), 90)) for name in IMU_LATE]
    assert sum((abs(errors) > LIMIT).any() for errors in answers) >= 7


def test_a_gyro_that_slips_by_four_degrees_does_not_contradict_the_poses(board):
    assert contradicted_after(board, replace(AT_REST, gyro=rates((1, 0, 0), 4, 1.5, 0.1))) is None


@pytest.mark.parametrize(("force", "seconds"), [((0.2, 0, 0), 0.4), ((0, 0, 0.05), 1.0)])
def test_a_dash_or_a_slow_climb_that_the_poses_lack_contradicts_them(board, force, seconds):
    flight = replace(AT_REST, force=AT_REST.force + np.outer(T > MOTORS_START, force))
    assert contradicted_after(board, flight) < seconds


def test_a_gyros_slip_across_a_small_tilt_is_no_turned_frame():
    flight = tilting(rates((0, 1, 0), 2, 2.0, 0.1), slip=rates((1, 0, 0), 3, 2.0, 0.1))
    assert not (abs(axes_answers(flight)) > LIMIT).any()


@pytest.mark.parametrize("degrees", [0, 60, 90, -90, 170])
def test_a_step_aside_tells_the_axes_in_spite_of_a_slip(degrees):
    step = rates((0, 1, 0), 6, 2.0, 0.15) + rates((0, 1, 0), -12, 2.15, 0.3) + rates((0, 1, 0), 6, 2.45, 0.15)
    flight = turned(tilting(step, slip=rates((1, 0, 0), 3, 1.5, 0.1)), degrees)
    assert math.degrees(axes_answers(flight)[-1]) == pytest.approx(degrees, abs=4)
