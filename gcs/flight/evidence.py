"""What the guard concludes from a drone's motors, height and time. Values go in; nothing is sent."""

import math
from collections.abc import Reversible
from dataclasses import dataclass
from itertools import islice, takewhile
from typing import NamedTuple

from gcs.flight.states import Cue, FlightState
from gcs.model.rotations import GRAVITY
from gcs.model.telemetry import HealthSample

STOP_SECONDS = 2.0  # for a stop to be confirmed
CRASH_SPEED = 1.5  # m/s at the floor
CRASH_FALL = 2 * CRASH_SPEED / GRAVITY  # s of free fall, of which it may have spent half going up
NEAR_FLOOR, _TOUCHING = 0.15, 0.04  # m
_HARDEST_BRAKING = 2 * GRAVITY  # beyond what a Brushless can do
_WEIGHTLESS = GRAVITY / 2
_FASTEST_FALL, _FALL_SLACK = 1.5 * GRAVITY, 0.1  # m/s² and m; upside down, its own thrust adds to it
_IDLE_SAMPLES = 3  # of health, in which the rotors have slowed down
_IN_TRANSIT = 1.0  # s for which a take-off command may still be on its way over a slow link
_FLIP_SECONDS = 3.8  # by which a flip may hold a landing back, and a little to spare
# The app's own landing and its timer. These must agree with firmware/core/gcs_landing.c.
DESCENT_SPEED = 0.55  # m/s
_BRAKING, _EXTRA_DEPTH, _DRIFT, _POSE_AGE = 1.0, 0.6, 0.075, 1.5  # s, m, m/s², and s since its last pose


class Evidence(NamedTuple):
    seconds: float  # in the present state
    motors_off: bool | None  # None without fresh telemetry
    can_fly: bool = True  # by the copter's supervisor
    latched: bool = False  # our app has landed, and no setpoint relaunches it
    planner_idle: bool = False
    landing_seconds: float = math.inf  # that an abort may take


def cue_from(state: FlightState, seen: Evidence) -> Cue | None:
    """The cue that this evidence gives. The table of states ignores one that does not apply."""
    final, limit = True, math.inf
    if state is FlightState.STOPPED:
        final, limit = not seen.can_fly, STOP_SECONDS
    elif state is FlightState.ABORTING:
        idle = seen.planner_idle and seen.seconds > _IN_TRANSIT
        final, limit = seen.latched or idle, seen.landing_seconds
    if seen.motors_off and final:
        return Cue.STILL
    if seen.seconds > limit:
        return Cue.OVERDUE
    return Cue.TURNING if seen.motors_off is False else None


def stands_idling(healths: Reversible[HealthSample]) -> bool:
    """Whether it is armed and idling, yet not in free fall. It then stands on something, and may be disarmed."""
    latest = [*islice(reversed(healths), _IDLE_SAMPLES)]
    return len(latest) == _IDLE_SAMPLES and all(
        one.armed_by_request and not one.thrusting and math.hypot(*one.specific_force) > _WEIGHTLESS
        for one in latest
    )


def own_landing_seconds(height: float) -> float:
    """From an order to land until our app has stopped its motors, at the latest."""
    descent = _BRAKING + max(height, 0.0) / DESCENT_SPEED
    return _FLIP_SECONDS + descent + (_EXTRA_DEPTH + _DRIFT * (_POSE_AGE + descent) ** 2) / DESCENT_SPEED


class Sighting(NamedTuple):
    t: float
    height: float  # m
    climb: float  # m/s
    across: float = 0.0  # m/s, sideways


def believable(seen: Sighting, earlier: Sighting) -> Sighting:
    """`seen`, with its sink rate limited to what a fall can have gained since `earlier`. More is a jump in mocap."""
    seconds, climb = seen.t - earlier.t, min(earlier.climb, 0.0)
    lowest = earlier.height + climb * seconds - _FASTEST_FALL * seconds**2 / 2 - _FALL_SLACK
    return seen._replace(climb=max(seen.climb, climb - GRAVITY * seconds) if seen.height >= lowest else 0.0)


def impact_speed(height: float, climb: float, *, motors_off: bool) -> float:
    """The speed in m/s with which it will hit the floor; 0 while its motors may still prevent that."""
    if motors_off:
        return math.sqrt(climb**2 + 2 * GRAVITY * height) if height > NEAR_FLOOR else max(-climb, 0.0)
    braked = 2 * _HARDEST_BRAKING * height if height > NEAR_FLOOR else 0.0
    return math.sqrt(max(min(climb, 0.0) ** 2 - braked, 0.0))


def skid_speed(seen: Sighting, earlier: Sighting) -> float:
    """Sideways, in m/s, as a landing covers its last centimetres. By `earlier`, in case `seen` is a jump in mocap."""
    return earlier.across if seen.height <= _TOUCHING < earlier.height <= NEAR_FLOOR else 0.0


def free_fall_seconds(healths: Reversible[HealthSample]) -> float:
    """For how long the latest samples have shown it weightless, with no thrust. A booting IMU reads exactly 0."""
    falling = takewhile(
        lambda one: not one.thrusting and 0 < math.hypot(*one.specific_force) < _WEIGHTLESS, reversed(healths)
    )
    ticks = [sample.tick for sample in falling]
    return max(ticks[0] - ticks[-1], 0) / 1000 if ticks else 0.0


@dataclass
class Fall:
    """What one flight has shown of how it came down."""

    impact: float = 0.0  # m/s, the hardest meeting with the floor that mocap showed
    free_seconds: float = 0.0  # the longest free fall that its IMU showed
    unseen_from: float = 0.0  # m, the highest that it was out of mocap's sight, unless seen in the air again
    wrong_body: bool = False  # poses that passed as its own did not match its IMU

    @property
    def crash(self) -> str | None:
        """The measurement that shows a crash, if any."""
        if self.impact > CRASH_SPEED:
            return f"by mocap it hit the floor at {self.impact:.1f} m/s"
        if self.free_seconds > CRASH_FALL:
            return f"by its IMU it fell freely for {self.free_seconds:.1f} s"
        return None

    @property
    def doubt(self) -> str | None:
        """For a copter that came down without a controlled landing: why it may have crashed unseen."""
        if self.wrong_body:
            return "its poses did not match its IMU, so it may have fallen unseen"
        if self.unseen_from > NEAR_FLOOR:
            return f"mocap did not see it come down from {self.unseen_from:.1f} m, so it may have fallen"
        return None
