"""From a mission file to a program that the lab's rules allow to fly."""

from typing import Any

from gcs.flight.world import Workers
from gcs.mission.file import Mission
from gcs.mission.program import Program
from gcs.model.lab import Lab


async def admit(
    mission: Mission, lab: Lab, workers: Workers, rehearser: str, *, skip_rehearsal: bool = False
) -> tuple[Program, dict[str, Any]]:
    """The program, and what its run must record. Raises Refused.

    `rehearser` names the worker function that rehearses a program's flips.
    """
    program: Program = await workers.compute("gcs.mission.compiler:compile_mission", mission, lab)
    return program, await require_rehearsal(program, workers, rehearser, skip_rehearsal=skip_rehearsal)


async def require_rehearsal(
    program: Program, workers: Workers, rehearser: str, *, skip_rehearsal: bool
) -> dict[str, Any]:
    rehearsal: object = "not required"
    if program.lab.rehearsal.required and program.flips:
        rehearsal = "skipped" if skip_rehearsal else await workers.compute(rehearser, program)
    return {"rehearsal": rehearsal}
