"""What all figures are drawn with. It uses no pyplot, so it needs no display and keeps no global state.

Build and save figures inside `with style():`. Margins are fixed, since automatic layout draws everything twice.
"""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from gcs.logs.report.panel_axes import PanelAxes
from gcs.model.flip import Array
from gcs.text import printable

COLOURS = (
    "#1f6fb4",
    "#e07b12",
    "#2a9d5c",
    "#cc3344",
    "#8559b5",
    "#8c5a48",
    "#d160ad",
    "#14a3b5",
    "#9a9a1c",
    "#555",
)
WIDTH = 11.0  # inches
MAX_POINTS = 1500  # of one line
PLAN: dict[str, Any] = {"color": "#333", "linestyle": (0, (4, 3)), "linewidth": 0.8}
BESIDE: dict[str, Any] = {"linestyle": (0, (1, 1.2)), "linewidth": 1.3}  # a second source
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": "medium",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # a fixed place spares a pass over every tick label
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#999",
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-6, 7),
    "grid.color": "#e8e8e8",
    "xtick.bottom": False,  # the grid shows the ticks, and each mark takes time to draw
    "ytick.left": False,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "xtick.color": "#555",
    "ytick.color": "#555",
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "text.parse_math": False,  # labels hold users' names
}


class Line(NamedTuple):
    label: str
    t: Array
    values: Array


class Panel(NamedTuple):
    title: str
    lines: list[Line]


@contextmanager
def style(changes: dict[str, Any] | None = None) -> Iterator[None]:
    with matplotlib.rc_context(_STYLE | (changes or {})), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing"
        )  # the browser draws the text, with its own fonts
        yield


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def short(label: str, length: int = 44) -> str:
    label = printable(label).replace("\n", " ")
    return label if len(label) <= length else f"{label[: length // 2 - 1]}…{label[-length // 2 :]}"


def grid(
    count: int, columns: int, height: float, x_label: str, *, width: float = WIDTH, top: float = 0.0
) -> tuple[Figure, list[Axes]]:
    """`count` axes, each in a cell `height` inches tall, under `top` inches left free."""
    total = math.ceil(count / columns) * height + top + 0.2
    figure = Figure(figsize=(width, total))
    cell, axes = width / columns, []
    for index in range(count):
        row, column = divmod(index, columns)
        left, bottom = column * cell + 0.6, total - top - (row + 1) * height + 0.28
        box = (left / width, bottom / total, (cell - 0.72) / width, (height - 0.58) / total)
        ax = figure.add_axes(box, axes_class=PanelAxes)
        ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        # Fixed places spare a pass over every tick label.
        ax.xaxis.set_label_coords(0.5, -0.25 / (height - 0.58))
        ax.yaxis.set_label_coords(-0.42 / (cell - 0.72), 0.5)
        if index + columns >= count:
            ax.set_xlabel(x_label, color="#555")
        axes.append(ax)
    return figure, axes


def calm(ax: Axes, least: float) -> None:
    """Widens the y axis of a flat line, which would otherwise blow its rounding errors up to full height."""
    low, high = ax.dataLim.intervaly
    span = max(least, 0.02 * max(abs(low), abs(high)))
    if math.isfinite(high - low) and high - low < span:
        ax.set_ylim((low + high - span) / 2, (low + high + span) / 2)


def keyed_grid(
    count: int, columns: int, height: float, x_label: str, key: dict[str, Artist], width: float = WIDTH
) -> tuple[Figure, list[Axes]]:
    """A `grid` under a legend."""
    labels = [short(label, 52) for label in key]
    across = max(1, int(width / (0.62 + 0.068 * max(map(len, labels), default=0))))
    rows = math.ceil(len(key) / across)
    figure, axes = grid(count, columns, height, x_label, width=width, top=0.05 + 0.22 * rows)
    if key:
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (0.3 / width, 1), "borderaxespad": 0}
        figure.legend([*key.values()], labels, ncols=across, columnspacing=1, handlelength=1.6, **place)
    return figure, axes


def swatch(**look: Any) -> Artist:
    """A line for a legend."""
    return Line2D([], [], **look)


def draw(ax: Axes, t: Array, values: Array, **look: Any) -> Artist:
    """A line with gaps where the values are NaN. A value alone between two gaps is a dot."""
    t, values = thinned(t, values)
    known = np.pad(np.isfinite(values), 1)
    if (alone := known[1:-1] & ~known[:-2] & ~known[2:]).any():
        look |= {"marker": ".", "markersize": 3, "markevery": alone}
    return ax.plot(t, values, **look)[0]


def thinned(t: Array, values: Array) -> tuple[Array, Array]:
    """MAX_POINTS rows at most, and the gaps: each stretch's lowest and highest, so that no spike is lost."""
    values = np.asarray(values, np.float64)
    values = np.where(np.isfinite(values), values, np.nan)
    if len(t) <= MAX_POINTS:
        return t, values
    size = math.ceil(2 * len(t) / MAX_POINTS)
    bins = np.pad(values, (0, -len(t) % size), mode="edge").reshape(-1, size)
    extremes = [
        np.nan_to_num(bins, nan=np.inf).argmin(axis=1),
        np.nan_to_num(bins, nan=-np.inf).argmax(axis=1),
    ]
    rows = np.minimum((np.sort(extremes, axis=0) + np.arange(len(bins)) * size).T.ravel(), len(t) - 1)
    holes = np.isnan(bins)
    first_holes = (holes.argmax(axis=1) + np.arange(len(bins)) * size)[holes.any(axis=1)]
    rows = np.union1d(rows, first_holes)
    return t[rows], values[rows]


def panels_figure(
    panels: Sequence[Panel], x_label: str, columns: int = 3, spans: Sequence[Any] = ()
) -> Figure:
    """Small plots against time. `spans` are (from, to) stretches to shade."""
    figure, axes = grid(len(panels), columns, 1.9, x_label)
    for ax, panel in zip(axes, panels, strict=True):
        ax.set_title(short(panel.title))
        drawn = [draw(ax, line.t, line.values, color=colour(i)) for i, line in enumerate(panel.lines)]
        calm(ax, 1e-3)
        for span in spans:
            ax.axvspan(*span, color="#000", alpha=0.06, linewidth=0)
        if len(drawn) > 1:
            low, high = ax.get_ylim()
            ax.set_ylim(low, high + 0.18 * (high - low))  # room for the legend
            labels = [short(line.label, 24) for line in panel.lines]
            options = {"frameon": True, "edgecolor": "none", "handlelength": 1, "columnspacing": 0.8}
            ax.legend(drawn, labels, loc="upper right", ncols=min(len(drawn), 4), fontsize="small", **options)
    return figure
