"""The trajectories of a run: where the plan had each drone at each moment, and where it was."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from gcs.logs.arrays import median
from gcs.logs.channels import Json
from gcs.model.course import TrajectoryRecord
from gcs.model.flip import Array
from gcs.model.trajectory import SLOW_CLOCK

if TYPE_CHECKING:
    from gcs.logs.run import Run

_MOVING = 0.02  # m/s; a slower setpoint, logged in millimetres, says little about the time
_START_ROWS, _START_STEPS = 200, 4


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


def trajectories_of(run: "Run") -> list[FlownTrajectory]:
    """In the order in which they began: by the truth in a dry run, else by mocap. Unseen ones are left out."""
    flown = []
    for drone in run.drones:
        latest = {message["number"]: message for message in run.messages.get(f"/{drone}/trajectory", [])}
        if latest:
            measured = _positions(run, drone)
            flown += [compare(TrajectoryRecord.from_json(message), *measured) for message in latest.values()]
    return sorted(filter(None, flown), key=lambda one: one.t[0])


def _positions(run: "Run", drone: str) -> tuple[Literal["truth", "mocap"], Array, Array]:
    if truth := run.track(drone, "truth"):
        return "truth", truth.t, truth.position
    poses = run.messages.get(f"/{drone}/pose", [])
    positions = [[pose["pose"]["position"][axis] for axis in "xyz"] for pose in poses]
    return "mocap", np.array([pose["t"] for pose in poses]), np.array(positions)


def measure_start(record: TrajectoryRecord, t: Array, setpoints: Array) -> float:
    """When the copter began it: the time for which the plan gives the setpoints that it reported at `t`."""
    stride = len(t) // _START_ROWS + 1
    t, setpoints = t[::stride], setpoints[::stride]
    for _ in range(_START_STEPS):
        seconds = (t - record.began) / SLOW_CLOCK
        velocity = record.plan.sample(seconds, 1)[:, :3]
        squares = (velocity**2).sum(axis=1)
        moving = (squares > _MOVING**2) & (seconds > 0) & (seconds < record.plan.seconds)
        if not moving.any():
            break
        ahead = ((record.planned(t) - setpoints) * velocity).sum(axis=1)[moving] / squares[moving]
        # The median, since the last setpoints may be those of a landing.
        record = replace(record, began=record.began + median(ahead))
    return record.began


def compare(
    record: TrajectoryRecord, source: Literal["truth", "mocap"], t: Array, positions: Array
) -> FlownTrajectory | None:
    """None if no position was measured while it was flown."""
    end = min(record.ended or np.inf, record.began + record.plan.seconds * SLOW_CLOCK)
    rows = (t >= record.began) & (t <= end)
    if not rows.any():
        return None
    arrays = t[rows], record.planned(t[rows]), positions[rows]
    return FlownTrajectory(record.drone, record.number, record.name, source, *arrays, record.completed)


def metrics_in_order(flown: Iterable[FlownTrajectory | None]) -> list[Json]:
    """A result's `trajectories`."""
    return [one.metrics() for one in sorted(filter(None, flown), key=lambda one: one.t[0])]
