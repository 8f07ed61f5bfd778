"""One drone's part in a mission: carries out its legs, and keeps what they produce."""

import asyncio
import math
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any, Protocol

from gcs.errors import GcsError, Refused
from gcs.flight import arming, pilot, preflight, sd_log
from gcs.flight.checks import at_most, fact
from gcs.flight.drone import Drone
from gcs.flight.guard import Guard
from gcs.flight.moves import NotArrived
from gcs.flight.world import Workers
from gcs.link.payloads import Region
from gcs.mission.following import Follower
from gcs.mission.legs import LANDING, Flight, Leg, Place
from gcs.mission.program import Program, TableUpload
from gcs.mission.steps import Action, Expect, Flip, Goto, Land, Learn, Param, Takeoff, Trajectory, actions
from gcs.model.figures import significant
from gcs.model.flip import FlipRecord
from gcs.model.rotations import heading

_READY_SECONDS = 3.0  # for which passed checks stand
_LEAST_LANDING = 1.0  # s


class Archive(Protocol):
    """The run's folder."""

    path: Path

    async def keep(self, name: str, content: bytes) -> None: ...

    async def flush(self) -> None:
        """Returns once all that was recorded so far can be read."""


def place_of(drone: Drone) -> Place:
    """Where a drone stands. It must have been found."""
    pose, state = drone.relay.usable, drone.link.states[-1]
    assert pose is not None
    attitude = None if drone.settings.position_only else pose.quaternion
    return Place(pose.position, heading(attitude or state.quaternion))


