"""Puts a `Motive` on loopback sockets. Nothing it sends can leave this machine."""

import asyncio
import contextlib
import socket
from collections.abc import Callable
from typing import cast

from gcs_sim.motive import Motive

_LOOPBACK = "127.0.0.1"
Address = tuple[str, int]


class MotiveServer:
    """A command port or a `motive.data_port` of 0 becomes a free one at `start`."""

    def __init__(self, motive: Motive, clock: Callable[[], float], command_port: int = 0) -> None:
        self.motive = motive
        self.command_port = command_port
        self.silent = False  # neither answers nor streams
        self._clock = clock
        self._sock: socket.socket | None = None

    @property
    def data_port(self) -> int:
        return self.motive.data_port

    async def start(self) -> None:
        with contextlib.ExitStack() as on_error:
            sock = on_error.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
            sock.bind((_LOOPBACK, self.command_port))
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(_LOOPBACK))
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0)
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 1)
            sock.setblocking(False)
            on_error.pop_all()
        self._sock, self._loop = sock, asyncio.get_running_loop()
        self.command_port = sock.getsockname()[1]
        if not self.motive.data_port:
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
                probe.bind((_LOOPBACK, 0))
                self.motive.data_port = probe.getsockname()[1]
        self._loop.add_reader(sock.fileno(), self._answer, sock)

    def send_frame(self, datagram: bytes) -> None:
        motive = self.motive
        if motive.multicast:
            self._send(datagram, (motive.group, motive.data_port))
            return
        clients = cast(list[Address], motive.subscribers(self._clock()))
        if motive.version < (4, 0):
            # Clients of 2.x listen on the data port. Those of 3.x differ, so both places are served.
            data_ports = list({(host, motive.data_port) for host, _ in clients})
            clients = data_ports if motive.version < (3, 0) else clients + data_ports
        for client in clients:
            self._send(datagram, client)

    def close(self) -> None:
        if self._sock:
            self._loop.remove_reader(self._sock.fileno())
            self._sock.close()
            self._sock = None

    def _answer(self, sock: socket.socket) -> None:
        try:
            datagram, sender = sock.recvfrom(65536)
        except OSError:
            return
        if not self.silent:
            for reply in self.motive.handle(datagram, sender, self._clock()):
                self._send(reply, sender)

    def _send(self, datagram: bytes, to: Address) -> None:
        if self._sock and not self.silent:
            with contextlib.suppress(OSError):  # UDP may lose it anyway
                self._sock.sendto(datagram, to)
