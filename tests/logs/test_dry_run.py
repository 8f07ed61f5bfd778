"""The logs of whole dry runs, against the simulator's truth."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from gcs.cli.main import main
from gcs.logs import arrays
from gcs.logs.metrics import flip_rows, flip_start
from gcs.logs.run import load_run
from tests.logs.test_recorder import wait_for

MISSION = Path(__file__).resolve().parents[2] / "examples" / "backflip.yaml"
COMMAND = [sys.executable, "-m", "gcs", "run", MISSION, "--sim", "--plant", "lab"]


def fly(folder, seed):
    subprocess.run(
        [*COMMAND, "--fast", "--seed", str(seed), "--out", folder], check=True, capture_output=True
    )
    return load_run(folder)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return fly(tmp_path_factory.mktemp("dry") / "run", seed=1)


@pytest.mark.parametrize("source", ["sd", "radio"])
def test_the_copters_logs_line_up_with_the_truth(run, source):
    (record,) = run.flips
    truth, track = run.track("cf1", "truth"), run.track("cf1", source)
    rows = flip_rows(track, record)
    assert flip_start(track, rows) == pytest.approx(flip_start(truth, flip_rows(truth, record)), abs=0.003)

    def attitude_error(lag):
        true = arrays.resample(track.t[rows] + lag, truth.t, arrays.continuous(truth.quaternion))
        return np.mean(1 - np.abs(np.sum(arrays.normalised(true) * track.quaternion[rows], axis=1)))

    assert abs(min(np.arange(-0.02, 0.02, 0.0002), key=attitude_error)) < 0.003
    measured, (true,) = run.measure(record, source), run.result["flips"]
    assert measured["success"] and true["source"] == "truth"
    limits = {"rotation_deg": 1, "peak_rate": 0.3, "psi_max": 2e-4, "position_error_max": 0.01}
    for key, limit in (limits | {"end_error": 0.005}).items():
        assert measured[key] == pytest.approx(true[key], abs=limit), key


def test_import_tells_two_flights_of_one_mission_apart(run, tmp_path):
    other = fly(tmp_path / "other", seed=2).folder
    own = shutil.move(other / "cf1-00.sd.bin", tmp_path / "gcs00")
    assert main(["logs", "import", str(other), str(run.folder / "cf1-00.sd.bin")]) == 2
    assert main(["logs", "import", str(other), str(own)]) == 0
    assert load_run(other).track("cf1").source == "sd"
    assert [flip["source"] for flip in load_run(other).result["flips"]] == ["truth"]


def test_the_run_has_its_report_and_a_picture_can_be_made(run, tmp_path):
    assert "Completed: 1 of 1 flip succeeded" in (run.folder / "report.html").read_text()
    assert main(["report", str(run.folder), "--out", str(tmp_path / "flip.png")]) == 0
    assert (tmp_path / "flip.png").read_bytes().startswith(b"\x89PNG")


def test_a_run_killed_in_flight_lists_exports_reports_and_replays(tmp_path, capsys):
    folder = tmp_path / "killed"

    def height():
        track = (folder / "flight.mcap").exists() and load_run(folder).track("cf1")
        return track.position[:, 2].max() if track else 0.0

    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([*COMMAND, "--out", folder], start_new_session=True, **quiet) as process:
        try:
            wait_for(lambda: process.poll() is not None or height() > 0.5, pause=0.3)
        finally:
            os.killpg(process.pid, signal.SIGKILL)
    assert height() > 0.5
    assert main(["logs", "list", str(tmp_path), "--json"]) == 0
    (listed,) = json.loads(capsys.readouterr().out)["runs"]
    assert (listed["mission"], listed["status"]) == ("backflip", "unfinished")
    assert main(["logs", "export", str(folder), "--format", "npz"]) == 0
    assert np.load(folder / "export.npz")["cf1/pose/position"][:, 2].max() > 0.45
    assert main(["report", str(folder)]) == 0
    assert "Unfinished" in (folder / "report.html").read_text()
    assert main(["replay", str(folder), "--speed", "4"]) == 0
