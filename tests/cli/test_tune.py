import json
import signal
import subprocess
import sys

import numpy as np
import pytest

from gcs.cli.main import main
from gcs.maneuver.primitives import ParameterFile, feedforward_plan
from gcs.model.airframe import AIRFRAMES
from gcs.model.yaml_file import load_model


@pytest.fixture
def tune(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(*words):
        status = main(["tune", "--json", *words])
        return status, json.loads(capsys.readouterr().out)

    return call


def test_parameters_tuned_on_the_default_plant_give_a_plan(tune, tmp_path):
    status, result = tune("--evaluations", "30")
    assert (status, result["evaluations"], result["warning"]) == (0, 30, None)
    assert np.linalg.norm(result["error"]) < 0.3
    plan = feedforward_plan(tmp_path / "tuned.yaml", AIRFRAMES["cf21"])
    assert plan.primitives[0][:2] == (result["parameters"][1], result["parameters"][0])
    assert (tmp_path / "tuned.png").read_bytes().startswith(b"\x89PNG")


def test_the_default_plant_is_like_the_airframe(tune, tmp_path):
    (tmp_path / "mine.yaml").write_text("mass: 0.035\nmotor_lag: 0.09")
    assert tune("--airframe", "mine.yaml", "--evaluations", "1")[0] == 0
    plant = json.loads((tmp_path / "tuned.progress.json").read_text())["plant"]
    assert (plant["mass"], plant["motor_lag"], plant["ideal"]) == (0.035, 0.09, False)


def test_a_poor_result_comes_with_a_warning(tune, tmp_path):
    _, result = tune("--plant", "paper", "--evaluations", "1", "--out", "new/p.json")
    assert "a mission will refuse" in result["warning"]
    assert json.loads((tmp_path / "new/p.json").read_text())["parameters"] == result["parameters"]
    assert list(load_model(tmp_path / "new/p.json", ParameterFile).parameters) == result["parameters"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_resumes_to_the_same_result(tune, tmp_path, stop):
    words = ["--plant", "paper", "--seed", "2"]
    with subprocess.Popen(
        [sys.executable, "-m", "gcs", "tune", *words],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert b"1/150" in process.stderr.readline()
        process.send_signal(stop)
        last_words = process.stderr.read()
    assert (b"gcs tune --resume" in last_words) == (stop == signal.SIGINT)
    assert "unfinished run" in tune(*words)[1]["reason"]
    assert "another seed" in tune("--resume", "--seed", "3")[1]["reason"]

    count = str(len(json.loads((tmp_path / "tuned.progress.json").read_text())["flown"]) + 3)
    assert tune("--resume", "--evaluations", count)[0] == 0
    assert tune(*words, "--evaluations", count, "--out", "whole.yaml")[0] == 0
    assert (tmp_path / "tuned.progress.json").read_text() == (tmp_path / "whole.progress.json").read_text()


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["--evaluations", "0"], "--evaluations must be"),
        (["--seed", "-1"], "--seed must be"),
        (["--plant", "moon"], "the plant 'moon'"),
        (["--airframe", "moon"], "the airframe 'moon'"),
        (["--plant", "lab", "--airframe", "paper"], "does not suit"),
        (["--out", "."], "this is a folder"),
        (["--out", "x.png"], "the plot's"),
        (["--out", "mission.yaml"], "is not a parameter file"),
        (["--out", "cut.yaml", "--resume"], "not the progress of a tuning run"),
        (["--out", "newer.yaml", "--resume"], "upgrade gcs"),
    ],
)
def test_bad_requests_are_refused_and_change_nothing(tune, tmp_path, words, reason):
    files = {
        "mission.yaml": "steps: [land]",
        "cut.progress.json": '{"ver',
        "newer.progress.json": '{"version": 2}',
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    status, result = tune(*words)
    assert status == 2
    assert reason in result["reason"]
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files
