"""The part of the room that a mission sweeps, seen from above."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gcs.mission import airspace
from gcs.mission.itinerary import FLIP_SCATTER, Itinerary
from gcs.mission.legs import Place
from gcs.mission.program import Program
from gcs.model.flip import Array


@dataclass(frozen=True, eq=False)
class Space:
    points: Array  # (n, 2)
    margin: float = 0.0  # m to keep beyond the lab's separation

    @classmethod
    def along(cls, *paths: Array, flips: bool = False) -> "Space":
        return cls(airspace.footprint(np.vstack(paths)), FLIP_SCATTER * flips)

    @classmethod
    def swept(cls, program: Program, starts: Mapping[str, Place]) -> "Space":
        """Raises Refused if the mission cannot be flown from there."""
        return cls.along(*Itinerary(program, starts).swept().values(), flips=bool(program.flips))

    def clash(self, other: "Space", separation: float) -> str | None:
        """How close the two come, if that is too close."""
        needed = separation + max(self.margin, other.margin)
        one, two = self._near(other, needed), other._near(self, needed)
        distance = airspace.distance_between(*sorted((one, two), key=len)) if len(one) else math.inf
        return f"{distance:.2f} m, and separation needs {needed:g} m" if distance < needed - 1e-6 else None

    def _near(self, other: "Space", reach: float) -> Array:
        """Most points are far apart, and this runs on the event loop."""
        low, high = other.points.min(axis=0) - reach, other.points.max(axis=0) + reach
        return self.points[((low <= self.points) & (self.points <= high)).all(axis=1)]
