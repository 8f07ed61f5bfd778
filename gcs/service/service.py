"""What an operator can ask of the lab. The control socket calls these methods by their names."""

from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from typing import Annotated, Self

from pydantic import Field

from gcs import messages, protocol
from gcs.errors import GcsError, Refused
from gcs.flight.evidence import STOP_SECONDS
from gcs.flight.journal import Event, Transfer
from gcs.flight.setpoints import Request
from gcs.flight.waiting import until
from gcs.mission.legs import Leg
from gcs.mission.steps import Action
from gcs.service import snapshot
from gcs.service.by_hand import HandRunner, submission_for
from gcs.service.dispatcher import ServiceConfig
from gcs.service.job import Job, Submission
from gcs.service.scheduler import STOPPED, Scheduler
from gcs.service.setpoint_desk import SetpointDesk
from gcs.service.station import Station
from gcs.service.store import Store
from gcs.service.traffic import clock_time

_KEPT_EVENTS = 100
_SHOWN_FINISHED = 10
_LATE_SECONDS = 5.0  # by which a start time may have passed when it arrives
_LANDING_SECONDS = 30.0  # a guard gives up sooner

Metres = Annotated[float, Field(ge=-1, le=1)]
Degrees = Annotated[float, Field(ge=-180, le=180)]


