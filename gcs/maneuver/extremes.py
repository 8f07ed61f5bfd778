"""A trajectory's extremes, from the roots of each piece's derivative."""

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from gcs.model.flip import Array
from gcs.model.trajectory import PolyTrajectory

POSITION, YAW = slice(0, 3), slice(3, 4)


def span(trajectory: PolyTrajectory, derivative: int, axis: int) -> tuple[float, float]:
    """The least and the greatest value along one axis."""
    return _span(_shapes(trajectory, derivative)[:, axis])


def peak(trajectory: PolyTrajectory, derivative: int, axes: slice = POSITION) -> float:
    """The greatest length of the vector of these axes."""
    shapes = _shapes(trajectory, derivative)[:, axes]
    count = shapes.shape[-1]
    squares = np.zeros((len(shapes), 2 * count - 1))
    for power in range(count):
        squares[:, power : power + count] += (shapes[:, :, power, None] * shapes).sum(axis=1)
    return float(np.sqrt(max(_span(squares)[1], 0.0)))


def _shapes(trajectory: PolyTrajectory, derivative: int) -> Array:
    """In powers of the share of each piece that has passed, which keeps the roots well conditioned."""
    coefficients = polyder(trajectory.coefficients, derivative, axis=2)
    return coefficients * trajectory.durations[:, None, None] ** np.arange(8 - derivative)


def _span(shapes: Array) -> tuple[float, float]:
    from scipy.interpolate import PPoly  # slow to load, and only a mission with a trajectory needs it

    slopes = polyder(shapes, axis=1)
    slopes[np.abs(slopes) < 1e-12 * np.abs(slopes).max(axis=1, keepdims=True)] = 0  # rounding errors
    roots = PPoly(slopes.T[::-1], np.arange(len(shapes) + 1)).roots(discontinuity=False, extrapolate=False)
    roots = roots[roots < len(shapes)]  # a constant piece gives NaN
    turning = polyval(roots % 1, shapes[roots.astype(int)].T, tensor=False)
    values = np.concatenate([shapes[:, 0], shapes.sum(axis=1), turning])
    return float(values.min()), float(values.max())
