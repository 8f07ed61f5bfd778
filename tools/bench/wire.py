"""The virtual lab on loopback, timing what comes back from each frame that it sends.

A delay runs from just before our `sendto` to the kernel's stamp on the answer, so our own lateness in reading
it does not count. Every contender gets every frame, at its own moment of the frame's period.
"""

import asyncio
import contextlib
import gc
import socket
import struct
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gcs.dryrun.scene import make_scene
from gcs.link.crtp import EMERGENCY_STOP, HEADER_MASK, Channel
from gcs.mocap.frames import Frame, decode_frame
from gcs.model.lab import Lab, dump_lab
from gcs.model.volume import Volume
from gcs_sim.lab import VirtualLab
from gcs_sim.radio import RadioLink
from gcs_sim.server import LabServer
from tools.bench.measuring import Figures
from tools.daemon import GCS, Daemon, mission, serve

LOOPBACK = "127.0.0.1"
_SO_TIMESTAMPNS = 35  # Linux
_TIMESPEC = struct.Struct("@ll")
_QUATERNION = struct.Struct("<4f")
_POSE_BYTES = 30
_ROOM = Volume(min=(-3, -3, 0), max=(3, 3, 2.5))  # for 16 drones


def spread(nanoseconds: list[int]) -> Figures:
    median, p99, longest = np.percentile(nanoseconds, (50, 99, 100)) / 1000
    return {"median_us": median, "p99_us": p99, "max_us": longest, "samples": len(nanoseconds)}


def _stamped(sock: socket.socket) -> tuple[bytes, int, tuple[str, int]]:
    data, [(_, _, stamp)], _, sender = sock.recvmsg(2048, 64)
    seconds, nanoseconds = _TIMESPEC.unpack(stamp)
    return data, seconds * 10**9 + nanoseconds, sender


def _fingerprint(quaternion: tuple[float, ...]) -> tuple[float, ...]:
    """The cameras' noise makes an attitude unique, and a change of axes only reorders it."""
    return tuple(sorted(map(abs, quaternion)))


class Wire(LabServer):
    def __init__(self, names: list[str], rate: float, **setup: Any) -> None:
        self.scene = scene = make_scene(names)
        plant = scene.setup.plant.model_copy(update={"mocap_rate": rate})
        room = (_ROOM.min, _ROOM.max)
        super().__init__(
            VirtualLab(replace(scene.setup, plant=plant, plants={}, keep_truth=False, volume=room, **setup))
        )
        self.feeds: dict[str, Callable[[bytes], object]] = {"gcs": self.motive.send_frame}
        self.delays: dict[str, list[int]] = defaultdict(list)  # ns
        self.lags: list[int] = []  # ns by which the lab was behind the real clock, at each frame
        self.stops: list[int] = []  # when each arrived; the copter does not get them
        self.frames: list[Frame] = []  # those that count
        self.sent: dict[tuple[str, int], int] = {}  # when each went to each contender
        self._timing = False
        self._frame_of: dict[tuple[float, ...], int] = {}

    def program(self) -> tuple[object, ...]:
        return GCS

    def lab_file(self) -> Lab:
        lab = self.scene.served_at(self.motive.command_port, self.motive.data_port, self.ports)
        return lab.model_copy(update={"volume": _ROOM})

    @contextlib.asynccontextmanager
    async def with_daemon(self, folder: Path) -> AsyncIterator[Daemon]:
        """`gcs serve --lab`, with every drone connected and seen."""
        async with self:
            self.lab.send_frame = self._share_out
            for sock in self._sockets:
                sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
            (folder / "lab.yaml").write_text(dump_lab(self.lab_file()))
            async with serve(folder, "--lab", folder / "lab.yaml", program=self.program()) as daemon:
                await daemon.until(
                    lambda drone: drone["battery"] and drone["round_trip"] and drone["position"]
                )
                yield daemon

    async def take_off(self, daemon: Daemon, seconds: float) -> None:
        """Returns once all hover, which they then do for more than this time."""
        steps = ("takeoff", f"hover: {{seconds: {seconds + 30}}}", "land")
        await daemon.ask("submit", text=mission(list(self.ports), *steps))
        await daemon.until(lambda drone: drone["state"] == "flying")

    async def require_flying(self, daemon: Daemon) -> None:
        await asyncio.sleep(0.1)  # for the last poses
        try:
            await daemon.until(lambda drone: drone["state"] == "flying", seconds=0)
        except RuntimeError as error:
            raise RuntimeError(
                f"{error}. The lab itself was up to {max(self.lags) / 1e6:.0f} ms late"
            ) from None

    @contextlib.contextmanager
    def timing(self) -> Iterator[None]:
        gc.disable()  # a pause of ours would look like a fault of the mocap system
        self._timing = True
        try:
            yield
        finally:
            self._timing = False
            gc.enable()

    def open_sink(self, contender: str) -> int:
        """A port that stands in for one copter of a contender."""
        sock = socket.socket(type=socket.SOCK_DGRAM)
        sock.bind((LOOPBACK, 0))
        sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        self._sockets.append(sock)
        self._loop.add_reader(sock.fileno(), lambda: self._note(contender, *_stamped(sock)[:2]))
        return sock.getsockname()[1]

    def _share_out(self, datagram: bytes) -> None:
        frame, timeline = decode_frame(datagram, self.lab.motive.version), self.lab.timeline
        if self._timing:
            self.frames.append(frame)
            self.lags.append(round((self.now() - timeline.now) * 1e9))
            self._frame_of |= {_fingerprint(body[4:8]): frame.number for body in frame.bodies}
        for place, contender in enumerate(self.feeds):
            turn = (place + int(timeline.now)) % len(self.feeds)  # moves on each second
            when = timeline.now + turn / len(self.feeds) / self.lab.motive.rate
            timeline.at(when, partial(self._feed, contender, frame.number, self._timing), datagram)

    def _feed(self, contender: str, number: int, counts: bool, datagram: bytes) -> None:
        send, began = self.feeds[contender], time.time_ns()
        send(datagram)
        if counts:
            self.sent[contender, number] = began

    def _receive(self, sock: socket.socket, radio: RadioLink) -> None:
        packet, arrived, sender = _stamped(sock)
        if bytes([packet[0] & HEADER_MASK]) + packet[1:] in EMERGENCY_STOP:
            self.stops.append(arrived)
            return
        self._note("gcs", packet, arrived)
        self._uplink(sock, radio, packet, sender)

    def _note(self, contender: str, packet: bytes, arrived: int) -> None:
        number: int | None = None
        if len(packet) > _POSE_BYTES + 1:  # no CRTP packet, but a whole frame
            number = int.from_bytes(packet[4:8], "little")
        elif len(packet) == _POSE_BYTES and packet[0] & HEADER_MASK == Channel.LOCALIZATION:
            number = self._frame_of.get(_fingerprint(_QUATERNION.unpack(packet[-_QUATERNION.size :])))
        if number and (sent := self.sent.get((contender, number))):
            self.delays[contender].append(arrived - sent)
