"""The picture of a learned table: each channel's data, the process with its band, and the table."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gcs.learning.disturbance import Samples
from gcs.learning.smoothing import DT
from gcs.learning.table_fit import TableFit
from gcs.logs.report.drawing import WIDTH, colour, style
from gcs.model.flip import Array
from gcs.model.storage import replacing

_CHANNELS = {
    "torque": ("Roll torque, mN m", "Pitch torque, mN m"),
    "force": ("Forward force, mN", "Leftward force, mN", "Upward force, mN"),
}


def save_plot(path: Path, fits: dict[str, TableFit], tests: dict[str, Samples]) -> None:
    """A row for each channel; the flights trained on to the left, and any test flights to the right."""
    rows = sum(len(_CHANNELS[name]) for name in fits)
    with style():
        figure = Figure(figsize=(WIDTH, 0.6 + 2.3 * rows), layout="constrained")
        axes = figure.subplots(rows, 2 if tests else 1, sharey="row", squeeze=False)
        first = 0
        for name, fit in fits.items():
            block = axes[first : first + len(_CHANNELS[name])]
            first += len(block)
            clock = _draw(list(block[:, 0]), name, fit, fit.samples, "trained on")
            for ax, targets in zip(block[:, 0], fit.samples.targets[fit.training].T, strict=True):
                ax.plot(clock[fit.training], 1e3 * targets, "k.", markersize=3, label="training points")
            if tests:
                _draw(list(block[:, 1]), name, fit, tests[name], "test flights")
        for ax in axes[-1]:
            ax.set_xlabel("s of flip, one flip after another")
        figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper left", ncols=5)
        with replacing(path) as draft:
            figure.savefig(draft, format="png", dpi=110)


def _draw(axes: list[Axes], name: str, fit: TableFit, samples: Samples, role: str) -> Array:
    """Returns where each row was drawn."""
    steps = np.diff(samples.time, prepend=0.0)
    clock = np.cumsum(np.where(steps < 0, 0.1, steps))
    breaks = np.flatnonzero((steps < 0) | (steps > 1.5 * DT))
    at = np.insert(clock, breaks, np.nan)
    curves = (samples.targets, *fit.predict(samples.inputs), fit.lookup(samples.inputs))
    data, mean, band, table = (1e3 * np.insert(curve, breaks, np.nan, axis=0).T for curve in curves)
    for index, (ax, title) in enumerate(zip(axes, _CHANNELS[name], strict=True)):
        ax.set_title(f"{title}: {role}")
        low, high = mean[index] - band[index], mean[index] + band[index]
        ax.fill_between(at, low, high, color=colour(0), alpha=0.15, linewidth=0, label="95 % band")
        ax.plot(at, data[index], color="#888", linewidth=0.8, label="estimated disturbance")
        ax.plot(at, mean[index], color=colour(0), linewidth=1.8, label="GP mean")
        ax.plot(at, table[index], color=colour(1), linestyle="--", label="table")
    return clock
