"""A Brushless's motor that falls behind, by the RPM that each reports."""

import math
from collections.abc import Sequence
from statistics import fmean, stdev
from typing import NamedTuple

from gcs.model.slow_motor import LARGEST_LAG, slow_motor_text
from gcs.model.telemetry import RotorSample

SECONDS = 2.0
_SOUND_LAG = 0.03  # of its speed, the most by which a sound motor is behind
_RPM_AT_NO_VOLTS, _RPM_PER_VOLT = 3340, 5860  # in flight, by a thrust stand
_RUNNING = 1.0  # V, well above idle
_LEAST_SAMPLES = 10


class SlowMotor(NamedTuple):
    number: int  # 1 to 4, as printed on the copter
    lag: float  # the share of its speed by which it is behind the opposite motor, for its volts
    limit: float  # more where the readings scatter

    @property
    def failing(self) -> bool:
        return self.lag > self.limit

    @property
    def text(self) -> str:
        return slow_motor_text(self.number, self.lag, "the one opposite")


def slowest_motor(samples: Sequence[RotorSample]) -> SlowMotor | None:
    """None without enough readings from all four in flight.

    Yaw control shakes the volts by tenths, but those of opposite motors alike. So each is held against that one.
    """
    usable = [one for one in samples if math.isfinite(sum(one.rpm)) and fmean(one.volts) > _RUNNING]
    if len(usable) < _LEAST_SAMPLES:
        return None
    expected = [[_RPM_AT_NO_VOLTS + _RPM_PER_VOLT * volts for volts in one.volts] for one in usable]
    misses = [
        [rpm - due for rpm, due in zip(one.rpm, row, strict=True)]
        for one, row in zip(usable, expected, strict=True)
    ]

    def against_opposite(motor: int) -> SlowMotor:
        speed = fmean(row[motor] for row in expected)
        lags = [(row[motor - 2] - row[motor]) / speed for row in misses]
        doubt = 3 * stdev(lags) / math.sqrt(len(lags))
        return SlowMotor(motor + 1, fmean(lags), max(LARGEST_LAG, _SOUND_LAG + doubt))

    return max(map(against_opposite, range(4)), key=lambda motor: motor.lag - motor.limit)
