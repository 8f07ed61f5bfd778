"""Checks a plan by integrating it again, step by step, with none of the planner's matrices."""

import math

import numpy as np

from gcs.errors import Refused
from gcs.model.airframe import Airframe
from gcs.model.flip import Array, FlipPlan
from gcs.model.rotations import GRAVITY

TOLERANCE = 0.001  # m
# The firmware calls it a tumble when the accelerometer's z axis stays below 0.5 g for 1 s, or for 0.1 s and
# then reads below −0.2 g. We keep a margin from both.
_LOW_READING, _LONGEST_LOW, _LEAST_READING = 0.5, 0.9, -0.05


def integrate(plan: FlipPlan, drag: float) -> tuple[Array, Array]:
    """Positions and velocities in x and z, by the midpoint rule."""
    x = z = vx = vz = 0.0
    rows, dt, pitch = [(x, z, vx, vz)], plan.dt, plan.pitch.tolist()
    for thrust, before, after in zip(plan.thrust.tolist(), pitch, pitch[1:], strict=False):
        push, angle = thrust / plan.mass, (before + after) / 2
        ax = (push * math.sin(angle) - drag * vx) / (1 + drag * dt / 2)
        az = (push * math.cos(angle) - GRAVITY - drag * vz) / (1 + drag * dt / 2)
        x, z = x + (vx + ax * dt / 2) * dt, z + (vz + az * dt / 2) * dt
        vx, vz = vx + ax * dt, vz + az * dt
        rows.append((x, z, vx, vz))
    states = np.array(rows)
    return states[:, :2], states[:, 2:]


def verify(plan: FlipPlan, airframe: Airframe) -> None:
    position, velocity = integrate(plan, airframe.drag)
    miss = float(np.hypot(*position[-1]))
    if not miss <= TOLERANCE:
        raise Refused(
            f"integrated again, the plan ends {miss * 1000:.1f} mm from its start; the limit is 1 mm"
        )
    if plan.thrust.min() < -1e-6 or plan.thrust.max() > airframe.max_thrust + 1e-6:
        raise Refused(f"the plan's thrust leaves the range from 0 to {airframe.max_thrust:g} N")
    along_thrust = velocity[:-1, 0] * np.sin(plan.pitch[:-1]) + velocity[:-1, 1] * np.cos(plan.pitch[:-1])
    reading = (plan.thrust / plan.mass - airframe.drag * along_thrust) / GRAVITY
    low_seconds = np.count_nonzero(reading < _LOW_READING) * plan.dt
    if reading.min() < _LEAST_READING or low_seconds > _LONGEST_LOW:
        raise Refused(
            f"the firmware's tumble rule would cut the motors: the accelerometer would read below 0.5 g for "
            f"{low_seconds:.2f} s and fall to {reading.min():.2f} g; ask for a higher rate"
        )
