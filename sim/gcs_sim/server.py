"""The virtual lab in real time, on loopback sockets."""

import asyncio
import contextlib
import socket
import time
from typing import Self

from gcs_sim.lab import VirtualLab
from gcs_sim.motive_server import MotiveServer
from gcs_sim.radio import RadioLink

_LOOPBACK = "127.0.0.1"


class LabServer:
    """An async context. The lab's time 0 is `origin` on the monotonic clock."""

    def __init__(self, lab: VirtualLab) -> None:
        self.lab = lab
        self.origin = time.monotonic()
        self.motive = MotiveServer(lab.motive, self.now, lab.setup.command_port)
        self.ports: dict[str, int] = {}  # each drone's, for udp://
        self._sockets: list[socket.socket] = []
        self._timer: asyncio.Handle | None = None
        self._timer_due = 0.0

    def now(self) -> float:
        return time.monotonic() - self.origin

    async def __aenter__(self) -> Self:
        self._loop = asyncio.get_running_loop()
        await self.motive.start()
        self.lab.send_frame = self.motive.send_frame
        for name, drone in self.lab.drones.items():
            sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
            sock.bind((_LOOPBACK, 0))
            sock.setblocking(False)
            self._sockets.append(sock)
            self.ports[name] = sock.getsockname()[1]
            self._loop.add_reader(sock.fileno(), self._receive, sock, drone.radio)
        self.origin = time.monotonic()
        self._tick()
        return self

    async def __aexit__(self, *_: object) -> None:
        if self._timer:
            self._timer.cancel()
        for sock in self._sockets:
            self._loop.remove_reader(sock.fileno())
            sock.close()
        self.motive.close()

    def _receive(self, sock: socket.socket, radio: RadioLink) -> None:
        try:
            packet, sender = sock.recvfrom(256)
        except OSError:
            return
        self._uplink(sock, radio, packet, sender)

    def _uplink(self, sock: socket.socket, radio: RadioLink, packet: bytes, sender: tuple[str, int]) -> None:
        def deliver(reply: bytes) -> None:
            with contextlib.suppress(OSError):
                sock.sendto(reply, sender)

        self.lab.timeline.run_until(self.now())
        radio.deliver = deliver  # a copter answers whoever spoke last
        radio.uplink(packet)
        if self.lab.timeline.next_due < self._timer_due:
            self._tick()

    def _tick(self) -> None:
        timeline = self.lab.timeline
        timeline.run_until(self.now())
        self.motive.silent = self.lab.motive_down
        if self._timer:
            self._timer.cancel()
        self._timer_due = timeline.next_due
        # Timers have whole milliseconds; a shorter wait would spin.
        self._timer = self._loop.call_later(max(self._timer_due - self.now(), 0.001), self._tick)
