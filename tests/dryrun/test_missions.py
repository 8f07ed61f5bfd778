"""Whole missions on the virtual clock, judged by the simulator's truth."""

import math
import re

import numpy as np
import pytest

from gcs.dryrun.fast import fly_fast
from gcs.dryrun.scene import make_scene
from gcs.errors import Refused
from gcs.mission.compiler import compile_mission
from gcs.mission.route import Route
from gcs.model.airframe import AIRFRAMES
from gcs.model.volume import Volume
from tests.dry import BACKFLIP, HOVER, assert_safely_down, fly, lab_with, mission_of, stage_for


def assert_completed(result, flips=1):
    assert (result["status"], result["reason"]) == ("completed", None)
    assert [flip["success"] for flip in result["flips"]] == [True] * flips
    assert_safely_down(result)


@pytest.mark.parametrize("seed", range(10))
def test_the_backflip_meets_its_figures(seed):
    result = fly(seed=seed)
    assert_completed(result)
    (flip,) = result["flips"]
    assert flip["source"] == "truth"
    assert flip["psi_max"] <= 0.003
    assert flip["position_error_max"] <= 0.07
    assert flip["end_error"] <= 0.05
    assert flip["inside_margin"]


def test_the_backflip_on_the_controllers_own_model():
    (flip,) = fly(plant="lab")["flips"]
    assert flip["psi_max"] <= 1.5e-4
    assert flip["position_error_max"] <= 0.012


def test_a_seed_decides_the_flight():
    first, again, other = (fly(seed=seed)["flips"] for seed in (3, 3, 4))
    assert first == again != other


def test_the_papers_flip_on_the_papers_plant():
    result = fly(plant="paper")
    assert_completed(result)
    assert result["flips"][0]["peak_rate"] == pytest.approx(35, abs=0.2)
    assert result["flips"][0]["psi_max"] < 1e-4


@pytest.mark.parametrize(("direction", "drift"), [("back", 180), ("front", 0), ("left", 90), ("right", -90)])
def test_each_direction_drifts_its_way_from_any_heading(direction, drift):
    steps = "takeoff: {}", "goto: {position: [0, 0, 1], yaw_deg: 130}", f"flip: {{direction: {direction}}}"
    program, stage = stage_for(steps, heading_deg=-100)
    assert_completed(fly_fast(program, stage))
    path = stage.virtual_lab.drones["cf1"].body.truth()["position"]
    x, y, _ = path[np.hypot(path[:, 0], path[:, 1]).argmax()]
    assert math.remainder(math.degrees(math.atan2(y, x)) - 130 - drift, 360) == pytest.approx(0, abs=5)


def test_a_double_flip_in_a_tall_volume():
    tall = lab_with(volume=Volume(min=(-2, -2, 0), max=(2, 2, 3.5)))
    result = fly(("takeoff: {}", "flip: {turns: 2}"), lab=tall)
    assert_completed(result)
    assert result["flips"][0]["rotation_deg"] == pytest.approx(720, abs=3)


@pytest.mark.parametrize(
    "keywords",
    [
        {"lab": lab_with({"position_only": True})},
        {"lab": lab_with(volume=Volume(min=(8, -14, -1.2), max=(12, -10, 1.5)))},
        {"mocap_rate": 60},
        {"mocap_rate": 240},
        {"mocap_max_tilt_deg": 60},
        {"mocap_noise": 0.002, "mocap_noise_deg": 1.5},
        {"mocap_height": 0.025, "mocap_pitch_deg": 3},
        {"gyro_scale": 1.02, "gyro_noise": 0.15, "accelerometer_noise": 3},
        {"sd_card": False},
        {"uptime": 65.536 - 6.5},
        {"uptime": 2**24 / 1000 - 6.5},
    ],
    ids=[
        "position only",
        "far origin",
        "60 Hz",
        "240 Hz",
        "long gap",
        "noisy mocap",
        "body askew",
        "rough IMU",
        "no card",
        "16-bit wrap",
        "24-bit wrap",
    ],
)
def test_the_flip_works_in_other_labs(keywords):
    assert_completed(fly(**keywords))


def test_a_second_flight_keeps_a_param_set_after_the_first():
    program, stage = stage_for((*BACKFLIP, "param: {name: locSrv.extPosStdDev, value: 0.002}", *BACKFLIP))
    assert_completed(fly_fast(program, stage), flips=2)
    assert stage.virtual_lab.drones["cf1"].body.board["locSrv.extPosStdDev"] == pytest.approx(0.002)


