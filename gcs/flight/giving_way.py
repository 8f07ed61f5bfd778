"""Before a failsafe's landing in a mission with `crossing`, a drone that still flies well moves clear of the others.

Each drone decides alone, and assumes that any other may land where it is, whatever it has been told. So if two
healthy drones are one above the other, both move.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from gcs.flight.drone import Drone
from gcs.flight.evidence import DESCENT_SPEED
from gcs.flight.failsafes import Cause, Response
from gcs.flight.neighbours import WAKE_LEVEL, WAKE_STACKED
from gcs.flight.waiting import until
from gcs.link import crtp
from gcs.model.flip import Array
from gcs.model.rotations import Vector, heading
from gcs.model.smooth_move import PEAK_ACCELERATION, progress
from gcs.model.telemetry import Phase, Pose
from gcs.model.volume import WALL_MARGIN, Volume

# After these a drone flies as well as before. With any other fault it must come down at once.
_SOUND = (Cause.MISSION, Cause.SEPARATION, Cause.MOCAP_SPARSE)
_HORIZON = 4.0  # s
# s ahead. By the last four all drones have landed, so the landing places count in the cost too.
_TIMES = np.append(np.linspace(0.125, _HORIZON, 32), [60.0] * 4)[:, None]
_EASING = 0.25  # s from an order to land until our app descends at its full speed
_SPARE = 0.15  # m around the downwash ellipsoid, for errors in these forecasts
_BLIND_DRIFT = 0.15  # m/s: 95 % of real flights drift less in their first 2 s without poses
_ACCELERATION = 3.5  # m/s²
_DISTANCES, _DIRECTIONS = (0.3, 0.5, 0.75, 1.0), 16
_ASIDE = np.array(
    [
        (distance * math.cos(turn), distance * math.sin(turn), 0.0)
        for distance in _DISTANCES
        for turn in np.linspace(0, math.tau, _DIRECTIONS, endpoint=False)
    ]
)
_SECONDS = np.sqrt(PEAK_ACCELERATION * np.maximum(np.linalg.norm(_ASIDE, axis=1), 0.5) / _ACCELERATION)
_COST_OF_A_METRE = 0.02  # so that of two ways that are as clear, the shorter wins
_REACH = 2.0  # m between two at rest, beyond which one is no hazard on any way aside


class Hazard(NamedTuple):
    """Where another drone may be."""

    path: Array  # at _TIMES
    drift: float = 0.0  # m/s by which it may leave that path
    column: float | None = None  # m to keep at any height, from one that may not cross


class Way(NamedTuple):
    goal: Vector
    seconds: float
    path: Array  # at _TIMES, down to the floor


def _descent(times: Array) -> Array:
    """The offset that a landing has gained, so long after it began from a hover."""
    return np.maximum(times - _EASING, 0.0) * (0.0, 0.0, -DESCENT_SPEED)


def landing_path(pose: Pose, now: float, floor: float) -> Array:
    """Of a drone that has kept its velocity since this pose, and now brakes and lands."""
    coasting = now - pose.t + _EASING * (1 - np.exp(-_TIMES / _EASING))
    path = pose.position + coasting * pose.velocity + _descent(_TIMES)
    return np.maximum(path, (-np.inf, -np.inf, floor))


def _crowding(paths: Array, hazards: list[Hazard]) -> Array:
    """For each path, how deep and how long it intrudes on the space around the hazards; 0 if it is clear."""
    x, y, z = np.moveaxis(paths[:, None] - [one.path for one in hazards], -1, 0)
    drift = np.outer([one.drift for one in hazards], np.minimum(_TIMES, _HORIZON))
    level = drift + [[one.column or WAKE_LEVEL + _SPARE] for one in hazards]
    stacked = np.array([[math.inf if one.column else WAKE_STACKED + _SPARE] for one in hazards])
    apart = np.sqrt((x * x + y * y) / level**2 + (z / stacked) ** 2)
    return (np.maximum(1 - apart, 0.0) ** 2).sum(axis=(1, 2))


def choose_way(pose: Pose, now: float, hazards: list[Hazard], volume: Volume) -> Way | None:
    """A level move after which to land. None if landing at once is clear, or no move is better."""
    landing = landing_path(pose, now, volume.floor)
    if not hazards or not (staying := _crowding(landing[None], hazards)[0]):
        return None
    start, velocity = np.array(pose.position), np.array(pose.velocity)
    goals, seconds = start + velocity * _EASING + _ASIDE, _SECONDS[:, None, None]
    # The planner's polynomial, from this velocity to rest.
    s = np.minimum(_TIMES / seconds, 1.0)
    moved = progress(s) * (goals - start)[:, None]
    coasted = s * (1 - s) ** 4 * (1 + 4 * s + 10 * s**2) * seconds * velocity
    paths = np.maximum(start + moved + coasted + _descent(_TIMES - seconds), (-np.inf, -np.inf, volume.floor))
    low, high = np.add(volume.min[:2], WALL_MARGIN), np.subtract(volume.max[:2], WALL_MARGIN)
    inside = ((low <= goals[:, :2]) & (goals[:, :2] <= high)).all(axis=1)
    inside &= ((volume.min[:2] < paths[..., :2]) & (paths[..., :2] < volume.max[:2])).all(axis=(1, 2))
    costs = _crowding(paths, hazards) + _COST_OF_A_METRE * np.linalg.norm(_ASIDE, axis=1)
    best = np.where(inside, costs, np.inf).argmin()
    if not inside[best] or costs[best] >= staying:
        return None
    x, y, z = goals[best].tolist()
    return Way((x, y, z), float(_SECONDS[best]), paths[best])


def _hazards(drone: Drone, own: Pose) -> list[Hazard]:
    hazards, now, lab = [], drone.clock(), drone.lab
    for other in cast("dict[str, Drone]", drone.neighbours.fleet).values():
        # A drone that has just lost its poses is still near the last one.
        pose = other.relay.usable if other.state.airborne else other.fresh_pose
        if other is drone or pose is None:
            continue
        coasting = math.dist(own.velocity, pose.velocity) * (now - pose.t + _EASING)
        if math.dist(own.position[:2], pose.position[:2]) > max(_REACH, lab.separation) + coasting:
            continue
        column = None if other.name in drone.neighbours.crossing else lab.separation
        if other.phase in (Phase.ENTRY, Phase.FLIP, Phase.RECOVERY):  # it will be back there, and land
            pose, column = pose._replace(position=other.hover_point, velocity=(0, 0, 0)), lab.separation
        path = landing_path(pose, now, lab.volume.floor)
        hazards.append(Hazard(path, column=column))
        if other.state.airborne and any(fault.response is not Response.LAND for fault in other.faults):
            hazards.append(Hazard(path, _BLIND_DRIFT, column))
        if other.neighbours.way_aside is not None:
            hazards.append(Hazard(other.neighbours.way_aside, column=column))
    return hazards


async def give_way(drone: Drone) -> None:
    """Returns when it is time to land. For a drone that was hovering or under way. Raises LinkError."""

    def unsound() -> bool:
        hovers = drone.link.controls[-1].phase is Phase.FLYING and not drone.planner.idle
        return drone.faults[-1].name not in _SOUND or not hovers

    if not drone.neighbours.crossing or unsound() or (pose := drone.fresh_pose) is None:
        return
    if (way := choose_way(pose, drone.clock(), _hazards(drone, pose), drone.lab.volume)) is None:
        return
    drone.neighbours.way_aside = way.path
    yaw = heading(drone.link.states[-1].quaternion)  # it may be half way through a turn
    drone.journal.command("goto", position=way.goal, yaw=yaw, seconds=way.seconds)
    drone.journal.say(f"giving way: it will land at ({way.goal[0]:z.2f}, {way.goal[1]:z.2f})", "warning")
    await drone.planner.send(crtp.go_to(way.goal, yaw, way.seconds))
    await until(unsound, way.seconds)
