"""The box that drones may fly in. Its bottom is the floor."""

from typing import Self

from pydantic import model_validator

from gcs.model.base import FileModel
from gcs.model.rotations import Vector


class Volume(FileModel):
    min: Vector
    max: Vector

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        for axis, low, high in zip("xyz", self.min, self.max, strict=True):
            if low >= high:
                raise ValueError(f"min {axis} ({low:g}) must be below max {axis} ({high:g})")
        return self

    @property
    def floor(self) -> float:
        return self.min[2]

    def clearance(self, point: Vector) -> float:
        """Metres to the nearest wall or the ceiling; negative outside."""
        (x, y, z), low, high = point, self.min, self.max
        return min(x - low[0], high[0] - x, y - low[1], high[1] - y, high[2] - z)


DEFAULT_VOLUME = Volume(min=(-2, -2, 0), max=(2, 2, 2.5))
