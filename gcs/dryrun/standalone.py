"""The virtual lab in real time, in this process."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from gcs.dryrun.scene import Scene
from gcs.model.lab import Lab
from gcs_sim.lab import VirtualLab
from gcs_sim.server import LabServer


@asynccontextmanager
async def serving(
    scene: Scene,
) -> AsyncIterator[tuple[Lab, Callable[[], dict[str, dict[str, bool | float]]]]]:
    """Gives the lab file that leads to it, and a way to read its `truth` object."""
    async with LabServer(VirtualLab(scene.setup)) as server:
        yield (
            scene.served_at(server.motive.command_port, server.motive.data_port, server.ports),
            server.lab.verdicts,
        )
