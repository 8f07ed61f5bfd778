"""The lab service on the virtual clock, for tests and soak runs."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from gcs.dryrun import REHEARSER
from gcs.dryrun.sim_client import SimClient
from gcs.dryrun.sim_server import SimServer
from gcs.dryrun.virtual_world import VirtualStage
from gcs.service.dispatcher import ServiceConfig
from gcs.service.service import Service
from gcs.service.station import Station
from gcs.service.store import Store

EPOCH = 1_800_000_000.0  # what the wall clock shows when the virtual one shows 0


@asynccontextmanager
async def virtual_service(
    stage: VirtualStage, state: Path, *, lab_file: bool = False
) -> AsyncIterator[Service]:
    """Use inside `stage.run`, with a stage of `sim_server.ordered_scene`."""
    sim_server, world = SimServer(stage.virtual_lab, origin=0.0), stage.world

    async def ask(method: str, *arguments: object) -> Any:
        return getattr(sim_server, method)(*arguments)

    config = ServiceConfig(
        state / "runs", REHEARSER, lambda: EPOCH + world.clock(), SimClient(ask, {}), lab_file
    )
    with Store(state) as store:
        async with Station(stage.lab, world) as station, Service(station, store, config) as service:
            yield service
