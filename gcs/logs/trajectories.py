"""The trajectories of a run: where the plan had each drone at each moment, and where it was."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from gcs.logs.channels import Json
from gcs.logs.clock import align
from gcs.logs.run import Run
from gcs.model.flip import Array
from gcs.model.trajectory import TrajectoryRecord

_LATEST_START = 1.0  # s after the command was sent
_SEARCH_STEPS = (0.02, 0.001)  # s, coarse and then fine
_SEARCH_ROWS = 300


@dataclass(frozen=True, eq=False)
class FlownTrajectory:
    """One trajectory, as far as it was flown. The arrays have a row for each measured position, and at least one."""

    drone: str
    number: int  # among this drone's, from 1
    name: str  # of its file
    source: Literal["truth", "mocap"]
    t: Array  # s since the run began
    planned: Array  # (n, 3), m
    flown: Array  # (n, 3), m
    completed: bool = True

    def metrics(self) -> Json:
        """An entry of a result's `trajectories`."""
        errors = np.linalg.norm(self.flown - self.planned, axis=1)
        return {
            "drone": self.drone,
            "number": self.number,
            "name": self.name,
            "source": self.source,
            "completed": self.completed,
            "seconds": float(self.t[-1] - self.t[0]),
            "position_error_max": float(errors.max()),
            "position_error_rms": float(np.sqrt(np.mean(errors**2))),
        }


def trajectories_of(run: Run) -> list[FlownTrajectory]:
    """In the order in which they began: by the truth in a dry run, else by mocap. Unseen ones are left out."""
    latest = {
        (drone, message["number"]): message
        for drone in run.drones
        for message in run.messages.get(f"/{drone}/trajectory", [])
    }
    flown = []
    for record in sorted(map(TrajectoryRecord.from_json, latest.values()), key=lambda record: record.sent):
        arrivals, ticks, references = run.series(f"/{record.drone}/control", "t", "tick", "reference")
        (trips,) = run.series(f"/{record.drone}/link", "round_trip")
        times, _ = align(arrivals, ticks, float(min(trips[trips >= 0], default=0.0)))
        start = measure_start(record, times, references)
        if truth := run.track(record.drone, "truth"):
            flown.append(compare(record, start, "truth", truth.t, truth.position))
        else:
            poses = run.messages.get(f"/{record.drone}/pose", [])
            positions = [[pose["pose"]["position"][axis] for axis in "xyz"] for pose in poses]
            t = np.array([pose["t"] for pose in poses])
            flown.append(compare(record, start, "mocap", t, np.array(positions)))
    return [one for one in flown if one]


def measure_start(record: TrajectoryRecord, t: Array, references: Array) -> float:
    """When the copter began it: the time at which the plan best matches the setpoints that it reported at `t`."""
    end = min(record.ended or np.inf, record.sent + record.plan.seconds)
    rows = np.flatnonzero((t >= record.sent) & (t <= end))
    if len(rows) == 0:
        return record.sent
    rows = rows[:: len(rows) // _SEARCH_ROWS + 1]
    start, reach = record.sent + _LATEST_START / 2, _LATEST_START / 2
    for step in _SEARCH_STEPS:
        starts = np.arange(start - reach, start + reach, step)
        planned = record.plan.sample((t[rows] - starts[:, None]).ravel())[:, :3].reshape(len(starts), -1, 3)
        start, reach = starts[np.abs(planned - references[rows]).sum(axis=(1, 2)).argmin()], step
    return float(start)


def compare(
    record: TrajectoryRecord, start: float, source: Literal["truth", "mocap"], t: Array, positions: Array
) -> FlownTrajectory | None:
    """None if no position was measured while it was flown."""
    rows = (t >= start) & (t <= min(record.ended or np.inf, start + record.plan.seconds))
    if not rows.any():
        return None
    planned = record.plan.sample(t[rows] - start)[:, :3]
    return FlownTrajectory(
        record.drone, record.number, record.name, source, t[rows], planned, positions[rows], record.completed
    )
