"""Port 4: the trajectory memory, our app's upload memory and the SD deck's last file."""

import ctypes
import struct

from gcs_sim.board import library
from gcs_sim.body import Body
from gcs_sim.crazyflie.deck import Deck
from gcs_sim.crazyflie.protocol import FirmwareAssert, Status
from gcs_sim.crazyflie.stored_pieces import WatchedMemory

TRAJECTORY, SD_CARD, APP = 0x12, 0x16, 0x18
_INFO, _READ, _WRITE = 0, 1, 2
_LONGEST_READ = 24


class Memories:
    def __init__(self, body: Body, deck: Deck) -> None:
        self.trajectory = WatchedMemory(4096)
        self.corrupting = False  # a fault: bulk writes arrive with one bit turned
        self.corrupted = False  # it has happened
        self._address, self._deck = body.board.address, deck
        self._kinds = [SD_CARD] * body.plant.sd_card + [TRAJECTORY] + [APP] * body.plant.app

    def seconds_for(self, channel: int, request: bytes) -> float:
        reads_card = channel == _READ and request[:1] == b"\0" and self._kinds[0] == SD_CARD
        return self._deck.read_seconds if reads_card else 0.0

    def answer(self, channel: int, request: bytes) -> bytes | None:
        if channel == _INFO:
            if request[0] == 1:
                return bytes([1, len(self._kinds)])
            if request[1] >= len(self._kinds):
                return request[:2]
            kind = self._kinds[request[1]]
            sizes = {TRAJECTORY: 4096, SD_CARD: len(self._deck.last_closed), APP: library.simMemorySize()}
            return request[:2] + struct.pack("<BI8x", kind, sizes[kind])
        number, address = struct.unpack_from("<BI", request)
        if number >= len(self._kinds):
            raise FirmwareAssert("unknown memory")
        if channel == _WRITE:
            written = self._write(self._kinds[number], address, request[5:])
            return request[:5] + bytes([Status.OK if written else Status.EIO])
        data = self._read(self._kinds[number], address, request[5])
        if data is not None and len(data) > _LONGEST_READ:
            raise FirmwareAssert("read too long")
        return request[:5] + (bytes([Status.EIO]) if data is None else b"\0" + data)

    def _read(self, kind: int, address: int, length: int) -> bytes | None:
        if kind == APP:
            out = ctypes.create_string_buffer(length)
            return out.raw if library.simMemoryRead(self._address, address, length, out) else None
        content = self.trajectory if kind == TRAJECTORY else self._deck.last_closed
        return bytes(content[address : address + length]) if address + length <= len(content) else None

    def _write(self, kind: int, address: int, data: bytes) -> bool:
        if self.corrupting and len(data) > 8:
            data, self.corrupted = bytes([data[0] ^ 0x10]) + data[1:], True
        if kind == APP:
            return bool(library.simMemoryWrite(self._address, address, len(data), data))
        if kind == SD_CARD or address + len(data) > len(self.trajectory):
            return False
        self.trajectory[address : address + len(data)] = data
        self.trajectory.on_write()
        return True