class Service:
    """An async context. Leaving it lands everything."""

    def __init__(self, station: Station, store: Store, config: ServiceConfig) -> None:
        self.station = station
        self.events: deque[messages.Event] = deque(maxlen=_KEPT_EVENTS)
        self.listeners: list[Callable[[messages.Event], None]] = []  # must not block
        self._config, self._journal = config, station.journal()
        self._scheduler = Scheduler(station, store, config, self._hear)
        self._jobs = self._scheduler.jobs
        self._setpoints = SetpointDesk(station, self._scheduler, config.wall)
        self._transfers: dict[str, tuple[float, Transfer]] = {}
        self._stopped = self._closing = self._resetting = False
        self._halts = dict.fromkeys(station.drones, 0)  # how often each was told to land or stop

    async def __aenter__(self) -> Self:
        self.station.watchers.append(lambda news: self._hear(None, news))
        self._scheduler.recover()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.shut_down("the service was stopped")

    async def shut_down(self, why: str) -> None:
        self._closing = True
        self._scheduler.hold(why, self.station.drones)
        for job in self._running():
            self._scheduler.end(job, "interrupted", why)
        await self._scheduler.close()
        drones = self.station.drones.values()
        await until(lambda: not any(drone.state.busy for drone in drones), _LANDING_SECONDS)

    def stop(self) -> messages.Stopping:
        """Sends the stop at once. Nothing is `confirmed` yet: `confirm_stop` waits for that."""
        drones = self.station.drones
        flying = [name for name, drone in drones.items() if drone.may_fly]
        self.station.stop()
        running = self._running()
        for job in running:
            self._scheduler.end(job, *STOPPED)
        self._stopped = self._stopped or bool(flying or running)
        self._journal.say("emergency stop ordered", "warning")
        channels = self.station.stopped_channels()
        answer: messages.Stopping = {
            "stopped": [name for name in flying if drones[name].phase is not None],
            "confirmed": [],
            "unreachable": [name for name in flying if drones[name].phase is None],
            "held": self._halt("an emergency stop was ordered", list(drones)),
        }
        if channels:
            answer["broadcast"] = channels
        return answer

    async def confirm_stop(self, answer: messages.Stopping) -> messages.Stopping:
        """The answer of `stop`, once each drone's motors were seen to stop or its guard has given up."""
        drones = [self.station.drones[name] for name in (*answer["stopped"], *answer["unreachable"])]
        await until(lambda: not any(drone.state.busy for drone in drones), STOP_SECONDS + 0.5)
        answer["confirmed"] = [drone.name for drone in drones if drone.motors_off]
        return answer

    def land(self, drone: str | None = None) -> messages.Landing:
        """All drones, or one and those that share its mission."""
        names = [self._known(drone)] if drone is not None else list(self.station.drones)
        for job in self._running():
            if not set(names) & set(job.record.drones):
                continue
            names += [name for name in job.record.drones if name not in names]
            if job.run and isinstance(job.run.runner, HandRunner) and job.run.runner.hovering:
                job.run.runner.finish()
            elif job.space:
                self._scheduler.end(job, "aborted", "landed by the operator")
        drones = [self.station.drones[name] for name in names]
        answer: messages.Landing = {
            "landing": [drone.name for drone in drones if drone.state.airborne],
            "held": self._halt("a landing was ordered", names),
        }
        if unreachable := [drone.name for drone in drones if drone.may_fly and drone.phase is None]:
            answer["unreachable"] = unreachable
        return answer

    def cancel(self, id: int) -> messages.MissionInfo:
        job = self._scheduler.get(id)
        if not job.unfinished:
            raise Refused(f"{job} has ended already: it is {job.record.state}")
        self._scheduler.end(job, "cancelled", "cancelled by the operator")
        return job.info()

    async def confirm_cancel(self, mission: messages.MissionInfo) -> messages.MissionInfo:
        """The answer of `cancel`, once the queue on disk agrees with it. Raises GcsError if that fails."""
        job = self._jobs.get(mission["id"])
        if job and not job.unfinished:  # one that flies is stored as running, which no restart flies again
            await job.over.wait()
            if job.unstored:
                raise GcsError(f"{job.unstored}. It will not fly now, but cancel it again after a restart")
        return mission

    def resume(self, id: int | None = None) -> messages.Resumed:
        """Lifts an emergency stop, and lets one held mission fly, or all."""
        self._require_open(stop_counts=False)
        jobs = [job for job in self._jobs.values() if job.record.state == "held"]
        if id is not None:
            if (job := self._scheduler.get(id)) not in jobs:
                raise Refused(f"{job} is not held: it is {job.record.state}")
            jobs = [job]
        if self._stopped:
            self._journal.say("the emergency stop is lifted")
        self._stopped = False
        for job in jobs:
            self._scheduler.start(job)
        return {"resumed": [job.record.id for job in jobs]}

    async def submit(self, **fields: object) -> messages.MissionInfo:
        submission = Submission.model_validate(fields, strict=True)
        if submission.at is not None and submission.at < self._config.wall() - _LATE_SECONDS:
            raise Refused(f"the start time {clock_time(submission.at)} has passed")
        self._require_open()
        self._scheduler.require_room()
        halts = dict(self._halts)
        plan = await self._scheduler.dispatcher.plan(submission)
        mission = plan.program.mission
        self._require_open()
        self._scheduler.require_room()
        if any(halts[name] != self._halts[name] for name in mission.drones):
            raise Refused(
                "a landing or a stop was ordered while the mission was being checked; submit it again"
            )
        job = self._scheduler.add(submission, mission.name, mission.drones, plan)
        await self._scheduler.keep(job)
        return job.info()

    async def wait(self, id: int) -> messages.Result:
        job = self._scheduler.get(id)
        await job.over.wait()
        return job.record.result or {}

    def takeoff(self, drone: str) -> messages.MissionInfo:
        self._require_open()
        for job in self._jobs.values():
            if drone in job.record.drones and (job.space or (job.record.by_hand and job.queued)):
                raise Refused(f"{drone} is in use by {job}")
        submission = submission_for(self._known(drone), self.station.lab)
        return self._scheduler.add(submission, "by hand", [drone], None).info()

    def nudge(self, drone: str, x: Metres = 0, y: Metres = 0, z: Metres = 0, yaw_deg: Degrees = 0) -> None:
        self._order(drone, lambda runner: runner.nudge((x, y, z), yaw_deg))

    def flip(self, drone: str) -> None:
        self._order(drone, HandRunner.flip)

    def setpoint(
        self,
        drone: str,
        position: Sequence[float],
        velocity: Sequence[float] | None = None,
        acceleration: Sequence[float] | None = None,
        yaw_deg: float | None = None,
    ) -> messages.Streaming | Callable[[], Awaitable[messages.Streaming]]:
        """While the drone is busy with its take-off or an order, it returns what waits for that."""
        request = Request(position, velocity, acceleration, yaw_deg)
        return self._setpoints.offer(self._known(drone), request)

    def state(self, drone: str) -> messages.DroneState:
        return snapshot.drone_state(self.station.drones[self._known(drone)], self._config.wall())

    def hang_up(self, client: object) -> None:
        """Lands the drones that flew this client's setpoints."""
        self._setpoints.hang_up(client)

    async def reset(self) -> None:
        if self._config.sim is None:
            raise Refused("only virtual drones can be reset; switch a real one off and on")
        self._require_open(stop_counts=False)
        if busy := [job for job in self._jobs.values() if job.space or job.queued]:
            raise Refused(f"{busy[0]} is {busy[0].record.state}; `gcs land` ends or holds every mission")
        self._resetting = True
        try:
            await self._config.sim.reset(list(self.station.drones.values()))
        finally:
            self._resetting = False

    def status(self) -> messages.Status:
        station, jobs = self.station, list(self._jobs.values())
        finished = [job for job in jobs if not job.unfinished][-_SHOWN_FINISHED:]
        shown = sorted([*finished, *(job for job in jobs if job.unfinished)], key=lambda job: job.record.id)
        return {
            "version": protocol.VERSION,
            "time": self._config.wall(),
            "sim": self._config.sim is not None,
            "stopped": self._stopped,
            "closing": self._closing,
            "volume": {"min": [*station.lab.volume.min], "max": [*station.lab.volume.max]},
            "mocap": snapshot.mocap_info(station),
            "drones": {
                name: snapshot.drone_info(drone, self._user_of(name), self._transfers.get(name))
                for name, drone in station.drones.items()
            },
            "missions": [job.info() for job in shown],
            "flips": snapshot.last_flips(jobs),
        }

    def _order(self, drone: str, propose: Callable[[HandRunner], tuple[Action, Leg]]) -> None:
        number = self._user_of(self._known(drone))
        job = self._jobs[number] if number else None
        if not (job and job.run and isinstance(runner := job.run.runner, HandRunner)):
            raise Refused(
                f"{drone} is in use by {job}" if job else f"{drone} is not flying by hand: take off first"
            )
        step, leg = propose(runner)
        space = runner.space_with(leg)
        if obstacle := self._scheduler.dispatcher.in_the_way(job, space):
            raise Refused(obstacle)
        job.space = space
        runner.give(step, leg)

    def _halt(self, why: str, names: list[str]) -> list[int]:
        for name in names:
            self._halts[name] += 1
        return self._scheduler.hold(why, names)

    def _running(self) -> list[Job]:
        return [job for job in self._jobs.values() if job.record.state == "running"]

    def _user_of(self, drone: str) -> int | None:
        return next((n for n, job in self._jobs.items() if job.space and drone in job.record.drones), None)

    def _known(self, drone: str) -> str:
        if drone not in self.station.drones:
            raise Refused(f"there is no drone {drone[:60]!r}; the lab has {', '.join(self.station.drones)}")
        return drone

    def _require_open(self, *, stop_counts: bool = True) -> None:
        if self._closing:
            raise Refused("the service is shutting down")
        if self._resetting:
            raise Refused("the virtual drones are being reset; try again in a moment")
        if self._stopped and stop_counts:
            raise Refused("an emergency stop is in force: check the room and the copters, then `gcs resume`")

    def _hear(self, mission: int | None, news: Event | Transfer) -> None:
        if isinstance(news, Transfer):
            self._transfers[news.drone] = (self.station.world.clock(), news)
            return
        event: messages.Event = {
            "time": self._config.wall(),
            "level": news.level,
            "drone": news.drone,
            "mission": self._user_of(news.drone) if news.drone else mission,
            "text": news.text,
        }
        self.events.append(event)
        for listener in self.listeners:
            listener(event)
