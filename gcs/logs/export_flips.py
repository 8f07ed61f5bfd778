"""Each flip's plan, measured motion and errors against time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gcs.logs import arrays
from gcs.logs.metrics import flip_axis, flip_errors, flip_rows, turned
from gcs.logs.run import Run
from gcs.model.flip import FlipRecord
from gcs.model.track import Track


def flip_tables(run: Run, drone: str) -> list[dict[str, NDArray[Any]]]:
    """A table for each flip that the drone began, over the rows that its metrics are taken from."""
    records = [record for record in run.flips if record.drone == drone]
    return [_table(track, record) for record in records if (track := _best_track(run, record))]


def _best_track(run: Run, record: FlipRecord) -> Track | None:
    truth = run.track(record.drone, "truth")
    if truth and len(flip_rows(truth, record)):
        return truth
    metrics = run.measure(record)
    return run.track(record.drone, metrics["source"]) if metrics else None


def _table(track: Track, record: FlipRecord) -> dict[str, NDArray[Any]]:
    flown, plan = arrays.take(track, flip_rows(track, record)), record.plan
    errors, count = flip_errors(flown, record), len(flown.t)
    position, quaternion = plan.reference(flown.flip_time, record.entry, record.heading)
    # A row on the edge between two steps of the plan belongs to the later, however its time was rounded.
    step = np.minimum((flown.flip_time / plan.dt + 1e-3).astype(int), len(plan.thrust) - 1)
    axis = flip_axis(plan.direction)
    return {
        "flip_number": np.full(count, record.number),
        "t": flown.t,
        "flip_time": flown.flip_time,
        "source": np.full(count, track.source),
        "psi": errors.psi,
        "e_R": errors.e_R,
        "e_r": errors.e_r,
        "plan_position": position,
        "plan_quaternion": quaternion,
        "plan_angle": 0.0 - np.interp(flown.flip_time, plan.times, plan.pitch),
        "plan_angle_rate": np.interp(flown.flip_time, plan.times, np.gradient(-plan.pitch, plan.dt)),
        "plan_thrust": plan.thrust[step],
        "position": flown.position,
        "quaternion": flown.quaternion,
        "angle": turned(flown, axis, record.heading),
        "angle_rate": flown.rate @ axis,
        "velocity": flown.velocity,
        "rate": flown.rate,
        "thrust": np.full(count, np.nan) if flown.thrust is None else flown.thrust,
        "torque": np.full((count, 3), np.nan) if flown.torque is None else flown.torque,
    }
