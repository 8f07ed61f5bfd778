"""The box that drones may fly in. Its bottom is the floor."""

from typing import Self

from pydantic import Field, model_validator

from gcs.model.base import FileModel, Invalid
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
