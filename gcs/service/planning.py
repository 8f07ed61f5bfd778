"""From a submission to a plan. It parses, reads and solves, so it runs in a worker."""

import os
import pwd
from dataclasses import replace
from pathlib import Path

from gcs.errors import Refused
from gcs.mission.compiler import compile_mission, made_for
from gcs.mission.file import Mission, parse_mission
from gcs.mission.steps import Flip, Learn, actions
from gcs.model.airframe import AIRFRAMES
from gcs.model.lab import Lab
from gcs.service.estimates import run_bytes, run_seconds
from gcs.service.job import Plan, Submission
from gcs.service.traffic import LEAD_SECONDS

_BATTERY_SECONDS = 480.0  # nothing else ends a flight by hand


def plan_submission(
    submission: Submission, lab: Lab, download_by_default: bool, lab_file: bool = True
) -> Plan:
    mission = parse_mission(submission.text, submission.file, Path(submission.folder), submission.variables)
    _require_readable(mission)
    program = compile_mission(mission, lab if lab_file else _lab_for(mission, lab))
    download = submission.download
    if download is None:
        download = download_by_default or any(isinstance(step, Learn) for step in actions(mission.steps))
    seconds = run_seconds(program, download)
    recorded = seconds + LEAD_SECONDS * (submission.at is not None)
    return Plan(program, seconds, download, run_bytes(program, recorded))


def plan_by_hand(submission: Submission, lab: Lab) -> Plan:
    """Only a take-off, but with the default flip planned, if the room allows one."""
    plan = plan_submission(submission, lab, download_by_default=False)
    plan = replace(plan, room=run_bytes(plan.program, _BATTERY_SECONDS))
    mission = plan.program.mission
    try:
        with_flip = compile_mission(replace(mission, steps=(*mission.steps, Flip().at("by hand"))), lab)
    except Refused:
        return plan
    return replace(plan, program=replace(with_flip, mission=mission))


def _lab_for(mission: Mission, lab: Lab) -> Lab:
    """As in any dry run without a lab file, a table or parameters made for the airframe `lab` fly on that."""
    airframe = AIRFRAMES["lab"]
    if any(drone.airframe.ideal for drone in lab.drones.values()) or not made_for(mission, airframe):
        return lab
    drones = {name: drone.model_copy(update={"airframe": airframe}) for name, drone in lab.drones.items()}
    return lab.model_copy(update={"drones": drones})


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
