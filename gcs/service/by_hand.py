"""Flying by hand: a mission that takes off, and then takes its steps from the operator."""

import asyncio
import json
import math
from collections import deque
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gcs.errors import Refused
from gcs.flight.journal import Journal
from gcs.flight.setpoints import Request, way_to_rest
from gcs.flight.stream import Stream
from gcs.flight.world import Workers
from gcs.mission import airspace, legs
from gcs.mission.executor import DroneExecutor
from gcs.mission.legs import Leg, Place
from gcs.mission.program import Program
from gcs.mission.route import Route, Stage, stages_of
from gcs.mission.runner import Runner
from gcs.mission.steps import Action, Flip, Goto, Land
from gcs.model.flip import Array
from gcs.model.lab import Lab
from gcs.model.rotations import Vector
from gcs.model.telemetry import Setpoint
from gcs.model.volume import WALL_MARGIN
from gcs.service.job import Submission
from gcs.service.space import Space

IDLE_SECONDS = 30.0  # without an order, it lands
_MOST_ORDERS = 3  # so that a key held down does not fly on for long
_HEIGHT, _LOWEST = 1.0, 0.25  # m above the floor
_POLL = 0.02
_ASTRAY = 0.02  # m from where a stream should have stopped, as when its last packet was lost
_OUTRUNNING = 0.5  # m/s; a slower setpoint cannot carry the drone beyond the setpoint's braking path
_ALONG = np.linspace(0, 1, 17)[:, None, None]  # of a straight line


def submission_for(drone: str, lab: Lab) -> Submission:
    height = max(0.2, min(_HEIGHT, round(lab.volume.max[2] - lab.volume.floor - WALL_MARGIN, 3)))
    text = (
        "# Flown by hand: the recording has the orders.\n"
        f"name: by hand\ndrones: [{json.dumps(drone)}]\nsteps:\n  - takeoff: {{height: {height}}}\n"
    )
    return Submission(text=text, file="by hand", download=False, report=False)


