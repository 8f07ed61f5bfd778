"""A disk that is full before a flight, or fills during it."""

import errno
import json
import os
import re
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from gcs.cli.main import main
from gcs.cli.summary import show_result
from gcs.errors import GcsError, Refused
from gcs.logs import recorder
from gcs.service.estimates import run_bytes, run_seconds
from gcs.service.mission_run import RunOptions
from tests.dry import fly, stage_for
from tests.dryrun.test_firmware_rules import witnessed
from tests.service.rig import hop, with_service
from tests.service.test_control import ask, over_socket, request

HOP = "takeoff: {height: 0.3}", "land: {}"
FULL = OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.fixture
def disk(monkeypatch):
    """`free` is what it reports, and it takes no file whose name ends in one of `refuses`."""
    state, write_bytes = SimpleNamespace(free=10**12, refuses=()), Path.write_bytes

    def write(path, content):
        if path.name.endswith(state.refuses):
            raise FULL
        return write_bytes(path, content)

    monkeypatch.setattr(shutil, "disk_usage", lambda path: state)
    monkeypatch.setattr(Path, "write_bytes", write)
    return state


@pytest.mark.parametrize("out", ["", "mine"])
def test_a_run_with_no_room_is_refused_and_leaves_nothing(tmp_path, monkeypatch, capsys, disk, out):
    monkeypatch.chdir(tmp_path)
    Path("long.yaml").write_text(hop(seconds=200))
    disk.free = 10_000_000
    assert main(["run", "long.yaml", "--sim", "--fast", "--json", *(["--out", out] if out else [])]) == 2
    sentence = (
        rf"no room to record the run in {tmp_path}/{out or 'runs'}: it needs 2\d\.\d MB, and 10.0 MB are"
    )
    assert re.match(sentence, json.loads(capsys.readouterr().out)["reason"])
    assert os.listdir() == ["long.yaml"]


def test_the_estimate_covers_a_run_and_is_not_lavish(tmp_path):
    steps = ("takeoff: {}", "flip: {}", "hover: {seconds: 15}", "land: {}")
    assert fly(steps, options=RunOptions(tmp_path, download=False, report=False))["problems"] == []
    program, _ = stage_for(steps)
    used = sum(file.stat().st_size for file in tmp_path.rglob("*"))
    assert 0.25 < used / run_bytes(program, run_seconds(program, download=False)) < 0.6


def test_the_service_refuses_at_submission_at_take_off_and_by_hand(tmp_path, disk):
    async def scenario(rig):
        queued = await rig.submit(hop(), at=rig.now() + 16)
        disk.free = 1_000_000
        with pytest.raises(Refused, match=f"no room to record the run in {tmp_path}/runs.* 1.0 MB are free"):
            await rig.submit(hop())
        result = await rig.service.wait(queued)
        assert result["status"] == "refused" and "no room" in result["reason"]
        disk.free = 20_000_000  # enough for a hop, but not for a battery's worth
        result = await rig.service.wait(rig.service.takeoff("cf1")["id"])
        assert result["status"] == "refused" and "it needs 50." in result["reason"]
        assert not (tmp_path / "runs").exists()

    with_service(tmp_path, scenario)


def test_missions_that_fly_together_need_room_together(tmp_path, disk):
    async def scenario(rig):
        disk.free = 20_000_000
        await rig.submit(hop(seconds=100))
        await rig.hovering()
        result = await rig.fly(hop("cf2", seconds=100))
        assert result["status"] == "refused" and "it needs 25." in result["reason"]

    with_service(tmp_path, scenario, drones=2)


@pytest.mark.parametrize(("full", "purpose"), [("state", "for the queue"), ("runs", "to record a run")])
def test_serve_checks_its_folders_as_it_starts(short_path, monkeypatch, capsys, full, purpose):
    for name in ("state", "runs"):
        (short_path / name).mkdir()
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=10**9 * (path.name != full)))
    monkeypatch.chdir(short_path)
    assert main(["serve", "--sim", "--plant=none", "--socket=s", "--state=state", "--runs=runs"]) == 2
    assert f"no room {purpose} in {short_path / full}" in capsys.readouterr().err


def test_a_run_that_lost_its_recording_is_no_success(tmp_path, monkeypatch, capsys):
    def drain(spool):
        raise FULL

    monkeypatch.setattr(recorder._Spool, "drain", drain)
    result, witness = witnessed(HOP, options=RunOptions(tmp_path, download=False, report=False))
    assert witness.events[-1].text.startswith("aborted: every step was flown")
    loss = "flight.mcap is not saved in full: No space left on device"
    assert (result["status"], result["reason"]) == ("aborted", f"every step was flown, but {loss}")
    assert result["problems"] == [loss]
    assert json.loads((tmp_path / "result.json").read_text()) == result
    assert show_result(result, as_json=False) == 1 and "completed" not in capsys.readouterr().out


def test_a_run_that_lost_its_result_is_no_success(tmp_path, disk):
    disk.refuses = ("result.json",)
    result = fly(HOP, options=RunOptions(tmp_path, download=False))
    assert result["status"] == "aborted" and "result.json is not saved: cannot write" in result["reason"]
    assert result["problems"][1:] == ["there is no report, since result.json is not saved"]


def test_lesser_losses_are_each_named(tmp_path, monkeypatch, disk):
    def report(folders):
        disk.refuses = ("result.json",)
        raise GcsError("cannot write report.html")

    monkeypatch.setattr("gcs.logs.report.document.report_with_problems", report)
    disk.refuses = ("lab.yaml", ".sd.bin")
    result = fly(HOP, options=RunOptions(tmp_path))
    assert result["status"] == "completed"
    assert [problem.partition(":")[0] for problem in result["problems"]] == [
        "lab.yaml is not saved",
        "cf1-00.sd.bin is not saved",
        "there is no report",
        "result.json lacks what was found after the flight",
    ]


def test_a_cancel_that_cannot_be_stored_says_so_and_still_holds(short_path):
    async def scenario(rig, connect):
        stored, lost = [await rig.submit(hop(), at=rig.now() + 999) for _ in range(2)]
        connection = await connect()
        assert (await ask(connection, request("cancel", [stored])))["result"]["state"] == "cancelled"
        assert json.loads((rig.state / "queue" / "000001.json").read_text())["state"] == "cancelled"
        shutil.rmtree(rig.state / "queue")
        error = (await ask(connection, request("cancel", [lost])))["error"]
        assert error["code"] == 1 and "does not say that mission 2 is cancelled" in error["message"]
        assert rig.job(lost)["state"] == "cancelled"
        assert "queue on disk" in (await rig.service.wait(lost))["problems"][0]

    over_socket(short_path, scenario, seconds=None)
