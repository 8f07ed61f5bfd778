"""Where and when each drone of a mission with `crossing` may be, and whether that keeps them apart.

A point has the span of time in which its drone may be there. The span has no end where an earlier step takes an
unknown time, so from there on the whole swept space counts. `timekeeping` enforces the same limits in flight.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from gcs.errors import Refused
from gcs.flight.neighbours import WAKE_LEVEL, WAKE_STACKED
from gcs.mission.airspace import BLOCK_ROWS, FLIP_SCATTER, near_pairs
from gcs.mission.legs import Leg
from gcs.mission.steps import Action, Flip, Goto, Hover, Land, Takeoff, Trajectory
from gcs.model.figures import beside
from gcs.model.flip import Array
from gcs.model.smooth_move import progress
from gcs.model.trajectory import SLOW_CLOCK

LATE = 0.3  # s by which a drone may trail its timetable
ASTRAY = 0.1  # m by which it may miss its path
LEVEL, STACKED = WAKE_LEVEL + 2 * ASTRAY, WAKE_STACKED + 2 * ASTRAY  # m between two plans
_SETTLING = 0.5  # s after a move, in which telemetry shows that it has arrived
_SPACING = 0.02  # m between points
_PROGRESS = progress(np.linspace(0, 1, 401))


class Doing(Enum):
    MOVING = auto()
    HOVERING = auto()
    STANDING = auto()  # on the floor, or on its way from or to it
    FLIPPING = auto()


class Passage(NamedTuple):
    """One drone's move, or its rest between two."""

    drone: str
    doing: Doing
    points: Array  # (n, 3)
    earliest: Array  # (n,), s
    latest: Array


class Start(NamedTuple):
    """When a step begins."""

    seconds: float = 0.0
    known: bool = True  # else it may be any time later

    def after(self, slot: float | None) -> "Start":
        return Start(self.seconds + (slot or 0.0), self.known and slot is not None)

    @property
    def delay(self) -> float:
        return LATE if self.known else math.inf


def slot_of(step: Action, seconds: float) -> float | None:
    """From this step's start to the next one's. None if its duration is not known in advance."""
    if isinstance(step, Hover):
        return seconds
    return seconds * SLOW_CLOCK + _SETTLING if isinstance(step, Goto | Trajectory) else None


def timed_points(step: Action, leg: Leg) -> tuple[Array, Array, Array]:
    """Points of a goto or a trajectory, and the seconds into it at which the setpoint reaches and leaves each."""
    path = leg.path
    if isinstance(step, Goto):  # whose points are evenly spaced along its line, and not in time
        path = path[0] + _PROGRESS[:, None] * (path[-1] - path[0])
    way = np.concatenate([[0.0], np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum()])
    marks = np.linspace(0, way[-1], math.ceil(way[-1] / _SPACING) + 1)
    points = np.column_stack([np.interp(marks, way, axis) for axis in path.T])
    times = np.linspace(0, leg.seconds * SLOW_CLOCK, len(path))
    between = np.interp((marks[:-1] + marks[1:]) / 2, way, times)
    return points, np.append(0.0, between), np.append(between, times[-1])


