"""The paper's QP, set-up included: our planner against OSQP and Clarabel on the plain sparse form.

Each rival gets the loosest tolerance at which its thrust, integrated again, ends and stays within 1 mm of where
it should. If none does, it gets the tolerance that comes closest, and does not count.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import clarabel
import numpy as np
import osqp
from scipy import sparse

from gcs.maneuver.attitude import Sigmoid
from gcs.maneuver.paper_flip import DT, RATE, SECONDS, X_RANGE, Z_RANGE, plan_paper_flip
from gcs.maneuver.verify import TOLERANCE, integrate
from gcs.model.airframe import AIRFRAMES
from gcs.model.flip import Array, FlipPlan
from gcs.model.rotations import GRAVITY
from tools.bench.measuring import Figures, at_most, side_by_side

AIRFRAME = AIRFRAMES["paper"]
STEPS = round(SECONDS / DT)
_TOLERANCES = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)
_OSQP_ITERATIONS = 50_000


class _SparseForm(NamedTuple):
    """The variables are x, its speed, z and its speed after each step, then the thrusts."""

    cost: Any
    dynamics: Any
    constants: Array
    bounded: Any
    low: Array
    high: Array


def _sparse_form() -> _SparseForm:
    pitch, _, acceleration, _ = Sigmoid(RATE, SECONDS, blended=False).sample(
        np.linspace(0, SECONDS, STEPS + 1)
    )
    angle, zero = (pitch[:-1] + pitch[1:]) / 2, np.zeros(STEPS)
    earlier = sparse.eye(STEPS, k=-1)
    change = sparse.eye(STEPS) - earlier
    axis = sparse.bmat([[change, -DT * earlier], [None, change]])
    gains = (DT * DT / 2, DT)
    pushes = [
        sparse.diags(-gain * share(angle) / AIRFRAME.mass) for share in (np.sin, np.cos) for gain in gains
    ]
    reserve = np.abs(acceleration[:-1]) * AIRFRAME.inertia[1] / AIRFRAME.lever
    ends = [STEPS - 1, 3 * STEPS - 1]
    return _SparseForm(
        sparse.csc_matrix(([2.0, 2.0], (ends, ends)), shape=(5 * STEPS, 5 * STEPS)),
        sparse.hstack([sparse.block_diag([axis, axis]), sparse.vstack(pushes)], format="csr"),
        np.concatenate([zero, zero, *(zero - GRAVITY * gain for gain in gains)]),
        sparse.eye(5 * STEPS, format="csr")[np.flatnonzero(np.arange(5 * STEPS) // STEPS % 2 == 0)],
        np.concatenate([zero + X_RANGE[0], zero + Z_RANGE[0], reserve]),
        np.concatenate([zero + X_RANGE[1], zero + Z_RANGE[1], AIRFRAME.max_thrust - reserve]),
    )


def _by_osqp(tolerance: float) -> Array:
    form, solver = _sparse_form(), osqp.OSQP()
    solver.setup(
        form.cost,
        np.zeros(5 * STEPS),
        sparse.vstack([form.dynamics, form.bounded], format="csc"),
        np.concatenate([form.constants, form.low]),
        np.concatenate([form.constants, form.high]),
        eps_abs=tolerance,
        eps_rel=tolerance,
        max_iter=_OSQP_ITERATIONS,
        verbose=False,
    )
    return np.clip(solver.solve(raise_error=False).x[-STEPS:], form.low[-STEPS:], form.high[-STEPS:])


def _by_clarabel(tolerance: float) -> Array:
    form, settings = _sparse_form(), clarabel.DefaultSettings()
    settings.verbose = False
    settings.direct_solve_method = "qdldl"
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerance
    solution = clarabel.DefaultSolver(
        form.cost,
        np.zeros(5 * STEPS),
        sparse.vstack([form.dynamics, form.bounded, -form.bounded], format="csc"),
        np.concatenate([form.constants, form.high, -form.low]),
        [clarabel.ZeroConeT(4 * STEPS), clarabel.NonnegativeConeT(6 * STEPS)],
        settings,
    ).solve()
    return np.clip(solution.x[-STEPS:], form.low[-STEPS:], form.high[-STEPS:])


def _miss(plan: FlipPlan, thrust: Array) -> float:
    """Metres from the start at the end, or outside the box at any step."""
    position, _ = integrate(replace(plan, thrust=thrust), AIRFRAME.drag)
    low, high = np.transpose([X_RANGE, Z_RANGE])
    return float(max(np.hypot(*position[-1]), (low - position).max(), (position - high).max()))


def _loosest(plan: FlipPlan, solve: Callable[[float], Array]) -> tuple[float, float]:
    """The miss, and its tolerance."""
    tried = []
    for tolerance in _TOLERANCES:
        tried.append((_miss(plan, solve(tolerance)), tolerance))
        if tried[-1][0] <= TOLERANCE:
            break
    return min(tried)


def measure(scratch: Path) -> Figures:
    plan = plan_paper_flip()
    figures = {"gcs": {"miss_mm": _miss(plan, plan.thrust) * 1000}}
    contenders: dict[str, Callable[[], object]] = {"gcs": plan_paper_flip}
    for name, solve in (("osqp", _by_osqp), ("clarabel", _by_clarabel)):
        miss, tolerance = _loosest(plan, solve)
        figures[name] = {"miss_mm": miss * 1000, "tolerance": tolerance}
        contenders[name] = partial(solve, tolerance)
    for name, seconds in side_by_side(contenders, rounds=9).items():
        figures[name]["ms"] = seconds * 1000
    accurate = {name: each["ms"] for name, each in figures.items() if each["miss_mm"] <= TOLERANCE * 1000}
    if "gcs" not in accurate or len(accurate) < 2:
        raise RuntimeError(f"too few answers are accurate for a comparison: {figures}")
    ours = accurate.pop("gcs")
    return figures | {"time_over_best_rival": at_most(ours / min(accurate.values()), 1)}
