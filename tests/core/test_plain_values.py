"""Parts of the core called directly, for rules that a whole flight hides behind another."""

import ctypes
import math
import struct

import numpy as np
import pytest

from gcs.link.payloads import encode_config
from gcs.model.airframe import Airframe, Gains
from gcs.model.telemetry import Alarm, Phase
from gcs_sim.board import library

G, PERIOD = 9.81, 0.002
MASS, INERTIA, LOOK_AHEAD = 0.03, 2e-5, 0.02
SPLINE, PRIMITIVES = 0, 1
POSITION, VELOCITY = 1, 3  # modes of a setpoint
SOUND, STRAYED, DRAINED = 0, 1, 2
GYRO, FORCE, MODE, YAW, YAW_RATE, CAN_FLY = 1, 4, 29, 42, 43, 45  # words of a GcsInput


def floats(count):
    """A struct of that many, to pass or return by value."""
    fields = [(f"f{n}", ctypes.c_float) for n in range(count)]
    return type("Floats", (ctypes.Structure,), {"_fields_": fields})


Supply, Vec, Wrench = floats(2), floats(3), floats(4)


def call(name, returns, *arguments):
    """An array is passed by its address."""
    given = [ctypes.c_void_p(a.ctypes.data) if isinstance(a, np.ndarray) else a for a in arguments]
    return ctypes.CFUNCTYPE(returns, *map(type, given))((name, library))(*given)


def zeroed():
    """Room for any of the structs."""
    return np.zeros(512, "<f4")


def config(ideal=False):
    """With no drag, and no feedback to speak of."""
    airframe = Airframe(mass=MASS, inertia=(INERTIA,) * 3).model_copy(update={"drag": 0.0, "ideal": ideal})
    gains = Gains(k_r=1e-9, k_v=1e-9, k_attitude=1e-12, k_omega=1e-12)
    return np.frombuffer(encode_config(airframe, gains, 0.01, LOOK_AHEAD, 0), "<f4")


def level_at(x=0.0):
    state = np.zeros(13, "<f4")
    state[0], state[9] = x, 1
    return state


class Flip:
    """Entered at the origin. It lasts 1 s, and a spline's knots are 0.1 s apart."""

    def __init__(self, kind, rows, rotation=(0.6, 0.9), rate_gain=0.0):
        header = struct.pack("<HH7f16x", kind, len(rows), 0, 1, 1, *rotation, 0.1, rate_gain)
        self._plan = np.frombuffer(header + np.array(rows, "<f4").tobytes(), "<f4")
        self._flip = zeroed()
        self._flip.view(np.uintp)[0] = self._plan.ctypes.data
        call("gcsFlipEnter", None, self._flip, Vec(), ctypes.c_float(0))

    def command(self, function, time):
        """Thrust per unit mass, and pitch torque per unit inertia."""
        wrench = call(function, Wrench, self._flip, config(), level_at(), ctypes.c_float(time))
        return wrench.f0 / MASS, wrench.f2 / INERTIA

    def judge(self, time, supply=(3.6, 0.5), loaded=(3.6, 0.5), off=0.0, ideal=False):
        """After a hover at 3.6 V and a load of 0.5, and the first 0.25 s at `loaded`."""
        climb, settings = zeroed(), config(ideal)

        def step(now, reading, x):
            arguments = climb, self._flip, settings, level_at(x), Supply(*reading), ctypes.c_float(now)
            return call("gcsClimbJudge", ctypes.c_int, *arguments)

        for _ in range(400):
            call("gcsClimbAwait", None, climb, Supply(3.6, 0.5))
        for now in np.arange(0, time, PERIOD):
            step(now, loaded if now < 0.25 else supply, 0.0)
        return step(time, supply, off)


HOVERING = [(0, 0, 0)] * 13
CLIMB_THEN_TURN = [(0.1, G, 0), (0.1, 5, 100), (0.1, 5, 0), (0.1, 5, -100), (0.1, G, 0)]


def test_a_splines_thrust_and_torque_are_read_ahead_by_the_motors_lag():
    cubic = [(0, 10 * t**3, 10 * t**3) for t in np.arange(-1, 12) / 10]  # both accelerate by 60 t
    thrust, angular = Flip(SPLINE, cubic, rotation=(0, 1)).command("gcsFlipTrack", 0.0)
    assert (thrust - G, angular) == pytest.approx((60 * LOOK_AHEAD,) * 2, rel=0.01)


