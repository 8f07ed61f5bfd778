"""The copter's own landing without poses, on a real copter whose estimate drifts as real ones do."""

import math

import numpy as np
import pytest

from gcs.link.payloads import Region, encode_spline
from gcs.maneuver.planner import plan_flip
from gcs.maneuver.spline import fit_spline
from gcs.mission.compiler import config_upload
from gcs.mission.drift import blind_drift
from gcs.model.airframe import AIRFRAMES
from gcs.model.telemetry import Phase
from gcs_sim.bench import Bench
from gcs_sim.plant import PLANTS, disperse

PLAN = plan_flip(AIRFRAMES["cf21"])
REAL_DRIFT = 0.15  # m/s²: 0.30 m in 2 s


def hovering(height, seed=0):
    """Seed 0 is the nominal copter."""
    bench = Bench(disperse(PLANTS["cf21"], "normal", seed) if seed else PLANTS["cf21"], seed)
    assert bench.upload(Region.CONFIG, config_upload(AIRFRAMES["cf21"]))
    assert bench.upload(Region.FIRST_PLAN, encode_spline(PLAN, *fit_spline(PLAN)))
    bench.take_off(height)
    bench.run(1)
    return bench


def land_blind(bench):
    """Requires that the motors stop on the floor, and at once. Returns the speed at touchdown."""
    bench.markers.hidden = True
    touched = math.inf
    for _ in range(2000):
        bench.run(0.008)
        if bench.board["truth.touching"]:
            touched = min(touched, bench.body.seconds)
        if bench.board["gcs.phase"] == Phase.LANDED:
            break
    assert bench.body.qpos[2] < 0.03
    assert 0 <= bench.body.seconds - touched < 0.035
    bench.run(1)
    verdict = bench.body.verdict()
    assert (verdict["landed"], verdict["motors_off"], verdict["crashed"]) == (True, True, False)
    return verdict["touchdown_speed"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("height", [1.0, 2.0])
def test_from_a_hover(height, seed):
    bench = hovering(height, seed)
    assert land_blind(bench) < 0.65
    assert math.hypot(*bench.body.qpos[:2]) < 0.3 * blind_drift(height)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("wind", "reach"), [(0.0, 0.9), (0.05, 1.8)])
def test_from_a_flip_even_into_a_gust(wind, reach, seed):
    bench = hovering(1.0, seed)
    bench.trigger()
    bench.run(0.03)
    bench.board["body.wind"] = (0.6 * wind, 0.8 * wind, 0.0)
    assert land_blind(bench) < 0.8
    assert math.hypot(*bench.body.qpos[:2]) < reach


@pytest.mark.parametrize("drift", [-REAL_DRIFT, REAL_DRIFT])
@pytest.mark.parametrize(("height", "speed"), [(1.0, 0.9), (2.0, 1.05), (3.0, 1.25)])
def test_with_all_of_the_real_drift_in_the_height(height, speed, drift):
    bench = hovering(height)
    bench.board["body.accelerometerBias"] = np.add(bench.board["body.accelerometerBias"], (0, 0, drift))
    assert land_blind(bench) < speed
