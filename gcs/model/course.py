"""A trajectory file made ready to fly, and the record of one flight along it."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gcs.model.compressed_pieces import CompressedPieces
from gcs.model.flip import Array
from gcs.model.trajectory import SLOW_CLOCK, PolyTrajectory


@dataclass(frozen=True, eq=False)
class Course:
    """In the file's frame, and in the planner's seconds with the timescale applied."""

    plan: PolyTrajectory  # from rest to rest
    leads: tuple[float, float]  # s of that which are a lead-in and a lead-out
    has_yaw: bool  # else the plan's is 0, and the drone keeps its heading
    box: Array  # (2, 3), m: the plan's least and greatest x, y and z
    speed: float  # m/s, at its peak
    acceleration: float  # m/s²
    stored: PolyTrajectory | CompressedPieces  # what the copter is given
    deviation: float  # m, the furthest that this is from the plan

    def upload(self, heading: float) -> bytes:
        """For the trajectory memory of a copter that hovers with this yaw."""
        turn = 0.0 if self.has_yaw or math.isnan(heading) else math.remainder(heading, math.tau)
        if isinstance(self.stored, CompressedPieces):
            return self.stored.pack(turn)
        coefficients = self.stored.coefficients.copy()
        coefficients[:, 3, 0] += turn
        return PolyTrajectory.of(self.stored.durations, coefficients).pack()


@dataclass(frozen=True, eq=False)
class TrajectoryRecord:
    """One trajectory that a drone was told to fly."""

    drone: str
    number: int  # among this drone's, from 1
    name: str  # of its file
    plan: PolyTrajectory
    shift: Array  # m, from the plan's frame to the world
    began: float  # once it has ended, as measured; until then, when the command was sent
    ended: float | None = None
    completed: bool = False

    def planned(self, t: Array) -> Array:
        """Positions in the world at our times `t`."""
        return self.plan.sample((t - self.began) / SLOW_CLOCK)[:, :3] + self.shift

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"plan": self.plan.rows().tolist(), "shift": self.shift.tolist()}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        rows = np.array(data["plan"])
        plan = PolyTrajectory.of(rows[:, 32], rows[:, :32].reshape(-1, 4, 8))
        ending = data["began"], data["ended"], data["completed"]
        return cls(data["drone"], data["number"], data["name"], plan, np.array(data["shift"]), *ending)
