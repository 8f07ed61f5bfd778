"""The core that `gcs run` and the service share: mocap, and each drone's link and guard, kept running."""

import asyncio
from collections.abc import Iterable
from typing import Self

from gcs.flight.drone import Drone
from gcs.flight.guard import Guard
from gcs.flight.journal import Journal, Watcher
from gcs.flight.radios import Radios
from gcs.flight.waiting import end_tasks
from gcs.flight.world import World
from gcs.mocap.hub import Mocap
from gcs.model.lab import Lab
from gcs.model.rotations import Vector
from gcs.service.tasks import keep_running
from gcs.stop_report import broadcast_report


class Station:
    """An async context. Leaving it sends nothing: a copter still flying then lands by itself.

    `drones` are those of `names`, by default all. The rest of the `fleet` is only tracked, to be kept clear of.
    """

    def __init__(self, lab: Lab, world: World, names: Iterable[str] | None = None) -> None:
        self.lab, self.world, names = lab, world, list(lab.drones if names is None else names)
        self.watchers: list[Watcher] = []
        self.mocap = Mocap(lab.mocap, world.network, world.clock)
        self.radios = Radios(lab, world, names)
        self.fleet: dict[str, Drone] = {}
        for name in lab.drones:
            self.fleet[name] = Drone(name, lab, world, self.mocap, self.fleet, self.watchers, self.radios)
        self.drones = {name: self.fleet[name] for name in names}
        self.guards = {name: Guard(drone) for name, drone in self.drones.items()}
        self._tasks: list[asyncio.Task[None]] = []

    def journal(self) -> Journal:
        """A new one, for events of no single drone."""
        return Journal(None, self.world.clock, self.watchers)

    def places(self) -> dict[str, Vector]:
        """Of all that mocap sees."""
        return {name: pose.position for name, drone in self.fleet.items() if (pose := drone.fresh_pose)}

    def airborne(self) -> list[str]:
        return [name for name, drone in self.drones.items() if drone.state.airborne]

    def stop(self) -> None:
        """The emergency stop, for every drone."""
        for guard in self.guards.values():
            guard.stop()
        if channels := self.stopped_channels():
            self.journal().say(broadcast_report(channels), "warning")

    def stopped_channels(self) -> list[int]:
        """Those on which a stop is being broadcast."""
        now = self.world.clock()
        return [channel for shared in self.radios.shared for channel in shared.scheduler.stopping(now)]

    async def __aenter__(self) -> Self:
        parts = [(self.mocap.run, self.journal())]
        parts += [(shared.run, self.journal()) for shared in self.radios.shared]
        for name, drone in self.drones.items():
            parts += [(drone.link.run, drone.journal), (self.guards[name].run, drone.journal)]
        self._tasks = [asyncio.create_task(keep_running(*part)) for part in parts]
        return self

    async def __aexit__(self, *_: object) -> None:
        await end_tasks(self._tasks)
