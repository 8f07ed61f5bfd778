"""‖e‖ after 150 evaluations: one GP for each error, against scikit-optimize on the norm and SciPy's least squares.

All start from the same points on the plant `cf21`. Every flip meets new noise, and so do those that judge the result.
Most of the time, many minutes, is scikit-optimize's.
"""

import contextlib
import multiprocessing
import statistics
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import count, islice
from pathlib import Path
from typing import Literal

import numpy as np
from scipy.optimize import least_squares
from threadpoolctl import threadpool_limits

from gcs.dryrun.plants import default_airframe, load_plant
from gcs.dryrun.tuning.flight import objective
from gcs.maneuver.envelope import search_box
from gcs.maneuver.tuning import INITIAL_POINTS, Algorithm, Evaluation, Objective, best_of, search
from gcs.model.flip import Array
from tools.bench.measuring import Figures

Method = Algorithm | Literal["least_squares"]

SEEDS, EVALUATIONS = 5, 150
_METHODS: tuple[Method, ...] = (
    "paper",
    "components",
    "least_squares",
)  # the slowest first, to fill the cores
_NAMES: dict[str, str] = {"paper": "scikit_optimize"}  # the algorithm shares its name with a plant
_STEP = 0.05  # of the box, for finite differences; a small step would measure only the noise
_FRESH_FLIPS = 20  # that judge the best point, whose own flip may have been lucky


class _Spent(Exception):
    """The budget of evaluations."""


def _least_squares(
    flip: Objective, low: Sequence[float], high: Sequence[float], seed: int, budget: int, step: float
) -> list[Evaluation]:
    """From the best of the initial points, and from the next best whenever it stops early."""
    history = list(islice(search(flip, low, high, seed=seed), min(budget, INITIAL_POINTS)))
    span = np.subtract(high, low)

    def error(place: Array) -> Array:
        """The box is 1 to 2, since SciPy's steps are relative to the point."""
        if len(history) == budget:
            raise _Spent
        point = low + (place - 1) * span
        history.append(Evaluation(tuple(point.tolist()), tuple(flip(point).tolist())))
        return np.array(history[-1].error)

    with contextlib.suppress(_Spent):
        for start in sorted(history, key=lambda evaluation: evaluation.norm):
            least_squares(error, 1 + np.subtract(start.point, low) / span, bounds=(1, 2), diff_step=step)
    return history


def tuned(method: Method, seed: int, budget: int) -> tuple[float, float]:
    """The mean ‖e‖ of fresh flips at the best point, and the search's CPU seconds."""
    plant, noise = load_plant("cf21"), count(seed << 16)
    airframe, began = default_airframe(plant), time.process_time()
    box = search_box(airframe)

    def flip(point: Array) -> Array:
        return objective(plant, airframe, next(noise))(point)

    with threadpool_limits(1):
        if method == "least_squares":
            history = _least_squares(flip, *box, seed, budget, _STEP)
        else:
            history = list(islice(search(flip, *box, method, seed), budget))
    seconds, best = time.process_time() - began, np.array(best_of(history).point)
    return statistics.mean(float(np.linalg.norm(flip(best))) for _ in range(_FRESH_FLIPS)), seconds


def measure(scratch: Path) -> Figures:
    figures: Figures = {}
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        searches = {
            _NAMES.get(method, method): [
                pool.submit(tuned, method, seed, EVALUATIONS) for seed in range(SEEDS)
            ]
            for method in _METHODS
        }
        for name, futures in searches.items():
            norms, seconds = zip(*(future.result() for future in futures), strict=True)
            figures[name] = {
                "median": statistics.median(norms),
                "least": min(norms),
                "most": max(norms),
                "cpu_seconds_a_seed": statistics.mean(seconds),
            }
    ours = figures["components"]["median"]
    return figures | {
        f"{rival}_over_components": figures[rival]["median"] / ours
        for rival in ("scikit_optimize", "least_squares")
    }
