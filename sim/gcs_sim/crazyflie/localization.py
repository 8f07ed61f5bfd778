"""Port 6: external positions and poses."""

import math
import struct

from gcs_sim.board import Board, library

_POSITION, _GENERIC, _PACKED_POSITION = 0, 1, 2
_POSE, _PACKED_POSE = 8, 9


def unpack_quaternion(packed: int) -> list[float]:
    parts = [(packed >> shift) & 0x3FF for shift in (20, 10, 0)]
    values = [(-1 if part & 0x200 else 1) * (part & 0x1FF) / (511 * math.sqrt(2)) for part in parts]
    values.insert(packed >> 30, math.sqrt(max(0.0, 1 - sum(v * v for v in values))))
    return values


def receive_pose(board: Board, radio_id: int, channel: int, request: bytes) -> None:
    """Like the firmware, checks nothing about the numbers."""
    if channel == _GENERIC and request[0] == _POSE and len(request) == 29:
        library.simPose(board.address, request[1:], 7)
    elif channel == _POSITION and len(request) == 12:
        library.simPose(board.address, request, 3)
    elif channel == _PACKED_POSITION:
        for number, *millimetres in struct.iter_unpack("<B3h", request):
            if number == radio_id:
                library.simPose(board.address, struct.pack("<3f", *(v / 1000 for v in millimetres)), 3)
    elif channel == _GENERIC and request[0] == _PACKED_POSE:
        for number, x, y, z, packed in struct.iter_unpack("<B3hI", request[1:]):
            if number == radio_id:
                pose = struct.pack("<7f", x / 1000, y / 1000, z / 1000, *unpack_quaternion(packed))
                library.simPose(board.address, pose, 7)
    else:
        raise struct.error("not a pose")
