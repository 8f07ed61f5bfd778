"""What the latest telemetry shows of why a copter is not where it should be."""

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean

from gcs.flight.relay import RELAY_GRACE
from gcs.model.rotations import Vector
from gcs.model.telemetry import ControlSample, HealthSample, Phase, StateSample, seconds_apart

SECONDS = 1.0
GUST_SECONDS = 2.0  # a gust before a rotation shows as an error only after it
NONE = "its telemetry shows no saturated motor, sideways push or new imbalance"
TOO_LITTLE = "there is too little telemetry to say why"
JUMPED = "its body jumped in mocap, as when another body is taken for it"
DELAYED = "a link delay held back its poses"
USUAL_SPEED = 1.3  # m/s; the limits on a push allow for the drag of a mission's ordinary moves
_LEAST_SAMPLES = 5
_FULL_DUTY, _SATURATED_SHARE = 0.98, 0.5
_PUSH = 0.8  # m/s², sideways; drag at 1 m/s and an IMU that sits 2° askew give 0.35 each
_SUDDEN_PUSH = 1.1  # m/s², over 0.25 s; drag reaches 1.0 for so long after a double flip
_NEW_IMBALANCE = 0.0012  # m; a rotor that loses a fifth of its thrust gives 0.002
_CATCHING_UP = 0.75  # of the time between samples, in which a backlog's packets arrive


def imbalance_of(controls: Sequence[ControlSample]) -> Vector | None:
    """Metres: torque over thrust. None for stock firmware, which reports neither."""
    thrust = sum(sample.thrust for sample in controls)
    if len(controls) < _LEAST_SAMPLES or not thrust > 0:
        return None
    x, y, z = (sum(sample.torque[axis] for sample in controls) / thrust for axis in range(3))
    return x, y, z


def _push(healths: Sequence[HealthSample]) -> float:
    """In m/s². The rotors push along the body's z axis alone, so what is felt across it comes from outside."""
    return math.hypot(*(fmean(sample.specific_force[axis] for sample in healths) for axis in (0, 1)))


def gust(healths: Sequence[HealthSample], turning: Sequence[float]) -> float:
    """The strongest sudden push in m/s², or 0. At the times of `turning`, the rotation itself may feel like one."""
    runs = (healths[first : first + _LEAST_SAMPLES] for first in range(len(healths) - _LEAST_SAMPLES + 1))
    pushes = ((push, run) for run in runs if (push := _push(run)) > _SUDDEN_PUSH)
    return max(
        (push for push, run in pushes if not any(run[0].t <= t <= run[-1].t for t in turning)), default=0.0
    )


def ordered_speed(controls: Sequence[ControlSample]) -> float:
    """The reference's greatest speed outside a flip, in m/s."""
    flying = [sample for sample in controls if sample.phase is Phase.FLYING]
    spans = ((one, later, seconds_apart(one.tick, later.tick)) for one, later in pairwise(flying))
    return max((math.dist(a.reference, b.reference) / dt for a, b, dt in spans if dt > 0), default=0.0)


def outage(states: Sequence[StateSample], slack: float = 0.0) -> float:
    """The longest gap in telemetry in s, or 0. A burst follows a gap, which tells it from a link that slowed."""
    silences = (
        first.t - before.t
        for before, first, later in zip(states, states[1:], states[3:], strict=False)
        if later.t - first.t < _CATCHING_UP * (later.tick - first.tick) / 1000
    )
    return max((silence for silence in silences if silence > RELAY_GRACE + slack), default=0.0)


def describe(
    healths: Sequence[HealthSample],
    imbalance: Vector | None,
    earlier_imbalance: Vector | None,
    mass: float,
    gust: float = 0.0,
    extra_drag: float = 0.0,
) -> str | None:
    """A clause that names each thing measured, with its fix. None if nothing shows.

    `extra_drag` is the drag in m/s² that its ordered speed explains, beyond that of USUAL_SPEED.
    """
    sudden = f"a sudden sideways push of {gust * mass:.3f} N has acted on it: look for a draught"
    if len(healths) < _LEAST_SAMPLES:
        return sudden if gust else TOO_LITTLE
    found = []
    if fmean(sample.peak_duty >= _FULL_DUTY for sample in healths) >= _SATURATED_SHARE:
        throttle, volts = fmean(s.throttle for s in healths), fmean(s.battery for s in healths)
        found.append(
            f"a motor is at full power, and the four at {throttle:.0%}, with the battery at {volts:.2f} V"
        )
    if (push := _push(healths)) > _PUSH + extra_drag:
        found.append(f"a steady sideways push of {push * mass:.3f} N acts on it: look for a draught")
    elif gust > _SUDDEN_PUSH + extra_drag:
        found.append(sudden)
    shift = math.dist(imbalance[:2], earlier_imbalance[:2]) if imbalance and earlier_imbalance else 0.0
    if shift > _NEW_IMBALANCE:
        found.append(
            f"an imbalance of {shift * 1000:.1f} mm has appeared since take-off: check the propellers and motors"
        )
    return "; ".join(found) or None
