"""`gcs logs export`: flips against time, MATLAB files, and the dictionary of columns."""

import csv
import json
import math
import re
import shutil
import subprocess
from dataclasses import fields

import numpy as np
import pytest
from scipy.io import loadmat

from gcs.cli.main import main
from gcs.dryrun.scene import make_scene
from gcs.logs.channels import KINDS
from gcs.logs.export import run_tables
from gcs.logs.export_dictionary import entry
from gcs.logs.export_mat import write_mat
from gcs.logs.run import load_run
from gcs.logs.sd import config
from gcs.model.telemetry import Alarm, Phase, Supervisor
from gcs.model.track import Track
from gcs.service.mission_run import RunOptions
from tests.conftest import ROOT
from tests.dry import fly
from tests.logs.synthetic import Flight, sd_bytes, shape, write_run

RELEASED = ROOT / "tests/released/0.1.0/files/run"
TEXTS = ["peak Ψ at 360° ends", "", "=1+1", "two\nlines"]


def export(source, out, *flags):
    assert main(["logs", "export", str(source), "--out", str(out), *flags]) == 0
    return out


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def numbers(rows, *names):
    return np.array([[float(row[name]) for name in names] for row in rows]).squeeze()


def xyz(rows, name):
    return numbers(rows, *(f"{name}_{axis}" for axis in "xyz"))


@pytest.fixture(scope="module")
def dry_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export") / "run"
    steps = "takeoff: {}", "flip: {gains: {k_r: 0.5}}", "trajectory: {file: figure8.csv}", "land: {}"
    result = fly(steps, options=RunOptions(folder, download=False, report=False), plant="cf21")
    assert result["status"] == "completed", result["reason"]
    return folder


@pytest.mark.parametrize(
    ("source", "has"), [("truth", {}), ("sd", {"truth": False}), ("radio", {"truth": False, "sd": False})]
)
def test_flips_have_the_plan_and_errors_of_a_flight_in_closed_form(tmp_path, source, has):
    flight = Flight(starts=(3.0, 6.0), direction="left", heading=math.pi / 2, error=0.1)
    rows = rows_of(export(write_run(tmp_path / "run", flight, **has), tmp_path / "out") / "cf1-flips.csv")
    assert {(row["flip_number"], row["source"]) for row in rows} == {("1", source), ("2", source)}
    number, t, time = numbers(rows, "flip_number", "t", "flip_time").T
    assert t == pytest.approx(3 * number + time, abs=0.003)
    assert time.min() < 0.011 and 0.989 < time.max() <= 1
    pitch, rate, forward, up = shape(time)
    # Facing +y, a flip to the left rolls about −x of the body, and the plan's forward is the world's +x.
    assert xyz(rows, "plan_position") == pytest.approx(np.column_stack([forward, 0 * up, 1 + up]), abs=1e-4)
    assert numbers(rows, "plan_angle") == pytest.approx(-pitch, abs=1e-4)
    assert numbers(rows, "plan_angle_rate") == pytest.approx(-rate, abs=0.01)
    assert numbers(rows, "plan_thrust") == pytest.approx(0.32)
    assert numbers(rows, "angle") == pytest.approx(0.1 - pitch, abs=0.015)
    assert numbers(rows, "angle_rate") == pytest.approx(-rate, abs=0.05)
    assert numbers(rows, "psi") == pytest.approx(1 - math.cos(0.1), abs=0.0015)
    assert np.abs(xyz(rows, "e_R") - (-math.sin(0.1), 0, 0)).max() < 0.015
    assert np.abs(xyz(rows, "e_r") - (0, 0, 0.03)).max() < 0.003


