"""Flips by copters with the flaws of real ones, and the files of labs that were set up for the airframe `lab`."""

import json
import re
from statistics import fmean

import pytest

from gcs.cli.main import main
from gcs.dryrun.plants import default_airframe, load_plant, plant_like
from gcs.dryrun.rehearsal import failure_of
from gcs.dryrun.reproduce.flight import fly_flip
from gcs.dryrun.scene import make_scene, mission_scene
from gcs.flight.outlook import lowest_point
from gcs.logs.metrics import flip_metrics
from gcs.maneuver.planner import plan_flip
from gcs.model.airframe import AIRFRAMES, Airframe
from gcs.model.lab import dump_lab, load_airframe, load_lab
from gcs.model.table import load_table
from gcs_sim.plant import PLANTS
from tests.conftest import ROOT
from tests.dry import assert_safely_down, fly, lab_with, mission_of
from tests.learning.flights import measure
from tests.processes import EXAMPLES

CF21, REAL = AIRFRAMES["cf21"], PLANTS["cf21"]
QUIET = REAL.model_copy(update={"residual_torque": 0, "residual_thrust": 0, "vibration": 0})
FLIP = "takeoff: {}", "flip: {}"


@pytest.mark.parametrize(("unknown", "times"), [({"aero_moment": (0, 0)}, 2.5), ({"imu_delay": 0}, 3)])
def test_the_controller_allows_for_what_the_airframe_states(unknown, times):
    knowing = measure(QUIET, airframe=CF21)["psi_max"]
    assert measure(QUIET, airframe=CF21.model_copy(update=unknown))["psi_max"] > times * knowing
    assert knowing < 0.0015


@pytest.mark.parametrize("rate", [990, 1010])
def test_the_gyros_own_rate_does_not_change_the_turn(rate):
    metrics = measure(PLANTS["lab"].model_copy(update={"imu_rate": rate}))
    assert metrics["psi_max"] < 4e-4  # 5e-3 if a step is taken for a millisecond
    assert metrics["position_error_max"] < 0.015


@pytest.mark.parametrize(
    "flaw",
    [
        {"center_of_mass": (0.0027, 0, 0)},
        {"center_of_mass": (-0.004, 0.004, 0)},
        {"mocap_pitch_deg": -3.8},
        {"yaw_torque": -0.0004},
    ],
    ids=str,
)
def test_what_the_hover_shows_is_carried_into_the_flip(flaw):
    metrics = measure(QUIET.model_copy(update=flaw), airframe=CF21)
    assert metrics["position_error_max"] < 0.065
    assert metrics["psi_max"] < 0.003


@pytest.mark.parametrize(
    ("flaw", "advice"),
    [
        ({"center_of_mass": (0.005, 0.005, 0)}, "imbalance: .* limit 6 mm; move the battery"),
        ({"mass": 0.036, "charge": 0.44}, "sink too low: charge the battery"),
        ({"battery_sag": 1.25, "charge": 0.78}, "sink too low: charge the battery"),
        (
            {"center_of_mass": (-0.0035, 0.0035, 0), "mass": 0.0345, "charge": 0.43},
            "charge the battery, or move the battery",
        ),
    ],
    ids=["imbalance", "heavy", "sagging battery", "imbalance costs thrust"],
)
def test_a_flip_that_would_leave_its_room_is_not_begun(flaw, advice):
    result = fly(FLIP, **flaw)
    assert (result["status"], result["flips"]) == ("aborted", [])
    assert re.search(advice, result["reason"]), result["reason"]
    assert_safely_down(result)


@pytest.mark.parametrize(("height", "flips"), [(1.0, 2), (0.51, 0)])
def test_a_weak_copter_may_sink_only_as_far_as_the_floor_allows(height, flips):
    result = fly((f"takeoff: {{height: {height}}}", "flip: {}", "flip: {}"), mass=0.036, charge=0.58)
    assert [flip["inside_margin"] and flip["success"] for flip in result["flips"]] == [True] * flips
    assert all(0.1 < flip["position_error_max"] < 0.4 for flip in result["flips"])
    assert flips or "would sink too low" in result["reason"]


def test_a_flip_that_leaves_its_room_says_so_and_fails_a_rehearsal():
    result = fly(FLIP, "gust@flip+0.3:0.5")
    (flip,) = result["flips"]
    assert (result["status"], flip["success"], flip["inside_margin"]) == ("completed", True, False)
    assert flip["room_left"] == pytest.approx(0.2 - flip["position_error_max"], abs=0.05)
    assert "beyond the room that was checked" in failure_of(result)


@pytest.mark.parametrize("charge", [0.41, 0.35])
def test_the_foreseen_sink_is_the_one_flown(charge):
    """On `lab` the thrust at full throttle follows from the battery, which the take-off drains by 1.2 %."""
    airframe, open_volts = AIRFRAMES["lab"], 3.5 + 0.7 * (charge - 0.012 - 0.1)
    thrust = 4 * airframe.rotor_thrust(open_volts - 0.9) / (0.033 * 9.81)
    sank = measure(PLANTS["lab"].model_copy(update={"charge": charge}))["position_error_max"]
    assert -lowest_point(plan_flip(airframe), 0.3, thrust) == pytest.approx(sank, abs=0.03)
    assert sank > 0.15


def test_a_landing_after_the_flip_is_no_part_of_it():
    (flip,) = fly(FLIP, "mocap-loss@flip+1.2")["flips"]
    assert flip["inside_margin"]
    assert "touched" not in flip["failure"]


