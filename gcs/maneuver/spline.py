"""A plan as the uniform cubic B-spline that the copter stores."""

import numpy as np

from gcs.model.flip import Array, FlipPlan

MOST_POINTS = 160  # a slot on board
_SHORTEST_SPAN = 0.008  # s: finer knots would only fit the steps in the thrust


def fit_spline(plan: FlipPlan) -> tuple[float, Array]:
    """The time between knots, and control points with columns x, z and pitch."""
    spans = min(MOST_POINTS - 3, int(plan.seconds / _SHORTEST_SPAN))
    spacing = plan.seconds / spans
    distance = np.abs(plan.times[:, None] / spacing - np.arange(-1, spans + 2))  # in spans, to each point
    far, near = np.maximum(2 - distance, 0), np.maximum(1 - distance, 0)
    basis = (far * far * far - 4 * near * near * near) / 6
    samples = np.column_stack([plan.position[:, 0], plan.position[:, 2], plan.pitch])
    normal = basis.T @ basis
    points = np.linalg.solve(normal, basis.T @ samples)
    # A second pass wins back the digits that the normal equations lose.
    return spacing, points + np.linalg.solve(normal, basis.T @ (samples - basis @ points))
