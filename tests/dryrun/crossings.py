"""Faults at many moments of examples/crossing.yaml. `python -m tests.dryrun.crossings` prints the manual's table."""

import asyncio
import itertools
import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gcs.dryrun.fast import fly_fast
from gcs.dryrun.scene import make_scene
from gcs.dryrun.virtual_world import VirtualStage
from gcs.mission.compiler import compile_mission
from gcs.mission.file import load_mission
from tests.dry import mission_of
from tests.processes import EXAMPLES

CROSSING_BEGINS = 5.1  # s after the first thrust
CASES = (
    "interrupt",
    *(
        f"{kind}/{drone}"
        for kind in ("link-loss", "link-delay", "occlusion", "marker-swap", "low-battery", "gust")
        for drone in ("cf2", "cf1")
    ),
    "body-swap",
    "mocap-loss",
    "link-loss",
)


class Flown(NamedTuple):
    result: dict
    crashed: bool
    distance: float  # m, the least between two drones
    room: float  # the least, where 1 is the downwash ellipsoid


def goto(drone, *position, seconds="null"):
    return f"goto: {{drone: {drone}, position: {[*position]}, seconds: {seconds}}}"


def branches(*lists):
    return f"parallel: [{', '.join('steps: [' + ', '.join(steps) + ']' for steps in lists)}]"


def crossing_mission(steps, drones="cf1, cf2", crossing=True):
    return replace(mission_of(steps, drones), crossing=crossing)


def fly_mission(mission, case=None, seconds=0.0, seed=0, dispersion=None, plant=None):
    """`case` is "interrupt" or a fault as KIND[/DRONE], which begins `seconds` after the first thrust."""
    kind, slash, drone = (case or "interrupt").partition("/")
    faults = [] if kind == "interrupt" else [f"{kind}@takeoff+{seconds:.3f}{slash}{drone}"]
    scene = make_scene(mission.drones, None, plant, faults).dispersed(dispersion, seed)
    stage = VirtualStage(scene)
    bodies = [drone.body for drone in stage.virtual_lab.drones.values()]

    async def interrupt(run):
        while not bodies[0].board["truth.firstThrust"]:
            await asyncio.sleep(0.01)
        await asyncio.sleep(seconds)
        run.runner.interrupt("interrupted")

    async def conduct(run):
        tasks = [asyncio.create_task(interrupt(run))] if case == "interrupt" else []
        result = await run.fly()
        for task in tasks:
            task.cancel()
        await asyncio.sleep(0 if result["status"] == "completed" else 0.5)
        return result

    result = fly_fast(compile_mission(mission, scene.lab), stage, None, conduct)
    paths = [body.truth() for body in bodies]
    times = paths[0]["t"]
    places = [np.column_stack([np.interp(times, p["t"], axis) for axis in p["position"].T]) for p in paths]
    offsets = np.vstack([one - other for one, other in itertools.combinations(places, 2)])
    return Flown(
        result,
        any(body.verdict()["crashed"] for body in bodies),
        np.linalg.norm(offsets, axis=1).min(),
        np.linalg.norm(offsets / (0.24, 0.24, 0.6), axis=1).min(),
    )


def fly_example(case=None, after=0.0, seconds=2, **keywords):
    """The case begins `after` seconds from the moment at which cf2 is right above cf1."""
    mission = load_mission(EXAMPLES / "crossing.yaml", {"seconds": str(seconds)})
    return fly_mission(mission, case, CROSSING_BEGINS + seconds / 2 + after, **keywords)


def main(moments=15):
    """The moments span those from which landing on the spot would bring the two together."""
    for case in CASES:
        cells = []
        for seconds, first, last in ((2, -0.8, -0.1), (8, -1.1, 0.3)):
            times = enumerate(np.linspace(first, last, moments))
            runs = [fly_example(case, at, seconds, seed=seed, dispersion="normal") for seed, at in times]
            cells += [sum(run.crashed for run in runs), sum(run.room < 1 for run in runs)]
            cells.append(f"{min(run.distance for run in runs):.2f} m")
        print(
            "| Ctrl-C |" if case == "interrupt" else f"| `{case}` |",
            *(f"{cell} |" for cell in cells),
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
