"""The two formats of the trajectory memory, as the firmware's pptraj.c and pptraj_compressed.c read them."""

import math
import struct
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Pieces = NDArray[np.float64]  # rows of eight coefficients each of x, y, z and yaw, then the duration

_MOST_PIECES = 255  # native SIM_PIECES; the firmware has no limit but its memory
_DEGREES = (0, 1, 3, 7)  # by an axis's two bits
_UNITS = (0.001, 0.001, 0.001, math.radians(0.1))


class WatchedMemory(bytearray):
    on_write: Callable[[], None] = staticmethod(lambda: None)


def plain_pieces(memory: bytearray, offset: int, count: int, timescale: float) -> Pieces | None:
    """None if they do not lie within the memory."""
    if not count or offset + count * 132 > len(memory):
        return None
    pieces = np.frombuffer(memory, "<f4", count * 33, offset).reshape(count, 33).astype(np.float64)
    pieces[:, :32] /= np.tile(timescale ** np.arange(8), 4)
    pieces[:, 32] *= timescale
    return pieces


def compressed_pieces(memory: bytearray, offset: int) -> Pieces | None:
    """None if they do not end within the memory."""
    rows: list[list[float]] = []
    try:
        ends, at = list(struct.unpack_from("<4h", memory, offset)), offset + 8
        while (header := struct.unpack_from("<BH", memory, at))[1]:
            kinds, seconds, at = header[0], header[1] / 1000, at + 3
            row: list[float] = []
            for axis, unit in enumerate(_UNITS):
                degree = _DEGREES[kinds >> 2 * axis & 3]
                points = [ends[axis], *struct.unpack_from(f"<{degree}h", memory, at)]
                ends[axis], at = points[-1], at + 2 * degree
                # A Bézier curve's coefficients are its points' forward differences, times binomials.
                row += [
                    math.comb(degree, k) * np.diff(points, k)[0] * unit / seconds**k
                    for k in range(degree + 1)
                ]
                row += [0.0] * (7 - degree)
            rows.append([*row, seconds])
    except struct.error:
        return None
    return np.array(rows) if 0 < len(rows) <= _MOST_PIECES else None
