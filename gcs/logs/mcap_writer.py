"""Writes the same bytes as `mcap.writer.Writer` with its defaults, at a fifth of its cost for each message.

That one makes some twenty calls for a message, which was a sixth of a dry run's time. Here a message and its entry in
the index are one `pack` each. All other records are the library's.
"""

import struct
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable

import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode
from mcap.writer import MCAP0_MAGIC

CHUNK_BYTES = 1 << 20
_MESSAGE = struct.Struct("<BQHIQQ")  # opcode, length, channel, sequence, log time, publish time
_MESSAGE_OPCODE, _MESSAGE_FIELDS = int(Opcode.MESSAGE), _MESSAGE.size - 9
_FOOTER_FIELDS = 20  # bytes


def _serialised(*parts: records.McapRecord) -> bytes:
    builder = RecordBuilder()
    for part in parts:
        part.write(builder)
    return bytes(builder.end())


class McapWriter:
    """`write` gets the file's bytes in order. Times are in ns."""

    def __init__(self, write: Callable[[bytes], object], library: str, metadata: records.Metadata) -> None:
        self._write, self._position = write, 0
        self._schemas: list[records.Schema] = []
        self._channels: list[records.Channel] = []
        self._chunk = bytearray()
        self._entries: defaultdict[int, list[int]] = defaultdict(
            list
        )  # time, offset, time, … for each channel
        self._chunk_indexes: list[records.ChunkIndex] = []
        self._counts: Counter[int] = Counter()
        self._put(MCAP0_MAGIC + _serialised(records.Header("", library)))
        offset = self._put(content := _serialised(metadata))
        self._metadata_index = records.MetadataIndex(offset, len(content), metadata.name)

    def add_schema(self, name: str, schema: bytes) -> int:
        self._schemas.append(records.Schema(len(self._schemas) + 1, schema, "jsonschema", name))
        self._chunk += _serialised(self._schemas[-1])
        return len(self._schemas)

    def add_channel(self, topic: str, schema: int) -> int:
        self._channels.append(records.Channel(len(self._channels) + 1, topic, "json", {}, schema))
        self._chunk += _serialised(self._channels[-1])
        return len(self._channels)

    def add_message(self, channel: int, time: int, data: bytes) -> None:
        """Raises struct.error for a time that does not fit, and then adds nothing."""
        head, chunk = (
            _MESSAGE.pack(_MESSAGE_OPCODE, _MESSAGE_FIELDS + len(data), channel, 0, time, time),
            self._chunk,
        )
        self._entries[channel] += time, len(chunk)
        chunk += head
        chunk += data
        if len(chunk) > CHUNK_BYTES:
            self.flush()

    def flush(self) -> None:
        """Ends the chunk, so that its messages can be read even if the file is never finished."""
        if not self._entries:
            return
        times = [time for entries in self._entries.values() for time in entries[::2]]
        first, last, size, data = min(times), max(times), len(self._chunk), zstandard.compress(self._chunk)
        chunk = _serialised(records.Chunk("zstd", data, last, first, zlib.crc32(self._chunk), size))
        start, offsets = self._put(chunk), {}
        for channel, entries in self._entries.items():
            length = 8 * len(entries)
            index = struct.pack(
                f"<BQHI{len(entries)}Q", Opcode.MESSAGE_INDEX, length + 6, channel, length, *entries
            )
            offsets[channel] = self._put(index)
            self._counts[channel] += len(entries) // 2
        self._chunk_indexes.append(
            records.ChunkIndex(
                chunk_length=len(chunk),
                chunk_start_offset=start,
                compression="zstd",
                compressed_size=len(data),
                message_end_time=last,
                message_index_length=self._position - start - len(chunk),
                message_index_offsets=offsets,
                message_start_time=first,
                uncompressed_size=size,
            )
        )
        self._chunk.clear()
        self._entries.clear()

    def finish(self) -> None:
        self.flush()
        self._put(_serialised(records.DataEnd(0)))
        groups: dict[Opcode, Iterable[records.McapRecord]] = {
            Opcode.SCHEMA: self._schemas,
            Opcode.CHANNEL: self._channels,
            Opcode.STATISTICS: [self._statistics()],
            Opcode.CHUNK_INDEX: self._chunk_indexes,
            Opcode.ATTACHMENT_INDEX: [],
            Opcode.METADATA_INDEX: [self._metadata_index],
        }
        start, summary, offsets = self._position, b"", []
        for opcode, group in groups.items():
            content = _serialised(*group)
            offsets.append(records.SummaryOffset(opcode, start + len(summary), len(content)))
            summary += content
        footer = struct.pack("<BQQQ", Opcode.FOOTER, _FOOTER_FIELDS, start, start + len(summary))
        summary += _serialised(*offsets) + footer
        self._put(summary + zlib.crc32(summary).to_bytes(4, "little") + MCAP0_MAGIC)

    def _statistics(self) -> records.Statistics:
        chunks = self._chunk_indexes
        return records.Statistics(
            attachment_count=0,
            channel_count=len(self._channels),
            channel_message_counts=self._counts,
            chunk_count=len(chunks),
            message_count=self._counts.total(),
            message_end_time=max((chunk.message_end_time for chunk in chunks), default=0),
            message_start_time=min((chunk.message_start_time for chunk in chunks), default=0),
            metadata_count=1,
            schema_count=len(self._schemas),
        )

    def _put(self, content: bytes) -> int:
        """Returns where it starts in the file."""
        self._write(content)
        self._position += len(content)
        return self._position - len(content)
