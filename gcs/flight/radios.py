"""The radios of the drones that a station connects to."""

from collections.abc import Iterable, Mapping

from gcs.flight.world import World
from gcs.link.budget import setpoint_rate, telemetry_by_turns
from gcs.link.radios import radios_of
from gcs.link.swarm.rates import MODES
from gcs.link.swarm.shared_radio import SharedRadio
from gcs.model.lab import DroneSettings, Lab


class Radios:
    """Its owner must run each radio in `shared`. `names` are by default all the lab's drones."""

    def __init__(self, lab: Lab, world: World, names: Iterable[str] | None = None) -> None:
        self.shared: list[SharedRadio] = []
        self._by_turns: dict[str, Mapping[str, DroneSettings]] = {}
        for radio in radios_of(lab.drones if names is None else lab.in_use(names)):
            if radio.broadcasts:
                self.shared.append(SharedRadio(radio, MODES[lab.radio_mode], world.pump, world.clock))
            else:
                self._by_turns |= dict.fromkeys(radio.drones, radio.drones)
        self.shares = {name: share for shared in self.shared for name, share in shared.shares.items()}

    def by_turns(self, name: str) -> Mapping[str, DroneSettings]:
        """This drone and those with which it takes turns on its radio. Empty if it has a share, or no link."""
        return self._by_turns.get(name, {})

    def setpoint_rate(self, name: str, mocap_rate: float) -> int:
        """Hz. On a dongle that broadcasts, one rides on the poll for each control sample."""
        if share := self.shares.get(name):
            return share.rates.control
        return setpoint_rate(self.by_turns(name)[name], len(self.by_turns(name)), mocap_rate)

    def telemetry_rate(self, name: str) -> int:
        """Hz, for one that takes turns."""
        return telemetry_by_turns(len(self.by_turns(name)))
