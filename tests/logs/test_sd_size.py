"""Which stretches the SD card gets at full rate, and how long the download then takes on the virtual clock."""

import numpy as np
import pytest

from gcs.cli.main import main
from gcs.logs.run import load_run
from tests.processes import EXAMPLES


def flown(folder, *command):
    assert main([*map(str, command), "--fast", "--no-report", "--out", str(folder)]) == 0
    return load_run(folder)


def test_a_flip_is_logged_whole_and_downloads_within_16_seconds(tmp_path):
    run = flown(tmp_path, "run", EXAMPLES / "backflip.yaml", "--sim")
    began, ended = (event["t"] for event in run.events if event.get("text", "").startswith("download"))
    assert ended - began <= 16

    track, plan = run.track("cf1", "sd"), run.flips[0].plan
    time = track.t - np.nanmedian(track.t - track.flip_time)
    driven = time[np.isfinite(track.motor_volts).all(axis=1)]
    assert driven[0] < -0.15 and driven[-1] > plan.flip_seconds + 0.5
    assert np.diff(driven).max() < 0.0051  # 250 Hz, and the tick's jitter
    assert np.diff(time[(time > plan.rotation[0]) & (time < plan.rotation[1])]).max() < 0.0031


def test_without_a_flip_the_take_off_is_logged_for_identification(tmp_path):
    mission = tmp_path / "hop.yaml"
    mission.write_text("version: 1\nname: hop\ndrones: [cf1]\nsteps: [takeoff, land]\n")
    track = flown(tmp_path / "run", "run", mission, "--sim").track("cf1", "sd")
    assert np.ptp(track.t[np.isfinite(track.motor_volts).all(axis=1)]) == pytest.approx(3.5, abs=0.02)


@pytest.mark.parametrize(("flags", "files"), [((), 0), (("--download",), 1)])
def test_the_demo_downloads_only_if_asked(tmp_path, flags, files):
    flown(tmp_path, "demo", *flags)
    assert len(list(tmp_path.glob("*.sd.bin"))) == files
