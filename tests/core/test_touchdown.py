"""When the app's own landing takes the copter for down, on plain values. The floor was at 0 at take-off."""

import ctypes

import numpy as np
import pytest

from gcs_sim.board import library

G, PERIOD = 9.81, 0.002
OFF, POSITION = 0, 1
_STEP = ctypes.CFUNCTYPE(ctypes.c_bool, *[ctypes.c_void_p] * 3, ctypes.c_float, ctypes.c_float)(
    ("gcsLandingStep", library)
)


def setpoint(mode, height, climb=0.0):
    values = np.zeros(15, "<f4")
    values.view("<u4")[0], values[3], values[6] = mode, height, climb
    return values


def land(height, path=None, climb=0.0, thrust=G, felt=G, commanded=(OFF, 0.0), seconds=1.0):
    """For a copter that reports the same state throughout: when its motors stop, and its path's last climb."""
    timers = np.array([0, 0, 99, 0, 0], "<f4")
    landing = np.append(setpoint(POSITION, height if path is None else path), timers)
    state, commanded = np.zeros(13, "<f4"), setpoint(*commanded)
    state[2], state[5], state[9] = height, climb, 1
    for step in range(round(seconds / PERIOD)):
        if not _STEP(landing.ctypes.data, state.ctypes.data, commanded.ctypes.data, thrust, felt):
            return step * PERIOD, landing[6]
    return None, landing[6]


@pytest.mark.parametrize(
    ("height", "thrust", "down"),
    [(0.15, G, True), (1.0, G, False), (1.0, 0.8 * G, False), (1.0, 0.7 * G, True)],
    ids=["the floor", "a knock in the air", "a knock while it sinks", "a table that carries it"],
)
def test_a_push_from_below_is_the_floor_where_that_is_expected_or_takes_its_weight(height, thrust, down):
    stopped, _ = land(height, climb=-0.55, thrust=thrust, felt=thrust + 5)
    assert stopped == (pytest.approx(0.06, abs=0.01) if down else None)


@pytest.mark.parametrize(("height", "stops"), [(0.1, pytest.approx(0.2, abs=0.01)), (1.0, None)])
def test_standing_above_its_path_near_the_floor_ends_it_after_200_ms(height, stops):
    assert land(height, path=height - 0.3)[0] == stops


def test_brief_halts_above_its_path_do_not_add_up_to_a_touchdown():
    landing = np.append(setpoint(POSITION, -0.2), np.array([0, 0, 99, 0, 0], "<f4"))
    state, commanded = np.zeros(13, "<f4"), setpoint(OFF, 0.0)
    state[2], state[9] = 0.1, 1
    for step in range(500):
        state[5] = 0.0 if step % 100 < 75 else -0.55  # still for 150 ms of every 200
        assert _STEP(landing.ctypes.data, state.ctypes.data, commanded.ctypes.data, G, G)


@pytest.mark.parametrize(
    ("commanded", "speed"),
    [
        ((OFF, 0.0), 0.55),
        ((POSITION, 0.0, -0.9), 0.9),
        ((POSITION, 0.0, -3.0), 1.1),
        ((POSITION, 3.0, -0.9), 0.55),
    ],
)
def test_it_keeps_up_with_a_commanded_landing_that_would_stop_the_motors_first(commanded, speed):
    assert land(2.0, commanded=commanded, seconds=1.5)[1] == pytest.approx(-speed, abs=0.01)
