"""Finds where the records of an SD file begin, in sound files and in damaged ones.

Records have no length and no sync marker, so each one's place depends on all before it. A regular expression
hops over them a lane at a time at C speed, and NumPy then walks down all the lanes at once.
"""

import re
import zlib
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Offsets = NDArray[np.intp]

_LANE = 128  # records
_BLOCK = 256  # lanes walked together: few enough to stay in the processor's cache
_RESYNC_RECORDS = 4  # in a row, with believable times, show that the thread has been found again
_MAX_RESYNC_STEP = 2.0  # s between those
_MAX_PAUSE = 600.0  # s between neighbouring records
_MAX_REORDER = 0.05  # s; tasks stamp a record before they queue it
_MAX_ATTEMPTS = 200_000  # at finding the thread again, so that rubbish cannot take for ever
_MAX_BREAKS = 2000
_NOT_ZERO = re.compile(rb"[^\0]")


def gather(data: memoryview, kind: np.dtype[Any], offsets: Offsets) -> NDArray[Any]:
    """A copy of the values of this type that begin at these bytes."""
    if len(offsets) == 0:
        return np.empty(0, kind)
    # Opaque items are copied whole, where structured ones would be copied a field at a time.
    item = np.dtype(f"V{kind.itemsize}") if kind.names else kind
    return _everywhere(data, item)[offsets].view(kind)


def _everywhere(data: memoryview, kind: np.dtype[Any]) -> NDArray[Any]:
    """A view in which item i is the value that begins at byte i."""
    return np.ndarray(len(data) - kind.itemsize + 1, kind, data, strides=(1,))


