"""From a disturbance's samples to its table: training points, Gaussian processes, the grid, their errors."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gcs.errors import Refused
from gcs.learning.disturbance import Samples
from gcs.learning.over_time import SHORTEST_LENGTHS, plan_inputs
from gcs.model.flip import Array, Direction, FlipPlan
from gcs.model.table import FORCE_NODES, LARGEST_FORCE, LARGEST_TORQUE, Grid

if TYPE_CHECKING:
    from gcs.learning.gp import GaussianProcess

_BAND = 1.96  # standard deviations that hold 95 %
_FOLDS, _BLOCK_SECONDS = 5, 0.05  # blocks outlast the smoothing, which ties neighbouring rows together
# Lengths and nodes are for a flip about y, in the inputs' order, with rates in units of the peak rate.
# A flight leaves the plan's line only because it was disturbed. Shorter length scales would explain the
# disturbance by the error that it caused, and predict none once the table has removed that error.
_SHORTEST_LENGTHS = np.array([8.0, 0.8, 8.0, 0.8])
_NODES = {2: np.array([3, 15, 3, 15]), 3: np.array([3, 5, 3, 5])}  # by channels: torque, force
_DOMAIN_MARGIN = 0.05  # beyond the data, in the same units
_OVERSHOOT = 1.5  # of the largest disturbance seen: in corners that no flight visits, the mean is a guess
_LARGEST = {2: LARGEST_TORQUE, 3: LARGEST_FORCE}


@dataclass(frozen=True, eq=False)
class TableFit:
    samples: Samples
    training: NDArray[np.intp]  # rows of the samples
    processes: list["GaussianProcess"]  # one a channel
    grid: Grid

    def predict(self, inputs: Array) -> tuple[Array, Array]:
        """The mean and the half width of the 95 % band, a column for each channel."""
        return _predict(self.processes, inputs)

    def lookup(self, inputs: Array) -> Array:
        """What the copter reads. In a table over time, the GP's other inputs follow from the first."""
        return self.grid.lookup(inputs[:, : len(self.grid.nodes)])

    def summary(self) -> dict[str, Any]:
        inputs = self.samples.inputs
        table_error = self.lookup(inputs) - self.predict(inputs)[0]
        return {
            "samples": len(inputs),
            "points": len(self.training),
            "nodes": list(self.grid.nodes),
            "delta": self.grid.delta,
            "hyperparameters": [process.hyperparameters() for process in self.processes],
            "held_out": _score(self.samples.targets, *self._cross_validate()),
            "table_error_max": np.abs(table_error).max(axis=0).tolist(),
        }

    def test(self, samples: Samples) -> dict[str, Any]:
        """How well the table predicts other flights."""
        return _score(samples.targets, self.lookup(samples.inputs), self.predict(samples.inputs)[1])

    def _cross_validate(self) -> tuple[Array, Array]:
        """Each row as predicted without the training points of its own stretch of the flip."""
        samples = self.samples
        fold = (samples.time // _BLOCK_SECONDS).astype(int) % _FOLDS
        mean, band = np.empty_like(samples.targets), np.empty_like(samples.targets)
        for left_out in np.unique(fold):
            kept, rows = self.training[fold[self.training] != left_out], fold == left_out
            pairs = zip(self.processes, samples.targets[kept].T, strict=True)
            others = [
                process.given(samples.inputs[kept], targets, samples.clock[kept])
                for process, targets in pairs
            ]
            mean[rows], band[rows] = _predict(others, samples.inputs[rows])
        return mean, band


def fit_table(samples: Samples, direction: Direction, rate: float, points: int) -> TableFit:
    """Over the paper's inputs. `samples` has no NaN, and two channels of torque or three of force."""
    order = [0, 1, 2, 3] if direction in ("back", "front") else [1, 0, 3, 2]
    units = np.array([1, 1, rate, rate])
    training = _choose(samples, units, points)
    processes = _train(samples, training, _SHORTEST_LENGTHS[order] * units, None)
    # Zero is included, since a controller that tracks better moves toward it.
    margins, nodes = _DOMAIN_MARGIN * units, _NODES[samples.targets.shape[1]][order]
    low = np.minimum(samples.inputs.min(axis=0), 0) - margins
    high = np.maximum(samples.inputs.max(axis=0), 0) + margins
    axes = [np.linspace(*axis) for axis in zip(low, high, nodes, strict=True)]
    inputs = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 4)
    return TableFit(samples, training, processes, _grid(samples, processes, inputs, nodes.tolist()))