@pytest.mark.parametrize(("rate_gain", "expected"), [(1e-9, (5, 100)), (0, (G, 0))])
def test_primitives_are_read_ahead_unless_they_fly_open_loop(rate_gain, expected):
    flip = Flip(PRIMITIVES, CLIMB_THEN_TURN, rate_gain=rate_gain)
    assert flip.command("gcsFlipPrimitives", 0.1 - LOOK_AHEAD / 2) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(("early", "verdict"), [(0.004, STRAYED), (-0.004, SOUND)])
def test_primitives_are_not_abandoned_once_their_turn_is_commanded(early, verdict):
    assert Flip(PRIMITIVES, CLIMB_THEN_TURN).judge(0.1 - LOOK_AHEAD - early, off=1.0) == verdict


@pytest.mark.parametrize(
    ("off", "ideal", "verdict"), [(0.49, False, SOUND), (0.51, False, STRAYED), (0.51, True, SOUND)]
)
def test_only_the_papers_ideal_copter_may_stray_by_half_a_metre(off, ideal, verdict):
    assert Flip(SPLINE, HOVERING).judge(0.1, off=off, ideal=ideal) == verdict


@pytest.mark.parametrize(
    ("loaded", "supply", "verdict"),
    [
        ((3.6, 0.5), (3.6 - 0.4 * 1.3, 0.9), SOUND),
        ((3.6, 0.5), (3.6 - 0.4 * 1.8, 0.9), DRAINED),
        ((3.6, 0.5), (3.6 + 0.3 * 0.6, 0.2), SOUND),
        ((3.6, 0.7), (3.6 - 0.3 * 0.5, 1.0), SOUND),
        ((3.6 - 0.2 * 2.5, 0.7), (3.6 - 0.5 * 2.5, 1.0), DRAINED),
    ],
    ids=[
        "no step, then a real battery's worst sag",
        "no step, then more than that",
        "no step, then a real battery's least relief",
        "a step that showed less sag than any battery has",
        "a step that showed more",
    ],
)
def test_a_load_explains_only_what_real_batteries_sag(loaded, supply, verdict):
    assert Flip(SPLINE, HOVERING).judge(0.58, supply, loaded) == verdict


def sequenced(mode=POSITION, can_fly=True, not_a_number=None):
    """The phase and alarms of a flying copter, one period after this input."""
    sequencer, given = zeroed(), zeroed()
    sequencer.view("<u4")[0] = Phase.FLYING
    given.view("<u4")[[MODE, CAN_FLY]] = mode, can_fly
    if not_a_number:
        given[not_a_number] = math.nan
    call("gcsSequencerStep", None, sequencer, zeroed(), ctypes.c_void_p(), zeroed(), given)
    return sequencer.view("<u4")[0], sequencer.view("u1")[4]


@pytest.mark.parametrize(("can_fly", "phase"), [(True, Phase.FLYING), (False, Phase.IDLE)])
def test_the_supervisor_stops_the_motors_though_the_setpoint_stands(can_fly, phase):
    assert sequenced(can_fly=can_fly) == (phase, 0)


@pytest.mark.parametrize("setpoint", [{"mode": VELOCITY}, {"not_a_number": YAW}, {"not_a_number": YAW_RATE}])
def test_a_setpoint_that_cannot_be_flown_begins_a_landing(setpoint):
    assert sequenced(**setpoint) == (Phase.LANDING, Alarm.SETPOINT)


@pytest.mark.parametrize(("reading", "believed"), [(35.0, True), (101.0, False), (math.nan, False)])
def test_a_rate_beyond_any_gyros_range_turns_nothing(reading, believed):
    estimator, given, airborne = zeroed(), zeroed(), ctypes.c_int(1)
    given[GYRO], given[FORCE + 2] = reading, G
    call("gcsEstimatorInit", None, estimator)
    call("gcsEstimatorStep", None, estimator, given, airborne, ctypes.c_float(0), config())
    assert (estimator[:13].tolist() != pytest.approx(level_at().tolist(), abs=1e-6)) == believed
