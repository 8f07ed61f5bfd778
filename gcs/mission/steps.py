"""The steps of the mission language."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from gcs.model.base import FileModel
from gcs.model.flip import Controller, Direction, Method
from gcs.model.rotations import Vector


class Action(FileModel):
    """A step that drones carry out."""

    drone: str | None = Field(None, description="by default, every drone of the mission")


class Takeoff(Action):
    height: float = Field(1.0, ge=0.2, le=10, description="m above the floor")
    seconds: float | None = Field(None, gt=0, le=60, description="by default, from the height")


class Goto(Action):
    position: Vector = Field(description="m")
    yaw_deg: float | None = Field(None, ge=-360, le=360, description="by default, unchanged")
    relative: bool = Field(False, description="position is an offset from where the drone hovers")
    seconds: float | None = Field(None, gt=0, le=120, description="by default, from the distance")


class Hover(Action):
    seconds: float = Field(1.0, ge=0, le=600)


class Flip(Action):
    controller: Controller = "nominal"
    method: Method = "geometric"
    direction: Direction = "back"
    turns: int = Field(1, ge=1, le=2)
    rate: float | None = Field(None, gt=0, description="rad/s, the peak rate; by default, from the airframe")
    table: Path | None = Field(None, description="a file from `gcs learn`; by default, the last learn step's")
    parameters: Path | None = Field(None, description="a file from `gcs tune`, for method: feedforward")


class Land(Action):
    seconds: float | None = Field(None, gt=0, le=60, description="by default, from the height")


class Trajectory(Action):
    file: Path = Field(description="a Crazyswarm polynomial CSV file")
    timescale: float = Field(1.0, ge=0.1, le=20, description="above 1 is slower")
    relative: bool = Field(True, description="start from where the drone hovers")


class Param(Action):
    name: str = Field(description="group.name")
    value: float


class Learn(Action):
    """Trains a table, on the ground, on the flips flown so far."""

    points: int = Field(125, ge=20, le=1000, description="training points")
    forces: bool = Field(False, description="also learn the translational terms")


class Expect(Action):
    """Bounds a metric of the last flip. A miss ends the mission."""

    metric: Literal["rotation_deg", "psi_max", "psi_rms", "position_error_max", "end_error"]
    min: float | None = None
    max: float | None = None