class Timetable:
    """Of drones that begin at time 0, from these places."""

    def __init__(self, places: Mapping[str, tuple[Sequence[float], bool]]) -> None:
        """For each drone, its position and whether it is in the air."""
        self._done: dict[object, Passage] = {}
        self._resting: dict[str, Passage] = {}
        for name, (position, airborne) in places.items():
            self._rest(name, position, airborne, 0.0)

    def add(self, step: Action, legs: Mapping[str, Leg], start: Start) -> None:
        for name, leg in legs.items():
            if isinstance(step, Goto | Trajectory):
                points, reached, left = timed_points(step, leg)
                doing, ends = Doing.MOVING, start.seconds + left[-1]
            elif isinstance(step, Takeoff | Land | Flip):
                points, reached, left = leg.path, np.zeros(len(leg.path)), np.full(len(leg.path), np.inf)
                doing, ends = Doing.FLIPPING if isinstance(step, Flip) else Doing.STANDING, start.seconds
            else:
                continue
            latest = start.seconds + start.delay
            self._keep(self._resting[name]._replace(latest=np.array([latest])))
            self._keep(Passage(name, doing, points, start.seconds + reached, latest + left))
            self._rest(name, leg.end.position, not isinstance(step, Land), ends)

    def passages(self) -> list[Passage]:
        return [*self._done.values(), *self._resting.values()]

    def _rest(self, name: str, position: Sequence[float], airborne: bool, since: float) -> None:
        doing = Doing.HOVERING if airborne else Doing.STANDING
        self._resting[name] = Passage(
            name, doing, np.array([position]), np.array([since]), np.array([np.inf])
        )

    def _keep(self, passage: Passage) -> None:
        """A passage without an end time covers all its later repeats, so only the first is kept."""
        endless = np.isinf(passage.latest[0])
        key = (
            (passage.drone, passage.doing, passage.points.round(3).tobytes()) if endless else len(self._done)
        )
        self._done.setdefault(key, passage)


def require_apart(tables: Sequence[Timetable], separation: float, place: str) -> None:
    """Compares the drones of each timetable with those of the others. Raises Refused with the first conflict."""
    owned = [(index, passage) for index, table in enumerate(tables) for passage in table.passages()]
    spans = np.array([(passage.earliest[0], passage.latest[-1]) for _, passage in owned])
    reach = max(separation + FLIP_SCATTER, LEVEL)
    pairs = near_pairs([passage.points for _, passage in owned], reach, [index for index, _ in owned], spans)
    meetings = (meeting for a, b in pairs for meeting in _meetings(owned[a][1], owned[b][1], separation))
    if first := min(meetings, default=None):
        raise Refused(f"{place}: {first[-1]}")


def _column(one: Passage, other: Passage, separation: float) -> tuple[float, str]:
    """The metres that the two need at any height, and why."""
    for passage in (one, other):
        if passage.doing is Doing.FLIPPING:
            return (
                separation + FLIP_SCATTER,
                f"{passage.drone} flips there, and needs the room above and below",
            )
    for passage in (one, other):
        if passage.doing is Doing.STANDING:
            return separation, f"{passage.drone} stands, takes off or lands there"
    if one.doing is other.doing is Doing.HOVERING:
        return separation, "drones may pass over each other, but not stop there, where they could not land"
    return 0.0, ""


def _meetings(one: Passage, other: Passage, separation: float) -> Iterator[tuple[float, float, str]]:
    """For each worst conflict: its time, the distance as a share of that needed, and a sentence."""
    column, why = _column(one, other, separation)
    for first in range(0, len(one.points), BLOCK_ROWS):
        rows = slice(first, first + BLOCK_ROWS)
        begins = np.maximum(one.earliest[rows, None], other.earliest)
        at_once = begins <= np.minimum(one.latest[rows, None], other.latest)
        x, y, z = np.moveaxis(one.points[rows, None] - other.points, -1, 0)
        aside = np.where(at_once, np.hypot(x, y), np.inf)
        in_column = aside.min() < column - 1e-6
        room = aside / column if in_column else np.hypot(aside / LEVEL, z / STACKED)
        at = np.unravel_index(room.argmin(), room.shape)
        if room[at] >= 1 - 1e-6:
            continue
        when = f"{begins[at]:.1f} s into this step"
        for passage in (one, other):
            if passage.doing is Doing.MOVING and np.isinf(passage.latest[0]):
                when = f"at any time, since {passage.drone} moves after a step whose duration is not known"
        level = beside(float(aside[at]), column if in_column else LEVEL)
        what = f"{one.drone} and {other.drone} may come within {level} m, seen from above, {when}"
        rule = (
            f"; separation needs {column:g} m, because {why}"
            if in_column
            else f", and {beside(abs(z[at]), STACKED)} m apart in height; downwash needs {LEVEL:g} m level or "
            f"{STACKED:g} m stacked, with either up to {LATE:g} s late: change a height, or let one hover first"
        )
        yield float(begins[at]), float(room[at]), what + rule
