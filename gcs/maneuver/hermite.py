"""The polynomial that has given values and derivatives at both ends."""

import math
from functools import cache

import numpy as np

from gcs.model.flip import Array


def hermite(ends: Array) -> Array:
    """Coefficients by power and axis, from `ends` by end (0 and 1), order of derivative and axis."""
    orders = ends.shape[1]
    return np.asarray(np.linalg.solve(_at_ends(orders), ends.reshape(2 * orders, -1)), np.float64)


@cache
def _at_ends(orders: int) -> Array:
    return np.array(
        [
            [math.perm(power, order) * end ** max(power - order, 0) for power in range(2 * orders)]
            for end in (0, 1)
            for order in range(orders)
        ]
    )
