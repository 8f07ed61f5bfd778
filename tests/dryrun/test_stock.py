"""Missions on stock firmware, whose PID trails its setpoint by half a second."""

import asyncio

import pytest

from gcs.flight import pilot
from gcs.flight.waiting import until
from gcs.model.volume import Volume
from gcs.service.station import Station
from tests.dry import HOVER, assert_safely_down, fly, lab_with, stage_for
from tests.dryrun.test_firmware_rules import witnessed

FIGURE_8 = "takeoff: {}", "trajectory: {file: figure8.csv}", "land: {}"
PLANTS = ["lab", "cf21"]


def assert_gently_down(result, speed=0.7):
    assert_safely_down(result)
    assert result["truth"]["cf1"]["touchdown_speed"] < speed


@pytest.mark.parametrize("plant", PLANTS)
@pytest.mark.parametrize(
    "steps",
    [HOVER, FIGURE_8, ("takeoff: {}", "goto: {position: [1.7, 0, 1], seconds: 1.9}", "land: {seconds: 1.4}")],
    ids=["hover", "figure of eight", "hasty"],
)
def test_missions_complete(steps, plant):
    result = fly(steps, plant=plant, app=False)
    assert (result["status"], result["reason"]) == ("completed", None)
    assert_gently_down(result)


@pytest.mark.parametrize(
    "keywords",
    [{"lab": lab_with({"position_only": True})}, {"mass": 0.037, "firmware_propellers": "plus"}],
    ids=["position only", "heavy"],
)
def test_the_take_off_waits_for_the_pid(keywords):
    assert fly(HOVER, plant="cf21", app=False, **keywords)["status"] == "completed"


@pytest.mark.parametrize("plant", PLANTS)
@pytest.mark.parametrize(
    ("steps", "seconds"),
    [
        *((HOVER, t) for t in (0, 0.4, 1.2, 1.8, 2.4, 3.2, 3.6, 4.2, 7.6, 8.4, 9.6, 10.3, 10.6, 10.75)),
        *((FIGURE_8, t) for t in (7, 10.5)),
    ],
)
def test_an_interruption_at_any_moment_touches_down_gently(steps, seconds, plant):
    async def interrupt(run, lab):
        assert await until(lambda: run.executors["cf1"].flights, 10, step=0.001)
        await asyncio.sleep(seconds)
        run.runner.interrupt("enough")
        await asyncio.sleep(8)  # in which nothing may start the motors again

    result, witness = witnessed(steps, plant=plant, app=False, also=interrupt)
    assert_gently_down(result, 0.8)
    assert (witness.woke_the_planner(), witness.warnings) == (False, [])
    assert witness.body.verdict() == result["truth"]["cf1"]


def test_a_copter_that_is_held_off_its_path_is_still_found_out():
    async def blow(run, lab):
        assert await until(lambda: run.runner.step == "trajectory", 10)
        lab.drones["cf1"].body.board["body.wind"] = (0.0, 0.12, 0.0)

    assert "tracking error" in fly(FIGURE_8, plant="lab", app=False, meanwhile=blow)["reason"]


def test_a_copter_that_cannot_lift_itself_is_stopped():
    result = fly(HOVER, plant="cf21", app=False, mass=0.08)
    assert "has not left the floor: it rose 0.00 m" in result["reason"]
    assert "% throttle" in result["reason"]
    assert_safely_down(result)


@pytest.mark.parametrize("plant", PLANTS)
def test_it_does_not_climb_away_on_the_poses_of_a_body_that_stays_down(plant):
    result, witness = witnessed(HOVER, "wrong-body@start", plant=plant, app=False)
    assert "mocap body mismatch" in result["reason"]
    assert witness.body.truth()["position"][:, 2].max() < 0.32


@pytest.mark.parametrize("fault", ["mocap-loss@takeoff+6", "link-loss@takeoff+9.5"])
def test_a_landing_ends_by_the_clock_without_poses(fault):
    assert_gently_down(fly(HOVER, fault, plant="cf21", app=False), 1.0)


def test_a_copter_found_in_flight_lands_on_a_floor_that_is_not_at_zero():
    low = lab_with(volume=Volume(min=(-2, -2, -0.3), max=(2, 2, 2)))
    program, stage = stage_for(HOVER, lab=low, plant="cf21", app=False)
    copter = stage.virtual_lab.drones["cf1"].copter
    copter.body.board["stabilizer.estimator"] = 2

    async def main():
        async with Station(program.lab, stage.world) as earlier:
            await asyncio.sleep(2)
            await pilot.take_off(earlier.drones["cf1"], 0.7, 2.0)
        async with Station(program.lab, stage.world) as station:
            assert await until(lambda: station.drones["cf1"].state.airborne, 3)
            assert await until(lambda: not station.drones["cf1"].state.airborne, 8)

    stage.run(main())
    assert_gently_down({"reason": None, "truth": stage.virtual_lab.verdicts()})