def fit_table_over_time(samples: Samples, plan: FlipPlan, points: int) -> TableFit:
    """`samples` are as `over_time` gives them. The table follows this plan."""
    training = _choose(samples, SHORTEST_LENGTHS, points)
    processes = _train(samples, training, SHORTEST_LENGTHS, samples.clock[training])
    inputs = plan_inputs(plan, np.linspace(0.0, plan.flip_seconds, FORCE_NODES, dtype=np.float64))
    return TableFit(samples, training, processes, _grid(samples, processes, inputs, [FORCE_NODES]))


def _train(
    samples: Samples, rows: NDArray[np.intp], shortest: Array, clock: Array | None
) -> list["GaussianProcess"]:
    from gcs.learning.gp import GaussianProcess  # torch takes seconds to load, and may be absent

    return [
        GaussianProcess(samples.inputs[rows], targets, shortest, clock) for targets in samples.targets[rows].T
    ]


def _grid(samples: Samples, processes: list["GaussianProcess"], inputs: Array, nodes: list[int]) -> Grid:
    """`inputs` has a row for each node, and begins with the grid's own axes."""
    means, band = _predict(processes, inputs)
    channels = len(processes)
    most = _OVERSHOOT * np.abs(samples.targets).max(axis=0)
    means = np.clip(means, -most, most)
    delta = float(np.linalg.norm(band, axis=1).max())
    if not (peak := max(delta, float(np.abs(means).max()))) <= _LARGEST[channels]:
        name, unit = ("torque", "N m") if channels == 2 else ("force", "N")
        raise Refused(
            f"the disturbance {name} reaches {peak:.2g} {unit}, limit {_LARGEST[channels]:g}: "
            "the airframe or the log's units are wrong"
        )
    low, high = inputs[[0, -1], : len(nodes)].tolist()
    axes = {"low": low, "high": high, "nodes": nodes}
    return Grid.model_validate(
        axes | {"channels": channels, "delta": delta, "values": means.ravel().tolist()}
    )


def _choose(samples: Samples, units: Array, points: int) -> NDArray[np.intp]:
    """Spread half by time and half by distance: climb and brake are long, but hardly move the inputs."""
    inputs = samples.inputs / units
    if len(inputs) < points:
        raise Refused(
            f"the flips give {len(inputs)} samples, too few for {points} training points; "
            "fly more flips or ask for fewer points"
        )
    steps = np.linalg.norm(np.diff(inputs, axis=0, prepend=inputs[:1]), axis=1)
    steps[1:][np.diff(samples.time) < 0] = 0  # from one flip's end to the next one's start
    progress = np.cumsum(steps / max(steps.mean(), 1e-12) + 1)
    rows = np.searchsorted(progress, (np.arange(points) + 0.5) / points * progress[-1])
    # Where two marks fall on one row, the second takes the next.
    spare = np.minimum(np.maximum.accumulate(rows - np.arange(points)), len(inputs) - points)
    return spare + np.arange(points)


def _predict(processes: list["GaussianProcess"], inputs: Array) -> tuple[Array, Array]:
    mean, deviation = np.stack([process.predict(inputs) for process in processes], axis=-1)
    return mean, _BAND * deviation


def _score(targets: Array, mean: Array, band: Array) -> dict[str, list[float]]:
    """For each channel. The disturbance's RMS is the error of having no table."""
    return {
        "disturbance_rms": np.sqrt(np.mean(targets**2, axis=0)).tolist(),
        "error_rms": np.sqrt(np.mean((targets - mean) ** 2, axis=0)).tolist(),
        "inside_band": np.mean(np.abs(targets - mean) <= band, axis=0).tolist(),
    }
