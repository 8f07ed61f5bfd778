"""The paper's quadratic program: with the attitude given, motion is linear in the thrust.

The states are eliminated, and thrust is linear between knots, so a hundred variables remain. Clarabel solves
that to full accuracy in a few iterations; OSQP's default answer misses by centimetres when integrated again.
"""

from typing import NamedTuple

import clarabel
import numpy as np

from gcs.model.flip import Array
from gcs.model.rotations import GRAVITY


class Affine(NamedTuple):
    """Quantities that are `matrix @ knots + offset`, one a row."""

    matrix: Array
    offset: Array

    def rows(self, which: slice | list[int]) -> "Affine":
        return Affine(self.matrix[which], self.offset[which])


class Motion(NamedTuple):
    """At each of the N + 1 instants."""

    x: Affine
    z: Affine
    x_speed: Affine
    z_speed: Affine


def linear_basis(steps: int, knots: int) -> Array:
    """Thrust in each step from the thrust at the knots."""
    place = np.linspace(0, knots - 1, steps)
    return np.maximum(0, 1 - np.abs(place[:, None] - np.arange(knots)))


def _integrate(acceleration: Array, dt: float, drag: float) -> tuple[Array, Array]:
    """Position and speed from rest, for each column of accelerations held over a step."""
    decay = np.exp(-drag * dt * np.arange(1, len(acceleration) + 1))[:, None]
    start = np.zeros((1, acceleration.shape[1]))
    speed = np.vstack([start, decay * np.cumsum(acceleration / decay, axis=0) * dt * np.exp(-drag * dt / 2)])
    return np.vstack([start, np.cumsum(speed[1:] + speed[:-1], axis=0) * dt / 2]), speed


def motion(basis: Array, pitch: Array, dt: float, drag: float) -> Motion:
    """`pitch` holds over each step. The knots are in units of the weight."""
    x, x_speed = _integrate(GRAVITY * np.sin(pitch)[:, None] * basis, dt, drag)
    z, z_speed = _integrate(GRAVITY * np.cos(pitch)[:, None] * basis, dt, drag)
    fall, fall_speed = _integrate(np.full((len(pitch), 1), -GRAVITY), dt, drag)
    still = np.zeros(len(x))
    return Motion(
        Affine(x, still), Affine(z, fall[:, 0]), Affine(x_speed, still), Affine(z_speed, fall_speed[:, 0])
    )


class _SparseColumns:
    """What Clarabel reads of a SciPy csc_matrix, which takes longer to import than the program to solve."""

    has_canonical_format = True

    def __init__(self, dense: Array) -> None:
        columns, rows = np.nonzero(dense.T)
        self.shape, self.nnz = dense.shape, len(rows)
        self.data, self.indices = dense[rows, columns].tolist(), rows.tolist()
        self.indptr = np.searchsorted(columns, np.arange(dense.shape[1] + 1)).tolist()


class Program:
    def __init__(self, knots: int) -> None:
        self._hessian, self._gradient = np.zeros((knots, knots)), np.zeros(knots)
        self._equal: list[Affine] = []
        self._negative: list[Affine] = []

    def penalise(self, term: Affine, weight: float) -> None:
        """Adds the weighted sum of squares to the cost."""
        self._hessian += 2 * weight * term.matrix.T @ term.matrix
        self._gradient += 2 * weight * term.matrix.T @ term.offset

    def fix(self, term: Affine, value: float) -> None:
        self._equal.append(Affine(term.matrix, term.offset - value))

    def at_most(self, term: Affine, bound: float | Array) -> None:
        self._negative.append(Affine(term.matrix, term.offset - bound))

    def at_least(self, term: Affine, bound: float | Array) -> None:
        self._negative.append(Affine(-term.matrix, bound - term.offset))

    def solve(self) -> Array | None:
        """None if nothing meets the constraints."""
        terms = self._equal + self._negative
        matrix, offset = np.vstack([t.matrix for t in terms]), np.concatenate([t.offset for t in terms])
        equalities = sum(len(term.offset) for term in self._equal)
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.direct_solve_method = "qdldl"
        solution = clarabel.DefaultSolver(
            _SparseColumns(np.triu(self._hessian)),
            self._gradient,
            _SparseColumns(matrix),
            -offset,
            [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(offset) - equalities)],
            settings,
        ).solve()
        solved = solution.status in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)
        return np.array(solution.x) if solved else None