def test_the_rows_agree_with_the_result(dry_run, tmp_path):
    for folder in (dry_run, RELEASED):
        (flip,) = json.loads((folder / "result.json").read_text())["flips"]
        rows = rows_of(export(folder, tmp_path) / "cf1-flips.csv")
        assert rows[0]["source"] == flip["source"]
        # The recording has every second row of the truth that the result was measured from.
        assert numbers(rows, "psi").max() == pytest.approx(flip["psi_max"], rel=0.01)
        distance = np.linalg.norm(xyz(rows, "e_r"), axis=1)
        assert distance.max() == pytest.approx(flip["position_error_max"], rel=0.01)


def test_gains_trajectories_and_setpoints_are_numbers(dry_run):
    run = load_run(dry_run)
    arguments = {"position": [1, 2, 3], "velocity": [0, 0.5, 0], "acceleration": [0, 0, 0], "yaw": 0.1}
    run.messages["/cf1/command"].append({"t": 9.0, "name": "setpoint", "arguments": arguments})
    tables = run_tables(run)
    assert tables["flips"]["k_r"] == [0.5]
    assert tables["cf1/setpoints"]["position"].tolist() == [[1, 2, 3]]
    assert all(entry("drone/setpoints", name).unit != "unknown" for name in tables["cf1/setpoints"])
    distance = np.linalg.norm(tables["cf1/trajectories"]["e_r"], axis=1)
    assert 0 < distance.max() < 0.1
    assert distance.max() == pytest.approx(tables["trajectories"]["position_error_max"][0], rel=0.01)


def test_a_released_run_keeps_its_files_and_columns(tmp_path):
    motion = "position_x quaternion_w velocity_y rate_z"
    track = f"t {motion} flip_number flip_time thrust torque_x"
    released = {
        "cf1-truth": f"{track} touching",
        "cf1-sd": f"{track} reference_x specific_force_z motor_volts_4",
        "cf1-radio": f"{track} reference_x",
        "cf1-state": f"t tick {motion}",
        "cf1-pose": "t frame latency velocity_x position_x quaternion_w",
        "cf1-control": "t tick reference_x thrust torque_x phase flip_number flip_time alarms",
        "cf1-health": "t tick battery supervisor specific_force_x position_variance throttle",
        "cf1-link": "t round_trip",
        "cf1-command": "t name arguments",
        "cf1-console": "t text",
        "events": "t level drone text",
        "mocap": "t rate latency malformed lost",
        "run": "t mission versions plans started plant seed dispersion",
        "flips": "drone number source success failure rotation_deg psi_max psi_rms end_error",
    }
    export(RELEASED, tmp_path)
    for name, columns in released.items():
        assert set(columns.split()) <= rows_of(tmp_path / f"{name}.csv")[0].keys(), name


def columns_in(out):
    """As a reader of each format finds them."""
    if out.is_dir():
        tables = (path for path in out.iterdir() if path.name != "columns.csv")
        return {(path.name, name) for path in tables for name in rows_of(path)[0]}
    if out.suffix == ".npz":
        return {tuple(key.rsplit("/", 1)) for key in np.load(out) if key != "version"}

    def walk(place, struct):
        for name, value in struct.items():
            yield from walk([*place, name], value) if isinstance(value, dict) else [(".".join(place), name)]

    return {found for found in walk([], loadmat(out, simplify_cells=True)) if found[0]}


@pytest.mark.parametrize("name", ["folder", "all.npz", "all.mat"])
def test_the_dictionary_has_every_column(dry_run, tmp_path, name):
    for number, source in enumerate((dry_run, RELEASED, RELEASED / "cf1-00.sd.bin")):
        out = export(source, tmp_path / str(number) / name)
        entries = rows_of(out / "columns.csv" if out.is_dir() else out.with_name(f"{name}.columns.csv"))
        assert {(one["table"], one["column"]) for one in entries} == columns_in(out)
        assert [one for one in entries if one["unit"] in ("", "unknown") or not one["meaning"]] == []