class HandRunner(Runner):
    """`nudge` and `flip` propose an order, and raise Refused; `give` hands it over.

    `setpoint` and `follow` do the same for a live setpoint. An order or a landing ends the stream before it.
    """

    def __init__(
        self, program: Program, executors: Mapping[str, DroneExecutor], journal: Journal, workers: Workers
    ) -> None:
        super().__init__(program, executors, journal, workers)
        ((self._name, self._executor),) = executors.items()
        self.no_flip = "the volume has no room for a flip from the take-off height"
        self._flip = next(iter(program.flips.values()), None)
        self._orders: deque[tuple[Action, Leg]] = deque()  # the first is being flown
        self._flight = legs.Flight()
        self._place: Place | None = None  # after the orders flown so far; None until it hovers
        self.ending = False
        self.stream = Stream(self._executor.drone)

    @property
    def hovering(self) -> bool:
        return (
            self._place is not None
            and self._executor.drone.state.airborne
            and not self._executor.drone.faults
        )

    @property
    def busy(self) -> bool:
        """With its take-off or with orders, after which it will take setpoints."""
        return not (self.ending or self.failsafe_fired) and (self._place is None or bool(self._orders))

    def nudge(self, offset: Vector, yaw_deg: float) -> tuple[Action, Leg]:
        start, volume = self._next_place(), self.program.lab.volume
        yaw = math.remainder(math.degrees(start.yaw) + yaw_deg, 360)
        step = Goto(position=offset, relative=True, yaw_deg=yaw)
        leg = legs.goto(start, step)
        airspace.require_inside(leg.path[-1:], volume, may_touch_floor=False)
        if offset[2] < 0 and leg.end.position[2] < volume.floor + _LOWEST:
            raise Refused(f"it would be lower than {_LOWEST:g} m; land instead")
        return step, leg

    def flip(self) -> tuple[Action, Leg]:
        start = self._next_place()
        if self._flip is None:
            raise Refused(self.no_flip)
        leg = replace(legs.flip(start, self._flip), flight=self._flight)
        airspace.require_inside(leg.path, self.program.lab.volume, may_touch_floor=False)
        return Flip(), leg

    def space_with(self, leg: Leg) -> Space:
        ahead = [*(pending for _, pending in self._orders), leg]
        paths = [*(each.path for each in ahead), *self._braking_after_last()]
        return Space.along(*paths, flips=any(each.flip for each in ahead))

    def setpoint(self, request: Request) -> tuple[Setpoint, Space]:
        """With the space that the drone needs to stop after it, or after the last if this one is lost."""
        self._next_place()
        self.stream.require_app()
        setpoint, volume = self.stream.propose(request), self.program.lab.volume
        ways = self._ways_to_rest(setpoint)
        for path, what in (
            (ways[0][:1], "is outside the volume"),
            (np.vstack(ways), "is too fast to stop inside the volume"),
        ):
            try:
                airspace.require_inside(path, volume, may_touch_floor=False)
            except Refused as refusal:
                raise Refused(f"the setpoint {what}: {refusal}") from None
        return setpoint, Space.along(self._braking(ways), *self._braking_after_last())

    def follow(self, setpoint: Setpoint) -> None:
        x, y, z = way_to_rest(setpoint)[-1].tolist()
        self._place = Place((x, y, z), setpoint.yaw + setpoint.yaw_rate * setpoint.lifetime)
        self.stream.give(setpoint)
        self.wants_report = True

    def _ways_to_rest(self, setpoint: Setpoint) -> list[Array]:
        """The braking path from the setpoint, and for a fast one also from the drone, which may be ahead of it."""
        pose = self._executor.drone.fresh_pose
        if pose is None or math.hypot(*setpoint.velocity) < _OUTRUNNING:
            return [way_to_rest(setpoint)]
        return [way_to_rest(setpoint), way_to_rest(setpoint._replace(position=pose.position))]

    def _braking(self, ways: list[Array]) -> Array:
        """Points on the lines from the drone's reference along a setpoint's ways to rest."""
        corners = np.vstack([self._executor.drone.link.controls[-1].reference, *ways])
        return (corners[:-1] + _ALONG * np.diff(corners, axis=0)).reshape(-1, 3)

    def _braking_after_last(self) -> list[Array]:
        """Computed anew each time, since the drone has moved. Empty without a stream."""
        return [self._braking(self._ways_to_rest(self.stream.last))] if self.stream.last else []

    def give(self, step: Action, leg: Leg) -> None:
        self._orders.append((step, leg))

    def finish(self) -> None:
        """An ordinary landing, after the move that has begun."""
        self.ending = True

    def _next_place(self) -> Place:
        drone = self._executor.drone
        if self._executor.started and drone.faults:
            raise Refused(f"{self._name} takes no more orders: {drone.faults[-1].text}")
        if self.ending:
            raise Refused(f"{self._name} is landing, and takes orders only in a hover")
        if self._place is None or not self.hovering:
            raise Refused(f"{self._name} is {drone.state.value}, and takes orders only in a hover")
        if len(self._orders) >= _MOST_ORDERS:
            raise Refused(f"{self._name} is still busy with the last {_MOST_ORDERS} orders")
        return self._orders[-1][1].end if self._orders else self._place

    async def lay_out(self, starts: Mapping[str, Place]) -> Route:
        route = await super().lay_out(starts)
        flight = next(stages_of(route.stages)).legs[self._name].flight
        assert flight is not None
        self._flight = flight
        if not self._executor.drone.has_app:
            self._flip, self.no_flip = (
                None,
                "a flip needs our on-board app, and this copter has stock firmware",
            )
        if self._flip:
            flight.flips.append(self._flip)
        return route

    async def conduct(self, route: Route) -> None:
        takeoff = next(stages_of(route.stages))
        await self.perform([takeoff])
        self._place, clock = takeoff.legs[self._name].end, self.journal.now
        self.steps_in_all, idle_since = 0, clock()
        while not self.ending:
            idle_since = max(idle_since, self.stream.last.t) if self.stream.last else idle_since
            left = IDLE_SECONDS - (clock() - idle_since)
            if self._orders:
                await self._end_stream(self._place)
                await self._obey(*self._orders[0])
                self._place, idle_since = self._orders.popleft()[1].end, clock()
            elif left > 0:
                self.step = "setpoints" if self.stream.live else f"hover, lands in {math.ceil(left)} s"
                await asyncio.sleep(_POLL)
            else:
                self.journal.say(f"no order for {IDLE_SECONDS:g} s: landing {self._name}", "warning")
                self.ending = True
        await self._end_stream(self._place)
        floor = legs.at_height(self._place, self.program.lab.volume.floor)
        self.steps_in_all = self.steps_done + 1
        await self.perform([Stage(Land(), {self._name: legs.line(self._place, floor, None, legs.LANDING)})])

    async def _end_stream(self, place: Place) -> None:
        """Leaves the planner hovering at `place`, from which the next order was checked."""
        if self.stream.last is None:
            return
        drone, self.step = self._executor.drone, "braking"
        await self.stream.hand_back()
        if math.dist(drone.hover_point, place.position) > _ASTRAY:
            leg = legs.line(Place(drone.hover_point, drone.heading), place, None)
            await self._executor.perform(Goto(position=place.position), leg, self.journal.now())

    async def _obey(self, step: Action, leg: Leg) -> None:
        self.step = step.kind
        try:
            await self._executor.get_set(step, leg)
        except Refused as refusal:  # a flip that cannot be flown now is no reason to land
            self.journal.say(f"no flip: {refusal}", "warning")
            return
        if not self.ending:
            await self._executor.perform(step, leg, self.journal.now())
