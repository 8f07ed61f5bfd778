"""The radios of the drones that a station connects to."""

from collections.abc import Iterable, Mapping

from gcs.flight.world import World
from gcs.link.budget import telemetry_rate
from gcs.link.radios import radios_of
from gcs.link.swarm.rates import MODES
from gcs.link.swarm.shared_radio import SharedRadio
from gcs.model.lab import DroneSettings, Lab


class Radios:
    """Whoever makes it runs each of `shared`. `names` are by default all the lab's drones."""

    def __init__(self, lab: Lab, world: World, names: Iterable[str] | None = None) -> None:
        self.drones = lab.drones if names is None else lab.in_use(names)
        mode, radios = MODES[lab.radio_mode], radios_of(self.drones)
        self.shared = [SharedRadio(r, mode, world.pump, world.clock) for r in radios if r.broadcasts]
        self.shares = {name: share for shared in self.shared for name, share in shared.shares.items()}
        self._by_turns = {name: r.drones for r in radios if not r.broadcasts for name in r.drones}

    def by_turns(self, name: str) -> Mapping[str, DroneSettings]:
        """This drone and those with which it takes turns on its radio. Empty if it has a share, or no link."""
        return self._by_turns.get(name, {})

    def telemetry_rate(self, name: str) -> int:
        """Hz, for one that takes turns."""
        return telemetry_rate(drones, name) if (drones := self.by_turns(name)) else 0
