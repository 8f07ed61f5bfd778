"""Flies a program from the first check to the last download."""

import asyncio
import math
import traceback
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Mapping
from typing import Any

from gcs.errors import GcsError, Refused
from gcs.flight import preflight
from gcs.flight.checks import fact
from gcs.flight.drone import NotInControl
from gcs.flight.evidence import NEAR_FLOOR
from gcs.flight.failsafes import Cause, Fault, Response
from gcs.flight.journal import Journal
from gcs.flight.states import FlightState
from gcs.flight.waiting import end_tasks, together
from gcs.flight.world import Workers
from gcs.mission.drift import drift_warnings
from gcs.mission.executor import DroneExecutor, place_of
from gcs.mission.legs import Leg, Place
from gcs.mission.outcome import Dated, fall_of, faults_of, reason_of, status_of
from gcs.mission.outcome import Outcome as Outcome
from gcs.mission.outcome import Status as Status
from gcs.mission.program import Program
from gcs.mission.route import Fork, Route, Stage, stages_of
from gcs.mission.steps import Takeoff
from gcs.mission.timekeeping import on_time

_POLL = 0.02
_LAST_CHECKS, _ARMING = 2.0, 0.8  # s before a start time
_MOVED = 0.05  # m


class Runner:
    def __init__(
        self, program: Program, executors: Mapping[str, DroneExecutor], journal: Journal, workers: Workers
    ) -> None:
        self.program, self.executors, self.journal, self._workers = program, executors, journal, workers
        self.start_at = -math.inf  # on the journal's clock; no step begins before it
        self.steps_done = self.steps_in_all = 0
        self.step = "pre-flight"  # for people to read
        self.wants_report = False  # even if the run's options ask for none
        self.flights_over = False  # only downloads are left
        self.path_checks: list[Callable[[Route], Awaitable[None]]] = []  # each may raise Refused
        self._interruption: Dated | None = None

    def interrupt(self, reason: str) -> None:
        """Lands, after any flip that has begun, and skips the downloads."""
        self._interruption = self._interruption or (self.journal.now(), reason)
        for executor in self.executors.values():
            executor.guard.abort(Fault(Cause.MISSION, Response.LAND, reason))

    async def run(self) -> Outcome:
        drones = [executor.drone for executor in self.executors.values()]
        for drone in drones if self.program.mission.crossing else ():
            drone.neighbours.crossing = frozenset(self.executors)
        try:
            return await self._run()
        finally:
            for drone in drones:
                drone.neighbours.crossing, drone.neighbours.way_aside = frozenset(), None

    async def _run(self) -> Outcome:
        executors = self.executors.values()
        for executor in executors:
            executor.drone.checks = []
            if executor.drone.state is FlightState.GROUNDED:
                executor.drone.faults.clear()
        error = await self._unless_interrupted(self._fly(), or_faulted=True)
        failure = self._failure(error)
        if reason := reason_of(executors, self._interruption, failure):
            self.step = "landing"
            for executor in executors:
                executor.guard.abort(Fault(Cause.MISSION, Response.LAND, reason))
        await together(self._await_landing(executor) for executor in executors if executor.started)
        for executor in executors:
            executor.conclude_flip()
        await together(
            self._reporting(executor, "closing", executor.after_landing()) for executor in executors
        )
        reason = reason_of(executors, self._interruption, failure)
        status = status_of(executors, reason, error)
        self.step, self.flights_over = "download", True
        downloads = (
            self._reporting(executor, "downloading", executor.fetch_sd_file()) for executor in executors
        )
        await self._unless_interrupted(together(downloads), or_faulted=False)
        problems = tuple(problem for executor in executors for problem in executor.problems)
        return Outcome(status, reason, problems)

    async def _await_landing(self, executor: DroneExecutor) -> None:
        drone = executor.drone
        while drone.state.busy:
            await asyncio.sleep(_POLL)
        if drone.state.lost:
            executor.problems.append(f"{drone.name} is lost: it has not confirmed that its motors are off")
        elif drone.faults and drone.fall.unseen_from > NEAR_FLOOR and not fall_of(drone):
            executor.problems.append(f"{drone.name} landed out of mocap's sight, so how softly is not known")

    async def _reporting(self, executor: DroneExecutor, doing: str, work: Coroutine[Any, Any, None]) -> None:
        """After the flight, an error costs only its own drone's file."""
        try:
            await work
        except Exception as error:
            executor.report(f"{doing} the SD file failed: {self._explain(error)}")

    async def _unless_interrupted(
        self, work: Coroutine[Any, Any, None], *, or_faulted: bool
    ) -> BaseException | None:
        """What the work raised, if anything."""
        task = asyncio.create_task(work)
        try:
            while not (task.done() or self._interruption or (or_faulted and self.failsafe_fired)):
                await asyncio.sleep(_POLL)
        finally:
            await end_tasks([task])
        return None if task.cancelled() else task.exception()

    @property
    def failsafe_fired(self) -> bool:
        return bool(faults_of(self.executors.values()))

    def _failure(self, error: BaseException | None) -> Dated | None:
        """When and how a step failed, unless that only follows from a fault or an interruption."""
        if error is None or (isinstance(error, GcsError) and self.failsafe_fired):
            return None
        if isinstance(error, NotInControl) and self._interruption:
            return None
        return self.journal.now(), self._explain(error)

    def _explain(self, error: BaseException) -> str:
        """A bug's traceback goes into the recording."""
        if isinstance(error, GcsError):
            return str(error)
        self.journal.sink.write("/bug", self.journal.now(), {"traceback": traceback.format_exception(error)})
        return f"an exception in the mission, which is a bug in gcs: {type(error).__name__}: {error}"

    async def _fly(self) -> None:
        await together(preflight.find(executor.drone) for executor in self.executors.values())
        starts = self.starts()
        route = await self.lay_out(starts)
        for warning in await self._workers.in_thread(lambda: drift_warnings(route, self.program.lab)):
            self.journal.say(warning, "warning")
        for check in self.path_checks:
            await check(route)
        stages = list(stages_of(route.stages))
        self.steps_in_all = len(stages)
        first_flights = {
            name: leg.flight for stage in reversed(stages) for name, leg in stage.legs.items() if leg.flight
        }
        await together(self.executors[name].prepare(flight) for name, flight in first_flights.items())
        await self._wait_for_start(starts)
        await self.conduct(route)

    async def conduct(self, route: Route) -> None:
        """The steps, once every drone is ready."""
        await self.perform(route.stages)

    async def _wait_for_start(self, starts: Mapping[str, Place]) -> None:
        if (early := self.start_at - _LAST_CHECKS - self.journal.now()) <= 0:
            return
        self.step = "countdown"
        await asyncio.sleep(early)
        for name, place in self.starts().items():
            if math.dist(place.position, starts[name].position) > _MOVED:
                raise Refused(f"{name} was moved while it waited for its start time")

    def starts(self) -> dict[str, Place]:
        return {name: place_of(executor.drone) for name, executor in self.executors.items()}

    async def lay_out(self, starts: Mapping[str, Place]) -> Route:
        name = "mission inside the volume"
        try:
            # In a thread: a long mission takes a while, and other missions may be flying.
            route = await self._workers.in_thread(lambda: Route(self.program, starts))
        except Refused as refusal:
            for executor in self.executors.values():
                executor.drone.checks.append(fact(name, False, str(refusal), "yes"))
            raise
        for executor in self.executors.values():
            executor.drone.checks.append(fact(name, True, "yes", "yes"))
        return route

    async def _await_start(self, lead: float = 0.0) -> None:
        if (early := self.start_at - lead - self.journal.now()) > 0:
            await asyncio.sleep(early)
        if self._interruption:  # `run` only polls, and a take-off must not slip through
            raise NotInControl(self._interruption[1])

    async def perform(self, items: Iterable[Stage | Fork], due: float | None = None) -> float:
        """From the time `due`, by default now. Returns when what follows them is due."""
        due = self.journal.now() if due is None else due
        for item in items:
            due = await (self._fork(item, due) if isinstance(item, Fork) else self._stage(item, due))
        return due

    async def _fork(self, fork: Fork, due: float) -> float:
        ends = []

        async def follow(branch: list[Stage | Fork]) -> None:
            ends.append(await self.perform(branch, due))

        await together(map(follow, fork.branches))
        return max(ends)

    async def _stage(self, stage: Stage, due: float) -> float:
        if (early := due - self.journal.now()) > 0:
            await asyncio.sleep(early)
        step, parts = stage.step, [(self.executors[name], leg) for name, leg in stage.legs.items()]
        self.step = step.kind
        if isinstance(step, Takeoff):  # a deck offers only its last file
            await together(executor.fetch_sd_file() for executor, _ in parts)
        await together(executor.get_set(step, leg) for executor, leg in parts)
        if isinstance(step, Takeoff):
            await together(executor.clear_for_takeoff(leg) for executor, leg in parts)
            await self._await_start(_ARMING)
            await together(executor.arm() for executor, _ in parts)
        await self._await_start()
        self.journal.say(
            f"step {self.steps_done + 1} of {self.steps_in_all}: {step.kind} {', '.join(stage.legs)}"
        )
        now, slot = parts[0][0].drone.clock(), stage.slot

        async def take_part(executor: DroneExecutor, leg: Leg) -> None:
            work = executor.perform(step, leg, now)
            await (work if slot is None else on_time(work, executor.drone, step, leg, due, slot))

        await together(take_part(*part) for part in parts)
        self.steps_done += 1
        return self.journal.now() if slot is None else due + slot
