"""Takes one job from the queue to its result: plans it, waits for its drones and its space, and flies it."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gcs.errors import GcsError, Refused
from gcs.flight import preflight
from gcs.flight.journal import Journal
from gcs.flight.waiting import together
from gcs.mission.executor import place_of
from gcs.mission.runner import Runner
from gcs.model.rotations import Vector
from gcs.model.storage import require_room
from gcs.service import traffic
from gcs.service.admission import require_rehearsal
from gcs.service.by_hand import HandRunner
from gcs.service.job import Job, Plan, Submission
from gcs.service.mission_run import MissionRun, Result, RunOptions
from gcs.service.run_folder import TO_RECORD, new_folder
from gcs.service.sim_control import SimControl
from gcs.service.space import Space
from gcs.service.station import Station

_POLL = 0.2
_HAND_SECONDS = 15.0  # s after the operator's order, beyond which a take-off would surprise


@dataclass(frozen=True)
class ServiceConfig:
    runs: Path
    rehearser: str  # the worker function that rehearses, as module:name; see `require_rehearsal`
    wall: Callable[[], float]  # Unix seconds
    sim: SimControl | None = None
    lab_file: bool = True  # False: the airframes are only defaults


class Dispatcher:
    def __init__(
        self,
        station: Station,
        jobs: Mapping[int, Job],
        config: ServiceConfig,
        save: Callable[[Job], Awaitable[None]],
    ) -> None:
        self._station, self._jobs, self._config, self._save = station, jobs, config, save
        self._workers = station.world.workers
        self._rehearsing = asyncio.Lock()  # one at a time leaves a worker free, and none is done twice
        self._hand_plans: dict[str, Plan] = {}
        self._swept: dict[int, tuple[dict[str, Vector], Space]] = {}  # of queued jobs, with where they start

    async def plan(self, submission: Submission) -> Plan:
        # A dry run measures its flips from the truth, so its SD file is seldom worth the wait.
        real = self._config.sim is None
        plan: Plan = await self._workers.compute(
            "gcs.service.planning:plan_submission",
            submission,
            self._station.lab,
            real,
            self._config.lab_file,
        )
        await self._require_room(plan.room)
        return plan

    async def _require_room(self, needed: int) -> None:
        await self._workers.in_thread(lambda: require_room(self._config.runs, needed, TO_RECORD))

    async def plan_by_hand(self, submission: Submission) -> Plan:
        if submission.text not in self._hand_plans:
            plan = await self._workers.compute(
                "gcs.service.planning:plan_by_hand", submission, self._station.lab
            )
            self._hand_plans[submission.text] = plan
        return self._hand_plans[submission.text]

    async def conduct(self, job: Job, journal: Journal) -> tuple[MissionRun, Result]:
        """Raises GcsError only before anything has moved. Cancelling it is safe unless `job.space` is set."""
        try:
            provenance, no_flip = await self._check(job)
            await self._reserve(job)
            run = await self._set_up(job, journal, provenance)
            if no_flip and isinstance(run.runner, HandRunner):
                run.runner.no_flip = no_flip
            job.run = run
            if job.ordered_end:
                run.runner.interrupt(job.ordered_end[1])
            return run, await run.record_flight()
        except Exception:
            if job.space and self._config.sim:
                await self._config.sim.abandon(job.record.drones)
            raise
        finally:
            job.run = job.space = None
            self._swept.pop(job.record.id, None)

    async def _check(self, job: Job) -> tuple[dict[str, Any], str | None]:
        """What the run must record, and why a flight by hand gets no flip."""
        record, began, no_flip = job.record, self._station.world.clock(), None
        if job.plan is None:
            job.plan = await (self.plan_by_hand if record.by_hand else self.plan)(record.submission)
        program, skip = job.plan.program, record.submission.skip_rehearsal
        rehearses = program.lab.rehearsal.required and program.flips and not skip
        record.note = "rehearsing its flips" if rehearses else None
        try:
            async with self._rehearsing if rehearses else contextlib.nullcontext():
                provenance = await require_rehearsal(
                    program, self._workers, self._config.rehearser, skip_rehearsal=skip
                )
        except Refused as refusal:
            if not record.by_hand:
                raise
            job.plan = replace(job.plan, program=replace(program, flips={}))
            provenance, no_flip = {"rehearsal": "failed"}, refusal.cause
        if record.by_hand and self._station.world.clock() - began > _HAND_SECONDS:
            raise Refused("getting ready took so long that a take-off now would surprise; order it again")
        record.state = "waiting"
        return provenance, no_flip

    async def _reserve(self, job: Job) -> None:
        while True:
            reason = self._wait_for_turn(job)
            if reason is None:
                space = await self._find_space(job)
                reason = await self._ahead(job, space)
                # Nothing is awaited from these last looks to the reservation.
                reason = reason or self._wait_for_turn(job) or self.in_the_way(job, space)
                if reason is None:
                    job.space, job.record.state, job.record.note = space, "running", None
                    return
            if job.record.by_hand:
                raise Refused(reason)
            job.record.note = reason
            await asyncio.sleep(_POLL)

    def _wait_for_turn(self, job: Job) -> str | None:
        return traffic.wait_for_turn(job, self._jobs.values(), self._station.airborne(), self._config.wall())

    def in_the_way(self, job: Job, space: Space) -> str | None:
        """Refused if it will stay there: taking off once someone has carried a drone away would be unsafe."""
        station = self._station
        found = traffic.obstacle(
            job,
            space,
            self._jobs.values(),
            station.places(),
            station.airborne(),
            station.lab.separation,
            self._config.wall(),
        )
        if found and not found.passing:
            raise Refused(found.text)
        return found.text if found else None

    async def _find_space(self, job: Job) -> Space:
        drones = [self._station.drones[name] for name in job.record.drones]
        if self._config.sim:
            await self._config.sim.revive(drones)
        await together(map(preflight.find, drones))
        return await self._space_of(job)

    async def _space_of(self, job: Job) -> Space:
        assert job.plan is not None
        program = job.plan.program
        starts = {name: place_of(self._station.drones[name]) for name in job.record.drones}
        places = {name: start.position for name, start in starts.items()}
        known = self._swept.get(job.record.id)
        if known is None or traffic.moved(known[0], places):
            known = places, await self._workers.in_thread(lambda: Space.swept(program, starts))
            if job.queued:
                self._swept[job.record.id] = known
        return known[1]

    async def _ahead(self, job: Job, space: Space) -> str | None:
        """A mission of other drones that this one would keep waiting: a timed one, or an earlier one that is due."""
        for other in list(self._jobs.values()):
            timed = other.record.submission.at is not None
            if other.plan is None or (not timed and self._wait_for_turn(other)):
                continue
            drones = [self._station.drones[name] for name in other.record.drones]
            standing = all(drone.observe() and not drone.state.airborne for drone in drones)
            if standing and traffic.goes_first(other, job, self._config.wall()):
                try:
                    theirs = await self._space_of(other)
                except Refused:
                    continue  # it will be refused when its time comes
                if clash := space.clash(theirs, self._station.lab.separation):
                    why = "has a start time" if timed else "goes first"
                    return f"its path comes near that of {other}, which {why}: {clash}"
        return None

    async def _set_up(self, job: Job, journal: Journal, provenance: dict[str, Any]) -> MissionRun:
        assert job.plan is not None
        record, config, sim = job.record, self._config, self._config.sim
        # With those that fly at the same time, and write to the same disk.
        await self._require_room(sum(j.plan.room for j in self._jobs.values() if j.space and j.plan))
        folder = await self._workers.in_thread(lambda: new_folder(config.runs, record.name))
        record.run_dir = str(folder.absolute())
        try:
            await self._save(job)  # a restart must know that it may have flown
        except GcsError as error:
            raise Refused(str(error)) from None
        options = RunOptions(
            folder,
            download=job.plan.download,
            report=record.submission.report,
            provenance={"id": record.id, **provenance, **(sim.provenance if sim else {})},
            amend=await sim.begin(record.drones) if sim else None,
            journal=journal,
            make_runner=HandRunner if record.by_hand else Runner,
        )
        run = MissionRun(self._station, job.plan.program, options)
        if record.submission.at is not None:
            run.runner.start_at = self._station.world.clock() + record.submission.at - config.wall()
        return run
