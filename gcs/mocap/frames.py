"""Decodes NatNet frames, 2.5 to 4.5, with no I/O.

Only the rigid bodies and the suffix are unpacked; the other sections are stepped over. A frame does not say
its version, so the walk must end exactly on the end marker: that is how a wrong version shows itself.
Counts are read unsigned, so a negative one runs off the end like any other that is too large.
"""

import struct
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from struct import Struct

from gcs.mocap.codec import Malformed, Message, Version

# id, x, y, z, qx, qy, qz, qw, mean marker error (m), flags; in Motive's axes. A plain tuple is the fastest.
Body = tuple[int, float, float, float, float, float, float, float, float, int]

TRACKED = 1  # in a body's flags; always set before 2.6, which has no such flag
MODELS_CHANGED = 2  # in a frame's flags

_BODY = Struct("<i8fH")
_START = Struct("<HHi").unpack_from
_COUNT = Struct("<I").unpack_from
_SECTION = Struct("<II").unpack_from
_OLD_POSE = Struct("<i7fI").unpack_from
_OLD_TAIL = Struct("<fH").unpack_from
_FLOAT = Struct("<f").unpack_from
_SUFFIX_2_5 = Struct("<fIIi")
_SUFFIX_2_6 = Struct("<fIIfHi")
_SUFFIX_2_7 = Struct("<fIIdHi")
_SUFFIX_3_0 = Struct("<IIdQQQHi")
_SUFFIX_4_1 = Struct("<IIdQQQIIHi")
_FRAME = int(Message.FRAME)
_FIRST_SECTION = 8
_VECTOR = 12


class Order(Enum):
    NEWEST = "newest"
    BACKLOG = "backlog"  # a newer frame was already waiting behind it
    OVERTAKEN = "overtaken"  # a newer frame came before it


@dataclass(slots=True)
class Frame:
    datagram: bytes
    number: int
    bodies: list[Body]
    counts: list[int]  # entries in each section, in the version's order
    timecode: int
    subframe: int
    timestamp: float | None = None  # s on Motive's clock; from 2.6
    exposure_ticks: int = 0  # these three from 3.0
    camera_ticks: int = 0
    transmit_ticks: int = 0
    precision_seconds: int = 0  # these two from 4.1
    precision_fraction: int = 0
    flags: int = 0
    latency_field: float | None = None  # before 3.0; despite its name it repeats the timestamp
    # Filled in by the client, on our clock.
    t: float = 0.0  # when the cameras saw it
    received: float = 0.0
    order: Order = Order.NEWEST


def decode_frame(datagram: bytes, version: Version) -> Frame:
    try:
        message, length, number = _START(datagram)
        if message != _FRAME or length != len(datagram) - 4:
            raise Malformed("not a whole frame")
        if version >= (4, 1):
            return _decode_sized(datagram, number, 10 if version >= (4, 5) else 8)
        return _decode_walked(datagram, number, version)
    except struct.error:
        raise Malformed("a count runs past the end of the frame") from None


def marker_sets(frame: Frame, version: Version) -> list[tuple[str, int]]:
    """Each marker set's name and number of markers. Not needed to fly, so read only on demand."""
    data, at = frame.datagram, _FIRST_SECTION + (8 if version >= (4, 1) else 4)
    sets = []
    try:
        for _ in range(frame.counts[0]):
            start, at = at, _skip_marker_set(data, at)
            name_end = data.index(0, start)
            sets.append((data[start:name_end].decode(errors="replace"), _COUNT(data, name_end + 1)[0]))
    except struct.error:
        raise Malformed("a marker set runs past the end of the frame") from None
    return sets


