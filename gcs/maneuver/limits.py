"""What the firmware, its sensors and mocap allow any flip."""

import math

import numpy as np

from gcs.errors import Refused
from gcs.model.figures import beside
from gcs.model.flip import Array
from gcs.model.telemetry import TOP_SPEED

GYRO_RANGE = math.radians(2000)
LEAST_VOLTS = 0.8  # below it the firmware switches a motor off
_FASTEST = 0.9 * GYRO_RANGE  # corrections come on top of the plan's rate
# The firmware calls it a tumble when the accelerometer's z axis stays below 0.5 g for 1 s, or for 0.1 s and
# then reads below −0.2 g. We keep a margin from both.
_LOW_READING, _LONGEST_LOW, _LEAST_READING = 0.5, 0.9, -0.05


def require_measurable(rate: float) -> None:
    if rate > _FASTEST:
        raise Refused(
            f"a rate of {rate:.4g} rad/s is too near the gyro's range of {GYRO_RANGE:.1f}; the limit is {_FASTEST:.1f}"
        )


def require_trackable(speed: float) -> None:
    if speed > 0.9 * TOP_SPEED:
        raise Refused(
            f"the flip would reach {beside(speed, 0.9 * TOP_SPEED, 1)} m/s, and mocap's poses are believed up to "
            f"{TOP_SPEED:g} m/s, so the limit is {0.9 * TOP_SPEED:g}; ask for a higher rate"
        )


def require_no_tumble(reading: Array, dt: float) -> None:
    """`reading` is the accelerometer's z axis in g."""
    low_seconds = np.count_nonzero(reading < _LOW_READING) * dt
    if reading.min() < _LEAST_READING or low_seconds > _LONGEST_LOW:
        raise Refused(
            "the firmware's tumble rule would cut the motors: the accelerometer would read below 0.5 g for "
            f"{beside(low_seconds, _LONGEST_LOW)} s, limit {_LONGEST_LOW:g} s, and fall to {reading.min():.2f} g; "
            "the flip is too slow"
        )
