"""Trajectory files made from formulas, with none of the product's code."""

import math

import numpy as np
from scipy.interpolate import BPoly, PPoly

SMOOTH_STEP = np.array([0, 0, 0, 0, 35, -84, 70, -20])  # from rest at 0 to rest at 1
TEN_POINTS = np.array(
    [
        (0, 0, 1), (0.6, 0, 1), (0.9, 0.6, 1.3), (0.2, 1, 1.5), (-0.6, 0.8, 1.2),
        (-1, 0, 0.8), (-0.5, -0.8, 0.7), (0.4, -0.9, 1), (0.5, -0.3, 1.4), (0, 0, 1),
    ]
)  # fmt: skip


def write(path, rows, header=""):
    np.savetxt(path, rows, fmt="%.12g", delimiter=",", header=header, comments="")
    return path


def step(seconds, start, end):
    """A row that goes from rest to rest, between two values of x, y, z and yaw."""
    coefficients = np.outer(np.subtract(end, start), SMOOTH_STEP / float(seconds) ** np.arange(8))
    coefficients[:, 0] = start
    return [seconds, *coefficients.ravel()]


def pieces_of(curve, seconds, count):
    """Rows that follow `curve(t, derivative)`, which gives x, y, z and yaw."""
    times = np.linspace(0, seconds, count + 1)
    joints = np.array([[curve(t, order) for order in range(4)] for t in times])
    axes = [
        PPoly.from_bernstein_basis(BPoly.from_derivatives(times, joints[:, :, i])).c[::-1] for i in range(4)
    ]
    return np.column_stack([np.diff(times), np.vstack(axes).T])


def helix(radius, period, climb=0.0, spin=0.0):
    """From the origin, already in motion. `climb` is in m/s, and `spin` in rad/s."""

    def curve(t, order):
        rate = math.tau / period
        around = radius * ((1j * rate) ** order * np.exp(1j * rate * t) - (order == 0))
        along = (t, 1, 0, 0)[order]
        return around.real, around.imag, climb * along, spin * along

    return curve


def wander(count, seed=0):
    """Points about the hover point, no two of them alike."""
    points = np.random.default_rng(seed).uniform((-0.6, -0.6, 0.7), (0.6, 0.6, 1.3), (count, 3))
    points[0] = 0, 0, 1
    return points.round(3)
