"""Completes a client's setpoint, checks it against the limits, and predicts where the copter stops. No I/O."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gcs.errors import Refused
from gcs.model.figures import beside
from gcs.model.flip import Array
from gcs.model.rotations import Vector
from gcs.model.telemetry import Setpoint

MAX_SPEED, MAX_ACCELERATION, MAX_YAW_RATE = 2.0, 3.0, 2.0  # m/s, m/s² and rad/s
MAX_LEAD = 1.1  # m from the drone: as far as a nudge goes, and its own error
_JUMP, _YAW_JUMP = 0.2, 0.5  # m and rad from the last setpoint, beyond what the greatest speed covers
_BRAKING = 2.0  # m/s², as in gcs_stream.c
_LEAST_LIFETIME, _LIFETIME_PERIODS = 0.2, 2.5  # s; and enough for one packet to go missing
FIT_SECONDS = 0.4  # of past setpoints, from which missing derivatives are found
_RIDGE = np.diag([0.0, 1e-4, 1e-4])  # s² and s⁴: the jitter of a few arrivals must not pass for motion
_MOST_FOUND = 1.0  # m/s²; a second derivative is mostly noise beyond it


class Request(NamedTuple):
    """A setpoint as a client gives it."""

    position: Sequence[float]
    velocity: Sequence[float] | None = None
    acceleration: Sequence[float] | None = None
    yaw_deg: float | None = None

    def require_numbers(self) -> None:
        for name, vector in zip(self._fields, self[:3], strict=False):
            if vector is not None and not (len(vector) == 3 and all(map(math.isfinite, vector))):
                raise Refused(f"a setpoint's {name} must be three finite numbers, not {str(vector)[:80]}")
        if not math.isfinite(self.yaw_deg or 0.0):
            raise Refused(f"a setpoint's yaw_deg must be a finite number, not {self.yaw_deg}")


def lifetime_at(rate: float) -> float:
    """Seconds for which the copter carries a setpoint forward, when they are sent at this rate."""
    return round(max(_LEAST_LIFETIME, _LIFETIME_PERIODS / rate), 2)


def complete(
    request: Request, now: float, lifetime: float, earlier: Sequence[Setpoint], place: Vector, yaw: float
) -> Setpoint:
    """Raises Refused beyond the limits.

    `earlier` are the latest of an unbroken stream, `place` is where the drone is, and `yaw` is the last one ordered.
    """
    position = _vector(request.position)
    if request.yaw_deg is not None:
        yaw += math.remainder(math.radians(request.yaw_deg) - yaw, math.tau)
    _at_most("distance from the drone", math.dist(position, place), MAX_LEAD, " m", "begin nearer to it")
    if earlier:
        _require_no_jump(earlier[-1], now, position, yaw)
    rows = [(one.t - now, *one.position, one.yaw, *one.velocity) for one in earlier]
    slope, curvature = _derivatives(
        np.array([*rows, (0.0, *position, yaw, *(request.velocity or (0, 0, 0)))])
    )
    velocity = _vector(request.velocity or slope[:3])
    found = slope[4:] if request.velocity else curvature[:3]
    found *= _MOST_FOUND / max(math.hypot(*found), _MOST_FOUND)
    acceleration = _vector(request.acceleration or found)
    _at_most("speed", math.hypot(*velocity), MAX_SPEED, " m/s", "fly it more slowly")
    _at_most("acceleration", math.hypot(*acceleration), MAX_ACCELERATION, " m/s²", "fly it more gently")
    yaw_rate = min(max(float(slope[3]), -MAX_YAW_RATE), MAX_YAW_RATE)
    return Setpoint(now, lifetime, position, velocity, acceleration, yaw, yaw_rate)


def way_to_rest(setpoint: Setpoint) -> Array:
    """If no other follows it: its own position, where its lifetime ends, and where the copter then stops."""
    position, velocity, acceleration = np.array([setpoint.position, setpoint.velocity, setpoint.acceleration])
    final = velocity + acceleration * setpoint.lifetime
    lapses = position + (velocity + final) / 2 * setpoint.lifetime
    return np.array([position, lapses, lapses + final * math.hypot(*final) / (2 * _BRAKING)])


def _require_no_jump(last: Setpoint, now: float, position: Vector, yaw: float) -> None:
    seconds, fix = now - last.t, f"move it gradually, or pause for {last.lifetime:g} s before a step"
    _at_most("jump", math.dist(position, last.position), _JUMP + MAX_SPEED * seconds, " m", fix)
    turn, limit = abs(yaw - last.yaw), _YAW_JUMP + MAX_YAW_RATE * seconds
    _at_most("jump in yaw", math.degrees(turn), math.degrees(limit), "°", fix)


def _derivatives(rows: Array) -> tuple[Array, Array]:
    """The first and second of each column at time 0, by least squares. Column 0 is the time."""
    powers, values = np.vander(rows[:, 0], 3, increasing=True), rows[:, 1:] - rows[-1, 1:]
    terms = np.linalg.solve(powers.T @ powers + _RIDGE, powers.T @ values)
    return terms[1], 2 * terms[2]


def _at_most(what: str, value: float, limit: float, unit: str, fix: str) -> None:
    if not value <= limit + 1e-6:
        shown, most = f"{value:.3g}", f"{limit:.3g}"
        if shown == most:
            shown, most = beside(value, limit), beside(limit, value)
        raise Refused(f"the setpoint's {what} is {shown}{unit}, limit {most}{unit}; {fix}")


def _vector(parts: Sequence[float] | Array) -> Vector:
    x, y, z = map(float, parts)
    return x, y, z
