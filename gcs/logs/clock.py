"""Maps a copter's clock onto ours, from nothing but when its packets arrived.

A packet is never early, so the earliest arrivals lie on a line: the copter's clock, plus the shortest trip.
Its slope is the drift, and half of the least round trip stands for that shortest trip.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gcs.model.flip import Array

WRAP_SECONDS = 2**24 / 1000  # the radio's timestamps have 24 bits
MAX_DRIFT = 500e-6  # no crystal is worse; a steeper line is a change in the link's delay
REORDER_SECONDS = 0.5  # a clock that steps back further has restarted
STALL_SECONDS = 3.0  # and so has one that suddenly falls this far behind ours
_BINS = 64
_ON_THE_LINE = 0.0015  # s; a tick is 1 ms


@dataclass(frozen=True)
class Boot:
    """The copter's clock between two restarts. Its seconds are counted on from the first tick heard."""

    first: float  # the copter's seconds, of the first and last packet
    last: float
    offset: float  # our time less the copter's, at `first`
    drift: float

    def ours(self, seconds: Array) -> Array:
        return seconds + self.offset + self.drift * (seconds - self.first)


def align(arrivals: Array, ticks: Array, round_trip: float = 0.0) -> tuple[Array, list[Boot]]:
    """When each packet was sampled, on our clock, and the boots seen. Packets are in order of arrival."""
    if len(ticks) == 0:
        return np.empty(0), []
    elapsed = np.diff(arrivals)
    steps = np.diff(ticks) / 1000
    steps += np.round((elapsed - steps) / WRAP_SECONDS) * WRAP_SECONDS
    restarts = np.flatnonzero((steps < -REORDER_SECONDS) | (np.abs(elapsed - steps) > STALL_SECONDS)) + 1
    times, boots = [], []
    for start, stop in pairwise([0, *restarts.tolist(), len(ticks)]):
        seconds = ticks[start] / 1000 + np.concatenate([[0.0], np.cumsum(steps[start : stop - 1])])
        offset, drift = _floor_line(seconds - seconds[0], arrivals[start:stop] - seconds)
        boots.append(Boot(float(seconds[0]), float(seconds[-1]), offset - round_trip / 2, drift))
        times.append(boots[-1].ours(seconds))
    return np.concatenate(times), boots


def _floor_line(x: Array, y: Array) -> tuple[float, float]:
    """Intercept and slope of the edge of the points' lower hull that most of the lowest points lie on."""
    bins = np.array_split(np.arange(len(x)), min(_BINS, len(x)))
    lowest = [rows[np.argmin(y[rows])] for rows in bins]
    hull: list[tuple[float, float]] = []
    for px, py in sorted(zip(x[lowest].tolist(), y[lowest].tolist(), strict=True)):
        while len(hull) > 1:
            (ax, ay), (bx, by) = hull[-2:]
            if (bx - ax) * (py - ay) > (by - ay) * (px - ax):
                break
            hull.pop()
        hull.append((px, py))
    best, best_score = 0.0, (0, 0.0)
    for (ax, ay), (bx, by) in pairwise(hull):
        slope = (by - ay) / (bx - ax) if bx - ax > 1.0 else np.inf
        if abs(slope) <= MAX_DRIFT:
            above = y[lowest] - ay - slope * (x[lowest] - ax)
            score = (int(np.sum(above < _ON_THE_LINE)), bx - ax)
            if score > best_score:
                best, best_score = slope, score
    return float(np.min(y - best * x)), best
