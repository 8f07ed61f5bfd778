"""How well a flip was flown, from any source's track."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gcs.logs import arrays
from gcs.logs.clock import align
from gcs.model.flip import PLAN_YAW, Array, Direction, FlipRecord
from gcs.model.telemetry import ControlSample, StateSample
from gcs.model.track import Track

ROTATION_TOLERANCE_DEG = 30.0
SETTLE_SECONDS = 3.0
SETTLED_DISTANCE = 0.10  # m
SETTLED_SPEED = 0.2  # m/s
# A flip that starts this long after its trigger is another one with the same number.
MAX_START_DELAY = 10.0  # s
_LONGEST_GAP = 0.15  # s without rows, in which half a turn can hide
_FALLING = 2.0  # m/s; a copter that abandons its flip comes down far slower


class FlipErrors(NamedTuple):
    """The paper's tracking errors over the flip."""

    time: Array  # s since the flip began
    e_r: Array  # (n, 3), m, world frame
    e_R: Array  # (n, 3), body frame
    psi: Array


def flip_rows(track: Track, record: FlipRecord) -> NDArray[np.intp]:
    """The rows of the flip proper; none if it never began."""
    rows = np.flatnonzero(
        (track.flip_number == record.number)
        & (track.flip_time >= 0)
        & (track.flip_time <= record.plan.flip_seconds + 1e-9)
    )
    if len(rows) == 0:
        return rows
    # Numbers wrap at 255 and begin again after a restart. The rows of one flip agree on when it began.
    starts = track.t[rows] - track.flip_time[rows]
    start = starts[np.argmin(np.abs(starts - record.triggered))]
    if not -1.0 < start - record.triggered < MAX_START_DELAY:
        return rows[:0]
    return rows[np.abs(starts - start) < 0.25]


def flip_start(track: Track, rows: NDArray[np.intp]) -> float:
    """When the flip in these rows began, on the track's clock."""
    return arrays.median(track.t[rows] - track.flip_time[rows])


def flip_errors(track: Track, record: FlipRecord) -> FlipErrors:
    """Errors against the plan. The arrays are empty if the flip never began."""
    rows = flip_rows(track, record)
    time = track.flip_time[rows]
    position, quaternion = record.plan.reference(time, record.entry, record.heading)
    error = arrays.multiply(arrays.conjugate(quaternion), arrays.normalised(track.quaternion[rows]))
    # For an error of θ about n: e_R = n sin θ and Ψ = 1 − cos θ.
    e_attitude = 2 * error[:, 3:] * error[:, :3]
    return FlipErrors(
        time, track.position[rows] - position, e_attitude, 2 * np.sum(error[:, :3] ** 2, axis=1)
    )


def flip_axis(direction: Direction) -> Array:
    """The body axis about which such a flip turns positively."""
    yaw = PLAN_YAW[direction]
    return np.array([math.sin(yaw), -math.cos(yaw), 0.0])


def turned(track: Track, axis: Array, heading: float) -> Array:
    """The unwrapped angle in radians about a level body axis, for a copter that began on this heading."""
    relative = arrays.multiply(arrays.about_z(-heading), track.quaternion)
    angle = 2 * np.arctan2(relative[:, :3] @ axis, relative[:, 3])
    # Lost packets can hide more than half a turn; the gyro says how many whole turns to add.
    expected = np.diff(arrays.integral(track.t, track.rate @ axis))
    steps = expected + _wrapped(np.diff(angle) - expected)
    return np.cumsum(np.concatenate([_wrapped(angle[:1]), steps]))


def _wrapped(angle: Array) -> Array:
    return (angle + math.pi) % math.tau - math.pi


def _ending(track: Track, rows: NDArray[np.intp], record: FlipRecord) -> str | None:
    """How the flip ended early, if the rows that follow show that the copter's flip clock stopped."""
    last, seconds = rows[-1], track.flip_time[rows[-1]]
    after = slice(last + 1, np.searchsorted(track.t, track.t[last] + 1.0))
    if after.start >= after.stop or track.t[last + 1] - track.t[last] > _LONGEST_GAP:
        return None
    if np.isfinite(track.flip_time[last + 1]) or seconds > record.plan.flip_seconds - _LONGEST_GAP:
        return None
    upright = np.all(np.sum(track.quaternion[rows, :2] ** 2, axis=1) < 0.5)
    if upright and track.t[after][-1] - track.t[last] > 0.5 and track.velocity[after, 2].min() > -_FALLING:
        return f"was abandoned in its climb, after {seconds:.2f} s"
    return f"was cut short after {seconds:.2f} s"


