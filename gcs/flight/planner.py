"""The copter's high-level planner, as the ground knows it from `supervisor.info`.

Two of its habits shape all that commands it. A land or a go-to starts the motors of an idle planner. And a landing
ends by the clock, at whatever height the copter then has.
"""

import asyncio
import math
from collections.abc import Callable
from typing import NamedTuple

from gcs.flight.connection import Connection
from gcs.link import crtp
from gcs.model.telemetry import SUPERVISOR_SECONDS, Supervisor

_OLDEST = 0.3  # s


class Landing(NamedTuple):
    height: float  # the world z of its goal
    ends: float  # on our clock, at the earliest


class Planner:
    def __init__(self, link: Connection, clock: Callable[[], float]) -> None:
        self._link, self._clock = link, clock
        self._known_from = -math.inf
        self.landing: Landing | None = None  # if that is the last command that it took

    async def send(self, payload: bytes) -> None:
        """A high-level command from `crtp`, sent once. Raises LinkError."""
        copter, self._known_from = self._link.require(), math.inf
        on_its_way = self._link.round_trip  # if we give up before the reply
        try:
            await copter.command(payload, patient=False)
            on_its_way, self.landing = 0.0, None
        finally:
            self._known_from = self._clock() + on_its_way + SUPERVISOR_SECONDS

    async def land(self, height: float, seconds: float) -> None:
        """Raises LinkError."""
        landing = Landing(height, self._clock() + seconds)
        try:
            await self.send(crtp.land(height, seconds))
        except asyncio.CancelledError:
            self.landing = landing  # it is on its way
            raise
        self.landing = landing

    @property
    def bits(self) -> Supervisor | None:
        """None until the copter has reported on our last command, and when its report is old."""
        health, now = self._link.health, self._clock()
        if health is None:
            return None
        age = self._link.copter_clock.age(health.tick, now)
        current = age < _OLDEST + self._link.slack and now - age >= self._known_from
        return Supervisor(health.supervisor) if current else None

    def shows(self, bit: Supervisor) -> bool:
        return (bits := self.bits) is not None and bit in bits

    @property
    def active(self) -> bool:
        """Known to be moving, hovering or landing."""
        return self.shows(Supervisor.PLANNER_ACTIVE)

    @property
    def idle(self) -> bool:
        """Known not to be."""
        return self.bits is not None and not self.active
