"""Port 6: external positions and poses, and our app's streamed setpoints."""

import math
import struct

from gcs_sim.board import Board, library

_STREAM_CHANNEL = 3  # which the stock handler ignores


def unpack_quaternion(packed: int) -> list[float]:
    parts = [(packed >> shift) & 0x3FF for shift in (20, 10, 0)]
    values = [(-1 if part & 0x200 else 1) * (part & 0x1FF) / (511 * math.sqrt(2)) for part in parts]
    values.insert(packed >> 30, math.sqrt(max(0.0, 1 - sum(v * v for v in values))))
    return values


def receive_pose(board: Board, radio_id: int, channel: int, request: bytes) -> None:
    """Like the firmware, checks nothing about the numbers, and ignores what follows the last whole item."""
    if channel == _STREAM_CHANNEL:
        library.simStream(board.address, channel, request, len(request))
    elif not library.simLocalize(board.address, radio_id, channel, request, len(request)):
        raise struct.error("not a pose")
