"""A `udp://` link, as simulated copters have it: each datagram is one CRTP packet.

cflib's driver for it would add a thread, and unpack and pack every pose again.
"""

import asyncio
import socket
from urllib.parse import urlparse

from gcs.link.crtp import HEADER_MASK, NULL_HEADER, LinkError
from gcs.link.transport import OnError, OnPacket, Transport

_LARGEST_DATAGRAM = 64
_LOOK_UP_SECONDS = 4.0
_HEADERS = [bytes([header | 0x0C]) for header in range(256)]  # with the link bits set, as cflib sends them


class _UdpTransport:
    """It sends at once: nothing waits, so nothing needs a priority."""

    def __init__(self, sock: socket.socket, on_packet: OnPacket, on_error: OnError) -> None:
        self._socket, self._on_packet, self._on_error = sock, on_packet, on_error
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(sock.fileno(), self._read)

    def send(self, packet: bytes) -> None:
        try:
            self._socket.send(_HEADERS[packet[0]] + packet[1:])
        except OSError as error:
            self._loop.call_soon(self._fail, error)  # the sender has not finished with its request yet

    send_pose = send_setpoint = send_stop = send

    def _read(self) -> None:
        try:
            packet = self._socket.recv(_LARGEST_DATAGRAM)
        except BlockingIOError:
            return
        except OSError as error:
            self._fail(error)
            return
        if packet and packet[0] & HEADER_MASK != NULL_HEADER:
            self._on_packet(packet)

    def _fail(self, error: OSError) -> None:
        if self._socket.fileno() >= 0:
            self._on_error(error.strerror or str(error))

    async def close(self) -> None:
        if self._socket.fileno() >= 0:
            self._loop.remove_reader(self._socket.fileno())
            self._socket.close()


async def open_udp(uri: str, on_packet: OnPacket, on_error: OnError) -> Transport:
    place, sock = urlparse(uri), socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sock.setblocking(False)
    try:
        async with asyncio.timeout(_LOOK_UP_SECONDS):
            await asyncio.get_running_loop().sock_connect(sock, (place.hostname, place.port))
    except BaseException as error:
        sock.close()
        if isinstance(error, OSError):
            raise LinkError(
                f"cannot open {uri}: {str(error) or 'its host name was not found in time'}"
            ) from error
        raise
    return _UdpTransport(sock, on_packet, on_error)
