"""`gcs calibrate` as users call it, judged by the plant's own numbers and the simulator's truth."""

import contextlib
import io
import json
import re
import signal
import subprocess
import sys

import numpy as np
import pytest
import yaml
from numpy.polynomial import Polynomial

from gcs.calibration.procedure import Calibration
from gcs.cli.main import main
from gcs.dryrun import REHEARSER
from gcs.dryrun.fast import dry_run
from gcs.errors import Refused
from gcs.logs.run import load_run
from gcs.model.lab import load_airframe
from gcs.service.mission_run import MissionRun
from gcs.service.store import take_lock
from gcs_sim.plant import PLANTS, PROPELLERS
from tests.dry import assert_safely_down
from tests.processes import EXAMPLES, GCS, gcs_sim, read_until

# Each far enough from the preset that keeping the preset's value would fail.
FLAWS = {
    "mass": 0.034, "inertia": [2.15e-5, 1.6e-5, 2.9e-5], "center_of_mass": [0.0012, -0.0009, 0.0],
    "aero_moment": [0.0007, 0.00045], "drag": 0.47, "motor_delay": 0.007, "gyro_scale": 1.006,
    "mocap_aside": [0.008, -0.005], "mocap_height": 0.02, "mocap_roll_deg": -2.0, "mocap_pitch_deg": 1.5,
}  # fmt: skip
QUICK = ("--sim", "--fast", "--skip-rehearsal")
one_calibration = pytest.mark.xdist_group("calibration")


def calibrate(folder, *words, mass=0.034):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        status = main(
            ["calibrate", "cf1", "--mass", str(mass), "--out", str(folder), "--json", *map(str, words)]
        )
    return status, json.loads(out.getvalue())


def plant_file(folder, **keys):
    (folder / "plant.yaml").write_text(yaml.safe_dump({"base": "cf21", **FLAWS, **keys}))
    return folder / "plant.yaml"


def flip_with(folder, lab_lines, controller, plant, seed):
    lab = yaml.safe_load((EXAMPLES / "lab.yaml").read_text())
    lab["drones"]["cf1"] |= yaml.safe_load(lab_lines)["drones"]["cf1"]
    (folder / "lab.yaml").write_text(yaml.safe_dump(lab))
    steps = f"[takeoff, hover, {{flip: {{controller: {controller}}}}}, land]"
    (folder / "flip.yaml").write_text(f"drones: [cf1]\nsteps: {steps}\n")
    result = dry_run(folder / "flip.yaml", lab=folder / "lab.yaml", plant=plant, seed=seed)
    assert result["status"] == "completed", result["reason"]
    return result["flips"][0]


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    """A calibration whose battery gives out in the first flip, and the same command once more."""
    folder = tmp_path_factory.mktemp("calibrated")
    words = (*QUICK, "--plant", plant_file(folder))
    stopped = calibrate(folder / "out", *words, "--fault", "low-battery@flip")
    # With seed 0 a lucky `nominal` flip beats each table by a millimetre or more, so that none is handed over.
    return folder, stopped, calibrate(folder / "out", *words, "--seed", "1")


@one_calibration
def test_it_stops_for_a_failsafe_and_goes_on_from_there(calibrated):
    folder, (status, stopped), (second_status, done) = calibrated
    assert (status, stopped["status"], stopped["airframe"]) == (1, "aborted", None)
    assert "battery" in stopped["reason"]
    assert "the same command goes on from here" in stopped["notes"][-1]
    assert (second_status, done["status"]) == (0, "completed")
    runs = sorted((folder / "out" / "flights").iterdir())
    assert [run.name for run in runs[:4]] == ["01-excitation", "02-flip-1", "03-flip-2", "04-flip-3"]
    for run in runs:
        assert_safely_down(json.loads((run / "result.json").read_text()))
    assert [flip["controller"] for flip in done["flips"][:4]] == ["nominal"] * 3 + ["robust"]
    assert [flip["judged"] for flip in done["flips"][:2]] == [False, True]
    assert len(done["flips"]) <= 6
    assert done["seconds"] < 360


