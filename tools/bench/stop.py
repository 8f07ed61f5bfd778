"""The emergency stop, from the client's `send` to the dongle, while the link to the same copter is idle or busy.

The stop and the transfer pass through the same queue of a `radio://` link. On a dongle with eight drones the
stop's first packet is a broadcast. The daemon sends the stop although the copter is at rest, and the copter never gets
it, so it needs no reboot between samples.
"""

import asyncio
import random
import time
from pathlib import Path

import uvloop

from tools.bench.measuring import Figures, at_most
from tools.bench.radio_wire import RadioWire, order
from tools.bench.wire import spread
from tools.daemon import Caller

_ROUNDS, _STOPS_A_ROUND = 12, 25
_TRANSFERS = ("upload", "download")
_SD_FILE = bytes(100_000)


async def _time_stop(wire: RadioWire, caller: Caller) -> int:
    wire.stops.clear()
    began = time.time_ns()
    await caller.ask("stop")
    while not wire.stops:
        await asyncio.sleep(0.001)
    return wire.stops[0] - began


async def _measure(folder: Path, drones: int, pause: float) -> Figures:
    """`pause` is the least time between stops, in s: all packets of the last must have left."""
    wire, draw = RadioWire([f"cf{n + 1}" for n in range(drones)], 120), random.Random(0)
    wire.lab.drones["cf1"].copter.deck.last_closed = _SD_FILE
    delays: dict[str, list[int]] = {name: [] for name in ("idle", *_TRANSFERS)}
    async with wire.with_daemon(folder) as daemon:
        with Caller(daemon.path) as caller, wire.timing():
            for name in [*delays] * _ROUNDS:
                await order(daemon, name)
                await asyncio.sleep(0.2)
                for _ in range(_STOPS_A_ROUND):
                    await asyncio.sleep(pause + draw.uniform(0, 0.02))
                    delays[name].append(await _time_stop(wire, caller))
                if await order(daemon, "idle") < _STOPS_A_ROUND and name in _TRANSFERS:
                    raise RuntimeError(f"the {name} did not keep the link busy")
    figures = {name: spread(each) for name, each in delays.items()}
    idle = figures["idle"]["p99_us"]
    return figures | {f"{n}_p99_over_idle": at_most(figures[n]["p99_us"] / idle, 2) for n in _TRANSFERS}


def one_drone(scratch: Path) -> Figures:
    return uvloop.run(_measure(scratch, 1, 0.03))


def eight_drones(scratch: Path) -> Figures:
    return uvloop.run(_measure(scratch, 8, 0.1))
