"""Writes a run's `flight.mcap` from a thread, so that the flight never waits for the disk."""

import contextlib
import os
import struct
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

import orjson
from mcap.records import Metadata

from gcs import __version__
from gcs.logs.channels import FORMAT_NAME, FORMAT_VERSION, KINDS, OTHER, Json, Kind, Timebase, truth_messages
from gcs.logs.mcap_writer import McapWriter
from gcs.model.track import Track

QUEUE_LIMIT = 50_000  # messages: about 20 s of eight drones
BACKLOG_LIMIT = 32 << 20  # bytes kept for a disk that is full
WAKE_SECONDS = 0.02
FLUSH_SECONDS = 0.4
SLICE = 16  # messages encoded before the GIL is handed back, about 0.2 ms

_JSON_OPTIONS = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS


class Sink(Protocol):
    def write(self, topic: str, t: float, message: Any) -> None: ...


class NullSink:
    def write(self, topic: str, t: float, message: Any) -> None:
        """Records nothing."""


class _Spool:
    """The MCAP writer's bytes wait here until the disk takes them, so a full disk leaves no hole."""

    def __init__(self, path: Path) -> None:
        self.waiting = bytearray()
        self._path = path
        self._descriptor: int | None = None

    def drain(self) -> None:
        if self._descriptor is None:
            self._descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
        while self.waiting:
            del self.waiting[: os.write(self._descriptor, self.waiting)]

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)


class Recorder:
    """Times go in on our monotonic clock, and are stored as seconds since `origin`.

    `on_alarm` is called from the recorder's thread, once for each kind of trouble. With `lossless`, for the
    virtual clock, a full queue holds the caller up instead of dropping its message.
    """

    def __init__(
        self, path: Path, origin: float, *, on_alarm: Callable[[str], None], lossless: bool = False
    ) -> None:
        self.path = path
        self.failure: str | None = None  # why the disk lacks a part of the recording; final once closed
        self._base = Timebase(origin, time.time_ns())
        self._on_alarm = on_alarm
        self._lossless = lossless
        self._queue: deque[tuple[str, float, Any]] = deque()
        self._truths: list[tuple[str, Track]] = []
        self._overflowed = 0  # counted by the caller's thread
        self._discarded = 0  # counted by ours
        self._alarms: set[str] = set()
        self._closing = threading.Event()
        self._flush_requests: deque[threading.Event] = deque()
        self._spool = _Spool(path)
        metadata = Metadata(FORMAT_NAME, {"version": str(FORMAT_VERSION)})
        self._writer = McapWriter(self._spool.waiting.extend, f"{FORMAT_NAME} {__version__}", metadata)
        self._schemas: dict[str, int] = {}
        self._channels: dict[str, tuple[int, Kind]] = {}
        self._flushed = 0.0
        self._latest = origin  # the last message's time
        self._thread = threading.Thread(target=self._record, name="recorder", daemon=True)
        self._thread.start()

    @property
    def dropped(self) -> int:
        """How many messages were not recorded."""
        return self._overflowed + self._discarded

    def write(self, topic: str, t: float, message: Any) -> None:
        """Queues a message, which must not be changed afterwards."""
        while len(self._queue) >= QUEUE_LIMIT:
            if not (self._lossless and self._thread.is_alive()):
                self._overflowed += 1
                return
            time.sleep(WAKE_SECONDS)
        self._queue.append((topic, t, message))

    def write_truth(self, drone: str, track: Track) -> None:
        """Adds the simulator's truth, which is written on closing."""
        self._truths.append((f"/{drone}/truth", track))

    def flush(self) -> None:
        """Blocks until all that was queued so far can be read from the file."""
        flushed = threading.Event()
        self._flush_requests.append(flushed)
        while not flushed.wait(WAKE_SECONDS) and self._thread.is_alive():
            pass

    def close(self) -> None:
        """Blocks until everything is written."""
        self._closing.set()
        self._thread.join()

    def _record(self) -> None:
        self._flush()
        while not self._closing.wait(WAKE_SECONDS):
            request = self._flush_requests.popleft() if self._flush_requests else None
            self._empty_queue()
            if request:
                self._flush()
                request.set()
        self._empty_queue()
        self._flush()
        for topic, track in self._truths:
            channel, _ = self._channel(topic)
            for wall, fields in truth_messages(track, self._base):
                self._add(channel, wall, fields)
        if self.dropped:
            text = f"{self.dropped} messages are missing from this recording"
            self._encode("/events", self._latest, {"level": "warning", "drone": None, "text": text})
        self._writer.finish()
        self.failure = self._drain() or self.failure
        try:
            self._spool.close()
        except OSError as error:  # a network disk may say it only now
            self.failure = self.failure or error.strerror

    def _empty_queue(self) -> None:
        queue = self._queue
        while True:
            for _ in range(min(len(queue), SLICE)):
                self._encode(*queue.popleft())
            if self._overflowed:
                self._alarm("queue", "the recorder cannot keep up, and is dropping messages")
            if time.monotonic() - self._flushed >= FLUSH_SECONDS:
                self._flush()
            if not queue:
                return
            if not self._lossless:
                time.sleep(0.0002)

    def _encode(self, topic: str, t: float, message: Any) -> None:
        if len(self._spool.waiting) > BACKLOG_LIMIT:
            self.failure = "the disk took nothing for too long"
            self._discarded += 1
            return
        try:
            channel, kind = self._channels.get(topic) or self._channel(topic)
            self._add(channel, self._base.wall(t), kind.encode(t, message, self._base))
            self._latest = t
        except (TypeError, ValueError, AttributeError, OverflowError, struct.error) as error:
            self._discarded += 1
            self._alarm(topic, f"a message on {topic} cannot be recorded: {error}")

    def _add(self, channel: int, wall: int, fields: Json) -> None:
        self._writer.add_message(channel, max(wall, 0), orjson.dumps(fields, _fallback, _JSON_OPTIONS))

    def _channel(self, topic: str) -> tuple[int, Kind]:
        kind = KINDS.get(topic.rpartition("/")[2], OTHER)
        name = kind.schema_name
        if name not in self._schemas:
            self._schemas[name] = self._writer.add_schema(name, orjson.dumps(kind.schema))
        self._channels[topic] = (self._writer.add_channel(topic, self._schemas[name]), kind)
        return self._channels[topic]

    def _flush(self) -> None:
        self._flushed = time.monotonic()
        self._writer.flush()
        self._drain()

    def _drain(self) -> str | None:
        """The disk's error, if it has one."""
        try:
            self._spool.drain()
        except OSError as error:
            self._alarm("disk", f"cannot write {self.path}: {error.strerror}; the flight goes on unrecorded")
            return error.strerror
        return None

    def _alarm(self, trouble: str, text: str) -> None:
        if trouble not in self._alarms:
            self._alarms.add(trouble)
            # The listener's event loop may have closed by now, and that must not cost the recording.
            with contextlib.suppress(RuntimeError):
                self._on_alarm(text)


def _fallback(value: Any) -> Any:
    """JSON for what orjson does not know: named tuples, strided arrays, file models, paths."""
    if isinstance(value, tuple | set | frozenset):
        return list(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "model_dump"):
        return value.model_dump(mode="json")
    return str(value)