def _decode_sized(data: bytes, number: int, fewest_sections: int) -> Frame:
    """From 4.1 each section states its size, which also carries us over sections added later."""
    suffix = len(data) - _SUFFIX_4_1.size
    sets, size = _SECTION(data, _FIRST_SECTION)
    at = _FIRST_SECTION + 8 + size
    others, size = _SECTION(data, at)
    if sets > at or size != others * _VECTOR:
        raise Malformed("the markers have the wrong size")
    at += 8 + size
    count, size = _SECTION(data, at)
    if size != count * _BODY.size:
        raise Malformed("the rigid bodies have the wrong size")
    at += 8 + size
    bodies = list(_BODY.iter_unpack(data[at - size : at]))
    counts = [sets, others, count]
    while at < suffix:
        count, size = _SECTION(data, at)
        if count > size:
            raise Malformed("a section has more entries than bytes")
        counts.append(count)
        at += 8 + size
    fields = _SUFFIX_4_1.unpack_from(data, at)
    if at != suffix or fields[-1] or len(counts) < fewest_sections:
        raise Malformed("the frame does not end on its end marker")
    return Frame(data, number, bodies, counts, *fields[:-1])


def _decode_walked(data: bytes, number: int, version: Version) -> Frame:
    modern = version >= (3, 0)
    flagged = version >= (2, 6)
    sets, at = _skip_each(data, _FIRST_SECTION, _skip_marker_set)
    (others,) = _COUNT(data, at)
    bodies, at = _read_bodies(data, at + 4 + others * _VECTOR, modern, flagged)
    (skeletons,) = _COUNT(data, at)
    at += 4
    for _ in range(skeletons):
        at = _read_bodies(data, at + 4, modern, flagged)[1]
    (markers,) = _COUNT(data, at)
    at += 4 + markers * (26 if modern else 22 if flagged else 20)
    counts = [sets, others, len(bodies), skeletons, markers]
    for since in ((2, 9), (2, 11)):  # force plates, devices
        if version >= since:
            count, at = _skip_each(data, at, _skip_device)
            counts.append(count)

    if modern:
        timecode, subframe, stamp, exposure, camera, transmit, flags, end = _SUFFIX_3_0.unpack(data[at:])
        frame = Frame(data, number, bodies, counts, timecode, subframe, stamp, exposure, camera, transmit)
    elif flagged:
        suffix = _SUFFIX_2_7 if version >= (2, 7) else _SUFFIX_2_6
        latency, timecode, subframe, stamp, flags, end = suffix.unpack(data[at:])
        frame = Frame(data, number, bodies, counts, timecode, subframe, stamp, latency_field=latency)
    else:
        latency, timecode, subframe, end = _SUFFIX_2_5.unpack(data[at:])
        frame, flags = Frame(data, number, bodies, counts, timecode, subframe, latency_field=latency), 0
    if end:
        raise Malformed("the frame does not end on its end marker")
    frame.flags = flags
    return frame


def _read_bodies(data: bytes, at: int, modern: bool, flagged: bool) -> tuple[list[Body], int]:
    (count,) = _COUNT(data, at)
    at += 4
    if modern:
        end = at + count * _BODY.size
        if end > len(data):
            raise Malformed("the rigid bodies run past the end of the frame")
        return list(_BODY.iter_unpack(data[at:end])), end
    bodies: list[Body] = []
    for _ in range(count):
        body_id, x, y, z, qx, qy, qz, qw, markers = _OLD_POSE(data, at)
        at += 36 + markers * 20  # each marker has a position, an id and a size
        error, flags = _OLD_TAIL(data, at) if flagged else (_FLOAT(data, at)[0], TRACKED)
        at += 6 if flagged else 4
        bodies.append((body_id, x, y, z, qx, qy, qz, qw, error, flags))
    return bodies, at


def _skip_each(data: bytes, at: int, skip: Callable[[bytes, int], int]) -> tuple[int, int]:
    """The count at `at`, and where that many entries end."""
    (count,) = _COUNT(data, at)
    at += 4
    for _ in range(count):
        at = skip(data, at)
    return count, at


def _skip_marker_set(data: bytes, at: int) -> int:
    name_end = data.find(0, at)
    if name_end < 0:
        raise Malformed("a marker set's name has no end")
    return name_end + 5 + _COUNT(data, name_end + 1)[0] * _VECTOR


def _skip_device(data: bytes, at: int) -> int:
    return _skip_each(data, at + 4, _skip_channel)[1]


def _skip_channel(data: bytes, at: int) -> int:
    return at + 4 + 4 * _COUNT(data, at)[0]
