"""The paths that a replay shows as planned."""

from typing import NamedTuple

import numpy as np

from gcs.logs.run import Run
from gcs.logs.trajectories import trajectories_of
from gcs.model.flip import Array

_DOT_SPACING, _MOST_DOTS = 0.025, 400  # m, and for one path
_LINGER = 1.0  # s for which a trajectory's plan stays afterwards


class PlannedPath(NamedTuple):
    start: float  # s in the run, from when it is shown
    end: float
    dots: Array  # (n, 3), evenly spaced along it


def planned_paths(run: Run) -> list[PlannedPath]:
    paths = []
    for record in run.flips:
        positions, _ = record.plan.reference(record.plan.times, record.entry, record.heading)
        paths.append(PlannedPath(record.triggered, record.ended or np.inf, _dots(positions)))
    return paths + [
        PlannedPath(one.t[0], one.t[-1] + _LINGER, _dots(one.planned)) for one in trajectories_of(run)
    ]


def _dots(path: Array) -> Array:
    along = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))])
    places = np.linspace(0, along[-1], min(int(along[-1] / _DOT_SPACING) + 2, _MOST_DOTS))
    return np.column_stack([np.interp(places, along, column) for column in path.T])
