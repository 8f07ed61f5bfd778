"""NatNet's short messages, with no I/O. Frames are in `frames`, model definitions in `definitions`.

Every decoder takes a whole datagram and either returns or raises `Malformed`, whatever the bytes.
"""

import re
from enum import IntEnum
from struct import Struct
from typing import NamedTuple

from gcs.errors import Refused

Version = tuple[int, int]

OLDEST: Version = (2, 5)
NEWEST: Version = (4, 5)
DEFAULT_DATA_PORT = 1511
DEFAULT_GROUP = "239.255.42.99"

HEADER = Struct("<HH")
_IDENTITY = Struct("<256s4s4s")
_STREAMING = Struct("<QH?4s")
_TOKEN = Struct("<Q")
_ECHO = Struct("<QQ")
_FLOAT = Struct("<f")


class Message(IntEnum):
    CONNECT = 0
    SERVER_INFO = 1
    REQUEST = 2
    RESPONSE = 3
    REQUEST_DEFINITIONS = 4
    DEFINITIONS = 5
    FRAME = 7
    KEEP_ALIVE = 10
    ECHO_REQUEST = 12
    ECHO_RESPONSE = 13


class Malformed(ValueError):
    """The peer's bytes do not fit the layout. Routine: count it and go on."""


class ServerInfo(NamedTuple):
    """The last four are None before NatNet 3.0."""

    application: str
    application_version: tuple[int, ...]
    natnet_version: tuple[int, ...]
    clock_hz: int | None = None
    data_port: int | None = None
    multicast: bool | None = None
    group: str | None = None

    @property
    def version(self) -> Version:
        return (self.natnet_version[0], self.natnet_version[1])


def parse_version(text: str) -> Version:
    """A version that the user wrote, such as "4.1"."""
    match = re.fullmatch(r"(\d{1,3})\.(\d{1,3})(\.\d+){0,2}", text.strip())
    if match and OLDEST <= (version := (int(match[1]), int(match[2]))) <= NEWEST:
        return version
    raise Refused(f"the NatNet version {text!r} is not one from {dotted(OLDEST)} to {dotted(NEWEST)}")


def dotted(version: tuple[int, ...]) -> str:
    return ".".join(map(str, version))


def split(datagram: bytes) -> tuple[int, bytes]:
    """The message id and the payload."""
    if len(datagram) < HEADER.size:
        raise Malformed("shorter than a header")
    message, length = HEADER.unpack_from(datagram)
    if length != len(datagram) - HEADER.size:
        raise Malformed("the length differs from the header's")
    return message, datagram[HEADER.size :]


def decode_server_info(datagram: bytes) -> ServerInfo:
    payload = split(datagram)[1]
    if len(payload) < _IDENTITY.size:
        raise Malformed("server info is cut short")
    name, application, natnet = _IDENTITY.unpack_from(payload)
    # Leftover memory follows the name's NUL.
    info = ServerInfo(name.partition(b"\0")[0].decode(errors="replace"), tuple(application), tuple(natnet))
    if len(payload) < _IDENTITY.size + _STREAMING.size:
        return info
    clock_hz, port, multicast, group = _STREAMING.unpack_from(payload, _IDENTITY.size)
    return info._replace(clock_hz=clock_hz, data_port=port, multicast=multicast, group=dotted(tuple(group)))


def decode_echo(datagram: bytes) -> tuple[int, int]:
    """Our token, and the server's ticks when it arrived."""
    payload = split(datagram)[1]
    if len(payload) != _ECHO.size:
        raise Malformed("an echo has the wrong size")
    return _ECHO.unpack(payload)


def decode_number(datagram: bytes) -> float | None:
    """The answer to a text request; None if it is text."""
    payload = split(datagram)[1]
    return _FLOAT.unpack(payload)[0] if len(payload) == _FLOAT.size else None


def _encode(message: Message, payload: bytes = b"") -> bytes:
    return HEADER.pack(message, len(payload)) + payload


def echo_request(token: int) -> bytes:
    return _encode(Message.ECHO_REQUEST, _TOKEN.pack(token))


# Byte for byte what the vendor's library sends. It asks for no particular bitstream.
CONNECT = _encode(Message.CONNECT, _IDENTITY.pack(b"NatNetLib", b"\3", b"\3"))
KEEP_ALIVE = _encode(Message.KEEP_ALIVE)
FRAME_RATE_REQUEST = _encode(Message.REQUEST, b"FrameRate\0")
# Some Motives answer only the second form, which has a mask of the types wanted.
DEFINITION_REQUESTS = (
    _encode(Message.REQUEST_DEFINITIONS),
    _encode(Message.REQUEST_DEFINITIONS, b"\3\0\0\0"),
)
