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
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from gcs.logs.report import marks
from gcs.logs.report.flip_view import Beside, FlipView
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
        ax = figure.add_axes((left / width, bottom / total, (cell - 0.72) / width, (height - 0.58) / total))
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


def _part(
    name: str, column: int | None = None, scale: float = 1.0
) -> Callable[[FlipView | Beside], Array | None]:
    def read(view: FlipView | Beside) -> Array | None:
        values = getattr(view, name, None)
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


def _context_key(views: Sequence[FlipView]) -> dict[str, Artist]:
    """What the lines' styles and the marks stand for."""
    key = {}
    if sources := dict.fromkeys(view.by for view in views if view.by):
        key[" or ".join(sources)] = swatch(color="#555")
    if others := dict.fromkeys(view.beside.by for view in views if view.beside):
        key[" or ".join(others) + " "] = swatch(color="#555", **BESIDE)  # the two may have one name
    if any(view.planned_position is not None for view in views):
        key["plan"] = swatch(**PLAN)
    return key | marks.key([mark for view in views for mark in view.marks])


def flips_figure(views: Sequence[FlipView]) -> Figure:
    """The paper's plots, with the flips laid over each other and their plans dashed."""
    panels = [panel for panel in _FLIP_PANELS if any(panel[1](view) is not None for view in views)]
    key = {view.label: swatch(color=colour(index), linewidth=2.5) for index, view in enumerate(views[:20])}
    figure, axes = keyed_grid(len(panels), 3, 1.85, "s since the flip began", key | _context_key(views))
    limits = min(view.time[0] for view in views), max(view.time[-1] for view in views) + 1e-6
    for ax, (title, flown, planned) in zip(axes, panels, strict=True):
        ax.set(title=title, xlim=limits)
        for index, view in enumerate(views):
            if (values := flown(view)) is not None:
                draw(ax, view.time, values, color=colour(index))
            if view.beside and (values := flown(view.beside)) is not None:
                draw(ax, view.beside.time, values, color=colour(index), **BESIDE)
            if planned and (values := planned(view)) is not None:
                draw(ax, view.time, values, zorder=3, **PLAN)
        calm(ax, 1e-5 if "Ψ" in title else 1e-3)
        marks.draw_times(ax, [mark for view in views for mark in view.marks])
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
        ax.plot(view.planned_position[:, 0], view.planned_position[:, 2], **PLAN)
    ax.plot(*view.position[:, [0, 2]].T, color=tint, linewidth=1, alpha=0.55)
    if view.beside:
        ax.plot(*view.beside.position[:, [0, 2]].T, color=tint, **BESIDE)
    marks.draw_places(ax, view.marks, view.time, view.position[:, [0, 2]])
    inside = np.flatnonzero((time >= 0) & (time <= view.seconds))
    if len(inside) == 0:
        return
    # Evenly spaced in distance and angle together, since even times would pile up at the top.
    steps = np.hypot(np.linalg.norm(np.diff(path[inside], axis=0), axis=1), 0.06 * np.diff(angle[inside]))
    progress = np.concatenate([[0], np.cumsum(steps)])
    stops = np.linspace(0, progress[-1], int(np.clip(progress[-1] / 0.085, 2, 24)))
    rows = inside[np.minimum(np.searchsorted(progress, stops), len(inside) - 1)]
    spin = np.exp(1j * angle[rows])[:, None, None]
    points = (_OUTLINE @ (1, 1j)) * spin + (path[rows] @ (1, 1j))[:, None, None]
    segments = np.stack([points.real, points.imag], axis=-1).reshape(-1, 2, 2)
    ax.add_collection(LineCollection(list(segments), colors=tint, linewidths=1.6, capstyle="round", zorder=3))
    ax.plot(points[:, 0, 1].real, points[:, 0, 1].imag, ".", color="#222", markersize=4, zorder=4)


def side_views_figure(views: Sequence[FlipView], tints: Sequence[str] = (), width: float = WIDTH) -> Figure:
    """The flips side by side, to one scale. Each needs positions."""
    columns = len(views) if len(views) <= 4 else 3
    height = 4.2 if len(views) <= 2 else 3.3
    figure, axes = keyed_grid(len(views), columns, height, "forward, m", _context_key(views), width)
    paths = (path for v in views for path in (v.position, v.planned_position, v.beside and v.beside.position))
    points = np.concatenate([path[:, [0, 2]] for path in paths if path is not None])
    low, high = np.nanmin(points, axis=0) - 0.08, np.nanmax(points, axis=0) + 0.08
    box = np.array([width / columns - 0.72, height - 0.58])
    half = box * np.max((high - low) / box) / 2
    x_limits, y_limits = np.column_stack([(low + high) / 2 - half, (low + high) / 2 + half])
    for index, (ax, view) in enumerate(zip(axes, views, strict=True)):
        draw_side_view(ax, view, tints[index] if tints else colour(index))
        ax.set(title=short(view.label, int(width / columns * 12)), xlim=x_limits, ylim=y_limits)
        ax.yaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10]))
        if index % columns == 0:
            ax.set_ylabel("up, m", color="#555")
    return figure
