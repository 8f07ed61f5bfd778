"""The queue: every change of a job's state, and keeping that on disk."""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Iterable
from functools import partial

from gcs.errors import GcsError, Refused
from gcs.flight.journal import Event, Journal, Level, Transfer
from gcs.flight.waiting import end_tasks
from gcs.messages import State
from gcs.mission.outcome import Outcome
from gcs.service.dispatcher import Dispatcher, ServiceConfig
from gcs.service.job import Job, Plan, Record, Submission
from gcs.service.mission_run import MissionRun, Result, blank_result
from gcs.service.station import Station
from gcs.service.store import Store

MAX_UNFINISHED = 100
KEPT_FINISHED = 100
STOPPED: tuple[State, str] = ("aborted", "stopped by the operator")
REPORT_SECONDS = 20.0  # that the service's end waits for a report; with the landing, within systemd's 60 s
_RESUME = "`gcs resume` lets it fly"

Hear = Callable[[int, Event | Transfer], None]  # with the number of the mission that speaks


class Scheduler:
    def __init__(self, station: Station, store: Store, config: ServiceConfig, hear: Hear) -> None:
        self.jobs = {record.id: Job(record) for record in store.found}
        self.dispatcher = Dispatcher(station, self.jobs, config, self._save)
        self._world, self._store, self._hear = station.world, store, hear
        self._last_id = max(self.jobs, default=0)
        self._tasks: set[asyncio.Task[None]] = set()
        self._closing = asyncio.Event()

    def recover(self) -> None:
        """After a restart nothing takes off until an operator says so."""
        for job in list(self.jobs.values()):
            if not job.unfinished:
                job.over.set()
            elif flown := job.record.result:  # only its report is missing
                flown.setdefault("problems", []).append("the service died before it had written the run up")
                self._close(job, flown["status"], flown)
            elif job.record.state == "running" or job.record.by_hand:
                self._close(job, "interrupted", self._no_flight(job, "aborted", "the service died during it"))
            else:
                job.record.state, job.record.note = "held", f"the service was restarted; {_RESUME}"
                self._say(job, f"held: {job.record.note}", "warning")

    def get(self, number: int) -> Job:
        if number not in self.jobs:
            raise Refused(f"there is no mission {number} in the queue; see `gcs status`")
        return self.jobs[number]

    def require_room(self) -> None:
        if sum(job.unfinished for job in self.jobs.values()) >= MAX_UNFINISHED:
            raise Refused(f"the queue is full: it holds {MAX_UNFINISHED} unfinished missions")

    def add(self, submission: Submission, name: str, drones: Iterable[str], plan: Plan | None) -> Job:
        """Without a plan it is a flight by hand."""
        self._last_id += 1
        record = Record(
            id=self._last_id, name=name, drones=[*drones], submission=submission, by_hand=not plan
        )
        self.jobs[record.id] = job = Job(record, plan)
        self._say(job, "queued")
        self.start(job)
        return job

    async def keep(self, job: Job) -> None:
        """A new job that cannot be stored is not flown."""
        try:
            await asyncio.shield(self._save(job))
        except GcsError as error:
            self.end(job, "refused", str(error))
            raise Refused(f"the mission cannot be stored, so it is not queued: {error}") from None

    def start(self, job: Job) -> None:
        job.record.state, job.record.note = "checking", None
        job.task = self._spawn(asyncio.create_task(self._see_through(job)))

    def hold(self, why: str, drones: Iterable[str]) -> list[int]:
        """Keeps the queued jobs of these drones on the floor. A flight by hand is dropped."""
        names, held = set(drones), []
        for job in [job for job in self.jobs.values() if job.queued and names & set(job.record.drones)]:
            if job.record.by_hand:
                self.end(job, "cancelled", why)
                continue
            self._drop_task(job)
            job.record.state, job.record.note = "held", f"{why}; {_RESUME}"
            self._say(job, f"held: {job.record.note}", "warning")
            held.append(job.record.id)
        return held

    def end(self, job: Job, state: State, reason: str) -> None:
        """Lands it if it flies, and waits for no download. One that has flown is still written up."""
        if job.space:
            job.ordered_end = job.ordered_end or (state, reason)
            if job.run:
                job.run.runner.interrupt(reason)
        elif job.unfinished and job.record.result is None:
            self._drop_task(job)
            self._close(job, state, self._no_flight(job, "aborted", reason))

    async def close(self) -> None:
        """For the service's end, which waits for landings, and then up to REPORT_SECONDS for reports."""
        self._closing.set()
        await self.settle()

    async def settle(self) -> None:
        """Returns once no job is being flown, waited for or saved."""
        while self._tasks:
            await asyncio.wait(self._tasks)

    async def _see_through(self, job: Job) -> None:
        try:
            result = await self._fly(job)
        except GcsError as error:
            result = self._no_flight(job, "refused" if isinstance(error, Refused) else "aborted", str(error))
        except Exception as error:
            logging.getLogger(__name__).exception("%s met a bug in gcs", job)
            result = job.record.result or self._no_flight(job, "aborted", f"a bug in gcs: {error!r}")
        if job.task is not asyncio.current_task():
            return  # it was held or ended meanwhile, and an error took the place of its cancellation
        ordered = job.ordered_end[0] if job.ordered_end and result["status"] == "aborted" else None
        self._close(job, ordered or result["status"], result)

    async def _fly(self, job: Job) -> Result:
        run, result = await self.dispatcher.conduct(job, self._journal(job))
        job.record.result = result
        # Before anything is awaited, for the drones are free again. A stop has held the queue already.
        if result["status"] == "crashed" and job.ordered_end != STOPPED:
            self.hold(f"{job} crashed", job.record.drones)
        elif run.runner.failsafe_fired and job.ordered_end != STOPPED:
            self.hold(f"a failsafe ended {job}", job.record.drones)
        job.record.note = "writing the report"
        with contextlib.suppress(GcsError):  # it is saved again at the end
            await self._save(job)
        if not await self._write_up(run, result):
            await run.forgo_write_up(result, "the service was stopped")
        return result

    async def _write_up(self, run: MissionRun, result: Result) -> bool:
        """False if `close` cut it short."""
        task, closing = asyncio.create_task(run.write_up(result)), asyncio.create_task(self._closing.wait())
        await asyncio.wait([task, closing], return_when=asyncio.FIRST_COMPLETED)
        await asyncio.wait([task], timeout=REPORT_SECONDS)
        await end_tasks([task, closing])
        if not task.cancelled():
            task.result()
        return not task.cancelled()

    def _close(self, job: Job, state: State, result: Result) -> None:
        record = job.record
        if record.result is None:  # a run announces its own end
            self._say(job, f"{state}: {result['reason']}", "warning")
        record.state, record.note, record.result = state, result["reason"], result
        record.submission = record.submission.model_copy(update={"text": ""})
        job.plan = job.task = None
        self.jobs[record.id] = self.jobs.pop(record.id)  # finished ones stand in the order of their ends
        self._spawn(asyncio.create_task(self._file_away(job, result)))

    async def _file_away(self, job: Job, result: Result) -> None:
        try:
            await self._save(job)
        except GcsError as error:
            job.unstored = f"the queue on disk does not say that {job} is {job.record.state}: {error}"
            result.setdefault("problems", []).append(job.unstored)
            self._say(job, job.unstored, "error")
        try:
            finished = [n for n, other in self.jobs.items() if other.over.is_set()]
            for number in finished[: max(0, len(finished) + 1 - KEPT_FINISHED)]:
                self.jobs.pop(number, None)
                await self._world.workers.in_thread(partial(self._store.forget, number))
        except GcsError as error:
            self._say(job, str(error), "error")
        finally:
            job.over.set()

    async def _save(self, job: Job) -> None:
        await self._world.workers.in_thread(lambda: self._store.save(job.record))

    def _no_flight(self, job: Job, status: str, reason: str) -> Result:
        result = blank_result(
            Outcome("refused" if status == "refused" else "aborted", reason), job.record.name
        )
        return result | {"id": job.record.id, "run_dir": job.record.run_dir}

    def _drop_task(self, job: Job) -> None:
        if job.task:
            job.task.cancel()
            job.task = None

    def _spawn(self, task: asyncio.Task[None]) -> asyncio.Task[None]:
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    def _journal(self, job: Job) -> Journal:
        return Journal(None, self._world.clock, [partial(self._hear, job.record.id)])

    def _say(self, job: Job, text: str, level: Level = "info") -> None:
        self._journal(job).say(text, level)
