"""Missions with `crossing`, in flight. `room` is 1 where a drone touches another's downwash ellipsoid."""

import asyncio

import pytest

from gcs.dryrun.fast import fly_fast
from gcs.dryrun.scene import make_scene
from gcs.flight import pilot
from gcs.mission.compiler import compile_mission
from tests.dry import assert_safely_down
from tests.mission.crossing_steps import branches, crossing_mission, goto
from tools.crossings import fly_example, fly_mission

# They fly through the same point at the same height, cf2 after a short move and a hover.
JUNCTION = crossing_mission(
    [
        "takeoff: {height: 0.5}",
        goto("cf1", -0.6, 0, 0.5),
        branches(
            ["hover: {drone: cf1, seconds: 1}", goto("cf1", 0.6, 0, 0.5)],
            [
                goto("cf2", 0, 0.8, 0.5, seconds=1),
                "hover: {drone: cf2, seconds: 0.6}",
                goto("cf2", 0, -0.6, 0.5),
            ],
        ),
    ]
)


def test_the_example_crosses_clear_of_the_wake():
    flown = fly_example()
    assert flown.result["status"] == "completed"
    assert 1.38 < flown.room < 1.46  # planned: 0.85 m of the ellipsoid's 0.6


def test_branches_keep_the_clock_that_was_checked(monkeypatch):
    sent, go_to = [], pilot.go_to

    async def noting(drone, *arguments):
        sent.append(drone.clock())
        await go_to(drone, *arguments)

    monkeypatch.setattr(pilot, "go_to", noting)
    flown = fly_mission(JUNCTION)
    assert flown.result["status"] == "completed"
    assert [time - sent[1] for time in sent[2:]] == pytest.approx([1.0, 1.012 + 0.5 + 0.6], abs=0.005)
    assert flown.room > 2


@pytest.mark.parametrize(
    ("before", "after", "reason"),
    [
        (0.25, 0, None),
        (0.6, 0, "test.yaml:7: cf1 is behind its timetable: "),
        (
            0,
            1.0,
            "test.yaml:7: cf1 is behind its timetable: its goto has not ended 3.0 s after it was due to begin",
        ),
    ],
)
def test_a_drone_that_falls_behind_lands_the_mission(monkeypatch, before, after, reason):
    go_to = pilot.go_to

    async def slow(drone, position, *arguments):
        late = position[0] > 0.5
        await asyncio.sleep(before * late)
        await go_to(drone, position, *arguments)
        await asyncio.sleep(after * late)

    monkeypatch.setattr(pilot, "go_to", slow)
    flown = fly_mission(JUNCTION)
    assert flown.result["reason"].startswith(reason) if reason else flown.result["status"] == "completed"
    assert flown.room > 1.5
    assert_safely_down(flown.result)


@pytest.mark.parametrize(
    ("case", "after", "reason"),
    [
        ("interrupt", 0, "interrupted"),
        ("link-loss/cf2", -0.3, "cf2: link lost"),  # the upper one lands blind, by itself
        ("occlusion/cf2", -0.3, "cf2: mocap lost"),
        ("occlusion/cf1", -0.3, "cf1: mocap lost"),
        ("marker-swap/cf2", -0.25, "cf2: mocap marker swap"),
    ],
)
def test_a_stack_is_undone_before_it_lands(case, after, reason):
    flown = fly_example(case, after, seconds=8)
    assert flown.result["reason"].startswith(reason)
    assert "; then" not in flown.result["reason"]
    assert flown.room > 1.3
    assert_safely_down(flown.result)


def test_drones_cross_and_give_way_on_a_dongle_that_broadcasts():
    assert fly_example(drones=8).result["status"] == "completed"
    flown = fly_example("occlusion/cf2", -0.3, seconds=8, drones=8)
    assert flown.room > 1.3
    assert_safely_down(flown.result)


def test_two_that_are_both_blind_in_a_stack_cannot_be_kept_apart():
    assert fly_example("mocap-loss", -0.3, seconds=8).room < 0.5


def test_stock_firmware_is_refused():
    scene = make_scene(JUNCTION.drones)
    scene.setup.plants["cf2"] = scene.setup.plant.model_copy(update={"app": False})
    result = fly_fast(compile_mission(JUNCTION, scene.lab), scene)
    assert result["status"] == "refused"
    assert result["reason"].startswith("cf2: controller: stock firmware; `crossing` needs our app")


def test_the_rule_ends_with_the_mission():
    mission = crossing_mission(["takeoff: {height: 0.3}"])
    scene, rules = make_scene(mission.drones), []

    async def conduct(run):
        result = await run.fly()
        rules.extend(drone.neighbours.crossing for drone in run.station.drones.values())
        return result

    assert fly_fast(compile_mission(mission, scene.lab), scene, conduct=conduct)["status"] == "completed"
    assert rules == [frozenset(), frozenset()]
