"""Watches one drone and brings it down when a failsafe says so. It needs nothing from the mission.

This is the guard's input and output. What it decides is in `failsafes`, `evidence` and the table of `states`.
"""

import asyncio
import contextlib
import math
from collections.abc import Iterator

from gcs.flight import descent, sd_log
from gcs.flight.drone import Drone
from gcs.flight.evidence import (
    NEAR_FLOOR,
    Evidence,
    Sighting,
    believable,
    cue_from,
    free_fall_seconds,
    impact_speed,
    own_landing_seconds,
    skid_speed,
    stands_idling,
)
from gcs.flight.failsafes import (
    POSE_EFFECTS,
    UNEXPLAINED,
    Cause,
    FailsafeMonitor,
    Fault,
    Response,
    bug_fault,
    is_news,
)
from gcs.flight.giving_way import give_way
from gcs.flight.states import Cue, FlightState
from gcs.flight.symptoms import TOO_LITTLE
from gcs.link.crtp import LinkError
from gcs.model.telemetry import Phase, Supervisor

BELOW_FLOOR = descent.BELOW_FLOOR
_PERIOD, _IDLE_PERIOD = 0.02, 0.1
_REQUESTS = {Response.LAND: 1, Response.LAND_BLIND: 2}  # values of gcs.request
_OBEY_SECONDS = 0.3  # in which our app shows that it is landing, if it is what flies the copter
_SPARE_SECONDS = 6.0  # that a landing by the planner may take beyond its descent
_MOVED_SECONDS = 0.3
_EXPLAIN_SECONDS = 0.6  # after a fault; what shows later may be the landing's own doing
_STOP_SENT = "emergency stop sent"
_STOP_CONFIRMED = "emergency stop: motors cut"
_STOP_UNCONFIRMED = "emergency stop sent, but not confirmed: the motors may still turn"


