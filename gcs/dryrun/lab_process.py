"""The virtual lab in real time, in a process of its own so that the daemon's timing is the real one.

As a program it reads a set-up on standard input, answers with its ports, and then gives its truth for each
line that it reads. It ends when that input closes, so it never outlives the daemon.
"""

import asyncio
import pickle
import struct
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

import uvloop

from gcs.dryrun.scene import Scene
from gcs.dryrun.truth import Truth, truth_of
from gcs.errors import GcsError
from gcs.model.lab import Lab
from gcs_sim.lab import VirtualLab
from gcs_sim.server import LabServer

_LENGTH = struct.Struct("<Q")


def _framed(value: object) -> bytes:
    content = pickle.dumps(value)
    return _LENGTH.pack(len(content)) + content


class LabProcess:
    lab: Lab  # leads to it

    def __init__(self, process: asyncio.subprocess.Process) -> None:
        self._process = process

    async def ask(self, request: bytes) -> Any:
        assert self._process.stdin and self._process.stdout
        self._process.stdin.write(request)
        try:
            (length,) = _LENGTH.unpack(await self._process.stdout.readexactly(_LENGTH.size))
            return pickle.loads(await self._process.stdout.readexactly(length))
        except asyncio.IncompleteReadError:
            raise GcsError("the virtual lab's process has ended") from None

    async def truth(self) -> Truth:
        return await self.ask(b"\n")


@asynccontextmanager
async def lab_process(scene: Scene) -> AsyncIterator[LabProcess]:
    pipe = asyncio.subprocess.PIPE
    # Its own session keeps Ctrl-C, which means "land", away from it.
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-P", "-m", __name__, stdin=pipe, stdout=pipe, start_new_session=True
    )
    try:
        child = LabProcess(process)
        child.lab = scene.served_at(*await child.ask(pickle.dumps(scene.setup)))
        yield child
    finally:
        if process.returncode is None:
            process.kill()
        await process.wait()


async def _serve() -> None:
    requests, answers = sys.stdin.buffer, sys.stdout.buffer
    async with LabServer(VirtualLab(pickle.load(requests))) as server:
        answer: object = (server.motive.command_port, server.motive.data_port, server.ports)
        while True:
            answers.write(_framed(answer))
            answers.flush()
            if not await asyncio.to_thread(requests.readline):
                return
            answer = truth_of(server.lab, server.origin)


if __name__ == "__main__":
    uvloop.run(_serve())
