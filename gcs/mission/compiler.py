"""Checks a mission against a lab and plans its flips. It solves and reads, so it runs in a worker."""

from gcs.errors import Refused
from gcs.learning.extra import require_learn_extra
from gcs.link.budget import check_lab
from gcs.link.payloads import encode_config
from gcs.maneuver.gains import tune
from gcs.maneuver.primitives import ParameterFile
from gcs.mission.courses import add_courses
from gcs.mission.file import Mission
from gcs.mission.flip_order import order_flip
from gcs.mission.flip_order import table_upload as table_upload
from gcs.mission.program import FlipKey, FlipOrder, Program
from gcs.mission.route import Route
from gcs.mission.steps import Flip, Learn, actions
from gcs.model.airframe import Airframe
from gcs.model.lab import Lab
from gcs.model.table import load_table
from gcs.model.yaml_file import load_model


def compile_mission(mission: Mission, lab: Lab) -> Program:
    """Raises Refused for all that is wrong wherever the drones stand. `Route` does the rest, later."""
    lab.require_drones(mission.drones)
    for name in mission.drones:
        if lab.drones[name].airframe.ideal and not lab.drones[name].uri.startswith("udp://"):
            raise Refused(
                f"{name} has an ideal airframe, whose gains would tumble a real copter; use `airframe: cf21`"
            )
    check_lab(lab, mission.drones)
    if any(isinstance(step, Learn) for step in actions(mission.steps)):
        require_learn_extra()
    program = Program(
        mission,
        lab,
        configs={name: config_upload(lab.drones[name].airframe) for name in mission.drones},
        trajectories={},
    )
    add_courses(program)

    def order(key: FlipKey) -> FlipOrder:
        if key not in program.flips:
            program.flips[key] = order_flip(key, lab)
        return program.flips[key]

    Route(program, starts=None, order_flip=order)
    return program


def made_for(mission: Mission, airframe: Airframe) -> bool:
    """Whether the mission names a table or parameters that were made for this airframe."""
    for step in actions(mission.steps):
        if isinstance(step, Flip):
            file = step.parameters and load_model(step.parameters, ParameterFile)
            table = step.table and step.controller != "nominal" and load_table(step.table)
            if any(made and not made.airframe.difference(airframe) for made in (file, table)):
                return True
    return False


def config_upload(airframe: Airframe) -> bytes:
    tuning = tune(airframe)
    return encode_config(airframe, tuning.gains, tuning.residual_lag, tuning.look_ahead, tuning.trim_rate)
