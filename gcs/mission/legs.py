"""The path and the time of one drone's part in one step. Places that are not known yet are NaN."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gcs.errors import Refused
from gcs.mission.program import FlipOrder
from gcs.mission.steps import Goto, Trajectory
from gcs.model.course import Course
from gcs.model.flip import Array
from gcs.model.rotations import Vector
from gcs.model.smooth_move import PEAK_ACCELERATION, PEAK_SPEED
from gcs.model.trajectory import MAX_GAP, PolyTrajectory
from gcs.model.volume import FEEDFORWARD_DROP, FEEDFORWARD_STRAY

_SAMPLES = 33
_TRAJECTORY_PERIOD = 0.04  # s between the points of its path
_ALIGNED = math.radians(20)  # a step in yaw with which a trajectory may begin
_FEEDFORWARD_STRAY = np.array([(1, 1, 0), (1, -1, 0), (-1, 1, 0), (-1, -1, -1)]) * (
    FEEDFORWARD_STRAY, FEEDFORWARD_STRAY, FEEDFORWARD_DROP,
)  # fmt: skip


class Pace(NamedTuple):
    speed: float  # m/s
    acceleration: float  # m/s²
    turn_rate: float  # rad/s

    def seconds(self, distance: float, turn: float = 0.0) -> float:
        moving = max(
            PEAK_SPEED * distance / self.speed, math.sqrt(PEAK_ACCELERATION * distance / self.acceleration)
        )
        return max(moving, PEAK_SPEED * abs(turn) / self.turn_rate)


USUAL, FASTEST = Pace(1.2, 2.0, 2.0), Pace(3.0, 4.0, 4.0)
LANDING = Pace(1.0, 2.0, 2.0)


class Place(NamedTuple):
    position: Vector
    yaw: float


@dataclass
class Flight:
    """From one take-off to the next landing: what must be on board for it."""

    flips: list[FlipOrder] = field(default_factory=list)  # one for each slot
    table_flip: FlipOrder | None = None  # a flip that needs the flight's one table
    trajectories: list[bytes] = field(default_factory=list)  # as uploaded, in the order of their first use
    logs_fast: bool = False  # which, like a flip, needs our app


@dataclass(frozen=True)
class Leg:
    path: Array  # (n, 3), evenly spaced in time, or along a straight line
    end: Place
    seconds: float = 0.0
    flight: Flight | None = None
    flip: FlipOrder | None = None
    course: Course | None = None
    upload: bytes = b""  # of that course


def stay(place: Place, seconds: float = 0.0) -> Leg:
    return Leg(np.array([place.position]), place, seconds)


def line(start: Place, end: Place, seconds: float | None, pace: Pace = USUAL) -> Leg:
    distance = float(np.nan_to_num(math.dist(start.position, end.position)))
    turn = 0.0 if math.isnan(end.yaw - start.yaw) else math.remainder(end.yaw - start.yaw, math.tau)
    if seconds is not None and seconds < (least := FASTEST.seconds(distance, turn)):
        raise Refused(
            f"{seconds:g} s is too short for {distance:.2f} m and {math.degrees(turn):.0f}°; "
            f"it takes {math.ceil(least * 10) / 10:.1f} s"
        )
    path = np.linspace(start.position, end.position, _SAMPLES)
    path[0], path[-1] = start.position, end.position  # each end may be known where the other is not
    return Leg(path, end, seconds or max(0.8, pace.seconds(distance, turn)))


def at_height(place: Place, z: float) -> Place:
    return Place((*place.position[:2], z), place.yaw)


def goto(start: Place, step: Goto) -> Leg:
    x, y, z = (
        (a + b for a, b in zip(start.position, step.position, strict=True))
        if step.relative
        else step.position
    )
    return line(
        start,
        Place((x, y, z), start.yaw if step.yaw_deg is None else math.radians(step.yaw_deg)),
        step.seconds,
    )


def flip(start: Place, order: FlipOrder) -> Leg:
    plan = order.plan
    path, _ = plan.reference(np.linspace(0, plan.seconds, 2 * _SAMPLES), start.position, start.yaw)
    if plan.method == "feedforward":
        path = (path + _FEEDFORWARD_STRAY[:, None]).reshape(-1, 3)
    return Leg(path, start, plan.seconds, flip=order)


def approach(starts: list[Place], step: Trajectory, course: Course) -> Goto | None:
    """The move to a trajectory's first point and yaw, if a drone in one of these places needs it."""
    x, y, z, yaw = course.plan.sample(0.0)[0].tolist()
    away = not step.relative and any(math.dist(start.position, (x, y, z)) > MAX_GAP for start in starts)
    askew = course.has_yaw and any(
        abs(math.remainder(yaw - start.yaw, math.tau)) > _ALIGNED for start in starts
    )
    if not (away or askew):
        return None
    position = (0.0, 0.0, 0.0) if step.relative else (x, y, z)
    yaw_deg = math.degrees(math.remainder(yaw, math.tau)) if course.has_yaw else None
    move = Goto.model_construct(drone=step.drone, position=position, yaw_deg=yaw_deg, relative=step.relative)
    return move.at(f"{step.place}, to the trajectory's start")


def trajectory(start: Place, step: Trajectory, pieces: PolyTrajectory) -> Leg:
    seconds = pieces.seconds * step.timescale
    samples = pieces.sample(np.linspace(0, pieces.seconds, math.ceil(seconds / _TRAJECTORY_PERIOD) + 1))
    path = samples[:, :3] - samples[0, :3] + start.position if step.relative else samples[:, :3]
    x, y, z = path[-1].tolist()
    return Leg(path, Place((x, y, z), float(samples[-1, 3])), seconds)


def along(start: Place, step: Trajectory, course: Course) -> Leg:
    """The step's timescale is in its course already."""
    leg = trajectory(start, step.model_copy(update={"timescale": 1.0}), course.plan)
    end = leg.end if course.has_yaw else leg.end._replace(yaw=start.yaw)
    return replace(leg, end=end, course=course, upload=course.upload(start.yaw))
