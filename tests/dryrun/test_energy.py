"""Flips and missions against what is left in the battery."""

import json
import re

import pytest

from gcs.cli.main import main
from gcs.dryrun.fast import fly_fast
from gcs.dryrun.scene import make_scene
from gcs.mission.compiler import compile_mission
from gcs.mission.endurance import estimate_endurance
from gcs.mission.file import parse_mission
from gcs.mission.route import Route
from gcs.model.airframe import AIRFRAMES
from gcs.model.volume import Volume
from tests.dry import BACKFLIP, assert_safely_down, fly, lab_with, mission_of, stage_for
from tests.processes import EXAMPLES

TALL = lab_with(volume=Volume(min=(-2, -2, 0), max=(2, 2, 4)))
FEEDFORWARD = "flip: {method: feedforward, parameters: feedforward-cf21.yaml}"


def estimates(steps, drones="cf1"):
    mission = mission_of(steps, drones)
    scene = make_scene(mission.drones)
    return estimate_endurance(Route(compile_mission(mission, scene.lab), scene.starts()), scene.lab)


@pytest.mark.parametrize("plant", ["cf21", "lab"])
def test_a_double_flip_needs_more_of_the_battery_than_a_single(plant):
    single, double = (fly(("takeoff: {}", f"flip: {{turns: {n}}}"), plant=plant, charge=0.4) for n in (1, 2))
    assert (single["status"], single["flips"][0]["inside_margin"]) == ("completed", True)
    assert (double["status"], double["flips"]) == ("aborted", [])
    assert "thrust left in the battery" in double["reason"]
    assert_safely_down(double)


@pytest.mark.parametrize(("seed", "charge"), [(87, 0.85), (152, 0.95)])
def test_the_load_of_a_flip_at_full_power_is_no_collapse_of_the_battery(seed, charge):
    result = fly(BACKFLIP, seed=seed, dispersion="wide", charge=charge)
    (thrust,) = (check["value"] for check in result["checks"] if check["name"].startswith("thrust left"))
    assert thrust < 1.32  # the plan takes 1.36
    assert result["status"] == "completed", result["reason"]


@pytest.mark.parametrize("seed", [100225, 100271, 100275])
def test_a_heavy_copter_with_slow_motors_flips_inside_its_room_or_not_at_all(seed):
    result = fly(BACKFLIP, seed=seed, dispersion="wide")
    assert [flip["inside_margin"] for flip in result["flips"]] in ([], [True])
    assert result["flips"] or "thrust left in the battery" in result["reason"]


def test_the_second_weakest_copter_of_a_released_lab_files_rehearsal_still_flips():
    """The lab file allows one failure in 100, which is seed 66's."""
    result = fly(BACKFLIP, lab=lab_with({"airframe": AIRFRAMES["lab"]}), seed=17, dispersion="normal")
    assert (result["status"], [flip["inside_margin"] for flip in result["flips"]]) == ("completed", [True])


def test_double_flips_in_a_row_end_with_a_refusal_and_a_landing():
    result = fly(("takeoff: {}", "repeat: {times: 100, steps: [flip: {turns: 2}]}"), lab=TALL, charge=0.56)
    assert "thrust left in the battery" in result["reason"]
    assert len(result["flips"]) >= 5
    assert all(flip["success"] and flip["inside_margin"] for flip in result["flips"])
    assert_safely_down(result)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("flip", "fault", "words"),
    [("flip: {turns: 2}", "low-battery@flip", "battery"), (FEEDFORWARD, "weak-motor@flip", "left the plan")],
    ids=["battery", "motor"],
)
def test_a_flip_that_is_given_up_ends_in_a_landing(flip, fault, words, seed):
    result = fly(("takeoff: {}", flip), fault, lab=TALL, seed=seed, dispersion="normal")
    assert (result["status"], result["flips"][0]["success"]) == ("aborted", False)
    assert words in result["reason"]
    assert_safely_down(result)


@pytest.mark.parametrize(
    "steps", [BACKFLIP, ("takeoff: {}", "trajectory: {file: figure8.csv}", "land: {}") * 2]
)
def test_the_estimates_are_what_the_flight_takes(steps):
    (estimate,) = estimates(steps)
    program, stage = stage_for(steps)
    assert estimate.seconds == pytest.approx(fly_fast(program, stage)["flight_seconds"], rel=0.08)
    used = 1 - stage.virtual_lab.drones["cf1"].body.board["body.charge"]
    assert (estimate.battery_share, estimate.warning) == (pytest.approx(used, rel=0.1), None)


def test_a_drone_that_waits_in_the_air_spends_its_battery():
    fork = "parallel: [hover: {drone: cf1, seconds: 20}, land: {drone: cf2}]"
    seconds = {drone.name: drone.seconds for drone in estimates(("takeoff: {}", fork), "cf1, cf2, cf3")}
    assert seconds["cf1"] == seconds["cf3"] == pytest.approx(seconds["cf2"] + 20)


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        (("takeoff: {}", "hover: {seconds: 240}"), None),
        (
            ("takeoff: {}", "hover: {seconds: 400}"),
            "test.yaml:6: .* too low to stay in the air after about (2[789]|30). s",
        ),
        (
            ("takeoff: {}", "hover: {seconds: 265}", "flip: {turns: 2}"),
            "test.yaml:7: .* too low to fly this flip",
        ),
        (
            ("takeoff: {}", "hover: {seconds: 275}", "land: {}", "takeoff: {}"),
            "test.yaml:8: .* too low to take off",
        ),
    ],
)
def test_a_flight_that_no_battery_lasts_gets_a_warning(steps, words):
    (estimate,) = estimates(steps)
    assert re.match(words, estimate.warning) if words else estimate.warning is None


def test_check_gives_its_estimates_and_is_still_a_mission(tmp_path, capsys):
    (mission := tmp_path / "long.yaml").write_text(
        "drones: [cf1]\nsteps:\n- takeoff\n- hover: {seconds: 600}\n"
    )
    assert main(["check", str(mission), "--json"]) == 0
    printed, warnings = capsys.readouterr()
    assert json.loads(printed)["seconds"] == pytest.approx(606, abs=1)
    assert json.loads(printed)["battery_share"] > 1
    assert "even from a full battery" in " ".join(warnings.split())
    assert len(parse_mission(printed, "again", EXAMPLES).steps) == 2


@pytest.mark.parametrize("sag", [0.6, 1.0])
def test_the_dip_under_a_low_ceiling_is_no_collapse_of_the_battery(sag):
    result = fly(BACKFLIP, lab=lab_with(volume=Volume(min=(-2, -2, 0), max=(2, 2, 1.5))), battery_sag=sag)
    assert result["status"] == "completed", result["reason"]
