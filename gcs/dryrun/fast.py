"""One mission on the virtual clock, for callers that want only its result."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import get_args

from gcs.dryrun import LARGEST_SEED
from gcs.dryrun.scene import Scene, mission_scene
from gcs.dryrun.truth import with_truth
from gcs.dryrun.virtual_world import VirtualStage
from gcs.errors import Refused
from gcs.mission.compiler import compile_mission
from gcs.mission.file import load_mission
from gcs.mission.program import Program
from gcs.mission.steps import Learn, actions
from gcs.model.lab import load_lab
from gcs.service.mission_run import MissionRun, Result, RunOptions
from gcs.service.run_folder import folder_with_room
from gcs.service.station import Station
from gcs_sim.plant import Dispersion

Conduct = Callable[[MissionRun], Awaitable[Result]]  # flies the run, and may watch or disturb it meanwhile


def fly_fast(
    program: Program,
    stage: VirtualStage | Scene,
    options: RunOptions | None = None,
    conduct: Conduct = MissionRun.fly,
) -> Result:
    """The program must have been compiled for the scene's lab."""
    live = VirtualStage(stage) if isinstance(stage, Scene) else stage
    options = replace(options or RunOptions(), amend=with_truth(live.truth))

    async def main() -> Result:
        async with Station(program.lab, live.world, program.mission.drones) as station:
            return await conduct(MissionRun(station, program, options))

    return live.run(main())


def dry_run(
    mission: Path | str,
    variables: Mapping[str, object] | None = None,
    *,
    lab: Path | str | None = None,
    plant: Path | str | None = None,
    seed: int = 0,
    dispersion: Dispersion | None = None,
    faults: Sequence[str] = (),
    out: Path | str | None = None,
    download: bool = True,
    report: bool = False,
) -> Result:
    """Flies a mission file in the virtual lab, as `gcs run --sim --fast` does, and returns its result.

    `variables` set the mission's own. `lab` is a lab file, for its volume and airframes; no real address is used.
    `plant` is the simulated copter, by name or file. `seed` fixes all noise, and with a `dispersion`, "normal" or
    "wide", the copter too. `faults` are such as "mocap-loss@flip+0.5:2".

    `out` becomes the run's folder, with the SD file if `download`, and report.html if `report`. Without it nothing
    is kept, unless a report or a `learn` step needs a folder; that is then a new one in ./runs.

    Raises Refused for bad input. A flight that goes wrong raises nothing: look at the result's `status`.
    It runs an event loop of its own, so in a notebook or a coroutine, call it through `asyncio.to_thread`.
    """
    if dispersion not in (None, *get_args(Dispersion)):
        raise Refused(f"the dispersion is {' or '.join(get_args(Dispersion))}, not {dispersion!r}")
    if not (isinstance(seed, Integral) and 0 <= seed <= LARGEST_SEED):
        raise Refused(f"the seed is a whole number from 0 to {LARGEST_SEED}, not {seed!r}")
    faults = [faults] if isinstance(faults, str) else faults
    loaded = load_mission(Path(mission), {name: str(value) for name, value in (variables or {}).items()})
    scene = mission_scene(loaded, load_lab(Path(lab)) if lab else None, str(plant) if plant else None, faults)
    scene = scene.dispersed(dispersion, int(seed))
    program = compile_mission(loaded, scene.lab)
    recorded = out or report or any(isinstance(step, Learn) for step in actions(loaded.steps))
    folder = folder_with_room(program, Path(out) if out else None, download) if recorded else None
    return fly_fast(program, scene, RunOptions(folder, download, report, scene.provenance()))
