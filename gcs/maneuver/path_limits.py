"""How hard a trajectory may drive an airframe."""

import math
from typing import NamedTuple

from gcs.errors import Refused
from gcs.maneuver.extremes import YAW, peak, span
from gcs.maneuver.limits import GYRO_RANGE
from gcs.model.airframe import Airframe
from gcs.model.figures import beside
from gcs.model.rotations import GRAVITY
from gcs.model.telemetry import TOP_SPEED
from gcs.model.trajectory import PolyTrajectory

# No airframe is allowed less, so that files keep flying: release 0.1.0 took 4 m/s² between samples, and any yaw rate.
_LEAST_ACCELERATION, _LEAST_YAW_RATE = 4.4, 10.0
_MOST_ACCELERATION = (
    6.0  # m/s²; the controller's largest tilt of 35° gives 6.9, and it must correct errors too
)
_PLANNED_THRUST = 0.9  # of the airframe's, in a lean
_RADIANS = "yaw is in radians, not degrees; if it is meant so, "


class PathLimits(NamedTuple):
    speed: float  # m/s
    acceleration: float  # m/s²
    upward: float  # m/s²
    downward: float  # m/s²
    yaw_rate: float  # rad/s


def limits_of(airframe: Airframe) -> PathLimits:
    weight = airframe.mass * GRAVITY
    spare = max(airframe.max_thrust - weight, 0.0)
    sideways = math.sqrt(max((_PLANNED_THRUST * airframe.max_thrust) ** 2 - weight**2, 0.0)) / airframe.mass
    acceleration = min(max(sideways, _LEAST_ACCELERATION), _MOST_ACCELERATION)
    yaw_acceleration = airframe.yaw_ratio * min(spare, weight) / airframe.inertia[2]
    return PathLimits(
        speed=0.9 * TOP_SPEED,
        acceleration=acceleration,
        upward=min(max(spare / airframe.mass, _LEAST_ACCELERATION), acceleration),
        downward=min(GRAVITY / 2, acceleration),  # with less than 0.5 g for long, the firmware sees a tumble
        # The rate that the rotors can stop within a quarter of a turn.
        yaw_rate=min(max(math.sqrt(math.pi * yaw_acceleration), _LEAST_YAW_RATE), GYRO_RANGE / 2),
    )


def require_within(trajectory: PolyTrajectory, limits: PathLimits, timescale: float) -> None:
    """`timescale` is the one that it has been slowed by. Raises Refused for the limit that needs the largest."""
    falling, rising = span(trajectory, 2, 2)
    demands = (  # each shrinks with this power of the timescale
        (peak(trajectory, 1), limits.speed, 1, "moves at {} m/s", ""),
        (peak(trajectory, 2), limits.acceleration, 2, "accelerates at {} m/s²", ""),
        (rising, limits.upward, 2, "accelerates upward at {} m/s²", ""),
        (-falling, limits.downward, 2, "accelerates downward at {} m/s²", ""),
        (peak(trajectory, 1, YAW), limits.yaw_rate, 1, "has a yaw rate of {} rad/s", _RADIANS),
    )
    excess, cause = max(
        (
            (max(value, 0.0) / limit) ** (1 / power),
            f"{text.format(beside(value, limit, 1))}, limit {beside(limit, value, 1)}; {hint}",
        )
        for value, limit, power, text, hint in demands
    )
    if excess > 1:
        needed = math.ceil(10 * 1.02 * timescale * excess) / 10
        raise Refused(f"the trajectory {cause}set timescale to {needed:g} or more")
