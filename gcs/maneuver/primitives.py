"""Feedforward flips: the file of tuned parameters, and the plan that it gives."""

import math
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from gcs.errors import Refused
from gcs.maneuver.envelope import Envelope, Parameters
from gcs.maneuver.gains import tune
from gcs.model.airframe import Airframe
from gcs.model.base import FileModel
from gcs.model.flip import Array, Direction, FlipPlan
from gcs.model.rotations import GRAVITY, Vector
from gcs.model.yaml_file import load_model

DT = 0.002
RETURN_SECONDS = 1.0
_FASTEST = 0.9 * math.radians(2000)  # of the gyro's range; corrections come on top
# The firmware cuts the motors after 1 s below 0.5 g on the accelerometer's z axis.
_LOW_READING, _LONGEST_LOW = 0.5 * GRAVITY, 0.9

Duration = Annotated[float, Field(gt=0, le=3)]


class ParameterFile(FileModel):
    """What `gcs tune` writes."""

    version: Literal[1] = 1
    parameters: tuple[float, Duration, Duration, float, Duration]
    envelope: Envelope
    airframe: Airframe


def rate_gain(airframe: Airframe) -> float:
    """N m s/rad with which the gyro holds the body rate to the primitives'. The paper's flip is open loop."""
    return 0.0 if airframe.ideal else tune(airframe).gains.k_omega


def feedforward_plan(parameters: Path, airframe: Airframe, direction: Direction = "back") -> FlipPlan:
    file = load_model(parameters, ParameterFile)
    for name, value in airframe:
        if name != "name" and value != (tuned := getattr(file.airframe, name)):
            raise Refused(
                f"{parameters}: tuned for an airframe whose {name} is {tuned}, not {value}; run `gcs tune` again"
            )
    plan = primitives_plan(file.envelope.primitives(Parameters(*file.parameters)), airframe, direction)
    if plan.rate > _FASTEST:
        raise Refused(f"{parameters}: a rate of {plan.rate:g} rad/s is too near the gyro's range")
    if sum(seconds for seconds, push, _ in plan.primitives if push < _LOW_READING) > _LONGEST_LOW:
        raise Refused(f"{parameters}: the firmware's tumble rule would cut the motors")
    return plan


def primitives_plan(
    primitives: tuple[Vector, ...], airframe: Airframe, direction: Direction = "back"
) -> FlipPlan:
    durations, collective, angular = np.array(primitives).T
    starts = np.cumsum(durations) - durations
    steps = math.ceil(durations.sum() / DT)
    times = np.arange(steps + 1)[:, None] * DT
    past = np.clip(times - starts, 0, durations)
    pitch = (past * (times - starts - past / 2)) @ angular
    push = GRAVITY + np.diff(past @ (collective - GRAVITY)) / DT
    middle = (pitch[1:] + pitch[:-1]) / 2
    acceleration = np.column_stack([push * np.sin(middle), 0 * push, push * np.cos(middle) - GRAVITY])
    position, velocity = [np.zeros(3)], np.zeros(3)
    for row in acceleration:
        change = (row - airframe.drag * velocity) * DT
        position.append(position[-1] + (velocity + change / 2) * DT)
        velocity = velocity + change
    back = round(RETURN_SECONDS / DT)
    left: Array = (1 + np.cos(np.linspace(0, math.pi, back + 1)[1:])) / 2
    return FlipPlan(
        "feedforward", direction, 1, float(np.abs(np.cumsum(durations * angular)).max()), airframe.mass, DT,
        np.append(push, np.full(back, GRAVITY)) * airframe.mass,
        np.append(pitch, (pitch[-1] + math.tau) * left - math.tau),
        np.vstack([position, np.outer(left, position[-1])]),
        float(durations.sum()), (0.0, float(durations.sum())), primitives,
    )  # fmt: skip
