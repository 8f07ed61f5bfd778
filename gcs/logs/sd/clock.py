"""True seconds from an SD file's stamps.

The firmware's microsecond timer divides 84 MHz by 85, so it loses 11.8 ms a second. It stamps version 2 of the
deck's format. The older formats have the millisecond tick, which is right, and so have our first dry runs.
"""

from dataclasses import replace

import numpy as np

from gcs.logs.sd.reader import SdEvent, SdLog
from gcs.model import telemetry
from gcs.model.trajectory import SLOW_CLOCK

TIMER_RATE = 1 / SLOW_CLOCK  # the planner runs on the same timer
# The flip's time may count steps of the gyro, at 995 to 1003 Hz. So it runs at up to 1.003 of true stamps,
# and at 1.007 or more of the slow timer's.
_TRUE_STAMPS_PACE = 1.005
_LEAST_FLIP_SECONDS = 0.5  # over which a jitter of 1 ms cannot bridge that difference


def stamp_rate(log: SdLog) -> float:
    """Stamped seconds to a true second: the slow timer's, unless the file shows otherwise."""
    if log.format != 2:
        return 1.0
    events = log.events.values()
    millis = np.concatenate([np.empty(0), *(event.time * 1000 for event in events)])
    # A few rows of a damaged file may be anything.
    if np.sum(np.abs(millis - np.round(millis)) < 1e-4) > 0.9 * len(millis):
        return 1.0
    counted, stamped = max(map(_flip_seconds, events), default=(0.0, 0.0))
    return 1.0 if _LEAST_FLIP_SECONDS < counted < _TRUE_STAMPS_PACE * stamped else TIMER_RATE


def _flip_seconds(event: SdEvent) -> tuple[float, float]:
    """The time spent in flips, by the app's count and by the stamps."""
    count = event.columns.get("gcs.flipT")
    if count is None:
        return 0.0, 0.0
    counted = np.diff(np.where(count == telemetry.NO_FLIP, np.nan, count * telemetry.FLIP_SECONDS))
    stamped = np.diff(event.time)
    same_flip = np.abs(counted - stamped) < 0.005
    return float(counted[same_flip].sum()), float(stamped[same_flip].sum())


def true_events(log: SdLog) -> dict[str, SdEvent]:
    """The file's events, with `time` in true seconds since the timer began."""
    rate = stamp_rate(log)
    return {name: replace(event, time=event.time / rate) for name, event in log.events.items()}
