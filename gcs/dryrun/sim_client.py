"""Keeps a service's virtual lab fit to fly all day. Nothing here imports the simulator."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import Any

from gcs.dryrun.truth import with_truth
from gcs.flight.drone import Drone
from gcs.flight.waiting import until
from gcs.service.mission_run import Amend

_BOOT_SECONDS, _RECONNECT_SECONDS = 1.5, 6.0


class SimClient:
    """A `gcs.service.sim_control.SimControl`. `ask` calls a `SimServer`'s method by its name."""

    def __init__(self, ask: Callable[..., Awaitable[Any]], provenance: Mapping[str, object]) -> None:
        self._ask, self.provenance = ask, provenance

    async def revive(self, drones: Sequence[Drone]) -> None:
        rebooted = await self._ask("revive", [drone.name for drone in drones])
        await self._see_back([drone for drone in drones if drone.name in rebooted], "stood upright")

    async def reset(self, drones: Sequence[Drone]) -> None:
        await self._ask("reset")
        await self._see_back(drones, "put at its starting place")

    async def begin(self, names: Sequence[str]) -> Amend:
        await self._ask("begin", names)
        return with_truth(lambda: self._ask("end", names))

    async def abandon(self, names: Sequence[str]) -> None:
        await self._ask("end", names)

    async def _see_back(self, drones: Sequence[Drone], what: str) -> None:
        if not drones:
            return
        for drone in drones:
            drone.journal.say(f"{what} and rebooted by the virtual lab")
        await asyncio.sleep(_BOOT_SECONDS)
        await until(
            lambda: all(d.link.copter and d.motors_off and d.fresh_pose for d in drones), _RECONNECT_SECONDS
        )
