"""Bayesian optimisation of a vector of errors toward zero, inside a box.

The next point depends only on the seed and the evaluations so far, so a search that is resumed from them
goes on exactly as it would have.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.stats import qmc

from gcs.model.flip import Array

Algorithm = Literal["components", "paper"]
Objective = Callable[[Array], Array]

INITIAL_POINTS = 20  # a Latin hypercube, the same for both algorithms
_BEST_POINTS = 30  # that the components' GPs are fitted on
_CANDIDATES, _ROUNDS, _DRAWS = 250, 4, 32


class Evaluation(NamedTuple):
    point: tuple[float, ...]
    error: tuple[float, ...]

    @property
    def norm(self) -> float:
        return float(np.linalg.norm(self.error))


def best_of(evaluations: Sequence[Evaluation]) -> Evaluation:
    return min(evaluations, key=lambda evaluation: evaluation.norm)


def search(
    objective: Objective,
    low: Sequence[float],
    high: Sequence[float],
    algorithm: Algorithm = "components",
    seed: int = 0,
    earlier: Sequence[Evaluation] = (),
) -> Iterator[Evaluation]:
    """The evaluations that follow the earlier ones, without end."""
    history, span = list(earlier), np.subtract(high, low)
    design = qmc.LatinHypercube(len(low), seed=seed).random(INITIAL_POINTS)
    propose = _by_components if algorithm == "components" else _by_norm
    while True:
        if len(history) < INITIAL_POINTS:
            unit = design[len(history)]
        else:
            points, errors = (np.array(column) for column in zip(*history, strict=True))
            with warnings.catch_warnings():
                # A length scale at its bound only means that an error is linear in that parameter.
                warnings.simplefilter("ignore", UserWarning)
                draw = np.random.default_rng([seed, len(history)])
                unit = propose(np.clip((points - low) / span, 0, 1), errors, draw)
        point = np.clip(low + unit * span, low, high)
        history.append(Evaluation(tuple(point.tolist()), tuple(objective(point).tolist())))
        yield history[-1]


def _by_norm(points: Array, errors: Array, draw: np.random.Generator) -> Array:
    """The paper's algorithm: one GP on ‖e‖, and its expected improvement."""
    from skopt import Optimizer

    optimizer = Optimizer(
        [(0.0, 1.0)] * points.shape[1],
        "GP",
        n_initial_points=0,
        acq_func="EI",
        random_state=int(draw.integers(2**31)),
    )
    optimizer.tell(points.tolist(), np.linalg.norm(errors, axis=1).tolist())
    return np.array(optimizer.ask())


def _by_components(points: Array, errors: Array, draw: np.random.Generator) -> Array:
    """One GP for each error, which is smooth where the norm has a cusp; expected improvement by sampling."""
    norms = np.linalg.norm(errors, axis=1)
    chosen = np.argsort(norms)[:_BEST_POINTS]
    points, errors, least = points[chosen], errors[chosen], norms[chosen[0]]
    centre, scale = points[0], points.std(axis=0) + 1e-9
    models = [_fit((points - centre) / scale, component) for component in errors.T]
    noise = draw.standard_normal((_DRAWS, 1, len(models)))

    def merit(candidates: Array) -> Array:
        predictions = [model.predict((candidates - centre) / scale, return_std=True) for model in models]
        mean, deviation = np.transpose(predictions, (1, 2, 0))
        sampled = np.linalg.norm(mean + deviation * noise, axis=2)
        improvement = np.maximum(least - sampled, 0).mean(axis=0)
        # Where no sample improves, the nearest miss leads on.
        return np.where(improvement > 0, improvement, least - sampled.min(axis=0))

    # Good points lie along a narrow valley: draw candidates with its shape, at many distances.
    leaders = points
    for _ in range(_ROUNDS):
        mixes = draw.standard_normal((_CANDIDATES, len(leaders))) / np.sqrt(len(leaders))
        steps = mixes @ (leaders - leaders.mean(axis=0)) + 0.02 * scale * draw.standard_normal(
            (_CANDIDATES, len(scale))
        )
        candidates = np.clip(leaders[0] + steps * 10 ** draw.uniform(-1.2, 0.4, (_CANDIDATES, 1)), 0, 1)
        if leaders is not points:
            candidates = np.vstack([leaders, candidates])
        leaders = candidates[np.argsort(-merit(candidates))[:20]]
    return np.array(leaders[0])


def _fit(inputs: Array, values: Array) -> Any:
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

    smooth = ConstantKernel(10.0, (0.1, 1e4)) * RBF(np.full(inputs.shape[1], 8.0), (0.5, 300.0))
    kernel = smooth + WhiteKernel(1e-3, (1e-7, 1.0))
    return GaussianProcessRegressor(kernel, normalize_y=True, optimizer=_climb).fit(inputs, values)


def _climb(cost: Callable[..., Any], start: Array, bounds: Array) -> tuple[Array, float]:
    """Maximum likelihood, roughly: the last digits take most of the time and change nothing."""
    found = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": 12})
    return found.x, found.fun
