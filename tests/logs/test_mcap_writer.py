import io
import random
import struct

import pytest
from mcap.reader import make_reader
from mcap.records import Metadata
from mcap.writer import Writer

from gcs.logs.mcap_writer import McapWriter


@pytest.mark.parametrize("messages", [0, 1, 3000])
def test_it_writes_the_same_bytes_as_the_library(messages):
    draw, theirs, ours = random.Random(messages), io.BytesIO(), io.BytesIO()
    library = Writer(theirs)
    library.start(library="test")
    library.add_metadata("format", {"version": "1"})
    writer, channels = McapWriter(ours.write, "test", Metadata("format", {"version": "1"})), []
    for number in range(messages):
        if number % 700 == 0:
            schema = writer.add_schema(f"schema{number}", b"{}")
            assert library.register_schema(f"schema{number}", "jsonschema", b"{}") == schema
            channels.append(writer.add_channel(f"/topic{number}", schema))
            assert library.register_channel(f"/topic{number}", "json", schema) == channels[-1]
        channel, time, data = (
            draw.choice(channels),
            draw.randrange(1, 2**62),
            draw.randbytes(draw.randrange(2000)),
        )
        writer.add_message(channel, time, data)
        library.add_message(channel, time, data, time)
        if number in (5, 2500):  # between them, chunks end because they are full
            for each in (writer, library) * 2:
                each.flush()
    writer.finish()
    library.finish()
    assert ours.getvalue() == theirs.getvalue()


def test_a_time_that_does_not_fit_costs_only_its_message():
    file = io.BytesIO()
    writer = McapWriter(file.write, "test", Metadata("format", {}))
    channel = writer.add_channel("/topic", writer.add_schema("schema", b"{}"))
    with pytest.raises(struct.error):
        writer.add_message(channel, 2**64, b"1")
    writer.add_message(channel, 7, b"2")
    writer.finish()
    file.seek(0)
    assert [message.data for *_, message in make_reader(file, validate_crcs=True).iter_messages()] == [b"2"]
