"""Reads `flight.mcap` from the front, so that a file which was never finished opens too."""

import contextlib
import gc
import struct
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import orjson
from mcap.exceptions import McapError
from mcap.records import Channel, Chunk, McapRecord, Message, Metadata
from mcap.stream_reader import StreamReader, breakup_chunk

from gcs.logs.channels import FORMAT_NAME, FORMAT_VERSION, Json
from gcs.logs.files import check_version

_MAX_RECORD = 256 << 20  # bytes; a longer one is a damaged length


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """Messages have no cycles, and searching them for some again and again takes longer than reading them."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


@collector_paused()
def read_recording(path: Path) -> tuple[dict[str, list[Json]], list[str]]:
    """The messages of each topic in the order written, and what is wrong with the file."""
    topics: dict[int, str] = {}
    payloads: dict[int, list[bytes]] = defaultdict(list)
    problems: list[str] = []
    for record in _records(path, problems):
        if isinstance(record, Message):
            payloads[record.channel_id].append(record.data)
        elif isinstance(record, Channel) and record.message_encoding == "json":
            topics[record.id] = record.topic
        elif isinstance(record, Metadata) and record.name == FORMAT_NAME:
            check_version(path, record.metadata.get("version"), FORMAT_VERSION)
    messages = {}
    for channel, topic in topics.items():
        try:
            messages[topic] = orjson.loads(b"[%b]" % b",".join(payloads.pop(channel, [])))
        except orjson.JSONDecodeError:
            problems.append(f"{path.name}: the messages on {topic} are not JSON")
    return messages, list(dict.fromkeys(problems))


def _records(path: Path, problems: list[str]) -> Iterator[McapRecord]:
    with path.open("rb") as stream:
        try:
            for record in StreamReader(stream, emit_chunks=True, record_size_limit=_MAX_RECORD).records:
                if not isinstance(record, Chunk):
                    yield record
                    continue
                try:
                    yield from breakup_chunk(record, validate_crc=True)
                except Exception:  # the decompressors share no base class
                    problems.append(f"{path.name} has damaged stretches, which are left out")
        except (McapError, struct.error, ValueError, OverflowError, MemoryError):
            problems.append(
                f"{path.name} is unfinished: the run was killed, is still going, or filled the disk"
            )
