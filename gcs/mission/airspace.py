"""Keeping paths inside the volume and apart from each other. A NaN coordinate, not known yet, passes."""

from collections.abc import Iterator, Sequence

import numpy as np

from gcs.errors import Refused
from gcs.model.figures import beside
from gcs.model.flip import Array
from gcs.model.volume import WALL_MARGIN, Volume

FLIP_SCATTER = 0.1  # m added to the separation, for a flip's position error
BLOCK_ROWS = 256  # points of a path that are compared with another at a time, which bounds the memory
_LEAST_HEIGHT = 0.1  # m above the floor, except to take off and land
_GRID = 0.02  # m


def require_inside(path: Array, volume: Volume, *, may_touch_floor: bool) -> None:
    low, high = np.add(volume.min, WALL_MARGIN), np.subtract(volume.max, WALL_MARGIN)
    low[2] = -np.inf if may_touch_floor else volume.floor + _LEAST_HEIGHT
    beyond = np.nan_to_num(np.maximum(low - path, path - high), nan=0.0)
    row, axis = np.unravel_index(beyond.argmax(), beyond.shape)
    if beyond[row, axis] > 2e-3:
        reached, name = float(path[row, axis]), "xyz"[axis]
        limit = float(high[axis] if reached > high[axis] else low[axis])
        raise Refused(
            f"it would reach {name} = {beside(reached, limit)} m, and the volume allows "
            f"{beside(limit, reached)} m once its margin is taken off"
        )


def footprint(path: Array) -> Array:
    """The distinct known points of a path, seen from above."""
    known = path[~np.isnan(path[:, :2]).any(axis=1), :2]
    return np.unique(np.round(known / _GRID), axis=0) * _GRID


def near_pairs(
    paths: Sequence[Array], reach: float, owners: Sequence[int], spans: Array | None = None
) -> Iterator[tuple[int, int]]:
    """The indices of the paths that may come within `reach`, seen from above. It goes by their bounding boxes.

    Paths with the same owner are left out, and so are those whose spans of time do not meet.
    """
    owner = np.array(owners)
    spans = np.zeros((len(paths), 2)) if spans is None else spans
    low = np.column_stack([[np.fmin.reduce(path[:, :2]) - reach - _GRID for path in paths], spans[:, 0]])
    high = np.column_stack([[np.fmax.reduce(path[:, :2]) for path in paths], spans[:, 1]])
    for one in range(len(paths) - 1):
        rest = slice(one + 1, None)
        near = ((low[rest] <= high[one]) & (low[one] <= high[rest])).all(axis=1) & (owner[rest] != owner[one])
        yield from ((one, one + 1 + other) for other in near.nonzero()[0].tolist())


def distance_between(one: Array, other: Array, *, in_step: bool = False) -> float:
    """The least horizontal distance: a copter below another flies in its downwash, however far below.

    Paths `in_step` are compared moment by moment, others as the whole space that they sweep.
    """
    if in_step and len(one) == len(other):
        gaps = np.hypot(*(one - other)[:, :2].T)
        return float(gaps[~np.isnan(gaps)].min(initial=np.inf))
    points = footprint(other)
    return min(
        (float(np.hypot(*(points - point).T).min(initial=np.inf)) for point in footprint(one)), default=np.inf
    )
