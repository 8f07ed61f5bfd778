"""The bytes that a Motive sends, NatNet 2.5 to 4.5."""

import struct
from collections.abc import Sequence

Version = tuple[int, int]
Vector = tuple[float, float, float]
Sample = tuple[Vector, tuple[float, float, float, float], bool]  # position, quaternion xyzw, tracked; z up

CONNECT, SERVER_INFO, REQUEST, RESPONSE, REQUEST_DEFINITIONS, DEFINITIONS = range(6)
FRAME, DISCONNECT, KEEP_ALIVE, ECHO_REQUEST, ECHO_RESPONSE, DISCOVERY, UNRECOGNISED = (
    7,
    9,
    10,
    12,
    13,
    14,
    100,
)

CLOCK_HZ = 10_000_000

_MARKERS = ((0.03, 0.01, 0.0), (-0.03, 0.01, 0.01), (0.0, 0.02, 0.035), (0.01, 0.01, -0.03))  # m, Y up
_MEAN_ERROR = 0.0003  # m


def message(message_id: int, payload: bytes = b"") -> bytes:
    return struct.pack("<HH", message_id, len(payload)) + payload


def server_info(version: Version, multicast: bool, data_port: int, group: str) -> bytes:
    name = b"Motive" if version >= (3, 0) else b"NatNetLib"
    # A real Motive leaves old memory behind the name.
    payload = (name + b"\0").ljust(256, b"\xcd") + bytes([version[0] - 1, version[1], 0, 0, *version, 0, 0])
    if version >= (3, 0):
        payload += struct.pack("<QH?4B", CLOCK_HZ, data_port, multicast, *map(int, group.split(".")))
    return message(SERVER_INFO, payload)


def definitions(version: Version, bodies: Sequence[tuple[int, str]]) -> bytes:
    """Each body, and as in Motive a marker set of the same name."""
    labels = b"".join(b"Marker%d\0" % (n + 1) for n in range(len(_MARKERS)))
    count = struct.pack("<i", len(_MARKERS))
    items = []
    for body_id, name in bodies:
        title = name.encode() + b"\0"
        body = title + struct.pack("<ii3f", body_id, -1, 0, 0, 0)
        if version >= (4, 2):
            body += struct.pack("<4f", 0, 0, 0, 1)
        if version >= (3, 0):
            body += count + b"".join(struct.pack("<3f", *m) for m in _MARKERS) + bytes(4 * len(_MARKERS))
        if version >= (4, 0):
            body += labels
        items += [(1, body), (0, title + count + labels)]
    payload = struct.pack("<i", len(items))
    for kind, item in items:
        payload += struct.pack("<ii", kind, len(item)) if version >= (4, 1) else struct.pack("<i", kind)
        payload += item
    return message(DEFINITIONS, payload)


class FrameWriter:
    """Frames with rigid bodies and no markers, as Motive sends with marker streaming off."""

    def __init__(self, version: Version) -> None:
        self._version = version
        sized = version >= (4, 1)
        self._head = struct.Struct("<HHi16xii" if sized else "<HHi8xi")
        self._body = struct.Struct("<i8fH" if version >= (3, 0) else "<i7f4xfH")
        self._body_size = self._body.size - (0 if version >= (2, 6) else 2)  # no flags yet
        # Skeletons, labelled markers, force plates, devices, assets, IMUs and GPIO, all empty.
        since = ((2, 1), (2, 3), (2, 9), (2, 11), (4, 1), (4, 5), (4, 5))
        empty = sum(version >= first for first in since) * (8 if sized else 4)
        if version >= (3, 0):
            suffix = "8xdQQQ8x6x" if sized else "8xdQQQ6x"
        else:
            suffix = "f8xd6x" if version >= (2, 7) else "f8xf6x" if version >= (2, 6) else "f12x"
        self._tail = struct.Struct(f"<{empty}x{suffix}")

    def body(self, body_id: int, sample: Sample) -> bytes:
        (x, y, z), (qx, qy, qz, qw), tracked = sample
        error = _MEAN_ERROR if tracked else 0.0
        return self._body.pack(body_id, x, z, -y, qx, qz, -qy, qw, error, tracked)[: self._body_size]

    def frame(self, number: int, bodies: list[bytes], stamp: float, exposure: int, transmit: int) -> bytes:
        version, size = self._version, len(bodies) * self._body_size
        length = self._head.size - 4 + size + self._tail.size
        if version >= (4, 1):
            head = self._head.pack(FRAME, length, number, len(bodies), size)
        else:
            head = self._head.pack(FRAME, length, number, len(bodies))
        if version >= (3, 0):
            tail = self._tail.pack(stamp, exposure, (exposure + transmit) // 2, transmit)
        else:  # the old latency field repeats the timestamp
            tail = self._tail.pack(stamp, stamp) if version >= (2, 6) else self._tail.pack(stamp)
        return head + b"".join(bodies) + tail