@one_calibration
def test_the_airframe_has_the_plants_numbers(calibrated):
    found = load_airframe(calibrated[2][1]["airframe"])
    assert found.inertia[:2] == pytest.approx(FLAWS["inertia"][:2], rel=0.08)
    assert found.center_of_mass == pytest.approx(FLAWS["center_of_mass"], abs=1.5e-4)
    assert found.aero_moment == pytest.approx(FLAWS["aero_moment"], rel=0.25)
    assert found.drag == pytest.approx(0.47, abs=0.025)
    assert found.motor_delay + found.imu_delay == pytest.approx(0.007 + PLANTS["cf21"].imu_delay, abs=0.0017)
    assert found.gyro_scale == pytest.approx(1.006, abs=0.002)
    assert found.mocap_origin == pytest.approx((0.008, -0.005, 0.02), abs=0.0015)
    assert (found.mocap_roll_deg, found.mocap_pitch_deg) == pytest.approx((-2.0, 1.5), abs=0.1)
    assert found.rotor_thrust(2.6) == pytest.approx(Polynomial(PROPELLERS["original"][0])(2.6), rel=0.02)


@one_calibration
def test_its_lines_for_the_lab_file_give_a_precise_flip(calibrated):
    folder, _, (_, done) = calibrated
    flips = [
        flip_with(folder, done["lab_lines"], "robust", folder / "plant.yaml", seed) for seed in (7, 8, 9)
    ]
    assert np.median([flip["psi_max"] for flip in flips]) < 0.001
    assert np.median([flip["position_error_max"] for flip in flips]) < 0.025
    weighed = "drones: {cf1: {airframe: {base: cf21, mass: 0.034}}}"
    assert flip_with(folder, weighed, "nominal", folder / "plant.yaml", 7)["position_error_max"] > 0.04


@one_calibration
def test_the_report_has_each_flip_the_estimates_and_the_lines(calibrated):
    folder, _, (_, done) = calibrated
    report = (folder / "out" / "report.html").read_text()
    for flip in done["flips"][1:]:
        assert f"{flip['measured']['position_error_max']:.3f} m" in report
    assert f"{done['identified']['estimates']['drag']['value']:.3f} ± " in report
    assert "in simulation" in report
    assert str(folder / "out" / "table.json") in report


@one_calibration
def test_a_finished_calibration_flies_no_more(calibrated):
    folder, _, (_, done) = calibrated
    edited = (file := folder / "out" / "airframe.yaml").read_text() + "# mine\n"
    file.write_text(edited)
    table = (folder / "out" / "table.json").read_text()
    (folder / "out" / "table.json").unlink()
    again = calibrate(folder / "out", *QUICK, "--plant", folder / "plant.yaml")[1]
    assert again["flips"] == done["flips"]
    assert "nothing was flown; to calibrate again, choose another folder" in again["notes"][-1]
    assert (file.read_text(), (folder / "out" / "table.json").read_text()) == (edited, table)


def test_without_a_card_or_the_extra_it_identifies_and_says_how_to_get_the_rest(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "gpytorch", None)
    status, done = calibrate(tmp_path / "out", *QUICK, "--plant", plant_file(tmp_path, sd_card=False))
    assert (status, done["table"], len(done["flips"])) == (0, None, 2)
    assert any("worked back from the radio" in note for note in done["notes"])
    assert re.search(r"pip install '\.\[learn\]'.* and then the same command again", done["notes"][-1])
    found = load_airframe(done["airframe"])
    assert found.center_of_mass == pytest.approx(FLAWS["center_of_mass"], abs=2e-4)
    assert found.mocap_origin == pytest.approx((0.008, -0.005, 0.02), abs=0.002)


