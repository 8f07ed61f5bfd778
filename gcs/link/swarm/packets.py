"""The firmware's packed poses, with our time stamps in a trailer that it ignores. No I/O."""

import math
import struct
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from gcs.link.crtp import Channel, Localization
from gcs.model.rotations import Quaternion, Vector

ADDRESS = b"\xff\xe7\xe7\xe7\xe7"  # every copter on the channel takes these, and none acknowledges
REACH = 32.767  # m from the origin, along each axis
_POSES, _POSITIONS = 2, 3  # in a packet; a fourth position would leave no room for the stamps
_POSE_START = bytes([Channel.LOCALIZATION, Localization.PACKED_POSES])
_POSITION_START = bytes([Channel.PACKED_POSITIONS])
_ITEM = struct.Struct("<B3h")
_LARGEST_PART = 511  # of a quaternion's three smaller ones, none of which exceeds 1 / √2


class Fix(NamedTuple):
    """Where one copter is at our time `t`, which is `tick` on its own clock."""

    channel: int
    id: int  # the last byte of its address
    t: float
    tick: int
    position: Vector
    velocity: Vector
    quaternion: Quaternion | None


def compress(quaternion: Quaternion) -> int:
    """The index of the largest part, then a sign and nine bits for each of the others."""
    sizes = [abs(part) for part in quaternion]
    word = largest = sizes.index(max(sizes))
    scale, negative = _LARGEST_PART * math.sqrt(2) / math.hypot(*quaternion), quaternion[largest] < 0
    for index, part in enumerate(quaternion):
        if index != largest:
            word = word << 10 | ((part < 0) != negative) << 9 | int(sizes[index] * scale + 0.5)
    return word


def bundles(fixes: Iterable[Fix]) -> list[list[Fix]]:
    """Those that share a packet."""
    kinds: dict[tuple[int, int], list[Fix]] = {}
    for fix in fixes:
        kinds.setdefault((fix.channel, _POSES if fix.quaternion else _POSITIONS), []).append(fix)
    return [kind[at : at + size] for (_, size), kind in kinds.items() for at in range(0, len(kind), size)]


def packed(bundle: Sequence[Fix], arrival: float) -> bytes | None:
    """With each position carried forward to our time `arrival`. None if all are out of reach."""
    items = stamps = b""
    for _, number, t, tick, (x, y, z), (vx, vy, vz), quaternion in bundle:
        ms = round((arrival - t) * 1000)
        millimetres = round(x * 1000 + vx * ms), round(y * 1000 + vy * ms), round(z * 1000 + vz * ms)
        if max(map(abs, millimetres)) <= REACH * 1000:
            items += _ITEM.pack(number, *millimetres)
            items += compress(quaternion).to_bytes(4, "little") if quaternion else b""
            stamps += (tick + ms & 0xFFFF).to_bytes(2, "little")
    return (_POSE_START if bundle[0].quaternion else _POSITION_START) + items + stamps if items else None
