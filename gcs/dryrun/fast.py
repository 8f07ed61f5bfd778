"""One mission on the virtual clock, for callers that want only its result."""

from collections.abc import Awaitable, Callable
from dataclasses import replace

from gcs.dryrun.scene import Scene
from gcs.dryrun.truth import with_truth
from gcs.dryrun.virtual_world import VirtualStage
from gcs.mission.program import Program
from gcs.service.mission_run import MissionRun, Result, RunOptions
from gcs.service.station import Station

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
