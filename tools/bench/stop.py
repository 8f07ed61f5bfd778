"""The emergency stop, from the client's `send` to the wire, when idle and in the middle of an upload.

A stop spares a copter that is known to be at rest, and one that flew would need a reboot for each sample. So
the stop is timed at a second copter, whose control telemetry the lab withholds: the service cannot tell that
its motors are off.
"""

import asyncio
import random
import time
from pathlib import Path

import uvloop

from gcs.link.crtp import HEADER_MASK, Channel
from tools.bench.measuring import Figures, at_most
from tools.bench.wire import Wire, spread
from tools.daemon import Caller

SAMPLES = 200
_CONTROL_BLOCK = bytes([Channel.LOG_DATA, 1])  # the second that gcs.link.telemetry starts


class _Uploads:
    """Counts the packets of uploads that reach a copter."""

    def __init__(self, wire: Wire, name: str) -> None:
        copter = wire.lab.drones[name].copter
        self._receive, self._packets = copter.receive, asyncio.Queue[None]()
        copter.receive = self._count  # type: ignore[method-assign]

    def _count(self, packet: bytes) -> None:
        if packet[0] & HEADER_MASK == Channel.MEMORY_WRITE:
            self._packets.put_nowait(None)
        self._receive(packet)

    async def wait_for(self, packets: int) -> None:
        self._packets = asyncio.Queue()
        for _ in range(packets):
            await asyncio.wait_for(self._packets.get(), 30)


async def _time_stop(wire: Wire, caller: Caller) -> int:
    wire.stops.clear()
    began = time.time_ns()
    await caller.ask("stop")
    while not wire.stops:
        await asyncio.sleep(0.001)
    return wire.stops[0] - began


async def _measure(folder: Path) -> Figures:
    wire, draw = Wire(["cf1", "cf2"], 120), random.Random(0)
    uploads, witness = _Uploads(wire, "cf1"), wire.lab.drones["cf2"].copter
    idle, uploading = [], []
    async with wire.with_daemon(folder) as daemon:
        send = witness.send
        witness.send = lambda packet: None if packet.startswith(_CONTROL_BLOCK) else send(packet)
        await asyncio.sleep(0.5)
        with Caller(daemon.path) as caller, wire.timing():
            for _ in range(SAMPLES):
                await asyncio.sleep(draw.uniform(0.03, 0.05))
                idle.append(await _time_stop(wire, caller))
                job = await caller.ask("takeoff", drone="cf1")  # first uploads its flip, in 82 packets
                await uploads.wait_for(10)
                await asyncio.sleep(draw.uniform(0.0, 0.02))
                uploading.append(await _time_stop(wire, caller))
                await caller.ask("wait", id=job["id"])
                await caller.ask("resume")
    if wire.lab.verdicts()["cf1"]["motors_turned"]:
        raise RuntimeError("an upload was over before its stop")
    figures = {"idle": spread(idle), "uploading": spread(uploading)}
    return figures | {"p99_over_idle": at_most(figures["uploading"]["p99_us"] / figures["idle"]["p99_us"], 2)}


def measure(scratch: Path) -> Figures:
    return uvloop.run(asyncio.wait_for(_measure(scratch), 300))
