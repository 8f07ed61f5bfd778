"""The World of real sockets, cflib and the monotonic clock."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from gcs.flight.world import World
from gcs.link.cflib_transport import open_cflib
from gcs.link.toc_cache import load_tocs, save_tocs
from gcs.mocap.network import UdpNetwork
from gcs.model.storage import cache_folder
from gcs.service.workers import ProcessWorkers


@asynccontextmanager
async def real_world() -> AsyncIterator[World]:
    file = cache_folder() / "tocs.json"
    tocs = await asyncio.to_thread(load_tocs, file)
    known = len(tocs)
    try:
        yield World(time.monotonic, UdpNetwork(), open_cflib, ProcessWorkers(), tocs)
    finally:
        if len(tocs) > known:
            await asyncio.to_thread(save_tocs, file, tocs)
