import json
import math
import shutil

import numpy as np
import pytest
from PIL import Image

from gcs.cli.main import main
from gcs.logs.foreign import bare_track
from gcs.logs.report.document import write_report
from gcs.logs.report.drawing import MAX_POINTS, thinned
from gcs.logs.report.flip_view import flip_view, unplanned_flips
from gcs.logs.report.replay import FRAME_RATE, MAX_FRAMES, plan_replay
from gcs.logs.report.viewer import Stage
from gcs.logs.run import load_run
from gcs.logs.sd.reader import decode, read_sd
from tests.logs.report_page import Page
from tests.logs.synthetic import Flight, sd_bytes, write_run


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_run(tmp_path_factory.mktemp("run"), Flight(), mission="<b>x</b>")


def test_runs_overlay_on_a_page_that_keeps_names_as_text(folder, tmp_path):
    name = "<i>$\\nope$ 翻\x1b"
    flights = Flight(starts=(3, 6, 9, 12), error=0.2), Flight("cf2", (3, 6, 9), "left", x=1)
    other = write_run(tmp_path / name, *flights, sd=False, truth=False)
    page = Page(write_report([folder, other], tmp_path))
    assert not page.tags & {"b", "i", "script", "link"}
    assert "taking off for <b>x</b>" in page.text
    assert "Completed: 7 of 7 flips succeeded" in page.text
    assert page.after(f"{folder.name} cf1 #1", 5) == [
        "back geometric nominal",
        "success",
        "360.0",
        "12.6",
        "0.005",
    ]
    assert all(link.startswith("data:") for link in page.links)
    _, side_views, plots, *_ = page.pictures()
    assert "<i>$\\nope$" in side_views
    assert all(word in plots for word in ("Thrust", "torque", "e_r", "e_R", "Ψ", "plan"))


def test_a_flip_with_gaps_in_its_data_shows_no_turn(tmp_path):
    flips = [{"drone": "cf1", "rotation_deg": 3.0, "rotation_known": known} for known in (True, False)]
    (tmp_path / "result.json").write_text(json.dumps({"version": 1, "status": "aborted", "flips": flips}))
    assert Page(write_report([tmp_path])).text.count("3.0") == 1


def test_a_refused_run_reports_its_failed_check(tmp_path):
    check = {"drone": "cf1", "name": "battery", "ok": False, "value": 3.1, "limit": 3.7, "text": "3.1 V"}
    result = {"version": 1, "status": "refused", "reason": "cf1 is flat", "mission": "m", "checks": [check]}
    (tmp_path / "result.json").write_text(json.dumps(result))
    page = Page(write_report([tmp_path]))
    assert {"Refused", "cf1 is flat"} <= set(page.text)
    assert page.after("battery", 2) == ["failed", "3.1 V"]


def test_the_authors_flips_stand_side_by_side(shared_data, tmp_path):
    paths = [shared_data / "usd" / f"legacy_flip_{kind}_gp.bin" for kind in ("no", "with")]
    page = Page(write_report(paths, tmp_path))
    for path, expected in zip(paths, (["21.8", "0.078", "0.026"], ["21.7", "0.049", "0.016"]), strict=True):
        direction, _, turn, *figures = page.after(path.name, 6)
        assert (direction, figures) == ("back", expected)
        assert float(turn) == pytest.approx(360, abs=10)
        assert path.name in page.pictures()[0]


def test_stock_variables_come_out_in_si_units(shared_data):
    track = bare_track(read_sd(shared_data / "usd" / "v2_figure8_pwm_rpm.bin"))
    assert np.median(track.specific_force[:, 2]) == pytest.approx(9.81, abs=0.5)
    assert 2 < np.median(track.motor_volts) < 3.5
    assert not track.flip_number.any()


def test_a_flip_is_found_by_the_gyro_alone(tmp_path):
    track = Flight(direction="right").track()
    rows = [(1, round(t * 1e6), np.degrees(rate)) for t, rate in zip(track.t, track.rate, strict=True)]
    data = sd_bytes({1: ("gyro", ["gyro.x", "gyro.y", "gyro.z"], "fff")}, rows)
    ((_, flip),) = unplanned_flips(bare_track(decode(data)), "", None)
    assert flip["direction"] == "right"
    assert flip["rotation_deg"] == pytest.approx(360, abs=1)
    (tmp_path / "log00").write_bytes(data)
    assert "gyro.*" in Page(write_report([tmp_path / "log00"], tmp_path)).pictures()[-1]


def test_a_file_full_of_wild_numbers_still_reports(tmp_path):
    names = [f"{group}.{axis}" for group in ("stateEstimate", "gyro") for axis in "xyz"]
    values = np.random.default_rng(2).choice([np.nan, np.inf, -3e38, 3e38, 0, 1e-40, 900], (300, 6))
    data = sd_bytes({1: ("e", names, "f" * 6)}, [(1, 1000 + 2000 * i, row) for i, row in enumerate(values)])
    (tmp_path / "log00").write_bytes(data[:-9])
    assert "Damaged SD file" in Page(write_report([tmp_path / "log00"], tmp_path)).text


@pytest.mark.parametrize("direction", ["front", "left", "right"])
def test_every_flip_is_viewed_as_the_same_backflip(direction):
    back, other = (
        flip_view(flight.track(), flight.records()[0], "")
        for flight in (Flight(), Flight(direction=direction, heading=2.0))
    )
    for name in ("position", "angle", "rate", "torque", "e_r", "e_R"):
        assert np.allclose(getattr(back, name), getattr(other, name), equal_nan=True), name
    assert back.angle[-1] == pytest.approx(math.tau + 0.1)


def test_thinning_keeps_a_spike():
    values = np.zeros(100_001)
    values[54_321] = 7
    t, kept = thinned(np.arange(len(values)), values)
    assert len(t) <= MAX_POINTS and t[kept == 7] == [54_321]


def test_a_flip_is_replayed_in_slow_motion(folder, tmp_path):
    replay = plan_replay(load_run(folder))
    assert np.sum((replay.times >= 3) & (replay.times < 4)) == pytest.approx(4 * FRAME_RATE, abs=1)
    assert len(plan_replay(load_run(folder), speed=1e-3).times) <= MAX_FRAMES + 1
    assert main(["replay", str(folder), "--flip", "1", "--speed", "4"]) == 0
    with Image.open(folder / "replay.gif") as gif:
        assert gif.n_frames == pytest.approx(6 * FRAME_RATE / 4, abs=1)
    assert main(["replay", str(folder), "--flip", "2"]) == 2


def test_the_viewers_copter_is_upside_down_at_the_top(folder, monkeypatch, capsys):
    replay = plan_replay(load_run(folder))
    stage = Stage(replay)
    stage.show(np.searchsorted(replay.times, 3.5))
    assert stage.data.xpos[1][2] == pytest.approx(1.53, abs=0.01)
    assert stage.data.xmat[1][8] < -0.95
    monkeypatch.setattr("sys.platform", "linux")
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    assert main(["replay", str(folder), "--viewer"]) == 2
    assert "needs a display" in capsys.readouterr().err


def test_an_mp4_without_ffmpeg_is_refused(folder, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert main(["replay", str(folder), "--out", str(tmp_path / "a.mp4")]) == 2
    assert "needs ffmpeg" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")
def test_an_mp4_is_written(folder, tmp_path):
    assert main(["replay", str(folder), "--speed", "8", "--out", str(tmp_path / "a.mp4")]) == 0
    assert (tmp_path / "a.mp4").read_bytes()[4:8] == b"ftyp"
