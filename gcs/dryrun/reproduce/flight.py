"""One flip on the bench, with the file that the copter's SD deck wrote of it."""

import math
from dataclasses import dataclass

from gcs.dryrun.plants import as_relayed
from gcs.errors import GcsError
from gcs.link.payloads import Region, encode_config, encode_spline
from gcs.logs.sd.config import config_text
from gcs.maneuver.gains import tune
from gcs.maneuver.spline import fit_spline
from gcs.mission.table_upload import table_payloads
from gcs.model.airframe import Airframe
from gcs.model.flip import Controller, FlipPlan, FlipRecord
from gcs.model.table import GpTable
from gcs.model.track import Track
from gcs_sim.bench import Bench
from gcs_sim.crazyflie.deck import Deck
from gcs_sim.plant import Plant

_HEIGHT = 1.0  # m
_AFTERWARDS = 2.0  # s of hover, in which to settle
_CONTROLLERS: tuple[Controller, ...] = ("nominal", "adaptive", "robust")  # in the core's order


@dataclass(frozen=True, eq=False)
class Flown:
    record: FlipRecord
    truth: Track  # to judge the flip by
    sd_file: bytes  # to learn from


def fly_flip(
    airframe: Airframe,
    plan: FlipPlan,
    plant: Plant,
    controller: Controller = "nominal",
    table: GpTable | None = None,
    seed: int = 0,
) -> Flown:
    tuning, bench = tune(airframe), Bench(as_relayed(plant, airframe), seed)
    config = encode_config(airframe, tuning.gains, tuning.residual_lag, tuning.look_ahead, tuning.trim_rate)
    uploads: dict[Region, bytes | None] = {
        Region.CONFIG: config,
        Region.FIRST_PLAN: encode_spline(plan, *fit_spline(plan)),
    }
    if table is not None:
        table.require_fit(airframe, plan)
        uploads[Region.TORQUE_TABLE], uploads[Region.FORCE_TABLE] = table_payloads(table, airframe)
    for region, content in uploads.items():
        if content is not None and not bench.upload(region, content):
            raise GcsError(f"the virtual copter refused the upload to {region.name.lower()}")

    deck = Deck(bench.body, config_text(), say=lambda _: None)
    deck.boot()
    bench.board["usd.logging"] = 1
    deck.follow_param()
    bench.take_off(_HEIGHT)
    triggered = bench.body.seconds
    bench.trigger(controller=_CONTROLLERS.index(controller), after_ms=300)
    bench.run(plan.seconds + _AFTERWARDS)
    bench.board["usd.logging"] = 0
    deck.follow_param()

    truth = Track("truth", **bench.truth())
    digest, heading = table.digest() if table else None, math.radians(plant.heading_deg)
    record = FlipRecord(
        "cf1",
        1,
        controller,
        airframe,
        plan,
        digest,
        (0.0, 0.0, _HEIGHT),
        heading,
        triggered,
        float(truth.t[-1]),
    )
    return Flown(record, truth, deck.last_closed)
