"""The program behind `lab_process`: it reads a scene on standard input, then the calls to its `SimServer`.

It ends when that input closes, so it never outlives the daemon.
"""

import asyncio
import contextlib
import pickle
import sys

import uvloop

from gcs.dryrun.lab_process import SceneOrder, framed
from gcs.dryrun.sim_server import SimServer, ordered_scene
from gcs.errors import GcsError
from gcs_sim.lab import VirtualLab
from gcs_sim.server import LabServer


def _answer(value: object) -> None:
    sys.stdout.buffer.write(framed(value))
    sys.stdout.buffer.flush()


async def _serve() -> None:
    (order,) = pickle.load(sys.stdin.buffer)
    try:
        scene = ordered_scene(order) if isinstance(order, SceneOrder) else order
    except GcsError as error:
        return _answer(error)
    async with LabServer(VirtualLab(scene.setup)) as server:
        sim_server = SimServer(server.lab, server.origin)
        lab = scene.served_at(server.motive.command_port, server.motive.data_port, server.ports)
        _answer((lab, scene.provenance()))
        while True:
            method, *arguments = await asyncio.to_thread(pickle.load, sys.stdin.buffer)
            # In a thread: the truth is megabytes, and other drones may be flying.
            await asyncio.to_thread(_answer, getattr(sim_server, method)(*arguments))


if __name__ == "__main__":
    with contextlib.suppress(EOFError, BrokenPipeError):
        uvloop.run(_serve())
