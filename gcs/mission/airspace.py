"""Keeping paths inside the volume and apart from each other. A NaN coordinate, not known yet, passes."""

import numpy as np

from gcs.errors import Refused
from gcs.model.flip import Array
from gcs.model.volume import WALL_MARGIN, Volume

_LEAST_HEIGHT = 0.1  # m above the floor, except to take off and land
_GRID = 0.02  # m


def require_inside(path: Array, volume: Volume, *, may_touch_floor: bool) -> None:
    low, high = np.add(volume.min, WALL_MARGIN), np.subtract(volume.max, WALL_MARGIN)
    low[2] = -np.inf if may_touch_floor else volume.floor + _LEAST_HEIGHT
    beyond = np.nan_to_num(np.maximum(low - path, path - high), nan=0.0)
    row, axis = np.unravel_index(beyond.argmax(), beyond.shape)
    if beyond[row, axis] > 2e-3:
        reached, name = path[row, axis], "xyz"[axis]
        limit = high[axis] if reached > high[axis] else low[axis]
        raise Refused(
            f"it would reach {name} = {reached:.2f} m, and the volume allows {limit:.2f} m once its margin is taken off"
        )


def footprint(path: Array) -> Array:
    """The distinct known points of a path, seen from above."""
    known = path[~np.isnan(path[:, :2]).any(axis=1), :2]
    return np.unique(np.round(known / _GRID), axis=0) * _GRID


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
