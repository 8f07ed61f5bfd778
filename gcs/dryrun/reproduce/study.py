"""The paper's simulation study, flown afresh on the plants `paper` and `paper-disturbed`."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gcs.dryrun.reproduce.flight import fly_flip
from gcs.dryrun.tuning.flight import fly_feedforward
from gcs.errors import GcsError
from gcs.learning.logged_flips import FileFacts
from gcs.learning.training import learn_table
from gcs.logs.metrics import SETTLE_SECONDS, flip_metrics
from gcs.logs.report.flip_view import FlipView, flip_view
from gcs.maneuver.envelope import PAPER_PARAMETERS, envelope_for
from gcs.maneuver.planner import plan_flip
from gcs.maneuver.primitives import primitives_plan
from gcs.maneuver.verify import integrate
from gcs.model.airframe import AIRFRAMES
from gcs.model.flip import FlipRecord
from gcs.model.storage import write_whole
from gcs.model.table import load_table
from gcs.model.track import Track
from gcs_sim.plant import PLANTS

_AIRFRAME = AIRFRAMES["paper"]
_AUTHORS_STEP = 0.005  # s; their simulation cuts each primitive down to whole steps


@dataclass(frozen=True)
class Study:
    results: dict[str, Any]  # as `--json` prints them
    views: dict[str, FlipView]


def run_study(folder: Path) -> Study:
    """Leaves the nominal flight's SD file, the table learned from it and its plot in `folder`."""
    study = Study({"version": 1}, {})

    def judge(name: str, truth: Track, record: FlipRecord) -> None:
        metrics, view = flip_metrics(truth, record), flip_view(truth, record, name)
        if metrics is None or view is None:
            raise GcsError(f"the {name} flip never began")
        study.results[name], study.views[name] = metrics, view

    plan, disturbed = plan_flip(_AIRFRAME), PLANTS["paper-disturbed"]
    geometric, nominal = fly_flip(_AIRFRAME, plan, PLANTS["paper"]), fly_flip(_AIRFRAME, plan, disturbed)
    judge("geometric", geometric.truth, geometric.record)
    judge("nominal", nominal.truth, nominal.record)

    log, table_file = folder / "nominal.bin", folder / "table.json"
    write_whole(log, nominal.sd_file)
    learning = learn_table([log], table_file, facts=FileFacts(_AIRFRAME), inputs="paper")
    table = load_table(table_file)
    for controller in ("adaptive", "robust"):
        flown = fly_flip(_AIRFRAME, plan, disturbed, controller, table)
        judge(controller, flown.truth, flown.record)

    flight = fly_feedforward(PAPER_PARAMETERS, PLANTS["paper"], _AIRFRAME, seconds_after=SETTLE_SECONDS)
    judge("feedforward", flight.track, flight.record)
    study.results["feedforward"] |= {
        "parameters": list(PAPER_PARAMETERS),
        **_error_fields(flight.error.tolist()),
        "whole_steps": _error_fields(_whole_step_error()),
    }
    study.results["learning"] = learning
    return study


def _error_fields(error: list[float]) -> dict[str, Any]:
    return {"error": error, "error_norm": math.hypot(*error)}


def _whole_step_error() -> list[float]:
    """The final error with the durations that the authors' simulation used, by integrating the primitives."""
    primitives = tuple(
        (math.floor(seconds / _AUTHORS_STEP + 1e-9) * _AUTHORS_STEP, collective, angular)
        for seconds, collective, angular in envelope_for(_AIRFRAME).primitives(PAPER_PARAMETERS)
    )
    plan = primitives_plan(primitives, _AIRFRAME)
    position, velocity = integrate(plan, _AIRFRAME.drag)
    states = (*position.T, *velocity.T, plan.pitch + math.tau)
    return [float(np.interp(plan.flip_seconds, plan.times, state)) for state in states]