def test_stock_firmware_flies_plain_missions_and_refuses_flips():
    assert_completed(
        fly(("takeoff: {}", "goto: {position: [0.5, 0.5, 0.8], yaw_deg: 90}"), app=False), flips=0
    )
    result = fly(app=False)
    assert (result["status"], result["truth"]["cf1"]["motors_turned"]) == ("refused", False)
    assert "stock firmware" in result["reason"]


def test_stock_firmware_is_landed_by_the_ground():
    result = fly(HOVER, "low-battery@takeoff+3", app=False)
    assert "low battery" in result["reason"]
    assert_safely_down(result)


def test_the_papers_airframe_is_never_flown_over_a_radio():
    lab = lab_with({"airframe": AIRFRAMES["paper"], "uri": "radio://0/80/2M/E7E7E7E701"})
    with pytest.raises(Refused, match="ideal airframe"):
        compile_mission(mission_of(HOVER), lab)


def test_an_unbalanced_copter_gets_a_warning_before_its_flip():
    def warnings(**plant):
        heard = []

        async def listen(run, lab):
            run.station.watchers.append(heard.append)

        assert_completed(fly(meanwhile=listen, **plant))
        return [event.text for event in heard if getattr(event, "level", None) == "warning"]

    (warning,) = warnings(center_of_mass=(0.0, 0.0045, 0.0))
    assert float(re.search(r"centre of mass were (\S+) mm off", warning)[1]) == pytest.approx(4.5, abs=0.3)
    assert warnings() == []


def test_motives_real_rate_counts_against_the_radio():
    result = fly(HOVER, mocap_rate=360)
    assert (result["status"], "set `pose_rate: 330`" in result["reason"]) == ("refused", True)
    assert_completed(fly(lab=lab_with({"pose_rate": 100}), mocap_rate=360))


def test_a_missed_expectation_ends_the_mission():
    result = fly(
        ("takeoff: {}", "flip: {}", "expect: {psi_max: 0.02}", "expect: {psi_max: 1e-9}", "flip: {}")
    )
    assert (result["status"], len(result["flips"])) == ("aborted", 1)
    assert result["reason"].startswith("test.yaml:8: expected psi_max")
    assert_safely_down(result)


def test_an_unknown_param_is_refused_before_take_off():
    result = fly((*HOVER, "param: {name: no.such, value: 1}"))
    assert (result["status"], result["truth"]["cf1"]["motors_turned"]) == ("refused", False)
    assert "no.such" in result["reason"]


@pytest.mark.parametrize(
    ("steps", "drones", "message"),
    [
        (["flip: {}"], "cf1", "5: flip of cf1: it is on the floor"),
        (["takeoff: {}", "takeoff: {}"], "cf1", "6: .* in the air already"),
        (["takeoff: {height: 2.4}"], "cf1", "5: .* z = 2.40 m"),
        (["takeoff: {}", "goto: {position: [2.5, 0, 1]}"], "cf1", "6: .* x = 2.50 m"),
        (["takeoff: {}", "goto: {position: [1.5, 0, 1], seconds: 0.5}"], "cf1", "6: .* too short"),
        (["takeoff: {}", "goto: {position: [-1.6, 0, 1]}", "flip: {}"], "cf1", "7: .* behind"),
        (
            ["takeoff: {height: 0.6}", "flip: {method: feedforward, parameters: feedforward-cf21.yaml}"],
            "cf1",
            "6: .* z = -0.1",
        ),
        (["takeoff: {}", "flip: {controller: robust}"], "cf1", "6: .* needs a table"),
        (["takeoff: {}", "flip: {}", "learn: {}"], "cf1", "7: .* land first"),
        (["takeoff: {}", "expect: {psi_max: 1}"], "cf1", "6: .* not flown a flip"),
        (["takeoff: {}", *(f"flip: {{rate: {rate}}}" for rate in range(18, 23))], "cf1", "10: .* holds 4"),
        (["takeoff: {}", "trajectory: {file: figure8.csv, timescale: 0.2}"], "cf1", "6: .* set timescale"),
        (["param: {name: gcs.trigger, value: 1}"], "cf1", "5: .* belongs to gcs"),
        (
            ["takeoff: {}", "goto: {drone: cf1, position: [0, 1.7, 2]}"],
            "cf1, cf2",
            "6: the paths of cf1 and cf2",
        ),
    ],
)
def test_what_cannot_be_flown_is_refused_with_its_line(steps, drones, message):
    mission = mission_of(steps, drones)
    scene = make_scene(mission.drones)
    with pytest.raises(Refused, match=f"^test.yaml:{message}"):
        Route(compile_mission(mission, scene.lab), scene.starts())
