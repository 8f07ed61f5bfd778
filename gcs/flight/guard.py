"""Watches one drone and brings it down when a failsafe says so. It needs nothing from the mission."""

import asyncio
import contextlib

from gcs.flight.drone import Drone
from gcs.flight.failsafes import TURNED_FRAME, Fault, Response, Watch
from gcs.flight.states import FlightState
from gcs.flight.waiting import until
from gcs.link import crtp
from gcs.link.crtp import LinkError
from gcs.model.telemetry import Phase, Supervisor

BELOW_FLOOR = 0.04  # m: a landing aims this low, so that the floor ends it and not the timer
_PERIOD, _IDLE_PERIOD = 0.02, 0.1
_REQUESTS = {Response.LAND: 1, Response.LAND_BLIND: 2}  # values of gcs.request
_DESCENT_SPEED = 0.5  # m/s
_FLIP_AND_SPARE = 6.0  # s that a landing may take beyond its descent
_STOP_SECONDS = 2.0
_MOVED_SECONDS = 0.3


class Guard:
    def __init__(self, drone: Drone) -> None:
        self._drone = drone
        self._watch = Watch()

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
        drone.link.stop_wanted = drone.state.airborne or drone.link.stop_wanted
        if drone.state.airborne:
            drone.faults.append(Fault("emergency stop", Response.NONE_POSSIBLE, "emergency stop: motors cut"))
            drone.enter(FlightState.STOPPED)
            drone.journal.command("stop")
            drone.journal.say("emergency stop: motors cut; the copter needs a reboot", "error")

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
        if drone.link.copter and drone.motors_off and drone.state is FlightState.GROUNDED:
            drone.link.stop_wanted = False
        if drone.state is FlightState.GROUNDED and drone.link.copter and drone.phase and not drone.motors_off:
            drone.faults.clear()
            drone.reboots_at_takeoff = drone.link.copter_clock.reboots
            drone.enter(FlightState.ABORTING)
            self.abort(Fault("found in flight", Response.LAND, "found in flight with no mission"))

    async def _respond(self) -> None:
        drone = self._drone
        while True:
            if drone.state is FlightState.ABORTING:
                await self._bring_down()
            if drone.state is FlightState.STOPPED:
                await self._repeat_stop()
            await asyncio.sleep(_PERIOD if drone.state.airborne else _IDLE_PERIOD)

    async def _bring_down(self) -> None:
        drone, ordered = self._drone, None
        height = max(drone.link.states[-1].position[2] - drone.lab.volume.floor, 0.0)
        deadline = drone.clock() + height / _DESCENT_SPEED + _FLIP_AND_SPARE
        while drone.state is FlightState.ABORTING and drone.clock() < deadline:
            response = drone.faults[-1].response
            # At take-off the copter may still be idle with our command on its way: only the latch is proof.
            idle = drone.phase is Phase.IDLE and ordered is not None and not drone.has_app
            if drone.phase is Phase.LANDED or idle or response is Response.NONE_POSSIBLE:
                break
            if response is not ordered:
                with contextlib.suppress(LinkError):  # without poses it lands by itself; we keep trying
                    await self._order_landing(response)
                    ordered = response
            await asyncio.sleep(_PERIOD)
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
        elif not drone.motors_off and drone.faults[-1].name != TURNED_FRAME:
            height = drone.link.states[-1].position[2] - drone.resting_height
            await copter.command(crtp.land(drone.resting_height - BELOW_FLOOR, max(1.0, 2.0 * height)))
        else:  # with a turned frame the stock controller would throw it over; a drop of centimetres is kinder
            await copter.command(crtp.stop_planner())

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
            link.stop_wanted = False
        else:
            drone.journal.say(
                "the copter has not confirmed the stop; it is sent again when the link returns", "error"
            )
        drone.enter(FlightState.GROUNDED)
