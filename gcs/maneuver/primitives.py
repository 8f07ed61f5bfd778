"""Feedforward flips: the file of tuned parameters, and the plan that it gives."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from gcs.errors import Refused
from gcs.maneuver.envelope import LONGEST_PRIMITIVE, Envelope, Parameters
from gcs.maneuver.gains import tune
from gcs.maneuver.limits import LEAST_VOLTS, require_measurable, require_no_tumble
from gcs.maneuver.verify import integrate
from gcs.model.airframe import Airframe
from gcs.model.base import FileModel, Invalid
from gcs.model.flip import Array, Direction, FlipPlan
from gcs.model.rotations import GRAVITY, Vector
from gcs.model.yaml_file import load_model

DT = 0.002
_RETURN_SECONDS = (1.0, 3.0)  # the least and the most
_RETURNED = 0.03  # m, and m that the speed covers in 0.3 s
_LEVELLING = 0.08  # s, the time constant of the attitude after the primitives
_TURN_TOLERANCE = math.radians(30)

Duration = Annotated[float, Field(gt=0, le=LONGEST_PRIMITIVE)]


class ParameterFile(FileModel):
    """What `gcs tune` writes. It holds the envelope, since the parameters mean nothing in another."""

    version: Literal[1] = 1
    parameters: tuple[float, Duration, Duration, float, Duration]
    envelope: Envelope
    airframe: Airframe

    @model_validator(mode="after")
    def _can_be_commanded(self) -> Self:
        envelope, airframe, parameters = self.envelope, self.airframe, Parameters(*self.parameters)
        if not all(envelope.u_min <= u <= envelope.u_max for u in (parameters.u1, parameters.u5)):
            bounds = f"{envelope.u_min:g} to {envelope.u_max:g} m/s²"
            raise Invalid(f"U1 and U5 must lie in the envelope, {bounds}", "parameters")
        if envelope.u_max * airframe.mass > airframe.max_thrust:
            raise Invalid(f"u_max needs more than the airframe's {airframe.max_thrust:g} N", "envelope")
        if envelope.turning * max(airframe.inertia[:2]) > airframe.mass * airframe.lever:
            raise Invalid("turning needs more torque than the airframe's rotors give", "envelope")
        if envelope.coast_rate > envelope.spin_up * LONGEST_PRIMITIVE:
            raise Invalid(f"the rotation would take over {LONGEST_PRIMITIVE:g} s to start", "envelope")
        return self

    def plan(self, direction: Direction = "back") -> FlipPlan:
        """Refuses a flip that must not be flown."""
        plan = primitives_plan(
            self.envelope.primitives(Parameters(*self.parameters)), self.airframe, direction
        )
        require_measurable(plan.rate)
        require_no_tumble(plan.thrust / (plan.mass * GRAVITY), DT)
        turn = -float(np.interp(plan.flip_seconds, plan.times, plan.pitch))
        if abs(turn - math.tau) > _TURN_TOLERANCE:
            raise Refused(f"the primitives turn the copter by {math.degrees(turn):.0f}°, not 360°")
        return plan


def rate_gain(airframe: Airframe) -> float:
    """N m s/rad with which the gyro holds the body rate to the primitives'. The paper's flip is open loop."""
    return 0.0 if airframe.ideal else tune(airframe).gains.k_omega


def feedforward_plan(parameters: Path, airframe: Airframe, direction: Direction = "back") -> FlipPlan:
    file = load_model(parameters, ParameterFile)
    if key := airframe.difference(file.airframe):
        raise Refused(
            f"{parameters}: tuned for another airframe, with {key} {getattr(file.airframe, key)} where "
            f"'{airframe.name}' has {getattr(airframe, key)}; run `gcs tune --airframe` with this preset's name or file"
        )
    try:
        return file.plan(direction)
    except Refused as refusal:
        raise Refused(f"{parameters}: {refusal}") from None


def primitives_plan(
    primitives: tuple[Vector, ...], airframe: Airframe, direction: Direction = "back"
) -> FlipPlan:
    """The motion that the airframe is expected to make, however bad: nothing is checked."""
    durations, collective, angular = np.array(primitives).T
    seconds = float(durations.sum())
    since = np.arange(math.ceil(seconds / DT) + 1)[:, None] * DT - (np.cumsum(durations) - durations)
    past = np.clip(since, 0, durations)
    pitch = (past * (since - past / 2)) @ angular
    early = np.clip(since + (0.0 if airframe.ideal else tune(airframe).look_ahead), 0, durations)
    commanded = airframe.mass * (GRAVITY + np.diff(early @ (collective - GRAVITY)) / DT)
    thrust = commanded if airframe.ideal else _delivered(commanded, airframe)
    rate = float(np.abs(np.cumsum(durations * angular)).max())
    flip = FlipPlan(
        "feedforward", direction, 1, rate, airframe.mass, DT, thrust, pitch, np.zeros((0, 3)),
        seconds, (0.0, seconds), primitives,
    )  # fmt: skip
    position, velocity = integrate(flip, airframe.drag)
    way_back, thrust_back = _way_back(position[-1], velocity[-1], airframe)
    levelling = np.exp(-np.arange(1, len(way_back) + 1) * DT / _LEVELLING)
    return replace(
        flip,
        thrust=np.append(thrust, thrust_back),
        pitch=np.append(pitch, (pitch[-1] + math.tau) * levelling - math.tau),
        position=np.insert(np.vstack([position, way_back]), 1, 0.0, axis=1),
    )


def _delivered(commanded: Array, airframe: Airframe) -> Array:
    """What led rotors make of a stepped thrust. Taking the steps as they are misplaces the end by 0.2 m."""
    volts = np.linspace(LEAST_VOLTS, 6.0, 261)
    thrusts = 4 * np.polynomial.Polynomial(airframe.thrust_curve)(volts)
    # Plans count on max_thrust with a half-empty battery; a usual one has a little more.
    most = float(np.interp(airframe.max_thrust, thrusts, volts)) + 0.2
    speed = float(np.interp(airframe.mass * GRAVITY, thrusts, volts))
    lag, residual_lag = max(airframe.motor_lag, DT), tune(airframe).residual_lag
    speeds = [speed] * (round(airframe.motor_delay / DT) + 1)
    for wanted in np.interp(commanded, thrusts, volts).tolist():
        drive = min(max(speed + (wanted - speed) * lag / residual_lag, LEAST_VOLTS), most)
        speed += (drive - speed) * DT / (lag + DT / 2)
        speeds.append(speed)
    return np.interp(np.array(speeds[: len(commanded)]), volts, thrusts)


def _way_back(position: Array, velocity: Array, airframe: Airframe) -> tuple[Array, Array]:
    """Positions and thrusts as the position controller brings a point mass back to the entry point."""
    gains, mass = tune(airframe).gains, airframe.mass
    k_r, k_v, spare = gains.k_r / mass, gains.k_v / mass, airframe.max_thrust / mass - GRAVITY
    (x, z), (vx, vz) = position.tolist(), velocity.tolist()
    least, most = (round(seconds / DT) for seconds in _RETURN_SECONDS)
    rows: list[Vector] = []
    while len(rows) < least or (len(rows) < most and math.hypot(x, z, 0.3 * vx, 0.3 * vz) > _RETURNED):
        # The controller tilts by 35° at most, and keeps 0.3 of the weight.
        ax = min(max(-k_r * x - k_v * vx, -0.7 * GRAVITY), 0.7 * GRAVITY)
        az = min(max(-k_r * z - k_v * vz, -0.7 * GRAVITY), spare)
        vx, vz = vx + (ax - airframe.drag * vx) * DT, vz + (az - airframe.drag * vz) * DT
        x, z = x + vx * DT, z + vz * DT
        rows.append((x, z, min(mass * math.hypot(ax, az + GRAVITY), airframe.max_thrust)))
    path, thrust = np.array(rows)[:, :2], np.array(rows)[:, 2]
    return path - np.outer(np.linspace(0, 1, len(path)) ** 2, path[-1]), thrust
