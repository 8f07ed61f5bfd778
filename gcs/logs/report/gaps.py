"""Stretches without data. No line is drawn across one."""

import numpy as np
from numpy.typing import NDArray

from gcs.model.flip import Array

Mask = NDArray[np.bool_]

_SHORTEST = 0.07  # s; the deck's slowest rows are 0.05 s apart
_PERIODS = 3.5


def longest_step(t: Array) -> float:
    """Seconds between two rows beyond which rows are missing, at this series' usual rate."""
    return max(_SHORTEST, _PERIODS * float(np.median(np.diff(t)))) if len(t) > 1 else _SHORTEST


def broken(t: Array, values: Array) -> tuple[Array, Array]:
    """With a row of NaN in each gap."""
    after = np.flatnonzero(np.diff(t) > longest_step(t)) + 1
    middles = (t[after - 1] + t[after]) / 2
    return np.insert(t, after, middles), np.insert(np.asarray(values, np.float64), after, np.nan, axis=0)


def silences(t: Array, start: float, end: float, longer_than: float) -> list[tuple[float, float]]:
    """From when to when there was no row, between `start` and `end`."""
    edges = np.concatenate([[start], t[(t > start) & (t < end)], [end]])
    return [
        (float(edges[row]), float(edges[row + 1])) for row in np.flatnonzero(np.diff(edges) > longer_than)
    ]


def covered(at: Array, t: Array) -> Mask:
    """For each time in `at`, whether the rows at `t` surround it without a gap."""
    edges = np.concatenate([[-np.inf], t, [np.inf]])
    following = np.searchsorted(edges, at)
    return (edges[following] - edges[following - 1] <= longest_step(t)) | (edges[following] == at)
