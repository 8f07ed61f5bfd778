"""Feedforward flips on a MuJoCo plant: the objective that tuning is handed."""

import math
from typing import NamedTuple

import numpy as np

from gcs.dryrun.plants import as_relayed
from gcs.errors import GcsError, Refused
from gcs.link.payloads import Region, encode_config, encode_primitives
from gcs.logs import arrays
from gcs.logs.metrics import flip_axis, flip_rows, flip_start, turned
from gcs.maneuver.envelope import Parameters, envelope_for
from gcs.maneuver.gains import tune
from gcs.maneuver.primitives import primitives_plan, rate_gain
from gcs.maneuver.tuning import Objective
from gcs.model.airframe import Airframe
from gcs.model.flip import PLAN_YAW, Array, Direction, FlipRecord
from gcs.model.track import Track
from gcs_sim.bench import HEIGHT, Bench
from gcs_sim.plant import Plant

_TRIGGER_SECONDS = 0.05  # for the trigger to take effect, and the last control period to end
_HOVER_TOLERANCE = 0.3  # m


class FeedforwardFlight(NamedTuple):
    error: (
        Array  # the paper's e when the last primitive ends: x, z, their rates, and the pitch short of a turn
    )
    track: Track  # the truth
    record: FlipRecord


def fly_feedforward(
    parameters: Parameters,
    plant: Plant,
    airframe: Airframe,
    *,
    direction: Direction = "back",
    seed: int = 0,
    height: float = HEIGHT,
    seconds_after: float = 0.0,
) -> FeedforwardFlight:
    """One flip from a hover, by default far above the floor. The track goes on for `seconds_after`."""
    if plant.ideal != airframe.ideal:
        raise Refused(
            f"the airframe '{airframe.name}' does not suit this plant: `ideal` must be the same in both"
        )
    plan = primitives_plan(envelope_for(airframe).primitives(parameters), airframe, direction)
    tuning, bench, entry = tune(airframe), Bench(as_relayed(plant, airframe), seed), (0.0, 0.0, height)
    config = encode_config(airframe, tuning.gains, tuning.residual_lag, tuning.look_ahead, tuning.trim_rate)
    primitives = encode_primitives(plan, rate_gain(airframe))
    if not (bench.upload(Region.CONFIG, config) and bench.upload(Region.FIRST_PLAN, primitives)):
        raise GcsError(f"the on-board app rejected the airframe '{airframe.name}' or its primitives")
    bench.take_off(height)
    hovering, triggered = math.dist(bench.body.qpos[:3], entry) < _HOVER_TOLERANCE, bench.body.seconds
    bench.trigger()
    bench.run(_TRIGGER_SECONDS + plan.flip_seconds + seconds_after)
    track = Track("truth", **bench.truth())
    record = FlipRecord(
        "cf1", 1, "nominal", airframe, plan, None, entry, math.radians(plant.heading_deg), triggered
    )
    if not hovering or len(flip_rows(track, record)) == 0:
        raise GcsError(f"flown as the airframe '{airframe.name}', this plant reaches no hover to flip from")
    return FeedforwardFlight(_final_error(track, record), track, record)


def objective(plant: Plant, airframe: Airframe, seed: int) -> Objective:
    """Every flip meets the same sensor noise, so that differences come from the parameters."""
    return lambda point: fly_feedforward(Parameters(*point.tolist()), plant, airframe, seed=seed).error


def _final_error(track: Track, record: FlipRecord) -> Array:
    rows, direction = flip_rows(track, record), record.plan.direction
    # By the clock: a flip that the firmware cuts short has no later rows of its own.
    end = np.searchsorted(track.t, flip_start(track, rows) + record.plan.flip_seconds)
    flip = arrays.take(track, np.arange(rows[0], end + 1))
    yaw = record.heading + PLAN_YAW[direction]
    axes = np.array([(math.cos(yaw), math.sin(yaw), 0), (0, 0, 1)])
    pitch = math.tau - turned(flip, flip_axis(direction), record.heading)[-1]
    return np.array([*axes @ (flip.position[-1] - flip.position[0]), *axes @ flip.velocity[-1], pitch])
