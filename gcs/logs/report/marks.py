"""Faults, failsafes and impacts on a plot, each with its number in the report's list."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from gcs.logs import arrays
from gcs.logs.report.moment import Moment
from gcs.model.flip import Array

TINTS = {"fault": "#8559b5", "failsafe": "#c42838", "truth": "#1d2329"}
_PREFIXES = {"fault": "fault: ", "failsafe": "failsafe: "}
_MOST_NUMBERED = 10  # for more there is no room; the later ones get only their line
_OFFSETS = ((22, -8), (22, 8), (-22, 8), (-22, -8))  # points; numbers beside a path take turns
_SPACING, _HEADROOM = 0.075, 0.17  # of a plot's width between numbers, and of its height kept free for them


def _numbered(marks: Sequence[Moment]) -> list[Moment]:
    """Each once, though several flips may have it."""
    firsts = {(mark.number, mark.label): mark for mark in reversed(marks)}
    return sorted(firsts.values(), key=lambda mark: mark.number)[:_MOST_NUMBERED]


def key(marks: Sequence[Moment]) -> dict[str, Artist]:
    return {
        f"{mark.number} {_PREFIXES.get(mark.kind, '')}{mark.label}": Line2D(
            [], [], color=TINTS[mark.kind], marker="|", markersize=9, linestyle=""
        )
        for mark in _numbered(marks)
    }


def draw_times(ax: Axes, marks: Sequence[Moment]) -> None:
    """A line at each mark's time, its number above the data, and a band for as long as a fault lasted."""
    if not marks:
        return
    (start, end), (low, high) = ax.get_xlim(), ax.get_ylim()
    ax.set(xlim=(start, end), ylim=(low, low + (high - low) / (1 - _HEADROOM)))
    to_axes = ax.transData + ax.transAxes.inverted()

    def across(t: float) -> float:
        return float(to_axes.transform((min(max(t, start), end), low))[0])

    def line(mark: Moment, x: Sequence[float], y: Sequence[float], width: float = 0.7, **look: Any) -> None:
        ax.add_artist(Line2D(x, y, transform=ax.transAxes, color=TINTS[mark.kind], linewidth=width, **look))

    for mark in {(round(mark.t, 2), mark.number): mark for mark in marks}.values():
        if start <= mark.t <= end:
            line(mark, [across(mark.t)] * 2, [0, 1 - _HEADROOM])
        if mark.seconds:
            lasting = [across(mark.t), across(mark.t + mark.seconds)]
            line(mark, lasting, [0.02, 0.02], width=5, alpha=0.3, solid_capstyle="butt")
    numbered = sorted(_numbered(marks), key=lambda mark: mark.t)
    places, height = np.array([across(mark.t) for mark in numbered]), 1 - _HEADROOM / 3
    for mark, place, x in zip(numbered, places, _spread(places), strict=True):
        if start <= mark.t <= end:
            line(mark, [place, x], [1 - _HEADROOM, height])
        ax.text(x, height, str(mark.number), transform=ax.transAxes, **_disc(mark))


def _spread(places: Array) -> Array:
    """Sorted places between 0 and 1, moved apart both ways, since causes come close together."""
    steps = _SPACING * np.arange(len(places))
    pushed_right = np.maximum.accumulate(places - steps)
    pushed_left = np.minimum.accumulate((places - steps)[::-1])[::-1]
    return np.clip((pushed_right + pushed_left) / 2, _SPACING / 2, 1 - _SPACING / 2 - steps[-1]) + steps


def draw_places(ax: Axes, marks: Sequence[Moment], t: Array, path: Array) -> None:
    """Each mark's number, pointing to where the path of two columns was at its time; none in a gap."""
    for mark, offset in zip(_numbered(marks), itertools.cycle(_OFFSETS)):
        x, y = arrays.resample(np.array([mark.t]), t, path)[0]
        if t[0] <= mark.t <= t[-1] and np.isfinite(x + y):
            leader = {"arrowstyle": "-", "color": TINTS[mark.kind], "linewidth": 0.7, "shrinkB": 0}
            ax.annotate(
                str(mark.number), (x, y), offset, textcoords="offset points", arrowprops=leader, **_disc(mark)
            )


def _disc(mark: Moment) -> dict[str, Any]:
    disc = {"boxstyle": "circle,pad=0.15", "facecolor": TINTS[mark.kind], "linewidth": 0}
    return {"color": "white", "fontsize": "small", "bbox": disc, "zorder": 6, "ha": "center", "va": "center"}
