"""Each trajectory against its plan, with its tracking error. Of many, only the worst are drawn."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gcs.logs.report import drawing, gaps, marks, page
from gcs.logs.report.moment import Moment
from gcs.logs.report.motion import Motion
from gcs.logs.report.page import Chart, Html
from gcs.logs.trajectories import FlownTrajectory
from gcs.model.flip import Array

_MOST_DRAWN = 4
_HEIGHT = 3.0  # inches, of each trajectory's row


def _label(one: FlownTrajectory) -> str:
    return f"{one.drone} #{one.number} {one.name}"


def _peak(one: FlownTrajectory) -> float:
    return one.metrics()["position_error_max"]


def trajectory_finding(flown: Sequence[FlownTrajectory]) -> list[str]:
    if not flown:
        return []
    worst = max(flown, key=_peak)
    which = f"The worst of {len(flown)} trajectories, {_label(worst)}," if len(flown) > 1 else worst.name
    figures = worst.metrics()
    return [
        f"{which} was flown within {figures['position_error_max']:.3f} m of its plan, and "
        f"{figures['position_error_rms']:.3f} m RMS"
        + ("" if worst.source == "truth" else ", wherever mocap saw it")
        + ("." if worst.completed else ", until it was cut short.")
    ]


def trajectory_parts(
    flown: Sequence[FlownTrajectory], motion: Motion, marked: Sequence[Moment]
) -> list[Html | Chart]:
    if not flown:
        return []
    worst = sorted(flown, key=lambda one: (not one.completed, _peak(one)), reverse=True)[:_MOST_DRAWN]
    drawn = [one for one in flown if one in worst]
    parts: list[Html | Chart] = [
        _table(drawn),
        Chart("trajectories", _figure(drawn, motion, marked), "Each trajectory against its plan"),
    ]
    if len(drawn) < len(flown):
        parts.insert(0, page.tag("h3", f"The worst {len(drawn)} of {len(flown)}"))
        parts.append(page.folded(f"All {len(flown)} trajectories", _table(flown)))
    return parts


def _table(flown: Sequence[FlownTrajectory]) -> Html:
    rows = []
    for one in flown:
        result = ("completed", "good") if one.completed else ("cut short", "bad")
        figures = one.metrics()
        errors = (f"{figures[key]:.3f}" for key in ("position_error_max", "position_error_rms"))
        rows.append(
            (
                _label(one),
                page.tag("span", result[0], class_=result[1]),
                f"{figures['seconds']:.1f}",
                *errors,
                one.source,
            )
        )
    return page.table(("Trajectory", "Result", "Flown, s", "Peak error, m", "RMS error, m", "Source"), rows)


def _figure(flown: Sequence[FlownTrajectory], motion: Motion, marked: Sequence[Moment]) -> Figure:
    within = [
        [
            m
            for m in marked
            if m.concerns(one.drone) and m.t <= one.t[-1] + 0.5 and m.t + m.seconds >= one.t[0]
        ]
        for one in flown
    ]
    key = {
        flown[0].source: drawing.swatch(color=drawing.colour(0)),
        "estimate": drawing.swatch(color=drawing.colour(1), **drawing.BESIDE),
        "plan": drawing.swatch(**drawing.PLAN),
        "start": drawing.swatch(color="#333", marker="o", markersize=4, linestyle=""),
    }
    key |= marks.key([mark for some in within for mark in some])
    figure, axes = drawing.keyed_grid(3 * len(flown), 3, _HEIGHT, "s since the run began", key)
    for row, (one, some) in enumerate(zip(flown, within, strict=True)):
        _draw(axes[3 * row : 3 * row + 3], one, motion, some)
    axes[-3].set_xlabel("x, m")
    return figure


def _draw(axes: Sequence[Axes], one: FlownTrajectory, motion: Motion, marked: Sequence[Moment]) -> None:
    above, height, error = axes
    # The plan is known only at the measured times, so it has their gaps.
    t, both = gaps.broken(one.t, np.column_stack([one.planned, one.flown]))
    planned = both[:, :3]
    lines: list[tuple[Array, Array, dict[str, Any]]] = [(t, both[:, 3:], {"color": drawing.colour(0)})]
    if estimate := motion.seen[one.drone].get("estimate"):
        rows = (estimate.t >= t[0]) & (estimate.t <= t[-1])
        look = {"color": drawing.colour(1), **drawing.BESIDE}
        lines.append((*gaps.broken(estimate.t[rows], estimate.position[rows]), look))
    for times, position, look in lines:
        above.plot(*position[:, :2].T, **look)
        drawing.draw(height, times, position[:, 2], **look)
        offset = position - np.column_stack([np.interp(times, t, column) for column in planned.T])
        drawing.draw(error, times, np.linalg.norm(offset, axis=1), **look)
    above.plot(*planned[:, :2].T, **drawing.PLAN, marker="o", markersize=4, markevery=[0])
    drawing.draw(height, t, planned[:, 2], **drawing.PLAN)
    above.set_title(f"{drawing.short(_label(one), 24)} from above: y, m")
    above.set_aspect("equal", adjustable="datalim")
    height.set_title("Height, m")
    drawing.calm(height, 0.1)
    error.set_title("Distance from the plan, m")
    error.set_ylim(bottom=0)
    marks.draw_places(above, marked, t, both[:, 3:5])
    for ax in (height, error):
        ax.set_xlim(t[0], max([t[-1], *(mark.t for mark in marked)]) + 0.05)
        marks.draw_times(ax, marked)
