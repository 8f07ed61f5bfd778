"""Flies a program from the first check to the last download, and says how it ended."""

import asyncio
import math
import traceback
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from gcs.errors import GcsError, Refused
from gcs.flight import preflight
from gcs.flight.checks import fact
from gcs.flight.drone import Drone, NotInControl
from gcs.flight.evidence import CRASH_SPEED
from gcs.flight.failsafes import Cause, Fault, Response
from gcs.flight.journal import Journal
from gcs.flight.states import FlightState
from gcs.flight.waiting import end_tasks
from gcs.flight.world import Workers
from gcs.mission.crew import Crew, place_of
from gcs.mission.drift import drift_warnings
from gcs.mission.itinerary import Fork, Itinerary, Stage, stages_of
from gcs.mission.legs import Place
from gcs.mission.program import Program
from gcs.mission.steps import Takeoff

Status = Literal["completed", "aborted", "crashed", "refused"]

_POLL = 0.02
_LAST_CHECKS = 2.0  # s before a start time
_MOVED = 0.05  # m


@dataclass(frozen=True)
class Outcome:
    status: Status
    reason: str | None = None
    problems: tuple[str, ...] = ()


async def together(work: Iterable[Coroutine[Any, Any, Any]]) -> None:
    """The first failure cancels the rest, and is raised as itself."""
    # Not a TaskGroup, which drops its own cancellation when a task fails meanwhile.
    tasks = [asyncio.create_task(coroutine) for coroutine in work]
    try:
        done = (await asyncio.wait(tasks, return_when=asyncio.FIRST_EXCEPTION))[0] if tasks else set()
    finally:
        await end_tasks(tasks)
        errors = {task: task.exception() for task in tasks if not task.cancelled()}
    for task, error in errors.items():
        if error and task in done:
            raise error


