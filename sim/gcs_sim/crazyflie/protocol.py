"""What the ports share."""

import math
import struct
import zlib
from collections.abc import Mapping, Sequence
from enum import IntEnum, IntFlag

from gcs_sim.board import FIELDS, Field

# The radio chip's order to cut the main processor's power. Ours sends it on to tell of a full queue's assert.
OVERFLOW = b"\xff\xfe\x02"


class Port(IntEnum):
    CONSOLE = 0
    PARAM = 2
    LEGACY_SETPOINT = 3
    MEMORY = 4
    LOG = 5
    LOCALIZATION = 6
    SETPOINT = 7
    HIGH_LEVEL = 8
    SUPERVISOR = 9
    PLATFORM = 13
    LINK = 15


class Status(IntEnum):
    OK = 0
    ENOENT = 2
    EIO = 5
    E2BIG = 7
    ENOEXEC = 8
    ENOMEM = 12
    EBUSY = 16
    EEXIST = 17


class Info(IntFlag):
    """Bits of `supervisor.info` that the ports act on."""

    CAN_ARM = 1
    CAN_FLY = 8
    TUMBLED = 32
    CRASHED = 128


class FirmwareAssert(Exception):
    """The real firmware would stop its motors and reboot here."""


def heading(x: float, y: float, z: float, w: float) -> float:
    """Of a quaternion, in radians."""
    return math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))


def visible(roles: Sequence[str], with_app: bool, with_rpm: bool = False) -> list[Field]:
    return [
        field
        for name, field in FIELDS.items()
        if field.role in roles
        and (with_app or not name.startswith("gcs."))
        and (with_rpm or not name.endswith("_rpm"))
    ]


class Toc:
    """A table of contents. Its CRC follows its content, because clients cache by that alone."""

    def __init__(self, fields: Sequence[Field], type_codes: Mapping[str, int], info_suffix: bytes) -> None:
        self.fields = fields
        self._entries = [
            bytes([type_codes[f.letter] | (0x40 if f.role == "read-only" else 0)])
            + f.name.replace(".", "\0").encode()
            + b"\0"
            for f in fields
        ]
        self._info = struct.pack("<BHI", 3, len(fields), zlib.crc32(b"".join(self._entries))) + info_suffix

    def answer(self, request: bytes) -> bytes | None:
        if request[0] == 3:
            return self._info
        if request[0] != 2:
            return None
        (index,) = struct.unpack_from("<H", request, 1)
        return request[:3] + self._entries[index] if index < len(self._entries) else b"\x02"
