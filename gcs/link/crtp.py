"""CRTP packets as bytes: one header byte, then up to 30 of payload. No I/O."""

import struct
from enum import IntEnum
from typing import NamedTuple

from gcs.errors import GcsError
from gcs.model.rotations import Quaternion, Vector


class LinkError(GcsError):
    """The copter did not answer, or refused."""


class CommandRefused(LinkError):
    """The high-level commander answered with an error."""

    def __init__(self, status: int) -> None:
        why = "its supervisor does not let it fly" if status == EBUSY else f"error {status}"
        super().__init__(f"the copter refused a command: {why}")
        self.status = status


class Channel(IntEnum):
    """Header bytes: the port in the high nibble, the channel in the low bits."""

    CONSOLE = 0x00
    PARAM_TOC = 0x20
    PARAM_READ = 0x21
    PARAM_WRITE = 0x22
    MEMORY_INFO = 0x40
    MEMORY_READ = 0x41
    MEMORY_WRITE = 0x42
    LOG_TOC = 0x50
    LOG_CONTROL = 0x51
    LOG_DATA = 0x52
    POSITION = 0x60
    LOCALIZATION = 0x61
    PACKED_POSITIONS = 0x62
    SETPOINT = 0x70
    SETPOINT_META = 0x71
    HIGH_LEVEL = 0x80
    SUPERVISOR = 0x91
    PLATFORM = 0xD0
    VERSION = 0xD1
    ECHO = 0xF0


# The first byte of a payload, by channel.


class HighLevel(IntEnum):
    STOP = 3
    DEFINE_TRAJECTORY = 6
    TAKE_OFF = 7
    LAND = 8
    GO_TO = 12
    START_TRAJECTORY = 13


class LogControl(IntEnum):
    DELETE = 2
    START = 3
    RESET = 5
    CREATE = 6
    APPEND = 7


class TocQuery(IntEnum):
    ITEM = 2
    INFO = 3


class MemoryQuery(IntEnum):
    COUNT = 1
    INFO = 2


class VersionQuery(IntEnum):
    PROTOCOL = 0
    RELEASE = 1
    DEVICE_TYPE = 2


class Localization(IntEnum):
    EMERGENCY_STOP = 3
    POSE = 8
    PACKED_POSES = 9


class SupervisorCommand(IntEnum):
    ARM = 1  # the same on the platform's channel, before protocol 12
    EMERGENCY_STOP = 3


class Setpoint(IntEnum):
    STOP = 0


class SetpointMeta(IntEnum):
    NOTIFY_STOPPED = 0


_ALL_GROUPS = 0  # a high-level command's group mask
_IN_MEMORY, _POLY4D, _COMPRESSED = 1, 0, 1  # a trajectory's location, and its types
HEADER_MASK = 0xF3  # bits 2 and 3 belong to the radio
NULL_HEADER = 0xF3  # port 15, channel 3: a packet that only keeps the link going
EBUSY = 16
WRONG_STATE = 1  # the planner's answer to a take-off unless it is idle, and to a landing during one
SUPERVISOR_PORT_PROTOCOL = 12  # the first that has port 9

PARAM_LETTERS = {0x08: "B", 0x09: "H", 0x0A: "I", 0x00: "b", 0x01: "h", 0x02: "i", 0x06: "f"}
PARAM_READ_ONLY = 0x40
LOG_TYPES = {letter: code for code, letter in enumerate("BHIbhife", start=1)}

# The supervisor runs at 25 Hz, so a zero setpoint goes too. The last is for firmware before protocol 12.
EMERGENCY_STOP = (
    bytes([Channel.SUPERVISOR, SupervisorCommand.EMERGENCY_STOP]),
    bytes([Channel.SETPOINT, Setpoint.STOP]),
    bytes([Channel.LOCALIZATION, Localization.EMERGENCY_STOP]),
)
# Gives the high-level commander back its rank, which any streamed setpoint takes for good.
NOTIFY_SETPOINTS_STOPPED = struct.pack("<BBI", Channel.SETPOINT_META, SetpointMeta.NOTIFY_STOPPED, 0)

_POSE, _POSITION = struct.Struct("<BB7f"), struct.Struct("<B3f")
_STAMP_CHECK = 0xA5  # as in firmware/core/gcs_estimator.c
_POSE_HEADER, _POSITION_HEADER = int(Channel.LOCALIZATION), int(Channel.POSITION)
_POSE_COMMAND = int(Localization.POSE)  # plain numbers pack faster


def pose_packet(position: Vector, quaternion: Quaternion | None, tick: int) -> bytes:
    """A stock packet. `tick`, the copter's time that the position is for, rides in the floats' lowest bytes.

    That moves the position by under 0.07 mm within 4 m of the origin, and lets our app refuse a late pose.
    """
    low, high = tick & 0xFF, tick >> 8 & 0xFF
    if quaternion is None:
        packet = bytearray(_POSITION.pack(_POSITION_HEADER, *position))
        packet[1], packet[5], packet[9] = low, high, low ^ high ^ _STAMP_CHECK
    else:
        packet = bytearray(_POSE.pack(_POSE_HEADER, _POSE_COMMAND, *position, *quaternion))
        packet[2], packet[6], packet[10] = low, high, low ^ high ^ _STAMP_CHECK
    return bytes(packet)


def arming(protocol: int, *, armed: bool) -> bytes:
    """The whole packet. Disarming is always accepted, and stops the motors, even in flight."""
    channel = Channel.SUPERVISOR if protocol >= SUPERVISOR_PORT_PROTOCOL else Channel.PLATFORM
    return bytes([channel, SupervisorCommand.ARM, armed])


def stop_planner() -> bytes:
    return struct.pack("<BB", HighLevel.STOP, _ALL_GROUPS)


def take_off(height: float, yaw: float, seconds: float) -> bytes:
    return struct.pack("<BBff?f", HighLevel.TAKE_OFF, _ALL_GROUPS, height, yaw, False, seconds)


def land(height: float, seconds: float) -> bytes:
    return struct.pack("<BBff?f", HighLevel.LAND, _ALL_GROUPS, height, 0.0, True, seconds)


def go_to(position: Vector, yaw: float, seconds: float) -> bytes:
    return struct.pack("<BBBB5f", HighLevel.GO_TO, _ALL_GROUPS, False, False, *position, yaw, seconds)


def define_trajectory(number: int, offset: int, pieces: int | None) -> bytes:
    """`pieces` is None for compressed ones, which mark their own end."""
    kind = _COMPRESSED if pieces is None else _POLY4D
    return struct.pack("<BBBBIB", HighLevel.DEFINE_TRAJECTORY, number, _IN_MEMORY, kind, offset, pieces or 0)


def start_trajectory(number: int, timescale: float, relative: bool) -> bytes:
    return struct.pack(
        "<BBBBBBf", HighLevel.START_TRAJECTORY, _ALL_GROUPS, relative, False, False, number, timescale
    )


class TocEntry(NamedTuple):
    number: int
    type_code: int


Toc = dict[str, TocEntry]


def toc_item(reply: bytes) -> tuple[str, TocEntry]:
    _, number, type_code = struct.unpack_from("<BHB", reply)
    return reply[4:].rstrip(b"\0").replace(b"\0", b".").decode("latin-1"), TocEntry(number, type_code)