class Runner:
    def __init__(
        self, program: Program, crews: Mapping[str, Crew], journal: Journal, workers: Workers
    ) -> None:
        self.program, self.crews, self.journal, self._workers = program, crews, journal, workers
        self.start_at = -math.inf  # on the journal's clock; no step begins before it
        self.steps_done = self.steps_in_all = 0
        self.step = "pre-flight"  # for people to read
        self.flights_over = False  # only downloads are left
        self.path_checks: list[Callable[[Itinerary], Awaitable[None]]] = []  # each may raise Refused
        self._interruption: tuple[float, str] | None = None  # when and why

    def interrupt(self, reason: str) -> None:
        """Lands, after any flip that has begun, and skips the downloads."""
        self._interruption = self._interruption or (self.journal.now(), reason)
        for crew in self.crews.values():
            crew.guard.abort(Fault(Cause.MISSION, Response.LAND, reason))

    async def run(self) -> Outcome:
        crews = self.crews.values()
        for crew in crews:
            crew.drone.checks = []
            if crew.drone.state is FlightState.GROUNDED:
                crew.drone.faults.clear()
        error = await self._unless_interrupted(self._fly(), or_faulted=True)
        failure = self._failure(error)
        if reason := self._reasons(failure):
            self.step = "landing"
            for crew in crews:
                crew.guard.abort(Fault(Cause.MISSION, Response.LAND, reason))
        await together(self._see_down(crew) for crew in crews if crew.flights)
        for crew in crews:
            crew.conclude_flip()
        await together(self._reporting(crew, "closing", crew.after_landing()) for crew in crews)
        status, reason = self._verdict(self._reasons(failure), error)
        self.step, self.flights_over = "download", True
        downloads = (self._reporting(crew, "downloading", crew.fetch_sd_file()) for crew in crews)
        await self._unless_interrupted(together(downloads), or_faulted=False)
        return Outcome(status, reason, tuple(problem for crew in crews for problem in crew.problems))

    async def _see_down(self, crew: Crew) -> None:
        while crew.drone.state.busy:
            await asyncio.sleep(_POLL)
        if crew.drone.state.lost:
            crew.problems.append(f"{crew.drone.name} is lost: it has not confirmed that its motors are off")

    async def _reporting(self, crew: Crew, doing: str, work: Coroutine[Any, Any, None]) -> None:
        """After the flight, an error costs only its own drone's file."""
        try:
            await work
        except Exception as error:
            crew.report(f"{doing} the SD file failed: {self._explain(error)}")

    async def _unless_interrupted(
        self, work: Coroutine[Any, Any, None], *, or_faulted: bool
    ) -> BaseException | None:
        """What the work raised, if anything."""
        task = asyncio.create_task(work)
        try:
            while not (task.done() or self._interruption or (or_faulted and self._faults())):
                await asyncio.sleep(_POLL)
        finally:
            await end_tasks([task])
        return None if task.cancelled() else task.exception()

    @property
    def failsafe_fired(self) -> bool:
        return bool(self._faults())

    def _faults(self) -> list[tuple[str, Fault]]:
        """In the order in which they began."""
        found = (
            (name, fault)
            for name, crew in self.crews.items()
            for fault in crew.drone.faults
            if crew.flights and fault.name != Cause.MISSION
        )
        return sorted(found, key=lambda item: item[1].began)

    def _failure(self, error: BaseException | None) -> tuple[float, str] | None:
        """When and how a step failed, unless that only follows from a fault or an interruption."""
        if error is None or (isinstance(error, GcsError) and self._faults()):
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

    def _reasons(self, failure: tuple[float, str] | None) -> str | None:
        """All that went wrong in the order that it happened, and each kind of fault once."""
        first_of_kind: dict[str, tuple[float, str]] = {}
        for name, fault in self._faults():
            first_of_kind.setdefault(fault.name, (fault.began, f"{name}: {fault.text}"))
        shortfalls = (crew.shortfall for crew in self.crews.values())
        dated = filter(None, [self._interruption, failure, *shortfalls, *first_of_kind.values()])
        texts = [text for _, text in sorted(dated, key=lambda item: item[0])]
        texts += [
            f"{drone.name}: by mocap it fell to the floor at {drone.impact:.1f} m/s"
            for drone in self._fallen()
        ]
        return "; then ".join(dict.fromkeys(texts)) or None

    def _fallen(self) -> list[Drone]:
        return [
            crew.drone for crew in self.crews.values() if crew.flights and crew.drone.impact > CRASH_SPEED
        ]

    def _verdict(self, reason: str | None, error: BaseException | None) -> tuple[Status, str | None]:
        if reason is None:
            return "completed", None
        if isinstance(error, Refused) and not any(crew.flights for crew in self.crews.values()):
            return "refused", reason
        crashed = self._fallen() or any(fault.name == Cause.TUMBLED for _, fault in self._faults())
        return "crashed" if crashed else "aborted", reason

    async def _fly(self) -> None:
        await together(preflight.find(crew.drone) for crew in self.crews.values())
        starts = self.starts()
        itinerary = await self.lay_out(starts)
        for warning in await self._workers.disk(lambda: drift_warnings(itinerary, self.program.lab)):
            self.journal.say(warning, "warning")
        for check in self.path_checks:
            await check(itinerary)
        stages = list(stages_of(itinerary.stages))
        self.steps_in_all = len(stages)
        first_flights = {
            name: leg.flight for stage in reversed(stages) for name, leg in stage.legs.items() if leg.flight
        }
        await together(self.crews[name].prepare(flight) for name, flight in first_flights.items())
        await self._wait_for_start(starts)
        await self.conduct(itinerary)

    async def conduct(self, itinerary: Itinerary) -> None:
        """The steps, once every drone is ready."""
        await self.perform(itinerary.stages)

    async def _wait_for_start(self, starts: Mapping[str, Place]) -> None:
        if (early := self.start_at - _LAST_CHECKS - self.journal.now()) <= 0:
            return
        self.step = "countdown"
        await asyncio.sleep(early)
        for name, place in self.starts().items():
            if math.dist(place.position, starts[name].position) > _MOVED:
                raise Refused(f"{name} was moved while it waited for its start time")

    def starts(self) -> dict[str, Place]:
        return {name: place_of(crew.drone) for name, crew in self.crews.items()}

    async def lay_out(self, starts: Mapping[str, Place]) -> Itinerary:
        name = "mission inside the volume"
        try:
            # In a thread: a long mission takes a while, and other missions may be flying.
            itinerary = await self._workers.disk(lambda: Itinerary(self.program, starts))
        except Refused as refusal:
            for crew in self.crews.values():
                crew.drone.checks.append(fact(name, False, str(refusal), "yes"))
            raise
        for crew in self.crews.values():
            crew.drone.checks.append(fact(name, True, "yes", "yes"))
        return itinerary

    async def perform(self, items: Iterable[Stage | Fork]) -> None:
        for item in items:
            if isinstance(item, Fork):
                await together(map(self.perform, item.branches))
                continue
            step, parts = item.step, [(self.crews[name], leg) for name, leg in item.legs.items()]
            self.step = step.kind
            if isinstance(step, Takeoff):  # a deck offers only its last file
                await together(crew.fetch_sd_file() for crew, _ in parts)
            await together(crew.get_set(step, leg) for crew, leg in parts)
            if isinstance(step, Takeoff):
                await together(crew.clear_for_takeoff(leg) for crew, leg in parts)
            if (early := self.start_at - self.journal.now()) > 0:
                await asyncio.sleep(early)
            if self._interruption:  # `run` only polls, and a take-off must not slip through
                raise NotInControl(self._interruption[1])
            self.journal.say(
                f"step {self.steps_done + 1} of {self.steps_in_all}: {step.kind} {', '.join(item.legs)}"
            )
            now = parts[0][0].drone.clock()
            await together(crew.perform(step, leg, now) for crew, leg in parts)
            self.steps_done += 1
