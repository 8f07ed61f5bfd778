"""From a submission to a plan. It parses, reads and solves, so it runs in a worker."""

import os
import pwd
from dataclasses import replace
from pathlib import Path

from gcs.errors import Refused
from gcs.mission.compiler import compile_mission
from gcs.mission.file import Mission, parse_mission
from gcs.mission.itinerary import Itinerary, stages_of
from gcs.mission.steps import Flip, Learn, Takeoff, actions
from gcs.model.lab import Lab
from gcs.service.job import Plan, Submission

# Seconds beyond a step's own motion, on the generous side: they keep the way clear for timed missions.
_OVERHEAD = {"takeoff": 5.0, "flip": 3.0, "learn": 120.0, "land": 1.0}
_DOWNLOAD_SECONDS = 30.0


def plan_submission(submission: Submission, lab: Lab, download_by_default: bool) -> Plan:
    mission = parse_mission(submission.text, submission.file, Path(submission.folder), submission.variables)
    _require_readable(mission)
    program = compile_mission(mission, lab)
    download = submission.download
    if download is None:
        download = download_by_default or any(isinstance(step, Learn) for step in actions(mission.steps))
    seconds = 0.0
    for stage in stages_of(Itinerary(program, None).stages):
        seconds += max(leg.seconds for leg in stage.legs.values()) + _OVERHEAD.get(stage.step.kind, 0.5)
        seconds += _DOWNLOAD_SECONDS * (download and isinstance(stage.step, Takeoff | Flip))
    return Plan(program, seconds, download)


def plan_by_hand(submission: Submission, lab: Lab) -> Plan:
    """Only a take-off, but with the default flip planned, if the room allows one."""
    plan = plan_submission(submission, lab, download_by_default=False)
    mission = plan.program.mission
    try:
        with_flip = compile_mission(replace(mission, steps=(*mission.steps, Flip().at("by hand"))), lab)
    except Refused:
        return plan
    return replace(plan, program=replace(with_flip, mission=mission))


def _require_readable(mission: Mission) -> None:
    for step in actions(mission.steps):
        for file in (value for value in vars(step).values() if isinstance(value, Path)):
            if not (os.path.isfile(file) and os.access(file, os.R_OK)):
                raise Refused(
                    f"{step.place}: the service cannot read {file}; it must be a file that "
                    f"the service's user, {_user()}, can see and read"
                )


def _user() -> str:
    try:
        return pwd.getpwuid(os.geteuid()).pw_name
    except KeyError:
        return str(os.geteuid())
