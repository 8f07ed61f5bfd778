"""The flip's attitude reference: the paper's sigmoid, in closed form."""

import math
from dataclasses import dataclass

import numpy as np

from gcs.model.flip import Array

# Between the centres of successive turns, in units of 1/ν. At this spacing the rate hardly dips.
_TURN_SPACING = 5.0


@dataclass(frozen=True)
class Sigmoid:
    """Pitch from 0 to −2π a turn. `rate` is the peak in rad/s, which for one turn is the paper's ν."""

    rate: float
    seconds: float
    turns: int = 1
    blended: bool = True  # begin and end exactly at rest, which the paper's does not

    def sample(self, t: Array) -> Array:
        """Rows of pitch, rate, acceleration and jerk."""
        rows = self._raw(t)
        if self.blended:
            ends = self._raw(np.array([0.0, self.seconds])).T
            ends[1, 0] += math.tau * self.turns
            excess = _quintic(ends[0], ends[1], self.seconds)
            rows -= [_bezier(excess, t / self.seconds, order) / self.seconds**order for order in range(4)]
        return rows

    def _raw(self, t: Array) -> Array:
        centres = (np.arange(self.turns)[:, None] - (self.turns - 1) / 2) * _TURN_SPACING
        overlap = (1 / np.cosh((np.linspace(-5, 5, 501) - centres) / 2)).sum(axis=0).max()
        nu = self.rate / overlap
        u = (nu * (t - self.seconds / 2) - centres) / 2
        sech, tanh = 1 / np.cosh(u), np.tanh(u)
        angle = 4 * np.arctan(np.exp(u))  # 2 arccos(−tanh u), without its rounding at the ends
        rows = [angle, nu * sech, -(nu**2) / 2 * sech * tanh, nu**3 / 4 * sech * (tanh**2 - sech**2)]
        return -np.array(rows).sum(axis=1)


def _quintic(start: Array, end: Array, seconds: float) -> list[float]:
    """The Bézier points that give this value and two derivatives at either end."""
    first, last = start[1] / 5 * seconds + start[0], end[0] - end[1] / 5 * seconds
    second = start[2] / 20 * seconds**2 - start[0] + 2 * first
    last_but_one = end[2] / 20 * seconds**2 + 2 * last - end[0]
    return [start[0], first, second, last_but_one, last, end[0]]


def _bezier(points: list[float], s: Array, order: int) -> Array:
    """A derivative of the curve, for `s` from 0 to 1. SciPy's BPoly takes longer to import than a flip to plan."""
    degree = len(points) - 1 - order
    total = np.zeros(len(s))
    for k in range(degree + 1):
        difference = sum(points[k + j] * (-1) ** (j + order) * math.comb(order, j) for j in range(order + 1))
        point, ways = difference * math.perm(len(points) - 1, order), math.comb(degree, k)
        # The factors are in BPoly's order, so that plans keep their last bits.
        if degree > 3:
            total += ways * np.float_power(s, k) * np.float_power(1 - s, degree - k) * point
        else:
            total += math.prod([1 - s] * (degree - k) + [s] * k, start=point * ways)
    return total
