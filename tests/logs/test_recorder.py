import errno
import json
import os
import subprocess
import sys
import threading
import time

import jsonschema
import pytest
from mcap.reader import make_reader

from gcs.cli.main import main
from gcs.logs import recorder as recorder_module
from gcs.logs.recorder import Recorder
from gcs.logs.run import load_run
from tests.logs import synthetic
from tests.logs.synthetic import Flight, write_run


def wait_for(condition, pause=0.02):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(pause)


def test_mcaps_own_reader_finds_every_message_true_to_its_schema(tmp_path):
    before = time.time()
    write_run(tmp_path, Flight())
    seen = {}
    with (tmp_path / "flight.mcap").open("rb") as stream:
        for schema, channel, message in make_reader(stream, validate_crcs=True).iter_messages():
            assert before <= message.log_time / 1e9 < time.time() + 7
            seen.setdefault(channel.topic, (schema, []))[1].append(json.loads(message.data))
    assert len(seen) == 11
    for schema, messages in seen.values():
        for message in messages[:: max(1, len(messages) // 5)]:
            jsonschema.validate(message, json.loads(schema.data))
            assert 0 <= message["t"] + 0.01 < 6.1
    assert seen["/cf1/pose"][0].name == "foxglove.PoseInFrame"
    assert len(seen["/cf1/truth"][1]) == 6 * 250
    assert [(flip["triggered"], flip["ended"]) for flip in seen["/cf1/flip"][1]] == [
        (pytest.approx(2.7), None),
        (pytest.approx(2.7), 5.0),
    ]


def test_a_full_disk_raises_one_alarm_and_loses_nothing_once_it_has_room(tmp_path, monkeypatch):
    full, real_write, alarms = threading.Event(), os.write, []

    def write(descriptor, data):
        if full.is_set() and threading.current_thread().name == "recorder":
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return real_write(descriptor, data[:100])

    monkeypatch.setattr(os, "write", write)
    full.set()
    recorder = Recorder(tmp_path / "flight.mcap", 0.0, on_alarm=alarms.append)
    for t in range(100):
        recorder.write("/cf1/link", t, {"round_trip": 0.006})
    wait_for(lambda: alarms)
    full.clear()
    recorder.close()
    assert len(alarms) == 1 and "No space left" in alarms[0]
    assert len(load_run(tmp_path).messages["/cf1/link"]) == 100


@pytest.mark.parametrize("lossless", [False, True])
def test_the_queue_is_bounded(tmp_path, monkeypatch, lossless):
    monkeypatch.setattr(recorder_module, "QUEUE_LIMIT", 100)
    alarms = []
    recorder = Recorder(tmp_path / "flight.mcap", 0.0, on_alarm=alarms.append, lossless=lossless)
    written = 0
    while written < 1000 or not (lossless or recorder.dropped):
        recorder.write("/cf1/link", written, {"round_trip": 0.006})
        written += 1
    recorder.close()
    run = load_run(tmp_path)
    assert len(run.messages["/cf1/link"]) == written - recorder.dropped
    assert len(alarms) == len(run.events) == min(1, recorder.dropped) == (not lossless)


def test_a_bad_message_costs_only_itself(tmp_path):
    alarms = []
    recorder = Recorder(tmp_path / "flight.mcap", 0.0, on_alarm=alarms.append)
    recorder.write("/cf1/pose", 0.0, "no pose")
    recorder.write("/run", 0.0, {"folder": tmp_path})
    recorder.close()
    assert "/cf1/pose" in alarms[0]
    assert load_run(tmp_path).provenance == {"folder": str(tmp_path)}


ENDLESS = """
import runpy, sys, time, pathlib
from gcs.logs.recorder import Recorder
flight = runpy.run_path(sys.argv[1])["Flight"]()
states, controls = flight.radio()
recorder = Recorder(pathlib.Path(sys.argv[2]), 0.0, on_alarm=print)
recorder.write("/run", 0.0, {"mission": "doomed"})
recorder.write("/cf1/flip", 2.7, flight.records()[0])
for topic, samples in (("/cf1/control", controls[:175]), ("/cf1/state", states[:350])):
    for sample in samples:
        recorder.write(topic, sample.t, sample)
time.sleep(200)
"""


def test_a_run_killed_in_mid_flip_lists_exports_and_reports(tmp_path, capsys):
    folder = tmp_path / "killed"
    folder.mkdir()
    path = folder / "flight.mcap"
    with subprocess.Popen([sys.executable, "-c", ENDLESS, synthetic.__file__, path]) as process:
        try:
            wait_for(lambda: path.exists() and len(load_run(folder).messages.get("/cf1/state", [])) == 350)
        finally:
            process.kill()
    assert main(["logs", "list", str(tmp_path), "--json"]) == 0
    (listed,) = json.loads(capsys.readouterr().out)["runs"]
    assert (listed["mission"], listed["status"], listed["flips"]) == ("doomed", "unfinished", 1)
    assert main(["logs", "export", str(folder)]) == 0
    assert len((folder / "export" / "cf1-radio.csv").read_text().splitlines()) == 351
    assert main(["report", str(folder)]) == 0
    assert "Unfinished: 0 of 1 flip succeeded" in (folder / "report.html").read_text()