class Guard:
    def __init__(self, drone: Drone) -> None:
        self._drone = drone
        self._monitor = FailsafeMonitor()
        self._landing_seconds = _SPARE_SECONDS  # that the present abort may take
        self._unexplained: dict[str, float] = {}  # faults, and until when their cause is looked for
        self._seen: Sighting | None = None  # by mocap, the last time that it was busy
        self._taken_from = FlightState.GROUNDED  # the state before the guard's last transition

    def abort(self, fault: Fault) -> None:
        """Lands an airborne drone, after any flip that has begun. A graver fault raises the response."""
        drone = self._drone
        if not (drone.state.airborne and is_news(drone.faults, fault := self._dated(fault))):
            return
        shown = drone.pose_trouble() if fault.name in POSE_EFFECTS else ""
        if fault.name == Cause.LINK_SLOW:
            shown = drone.link_outage()
        if fault.name in UNEXPLAINED and (shown := drone.symptoms(otherwise="")) in ("", TOO_LITTLE):
            self._unexplained[fault.name] = drone.clock() + _EXPLAIN_SECONDS
        elif shown:
            fault = fault._replace(text=f"{fault.text}; {shown}")
        drone.fall.wrong_body |= fault.name == Cause.BODY_MISMATCH
        # The gravest stays last.
        drone.faults.insert(len(drone.faults) if all(map(fault.outranks, drone.faults)) else 0, fault)
        self._follow(Cue.FAULT)
        action = "; disarming" if drone.thrust_off and drone.motors_turn else "; landing"
        drone.journal.say(fault.text + (action if fault.response in _REQUESTS else ""), "error")

    def stop(self) -> None:
        """The emergency stop. It locks a copter until reboot, so one whose motors are measured still is spared."""
        drone = self._drone
        if not drone.state.busy and drone.motors_off:
            return
        drone.link.send_stop()
        self._follow(Cue.STOP)
        if drone.motors_turn:
            self._follow(Cue.TURNING)

    async def run(self) -> None:
        """Until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._detect())
            tasks.create_task(self._respond())

    @contextlib.contextmanager
    def _failing_safe(self) -> Iterator[None]:
        """Our own error lands the drone, and the rest of the guard goes on."""
        try:
            yield
        except Exception as error:
            if not self._drone.state.busy:
                raise
            self.abort(bug_fault(error))

    async def _detect(self) -> None:
        drone = self._drone
        while True:
            if drone.state is FlightState.STOPPED:
                drone.link.send_stop()
            with self._failing_safe():
                self._look()
            if self._has_no_use_for_its_motors():
                drone.link.send_disarm()
            if drone.state.heeds_motors and (cue := cue_from(drone.state, self._evidence())):
                self._follow(cue)
            await asyncio.sleep(_PERIOD if drone.state.busy else _IDLE_PERIOD)

    def _has_no_use_for_its_motors(self) -> bool:
        """It idles after a landing or an abort, and no command of ours is about to lift it."""
        drone = self._drone
        if drone.state not in (FlightState.LANDING, FlightState.ABORTING) or not drone.thrust_off:
            return False
        return (drone.phase is Phase.LANDED or drone.planner.idle) and stands_idling(drone.link.healths)

    def _look(self) -> None:
        drone, link = self._drone, self._drone.link
        if drone.state is FlightState.ABORTING and link.states:
            height = max(drone.estimated_height, drone.height)
            seconds = (
                descent.descent_seconds(drone) + _SPARE_SECONDS if link.stock else own_landing_seconds(height)
            )
            self._landing_seconds = max(self._landing_seconds, seconds)  # a flip may still be climbing
        if drone.state.busy:
            self._look_for_a_fall()
        if drone.state.airborne and (observation := drone.observe()):
            for fault in self._monitor.faults(observation):
                self.abort(fault)
            self._explain_late()
            return
        self._monitor = FailsafeMonitor()
        self._unexplained.clear()
        pose = drone.fresh_pose if drone.state is FlightState.GROUNDED and drone.motors_off else None
        if pose and abs(pose.position[2] - drone.lab.volume.floor) <= NEAR_FLOOR:
            drone.resting_height = pose.position[2]  # for a flight that another client begins
        since, rejecting = drone.tracker.rejecting_since, drone.tracker.rejecting
        if since is not None and rejecting != "untracked" and drone.clock() - since > _MOVED_SECONDS:
            drone.tracker.reset()  # someone has carried it

    def _look_for_a_fall(self) -> None:
        drone, fall = self._drone, self._drone.fall
        if drone.thrust_off:
            fall.free_seconds = max(fall.free_seconds, free_fall_seconds(drone.link.healths))
        if not drone.in_view:
            fall.unseen_from = max(fall.unseen_from, drone.height, drone.estimated_height)
        elif drone.height > NEAR_FLOOR:
            fall.unseen_from = 0.0
        if (pose := drone.fresh_pose) is None:
            return
        seen = Sighting(pose.t, drone.height, pose.velocity[2], math.hypot(*pose.velocity[:2]))
        earlier = self._seen or seen
        self._seen = seen = believable(seen, earlier)
        if drone.state is FlightState.ABORTING:
            fall.impact = max(fall.impact, skid_speed(seen, earlier))
        unpowered = bool(drone.thrust_off) and drone.in_view
        fall.impact = max(fall.impact, impact_speed(seen.height, seen.climb, motors_off=unpowered))

    def _explain_late(self) -> None:
        """A rotation hides every symptom, so a fault that comes just after one may get its cause a little later."""
        drone = self._drone
        for name, deadline in list(self._unexplained.items()):
            shown = drone.symptoms(otherwise="")
            if shown not in ("", TOO_LITTLE) or drone.clock() > deadline:
                del self._unexplained[name]
                if shown:
                    clause = shown if shown == TOO_LITTLE else f"just afterwards, {shown}"
                    drone.faults[:] = [
                        fault._replace(text=f"{fault.text}; {clause}") if fault.name == name else fault
                        for fault in drone.faults
                    ]
                    drone.journal.say(f"{name}: {clause}", "warning")

    def _evidence(self) -> Evidence:
        drone, link = self._drone, self._drone.link
        return Evidence(
            drone.clock() - drone.entered,
            drone.motors_still,
            can_fly=link.health is None or bool(link.health.supervisor & Supervisor.CAN_FLY),
            latched=drone.phase is Phase.LANDED,
            planner_idle=drone.planner.idle,
            landing_seconds=self._landing_seconds,
        )

    def _follow(self, cue: Cue) -> None:
        """Makes the table's transition, if it has one, and tells of it."""
        drone, say = self._drone, self._drone.journal.say
        before, state = drone.state, drone.state.after(cue)
        if state is before:
            return
        if state.busy and not (before.busy or before.lost):
            drone.begin_flight()
        drone.enter(state)
        self._landing_seconds, self._taken_from = _SPARE_SECONDS, before
        match state:
            case FlightState.ABORTING if cue is Cue.TURNING:
                found = "armed" if drone.thrust_off else "in flight"
                self.abort(Fault(Cause.FOUND, Response.LAND, f"found {found} with no mission"))
            case FlightState.STOPPED:
                drone.link.send_stop()
                if all(fault.name != Cause.STOP for fault in drone.faults):
                    drone.faults.append(Fault(Cause.STOP, Response.NONE_POSSIBLE, _STOP_SENT, drone.clock()))
                drone.journal.command("stop")
                say(_STOP_SENT, "error")
            case FlightState.LOST if drone.motors_turn:
                say(
                    "it has not obeyed the landing, as when another program flies it; a stop cuts its motors",
                    "error",
                )
            case FlightState.LOST:
                say("lost: it has not confirmed that it is down; approach with care", "warning")
            case FlightState.LOST_STOP_PENDING:
                self._reword_stop(_STOP_UNCONFIRMED)
                say(_STOP_UNCONFIRMED, "error")
            case FlightState.GROUNDED if before is FlightState.STOPPED:
                self._reword_stop(_STOP_CONFIRMED)
                say("motors cut; the copter needs a reboot", "error")
            case FlightState.GROUNDED if before.busy or before.lost:
                if drone.fall.wrong_body or not drone.in_view:
                    say("motors off; mocap does not show where it is")
                elif drone.height > NEAR_FLOOR:
                    say(f"motors off, {drone.height:.2f} m above where it took off by mocap", "warning")
                else:
                    say("down, motors off")

    def _dated(self, fault: Fault) -> Fault:
        return fault._replace(began=min(fault.began, self._drone.clock()))

    def _reword_stop(self, text: str) -> None:
        faults = self._drone.faults
        faults[:] = [fault._replace(text=text) if fault.name == Cause.STOP else fault for fault in faults]

    async def _respond(self) -> None:
        drone = self._drone
        while True:
            if drone.state is FlightState.ABORTING:
                await self._bring_down()
            if drone.sd_left_open and drone.link.copter and drone.motors_off:
                await sd_log.close_file(drone)
            await asyncio.sleep(_PERIOD if drone.state.busy else _IDLE_PERIOD)

    async def _bring_down(self) -> None:
        drone, by_planner = self._drone, descent.Descent(self._drone)
        ordered, obeyed = None, math.inf
        if self._taken_from is FlightState.FLYING:  # in any other state, its column is clear by plan
            with self._failing_safe(), contextlib.suppress(LinkError):
                await give_way(drone)
        while drone.state is FlightState.ABORTING:
            name, response, *_ = drone.faults[-1]
            # Without the link our app lands by itself; we keep trying.
            with self._failing_safe(), contextlib.suppress(LinkError):
                if response in _REQUESTS and response is not ordered:
                    await self._order_landing(response)
                    ordered, obeyed = response, drone.clock()
                if drone.thrust_off is not False or drone.phase in (Phase.FLIP, Phase.LANDING):
                    obeyed = drone.clock()
                ignored = drone.clock() - obeyed > _OBEY_SECONDS + drone.link.slack
                if response in _REQUESTS and (drone.link.stock or ignored):
                    # With a turned frame the PID would throw it over; a drop of centimetres is kinder.
                    blind, cut = response is Response.LAND_BLIND, name == Cause.TURNED_FRAME
                    await by_planner.steer(blind=blind, cut=cut)
            await asyncio.sleep(_PERIOD)

    async def _order_landing(self, response: Response) -> None:
        drone = self._drone
        copter = drone.link.require()
        drone.journal.command("abort", response=response.name.lower())
        if drone.has_app:
            await copter.set("gcs.request", _REQUESTS[response])
            await descent.call_off_landing(drone)  # the app feels for the floor, however long that takes
