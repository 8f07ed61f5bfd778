"""Axes that draw all their ticks with one Tick. Building one for each takes longer than the rest of a figure."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis, YAxis
from matplotlib.backend_bases import RendererBase
from matplotlib.lines import Line2D


class _OneTick(Axis):
    def set_clip_path(self, path: Any, transform: Any = None) -> None:
        """Leaves the ticks unbuilt; `draw` clips the grid."""
        Artist.set_clip_path(self, path, transform)

    def set_tick_params(self, which: Any = "major", reset: bool = False, **look: Any) -> None:
        """Spares the building of a minor tick."""
        if which != "minor":
            super().set_tick_params("major", reset, **look)

    def draw(self, renderer: RendererBase) -> None:
        """The label must have a fixed place, and there are only major ticks, below or to the left."""
        if not self.get_visible():
            return
        places = list(self.get_majorticklocs())
        formatter = self.get_major_formatter()
        labels = formatter.format_ticks(places)
        if formatter.get_offset():  # a common factor, whose place depends on the ticks' labels
            Axis.set_clip_path(self, self.axes.patch)
            super().draw(renderer)
            return
        low, high = sorted(self.get_view_interval())
        slack = 1e-10 * (high - low)
        shown = {
            place: label
            for place, label in zip(places, labels, strict=True)
            if low - slack <= place <= high + slack
        }
        (tick,) = self.get_major_ticks(1)
        grid = Line2D([], [])
        grid.update_from(tick.gridline)
        along, across = np.repeat(list(shown), 3), np.tile([0, 1, np.nan], len(shown))
        grid.set_data(*((along, across) if isinstance(self, XAxis) else (across, along)))
        grid.set_clip_box(self.axes.bbox)
        grid.draw(renderer)
        for place, label in shown.items():
            tick.update_position(place)
            tick.label1.set_text(label)
            tick.tick1line.draw(renderer)
            tick.label1.draw(renderer)
        self.label.draw(renderer)


class _XAxis(_OneTick, XAxis):
    pass


class _YAxis(_OneTick, YAxis):
    pass


class PanelAxes(Axes):
    def _init_axis(self) -> None:  # the hook of matplotlib's custom projections
        self.xaxis, self.yaxis = _XAxis(self), _YAxis(self)
        for side, axis in (
            ("bottom", self.xaxis),
            ("top", self.xaxis),
            ("left", self.yaxis),
            ("right", self.yaxis),
        ):
            self.spines[side].register_axis(axis)