class DroneExecutor:
    def __init__(
        self,
        drone: Drone,
        guard: Guard,
        program: Program,
        workers: Workers,
        archive: Archive | None,
        download: bool,
    ) -> None:
        """Without an archive nothing is downloaded."""
        self.drone, self.guard = drone, guard
        self.flips: list[tuple[FlipRecord, dict[str, Any] | None]] = []
        self.follower = Follower(drone)
        self.flights = 0
        self.started = False  # its motors may have turned
        self.seconds_aloft = 0.0
        self.problems: list[str] = []  # what was lost or left undone
        self.shortfall: tuple[float, str] | None = None  # when and how it failed to arrive
        self._program, self._workers, self._archive, self._download = program, workers, archive, download
        self._ready: tuple[Flight, float] | None = None
        self._learned: TableUpload | None = None
        self._tables = 0
        self._params: dict[str, float] = {}
        self._took_off: float | None = None  # while in the air
        self._sd_open = self._sd_waiting = False

    def report(self, problem: str) -> None:
        """Says it now, and keeps it for the result."""
        self.problems.append(f"{self.drone.name}: {problem}")
        self.drone.journal.say(problem, "warning")

    async def prepare(self, flight: Flight) -> None:
        """Uploads and checks. Raises Refused."""
        drone = self.drone
        if self._ready and self._ready[0] is flight and drone.clock() - self._ready[1] < _READY_SECONDS:
            return
        if self._program.mission.crossing and drone.link.copter:  # without a link, the checks below say so
            fix = "`crossing` needs our app, since the stock PID trails its path by 0.5 s; see docs/first-flight.md"
            found = "our app" if drone.has_app else "stock firmware"
            preflight.require(drone, [fact("controller", drone.has_app, found, "our app", fix)])
        await preflight.prepare(drone, self._load(flight))
        drone.journal.say("passed its pre-flight checks")
        self._ready = (flight, drone.clock())

    def _load(self, flight: Flight) -> preflight.Load:
        regions: dict[int, tuple[str, bytes | None]] = {
            Region.CONFIG: ("airframe", self._program.configs[self.drone.name])
        }
        for slot, order in enumerate(flight.flips):
            regions[Region.FIRST_PLAN + slot] = (f"{order.plan.direction} flip's plan", order.upload)
        table = flight.table_flip and (flight.table_flip.table or self._learned)
        if table:
            regions[Region.TORQUE_TABLE] = ("torque table", table.torque)
            regions[Region.FORCE_TABLE] = ("force table", table.force)
        trajectories = self.follower.fill_memory(flight)
        steps = (
            step for step in actions(self._program.mission.steps) if step.drone in (None, self.drone.name)
        )
        params = tuple((step.name, step.value) for step in steps if isinstance(step, Param))
        digest = table.digest if table else None
        needs_app = bool(flight.flips) or flight.logs_fast
        return preflight.Load(regions, trajectories, params, self._params, needs_app, digest)

    async def get_set(self, step: Action, leg: Leg) -> None:
        """What may take any time before a step that drones begin together."""
        if isinstance(step, Takeoff):
            assert leg.flight is not None
            await self.prepare(leg.flight)
        elif leg.course:
            await self.follower.get_set(leg)
        elif leg.flip:
            await pilot.steady(self.drone, leg.flip.plan)
            pilot.warn_if_unbalanced(self.drone)

    async def clear_for_takeoff(self, leg: Leg) -> None:
        """A last look, since other drones may have kept this one waiting, and people may have handled it."""
        await preflight.confirm(self.drone)
        position, yaw = place_of(self.drone)
        moved = math.dist(position[:2], leg.end.position[:2])
        turned = abs(math.degrees(math.remainder(yaw - leg.end.yaw, math.tau)))
        fix = "it was moved, or mocap takes another body for it"
        checks = [at_most("distance from its planned place", moved, 0.15, " m", fix)]
        if not self.drone.settings.position_only:
            fix = "it was turned, or a marker swap has turned its body frame in mocap"
            checks.append(at_most("turn from its planned heading", turned, 15, "°", fix))
        preflight.require(self.drone, checks)
        self._sd_open = True  # so that it is closed if the mission ends while the deck opens it
        self._sd_open = await sd_log.open_file(self.drone)

    async def arm(self) -> None:
        """Last of all, since a Brushless's propellers turn from here on."""
        if arming.arms_itself(self.drone):
            return
        self.started = True
        try:
            await arming.arm(self.drone)
        except Refused:
            self.started = self.flights > 0
            raise

    async def perform(self, step: Action, leg: Leg, now: float) -> None:
        """`now` is the same for all drones of the step."""
        try:
            await self._perform(step, leg, now)
        except NotArrived as error:
            # Its thrust may be far from its model, by which an abort's landing would detect the touchdown.
            self.shortfall = self.drone.clock(), str(error)
            self.drone.journal.say(f"{error}; landing", "error")
            await pilot.land(self.drone, max(_LEAST_LANDING, LANDING.seconds(abs(self.drone.height))))
            raise

    async def _perform(self, step: Action, leg: Leg, now: float) -> None:
        drone = self.drone
        match step:
            case Takeoff():
                self.flights, self._took_off, self.started = self.flights + 1, now, True
                async with self._logging_fast(step.log_fast):
                    await pilot.take_off(drone, leg.end.position[2], leg.seconds)
            case Goto():
                await pilot.go_to(drone, leg.end.position, leg.end.yaw, leg.seconds)
            case Flip():
                await self._flip(step, leg, now + pilot.flip_notice(step.controller))
            case Trajectory():
                async with self._logging_fast(step.log_fast):
                    await self.follower.follow(step, leg)
            case Land():
                await pilot.land(drone, leg.seconds)
                await self.after_landing()
            case Param():
                drone.journal.command("param", param=step.name, value=step.value)
                await drone.link.require().set(step.name, step.value)
                self._params[step.name] = step.value
            case Expect():
                self._expect(step)
            case Learn():
                await self._learn(step)
            case _:
                await asyncio.sleep(leg.seconds)

    async def after_landing(self) -> None:
        """Also after an abort."""
        if self._took_off is not None:
            self.seconds_aloft += self.drone.clock() - self._took_off
            self._took_off, self._ready, self._sd_waiting = None, None, self._sd_open
        if self._sd_open:
            closed = await sd_log.close_file(self.drone)
            self._sd_open, self._sd_waiting = False, self._sd_waiting and closed

    async def fetch_sd_file(self) -> None:
        if not (self._sd_waiting and self._archive and self._download):
            return
        self._sd_waiting = False
        if content := await sd_log.fetch_file(self.drone):
            await self._archive.keep(f"{self.drone.name}-{self.flights - 1:02}.sd.bin", content)

    async def _flip(self, step: Flip, leg: Leg, start: float) -> None:
        assert leg.flip is not None and leg.flight is not None
        slot = [order.upload for order in leg.flight.flips].index(leg.flip.upload)
        record = pilot.order_flip(self.drone, leg.flip.plan, step.controller)
        self.flips.append((record, None))
        await pilot.flip(self.drone, record, slot, start)
        self.conclude_flip()

    def conclude_flip(self) -> None:
        """Measures the last flip, unless that is done."""
        if not self.flips or self.flips[-1][0].ended is not None:
            return
        drone, title = self.drone, f"flip {len(self.flips)}"
        self.flips[-1] = record, metrics = pilot.conclude_flip(drone, self.flips[-1][0])
        if metrics is None:
            if drone.phase is None or drone.link.controls[-1].flip_number == record.number:
                self.report(f"there is no telemetry of {title}, so how it went is not known")
        elif metrics["success"]:
            drone.journal.say(
                f"{title} turned {metrics['rotation_deg']:.0f}°; by radio, peak Ψ "
                f"{metrics['psi_max']:.2g} and peak position error {metrics['position_error_max']:.3f} m"
            )
        else:
            drone.journal.say(f"by radio, {title} {metrics['failure']}")

    @asynccontextmanager
    async def _logging_fast(self, wanted: bool) -> AsyncIterator[None]:
        log_fast = wanted and self._sd_open
        if log_fast:  # after an abort, the copter clears it as it lands
            await self.drone.link.require().set("gcs.logFast", 1)
        yield
        if log_fast:
            await self.drone.link.require().set("gcs.logFast", 0)

    def _expect(self, step: Expect) -> None:
        metrics = self.flips[-1][1]
        if metrics is None or not metrics["rotation_known"]:
            raise GcsError(
                f"{step.place}: no telemetry of {self.drone.name}'s last flip, so `expect` cannot be checked"
            )
        value = metrics[step.metric]
        if step.max is not None and not value <= step.max:
            raise GcsError(
                f"{step.place}: expected {step.metric} of at most {step.max:g}; "
                f"{self.drone.name} flew {significant(value, step.max)}"
            )
        if step.min is not None and not value >= step.min:
            raise GcsError(
                f"{step.place}: expected {step.metric} of at least {step.min:g}; "
                f"{self.drone.name} flew {significant(value, step.min)}"
            )

    async def _learn(self, step: Learn) -> None:
        drone, archive = self.drone, self._archive
        assert archive is not None
        await self.fetch_sd_file()
        await archive.flush()
        self._tables += 1
        file = archive.path / f"{drone.name}-table-{self._tables}.json"
        drone.journal.say("training a table on the flips so far")
        options = {"drone": drone.name, "points": step.points, "forces": step.forces, "inputs": step.inputs}
        summary = await self._workers.compute(
            "gcs.learning.training:learn_table", [archive.path], file, **options
        )
        for note in summary["notes"]:
            drone.journal.say(f"left out: {note}", "warning")
        self._learned = await self._workers.compute(
            "gcs.mission.compiler:table_upload", file, drone.settings.airframe
        )
        drone.journal.say(f"wrote {file.name}")
