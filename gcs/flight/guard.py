"""Watches one drone and brings it down when a failsafe says so. It needs nothing from the mission."""

import asyncio
import contextlib

from gcs.flight import sd_log
from gcs.flight.descent import Descent, descent_seconds
from gcs.flight.drone import Drone
from gcs.flight.failsafes import TURNED_FRAME, Fault, Response, Watch
from gcs.flight.states import FlightState
from gcs.flight.waiting import until
from gcs.link.crtp import LinkError
from gcs.model.telemetry import Phase, Supervisor

BELOW_FLOOR = 0.04  # m: a landing aims this low, so that the floor ends it and not the timer
_PERIOD, _IDLE_PERIOD = 0.02, 0.1
_REQUESTS = {Response.LAND: 1, Response.LAND_BLIND: 2}  # values of gcs.request
_DESCENT_SPEED = 0.5  # m/s
_FLIP_AND_SPARE = 6.0  # s that a landing may take beyond its descent
_STOP_SECONDS = 2.0
_MOVED_SECONDS = 0.3
_STOPPED = Fault("emergency stop", Response.NONE_POSSIBLE, "emergency stop: motors cut")
_STOP_UNCONFIRMED = _STOPPED._replace(
    text="emergency stop sent, but not confirmed: the link is lost, and the motors may still turn"
)


class Guard:
    def __init__(self, drone: Drone) -> None:
        self._drone = drone
        self._watch = Watch()
        self._stop_owed = False  # to a copter that could not be reached, should it turn out to be flying

    def abort(self, fault: Fault) -> None:
        """Lands an airborne drone, after any flip that has begun. A graver fault raises the response."""
        drone = self._drone
        if not drone.state.airborne or (drone.faults and not fault.outranks(drone.faults[-1])):
            return
        drone.faults.append(fault)
        landing = "" if fault.response is Response.NONE_POSSIBLE else "; landing"
        drone.journal.say(fault.text + landing, "error")
        drone.state = FlightState.ABORTING

    def stop(self) -> None:
        """The emergency stop. It locks a copter until reboot, so one known to be at rest is spared."""
        drone = self._drone
        if drone.state is FlightState.GROUNDED and drone.motors_off:
            return
        drone.link.send_stop()
        self._stop_owed = True
        if drone.state.airborne:
            drone.link.stop_wanted = True
            drone.faults.append(_STOPPED)
            drone.enter(FlightState.STOPPED)
            drone.journal.command("stop")
            drone.journal.say("emergency stop sent", "error")

    async def run(self) -> None:
        """Until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._detect())
            tasks.create_task(self._respond())

    async def _detect(self) -> None:
        drone = self._drone
        while True:
            observation = drone.observe() if drone.state.airborne else None
            if observation is None:
                self._watch = Watch()
                self._mind_the_floor()
            elif fault := self._watch.gravest(observation):
                self.abort(fault)
            await asyncio.sleep(_PERIOD if observation else _IDLE_PERIOD)

    def _mind_the_floor(self) -> None:
        drone = self._drone
        since = drone.tracker.rejecting_since
        if (
            since is not None
            and drone.tracker.rejecting != "untracked"
            and drone.clock() - since > _MOVED_SECONDS
        ):
            drone.tracker.reset()  # someone has carried it
        if drone.state is not FlightState.GROUNDED or drone.link.copter is None or drone.phase is None:
            return
        if drone.motors_off:
            self._stop_owed = False
            return
        drone.faults.clear()
        drone.reboots_at_takeoff = drone.link.copter_clock.reboots
        drone.enter(FlightState.ABORTING)
        self.abort(Fault("found in flight", Response.LAND, "found in flight with no mission"))
        if self._stop_owed:
            self.stop()

    async def _respond(self) -> None:
        drone = self._drone
        while True:
            if drone.state is FlightState.ABORTING:
                await self._bring_down()
            if drone.state is FlightState.STOPPED:
                await self._repeat_stop()
            if drone.sd_left_open and drone.link.copter and drone.motors_off:
                await sd_log.close_file(drone)
            await asyncio.sleep(_PERIOD if drone.state.airborne else _IDLE_PERIOD)

    async def _bring_down(self) -> None:
        drone, ordered, descent = self._drone, None, Descent(self._drone)
        height = max(drone.link.states[-1].position[2] - drone.lab.volume.floor, 0.0)
        seconds = descent_seconds(drone) if drone.link.stock else height / _DESCENT_SPEED
        deadline = drone.clock() + seconds + _FLIP_AND_SPARE
        while drone.state is FlightState.ABORTING and drone.clock() < deadline:
            name, response, _ = drone.faults[-1]
            # At take-off our app may still be idle with our command on its way: only its latch is proof.
            down = descent.over if drone.link.stock else drone.phase is Phase.LANDED
            if down or response is Response.NONE_POSSIBLE:
                break
            with contextlib.suppress(LinkError):  # without poses our app lands by itself; we keep trying
                if response is not ordered:
                    await self._order_landing(response)
                    ordered = response
                if drone.link.stock:
                    # With a turned frame the PID would throw it over; a drop of centimetres is kinder.
                    await descent.steer(blind=response is Response.LAND_BLIND, cut=name == TURNED_FRAME)
            await asyncio.sleep(_PERIOD)
        if (observation := drone.observe()) and (last := self._watch.gravest(observation)):
            self.abort(last)  # a reboot shows in the same packet that says "motors off"
        if drone.state is FlightState.ABORTING:
            if drone.motors_off:
                drone.journal.say("down, motors off")
            else:
                drone.journal.say(
                    "it should be down by now, but has not confirmed that; approach with care", "warning"
                )
            drone.enter(FlightState.GROUNDED)

    async def _order_landing(self, response: Response) -> None:
        drone = self._drone
        copter = drone.link.require()
        drone.journal.command("abort", response=response.name.lower())
        if drone.has_app:
            await copter.set("gcs.request", _REQUESTS[response])

    async def _repeat_stop(self) -> None:
        drone, link = self._drone, self._drone.link

        def obeyed() -> bool:
            link.send_stop()
            return (
                drone.motors_off
                and link.health is not None
                and not link.health.supervisor & Supervisor.CAN_FLY
            )

        if await until(obeyed, _STOP_SECONDS, step=0.05):
            self._stop_owed = False
            drone.journal.say("motors cut; the copter needs a reboot", "error")
        else:
            drone.faults[-1] = _STOP_UNCONFIRMED
            drone.journal.say(_STOP_UNCONFIRMED.text, "error")
        link.stop_wanted = False
        drone.enter(FlightState.GROUNDED)
