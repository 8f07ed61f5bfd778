"""The virtual lab in real time, in a process of its own so that the daemon's timing is the real one.

The other end is `gcs.dryrun.lab_host`. Nothing here imports the simulator's physics.
"""

import asyncio
import pickle
import struct
import sys
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gcs.dryrun.truth import Truth
from gcs.errors import GcsError
from gcs.flight.world import World
from gcs.model.lab import Lab

if TYPE_CHECKING:
    from gcs.dryrun.scene import Scene

_LENGTH = struct.Struct("<Q")


@dataclass(frozen=True)
class SceneOrder:
    """For a scene that the other process makes. It keeps truth only during missions."""

    drones: Sequence[str]
    lab: Lab | None = None
    plant: str | None = None
    faults: Sequence[str] = ()
    seed: int = 0


def framed(value: object) -> bytes:
    content = pickle.dumps(value)
    return _LENGTH.pack(len(content)) + content


class LabProcess:
    lab: Lab  # leads to it
    provenance: dict[str, object]

    def __init__(self, process: asyncio.subprocess.Process) -> None:
        self._process = process
        self._turn = asyncio.Lock()

    async def ask(self, *request: object) -> Any:
        """The name of a `SimServer`'s method, and its arguments."""
        # An answer that is left unread would be taken for the next one.
        answer = await asyncio.shield(self._exchange(request))
        if isinstance(answer, GcsError):
            raise answer
        return answer

    async def _exchange(self, request: object) -> Any:
        assert self._process.stdin and self._process.stdout
        async with self._turn:
            try:
                self._process.stdin.write(pickle.dumps(request))
                (length,) = _LENGTH.unpack(await self._process.stdout.readexactly(_LENGTH.size))
                return pickle.loads(await self._process.stdout.readexactly(length))
            except (asyncio.IncompleteReadError, RuntimeError):  # uvloop's error for a closed pipe
                return GcsError("the virtual lab's process has ended")

    async def truth(self) -> Truth:
        return await self.ask("truth")

    async def seen_from(self, world: World) -> World:
        """With a stand-in for each dongle that broadcasts."""
        if all(drone.uri == drone.radio_uri for drone in self.lab.drones.values()):
            return world
        from gcs.dryrun.stand_in import with_stand_ins

        return with_stand_ins(world, await self.ask("air"))


@asynccontextmanager
async def lab_process(scene: "Scene | SceneOrder") -> AsyncIterator[LabProcess]:
    pipe = asyncio.subprocess.PIPE
    # Its own session keeps Ctrl-C, which means "land", away from it.
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-P", "-m", "gcs.dryrun.lab_host", stdin=pipe, stdout=pipe, start_new_session=True
    )
    try:
        child = LabProcess(process)
        child.lab, child.provenance = await child.ask(scene)
        yield child
    finally:
        if process.returncode is None:
            process.kill()
        await process.wait()
