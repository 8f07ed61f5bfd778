"""How near the other drones are to one, by mocap."""

import math
from collections.abc import Iterator, Mapping
from typing import Protocol

from gcs.flight.states import FlightState
from gcs.model.figures import beside
from gcs.model.flip import Array
from gcs.model.lab import Lab
from gcs.model.rotations import Vector
from gcs.model.telemetry import Pose

# m between two centres: twice the radii of Crazyswarm's downwash ellipsoid, 0.12 and 0.3 m.
WAKE_LEVEL, WAKE_STACKED = 0.24, 0.6
_LOOK_AHEAD = 0.25  # s
_SURVEY_SECONDS = 0.2  # between two looks at the whole fleet
_SWERVE = 1.0  # m that two drones cannot gain by accelerating, from one survey to the next one's look-ahead
_PASSING = (FlightState.FLYING, FlightState.ABORTING)  # in any other, a drone needs its whole column


class Tracked(Protocol):
    name: str
    lab: Lab
    state: FlightState

    @property
    def fresh_pose(self) -> Pose | None: ...


def _closest(own: Pose, other: Pose, height_weight: float = 0.0) -> Vector:
    """Where the other will be, from our place, when the two are nearest within the look-ahead."""
    (x, y, z), (vx, vy, vz) = other.position, other.velocity
    x, y, z = x - own.position[0], y - own.position[1], z - own.position[2]
    vx, vy, vz = vx - own.velocity[0], vy - own.velocity[1], vz - own.velocity[2]
    weight = height_weight**2
    soon = -(x * vx + y * vy + weight * z * vz) / (vx * vx + vy * vy + weight * vz * vz + 1e-9)
    soon = min(max(soon, 0.0), _LOOK_AHEAD)
    return x + vx * soon, y + vy * soon, z + vz * soon


class Neighbours:
    def __init__(self, own: Tracked, fleet: Mapping[str, Tracked]) -> None:
        self._own, self.fleet = own, fleet
        self.crossing: frozenset[str] = frozenset()  # the drones of its mission, if that lets them cross
        self.way_aside: Array | None = None  # its path to the floor, once it has chosen to give way
        self._within_reach: list[Tracked] = []
        self._surveyed = -math.inf

    def nearest(self) -> tuple[str, float] | None:
        """The name and horizontal distance of the nearest drone that may not cross, within the look-ahead."""
        nearest = None
        for name, own, pose in self._sightings(passing=False):
            distance = math.hypot(*_closest(own, pose)[:2])
            if nearest is None or distance < nearest[1]:
                nearest = (name, distance)
        return nearest

    @property
    def intrusion(self) -> str | None:
        """How a drone that may cross is about to enter the downwash ellipsoid."""
        for name, own, pose in self._sightings(passing=True) if self.crossing else ():
            x, y, z = _closest(own, pose, WAKE_LEVEL / WAKE_STACKED)
            if math.hypot(x / WAKE_LEVEL, y / WAKE_LEVEL, z / WAKE_STACKED) < 1:
                return (
                    f"coming within {beside(math.hypot(x, y), WAKE_LEVEL)} m aside and "
                    f"{beside(abs(z), WAKE_STACKED)} m {'below' if z > 0 else 'above'} {name}, "
                    f"limits {WAKE_LEVEL:g} m level and {WAKE_STACKED:g} m stacked"
                )
        return None

    def _sightings(self, *, passing: bool) -> Iterator[tuple[str, Pose, Pose]]:
        """The name, our pose and its own, for each near drone that may now cross ours (`passing`), or that may not."""
        own = self._own.fresh_pose if len(self.fleet) > 1 else None
        if own is None:
            return
        if own.received - self._surveyed >= _SURVEY_SECONDS:
            self._survey(own)
        crossing = self.crossing if self._own.state in _PASSING else ()
        for other in self._within_reach:
            if passing == (other.name in crossing and other.state in _PASSING) and (pose := other.fresh_pose):
                yield other.name, own, pose

    def _survey(self, own: Pose) -> None:
        """Most of a large fleet is too far away to matter before the next survey. One out of sight may be anywhere."""
        reach, seconds = self._own.lab.separation + _SWERVE, _SURVEY_SECONDS + _LOOK_AHEAD
        place = own.position[:2]
        self._surveyed = own.received
        self._within_reach = [
            other
            for other in self.fleet.values()
            if other is not self._own
            and (
                (pose := other.fresh_pose) is None
                or math.dist(place, pose.position[:2])
                < reach + seconds * math.dist(own.velocity, pose.velocity)
            )
        ]
