"""Reads the micro-SD deck's files: the legacy format, and versions 1 and 2.

Legacy files have a CRC for every block, and rows of a block that fails it are left out. Later files have
one CRC at the very end: where it fails, the rows are the best reading of the bytes, and none is vouched for.
"""

import os
import re
import struct
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from gcs.errors import Refused
from gcs.logs.sd import scan
from gcs.logs.sd.config import SLOW_EVENT
from gcs.model.flip import Array

MAGIC = 0xBC
_STAMP_TYPE = {1: "<u4", 2: "<u8"}
_STAMPS_PER_SECOND = {1: 1e3, 2: 1e6}
_TYPES = {"B": "u1", "b": "i1", "H": "<u2", "h": "<i2", "I": "<u4", "i": "<i4", "f": "<f4", "e": "<f2"}
_VARIABLE = re.compile(rb"([^\0,]+)\(([BbHhIife])\)")
_MAX_PROBLEMS = 12
_LONGEST_PERIOD = 1.5  # s; the deck logs at 1 Hz or more
_MAX_HEADER = 1 << 18  # bytes; the stock firmware's limits allow about 14 kB


@dataclass(frozen=True, eq=False)
class SdEvent:
    """The rows of one kind of event in an SD file: their `time`, and `columns` by log variable."""

    id: int | None  # None in legacy files, whose one table is filed under `fixedFrequency`
    time: Array  # s since the copter booted, as stamped; `clock.true_events` corrects the slow timer
    columns: dict[str, NDArray[Any]]  # in the file's own types: convert before doing arithmetic


@dataclass(frozen=True, eq=False)
class SdLog:
    """An SD file as the deck wrote it: `events` by name, and in `problems` any damage that was found."""

    format: Literal["legacy", 1, 2]
    events: dict[str, SdEvent]
    crc_ok: bool  # the whole file is as the deck wrote it
    verified: bool  # a CRC vouches for every row in `events`, though others may be missing
    problems: list[str]


def read_sd(path: Path | str) -> SdLog:
    """Decodes a file of the micro-SD deck, in any of its formats, whichever firmware wrote it.

    A damaged file gives the rows that can be read; see `crc_ok` and `problems`. Raises Refused only if not even its
    header can be read.
    """
    try:
        with open(path, "rb") as stream:
            # NumPy's memory comes in huge pages, which makes a large file a third faster to decode.
            data = np.empty(os.fstat(stream.fileno()).st_size, np.uint8).data
            return decode(data[: stream.readinto(data)])
    except OSError as error:
        raise Refused(f"cannot read {path}: {error.strerror}") from None
    except Refused as error:
        raise Refused(f"{path}: {error}") from None


def decode(content: bytes | memoryview) -> SdLog:
    data = memoryview(content)
    if not data:
        raise Refused(
            "the file is empty: the deck closes a file only when logging stops, "
            "so a reset or a pulled battery leaves nothing in it"
        )
    return _decode_events(data) if data[0] == MAGIC else _decode_legacy(data)


def _fields(variables: list[bytes]) -> dict[str, str]:
    """Each variable's NumPy type. The deck lets a name be listed twice; the second gets a number."""
    fields: dict[str, str] = {}
    for place, variable in enumerate(variables, 1):
        match = _VARIABLE.fullmatch(variable)
        if not match:
            raise ValueError(variable)
        name = match[1].decode(errors="replace")
        while name in fields:
            name += f"#{place}"
        fields[name] = _TYPES[match[2].decode()]
    return fields


def _row_type(head: list[str], fields: dict[str, str]) -> np.dtype[np.void]:
    return np.dtype([(f"f{place}", kind) for place, kind in enumerate([*head, *fields.values()])])


def _columns(rows: NDArray[np.void], fields: dict[str, str], skip: int) -> dict[str, NDArray[Any]]:
    return {name: rows[f"f{place}"] for place, name in enumerate(fields, skip)}


def _read_header(data: bytes) -> tuple[Literal[1, 2], dict[int, tuple[str, dict[str, str]]], int]:
    """The version, each event's name and variables by id, and where the records begin."""
    offset = 5

    def text() -> bytes:
        nonlocal offset
        start, offset = offset, data.index(0, offset, offset + 256) + 1
        return data[start : offset - 1]

    def number() -> int:
        nonlocal offset
        offset += 2
        return struct.unpack_from("<H", data, offset - 2)[0]

    events: dict[int, tuple[str, dict[str, str]]] = {}
    try:
        version, count = struct.unpack_from("<HH", data, 1)
        if version not in _STAMP_TYPE:
            raise Refused(f"this is version {version} of the deck's format, and gcs reads versions 1 and 2")
        for _ in range(count):
            event, name = number(), text().decode(errors="replace")
            if any(name == other for other, _ in events.values()):
                name += f"#{event}"
            # The deck gives an event that is configured twice one id, and logs the first.
            events.setdefault(event, (name, _fields([text() for _ in range(number())])))
    except (ValueError, struct.error):
        raise Refused(f"the header is cut off or damaged near byte {min(offset, len(data))}") from None
    return version, events, offset


