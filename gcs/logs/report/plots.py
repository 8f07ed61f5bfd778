"""Figures of flips and flights. They use no pyplot, so they need no display and keep no global state.

Build and save them inside `with style():`. Margins are fixed, since automatic layout draws everything twice.
"""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from gcs.logs.report.flip_view import FlipView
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
_PLAN: dict[str, Any] = {"color": "#333", "linestyle": (0, (4, 3)), "linewidth": 0.8}
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # a fixed place spares a pass over every tick label
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#999",
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-6, 7),
    "grid.color": "#e8e8e8",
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
def style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing"
        )  # the browser draws the text, with its own fonts
        yield


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def _short(label: str, length: int = 44) -> str:
    label = printable(label).replace("\n", " ")
    return label if len(label) <= length else f"{label[: length // 2 - 1]}…{label[-length // 2 :]}"


def _grid(
    count: int, columns: int, height: float, x_label: str, *, width: float = WIDTH, top: float = 0.0
) -> tuple[Figure, list[Axes]]:
    """`count` axes, each in a cell `height` inches tall, under `top` inches left free."""
    total = math.ceil(count / columns) * height + top + 0.2
    figure = Figure(figsize=(width, total))
    cell, axes = width / columns, []
    for index in range(count):
        row, column = divmod(index, columns)
        left, bottom = column * cell + 0.6, total - top - (row + 1) * height + 0.28
        ax = figure.add_axes((left / width, bottom / total, (cell - 0.72) / width, (height - 0.58) / total))
        ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        if index + columns >= count:
            ax.set_xlabel(x_label, color="#555")
        axes.append(ax)
    return figure, axes


def _calm(ax: Axes, least: float) -> None:
    """Widens the y axis of a flat line, which would otherwise blow its rounding errors up to full height."""
    low, high = ax.dataLim.intervaly
    span = max(least, 0.02 * max(abs(low), abs(high)))
    if math.isfinite(high - low) and high - low < span:
        ax.set_ylim((low + high - span) / 2, (low + high + span) / 2)


def thinned(t: Array, values: Array) -> tuple[Array, Array]:
    """At most MAX_POINTS rows, keeping each stretch's lowest and highest so that no spike is lost."""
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
    return t[rows], values[rows]


def panels_figure(
    panels: Sequence[Panel], x_label: str, columns: int = 3, spans: Sequence[Any] = ()
) -> Figure:
    """Small plots against time. `spans` are (from, to) stretches to shade."""
    figure, axes = _grid(len(panels), columns, 1.9, x_label)
    for ax, panel in zip(axes, panels, strict=True):
        ax.set_title(_short(panel.title))
        drawn = [
            ax.plot(
                *thinned(line.t, line.values), color=colour(index), marker="." if len(line.t) == 1 else ""
            )[0]
            for index, line in enumerate(panel.lines)
        ]
        _calm(ax, 1e-3)
        for span in spans:
            ax.axvspan(*span, color="#000", alpha=0.06, linewidth=0)
        if len(drawn) > 1:
            low, high = ax.get_ylim()
            ax.set_ylim(low, high + 0.18 * (high - low))  # room for the legend
            labels = [_short(line.label, 24) for line in panel.lines]
            options = {"frameon": True, "edgecolor": "none", "handlelength": 1, "columnspacing": 0.8}
            ax.legend(drawn, labels, loc="upper right", ncols=min(len(drawn), 4), fontsize=7.5, **options)
    return figure


def _part(name: str, column: int | None = None, scale: float = 1.0) -> Callable[[FlipView], Array | None]:
    def read(view: FlipView) -> Array | None:
        values = getattr(view, name)
        if values is not None and column is not None:
            values = values[:, column]
        return None if values is None or np.isnan(values).all() else values * scale

    return read


_DEGREES = 180 / math.pi
# A title, the lines flown, and the plan.
_FLIP_PANELS = (
    ("Forward position, m", _part("position", 0), _part("planned_position", 0)),
    ("Sideways position, m", _part("position", 1), _part("planned_position", 1)),
    ("Height above entry, m", _part("position", 2), _part("planned_position", 2)),
    ("Attitude: angle turned, °", _part("angle", None, _DEGREES), _part("planned_angle", None, _DEGREES)),
    ("Rate of turn, rad/s", _part("rate"), None),
    ("Attitude error Ψ", _part("psi"), None),
    ("Thrust, N", _part("thrust"), None),
    ("Pitch torque, mN m", _part("torque", 1, 1e3), None),
    ("Roll torque, mN m", _part("torque", 0, 1e3), None),
    ("Position error e_r forward, m", _part("e_r", 0), None),
    ("e_r sideways, m", _part("e_r", 1), None),
    ("e_r up, m", _part("e_r", 2), None),
    ("Attitude error e_R in roll", _part("e_R", 0), None),
    ("e_R in pitch", _part("e_R", 1), None),
    ("e_R in yaw", _part("e_R", 2), None),
)


