"""What the last second of telemetry shows of why a copter is not where it should be."""

import math
from collections.abc import Sequence
from statistics import fmean

from gcs.model.rotations import Vector
from gcs.model.telemetry import ControlSample, HealthSample

SECONDS = 1.0
NONE = "its telemetry shows no saturated motor, sideways push or new imbalance"
TOO_LITTLE = "there is too little telemetry to say why"
JUMPED = "its body jumped in mocap, as when another body is taken for it"
DELAYED = "a link delay held back its poses"
_LEAST_SAMPLES = 5
_FULL_DUTY, _SATURATED_SHARE = 0.98, 0.5
_PUSH = 0.8  # m/s², sideways; drag at 1 m/s and an IMU that sits 2° askew give 0.35 each
_SUDDEN_PUSH = 1.1  # m/s², over the last few samples; drag reaches 1.0 for so long after a double flip
_NEW_IMBALANCE = 0.0012  # m; a rotor that loses a fifth of its thrust gives 0.002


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


def describe(
    healths: Sequence[HealthSample], imbalance: Vector | None, earlier_imbalance: Vector | None, mass: float
) -> str | None:
    """A clause that names each thing measured, with its fix. None if nothing shows."""
    if len(healths) < _LEAST_SAMPLES:
        return TOO_LITTLE
    found = []
    if fmean(sample.peak_duty >= _FULL_DUTY for sample in healths) >= _SATURATED_SHARE:
        throttle, volts = fmean(s.throttle for s in healths), fmean(s.battery for s in healths)
        found.append(
            f"a motor is at full power, and the four at {throttle:.0%}, with the battery at {volts:.2f} V"
        )
    if (push := _push(healths)) > _PUSH:
        found.append(f"a steady sideways push of {push * mass:.3f} N acts on it: look for a draught")
    elif (push := _push(healths[-_LEAST_SAMPLES:])) > _SUDDEN_PUSH:
        found.append(f"a sudden sideways push of {push * mass:.3f} N acts on it: look for a draught")
    shift = math.dist(imbalance[:2], earlier_imbalance[:2]) if imbalance and earlier_imbalance else 0.0
    if shift > _NEW_IMBALANCE:
        found.append(
            f"an imbalance of {shift * 1000:.1f} mm has appeared since take-off: check the propellers and motors"
        )
    return "; ".join(found) or None
