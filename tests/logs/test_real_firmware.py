"""Runs recorded from Bitcraze's firmware, whose SD deck has the slow timer."""

import json
import shutil

import pytest

from gcs.cli.main import main
from gcs.logs.run import review


@pytest.fixture
def recorded(shared_data, tmp_path):
    """Gives a copy of a run without its uploads."""

    def copy(name):
        for path in (shared_data / "real-firmware" / name).glob("*.*"):
            shutil.copyfile(path, tmp_path / path.name)
        return tmp_path

    return copy


def answer(capsys, *words):
    assert main([*map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_flip_is_measured_from_its_sd_file(recorded):
    (flip,), problems = review(recorded("flip-run"))
    assert (flip["source"], flip["success"], problems) == ("sd", True, [])
    assert flip["rotation_deg"] == pytest.approx(360, abs=1)
    assert flip["longest_gap"] < 0.0031  # rows 2 ms apart, and the tick's jitter


@pytest.mark.parametrize("alone", [False, True])
def test_the_flip_gives_the_motor_lag_and_a_table(recorded, capsys, alone):
    source = folder = recorded("flip-run")
    if alone:
        source = (folder / "cf1-00.sd.bin").rename(folder / "gcs01")
    found = answer(capsys, "identify", source, "--mass", 0.033)
    assert found["motor_lag"] == pytest.approx(0.072, rel=0.02)
    assert found["estimates"]["inertia_scale"]["value"] == pytest.approx(1, abs=0.008)
    learned = answer(capsys, "learn", source, "--points", 40, "--out", folder / "table.json")
    assert ([flip["source"] for flip in learned["flips"]], learned["notes"]) == (["sd"], [])
    # The plant was what the airframe says, so there is little to learn.
    assert max(learned["torque"]["held_out"]["disturbance_rms"]) < 2e-5


def test_the_hover_gives_the_thrust(recorded, capsys):
    folder = recorded("hover-run")
    assert review(folder) == ([], [])
    found = answer(capsys, "identify", folder, "--mass", 0.033)
    # In its steady hover the log has 2.515 V and 9.83 m/s², where the curve of `lab` gives 9.92.
    assert found["estimates"]["thrust_scale"]["value"] == pytest.approx(9.83 / 9.92, abs=0.005)