def test_no_flip_is_flown_that_fails_its_rehearsal(tmp_path, monkeypatch):
    compute, rehearsed = Calibration.compute, []

    def failing(self, function, *arguments, **keywords):
        if function != REHEARSER:
            return compute(self, function, *arguments, **keywords)
        rehearsed.append(arguments[0].lab.drones["cf1"].airframe)
        raise Refused("passed 90 of 100 rehearsals")

    monkeypatch.setattr(Calibration, "compute", failing)
    status, done = calibrate(
        tmp_path / "out", "--sim", "--fast", "--plant", plant_file(tmp_path, sd_card=False)
    )
    assert (status, done["flips"], done["reason"]) == (1, [], "passed 90 of 100 rehearsals")
    assert [airframe.center_of_mass for airframe in rehearsed] == [
        pytest.approx(FLAWS["center_of_mass"], abs=3e-4)
    ]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("cf1 --mass 34 --sim", "it is in kilograms"),
        ("cf1 --mass 0.034", "--lab"),
        ("cf1 --mass 0.034 --sim --plant paper", "nothing to calibrate"),
        (f"cf9 --mass 0.034 --lab {EXAMPLES / 'lab.yaml'}", "has no drone cf9; it has cf1"),
    ],
)
def test_a_wrong_command_is_refused_and_writes_nothing(tmp_path, capsys, words, cause):
    assert main(["calibrate", *words.split(), "--out", str(tmp_path / "out")]) == 2
    assert cause in capsys.readouterr().err
    assert not [*tmp_path.rglob("*.*")]


@pytest.mark.parametrize(
    ("answer", "cause"), [("", "must give --yes"), ("\n", "declined"), ("no\n", "declined")]
)
def test_a_real_take_off_needs_a_yes(tmp_path, monkeypatch, answer, cause):
    monkeypatch.setattr(sys, "stdin", io.StringIO(answer))
    status, done = calibrate(tmp_path, "--lab", EXAMPLES / "lab.yaml")
    assert (status, done["status"]) == (2, "refused")
    assert cause in done["reason"]
    assert not (tmp_path / "flights").exists()


def test_two_calls_do_not_share_a_folder(tmp_path, capsys):
    with take_lock(tmp_path / ".lock", "it"):
        assert main(["calibrate", "cf1", "--mass", "0.033", "--out", str(tmp_path), *QUICK]) == 2
    assert "another `gcs calibrate` is already using" in capsys.readouterr().err


def test_ctrl_c_at_the_very_end_of_a_flight_is_not_lost(tmp_path, monkeypatch):
    fly = MissionRun.fly

    async def then_ctrl_c(self):
        result = await fly(self)
        signal.raise_signal(signal.SIGINT)
        return result

    monkeypatch.setattr(MissionRun, "fly", then_ctrl_c)
    status, done = calibrate(tmp_path / "out", *QUICK, "--plant", plant_file(tmp_path, sd_card=False))
    assert (status, done["reason"], done["flips"]) == (1, "excitation: interrupted", [])


@pytest.mark.xdist_group("real-time")
def test_in_a_real_lab_it_asks_and_ctrl_c_lands(tmp_path):
    with gcs_sim() as sim:
        words = [
            *GCS,
            "calibrate",
            "cf1",
            "--mass",
            "0.033",
            "--lab",
            sim.lab_file,
            "--out",
            tmp_path,
            "--json",
        ]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        with subprocess.Popen(words, text=True, **pipes) as process:
            print("y", file=process.stdin, flush=True)
            read_until(process, "trajectory cf1")
            process.send_signal(signal.SIGINT)
            out, errors = process.communicate()
        assert_safely_down({"truth": sim.end(), "reason": None})
    done = json.loads(out)
    assert (process.returncode, done["status"], done["plant"]) == (1, "aborted", None)
    assert done["reason"] == "excitation: interrupted by Ctrl-C"
    assert "Traceback" not in errors
    assert load_run(tmp_path / "flights" / "01-excitation").track("cf1").position[:, 2].max() > 0.9
