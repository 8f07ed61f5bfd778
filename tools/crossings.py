"""Faults at many moments of examples/crossing.yaml: python -m tools.crossings [--drones 8]"""

import argparse
import asyncio
import itertools
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gcs.dryrun.fast import fly_fast
from gcs.dryrun.rehearsal import on_all_cores
from gcs.dryrun.scene import make_scene
from gcs.dryrun.virtual_world import VirtualStage
from gcs.flight.journal import Event, Transfer
from gcs.mission.compiler import compile_mission
from gcs.mission.file import Mission, load_mission
from gcs.service.mission_run import MissionRun, Result
from gcs.service.tasks import in_background
from gcs_sim.faults import parse_fault
from gcs_sim.plant import Dispersion
from tools.campaign_trials import EXAMPLES

_CROSSING_STEP = "step 3 "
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
    result: Result
    crashed: bool
    distance: float  # m, the least between two drones
    room: float  # the least, where 1 is the downwash ellipsoid


def fly_mission(
    mission: Mission,
    case: str | None = None,
    seconds: float = 0.0,
    seed: int = 0,
    dispersion: Dispersion | None = None,
    plant: str | None = None,
) -> Flown:
    """`case` is "interrupt" or a fault as KIND[/DRONE], which begins `seconds` into the third step."""
    lab = make_scene(mission.drones, None, plant).lab
    if len(mission.drones) > 2:
        drones = {name: drone.model_copy(update={"dongle": "one"}) for name, drone in lab.drones.items()}
        lab = lab.model_copy(update={"drones": drones})
    scene = make_scene(mission.drones, lab, plant).dispersed(dispersion, seed)
    stage = VirtualStage(scene)
    bodies = [drone.body for drone in stage.virtual_lab.drones.values()]

    async def disturb(run: MissionRun, case: str) -> None:
        begun = asyncio.Event()

        def watch(event: Event | Transfer) -> None:
            if isinstance(event, Event) and event.text.startswith(_CROSSING_STEP):
                begun.set()

        run.station.watchers.append(watch)
        await begun.wait()
        await asyncio.sleep(seconds)
        kind, slash, drone = case.partition("/")
        if kind == "interrupt":
            run.runner.interrupt("interrupted")
        else:
            stage.virtual_lab.injector.inject(parse_fault(f"{kind}@start{slash}{drone}"))

    async def conduct(run: MissionRun) -> Result:
        async with in_background(*[disturb(run, case)] if case else []):
            result = await run.fly()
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


def fly_example(
    case: str | None = None, after: float = 0.0, seconds: float = 2, drones: int = 2, **keywords: Any
) -> Flown:
    """The case begins `after` seconds from the moment at which cf2 is right above cf1. Further drones hover."""
    mission = load_mission(EXAMPLES / "crossing.yaml", {"seconds": str(seconds)})
    mission = replace(mission, drones=tuple(f"cf{n + 1}" for n in range(drones)))
    return fly_mission(mission, case, seconds / 2 + after, **keywords)


def _fly_trial(trial: tuple[str, float, float, int, int]) -> Flown:
    case, after, seconds, drones, seed = trial
    return fly_example(case, after, seconds, drones, seed=seed, dispersion="normal")._replace(result={})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--moments", type=int, default=15, help="for each fault, and each of two speeds")
    parser.add_argument("--drones", type=int, default=2, help="more than two share a dongle that broadcasts")
    args = parser.parse_args()
    # The moments span those from which landing on the spot would bring the two together.
    trials = [
        (case, at, seconds, args.drones, seed)
        for case in CASES
        for seconds, first, last in ((2, -0.8, -0.1), (8, -1.1, 0.3))
        for seed, at in enumerate(np.linspace(first, last, args.moments).tolist())
    ]
    flown = on_all_cores(_fly_trial, trials)
    for case in CASES:
        runs = list(itertools.islice(flown, 2 * args.moments))
        print(
            f"{case:16} {len(runs)} runs, {sum(run.crashed for run in runs)} crashed, "
            f"{sum(run.room < 1 for run in runs)} inside the ellipsoid, "
            f"least distance {min(run.distance for run in runs):.2f} m",
            flush=True,
        )


if __name__ == "__main__":
    main()
