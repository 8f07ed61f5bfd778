"""Decodes NatNet's model definitions, which give rigid bodies their names. No I/O."""

import struct
from typing import Any, NamedTuple

from gcs.mocap.codec import Malformed, Version, split
from gcs.model.rotations import Quaternion, Vector

MARKER_SET, RIGID_BODY, SKELETON, FORCE_PLATE, DEVICE, CAMERA = range(6)


class BodyDefinition(NamedTuple):
    name: str
    id: int
    parent_id: int
    offset: Vector
    rotation_offset: Quaternion | None  # from 4.2
    marker_count: int | None  # from 3.0


class Definitions(NamedTuple):
    types: list[int]  # of every item, in order
    bodies: list[BodyDefinition]


class _Reader:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = 0

    @property
    def left(self) -> int:
        return len(self._data) - self._at

    def take(self, size: int) -> bytes:
        if size > self.left:
            raise Malformed("the definitions are cut short")
        self._at += size
        return self._data[self._at - size : self._at]

    def unpack(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(layout, self.take(struct.calcsize(layout)))

    def count(self) -> int:
        return self.unpack("<I")[0]

    def text(self) -> str:
        end = self._data.find(0, self._at)
        if end < 0:
            raise Malformed("a name has no end")
        return self.take(end + 1 - self._at)[:-1].decode(errors="replace")

    def skip_texts(self, count: int) -> None:
        for _ in range(count):
            self.text()


def decode_definitions(datagram: bytes, version: Version) -> Definitions:
    reader = _Reader(split(datagram)[1])
    found = Definitions([], [])
    for _ in range(reader.count()):
        kind = reader.count()
        found.types.append(kind)
        if version >= (4, 1):
            # Going by the stated size survives types and fields added later.
            item = _Reader(reader.take(reader.count()))
            if kind == RIGID_BODY:
                found.bodies.append(_read_body_head(item, version))
        elif kind == RIGID_BODY:
            found.bodies.append(_read_body(reader, version))
        else:
            _skip_item(reader, kind, version)
    if reader.left:
        raise Malformed("bytes follow the last definition")
    return found


def _read_body_head(reader: _Reader, version: Version) -> BodyDefinition:
    name = reader.text()
    body_id, parent_id, x, y, z = reader.unpack("<ii3f")
    rotation = reader.unpack("<4f") if version >= (4, 2) else None
    markers = reader.count() if version >= (3, 0) else None
    return BodyDefinition(name, body_id, parent_id, (x, y, z), rotation, markers)


def _read_body(reader: _Reader, version: Version) -> BodyDefinition:
    body = _read_body_head(reader, version)
    markers = body.marker_count or 0
    reader.take(16 * markers)  # positions and active labels
    if version >= (4, 0):
        reader.skip_texts(markers)
    return body


def _skip_item(reader: _Reader, kind: int, version: Version) -> None:
    if kind == MARKER_SET:
        reader.text()
        reader.skip_texts(reader.count())
    elif kind == SKELETON:
        reader.text()
        reader.take(4)
        for _ in range(reader.count()):
            _read_body(reader, version)
    elif kind == FORCE_PLATE:
        reader.take(4)
        reader.text()
        reader.take(4 * (2 + 3 + 144 + 12 + 2))  # size, origin, calibration, corners, two types
        reader.skip_texts(reader.count())
    elif kind == DEVICE:
        reader.take(4)
        reader.skip_texts(2)
        reader.take(8)
        reader.skip_texts(reader.count())
    elif kind == CAMERA:
        reader.text()
        reader.take(28)
    else:
        raise Malformed(f"a definition has the unknown type {kind}")
