"""The centre of mass from the SD file's slow rows: over seconds, the rotors' torque must average to nothing."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gcs.learning.estimates import Estimate
from gcs.learning.identify import Identified
from gcs.learning.logged_flights import Flight, in_the_air
from gcs.model.flip import Array

_BLOCK = 10  # rows, 0.5 s: longer than unexplained torques last
_LEAST_BLOCKS = 4
_CALM = 1.0  # rad/s


def with_steady_center(found: Identified, flights: Sequence[Flight]) -> Identified:
    """The fit has only the fast rows, which in a flight with a flip hold no hover. Each counts by its certainty."""
    blocks = np.concatenate([np.empty((0, 2)), *map(_centers, flights)])
    if len(blocks) < _LEAST_BLOCKS:
        return found
    deviations = np.maximum(blocks.std(axis=0, ddof=1) / math.sqrt(len(blocks)), 1e-6)
    x, y = map(Estimate, blocks.mean(axis=0).tolist(), deviations.tolist())
    return replace(found, center_x=_merged(found.center_x, x), center_y=_merged(found.center_y, y))


def _centers(flight: Flight) -> Array:
    """x and y by each block. The logged torque is about the centre that the app was told, so that must be known."""
    track, flown = flight.track, flight.flown
    if not flown or track.source != "sd" or track.thrust is None or track.torque is None:
        return np.empty((0, 2))
    assert track.motor_volts is not None
    slow = np.isnan(track.motor_volts[:, 0]) & (track.thrust > 0) & in_the_air(track.t, track)
    rows = np.column_stack([track.torque[:, :2], track.thrust])[
        slow & (np.linalg.norm(track.rate, axis=1) < _CALM)
    ]
    roll, pitch, thrust = rows[: len(rows) // _BLOCK * _BLOCK].reshape(-1, _BLOCK, 3).mean(axis=1).T
    return np.column_stack([-pitch / thrust, roll / thrust]) + flown.center_of_mass[:2]


def _merged(fitted: Estimate | None, steady: Estimate) -> Estimate | None:
    if fitted is None:
        return None
    weights = np.array([fitted.deviation, steady.deviation]) ** -2.0
    value = np.average([fitted.value, steady.value], weights=weights)
    return Estimate(float(value), float(weights.sum() ** -0.5))
