"""Each metric against the flip's number, or against the drone or run where each flew only one flip."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gcs.logs.report import drawing, marks
from gcs.logs.report.flips import NUMBERS, Flip

_SHAPES = "osD^v"
_FAILED: dict[str, Any] = {"marker": "x", "color": "#c42838", "markersize": 8, "linestyle": ""}
_MOST_TICKS, _MOST_KEYED = 8, 12


def trend_figure(flips: Sequence[Flip], kinds: Sequence[str]) -> Figure | None:
    """`kinds` has each flip's name in the legend."""
    # So that cf10 follows cf9, where each has one flip.
    runs = list(dict.fromkeys(flip.run for flip in flips))
    order = sorted(
        zip(flips, kinds, strict=True),
        key=lambda pair: (runs.index(pair[0].run), len(pair[0].label), pair[0].label),
    )
    flips, kinds = [flip for flip, _ in order], [kind for _, kind in order]
    columns = [
        (heading, values)
        for metric, heading, _ in reversed(NUMBERS)
        if np.isfinite(values := np.array([flip.number(metric) for flip in flips], np.float64)).any()
    ]
    if not columns:
        return None
    x = np.array([flip.metrics.get("number") for flip in flips], np.float64)
    numbered = bool(np.isfinite(x).all() and np.ptp(x) > 0)
    x = x if numbered else np.arange(1.0, len(flips) + 1)
    looks: dict[str, dict[str, Any]] = {
        kind: {
            "color": drawing.colour(i),
            "marker": _SHAPES[i % len(_SHAPES)],
            "markersize": 3.5,
            "linestyle": "",
        }
        for i, kind in enumerate(dict.fromkeys(kinds))
    }
    failed = np.array([flip.failed for flip in flips])
    marked = [
        m._replace(t=place, seconds=0.0) for flip, place in zip(flips, x, strict=True) for m in flip.marks
    ]
    key = {kind or "flip": drawing.swatch(**look) for kind, look in list(looks.items())[:_MOST_KEYED]}
    key |= {"failed": drawing.swatch(**_FAILED)} if failed.any() else {}
    x_label = "flip number" if numbered else ""
    figure, axes = drawing.keyed_grid(len(columns), 3, 1.75, x_label, key | marks.key(marked))
    for ax, (heading, values) in zip(axes, columns, strict=True):
        ax.set_title(heading)
        for kind, look in looks.items():
            rows = np.array(kinds) == kind
            ax.plot(x[rows], values[rows], clip_on=False, **look)
        ax.plot(x[failed], values[failed], **_FAILED)
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        if not numbered:
            every = slice(None, None, (len(flips) - 1) // _MOST_TICKS + 1)
            names = [drawing.short(flip.run or flip.metrics.get("drone") or flip.label, 7) for flip in flips]
            ax.set_xticks(x[every], names[every], fontsize="small")
        ax.margins(y=0.12)
        drawing.calm(ax, 1e-5)
        marks.draw_times(ax, marked)
    return figure
