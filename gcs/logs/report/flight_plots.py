"""A whole run against time: positions by every source, and the health of mocap, the link and the battery."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from gcs.logs.report import drawing, gaps, marks, page
from gcs.logs.report.moment import Moment
from gcs.logs.report.motion import Motion, Span
from gcs.logs.report.page import Chart, Html
from gcs.logs.run import Run, live_setpoints
from gcs.model.flip import Array

Look = dict[str, Any]

_AXES = ("x, m", "y, m", "Height, m")
_ERRORS = {"truth": "Estimate's distance from the truth, m", "mocap": "Estimate's distance from mocap, m"}
_AGES = {"pose": "Mocap: time since the last pose, s", "state": "Link: time since the last state, s"}
_FROM_ZERO = (*_ERRORS.values(), *_AGES.values())
_MOST_NAMED = 8  # drones; the others are grey
_GREY = "#b9c0c7"
_WALL: Look = {"color": "#b87400", "linestyle": "-.", "linewidth": 1}
_SHADE: Look = {"color": "#000", "alpha": 0.07, "linewidth": 0}
_ALONE: dict[str, Look] = {
    "truth": {"color": "#1d2329", "linewidth": 1.1, "zorder": 2.2},
    "mocap": {"color": "#8fd6ab", "linewidth": 3.5, "solid_capstyle": "butt"},
    "estimate": {"color": drawing.colour(0), "zorder": 2.3, **drawing.BESIDE, "linewidth": 1.8},
    "live setpoints": {"color": "#c2410c", "linestyle": "--", "linewidth": 1.1, "zorder": 2.4},
}
_REST_SHARE = 0.03  # of the time axis, for each rest on the ground between two flights


def flight_parts(
    run: Run, motion: Motion, marked: Sequence[Moment], flips: Sequence[Span]
) -> list[Html | Chart]:
    named = _named(run, marked)
    key: dict[str, Artist] = {}
    panels: dict[str, list[tuple[Array, Array, Look]]] = defaultdict(list)
    for drone in run.drones:
        tint: Look = {"color": _GREY, "linewidth": 0.7, "zorder": 1.9}
        if drone in named:
            tint = {"color": drawing.colour(named.index(drone))}
        for title, source, t, values in _lines(run, motion, drone):
            look = tint
            if source:
                dots = drawing.BESIDE if source == "estimate" else {}
                look = _ALONE[source] if len(run.drones) == 1 else dots | tint
                key[source] = drawing.swatch(**(look if len(run.drones) == 1 else dots | {"color": "#555"}))
            if np.isfinite(values).any():
                panels[title].append((t, values, look))
    if not panels:
        return [page.note("Nothing was recorded from the copters or the mocap system.")]
    if len(run.drones) > 1:
        key |= {
            drone: drawing.swatch(color=drawing.colour(i), linewidth=2.5) for i, drone in enumerate(named)
        }
        if others := len(run.drones) - len(named):
            key[f"{others} {'other ' if named else ''}drones"] = drawing.swatch(color=_GREY)
    walls = {title: _walls_near(motion, axis, panels.get(title, [])) for axis, title in enumerate(_AXES)}
    if any(walls.values()):
        key["edge of the volume"] = drawing.swatch(**_WALL)
    if flips:
        key["flip"] = Patch(**_SHADE)

    figure, axes = drawing.keyed_grid(len(panels), 3, 1.9, "s since the run began", key | marks.key(marked))
    for ax, (title, lines) in zip(axes, panels.items(), strict=True):
        ax.set_title(title)
        for t, values, look in lines:
            drawing.draw(ax, t, values, **look)
        for wall in walls.get(title, ()):
            ax.axhline(wall, **_WALL)
        if title in _FROM_ZERO:
            ax.set_ylim(0, max(0.05, 1.05 * ax.dataLim.ymax))
        else:
            drawing.calm(ax, 0.05 if title in _AXES else 1e-3)
        shaded = [(start, end - start) for start, end in _united(flips)]
        ax.broken_barh(shaded, (0, 1), transform=ax.get_xaxis_transform(), **_SHADE)
        _leave_out_the_ground(ax, motion.spans)
        marks.draw_times(ax, marked)
    return [Chart("flight", figure, "Position, link and mocap health", _note(run, motion))]


def _named(run: Run, marked: Sequence[Moment]) -> list[str]:
    """Those that something happened to alone, or else all of a small swarm."""
    struck = list(dict.fromkeys(mark.drones[0] for mark in marked if len(mark.drones) == 1))
    if len(run.drones) <= 3 or (not struck and len(run.drones) <= _MOST_NAMED):
        return run.drones
    return struck[:_MOST_NAMED]


def _lines(run: Run, motion: Motion, drone: str) -> Iterator[tuple[str, str, Array, Array]]:
    """A panel's title, who saw it if it is a position, times and values."""

    def in_flight(t: Array, values: Array) -> tuple[Array, Array]:
        rows = motion.shown(t)
        return gaps.broken(t[rows], values[rows])

    sources = motion.seen[drone]
    for seen in sources.values():
        if not (seen.by == "mocap" and "truth" in sources and len(run.drones) > 1):  # two lines each suffice
            t, position = in_flight(seen.t, seen.position)
            yield from ((title, seen.by, t, position[:, axis]) for axis, title in enumerate(_AXES))
    if orders := live_setpoints(run, drone):
        rows = np.array([(one["t"], *one["position"]) for one in orders])
        t, position = in_flight(rows[:, 0], rows[:, 1:])
        yield from ((title, "live setpoints", t, position[:, axis]) for axis, title in enumerate(_AXES))
    if outside := motion.outside_view(drone):
        yield _ERRORS[outside.by], "", *gaps.broken(*motion.estimate_error(drone))
    for topic, title in _AGES.items():
        yield title, "", *_ages(run.series(f"/{drone}/{topic}", "t")[0], motion.spans, _last_time(run))
    for title, topic, name, scale in (
        ("Battery, V", "health", "battery", 1),
        ("Mocap: latency, ms", "pose", "latency", 1000),
        ("Link: round trip, ms", "link", "round_trip", 1000),
    ):
        t, values = run.series(f"/{drone}/{topic}", "t", name)
        yield title, "", *in_flight(t, values * scale)


