"""The steps of the mission language."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Literal, Self, get_args

from pydantic import Field, PrivateAttr, field_validator, model_validator

from gcs.model.airframe import SomeGains
from gcs.model.base import FileModel, Invalid
from gcs.model.flip import MOST_TURNS, Controller, Direction, Method
from gcs.model.rotations import Vector
from gcs.model.table import Inputs
from gcs.model.text_file import quote
from gcs.model.volume import MAX_SIDES

Metric = Literal["rotation_deg", "psi_max", "psi_rms", "position_error_max", "end_error"]


class BaseStep(FileModel):
    _place: str = PrivateAttr("mission")

    @property
    def kind(self) -> str:
        """The step's key in a mission file."""
        return type(self).__name__.lower()

    @property
    def place(self) -> str:
        """Where it was written, as "file:line". No part of its value."""
        return self._place

    def at(self, place: str) -> Self:
        placed = self.model_copy()
        placed._place = place
        return placed

    def to_json(self) -> dict[str, Any]:
        return {self.kind: self.model_dump(mode="json")}

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((self.kind, *vars(self).values()))


class Action(BaseStep):
    """A step that drones carry out."""

    drone: str | None = Field(default=None, description="by default, every drone of the mission")


class Takeoff(Action):
    height: float = Field(default=1.0, ge=0.2, le=10, description="m above the floor")
    seconds: float | None = Field(default=None, gt=0, le=60, description="by default, from the height")
    log_fast: bool = Field(default=False, description="the SD card logs it at 250 Hz, also before a flip")


class Goto(Action):
    position: Vector = Field(description="m")
    yaw_deg: float | None = Field(default=None, ge=-360, le=360, description="by default, unchanged")
    relative: bool = Field(default=False, description="position is an offset from where the drone hovers")
    seconds: float | None = Field(default=None, gt=0, le=120, description="by default, from the distance")

    @field_validator("position")
    @classmethod
    def _in_metres(cls, position: Vector) -> Vector:
        for axis, value, limit in zip("xyz", position, MAX_SIDES, strict=True):
            if abs(value) > limit:
                raise ValueError(f"{axis} = {value:g} is beyond {limit:g}; it is in metres, not centimetres")
        return position


class Hover(Action):
    seconds: float = Field(default=1.0, ge=0, le=600, description="s")


class Flip(Action):
    controller: Controller = "nominal"
    method: Method = "geometric"
    direction: Direction = "back"
    turns: int = Field(default=1, ge=1, le=MOST_TURNS)
    rate: float | None = Field(
        default=None, gt=0, description="rad/s, the peak rate; by default, from the airframe"
    )
    table: Path | None = Field(
        default=None,
        description="a file from `gcs learn`; by default, the last learn step's, else the drone's",
    )
    parameters: Path | None = Field(
        default=None, description="a file from `gcs tune`, for method: feedforward"
    )
    gains: SomeGains | None = Field(default=None, description="for this flip; by default, the airframe's")

    @model_validator(mode="after")
    def _suits_method(self) -> Self:
        if self.method == "feedforward":
            if self.parameters is None:
                raise Invalid("a feedforward flip needs `parameters`, a file from `gcs tune`", "method")
            if self.controller != "nominal":
                raise Invalid("a feedforward flip needs the nominal controller", "controller")
        elif self.parameters is not None:
            raise Invalid("`parameters` would be ignored without `method: feedforward`", "parameters")
        return self


class Land(Action):
    seconds: float | None = Field(default=None, gt=0, le=60, description="by default, from the height")


class Trajectory(Action):
    file: Path = Field(description="a CSV file of waypoints, or of Crazyswarm's polynomials")
    timescale: float = Field(default=1.0, ge=0.1, le=20, description="above 1 is slower")
    relative: bool = Field(
        default=True, description="start from where the drone hovers; else fly to the first point"
    )
    log_fast: bool = Field(
        default=False, description="the SD card logs it at 250 Hz, as `gcs identify` needs"
    )


class Param(Action):
    name: str = Field(description="group.name")
    value: float

    @field_validator("name")
    @classmethod
    def _has_group(cls, name: str) -> str:
        if not re.fullmatch(r"\w+\.\w+", name, re.ASCII):
            raise ValueError(f"{quote(name)} is not of the form group.name")
        return name


class Learn(Action):
    """Trains a table, on the ground, on the flips flown so far."""

    points: int = Field(default=125, ge=20, le=1000, description="training points")
    forces: bool = Field(default=False, description="also learn the translational terms")
    inputs: Inputs = Field(
        default="time", description="the flip's place in its plan, or the paper's attitude and rates"
    )


class Expect(Action):
    """Bounds a metric of the last flip. A miss ends the mission."""

    metric: Metric
    min: float | None = None
    max: float | None = None

    @model_validator(mode="after")
    def _can_pass_and_fail(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give min, max or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g})")
        return self


class Repeat(BaseStep):
    """Flies its steps several times over."""

    __match_args__ = ("times", "steps")

    times: int = Field(ge=1, le=1000)
    steps: tuple["Step", ...] = Field(min_length=1)

    def to_json(self) -> dict[str, Any]:
        return {self.kind: {"times": self.times, "steps": [step.to_json() for step in self.steps]}}


class Parallel(BaseStep):
    """Starts its branches together, each with its own drones, and ends with the last."""

    __match_args__ = ("branches",)

    branches: tuple[tuple["Step", ...], ...] = Field(min_length=1)

    def to_json(self) -> dict[str, Any]:
        return {self.kind: [{"steps": [step.to_json() for step in branch]} for branch in self.branches]}


Step = Takeoff | Goto | Hover | Flip | Land | Trajectory | Param | Learn | Expect | Repeat | Parallel
STEPS: dict[str, type[Step]] = {step.__name__.lower(): step for step in get_args(Step)}

Repeat.model_rebuild()
Parallel.model_rebuild()


def actions(steps: Iterable[Step]) -> Iterator[Action]:
    """Every action as written: once each, however often it is repeated."""
    for step in steps:
        if isinstance(step, Repeat):
            yield from actions(step.steps)
        elif isinstance(step, Parallel):
            for branch in step.branches:
                yield from actions(branch)
        else:
            yield step
