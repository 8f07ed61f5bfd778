"""Plans one flip, and makes its uploads."""

import math
from dataclasses import replace
from pathlib import Path

from gcs.errors import Refused
from gcs.link.payloads import encode_primitives, encode_spline
from gcs.maneuver.gains import tune
from gcs.maneuver.planner import plan_flip
from gcs.maneuver.primitives import feedforward_plan, rate_gain
from gcs.maneuver.spline import fit_spline
from gcs.mission.program import FlipKey, FlipOrder, TableUpload
from gcs.mission.table_upload import table_payloads
from gcs.model.airframe import Airframe
from gcs.model.lab import Lab
from gcs.model.table import load_table
from gcs.model.volume import Room


def table_upload(file: Path, airframe: Airframe) -> TableUpload:
    table = load_table(file)
    return TableUpload(table.digest(), *table_payloads(table, airframe), file)


def order_flip(key: FlipKey, lab: Lab) -> FlipOrder:
    drone, step, height = key
    airframe = lab.drones[drone].airframe
    gains = tune(airframe, step.gains).gains
    tuned = airframe.model_copy(update={"gains": gains})
    room = Room.around(lab.volume, (0.0, 0.0, height), 0.0)._replace(behind=math.inf, ahead=math.inf)
    if step.method == "feedforward":
        assert step.parameters is not None
        plan = replace(feedforward_plan(step.parameters, airframe, step.direction), gains=gains)
        room.require(plan.position.tolist())
        return FlipOrder(plan, encode_primitives(plan, rate_gain(tuned)), None)
    plan = replace(plan_flip(airframe, step.direction, step.turns, step.rate, room), gains=gains)
    table = None
    if step.table is not None and step.controller != "nominal":
        load_table(step.table).require_fit(airframe, plan)
        # The robust terms' constants follow from the gains, and travel with the table.
        table = table_upload(step.table, tuned if step.controller == "robust" else airframe)
    elif step.controller == "robust" and step.gains:
        raise Refused(
            "a robust flip with its own gains needs a `table` file; give the gains to the airframe instead"
        )
    return FlipOrder(plan, encode_spline(plan, *fit_spline(plan)), table)
