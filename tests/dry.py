"""Missions on the virtual clock, in this process."""

import asyncio
from dataclasses import replace

from gcs.dryrun.fast import fly_fast
from gcs.dryrun.scene import make_scene
from gcs.dryrun.virtual_world import VirtualStage
from gcs.mission.compiler import compile_mission
from gcs.mission.file import parse_mission
from gcs.service.mission_run import MissionRun
from tests.processes import EXAMPLES

BACKFLIP = "takeoff: {}", "hover: {seconds: 1}", "flip: {}", "land: {}"
HOVER = "takeoff: {}", "hover: {seconds: 3}", "land: {}"


def mission_of(steps, drones="cf1"):
    lines = "".join(f"  - {step}\n" for step in steps)
    return parse_mission(
        f"version: 1\nname: test\ndrones: [{drones}]\nsteps:\n{lines}", "test.yaml", EXAMPLES
    )


def lab_with(drone=(), **keys):
    lab = make_scene(["cf1"]).lab
    return lab.model_copy(
        update={"drones": {"cf1": lab.drones["cf1"].model_copy(update=dict(drone))}, **keys}
    )


def stage_for(
    steps=BACKFLIP, *faults, drones="cf1", seed=0, plant=None, lab=None, dispersion=None, **plant_keys
):
    mission = mission_of(steps, drones)
    scene = make_scene(mission.drones, lab, plant, faults).dispersed(dispersion, seed)
    if plant_keys:
        scene = replace(
            scene,
            setup=replace(scene.setup, plant=scene.setup.plant.model_copy(update=plant_keys), plants={}),
        )
    return compile_mission(mission, scene.lab), VirtualStage(scene)


def fly(steps=BACKFLIP, *faults, options=None, meanwhile=None, **keywords):
    """`meanwhile(run, virtual_lab)` is a coroutine that runs beside the mission."""
    program, stage = stage_for(steps, *faults, **keywords)

    async def conduct(run):
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(meanwhile(run, stage.virtual_lab))
            return await run.fly()

    return fly_fast(program, stage, options, conduct if meanwhile else MissionRun.fly)


def assert_safely_down(result):
    for truth in result["truth"].values():
        assert not truth["crashed"], result["reason"]
        assert not truth["left_volume"]
        assert truth["landed"]
        assert truth["motors_off"]