def test_the_dictionary_has_the_columns_that_those_runs_lack():
    wanted = [("drone/sd", field.name) for field in fields(Track) if field.name != "source"]
    wanted += [("sd file", name) for name in config.config_text().split() if "." in name]
    wanted += [("run", name) for name in ("id", "rehearsal", *make_scene(["cf1"]).provenance())]
    for kind in KINDS.keys() - {"pose", "flip", "trajectory"}:  # those three are exported in another shape
        section = kind if kind in ("mocap", "events", "run") else f"drone/{kind}"
        wanted += [(section, name) for name in KINDS[kind].schema["properties"]]
    assert [one for one in wanted if entry(*one).unit == "unknown"] == []


def test_the_dictionary_has_every_code():
    columns = {("drone/control", "phase"): Phase, ("drone/control", "alarms"): Alarm}
    for column, codes in (columns | {("drone/health", "supervisor"): Supervisor}).items():
        for code in codes:
            assert f"{code.value} {code.name.lower().replace('_', ' ')}" in entry(*column).codes
    source = "".join(path.read_text() for path in (ROOT / "gcs").rglob("*.py"))
    commands = set(re.findall(r'journal\.command\(\s*"([^"]+)"', source))
    assert "takeoff" in commands
    assert commands <= {code.split(" (")[0] for code in entry("drone/command", "name").codes.split("; ")}


def test_a_foreign_sd_file_keeps_its_names_and_gets_the_units_that_are_known(tmp_path):
    events = {1: ("columns", ("gyro.x", "=my.own"), "fh")}
    (tmp_path / "log00").write_bytes(sd_bytes(events, [(1, 1000, (0.5, 7)), (1, 2000, (1.5, 8))]))
    out = export(tmp_path / "log00", tmp_path / "out")
    assert rows_of(out / "columns_.csv")[1]["'=my.own"] == "8"
    units = {one["column"]: one["unit"] for one in rows_of(out / "columns.csv")}
    assert (units["gyro.x"], units["'=my.own"]) == ("deg/s", "unknown")


@pytest.fixture
def awkward_mat(tmp_path):
    titles = ("cf-1/sd", "cf_1/sd", "1st/sd", "end/sd", "flips/sd", "flips", "a" * 70, "a" * 71)
    tables = {title: {"which": np.array([number], np.int16)} for number, title in enumerate(titles)}
    tables["events"] = {
        "text": np.array([*TEXTS, "🚁"]),
        "gcs.x": np.array([[1.5, np.nan, 3], [4, 5, 6]]),
        "ok": np.array([True, False]),
    }
    return write_mat(tables, tmp_path / "awkward.mat")[0]


def test_a_matlab_file_has_legal_names_and_loses_nothing(awkward_mat):
    found = loadmat(awkward_mat, simplify_cells=True)
    drones = ("cf_1_2", "cf_1", "x1st", "xend", "flips_2")
    assert [found[name]["sd"]["which"] for name in drones] == [0, 1, 2, 3, 4]
    assert [found[name]["which"] for name in ("flips", "a" * 63, "a" * 61 + "_2")] == [5, 6, 7]
    assert isinstance(found["flips"]["which"], float)
    assert ["".join(text) for text in found["events"]["text"]] == [*TEXTS, r"\U0001f681"]
    np.testing.assert_array_equal(found["events"]["gcs_x"], [[1.5, np.nan, 3], [4, 5, 6]])


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
def test_octave_reads_the_same(awkward_mat):
    script = f"""load('{awkward_mat}'); assert(all(cellfun(@isvarname, who())));
        assert(events.gcs_x, [1.5 NaN 3; 4 5 6]); assert(events.ok, [true; false]); assert(x1st.sd.which, 2);
        printf('%s|', strjoin(events.text(1:4)', '|'))"""
    octave = subprocess.run(["octave-cli", "--norc", "--eval", script], capture_output=True, encoding="utf-8")
    assert octave.stdout == "|".join(TEXTS) + "|", octave.stderr
