"""Works through a mission without flying it: each drone's path in each step, and whether all of it can be flown."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from gcs.errors import Refused
from gcs.link.payloads import PLAN_SLOTS
from gcs.mission import airspace, legs, timetable
from gcs.mission.legs import Flight, Leg, Place
from gcs.mission.program import FlipKey, FlipOrder, Program
from gcs.mission.steps import (
    Action,
    Expect,
    Flip,
    Goto,
    Hover,
    Land,
    Learn,
    Parallel,
    Param,
    Repeat,
    Step,
    Takeoff,
    Trajectory,
    actions,
)
from gcs.mission.timetable import Start, Timetable
from gcs.model.figures import beside
from gcs.model.flip import PLAN_YAW, Array
from gcs.model.trajectory import MEMORY_BYTES
from gcs.model.volume import Room

FLIP_SCATTER = airspace.FLIP_SCATTER
_OUR_PARAMS = (
    "gcs.",
    "usd.",
    "usec.",  # the planner's clock
    "stabilizer.controller",
    "stabilizer.estimator",
    "stabilizer.stop",
    "kalman.reset",
)


@dataclass(frozen=True)
class Stage:
    """One step, which its drones begin together."""

    step: Action
    legs: Mapping[str, Leg]
    slot: float | None = None  # s until the next step, where a mission with `crossing` keeps a timetable


@dataclass(frozen=True)
class Fork:
    branches: list[list["Stage | Fork"]]


@dataclass
class _Progress:
    place: Place
    flight: Flight | None = None  # while airborne
    flipped: set[tuple[str, int, float]] = field(default_factory=set)  # kinds of flip: direction, turns, rate
    learned: set[tuple[str, int, float]] = field(default_factory=set)


def stages_of(items: Iterable[Stage | Fork]) -> Iterator[Stage]:
    for item in items:
        if isinstance(item, Stage):
            yield item
        else:
            for branch in item.branches:
                yield from stages_of(branch)


def _enter(table: Timetable, items: Iterable[Stage | Fork], start: Start) -> Start:
    """Returns the start of what follows them."""
    for item in items:
        if isinstance(item, Stage):
            table.add(item.step, item.legs, start)
            start = start.after(item.slot)
        else:
            ends = [_enter(table, branch, start) for branch in item.branches]
            start = Start(max(end.seconds for end in ends), all(end.known for end in ends))
    return start


class Route:
    """Raises Refused("file:line: cause"). A drone still in the air after the last step lands.

    Without `starts`, only what does not depend on them is checked. A timetable does, since distances set its times.
    """

    def __init__(
        self,
        program: Program,
        starts: Mapping[str, Place] | None,
        order_flip: Callable[[FlipKey], FlipOrder] | None = None,
    ) -> None:
        self._program, self._lab = program, program.lab
        self._order_flip = order_flip or program.flips.__getitem__
        self.crossing, self._placed = program.mission.crossing, bool(starts)
        unknown = Place((math.nan, math.nan, self._lab.volume.floor), math.nan)
        self._drones = {
            name: _Progress(starts[name] if starts else unknown) for name in program.mission.drones
        }
        self.stages = self._walk(program.mission.steps)
        if airborne := [name for name, drone in self._drones.items() if drone.flight]:
            self.stages.append(self._stage(Land().at(f"{program.mission.steps[-1].place}, then"), airborne))

    def swept(self, items: Iterable[Stage | Fork] | None = None) -> dict[str, Array]:
        """Each drone's points, over the whole mission or a part of it."""
        paths: dict[str, list[Array]] = {}
        for stage in stages_of(self.stages if items is None else items):
            for name, leg in stage.legs.items():
                paths.setdefault(name, []).append(leg.path)
        return {name: np.vstack(parts) for name, parts in paths.items()}

    def _walk(self, steps: Iterable[Step], elsewhere: frozenset[str] = frozenset()) -> list[Stage | Fork]:
        """`elsewhere` are the drones of other branches."""
        items: list[Stage | Fork] = []
        for step in steps:
            if isinstance(step, Repeat):
                for _ in range(step.times):
                    items += self._walk(step.steps, elsewhere)
            elif isinstance(step, Parallel):
                items.append(self._fork(step, elsewhere))
            else:
                names = [step.drone] if step.drone else list(self._drones)
                if isinstance(step, Trajectory) and (approach := self._approach(step, names)):
                    items.append(self._stage(approach, names, elsewhere))
                items.append(self._stage(step, names, elsewhere))
        return items

    def _approach(self, step: Trajectory, names: list[str]) -> Goto | None:
        starts = [drone.place for name in names if (drone := self._drones[name]).flight]
        return legs.approach(starts, step, self._program.courses[step.file, step.timescale])

    def _fork(self, step: Parallel, elsewhere: frozenset[str]) -> Fork:
        busy = [{action.drone or "" for action in actions(branch)} for branch in step.branches]
        everyone = frozenset[str]().union(*busy)
        tables = [self._timetable(own) for own in busy] if self.crossing else []
        fork = Fork(
            [self._walk(b, elsewhere | (everyone - own)) for b, own in zip(step.branches, busy, strict=True)]
        )
        if not self.crossing:
            # Branches keep no common time, so all that one sweeps must be clear of all that another does.
            swept = [self.swept(branch) for branch in fork.branches]
            paths = {name: path for branch in swept for name, path in branch.items()}
            owners = [index for index, branch in enumerate(swept) for _ in branch]
            self._require_apart(step.place, paths, owners, FLIP_SCATTER, in_step=False)
        elif self._placed:
            for table, branch in zip(tables, fork.branches, strict=True):
                _enter(table, branch, Start())
            timetable.require_apart(tables, self._lab.separation, step.place)
        return fork

    def _timetable(self, names: Collection[str]) -> Timetable:
        """From where these drones are now. An unnamed one stands for all."""
        drones = {name: drone for name, drone in self._drones.items() if name in names or "" in names}
        return Timetable({name: (d.place.position, d.flight is not None) for name, d in drones.items()})

    def _stage(self, step: Action, names: list[str], elsewhere: frozenset[str] = frozenset()) -> Stage:
        present = [name for name in self._drones if name not in elsewhere]
        tables = {name: self._timetable([name]) for name in present} if self.crossing else {}
        moves = {}
        for name in names:
            try:
                moves[name] = leg = self._leg(name, step)
                grounded = isinstance(step, Takeoff | Land) or self._drones[name].flight is None
                airspace.require_inside(leg.path, self._lab.volume, may_touch_floor=grounded)
            except Refused as refusal:
                raise Refused(f"{step.place}: {step.kind} of {name}: {refusal}") from None
        if isinstance(step, Takeoff | Goto | Land):
            seconds = max(leg.seconds for leg in moves.values())
            moves = {name: replace(leg, seconds=seconds) for name, leg in moves.items()}
        if not self.crossing:
            paths = {name: (moves.get(name) or legs.stay(self._drones[name].place)).path for name in present}
            owners = [index if name in moves else -1 for index, name in enumerate(present)]
            flips = isinstance(step, Flip)
            self._require_apart(step.place, paths, owners, FLIP_SCATTER * flips, in_step=not flips)
        elif self._placed:
            for name, leg in moves.items():
                tables[name].add(step, {name: leg}, Start())
            timetable.require_apart([*tables.values()], self._lab.separation, step.place)
        for name, leg in moves.items():
            self._drones[name].place = leg.end
        seconds = max(leg.seconds for leg in moves.values())
        return Stage(step, moves, timetable.slot_of(step, seconds) if self.crossing else None)

    def _require_apart(
        self, place: str, paths: Mapping[str, Array], owners: list[int], extra: float, *, in_step: bool
    ) -> None:
        """Seen from above. Paths with the same owner are not compared."""
        names, needed = [*paths], self._lab.separation + extra
        for a, b in airspace.near_pairs([*paths.values()], needed, owners):
            distance = airspace.distance_between(paths[names[a]], paths[names[b]], in_step=in_step)
            if distance < needed - 1e-6:
                raise Refused(
                    f"{place}: the paths of {names[a]} and {names[b]} come within {beside(distance, needed)} m, "
                    f"seen from above; separation needs {needed:g} m, because of downwash"
                )

    def _leg(self, name: str, step: Action) -> Leg:
        drone, floor = self._drones[name], self._lab.volume.floor
        place, flight = drone.place, drone.flight
        if isinstance(step, Param | Expect | Learn):
            self._note(drone, step)
            return legs.stay(place)
        if isinstance(step, Takeoff):
            if flight:
                raise Refused("it is in the air already")
            drone.flight = Flight(logs_fast=step.log_fast)
            return replace(
                legs.line(place, legs.at_height(place, floor + step.height), step.seconds),
                flight=drone.flight,
            )
        if flight is None:
            raise Refused("it is on the floor: add a takeoff before this step")
        if isinstance(step, Land):
            drone.flight = None
            return legs.line(place, legs.at_height(place, floor), step.seconds, legs.LANDING)
        if isinstance(step, Flip):
            return replace(self._flip(name, step, flight), flight=flight)
        if isinstance(step, Trajectory):
            return replace(self._trajectory(place, step, flight), flight=flight)
        if isinstance(step, Hover):
            return legs.stay(place, step.seconds)
        assert isinstance(step, Goto)
        return legs.goto(place, step)

    def _note(self, drone: _Progress, step: Param | Expect | Learn) -> None:
        if isinstance(step, Param):
            if step.name.startswith(_OUR_PARAMS):
                raise Refused(f"{step.name} belongs to gcs, which relies on its value")
        elif not drone.flipped:
            raise Refused("it has not flown a flip yet")
        elif isinstance(step, Learn):
            if drone.flight:
                raise Refused("it is in the air: land first, since logs and tables travel on the ground")
            if len(drone.flipped) > 1:
                raise Refused("a table fits one kind of flip, and it has flown several")
            drone.learned = set(drone.flipped)

    def _flip(self, name: str, step: Flip, flight: Flight) -> Leg:
        drone = self._drones[name]
        entry, yaw = drone.place
        if step.controller != "nominal" and step.table is None and not drone.learned:
            step = step.model_copy(update={"table": self._lab.drones[name].table})
        order = self._order_flip((name, step, round(entry[2], 3)))
        plan = order.plan
        if not math.isnan(entry[0] + yaw):
            Room.around(self._lab.volume, entry, yaw + PLAN_YAW[plan.direction]).require(
                plan.position[::10].tolist()
            )
        if all(order.upload != other.upload for other in flight.flips):
            flight.flips.append(order)
        if len(flight.flips) > PLAN_SLOTS:
            raise Refused(f"the copter holds {PLAN_SLOTS} different flips at a time: land before this one")
        kind = (plan.direction, plan.turns, plan.rate)
        if step.controller != "nominal":
            if order.table is None and kind not in drone.learned:
                raise Refused(
                    f"{step.controller} needs a table for this kind of flip: give `table`, here or for the drone "
                    "in the lab file, or `learn` first"
                )
            flight.table_flip = flight.table_flip or order
            if flight.table_flip.table != order.table:
                raise Refused("the copter holds one table at a time: land before this flip")
        drone.flipped.add(kind)
        return legs.flip(drone.place, order)

    def _trajectory(self, place: Place, step: Trajectory, flight: Flight) -> Leg:
        course = self._program.courses[step.file, step.timescale]
        leg = legs.along(place, step, course)
        box = course.box + (leg.path[0] - course.plan.sample(0.0)[0, :3])
        try:
            airspace.require_inside(box, self._lab.volume, may_touch_floor=False)
        except Refused as refusal:
            notes = [str(refusal)]
            if any(course.leads):
                notes.append("that includes a lead-in or lead-out, since it begins or ends in motion")
            if step.relative:
                notes.append("it starts from where the drone hovers, unless you set relative: false")
            raise Refused("; ".join(notes)) from None
        flight.logs_fast |= step.log_fast
        if leg.upload not in flight.trajectories:
            flight.trajectories.append(leg.upload)
        if self.crossing and (size := sum(map(len, flight.trajectories))) > MEMORY_BYTES:
            raise Refused(
                f"this flight's trajectories take {size} bytes and the copter holds {MEMORY_BYTES}, but a timetable "
                "has no time for an upload: land before this one, or join the files into one"
            )
        return leg