class Layout:
    """The records of a version 1 or 2 file: an id, a timestamp, and values whose size the id decides."""

    def __init__(self, sizes: dict[int, int], stamp: np.dtype[Any], per_second: float) -> None:
        self.per_second = per_second
        self._stamp = stamp
        self._sizes = np.zeros(1 << 16, np.intp)
        self._sizes[list(sizes)] = list(sizes.values())
        low = {event & 0xFF: size for event, size in sizes.items()}
        self._sizes_by_low_byte = (
            np.array([low.get(n, 0) for n in range(256)]) if len(low) == len(sizes) else None
        )
        ids = {re.escape(event.to_bytes(2, "little")): size for event, size in sizes.items()}
        record = b"|".join(b"%b.{%d}+" % (event, size - 2) for event, size in ids.items()) or b"(?!)"
        self._record = re.compile(record, re.DOTALL)
        self._lane = re.compile(b"(?:%b){%d}+" % (record, _LANE), re.DOTALL)
        # Erased flash reads as all zeros or all ones, and either can look like an id.
        blank = rb"(?!..(?:\x00{%d}|\xff{%d}))" % (stamp.itemsize, stamp.itemsize)
        self._thread = re.compile(b"(?:%b(?:%b)){%d}+" % (blank, record, _RESYNC_RECORDS), re.DOTALL)

    def walk(self, data: memoryview, start: int, stop: int) -> tuple[Offsets, int]:
        """The whole records with known ids that follow one another from `start`, and where they end."""
        lanes, rest = [], []
        while match := self._lane.match(data, start, stop):
            lanes.append(start)
            start = match.end()
        while match := self._record.match(data, start, stop):
            rest.append(start)
            start = match.end()
        offsets = np.empty(len(lanes) * _LANE + len(rest), np.intp)
        offsets[len(lanes) * _LANE :] = rest
        table = offsets[: len(lanes) * _LANE].reshape(-1, _LANE)
        # The lanes' ids are known to be good, so their low byte, far quicker to fetch, usually says enough.
        narrow = self._sizes_by_low_byte is not None
        ids = np.frombuffer(data, np.uint8).take if narrow else _everywhere(data, np.dtype("<u2")).__getitem__
        size = (self._sizes if self._sizes_by_low_byte is None else self._sizes_by_low_byte).take
        for first in range(0, len(lanes), _BLOCK):
            steps = [np.array(lanes[first : first + _BLOCK])]
            for _ in range(1, _LANE):
                steps.append(steps[-1] + size(ids(steps[-1])))
            table[first : first + _BLOCK] = np.array(steps).T
        return offsets, start

    def salvage(self, data: memoryview, start: int) -> tuple[Offsets, list[str]]:
        """The believable records of a file that fails its CRC, and what is missing."""
        found, problems, attempts = [], [], _MAX_ATTEMPTS
        latest = None
        while True:
            offsets, end = self.walk(data, start, len(data))
            left = len(data) - end
            event = int.from_bytes(data[end : end + 2], "little")
            if left <= 4 or self._sizes[event]:
                found.append(offsets)
                problems.append(
                    "the CRC does not match: bytes have changed, or the file is cut off"
                    if left == 4
                    else f"the file is cut off at byte {len(data)}: the rest and the CRC are missing"
                )
                break
            # The damage lies in the last record that was read in step, or just after it.
            offsets = self._in_step(data, offsets)
            found.append(offsets[:-1])
            lost = int(offsets[-1]) if len(offsets) else end
            if len(offsets) > 3:
                latest = float(np.median(gather(data, self._stamp, offsets[-5:] + 2))) / self.per_second
            resumed, attempts = self._resync(data, lost + 1, latest, attempts)
            if resumed is None and latest is not None:  # a long stretch is gone, or `latest` is wrong itself
                resumed, attempts = self._resync(data, lost + 1, None, attempts)
            if resumed is None or len(found) > _MAX_BREAKS:
                problems.append(f"no record could be read from byte {lost} to the end, at {len(data)}")
                break
            problems.append(f"bytes {lost} to {resumed} are damaged, and their rows are missing")
            start = resumed
        offsets = np.concatenate(found)
        timely = self._timely(gather(data, self._stamp, offsets + 2))
        if not timely.all():
            problems.append(f"rows left out because their timestamps are impossible: {np.sum(~timely)}")
        return offsets[timely], problems

    def _in_step(self, data: memoryview, offsets: Offsets) -> Offsets:
        """Leaves off the last few records if they were misread: values pass for ids, but not for times."""
        steps = np.diff(gather(data, self._stamp, offsets[-16:] + 2) / self.per_second)
        wild = np.flatnonzero((steps < -_MAX_REORDER) | (steps >= _MAX_PAUSE))
        return offsets[: wild[0] - len(steps)] if len(wild) else offsets

    def _resync(
        self, data: memoryview, start: int, latest: float | None, attempts: int
    ) -> tuple[int | None, int]:
        """Where records that follow on from the time `latest` begin again, and the attempts that are left."""
        while attempts > 0 and (match := self._thread.search(data, start)):
            attempts -= 1
            here, times = match.start(), []
            while here < match.end():
                stamp = data[here + 2 : here + 2 + self._stamp.itemsize]
                times.append(int.from_bytes(stamp, "little") / self.per_second)
                here += int(self._sizes[data[here] | data[here + 1] << 8])
            steady = all(-_MAX_REORDER <= b - a < _MAX_RESYNC_STEP for a, b in pairwise(times))
            if steady and (latest is None or -_MAX_REORDER <= times[0] - latest < _MAX_PAUSE):
                return match.start(), attempts
            start = match.start() + 1
        return None, attempts

    def _timely(self, stamps: NDArray[Any]) -> NDArray[np.bool_]:
        """Which records have a timestamp that is not blank, and is in order with its neighbours'."""
        timely = stamps != np.iinfo(self._stamp).max
        timely[1:] &= stamps[1:] != 0
        seconds = stamps[timely] / self.per_second
        if len(seconds) >= 3:
            ends = np.median(seconds[:5]) - _MAX_PAUSE, np.median(seconds[-5:]) + _MAX_PAUSE
            # Medians of five a side, so that a few wild values neither pass nor condemn their neighbours.
            fives = np.lib.stride_tricks.sliding_window_view(np.pad(seconds, 5, constant_values=ends), 5)
            medians = np.partition(fives, 2, axis=1)[:, 2]
            earliest, latest = medians[:-6] - _MAX_REORDER, medians[6:] + _MAX_REORDER
            timely[timely.copy()] = (earliest <= seconds) & (seconds <= latest)
        return timely


def legacy_check(data: memoryview, start: int, end: int) -> bool:
    """Whether these bytes are followed by the complement of their CRC-32."""
    return data[end : end + 4] == (zlib.crc32(data[start:end]) ^ 0xFFFFFFFF).to_bytes(4, "little")


def legacy_rows(data: memoryview, start: int, row_size: int) -> tuple[bytearray, list[str]]:
    """The rows of every block that passes its check, end to end, and what is missing."""
    rows, problems = bytearray(), []
    lost, attempts = None, _MAX_ATTEMPTS
    while start < len(data) and attempts:
        end = start + 1 + data[start] * row_size
        if legacy_check(data, start, end):
            if lost is not None:
                problems.append(f"bytes {lost} to {start} fail their CRC, and their rows are missing")
            rows += data[start + 1 : end]
            lost, start = None, end + 4
        else:
            lost = start if lost is None else lost
            attempts -= 1
            match = _NOT_ZERO.search(data, start + 1)
            start = match.start() if match else len(data)
    if lost is not None:
        problems.append(f"the file is cut off or damaged from byte {lost} to its end, at {len(data)}")
    return rows, problems
