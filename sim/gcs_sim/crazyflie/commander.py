"""Ports 3, 7 and 8: streamed setpoints and the high-level commander."""

import math
import struct

import numpy as np
from numpy.typing import NDArray

from gcs_sim.board import Board
from gcs_sim.crazyflie.protocol import Status

_IDLE, _FLYING, _LANDING = 0, 1, 2
_OFF, _POSITION, _OTHER = 0, 1, 3  # native GcsSetpointMode
_STOP, _DEFINE, _TAKEOFF, _LAND, _GO_TO, _START = 3, 6, 7, 8, 12, 13
_CAN_FLY = 8
_PIECE_FLOATS, _MAX_PIECES = 33, 31
_POWERS = np.arange(8)

# Coefficients of a seventh-order polynomial on [0, 1], from its value and three derivatives at both ends.
_FROM_ENDS = np.linalg.inv(
    [
        [math.perm(p, order) * (end if p > order else 1.0) for p in range(8)]
        for end in (0, 1)
        for order in range(4)
    ]
)


class Commander:
    def __init__(self, board: Board, trajectory_memory: bytearray) -> None:
        self._board, self._memory = board, trajectory_memory
        self._defined: dict[int, tuple[int, int]] = {}

    def legacy_setpoint(self, request: bytes) -> None:
        *_, thrust = struct.unpack_from("<fffH", request)
        self._stream(_OTHER if thrust else _OFF)

    def generic_setpoint(self, channel: int, request: bytes) -> None:
        board = self._board
        if channel == 1:
            struct.unpack_from("<BI", request)  # the notify must carry its ignored u32
            board["commander.streaming"] = 0
        elif request[0] == 7:
            *position, yaw = struct.unpack_from("<4f", request, 1)
            self._stream(_POSITION)
            board["commander.setpoint.position"], board["commander.setpoint.yaw"] = (
                position,
                math.radians(yaw),
            )
        else:
            self._stream(_OFF if request[0] == 0 else _OTHER)

    def _stream(self, mode: int) -> None:
        board = self._board
        board["commander.streaming"], board["commander.state"] = 1, _IDLE
        board["commander.setpointTick"], board["commander.setpoint.mode"] = board["tick"], mode
        for name in ("velocity", "acceleration", "jerk"):
            board[f"commander.setpoint.{name}"] = (0, 0, 0)
        board["commander.setpoint.yawRate"] = 0

    def high_level(self, request: bytes) -> bytes:
        return request[:3].ljust(3, b"\0") + bytes([self._obey(request[0], request)])

    def _obey(self, command: int, request: bytes) -> int:
        board = self._board
        if command == _STOP:
            board["commander.state"] = _IDLE
            return Status.OK
        if command == _DEFINE:
            _, number, _, _, offset, count = struct.unpack("<BBBBIB", request)
            self._defined[number] = (offset, count)
            return Status.OK if number < _MAX_PIECES else Status.ENOEXEC
        if command not in (_TAKEOFF, _LAND, _GO_TO, _START):
            return Status.ENOEXEC
        if not board["supervisor.info"] & _CAN_FLY:
            return Status.EBUSY
        if command == _START:
            _, _, relative, _, _, number, timescale = struct.unpack("<BBBBBBf", request)
            return self._start_trajectory(number, bool(relative), timescale)
        start = self._present()
        if command == _GO_TO:
            _, _, relative, _, *goal, seconds = struct.unpack("<BBBB5f", request)
            return self._move(start, np.array(goal) + (start[0] if relative else 0), seconds, _FLYING)
        state = board["commander.state"]
        if state == _LANDING or (command == _TAKEOFF and state != _IDLE):
            return 1
        _, _, height, yaw, keep_yaw, seconds = struct.unpack("<BBff?f", request)
        start[1:] = 0  # take-off and landing begin at rest, whatever the copter is doing
        end = np.array([*start[0, :2], height, start[0, 3] if keep_yaw else yaw])
        return self._move(start, end, seconds, _FLYING if command == _TAKEOFF else _LANDING)

    def _present(self) -> NDArray[np.float64]:
        """x, y, z and yaw with three derivatives: of the last setpoint, or of the estimate when idle."""
        board, rows = self._board, np.zeros((4, 4))
        if board["commander.state"] == _IDLE:
            *position, _, _, _, x, y, z, w = board["estimate"][:10]
            rows[0] = *position, math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
            return rows
        for order, name in enumerate(("position", "velocity", "acceleration")):
            rows[order, :3] = board[f"commander.setpoint.{name}"]
        rows[:2, 3] = board["commander.setpoint.yaw"], board["commander.setpoint.yawRate"]
        return rows

    def _move(self, start: NDArray[np.float64], goal: NDArray[np.float64], seconds: float, state: int) -> int:
        if not (1e-3 < seconds < 1e4 and np.isfinite(goal).all() and np.abs(goal).max() < 1e4):
            return Status.ENOEXEC
        ends = np.vstack([start * seconds ** _POWERS[:4, None], goal, np.zeros((3, 4))])
        ends[4, 3] = start[0, 3] + math.remainder(goal[3] - start[0, 3], math.tau)
        coefficients = (_FROM_ENDS @ ends) / seconds ** _POWERS[:, None]
        self._fly(np.append(coefficients.T, seconds)[None], state)
        return Status.OK

    def _start_trajectory(self, number: int, relative: bool, timescale: float) -> int:
        offset, count = self._defined.get(number, (0, 0))
        if not count or offset + count * _PIECE_FLOATS * 4 > len(self._memory) or not timescale > 1e-3:
            return Status.ENOEXEC
        stored = np.frombuffer(self._memory, "<f4", count * _PIECE_FLOATS, offset)
        pieces = stored.reshape(count, _PIECE_FLOATS).astype(np.float64)
        pieces[:, :32] /= np.tile(timescale**_POWERS, 4)
        pieces[:, 32] *= timescale
        if relative:
            pieces[:, 0:24:8] += self._present()[0, :3] - pieces[0, 0:24:8]
        self._fly(pieces, _FLYING)
        return Status.OK

    def _fly(self, pieces: NDArray[np.float64], state: int) -> None:
        board = self._board
        board.raw("commander.pieces")[: pieces.size * 4] = pieces.astype("<f4").tobytes()
        board["commander.count"], board["commander.state"] = len(pieces), state
        board["commander.start"] = board["tick"]
