"""Bulk transfers: verified uploads, and the SD deck's last file."""

import asyncio
import struct
import zlib
from collections.abc import Callable

from gcs.link.copter import Copter
from gcs.link.crtp import Channel, LinkError
from gcs.link.exchange import Request

Progress = Callable[[int, int], None]  # bytes done, and in all

TRAJECTORY, SD_CARD, APP = 0x12, 0x16, 0x18
_CHUNK = 24
_REGION_STRIDE, _SEAL_SIZE = 0x4000, 8  # as in firmware/core/gcs_memory.h
_UPLOAD_ATTEMPTS = 2
_CLOSING_POLLS, _CLOSING_SECONDS = 30, 0.1


def _quiet(done: int, total: int) -> None:
    """No progress is shown."""


async def _find(copter: Copter, kind: int, name: str) -> tuple[int, int]:
    found = await copter.find_memory(kind)
    if found is None:
        raise LinkError(f"the copter has no {name}")
    return found


async def _write(copter: Copter, memory: int, address: int, data: bytes, progress: Progress = _quiet) -> bool:
    requests = (
        Request(Channel.MEMORY_WRITE, struct.pack("<BI", memory, address + at) + data[at : at + _CHUNK], 5)
        for at in range(0, len(data), _CHUNK)
    )
    done = 0
    async for reply in copter.exchange.ask_all(requests):
        if reply[5:] != b"\0":
            return False
        done = min(done + _CHUNK, len(data))
        progress(done, len(data))
    return True


async def _read(copter: Copter, memory: int, address: int, size: int, progress: Progress = _quiet) -> bytes:
    requests = (
        Request(Channel.MEMORY_READ, struct.pack("<BIB", memory, address + at, min(_CHUNK, size - at)), 5)
        for at in range(0, size, _CHUNK)
    )
    data = bytearray()
    async for reply in copter.exchange.ask_all(requests):
        if reply[5:6] != b"\0":
            raise LinkError(f"the copter could not read its memory at byte {len(data)}")
        data += reply[6:]
        progress(len(data), size)
    return bytes(data)


async def upload(copter: Copter, region: int, content: bytes | None, progress: Progress = _quiet) -> bool:
    """Makes a region of our app's memory hold this, or nothing. False if it did already."""
    memory, _ = await _find(copter, APP, "upload memory")
    start = region * _REGION_STRIDE
    seal = bytes(_SEAL_SIZE) if content is None else struct.pack("<II", len(content), zlib.crc32(content))
    if await _read(copter, memory, start, _SEAL_SIZE) == seal:
        return False
    for _ in range(_UPLOAD_ATTEMPTS):
        if not await _write(copter, memory, start + _SEAL_SIZE, content or b"\0", progress):
            raise LinkError("the copter refused it: it is too large, or the motors are turning")
        await _write(copter, memory, start, seal)
        if await _read(copter, memory, start, _SEAL_SIZE) == seal:
            return True
    raise LinkError(f"it arrived corrupt {_UPLOAD_ATTEMPTS} times: the copter's CRC check failed")


async def upload_trajectories(copter: Copter, content: bytes, progress: Progress = _quiet) -> None:
    """The stock trajectory memory has no checksum, so it is read back."""
    memory, _ = await _find(copter, TRAJECTORY, "trajectory memory")
    for _ in range(_UPLOAD_ATTEMPTS):
        await _write(copter, memory, 0, content, progress)
        if await _read(copter, memory, 0, len(content)) == content:
            return
    raise LinkError(f"it arrived corrupt {_UPLOAD_ATTEMPTS} times: it reads back differently")


async def download_sd_file(copter: Copter, progress: Progress = _quiet) -> bytes:
    """The file closed last. Its size shows only once the deck has closed it."""
    for _ in range(_CLOSING_POLLS):
        memory, size = await _find(copter, SD_CARD, "SD deck")
        if size:
            return await _read(copter, memory, 0, size, progress)
        await asyncio.sleep(_CLOSING_SECONDS)
    raise LinkError("the deck offers no file: the card may be full, or hold 100 logs already")