def test_a_drone_flies_its_airframes_numbers_with_the_flaws_that_it_does_not_state():
    assert plant_like(CF21) == REAL
    assert plant_like(AIRFRAMES["paper"]) == PLANTS["paper"]
    released = plant_like(AIRFRAMES["lab"])
    assert (released.inertia, released.drag) == ((1.4e-5, 1.4e-5, 2.17e-5), 0.3)
    assert (released.center_of_mass, released.aero_moment) == ((-0.00085, 0.0003, 0), (0.0005, 0.00065))
    assert plant_like(Airframe(center_of_mass=(0, 0, 0.004))).center_of_mass == (-0.00085, 0.0003, 0.004)
    stated = plant_like(Airframe(center_of_mass=(0.001, 0, 0), aero_moment=(4e-4, 4e-4), imu_delay=0.005))
    assert (stated.center_of_mass, stated.aero_moment, stated.imu_delay) == (
        (0.001, 0, 0),
        (4e-4, 4e-4),
        0.005,
    )


@pytest.mark.parametrize(
    ("text", "inertia", "airframe"),
    [
        ("mass: 0.035", 1.4e-5, "lab"),
        ("base: cf21\nmass: 0.035", 1.9e-5, "cf21"),
        ("base: bolt", 1.4e-5, "lab"),
    ],
)
def test_a_plant_file_changes_its_base(tmp_path, text, inertia, airframe):
    (tmp_path / "plant.yaml").write_text(text)
    plant = load_plant(str(tmp_path / "plant.yaml"))
    assert (plant.inertia[0], default_airframe(plant).name) == (inertia, airframe)
    assert (plant.mass + plant.extra_mass) == pytest.approx(0.035)


def test_an_airframe_file_changes_its_base_and_survives_a_runs_copy(tmp_path):
    (tmp_path / "mine.yaml").write_text("base: cf21\nmass: 0.035\nimu_delay: 0\n")
    mine = load_airframe(tmp_path / "mine.yaml")
    assert (mine.mass, mine.inertia[0], mine.aero_moment, mine.imu_delay) == (
        0.035,
        1.9e-5,
        (5e-4, 6.5e-4),
        0,
    )
    (tmp_path / "lab.yaml").write_text(dump_lab(lab_with({"airframe": mine})))
    assert load_lab(tmp_path / "lab.yaml").drones["cf1"].airframe == mine


def test_the_airframe_lab_keeps_the_digest_that_released_tables_and_runs_hold():
    assert AIRFRAMES["lab"].digest() == "8f1ac2b48ab21f7c"


@pytest.mark.parametrize("made_for", ["lab", "cf21"])
def test_without_a_lab_file_parameters_choose_their_preset(made_for, tmp_path, capsys):
    step = f"flip: {{method: feedforward, parameters: {EXAMPLES}/feedforward-{made_for}.yaml}}"
    assert mission_scene(mission_of(("takeoff: {}", step))).lab.drones["cf1"].airframe == AIRFRAMES[made_for]
    (mission := tmp_path / "mission.yaml").write_text(
        f"drones: [cf1]\nsteps:\n- takeoff\n- hover\n- {step}\n"
    )
    assert main(["check", str(mission)]) == 0
    capsys.readouterr()
    options = ["--sim", "--fast", "--no-download", "--no-report", "--json", "--out", str(tmp_path / "run")]
    assert main(["run", str(mission), *options]) == 0
    assert failure_of(json.loads(capsys.readouterr().out)) is None


def test_a_lab_file_without_an_airframe_flies_lab_on_a_real_copter(tmp_path):
    text = (EXAMPLES / "lab.yaml").read_text()
    (tmp_path / "lab.yaml").write_text(text.replace("    airframe: cf21\n", ""))
    lab = load_lab(tmp_path / "lab.yaml")
    assert make_scene(["cf1"], lab).plant_name == "cf21 with the airframe lab"
    assert failure_of(fly(lab=lab)) is None


@pytest.mark.parametrize(
    ("controller", "psi_rms", "error"), [("adaptive", 2.4e-4, 0.024), ("robust", 1.25e-4, 0.018)]
)
def test_a_released_table_flies_as_it_did(controller, psi_rms, error):
    """Release 0.1.0 learned the table on `bolt`, and flew these means with it. It holds the imbalance already."""
    table, airframe = load_table(ROOT / "tests/released/0.1.0/files/bolt-table.json"), AIRFRAMES["lab"]
    flights = [
        fly_flip(airframe, plan_flip(airframe), PLANTS["bolt"], controller, table, seed) for seed in range(5)
    ]
    flips = [flip_metrics(flight.truth, flight.record) for flight in flights]
    assert fmean(flip["psi_rms"] for flip in flips) < 1.1 * psi_rms
    assert fmean(flip["position_error_max"] for flip in flips) < 1.1 * error


def test_a_mission_near_a_wall_is_warned_of_a_blind_landings_drift(tmp_path, capsys):
    (mission := tmp_path / "m.yaml").write_text(
        "drones: [cf1]\nsteps:\n- takeoff\n- goto: {position: [1.7, 0, 1]}\n"
    )
    options = ["--sim", "--fast", "--no-download", "--no-report", "--out", str(tmp_path / "run")]
    for words in (["check", str(mission)], ["run", str(mission), *options]):
        assert main(words) == 0
        assert "cf1 flies 0.30 m from a wall" in " ".join(capsys.readouterr().err.split())
