"""The box that drones may fly in. Its bottom is the floor."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

from pydantic import Field, model_validator

from gcs.errors import Refused
from gcs.model.base import FileModel, Invalid
from gcs.model.figures import beside
from gcs.model.rotations import Vector

# Beyond any mocap room in metres, and below any in centimetres.
MAX_SIDES = (50.0, 50.0, 20.0)


class Volume(FileModel):
    min: Vector = Field(description="m, the lowest x, y and z; z is the floor")
    max: Vector = Field(description="m, the highest x, y and z")

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        for axis, low, high, limit in zip("xyz", self.min, self.max, MAX_SIDES, strict=True):
            if low >= high:
                raise ValueError(f"min {axis} ({low:g}) must be below max {axis} ({high:g})")
            if high - low > limit:
                raise Invalid(
                    f"the volume spans {high - low:g} m in {axis}, over the limit of {limit:g}; "
                    "it is in metres, not centimetres or millimetres",
                    "max" if abs(high) >= abs(low) else "min",
                )
        return self

    @property
    def floor(self) -> float:
        return self.min[2]

    def clearance(self, point: Vector) -> float:
        """Metres to the nearest wall or the ceiling; negative outside."""
        (x, y, z), low, high = point, self.min, self.max
        return min(x - low[0], high[0] - x, y - low[1], high[1] - y, high[2] - z)


DEFAULT_VOLUME = Volume(min=(-2, -2, 0), max=(2, 2, 2.5))


WALL_MARGIN = 0.2  # m that plans and set points keep from walls and ceiling, for errors and propellers
FLOOR_MARGIN = 0.5  # m that a flip keeps above the floor
SINK_MARGIN = 0.3  # m of that for errors, below the path that the thrust at hand allows
# m, beyond those margins. Nothing corrects a feedforward flip's position, and in rehearsals it strays this far.
FEEDFORWARD_STRAY, FEEDFORWARD_DROP = 0.25, 0.7


class Room(NamedTuple):
    """Metres free around a flip's entry point, margins taken off. A flip drifts behind."""

    above: float
    below: float
    behind: float
    ahead: float

    @classmethod
    def around(cls, volume: Volume, entry: Vector, yaw: float) -> "Room":
        """`yaw` is the direction of the plan's x axis."""

        def reach(sign: int) -> float:
            ways = zip(
                (sign * math.cos(yaw), sign * math.sin(yaw)), entry, volume.min, volume.max, strict=False
            )
            return min(
                ((high - at if way > 0 else at - low) - WALL_MARGIN) / abs(way)
                for way, at, low, high in ways
                if abs(way) > 1e-6
            )

        return cls(
            volume.max[2] - WALL_MARGIN - entry[2],
            entry[2] - volume.floor - FLOOR_MARGIN,
            reach(-1),
            reach(1),
        )

    def require(self, path: Iterable[Sequence[float]]) -> None:
        """Refuses a path, in the plan's frame, that does not fit."""
        x, _, z = zip(*path, strict=True)
        sides = (
            ("above", max(z), self.above, "the ceiling"),
            ("below", -min(z), self.below, "the floor"),
            ("behind", -min(x), self.behind, "the wall"),
            ("ahead of", max(x), self.ahead, "the wall"),
        )
        for side, needed, free, limit in sides:
            if needed > free + 1e-3:
                margin = FLOOR_MARGIN if limit == "the floor" else WALL_MARGIN
                wanted, there = max(needed, 0) + margin, free + margin
                raise Refused(
                    f"the flip needs {beside(wanted, there)} m of room {side} its entry point, with its margin "
                    f"of {margin:g} m, and {limit} is {beside(there, wanted)} m away"
                )
