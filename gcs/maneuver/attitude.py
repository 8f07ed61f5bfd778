"""The flip's attitude reference: the paper's sigmoid, in closed form."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from gcs.maneuver.hermite import hermite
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
            scales = self.seconds ** np.arange(4)
            excess = hermite((ends * scales)[:, :3, None])[:, 0]
            rows -= [polyval(t / self.seconds, polyder(excess, order)) / scales[order] for order in range(4)]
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
