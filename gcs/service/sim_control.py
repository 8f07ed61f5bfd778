"""Who looks after the copters between missions where no person does, as in a dry run."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from gcs.flight.drone import Drone
from gcs.service.mission_run import Amend


class SimControl(Protocol):
    provenance: Mapping[str, object]  # for each run's result

    async def revive(self, drones: Sequence[Drone]) -> None:
        """Reboots those that are locked or have crashed."""

    async def reset(self, drones: Sequence[Drone]) -> None:
        """Puts the whole fleet back as it was at the start."""

    async def begin(self, names: Sequence[str]) -> Amend:
        """A mission of these drones begins. What is returned must be called at its end."""

    async def abandon(self, names: Sequence[str]) -> None:
        """Instead of that call, where the mission has no result."""
