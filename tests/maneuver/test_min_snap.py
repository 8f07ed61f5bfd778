import numpy as np
import pytest
from numpy.polynomial.polynomial import polyder, polyval

from gcs.errors import Refused
from gcs.maneuver.min_snap import fit_waypoints
from gcs.model.waypoints import Waypoints
from tests.paths import TEN_POINTS


def fit(points, times=None):
    points = np.column_stack([points, np.zeros(len(points))])
    return fit_waypoints(Waypoints(points, None if times is None else np.array(times, float)))


def dense(trajectory, derivative=0):
    """By differences, a millisecond apart."""
    path = trajectory.sample(np.arange(0, trajectory.seconds, 0.001))[:, :3]
    return np.diff(path, derivative, axis=0) * 1000**derivative


def snap(trajectory):
    return (trajectory.sample(np.linspace(0, trajectory.seconds, 20001), 4) ** 2).mean() * trajectory.seconds


def test_given_times_give_the_quadratic_programs_solution():
    times, x = [0, 1.5, 3.5, 5], [0, 0.5, 1.5, 2]

    def row(piece, t, order):
        return np.kron(np.eye(3)[piece], polyval(t, polyder(np.eye(8), order)))

    lengths, rows, values, cost = np.diff(times), [], [], np.zeros((24, 24))
    for piece, length in enumerate(lengths):
        rows += [row(piece, 0, 0), row(piece, length, 0)]
        values += x[piece : piece + 2]
        for node, weight in zip(*np.polynomial.legendre.leggauss(4), strict=True):
            snaps = row(piece, (node + 1) * length / 2, 4)
            cost += weight * length * np.outer(snaps, snaps)
    for order in (1, 2, 3):
        rows += [row(0, 0, order), row(2, lengths[2], order)]
        rows += [row(piece, lengths[piece], order) - row(piece + 1, 0, order) for piece in (0, 1)]
    system = np.block([[cost, np.transpose(rows)], [np.array(rows), np.zeros((18, 18))]])
    best = np.linalg.solve(system, [*[0] * 24, *values, *[0] * 12])[:24]
    np.testing.assert_allclose(fit(np.outer(x, (1, 0, 0)), times).coefficients[:, 0].ravel(), best, atol=1e-8)


def test_without_times_it_meets_every_point_at_a_gentle_pace_and_no_other_times_have_less_snap():
    curve = fit(TEN_POINTS)
    times = np.append(0, curve.durations.cumsum())
    np.testing.assert_allclose(curve.sample(times)[:, :3], TEN_POINTS, atol=1e-9)
    speeds = np.linalg.norm(dense(curve, 1), axis=1)
    assert speeds[[0, -1]].max() < 1e-6
    assert speeds.max() == pytest.approx(1, abs=1e-3)
    assert np.linalg.norm(dense(curve, 2), axis=1).max() <= 1.5
    for index in range(1, 9):
        for change in (-0.02, 0.02):
            assert snap(fit(TEN_POINTS, times + change * (np.arange(10) == index))) > snap(curve)


def test_a_repeated_point_is_a_stop_and_with_times_a_wait():
    points = [(0, 0, 1), (1, 0, 1), (1, 0, 1), (1, 1, 1)]
    x, y, _ = dense(fit(points)).T
    assert np.minimum(np.abs(y), np.abs(x - 1)).max() < 1e-9  # two straight lines
    waiting = fit(points, [10, 12, 15, 17]).sample(np.linspace(2, 5, 30))
    np.testing.assert_allclose(waiting[:, :3], [(1, 0, 1)] * 30, atol=1e-9)
    with pytest.raises(Refused, match="the same point"):
        fit(points[1:3])


def test_a_slow_stretch_between_quick_ones_does_not_swing_out():
    points, times = [(1, 0, 1), (1, 1, 1), (0, 0, 1), (0, 0.2, 1)], [0, 2, 16, 17]
    curve = fit(points, times)  # the plain curve of least snap reaches y = -8 m
    np.testing.assert_allclose(curve.sample(times)[:, :3], points, atol=1e-9)
    assert -0.3 < dense(curve)[:, 1].min() < dense(curve)[:, 1].max() < 1.3


@pytest.mark.parametrize("decimals", [3, 2])
def test_rounded_samples_of_a_motion_keep_its_speed_from_the_start_and_do_not_shake(decimals):
    t = np.arange(0, 10, 0.02)
    circle = np.column_stack([0.5 * np.cos(t), 0.5 * np.sin(t), np.ones_like(t)])
    curve = fit(circle.round(decimals), t)
    assert np.abs(curve.sample(t)[:, :3] - circle).max() < 0.6 * 10**-decimals
    assert np.linalg.norm(dense(curve, 1)[0]) == pytest.approx(0.5, abs=0.05)
    assert np.linalg.norm(dense(curve, 2), axis=1).max() < 1  # it has 0.5, and the rounding up to 50


def test_close_points_keep_a_squares_corners():
    corners = np.array([(0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)])
    points = np.vstack([np.linspace(*corners[side : side + 2], 50, endpoint=False) for side in range(3)])
    path = dense(fit(points))[::2]
    assert np.linalg.norm(points[:, None] - path, axis=2).min(axis=1).max() < 0.0101
