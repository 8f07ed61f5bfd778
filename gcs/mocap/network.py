"""The sockets that the NatNet client needs, as an interface and over real UDP."""

import asyncio
import contextlib
import select
import socket
import sys
from collections.abc import Callable
from ipaddress import IPv4Address
from typing import Protocol

OnDatagram = Callable[[bytes], None]

_LARGEST_DATAGRAM = 65536
_RECEIVE_BUFFER = 1 << 21  # bytes; a full buffer drops the newest frames, which are the ones we want
_LARGEST_BATCH = 1024  # so that a flood cannot starve the event loop
_FRAME_ID = b"\x07\x00"
_IP_MULTICAST_ALL = 49  # Linux


class Backlog(bytes):
    """A datagram that already had a frame waiting behind it when it was read."""


class DatagramSocket(Protocol):
    def send(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class Network(Protocol):
    """Both sockets deliver only what the server sent. Opening may raise OSError; sending never does."""

    async def open_command(self, server: str, port: int, on_datagram: OnDatagram) -> DatagramSocket: ...

    async def open_data(
        self, server: str, group: str, port: int, interface: str | None, on_datagram: OnDatagram
    ) -> DatagramSocket: ...


class UdpNetwork:
    async def open_command(self, server: str, port: int, on_datagram: OnDatagram) -> DatagramSocket:
        address = await _resolve(server)
        with contextlib.ExitStack() as on_error:
            sock = on_error.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
            # Not connected, since unicast frames may come from another of Motive's ports.
            sock.bind(("127.0.0.1" if _is_loopback(address) else "", 0))
            on_error.pop_all()
        return _UdpSocket(sock, (address, port), on_datagram)

    async def open_data(
        self, server: str, group: str, port: int, interface: str | None, on_datagram: OnDatagram
    ) -> DatagramSocket:
        address = await _resolve(server)
        ours = interface or address_facing(address, port)
        with contextlib.ExitStack() as on_error:
            sock = on_error.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
            # Frames sent to our own address reach one socket only, so a second program would take them away.
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, group != ours)
            if sys.platform == "linux":
                with contextlib.suppress(OSError):  # hear only our own group, not other programs'
                    sock.setsockopt(socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0)
                if _is_loopback(address):
                    with contextlib.suppress(OSError):  # a dry run opens no port to the outside
                        sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"lo")
            # Only the wildcard hears multicast, broadcast and unicast alike.
            sock.bind(("", port))
            if IPv4Address(group).is_multicast:  # Motive takes any address for its group
                membership = socket.inet_aton(group) + socket.inet_aton(ours)
                sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
            on_error.pop_all()
        return _UdpSocket(sock, (address, port), on_datagram)


class _UdpSocket:
    """Reads the socket dry before it delivers, which a transport cannot do, and so knows a backlog."""

    def __init__(self, sock: socket.socket, peer: tuple[str, int], on_datagram: OnDatagram) -> None:
        self._sock = sock
        self._peer = peer
        self._on_datagram = on_datagram
        self._loop = asyncio.get_running_loop()
        sock.setblocking(False)
        with contextlib.suppress(OSError):
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
        self._waiting = select.poll()  # quicker than a read that fails, and a pose waits for the answer
        self._waiting.register(sock, select.POLLIN)
        self._loop.add_reader(sock.fileno(), self._read)

    def send(self, data: bytes) -> None:
        with contextlib.suppress(OSError):  # as if lost on the way: every request is repeated
            self._sock.sendto(data, self._peer)

    def close(self) -> None:
        if self._sock.fileno() >= 0:
            self._loop.remove_reader(self._sock.fileno())
            self._sock.close()

    def _read(self) -> None:
        try:
            data, sender = self._sock.recvfrom(_LARGEST_DATAGRAM)
        except OSError:
            return
        if self._waiting.poll(0):
            self._read_backlog([data] if sender[0] == self._peer[0] else [])
        elif sender[0] == self._peer[0]:
            self._on_datagram(data)

    def _read_backlog(self, batch: list[bytes]) -> None:
        receive, server = self._sock.recvfrom, self._peer[0]
        try:
            for _ in range(_LARGEST_BATCH):
                data, sender = receive(_LARGEST_DATAGRAM)
                if sender[0] == server:
                    batch.append(data)
            newest = len(batch)  # more is waiting
        except OSError:
            newest = len(batch) - 1
            while newest > 0 and not batch[newest].startswith(_FRAME_ID):
                newest -= 1
        for index, data in enumerate(batch):
            self._on_datagram(Backlog(data) if index < newest else data)


async def _resolve(host: str) -> str:
    try:
        socket.inet_pton(socket.AF_INET, host)
    except (OSError, ValueError):
        try:
            found = await asyncio.get_running_loop().getaddrinfo(host, None, family=socket.AF_INET)
        except ValueError:
            raise OSError("not a host name") from None
        return str(found[0][4][0])
    return host


def _is_loopback(address: str) -> bool:
    return address.startswith("127.")


def address_facing(server: str, port: int) -> str:
    """Our address on the route to the server. Nothing is sent."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((server, port))
        return probe.getsockname()[0]