def flips_figure(views: Sequence[FlipView]) -> Figure:
    """The paper's plots, with the flips laid over each other and their plans dashed."""
    panels = [panel for panel in _FLIP_PANELS if any(panel[1](view) is not None for view in views)]
    handles = [Line2D([], [], color=colour(index), linewidth=2) for index in range(len(views))][:20]
    labels = [_short(view.label, 34) for view in views][:20]
    if any(view.planned_position is not None for view in views):
        handles, labels = [*handles, Line2D([], [], **_PLAN)], [*labels, "plan"]
    top = 0.1 + 0.2 * math.ceil(len(labels) / 4)
    figure, axes = _grid(len(panels), 3, 1.85, "s since the flip began", top=top)
    figure.legend(handles, labels, loc="upper left", bbox_to_anchor=(0.04, 1), ncols=4, borderaxespad=0)
    limits = min(view.time[0] for view in views), max(view.time[-1] for view in views) + 1e-6
    for ax, (title, flown, planned) in zip(axes, panels, strict=True):
        ax.set(title=title, xlim=limits)
        for index, view in enumerate(views):
            if (values := flown(view)) is not None:
                ax.plot(*thinned(view.time, values), color=colour(index))
            if planned and (values := planned(view)) is not None:
                ax.plot(*thinned(view.time, values), zorder=3, **_PLAN)
        _calm(ax, 1e-5 if "Ψ" in title else 1e-3)
    return figure


# The copter from the side, life size, in metres: the frame, two motors and their propellers.
_OUTLINE = np.array(
    [
        [(-0.033, 0), (0.033, 0)],
        [(-0.033, 0), (-0.033, 0.016)],
        [(0.033, 0), (0.033, 0.016)],
        [(-0.055, 0.016), (-0.011, 0.016)],
        [(0.011, 0.016), (0.055, 0.016)],
    ]
)


def draw_side_view(ax: Axes, view: FlipView, tint: str) -> None:
    """The path in the plane of the flip, with the copter drawn along it and a dot on its nose."""
    known = np.isfinite(view.position[:, [0, 2]]).all(axis=1) & np.isfinite(view.angle)
    path, angle, time = view.position[known][:, [0, 2]], view.angle[known], view.time[known]
    if view.planned_position is not None:
        ax.plot(view.planned_position[:, 0], view.planned_position[:, 2], **_PLAN)
    ax.plot(*path.T, color=tint, linewidth=1, alpha=0.55)
    inside = np.flatnonzero((time >= 0) & (time <= view.seconds))
    if len(inside) == 0:
        return
    # Evenly spaced in distance and angle together, since even times would pile up at the top.
    steps = np.hypot(np.linalg.norm(np.diff(path[inside], axis=0), axis=1), 0.06 * np.diff(angle[inside]))
    progress = np.concatenate([[0], np.cumsum(steps)])
    marks = np.linspace(0, progress[-1], int(np.clip(progress[-1] / 0.085, 2, 24)))
    rows = inside[np.minimum(np.searchsorted(progress, marks), len(inside) - 1)]
    spin = np.exp(1j * angle[rows])[:, None, None]
    points = (_OUTLINE @ (1, 1j)) * spin + (path[rows] @ (1, 1j))[:, None, None]
    segments = np.stack([points.real, points.imag], axis=-1).reshape(-1, 2, 2)
    ax.add_collection(LineCollection(list(segments), colors=tint, linewidths=1.6, capstyle="round", zorder=3))
    ax.plot(points[:, 0, 1].real, points[:, 0, 1].imag, ".", color="#222", markersize=4, zorder=4)


def side_views_figure(views: Sequence[FlipView], tints: Sequence[str] = (), width: float = WIDTH) -> Figure:
    """The flips side by side, to one scale. Each needs positions."""
    columns = len(views) if len(views) <= 4 else 3
    height = 4.2 if len(views) <= 2 else 3.3
    figure, axes = _grid(len(views), columns, height, "forward, m", width=width)
    points = np.concatenate([view.position[:, [0, 2]] for view in views])
    low, high = np.nanmin(points, axis=0) - 0.08, np.nanmax(points, axis=0) + 0.08
    box = np.array([width / columns - 0.72, height - 0.58])
    half = box * np.max((high - low) / box) / 2
    x_limits, y_limits = np.column_stack([(low + high) / 2 - half, (low + high) / 2 + half])
    for index, (ax, view) in enumerate(zip(axes, views, strict=True)):
        draw_side_view(ax, view, tints[index] if tints else colour(index))
        ax.set(title=_short(view.label, 36), xlim=x_limits, ylim=y_limits)
        ax.yaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10]))
        if index % columns == 0:
            ax.set_ylabel("up, m", color="#555", labelpad=1)
    return figure
