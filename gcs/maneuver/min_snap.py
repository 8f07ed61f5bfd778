"""The curve of least snap through waypoints (Mellinger and Kumar, 2011).

For given times that is the interpolating spline of degree seven. Without times, they are chosen to lower the snap
further, and then scaled to a gentle pace.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline, make_interp_spline
from scipy.optimize import minimize

from gcs.errors import Refused
from gcs.maneuver.extremes import YAW, peak
from gcs.model.flip import Array
from gcs.model.trajectory import Piece, PolyTrajectory
from gcs.model.waypoints import Waypoints

SPEED, ACCELERATION, JERK, YAW_RATE = 1.0, 1.5, 5.0, 1.5  # in SI, the peaks of a list without times
_METRES = np.array([1.0, 1.0, 1.0, 0.3])  # that a metre and a radian count for
_SAME_POINT = 1e-6  # m
_SAMPLED = 0.5  # s; rows this close are samples of a motion, which need not begin or end at rest
# Rows closer than this are left out where the curve passes them anyway, or their rounding would shake the copter.
_CLOSE_SECONDS, _CLOSE_METRES, _MISS = 0.3, 0.15, 0.01
_RESTING, _FREE = ([(order, np.zeros(4)) for order in orders] for orders in ((1, 2, 3), (4, 5, 6)))
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)  # exact for the square of a cubic
_SWING_SHARE, _LEAST_SWING = (
    0.35,
    0.05,
)  # of a stretch's length, and m; a circle through three points needs 0.29
_ITERATIONS, _AVERAGING_ROUNDS, _HALVINGS = 150, 4, 8

_Rows = NDArray[np.intp]
_End = list[tuple[int, Array]]  # the derivatives that are given there


def fit_waypoints(waypoints: Waypoints) -> PolyTrajectory:
    """It stops at a point that is repeated, and with times it waits there. Raises Refused."""
    points, times = waypoints.points * _METRES, waypoints.times
    repeats = np.flatnonzero(np.linalg.norm(np.diff(points, axis=0), axis=1) < _SAME_POINT) + 1
    if times is not None:  # samples may also repeat by their rounding, or either side of a turning point
        repeats = repeats[np.diff(times)[repeats - 1] >= _CLOSE_SECONDS]
    pieces: list[Piece] = []
    for rows in np.split(np.arange(len(points)), repeats):
        if times is not None and rows[0] > 0:
            still = np.column_stack([waypoints.points[rows[0]], np.zeros((4, 7))])
            pieces.append(Piece.of(times[rows[0]] - times[rows[0] - 1], still))
        if len(rows) == 1:
            continue
        if times is None:
            pieces += _paced(_untimed(points[rows])).pieces
        else:
            open_ends = rows[0] == 0, rows[-1] == len(points) - 1
            pieces += _timed(points[rows], times[rows] - times[rows[0]], open_ends).pieces
    if not pieces:
        raise Refused("all its waypoints are the same point; use goto or hover")
    return PolyTrajectory(tuple(pieces))


def _timed(points: Array, times: Array, open_ends: tuple[bool, bool]) -> PolyTrajectory:
    """A slow stretch beside a quick one would swing out by metres, so it gets more points on its straight line."""
    free = (np.diff(times)[[0, -1]] <= _SAMPLED + 1e-6) & open_ends
    for _ in range(_HALVINGS):
        spline, knots = _timed_spline(points, times, free)
        if len(wide := np.flatnonzero(_swings_out(spline, points, times))) == 0:
            break
        points = np.insert(points, wide + 1, (points[wide] + points[wide + 1]) / 2, axis=0)
        times = np.insert(times, wide + 1, (times[wide] + times[wide + 1]) / 2)
    return _pieces(spline, knots)


def _swings_out(spline: BSpline, points: Array, times: Array) -> NDArray[np.bool_]:
    """For each stretch between two rows."""
    curve = spline(np.linspace(times[:-1], times[1:], 9)) - points[:-1]
    chords = np.diff(points, axis=0)
    squares = np.maximum((chords**2).sum(axis=1), _SAME_POINT**2)
    along = np.clip((curve * chords).sum(axis=2) / squares, 0, 1)
    aside = np.linalg.norm(curve - along[:, :, None] * chords, axis=2).max(axis=0)
    return np.asarray(aside > np.maximum(_SWING_SHARE * np.sqrt(squares), _LEAST_SWING))


def _timed_spline(points: Array, times: Array, free_ends: NDArray[np.bool_]) -> tuple[BSpline, Array]:
    """With the times at which its pieces meet."""
    kept = _spaced(times, _CLOSE_SECONDS)
    while True:
        ends = [_FREE if free and len(kept) > 3 else _RESTING for free in free_ends]
        spline = _averaging_spline(points, times, kept, ends)
        missed = _worst_missed(np.linalg.norm(spline(times) - points, axis=1), kept)
        if not missed:
            return spline, times[kept]
        kept = np.union1d(kept, missed)


def _averaging_spline(points: Array, times: Array, kept: _Rows, ends: list[_End]) -> BSpline:
    """Through the kept rows, each moved until the rows about it are met on average. The ends stay."""
    knots, values = times[kept], points[kept]
    firsts = np.searchsorted(times, np.append(0.0, (knots[1:] + knots[:-1]) / 2))
    counts = np.diff(firsts, append=len(times))[:, None]
    for _ in range(_AVERAGING_ROUNDS):
        spline = make_interp_spline(knots, values, k=7, bc_type=ends)
        values[1:-1] += (np.add.reduceat(points - spline(times), firsts) / counts)[1:-1]
    return spline


def _untimed(points: Array) -> PolyTrajectory:
    way = np.append(0.0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())
    kept = _spaced(way, _CLOSE_METRES)
    while True:
        times = _least_snap_times(points[kept], np.diff(way[kept]))
        spline, misses = _resting_spline(points[kept], times), np.zeros(len(points))
        for index in np.flatnonzero(np.diff(kept) > 1):
            rows = slice(kept[index] + 1, kept[index + 1])
            curve = spline(np.linspace(times[index], times[index + 1], 200))
            misses[rows] = np.linalg.norm(points[rows, None] - curve, axis=2).min(axis=1)
        if not (missed := _worst_missed(misses, kept)):
            return _pieces(spline, times)
        kept = np.union1d(kept, missed)


def _spaced(along: Array, spacing: float) -> _Rows:
    """The first and last row, and those between that keep this spacing."""
    kept = [0]
    for row in range(1, len(along) - 1):
        if min(along[row] - along[kept[-1]], along[-1] - along[row]) >= spacing - 1e-9:
            kept.append(row)
    return np.array([*kept, len(along) - 1])


def _worst_missed(misses: Array, kept: _Rows) -> list[int]:
    """For each piece, the row left out that it misses by most, if that is too much."""
    gaps = (np.arange(kept[index] + 1, kept[index + 1]) for index in np.flatnonzero(np.diff(kept) > 1))
    return [int(rows[misses[rows].argmax()]) for rows in gaps if misses[rows].max() > _MISS]


def _resting_spline(points: Array, times: Array) -> BSpline:
    return make_interp_spline(times, points, k=7, bc_type=(_RESTING, _RESTING))


def _least_snap_times(points: Array, lengths: Array) -> Array:
    """Only their proportions mean anything."""

    def cost(logarithms: Array) -> tuple[float, Array]:
        durations = np.exp(logarithms)
        times = np.append(0.0, durations.cumsum())
        spline, middles = _resting_spline(points, times), times[:-1] + durations / 2
        squares = (spline(middles[:, None] + durations[:, None] / 2 * _NODES, 4) ** 2).sum(axis=2)
        snap = float(squares @ _WEIGHTS @ durations / 2)
        # A piece's Hamiltonian is constant along it, and is what the snap falls by for each second added to it.
        d = [spline(middles, order) for order in range(8)]
        fall = (d[4] ** 2 - 2 * d[3] * d[5] + 2 * d[2] * d[6] - 2 * d[1] * d[7]).sum(axis=1)
        # The snap falls as the seventh power of the total time, so the second term takes the scale out.
        return math.log(snap) + 7 * math.log(times[-1]), durations * (7 / times[-1] - fall / snap)

    guess = np.log(np.maximum(lengths, _MISS)) / 2
    bounds = np.column_stack([guess - 3, guess + 3])
    best = minimize(cost, guess, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": _ITERATIONS})
    return np.append(0.0, np.exp(best.x).cumsum())


def _pieces(spline: BSpline, times: Array) -> PolyTrajectory:
    taylor = [spline(times[:-1], order) / math.factorial(order) / _METRES for order in range(8)]
    return PolyTrajectory.of(np.diff(times), np.stack(taylor, axis=2))


def _paced(trajectory: PolyTrajectory) -> PolyTrajectory:
    limits = enumerate((SPEED, ACCELERATION, JERK), start=1)
    needed = [(peak(trajectory, order) / limit) ** (1 / order) for order, limit in limits]
    return trajectory.slowed(max(*needed, peak(trajectory, 1, YAW) / YAW_RATE))
