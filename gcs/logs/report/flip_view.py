"""A flip in the frame of its plan, where any two flips can be laid over each other."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gcs.logs import arrays, metrics
from gcs.logs.foreign import stretches
from gcs.logs.report import gaps
from gcs.logs.report.moment import Moment
from gcs.logs.report.motion import Seen
from gcs.model.flip import PLAN_YAW, Array, Direction, FlipRecord
from gcs.model.rotations import heading
from gcs.model.track import Track

LEAD_SECONDS = 0.2  # shown before the flip
TAIL_SECONDS = 0.6  # and after it
_GAP_STEP = 0.01  # s between the rows that stand in for missing ones


class Beside(NamedTuple):
    """The flip by a second source, in the same frame. Gaps are rows of NaN."""

    by: str
    time: Array
    position: Array
    angle: Array
    e_r: Array


@dataclass(frozen=True, eq=False)
class FlipView:
    """Vectors are forward, left and up from the entry point, with every flip turned into a backflip."""

    label: str
    seconds: float  # of the flip proper
    time: Array  # s since it began
    position: Array
    angle: Array  # rad, positive nose-up
    rate: Array
    thrust: Array | None = None
    torque: Array | None = None  # roll, pitch and yaw, by the right-hand rule
    planned_position: Array | None = None
    planned_angle: Array | None = None
    # NaN outside the flip proper.
    e_r: Array | None = None
    e_R: Array | None = None
    psi: Array | None = None
    by: str = ""  # who measured it
    beside: Beside | None = None
    marks: tuple[Moment, ...] = ()  # with times since it began


def flip_view(track: Track, record: FlipRecord, label: str) -> FlipView | None:
    """None if the flip never began."""
    rows = metrics.flip_rows(track, record)
    if len(rows) == 0:
        return None
    plan, start = record.plan, metrics.flip_start(track, rows)
    first, stop = np.searchsorted(track.t, [start - LEAD_SECONDS, start + plan.flip_seconds + TAIL_SECONDS])
    first, stop = min(first, rows[0]), max(stop, rows[-1] + 1)
    shown = arrays.take(track, slice(first, stop))
    time, axis = shown.t - start, metrics.flip_axis(plan.direction)
    from_body = arrays.about_z(-PLAN_YAW[plan.direction])
    from_world = arrays.about_z(-PLAN_YAW[plan.direction] - record.heading)

    def spread(values: Array) -> Array:
        everywhere = np.full((len(time), *values.shape[1:]), np.nan)
        everywhere[rows - first] = values
        return everywhere

    errors = metrics.flip_errors(track, record)
    return FlipView(
        label,
        plan.flip_seconds,
        time,
        arrays.rotate(from_world, shown.position - record.entry),
        metrics.turned(shown, axis, record.heading),
        shown.rate @ axis,
        shown.thrust,
        None if shown.torque is None else arrays.rotate(from_body, shown.torque),
        arrays.resample(time, plan.times, plan.position),
        -np.interp(time, plan.times, plan.pitch),
        spread(arrays.rotate(from_world, errors.e_r)),
        spread(arrays.rotate(from_body, errors.e_R)),
        spread(errors.psi),
    )


def in_context(
    view: FlipView, record: FlipRecord, start: float, by: str, other: Seen | None, marks: Sequence[Moment]
) -> FlipView:
    """With its gaps as NaN under the whole plan, a second source, and the marks. It began at `start` in the run."""
    plan, window = record.plan, (-LEAD_SECONDS, view.seconds + TAIL_SECONDS)
    silences = gaps.silences(view.time, *window, gaps.longest_step(view.time))
    missing = np.concatenate([[], *(np.arange(a + _GAP_STEP, b, _GAP_STEP) for a, b in silences)])
    places = np.searchsorted(view.time, missing)
    filled: dict[str, Any] = {
        name: np.insert(values, places, np.nan, axis=0)
        for name, values in vars(view).items()
        if isinstance(values, np.ndarray)
    }
    filled["time"] = time = np.insert(view.time, places, missing)
    filled["planned_position"] = arrays.resample(time, plan.times, plan.position)
    filled["planned_angle"] = -np.interp(time, plan.times, plan.pitch)
    view = replace(view, **filled)
    since = (mark._replace(t=mark.t - start) for mark in marks if mark.concerns(record.drone))
    within = tuple(mark for mark in since if mark.t <= window[1] and mark.t + mark.seconds >= window[0])
    return replace(view, by=by, beside=other and _beside(view, record, start, other), marks=within)


def _beside(view: FlipView, record: FlipRecord, start: float, other: Seen) -> Beside:
    plan = record.plan
    rows = slice(*np.searchsorted(other.t, view.time[[0, -1]] + start))
    time = other.t[rows] - start
    from_world = arrays.about_z(-PLAN_YAW[plan.direction] - record.heading)
    position = arrays.rotate(from_world, other.position[rows] - record.entry)
    relative = arrays.multiply(arrays.about_z(-record.heading), other.quaternion[rows])
    angle = 2 * np.arctan2(relative[:, :3] @ metrics.flip_axis(plan.direction), relative[:, 3])
    # Mocap has no gyro to count turns by, so they are the view's, or in its gaps the plan's.
    near = np.interp(time, view.time, view.angle)
    near = np.where(np.isnan(near), -np.interp(time, plan.times, plan.pitch), near)
    angle += math.tau * np.round((near - angle) / math.tau)
    e_r = position - arrays.resample(time, plan.times, plan.position)
    e_r[(time < 0) | (time > view.seconds)] = np.nan
    time, columns = gaps.broken(time, np.column_stack([position, angle, e_r]))
    return Beside(other.by, time, columns[:, :3], columns[:, 3], columns[:, 4:])


def unplanned_flips(track: Track, name: str, psi: Array | None) -> list[tuple[FlipView, dict[str, Any]]]:
    """The flips of a bare SD file, whose plans are unknown, each with what can be measured from its gyro."""
    flips = [
        rows
        for number in np.unique(track.flip_number)
        for rows in stretches(np.isfinite(track.flip_time) & (track.flip_number == number))
        if rows.stop - rows.start > 2
    ]
    flips.sort(key=lambda rows: rows.start)
    return [
        _unplanned(track, rows, name if len(flips) == 1 else f"{name} #{count}", psi)
        for count, rows in enumerate(flips, 1)
    ]


def _unplanned(track: Track, rows: slice, label: str, psi: Array | None) -> tuple[FlipView, dict[str, Any]]:
    start, end = track.t[rows][[0, -1]]
    window = slice(*np.searchsorted(track.t, [start - LEAD_SECONDS, end + TAIL_SECONDS]))
    shown = arrays.take(track, window)
    inside = (shown.t >= start) & (shown.t <= end)
    level = np.nan_to_num(shown.rate * (1, 1, 0))
    turn = np.trapezoid(level[inside], shown.t[inside], axis=0)
    direction: Direction = max(PLAN_YAW, key=lambda name: turn @ metrics.flip_axis(name))
    yaw = PLAN_YAW[direction]
    rate = level @ metrics.flip_axis(direction)
    angle = arrays.integral(shown.t, rate)
    angle -= angle[inside][0]
    nose = np.nan_to_num(heading(tuple(track.quaternion[rows.start])))

    def turned(vectors: Array, by: float) -> Array:
        """Quarter turns must not spread one missing component over the others."""
        known = np.round(np.abs(arrays.rotate(arrays.about_z(-by), np.isnan(vectors) * 1.0)), 6) == 0
        return np.where(known, arrays.rotate(arrays.about_z(-by), np.nan_to_num(vectors)), np.nan)

    entry = track.position[rows.start]
    planned = None if shown.reference is None else turned(shown.reference - entry, yaw + nose)
    view = FlipView(
        label,
        float(end - start),
        shown.t - start,
        turned(shown.position - entry, yaw + nose),
        angle,
        rate,
        shown.thrust,
        None if shown.torque is None else turned(shown.torque, yaw),
        planned,
        psi=None if psi is None else np.where(inside, psi[window], np.nan),
    )
    measured = {
        "source": "sd",
        "direction": direction,
        "rotation_deg": math.degrees(angle[inside][-1]),
        "peak_rate": float(np.abs(rate[inside]).max()),
    }
    if psi is not None:
        measured |= {"psi_max": float(psi[rows].max()), "psi_rms": float(np.sqrt(np.mean(psi[rows] ** 2)))}
    return view, measured
