"""Reads `flight.mcap` from the front, so that a file which was never finished opens too."""

import struct
from collections import defaultdict
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path

import orjson
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.records import Channel, Chunk, McapRecord, Message, Metadata
from mcap.stream_reader import StreamReader, get_chunk_data_stream

from gcs.collector import collector_paused
from gcs.logs.channels import FORMAT_NAME, FORMAT_VERSION, Json
from gcs.logs.files import check_version

_MAX_RECORD = 256 << 20  # bytes; a longer one is a damaged length
_RECORD = struct.Struct("<BQ")  # its opcode, and the length of the rest
_MESSAGE_HEAD = struct.calcsize("<HIQQ")  # channel, sequence number and two times

_Payload = tuple[int, bytes]  # a message's channel and data


@collector_paused()
def read_recording(path: Path) -> tuple[dict[str, list[Json]], list[str]]:
    """The messages of each topic in the order written, and what is wrong with the file."""
    topics: dict[int, str] = {}
    payloads: dict[int, list[bytes]] = defaultdict(list)
    problems: list[str] = []
    for record in _records(path, problems):
        if isinstance(record, tuple):
            payloads[record[0]].append(record[1])
        elif isinstance(record, Message):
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


def _records(path: Path, problems: list[str]) -> Iterator[McapRecord | _Payload]:
    with path.open("rb") as stream:
        try:
            for record in StreamReader(stream, emit_chunks=True, record_size_limit=_MAX_RECORD).records:
                if not isinstance(record, Chunk):
                    yield record
                    continue
                try:
                    yield from _unpacked(record)
                except Exception:  # the decompressors share no base class
                    problems.append(f"{path.name} has damaged stretches, which are left out")
        except (McapError, struct.error, ValueError, OverflowError, MemoryError):
            problems.append(
                f"{path.name} is unfinished: the run was killed, is still going, or filled the disk"
            )


def _unpacked(chunk: Chunk) -> list[Channel | _Payload]:
    """Its channels and messages. The library's `breakup_chunk` takes five times as long."""
    stream, size = get_chunk_data_stream(chunk, validate_crc=True)
    data, end = stream.read(size), 0
    found: list[Channel | _Payload] = []
    message, channel = Opcode.MESSAGE.value, Opcode.CHANNEL.value
    while end < size:
        opcode, length = _RECORD.unpack_from(data, end)
        start = end + _RECORD.size
        if (end := start + length) > size:
            raise ValueError("a record ends after its chunk")
        if opcode == message:
            found.append((data[start] | data[start + 1] << 8, data[start + _MESSAGE_HEAD : end]))
        elif opcode == channel:
            found.append(Channel.read(ReadDataStream(BytesIO(data[start:end]))))
    return found
