"""The firmware's compressed trajectories: Bézier control points in whole millimetres and tenths of a degree."""

import math
import struct
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from gcs.model.trajectory import POWERS, PolyTrajectory

LONGEST_MILLISECONDS = 0xFFFF
_STEPS = np.array([1000, 1000, 1000, 1800 / math.pi])  # in a metre or a radian
_SEVENTH_ORDER = 3  # an axis's two bits in a piece's first byte; 0 holds it constant
_TO_POINTS = np.array([[math.comb(i, k) / math.comb(7, k) for i in range(8)] for k in range(8)])


@dataclass(frozen=True, eq=False)
class CompressedPieces:
    milliseconds: NDArray[np.int64]
    points: NDArray[np.int64]  # by piece and axis, eight each; the first is the last of the piece before

    @classmethod
    def of(cls, trajectory: PolyTrajectory) -> Self:
        """Its pieces must meet, and last whole milliseconds."""
        shapes = trajectory.coefficients * trajectory.durations[:, None, None] ** POWERS
        points = shapes @ _TO_POINTS
        points[:, 3] -= math.tau * round((points[:, 3].min() + points[:, 3].max()) / 2 / math.tau)
        whole = np.round(points * _STEPS[:, None]).astype(np.int64)
        whole[1:, :, 0] = whole[:-1, :, -1]
        return cls(np.round(trajectory.durations * 1000).astype(np.int64), whole)

    @property
    def in_range(self) -> bool:
        """Within 32.7 m of the origin, and nine turns of yaw either way."""
        return bool(np.abs(self.points).max() < 2**15)

    def flown(self) -> PolyTrajectory:
        """What the copter makes of it."""
        durations = self.milliseconds / 1000
        shapes = self.points / _STEPS[:, None] @ np.linalg.inv(_TO_POINTS)
        return PolyTrajectory.of(durations, shapes / durations[:, None, None] ** POWERS)

    def pack(self, turn: float = 0.0) -> bytes:
        """`turn` is added to the yaw, in rad."""
        points = self.points.copy()
        points[:, 3] += round(turn * _STEPS[3])
        parts = [points[0, :, 0].astype("<i2").tobytes()]
        for milliseconds, piece in zip(self.milliseconds, points, strict=True):
            moving = np.flatnonzero(np.ptp(piece, axis=1))
            kinds = sum(_SEVENTH_ORDER << 2 * int(axis) for axis in moving)
            parts += [struct.pack("<BH", kinds, milliseconds), piece[moving, 1:].astype("<i2").tobytes()]
        # A piece of no duration ends it. Plain pieces may follow, whose floats must lie on a multiple of four.
        content = b"".join(parts) + bytes(3)
        return content + bytes(-len(content) % 4)
