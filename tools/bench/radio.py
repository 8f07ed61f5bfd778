"""From a NatNet datagram to the USB write that carries its pose, and how much of that delay is not the dongle's.

`ours` is the time outside USB calls. `ours_and_waking` adds the time from the end of each earlier transfer until its
call returns, in which the host wakes the radio's thread and that thread waits for the interpreter.
"""

import asyncio
import struct
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import uvloop

from gcs.link.crtp import HEADER_MASK, Channel, Localization
from gcs.link.swarm.packets import compress
from gcs.mocap.tracker import to_our_axes
from tools.bench.measuring import Figures, at_most
from tools.bench.radio_wire import RadioWire, order
from tools.bench.usb_daemon import Call
from tools.bench.wire import spread

_SECONDS = 12
_LONGEST_DELAY = 60_000_000  # ns; an equal attitude that is older belongs to another frame
_ITEM = struct.Struct("<B6xI")  # of a broadcast: the drone's number, its position, its attitude


def poses_in(packet: bytes) -> Iterator[tuple[int, int]]:
    """Each one's drone and compressed attitude, by which the cameras' noise tells the frames apart."""
    if len(packet) < 2 or packet[0] & HEADER_MASK != Channel.LOCALIZATION:
        return
    if packet[1] == Localization.POSE:
        yield 1, compress(struct.unpack("<4f", packet[-16:]))
    elif packet[1] == Localization.PACKED_POSES:
        yield from _ITEM.iter_unpack(packet[2 : 2 + (len(packet) - 2) // _ITEM.size * _ITEM.size])


def uncovered(spans: np.ndarray, began: int, ended: int) -> int:
    """The time from `began` to `ended` that lies in none of the spans, which are rows that do not overlap."""
    return ended - began - int(np.diff(spans.clip(began, ended)).clip(0).sum())


def _delays(wire: RadioWire, calls: Sequence[Call]) -> Figures:
    sent_at = defaultdict(list)
    for frame in wire.frames:
        if ("gcs", frame.number) in wire.sent:
            for drone, body in enumerate(frame.bodies, start=1):
                sent_at[drone, compress(to_our_axes(body, "y")[1])].append(wire.sent["gcs", frame.number])
    times = np.array([call[:3] for call in calls])
    delays: dict[str, list[int]] = {"whole": [], "ours": [], "ours_and_waking": []}
    for index, call in enumerate(calls):
        earlier = times[max(index - 64, 0) : index]
        for pose in poses_in(bytes.fromhex(call.data)):
            place = bisect_left(sent_at[pose], call.written)
            if place and call.written - (sent := sent_at[pose][place - 1]) < _LONGEST_DELAY:
                delays["whole"].append(call.written - sent)
                delays["ours"].append(uncovered(earlier[:, [0, 2]], sent, call.written))
                delays["ours_and_waking"].append(uncovered(earlier[:, [0, 1]], sent, call.written))
    if not delays["whole"]:
        raise RuntimeError("no pose reached the dongle")
    poses_a_second = len(delays["whole"]) / _SECONDS / len(wire.ports)
    return {name: spread(each) for name, each in delays.items()} | {"poses_a_second": poses_a_second}


async def _hover(folder: Path, drones: int) -> Figures:
    wire = RadioWire([f"cf{n + 1}" for n in range(drones)], 120)
    async with wire.with_daemon(folder) as daemon:
        await wire.take_off(daemon, _SECONDS)
        with wire.timing():
            await asyncio.sleep(_SECONDS)
        await wire.require_flying(daemon)
        calls = [Call(*call) for call in await order(daemon, "calls")]
    figures = _delays(wire, calls)
    return figures | {
        f"{n}_ms": at_most(figures[n]["median_us"] / 1000, 0.5) for n in ("ours", "ours_and_waking")
    }


def one_drone(scratch: Path) -> Figures:
    return uvloop.run(_hover(scratch, 1))


def eight_drones(scratch: Path) -> Figures:
    return uvloop.run(_hover(scratch, 8))
