"""Sends one drone's live setpoints, and afterwards gives the drone back to its planner.

Our app flies them while the firmware's planner goes on hovering where the stream began. It brakes by itself when they
stop, and its own landing outranks them, so no failsafe needs to know of a stream.
"""

import asyncio
import math
from collections import deque

from gcs.errors import GcsError, Refused
from gcs.flight import setpoints
from gcs.flight.drone import Drone
from gcs.flight.moves import in_control, move
from gcs.flight.states import FlightState
from gcs.flight.waiting import until
from gcs.link import crtp
from gcs.link.setpoint_packet import setpoint_packet
from gcs.model.rotations import heading
from gcs.model.telemetry import Setpoint, since

_END_STREAM = 4  # a value of gcs.request
_STILL_SECONDS, _STILL, _STILL_YAW = 0.15, 0.003, 0.3  # s, m and rad/s
_BRAKING_SECONDS = 5.0  # at the most
_CATCH_UP_SECONDS = 0.2  # of the planner's move, which is not flown


class Stream:
    def __init__(self, drone: Drone) -> None:
        self.last: Setpoint | None = None  # None while the planner flies the drone
        self._drone = drone
        self._recent: deque[Setpoint] = deque()
        self._due = -math.inf  # of the next packet, on our clock
        self._sending: asyncio.TimerHandle | None = None

    @property
    def rate(self) -> int:
        """Hz, at which setpoints are sent at most."""
        return self._drone.radios.setpoint_rate(self._drone.name, self._drone.mocap.rate)

    @property
    def live(self) -> bool:
        return self.last is not None and self._drone.clock() - self.last.t <= self.last.lifetime

    def require_app(self) -> None:
        if self._drone.link.stock:
            raise Refused(
                f"live setpoints need our on-board app, and {self._drone.name} has stock firmware, which would cut "
                "its motors in the air if they stopped; see docs/firmware.md"
            )

    def propose(self, request: setpoints.Request) -> Setpoint:
        """Raises Refused beyond the limits."""
        drone, now = self._drone, self._drone.clock()
        while self._recent and not (self.live and now - self._recent[0].t <= setpoints.FIT_SECONDS):
            self._recent.popleft()
        assert drone.relay.usable is not None
        yaw = self.last.yaw if self.last else drone.heading
        lifetime = setpoints.lifetime_at(self.rate)
        return setpoints.complete(request, now, lifetime, self._recent, drone.relay.usable.position, yaw)

    def give(self, setpoint: Setpoint) -> None:
        """It takes the place of one that still waits for its turn."""
        self.last = setpoint
        self._recent.append(setpoint)
        self._drone.journal.command(
            "setpoint",
            position=setpoint.position,
            velocity=setpoint.velocity,
            acceleration=setpoint.acceleration,
            yaw=setpoint.yaw,
        )
        if self._sending is None:
            self._sending = asyncio.get_running_loop().call_later(self._due - setpoint.t, self._send)

    def start_afresh(self) -> None:
        """The next setpoint need not continue the last."""
        self._recent.clear()

    def _send(self) -> None:
        drone, self._sending = self._drone, None
        if self.last is None or drone.state is not FlightState.FLYING or drone.link.copter is None:
            return
        self._due = drone.clock() + 1 / self.rate
        tick = drone.link.copter_clock.tick_at(self.last.t, drone.relay.radio_delay)
        drone.link.copter.exchange.transport.send_setpoint(setpoint_packet(self.last, tick))

    async def hand_back(self) -> None:
        """Lets the copter brake, brings the planner to where it rests, and ends the stream. Raises GcsError."""
        drone, link, last = self._drone, self._drone.link, self.last
        if last is None:
            return

        def at_rest() -> bool:
            start = link.controls[-1].t - _STILL_SECONDS - link.slack
            recent = since(link.controls, start)
            return (
                start > last.t + last.lifetime
                and all(math.dist(one.reference, recent[-1].reference) < _STILL for one in recent)
                and abs(link.states[-1].rate[2]) < _STILL_YAW
            )

        if not await until(at_rest, _BRAKING_SECONDS):
            raise GcsError(f"{drone.name} was not at rest {_BRAKING_SECONDS:g} s after its last setpoint")
        position, yaw = link.controls[-1].reference, heading(link.states[-1].quaternion)
        await move(drone, FlightState.FLYING, crtp.go_to(position, yaw, _CATCH_UP_SECONDS), _CATCH_UP_SECONDS)
        drone.journal.command("end setpoints", position=position, yaw=yaw)
        await link.require().set("gcs.request", _END_STREAM)
        in_control(drone, FlightState.FLYING)
        drone.hover_point, drone.heading, self.last = position, yaw, None
