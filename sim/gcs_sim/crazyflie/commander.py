"""Ports 3, 7 and 8: streamed setpoints and the high-level commander."""

import math
import struct
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from gcs_sim.board import Board
from gcs_sim.crazyflie.protocol import Info, Status, heading
from gcs_sim.crazyflie.setpoints import Target, decode_generic, decode_legacy
from gcs_sim.crazyflie.stored_pieces import Pieces, WatchedMemory, compressed_pieces, plain_pieces

_IDLE, _FLYING, _LANDING = 0, 1, 2  # native SimPlannerState
_STOP, _DEFINE, _TAKEOFF, _LAND, _GO_TO, _START = 3, 6, 7, 8, 12, 13
_WRONG_STATE = 1  # the planner's answer
_DEFINITIONS = 31
_IN_MEMORY, _PLAIN, _COMPRESSED = 1, 0, 1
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
        self._defined: dict[int, tuple[int, int, int]] = {}  # kind, offset and count
        self._read_again: Callable[[], Pieces | None] | None = None  # the plain pieces last started
        if isinstance(trajectory_memory, WatchedMemory):
            trajectory_memory.on_write = self._memory_changed
        self._thrust_locked = True  # on port 3, until a thrust of zero has come

    def legacy_setpoint(self, request: bytes) -> None:
        target = decode_legacy(request)
        self._thrust_locked &= target.thrust > 0
        self._stream(target._replace(thrust=0) if self._thrust_locked else target)

    def generic_setpoint(self, channel: int, request: bytes) -> None:
        if channel == 1:
            struct.unpack_from("<BI", request)  # the notify must carry its ignored u32
            self._board["commander.streaming"] = 0
        else:
            self._stream(decode_generic(request))

    def _stream(self, target: Target) -> None:
        board = self._board
        board["commander.streaming"], board["commander.state"] = 1, _IDLE
        board["commander.setpointTick"] = board["tick"]
        board["commander.target.modes"], board["commander.target.thrust"] = target.modes, target.thrust
        board["commander.target.tilt"] = target.tilt[0], -target.tilt[1]
        board["commander.setpoint.position"] = target.position
        board["commander.setpoint.velocity"] = target.velocity
        board["commander.setpoint.acceleration"] = target.acceleration
        board["commander.setpoint.jerk"] = (0, 0, 0)
        board["commander.setpoint.yaw"] = math.radians(target.yaw)
        board["commander.setpoint.yawRate"] = math.radians(target.yaw_rate)

    def high_level(self, request: bytes) -> bytes:
        with np.errstate(all="ignore"):  # like the firmware, it checks neither durations nor goals
            return request[:3].ljust(3, b"\0") + bytes([self._obey(request[0], request)])

    def _obey(self, command: int, request: bytes) -> int:
        board = self._board
        if command == _STOP:
            board["commander.state"] = _IDLE
            return Status.OK
        if command == _DEFINE:
            _, number, location, kind, offset, count = struct.unpack("<BBBBIB", request)
            if number >= _DEFINITIONS:
                return Status.ENOEXEC
            self._defined.pop(number, None)
            if location == _IN_MEMORY and kind in (_PLAIN, _COMPRESSED):
                self._defined[number] = (kind, offset, count)
            return Status.OK
        if command not in (_TAKEOFF, _LAND, _GO_TO, _START):
            return Status.ENOEXEC
        if not board["supervisor.info"] & Info.CAN_FLY:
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
            return _WRONG_STATE
        _, _, height, yaw, keep_yaw, seconds = struct.unpack("<BBff?f", request)
        start[1:] = 0  # take-off and landing begin at rest, whatever the copter is doing
        end = np.array([*start[0, :2], height, start[0, 3] if keep_yaw else yaw])
        return self._move(start, end, seconds, _FLYING if command == _TAKEOFF else _LANDING)

    def _present(self) -> NDArray[np.float64]:
        """x, y, z and yaw with three derivatives: of the last setpoint, or of the estimate when idle."""
        board, rows = self._board, np.zeros((4, 4))
        if board["commander.state"] not in (_FLYING, _LANDING):
            estimate = board["estimate"]
            rows[0], rows[1, :3] = (*estimate[:3], heading(*estimate[6:10])), estimate[3:6]
            return rows
        for order, name in enumerate(("position", "velocity", "acceleration")):
            rows[order, :3] = board[f"commander.setpoint.{name}"]
        rows[:2, 3] = board["commander.setpoint.yaw"], board["commander.setpoint.yawRate"]
        return rows

    def _move(self, start: NDArray[np.float64], goal: NDArray[np.float64], seconds: float, state: int) -> int:
        ends = np.vstack([start * seconds ** _POWERS[:4, None], goal, np.zeros((3, 4))])
        ends[4, 3] = start[0, 3] + (goal[3] - start[0, 3] + math.pi) % math.tau - math.pi
        coefficients = (_FROM_ENDS @ ends) / seconds ** _POWERS[:, None]
        if seconds <= 0:  # the setpoint jumps to the goal
            coefficients = np.vstack([ends[4], np.zeros((7, 4))])
        self._fly(np.append(coefficients.T, seconds)[None], state)
        return Status.OK

    def _start_trajectory(self, number: int, relative: bool, timescale: float) -> int:
        if number not in self._defined:
            return Status.OK  # and nothing happens
        kind, offset, count = self._defined[number]
        if kind == _COMPRESSED and timescale != 1:
            return Status.ENOEXEC
        shift = np.zeros(3)

        def read() -> Pieces | None:
            if kind == _COMPRESSED:
                pieces = compressed_pieces(self._memory, offset)
            else:
                pieces = plain_pieces(self._memory, offset, count, timescale)
            if pieces is not None:
                pieces[:, 0:24:8] += shift
            return pieces

        if (pieces := read()) is None:
            return Status.ENOEXEC  # the firmware would fly whatever lies beyond its memory
        if relative:
            shift[:] = self._present()[0, :3] - pieces[0, 0:24:8]
            pieces[:, 0:24:8] += shift
        self._fly(pieces, _FLYING)
        self._read_again = read if kind == _PLAIN else None
        return Status.OK

    def _memory_changed(self) -> None:
        """The firmware reads plain pieces anew for each setpoint, even while it hovers at their end."""
        with np.errstate(all="ignore"):
            if self._read_again and (pieces := self._read_again()) is not None:
                self._lay_out(pieces)

    def _fly(self, pieces: Pieces, state: int) -> None:
        board, self._read_again = self._board, None
        self._lay_out(pieces)
        board["commander.state"], board["commander.start"] = state, board["commander.now"]

    def _lay_out(self, pieces: Pieces) -> None:
        self._board.raw("commander.pieces")[: pieces.size * 4] = pieces.astype("<f4").tobytes()
        self._board["commander.count"] = len(pieces)
