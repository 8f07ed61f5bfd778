"""Admits live setpoints: tracks which client streams them, makes them wait, and reserves their space."""

import asyncio
from collections.abc import Awaitable, Callable
from contextvars import ContextVar
from functools import partial

from gcs.errors import Refused
from gcs.flight.setpoints import Request
from gcs.messages import Streaming
from gcs.service import snapshot
from gcs.service.by_hand import HandRunner
from gcs.service.job import Job
from gcs.service.scheduler import Scheduler
from gcs.service.station import Station

CLIENT: ContextVar[object] = ContextVar("client", default="no socket")  # whose request is being answered
_POLL = 0.01
_QUIET_SECONDS = 2.0  # between two events about one drone's refusals


def _runner(job: Job) -> HandRunner | None:
    return job.run.runner if job.run and isinstance(job.run.runner, HandRunner) else None


def _busy(job: Job) -> bool:
    """It will take setpoints, but not yet."""
    runner = _runner(job)
    return not job.ordered_end and (runner.busy if runner else job.queued or job.space is not None)


class SetpointDesk:
    def __init__(self, station: Station, scheduler: Scheduler, wall: Callable[[], float]) -> None:
        self._drones, self._scheduler, self._wall = station.drones, scheduler, wall
        self._newest: dict[str, Request] = {}
        self._quiet_until: dict[str, float] = {}

    def offer(self, name: str, request: Request) -> Streaming | Callable[[], Awaitable[Streaming]]:
        """Raises Refused."""
        request.require_numbers()
        job, client = self._flight_of(name), CLIENT.get()
        if job.streamer not in (None, client):
            raise Refused(f"{name} flies another client's setpoints until it lands")
        self._newest[name], job.streamer = (
            request,
            client,
        )  # set now, since a client may exit on its first refusal
        if not _busy(job):
            return self._take(job, request)
        return partial(self._take_later, job, request)

    def hang_up(self, client: object) -> None:
        for job in [job for job in self._scheduler.jobs.values() if job.streamer is client]:
            job.streamer, runner = None, _runner(job)
            why = "the client that streamed its setpoints has gone"
            if not (runner and runner.executors[job.record.drones[0]].started):
                self._scheduler.end(job, "cancelled", why)
            elif not runner.ending:
                runner.journal.say(f"{why}: landing {job.record.drones[0]}", "warning")
                runner.finish()

    def _flight_of(self, name: str) -> Job:
        jobs = [job for job in self._scheduler.jobs.values() if name in job.record.drones]
        for job in jobs:
            if job.record.by_hand and (job.space or job.queued):
                return job
        if user := next((job for job in jobs if job.space), None):
            raise Refused(f"{name} is in use by {user}")
        raise Refused(f"{name} is not flying by hand: take off first")

    async def _take_later(self, job: Job, request: Request) -> Streaming:
        (name,) = job.record.drones
        while _busy(job) and self._newest[name] is request:
            await asyncio.sleep(_POLL)
        if self._newest[name] is not request:
            raise Refused(f"a newer setpoint came while this one waited for {name}")
        answer = self._take(job, request)
        if runner := _runner(job):
            runner.stream.start_afresh()  # the client's clock has run on meanwhile
        return answer

    def _take(self, job: Job, request: Request) -> Streaming:
        (name,), runner = job.record.drones, _runner(job)
        if runner is None or job.ordered_end:
            why = job.ordered_end[1] if job.ordered_end else (job.record.result or {}).get("reason")
            raise Refused(f"{name}'s flight by hand has ended: {why or 'it has landed'}")
        drone = self._drones[name]
        try:
            setpoint, space = runner.setpoint(request)
            if obstacle := self._scheduler.dispatcher.in_the_way(job, space):
                raise Refused(obstacle)
        except Refused as refusal:
            drone.journal.command("refused setpoint", **request._asdict(), reason=str(refusal))
            if drone.clock() >= self._quiet_until.get(name, 0.0):
                self._quiet_until[name] = drone.clock() + _QUIET_SECONDS
                drone.journal.say(f"refused a setpoint: {refusal}", "warning")
            raise
        answer: Streaming = {"rate": runner.stream.rate, "state": snapshot.drone_state(drone, self._wall())}
        job.space = space
        runner.follow(setpoint)
        return answer
