"""The part of the room that a mission sweeps, seen from above."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from gcs.mission import airspace
from gcs.mission.legs import Place
from gcs.mission.program import Program
from gcs.mission.route import Route
from gcs.model.figures import beside
from gcs.model.flip import Array
from gcs.model.rotations import Vector


@dataclass(frozen=True, eq=False)
class Space:
    points: Array  # (n, 2)
    margin: float = 0.0  # m to keep beyond the lab's separation

    @classmethod
    def along(cls, *paths: Array, flips: bool = False) -> "Space":
        return cls(airspace.footprint(np.vstack(paths)), airspace.FLIP_SCATTER * flips)

    @classmethod
    def swept(cls, program: Program, starts: Mapping[str, Place]) -> "Space":
        """Raises Refused if the mission cannot be flown from there."""
        return cls.of(Route(program, starts), program)

    @classmethod
    def of(cls, route: Route, program: Program) -> "Space":
        return cls.along(*route.swept().values(), flips=bool(program.flips))

    def clash(self, other: "Space", separation: float) -> str | None:
        """How close the two come, if that is too close."""
        needed = separation + max(self.margin, other.margin)
        one, two = self._near(other, needed), other._near(self, needed)
        distance = airspace.distance_between(*sorted((one, two), key=len)) if len(one) else math.inf
        if distance < needed - 1e-6:
            return f"{beside(distance, needed)} m, and separation needs {needed:g} m"
        return None

    def drones_in_the_way(
        self, places: Mapping[str, Vector], airborne: Collection[str], separation: float
    ) -> Iterator[tuple[str, str]]:
        """The name of each that is too close, with a sentence."""
        for name, place in places.items():
            if clash := self.clash(Space.along(np.array([place])), separation):
                does = "is landing" if name in airborne else f"stands at ({place[0]:z.2f}, {place[1]:z.2f})"
                yield name, f"its path comes near {name}, which {does}: {clash}"

    def _near(self, other: "Space", reach: float) -> Array:
        """Most points are far apart, and this runs on the event loop."""
        low, high = other.points.min(axis=0) - reach, other.points.max(axis=0) + reach
        return self.points[((low <= self.points) & (self.points <= high)).all(axis=1)]
