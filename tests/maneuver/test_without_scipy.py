"""A flip is planned without SciPy, which is slow to load. SciPy is the reference for what stands in for it."""

import math
import subprocess
import sys

import numpy as np
from scipy.interpolate import BPoly, make_lsq_spline

from gcs.maneuver.attitude import Sigmoid
from gcs.maneuver.planner import plan_flip
from gcs.maneuver.spline import fit_spline
from gcs.model.airframe import AIRFRAMES


def test_the_blend_is_the_quintic_that_cancels_the_sigmoids_ends():
    t = np.linspace(0, 0.6, 31)
    raw = Sigmoid(18.0, 0.6, blended=False).sample(t)
    excess = BPoly.from_derivatives([0, 0.6], [raw[:3, 0], raw[:3, -1] + (math.tau, 0, 0)])
    expected = raw - [excess(t, order) for order in range(4)]
    np.testing.assert_allclose(Sigmoid(18.0, 0.6).sample(t), expected, rtol=0, atol=1e-10)


def test_the_spline_is_the_least_squares_one():
    plan = plan_flip(AIRFRAMES["cf21"])
    spacing, points = fit_spline(plan)
    knots = np.arange(-3, len(points) + 1) * spacing
    samples = np.column_stack([plan.position[:, [0, 2]], plan.pitch])
    expected = make_lsq_spline(np.minimum(plan.times, knots[-4]), samples, knots).c
    np.testing.assert_allclose(points, expected, rtol=0, atol=1e-11)


def test_the_compiler_does_not_load_it():
    program = "import sys, gcs.mission.compiler; sys.exit('scipy' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)
