"""Port 2: parameters."""

import struct
from collections.abc import Callable

from gcs_sim.board import Board
from gcs_sim.crazyflie.protocol import Status, Toc, visible

_TYPE_CODES = {"B": 0x08, "H": 0x09, "I": 0x0A, "b": 0x00, "h": 0x01, "i": 0x02, "f": 0x06}
_TOC, _READ, _WRITE = 0, 1, 2


class Params:
    def __init__(self, board: Board, with_app: bool, on_write: Callable[[str], None]) -> None:
        self._board = board
        self._toc = Toc(visible(("param", "read-only"), with_app), _TYPE_CODES, b"")
        self._on_write = on_write

    def answer(self, channel: int, request: bytes) -> bytes | None:
        if channel == _TOC:
            return self._toc.answer(request)
        if channel not in (_READ, _WRITE):
            return None
        (index,) = struct.unpack_from("<H", request)
        if index >= len(self._toc.fields):
            return request[:2] + bytes([Status.ENOENT])
        field = self._toc.fields[index]
        if channel == _READ:
            return request[:2] + b"\0" + self._board.raw(field.name)
        if field.role == "read-only":
            return None
        self._board.raw(field.name)[:] = request[2 : 2 + field.size].ljust(field.size, b"\0")
        self._on_write(field.name)
        return request
