"""Figures of flips: against time, and from the side. Build and save them inside `with style():`."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gcs.logs.report import marks
from gcs.logs.report.drawing import BESIDE, PLAN, WIDTH, calm, colour, draw, keyed_grid, short, swatch
from gcs.logs.report.drawing import COLOURS as COLOURS  # those named twice were released here
from gcs.logs.report.drawing import MAX_POINTS as MAX_POINTS
from gcs.logs.report.drawing import Line as Line
from gcs.logs.report.drawing import Panel as Panel
from gcs.logs.report.drawing import panels_figure as panels_figure
from gcs.logs.report.drawing import style as style
from gcs.logs.report.drawing import thinned as thinned
from gcs.logs.report.flip_view import Beside, FlipView
from gcs.model.flip import Array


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