def _decode_events(data: memoryview) -> SdLog:
    version, header, start = _read_header(bytes(data[:_MAX_HEADER]))
    types = {event: _row_type(["<u2", _STAMP_TYPE[version]], fields) for event, (_, fields) in header.items()}
    layout = scan.Layout(
        {event: kind.itemsize for event, kind in types.items()},
        np.dtype(_STAMP_TYPE[version]),
        _STAMPS_PER_SECOND[version],
    )
    crc_ok = len(data) >= start + 4 and zlib.crc32(data[:-4]) == _u32(data, len(data) - 4)
    problems: list[str] = []
    offsets, end = layout.walk(data, start, len(data) - 4) if crc_ok else (np.empty(0, np.intp), -1)
    if end != len(data) - 4 or not crc_ok:
        offsets, problems = layout.salvage(data, start)
        problems = [*_few(problems), "no CRC vouches for the rows that were read, so any value may be wrong"]
    ids = scan.gather(data, np.dtype("<u2"), offsets)
    events = {}
    for event, (name, fields) in header.items():
        rows = scan.gather(data, types[event], offsets[ids == event])
        events[name] = SdEvent(event, rows["f1"] / layout.per_second, _columns(rows, fields, skip=2))
    return SdLog(version, events, crc_ok, not problems, problems)


def _decode_legacy(data: memoryview) -> SdLog:
    variables = bytes(data[1:_MAX_HEADER]).split(b",", data[0])[: data[0]]
    end = 1 + sum(len(variable) + 1 for variable in variables)
    if variables[:1] != [b"tick(I)"]:
        raise Refused("this is not a log of the micro-SD deck")
    try:
        if not scan.legacy_check(data, 0, end):
            raise ValueError
        fields = _fields(variables)
    except ValueError:
        raise Refused("the header is cut off or fails its CRC, so the columns are unknown") from None
    kind = _row_type([], fields)
    body, problems = scan.legacy_rows(data, end + 4, kind.itemsize)
    columns = _columns(np.frombuffer(body, kind), fields, skip=0)
    time, warnings = columns["tick"] / 1000, []
    if len(time) > 2 and (period := float(np.median(np.diff(time)))) > _LONGEST_PERIOD:
        time = time / 1000
        warnings.append(
            f"rows are {period:g} s apart if `tick` is in milliseconds, so it looks like microseconds and is read so"
        )
    return SdLog(
        "legacy", {SLOW_EVENT: SdEvent(None, time, columns)}, not problems, True, _few(problems) + warnings
    )


def _u32(data: memoryview, offset: int) -> int:
    return int.from_bytes(data[offset : offset + 4], "little")


def _few(problems: list[str]) -> list[str]:
    if len(problems) <= _MAX_PROBLEMS:
        return problems
    kept = _MAX_PROBLEMS - 2
    return [*problems[:kept], f"{len(problems) - kept - 1} more places are damaged", problems[-1]]


def describe(log: SdLog) -> dict[str, Any]:
    """What `gcs logs show --json` prints. `timestamp` is in ms, as in Bitcraze's tools."""

    def row(event: SdEvent, index: int) -> dict[str, float] | None:
        if len(event.time) == 0:
            return None
        stamp = {} if event.id is None else {"timestamp": round(float(event.time[index]) * 1000, 3)}
        return stamp | {name: column[index].item() for name, column in event.columns.items()}

    events = {
        name: {
            "id": event.id,
            "rows": len(event.time),
            "variables": list(event.columns),
            "types": "".join(column.dtype.char for column in event.columns.values()),
            "first": row(event, 0),
            "last": row(event, -1),
            "seconds": float(np.ptp(event.time)) if len(event.time) else 0.0,
            "period": float(np.median(np.diff(event.time))) if len(event.time) > 1 else None,
            "longest_gap": float(np.diff(event.time).max()) if len(event.time) > 1 else None,
        }
        for name, event in log.events.items()
    }
    status = {"crc_ok": log.crc_ok, "verified": log.verified, "problems": log.problems}
    return {"version": 1, "format": log.format, **status, "events": events}
