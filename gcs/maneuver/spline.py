"""A plan as the uniform cubic B-spline that the copter stores."""

import numpy as np
from scipy.interpolate import make_lsq_spline

from gcs.model.flip import Array, FlipPlan

MOST_POINTS = 160  # a slot on board
_SHORTEST_SPAN = 0.008  # s: finer knots would only fit the steps in the thrust


def fit_spline(plan: FlipPlan) -> tuple[float, Array]:
    """The time between knots, and control points with columns x, z and pitch."""
    spans = min(MOST_POINTS - 3, int(plan.seconds / _SHORTEST_SPAN))
    spacing = plan.seconds / spans
    knots = np.arange(-3, spans + 4) * spacing
    samples = np.column_stack([plan.position[:, 0], plan.position[:, 2], plan.pitch])
    return spacing, make_lsq_spline(np.minimum(plan.times, knots[-4]), samples, knots).c