def flip_metrics(track: Track, record: FlipRecord) -> dict[str, Any] | None:
    """One entry of a result's `flips`, or None if the flip never began. Both are on one clock."""
    rows = flip_rows(track, record)
    if len(rows) == 0:
        return None
    plan, errors, axis = record.plan, flip_errors(track, record), flip_axis(record.plan.direction)
    angle = turned(arrays.take(track, rows), axis, record.heading)
    rotation_deg = math.degrees(angle[-1] - angle[0])

    start = flip_start(track, rows)
    end = start + plan.flip_seconds
    after = slice(*np.searchsorted(track.t, [end, end + SETTLE_SECONDS]))
    settled = track.t[after][
        (np.linalg.norm(track.position[after] - record.entry, axis=1) <= SETTLED_DISTANCE)
        & (np.linalg.norm(track.velocity[after], axis=1) < SETTLED_SPEED)
    ]
    over = float(settled[0]) if len(settled) else end + SETTLE_SECONDS
    # The copter's flip clock runs on through the way back, and stops where a landing takes over.
    since = slice(rows[0], max(rows[-1] + 1, np.searchsorted(track.t, over)))
    during = since.start + np.flatnonzero(np.isfinite(track.flip_time[since]))

    gap = float(np.diff(np.concatenate([[0.0], errors.time, [plan.flip_seconds]])).max())
    whole = abs(rotation_deg - 360 * plan.turns) <= ROTATION_TOLERANCE_DEG
    ending = _ending(track, rows, record)
    known = bool(whole or ending or gap <= _LONGEST_GAP)
    faults = [ending] if ending else []
    if not known:
        seen = (
            f" beyond that it turned {rotation_deg:.0f}°"
            if abs(rotation_deg) > ROTATION_TOLERANCE_DEG
            else ""
        )
        faults.append(
            f"has no data for {gap:.2f} s of its {plan.flip_seconds:.2f} s, so its turn is not known{seen}"
        )
    elif not (whole or ending):
        faults.append(f"turned {rotation_deg:.0f}° of {360 * plan.turns}°")
    if track.touching is not None and np.any(track.touching[during] > 0):
        faults.append("touched something")
    if len(settled) == 0:
        faults.append(f"was not seen to settle at the entry point within {SETTLE_SECONDS:g} s")

    to_plan = arrays.about_z(-record.heading - PLAN_YAW[plan.direction])
    room_left = plan.room_left(arrays.rotate(to_plan, track.position[during] - record.entry), record.sink)

    ended = track.t[-1] if record.ended is None else record.ended
    last = arrays.resample(np.array([ended]), track.t, track.position)[0]
    return {
        "drone": record.drone,
        "number": record.number,
        "method": plan.method,
        "controller": record.controller,
        "direction": plan.direction,
        "turns": plan.turns,
        "gains": plan.gains and plan.gains.model_dump(),
        "source": track.source,
        "success": not faults,
        "failure": "; ".join(faults) or None,
        "rotation_deg": rotation_deg,
        "rotation_known": known,  # if not, `rotation_deg` is only of the rows that there are
        "peak_rate": float(np.max(np.abs(track.rate[rows] @ axis))),
        "psi_max": float(errors.psi.max()),
        "psi_rms": _rms(errors.time, errors.psi),
        "position_error_max": float(np.linalg.norm(errors.e_r, axis=1).max()),
        "inside_margin": room_left >= 0,
        "room_left": room_left,
        "end_error": float(np.linalg.norm(last - record.entry)),
        "settle_seconds": over - end if len(settled) else None,
        "longest_gap": gap,
    }


def _rms(time: Array, values: Array) -> float:
    """Weighted by time, since rows are not evenly spaced."""
    span = time[-1] - time[0]
    return math.sqrt(np.trapezoid(values**2, time) / span if span > 0 else np.mean(values**2))


def radio_track(
    states: Sequence[StateSample], controls: Sequence[ControlSample], round_trip: float = 0.0
) -> Track:
    """A row for each state, at the time it was sampled. `round_trip` is the least that the link has shown."""
    heard = np.array([(s.t, s.tick) for s in states] + [(c.t, c.tick) for c in controls]).reshape(-1, 2)
    order = np.argsort(heard[:, 0], kind="stable")
    sampled = np.empty(len(heard))
    sampled[order], _ = align(heard[order, 0], heard[order, 1], round_trip)

    t, rows = np.unique(sampled[: len(states)], return_index=True)
    motion = np.array([(*s.position, *s.quaternion, *s.velocity, *s.rate) for s in states], float)
    position, quaternion, velocity, rate = np.hsplit(motion.reshape(-1, 13)[rows], [3, 7, 10])
    state = (t, position, arrays.normalised(quaternion), velocity, rate)
    if not controls:
        return Track("radio", *state, np.zeros(len(t)), np.full(len(t), np.nan))

    control_t, rows = np.unique(sampled[len(states) :], return_index=True)
    control = np.array(
        [(c.flip_number, c.flip_time, c.thrust, *c.torque, *c.reference) for c in controls], float
    )[rows]
    number, began = control[:, 0], control_t - control[:, 1]
    # A state takes its flip from the nearest control sample, or from the next if a flip began in between.
    source = arrays.nearest(t, control_t)
    following = np.minimum(np.searchsorted(control_t, t), len(control_t) - 1)
    source = np.where(np.isnan(began[source]) & (began[following] <= t + 1e-6), following, source)
    flip_time = np.round(t - began[source], 5) + 0.0
    early = flip_time < 0
    flip_time[early] = np.nan
    effort = arrays.resample_within(t, control_t, control[:, 2:], reach=0.1)
    return Track(
        "radio",
        *state,
        flip_number=number[np.where(early, np.maximum(source - 1, 0), source)],
        flip_time=flip_time,
        thrust=effort[:, 0],
        torque=effort[:, 1:4],
        reference=effort[:, 4:],
    )
