"""The deck's timer runs at 84/85: true seconds for a file alone, and its place in a run."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from gcs.cli.main import main
from gcs.logs import arrays
from gcs.logs.clock import WRAP_SECONDS, Boot
from gcs.logs.foreign import bare_track
from gcs.logs.run import load_run
from gcs.logs.sd.align import place
from gcs.logs.sd.reader import decode, read_sd
from gcs.logs.sd.track import sd_track
from tests.logs.synthetic import Flight, sd_bytes, write_run

FLIP_OR_NONE = pytest.mark.parametrize("starts", [(3.0,), ()], ids=["flip", "hover"])


def placement_error(track, flight):
    """The furthest that any row is from the moment it was logged, in seconds."""
    logged = sd_track(decode(replace(flight, timer_rate=84 / 85, timer_zero=0.0).sd_file())).t
    return np.abs(track.t - (logged - flight.uptime) / (1 + flight.drift)).max()


@FLIP_OR_NONE
@pytest.mark.parametrize(
    "clock",
    [
        {},
        {"timer_rate": 1.0},
        {"uptime": 2.0},
        {"uptime": 2.0, "timer_rate": 1.0},
        {"uptime": WRAP_SECONDS - 3.4, "gyro_hz": 995.0},
        {
            "uptime": WRAP_SECONDS + 60,
            "gyro_hz": 1003.0,
        },  # the tick has wrapped, and the stamps are short of it
        {"uptime": 5 * WRAP_SECONDS + 5},
        {"timer_zero": 0.06},
        {"timer_zero": 70.0, "noise": 1},  # `usec.reset`
        {"timer_zero": 9000.0, "uptime": WRAP_SECONDS + 60, "noise": 1, "gyro_hz": 995.0},
    ],
    ids=str,
)
def test_a_file_is_placed_whatever_its_timer_did(tmp_path, starts, clock):
    flight = Flight(starts=starts, **clock)
    run = load_run(write_run(tmp_path, flight, truth=False))
    track = run.track("cf1", "sd")
    assert run.problems == []
    assert placement_error(track, flight) < 0.0003


def test_a_file_is_placed_in_the_boot_that_wrote_it():
    first, second = Flight(noise=1), Flight(noise=2)  # equally long after each boot
    radio = arrays.join([first.track(), second.track(origin=100.0)])
    boots = [Boot(77.0, 83.0, start - 77.0, -first.drift) for start in (0.0, 100.0)]
    for flight, start in ((first, 0.0), (second, 100.0)):
        track, _ = place(sd_track(decode(flight.sd_file())), radio, boots)
        assert track.t[0] == pytest.approx(start, abs=0.0002)


@FLIP_OR_NONE
@pytest.mark.parametrize(
    ("noise", "other"),
    [(1, {"noise": 2}), (1, {"noise": 2, "uptime": 30.0}), (1, {"x": 0.02}), (None, {"uptime": 30.0})],
    ids=str,
)
def test_a_file_of_another_flight_is_not_placed(tmp_path, starts, noise, other):
    flight = Flight(starts=starts, noise=noise)
    write_run(tmp_path, flight, sd=False, truth=False)
    (tmp_path / "cf1-00.sd.bin").write_bytes(replace(flight, **other).sd_file())
    run = load_run(tmp_path)
    assert run.track("cf1", "sd") is None
    assert run.problems == ["cf1-00.sd.bin is not used: it does not match what cf1 sent by radio"]


def test_a_moment_together_on_the_floor_does_not_make_one_flight():
    flight = Flight()
    waiting = flight.track(np.arange(-5.0, 0.05, 0.002))  # a run that ends as the file begins
    boot = Boot(72.0, 77.05, -77.0, 0.0)
    assert place(sd_track(decode(flight.sd_file())), waiting, [boot]) is None


@pytest.mark.parametrize("gyro_hz", [995.0, 1003.0])
@pytest.mark.parametrize(("timer_rate", "starts"), [(84 / 85, (3.0,)), (84 / 85, ()), (1.0, (3.0,))])
def test_a_file_alone_gives_true_seconds(timer_rate, starts, gyro_hz):
    track = bare_track(decode(Flight(starts=starts, timer_rate=timer_rate, gyro_hz=gyro_hz).sd_file()))
    assert track.t[0] == pytest.approx(77.0, abs=1e-4)


@pytest.mark.parametrize(("version", "step", "seconds"), [(2, 2000, 2.0), (2, 1977, 2.0005), (1, 2, 2.0)])
def test_stamps_in_whole_milliseconds_are_true(tmp_path, version, step, seconds):
    rows = [(1, n * step, (0, 0, 0)) for n in range(1001)]
    path = tmp_path / "log00"
    path.write_bytes(sd_bytes({1: ("fixedFrequency", ["gyro.x", "gyro.y", "gyro.z"], "fff")}, rows, version))
    assert bare_track(read_sd(path)).t[-1] == pytest.approx(seconds, abs=1e-4)
    assert main(["logs", "export", str(path), "--out", str(tmp_path / "all.npz")]) == 0
    exported = np.load(tmp_path / "all.npz")
    assert exported["fixedFrequency/t"][-1] == pytest.approx(seconds, abs=1e-4)
    assert exported["fixedFrequency/stamp"][-1] == read_sd(path).events["fixedFrequency"].time[-1]


@pytest.mark.parametrize(("name", "period"), [("v2_figure8_pwm_rpm", 0.002), ("legacy_flip_no_gp", 0.004)])
def test_real_logs_have_their_configured_period(shared_data, name, period):
    track = bare_track(read_sd(shared_data / "usd" / f"{name}.bin"))
    assert np.mean(np.diff(track.t)) == pytest.approx(period, rel=0.003)


@pytest.mark.parametrize(("name", "other", "opened"), [("flip", "hover", 39.36), ("hover", "flip", 8.49)])
def test_the_real_firmwares_files_belong_to_their_runs(shared_data, tmp_path, name, other, opened):
    recordings = shared_data / "real-firmware"
    shutil.copy(recordings / f"{name}-run" / "flight.mcap", tmp_path)
    run, own = load_run(tmp_path), sd_track(read_sd(recordings / f"{name}-run" / "cf1-00.sd.bin"))
    assert own.t[0] == pytest.approx(opened, abs=0.01)
    placed, mismatch = run.place("cf1", own)
    assert mismatch < 0.0015
    after_reset, _ = run.place("cf1", replace(own, t=own.t - 5.0))
    assert np.abs(after_reset.t - placed.t).max() < 1e-4
    assert run.place("cf1", sd_track(read_sd(recordings / f"{other}-run" / "cf1-00.sd.bin"))) is None