def _last_time(run: Run) -> float:
    """A killed run did not hear a silence after its end."""
    return max(messages[-1]["t"] for messages in run.messages.values() if messages)


def _ages(t: Array, spans: Sequence[Span], last: float) -> tuple[Array, Array]:
    """How old the newest row was when the next came. A silence is a ramp, even one that never ends."""
    rows = [np.empty((0, 2))]
    for start, end in (spans or [(t[0], last)]) if len(t) else []:
        end = min(end, last)
        edges = np.append(t[t < end], end)
        first = max(1, int(np.searchsorted(edges, start)))
        rows += [np.column_stack([edges[first:], np.diff(edges)[first - 1 :]]), np.array([(end, np.nan)])]
    times, ages = np.concatenate(rows).T
    return times, ages


def _walls_near(motion: Motion, axis: int, lines: Sequence[tuple[Array, Array, Look]]) -> list[float]:
    """A far one would squash the plot."""
    if not (motion.volume and lines):
        return []
    values = np.concatenate([values for _, values, _ in lines])
    low, high = motion.volume.min[axis], motion.volume.max[axis]
    near = {low: axis < 2 and np.nanmin(values) < low + 0.3, high: np.nanmax(values) > high - 0.3}
    return [wall for wall, is_near in near.items() if is_near]


def _united(spans: Sequence[Span]) -> list[Span]:
    """A swarm's flips would add up to black."""
    united: list[Span] = []
    for start, end in sorted(spans):
        if united and start <= united[-1][1]:
            united[-1] = united[-1][0], max(end, united[-1][1])
        else:
            united.append((start, end))
    return united


def _leave_out_the_ground(ax: Axes, spans: Sequence[Span]) -> None:
    if not spans:
        return
    edges = np.ravel(spans)
    if len(spans) > 1:
        widths = np.diff(edges)
        widths[1::2] = _REST_SHARE * widths[::2].sum()
        places = np.concatenate([[0], np.cumsum(widths)])
        ax.set_xscale(
            "function",
            functions=(lambda t: np.interp(t, edges, places), lambda x: np.interp(x, places, edges)),
        )
        step = np.diff(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, places[-1]))[0]
        ticks = np.concatenate([np.arange(np.ceil(start / step) * step, end, step) for start, end in spans])
        ax.set_xticks(ticks[np.diff(np.interp(ticks, edges, places), prepend=-np.inf) > step / 2])
        for landed, again in edges[1:-1].reshape(-1, 2):
            ax.axvspan(landed, again, facecolor="white", edgecolor=_GREY, hatch="////", linewidth=0)
    ax.set_xlim(edges[0], edges[-1])


def _note(run: Run, motion: Motion) -> str:
    note = "The estimate is the copter's own, by radio. Where a line stops, nothing is known."
    if motion.spans:
        note += " Time on the ground is left out" + (", and hatched." if len(motion.spans) > 1 else ".")
    if accepted := sum(len(live_setpoints(run, drone)) for drone in run.drones):
        note += f" A client steered it by {accepted} live setpoints; refused ones are not drawn."
    lost, malformed = run.series("/mocap", "lost", "malformed")
    # These count only what Motive's numbering shows, and nothing while it is silent: so none is not told.
    for counts, what in (
        (lost, "frames were skipped in Motive's numbering"),
        (malformed, "datagrams were malformed"),
    ):
        if len(counts) and (count := np.nan_to_num(counts[-1] - counts[0])) > 0:
            note += f" {count:.0f} {what}."
    return note
