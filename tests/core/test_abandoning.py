"""Until its rotation begins, the copter gives up a flip that is going wrong."""

import math

import numpy as np
import pytest

from gcs.link.payloads import Region, encode_primitives, encode_spline
from gcs.maneuver.planner import plan_flip
from gcs.maneuver.primitives import feedforward_plan, rate_gain
from gcs.maneuver.spline import fit_spline
from gcs.mission.compiler import config_upload
from gcs.model.airframe import AIRFRAMES
from gcs.model.telemetry import Alarm, Phase
from gcs_sim.bench import Bench
from gcs_sim.plant import PLANTS
from tests.processes import EXAMPLES

CF21 = AIRFRAMES["cf21"]
SINGLE, DOUBLE = (plan_flip(CF21, turns=turns) for turns in (1, 2))
FEEDFORWARD = feedforward_plan(EXAMPLES / "feedforward-cf21.yaml", CF21)


def flip_with(plan, mishap, at, **plant):
    """`mishap(board)` is called every 8 ms from `at` seconds into the flip, for 0.8 s."""
    bench = Bench(PLANTS["cf21"].model_copy(update=plant))
    upload = (
        encode_primitives(plan, rate_gain(CF21))
        if plan.primitives
        else encode_spline(plan, *fit_spline(plan))
    )
    assert bench.upload(Region.CONFIG, config_upload(CF21)) and bench.upload(Region.FIRST_PLAN, upload)
    bench.take_off(1.0)
    bench.body.restart_truth(keep=True)
    bench.trigger()
    bench.run(0.02 + at)
    for _ in range(100):
        mishap(bench.board)
        bench.run(0.008)
    bench.board["body.wind"] = (0, 0, 0)
    bench.run(5)
    return bench


def drain(board):
    board["body.charge"] -= 0.0025


def weaken(board):
    board["body.rotorStrength"] = 0.8


def blow(board):
    board["body.wind"] = (0, 0.1, 0)


def turns(bench):
    truth = bench.truth()
    return round(-np.trapezoid(truth["rate"][:, 1], truth["t"]) / math.tau)


@pytest.mark.parametrize(
    ("plan", "mishap", "at", "alarm"),
    [
        (DOUBLE, drain, 0.0, Alarm.FLIP_DRAINED),
        (DOUBLE, drain, 0.5, Alarm.FLIP_DRAINED),
        (FEEDFORWARD, weaken, 0.0, Alarm.FLIP_STRAYED),
        (SINGLE, blow, 0.0, Alarm.FLIP_STRAYED),
    ],
    ids=["battery, early", "battery, late", "weak motor", "gust"],
)
def test_a_climb_that_goes_wrong_ends_in_a_hover_at_the_entry_point(plan, mishap, at, alarm):
    bench = flip_with(plan, mishap, at)
    assert (turns(bench), bench.board["gcs.phase"], bench.board["gcs.alarms"]) == (0, Phase.FLYING, alarm)
    assert math.dist(bench.body.qpos[:3], (0, 0, 1)) < 0.06
    truth = bench.truth()
    assert truth["position"][:, 2].max() < 1 + plan.position[:, 2].max() + 0.2
    assert truth["velocity"][:, 2].min() > -1.25


@pytest.mark.parametrize(
    ("plan", "mishap", "at"), [(DOUBLE, drain, 1.0), (SINGLE, blow, 0.7), (FEEDFORWARD, weaken, 0.7)]
)
def test_a_rotation_that_has_begun_is_finished(plan, mishap, at):
    bench = flip_with(plan, mishap, at)
    assert (turns(bench), bench.board["gcs.alarms"]) == (plan.turns, 0)


def test_the_next_flip_is_judged_afresh():
    bench = flip_with(SINGLE, blow, 0.0)
    bench.trigger(number=2)
    bench.run(4)
    assert (turns(bench), bench.board["gcs.alarms"]) == (1, 0)


@pytest.mark.parametrize("rate", [4.0, 8.0])
def test_slow_rotors_recover_from_an_upset_without_rocking(rate):
    """As when a flip is abandoned at its last moment: climbing fast, and already turning."""
    slow = {"motor_lag": 0.09, "motor_lag_down": 0.11, "inertia": (2.2e-5, 2.2e-5, 3.3e-5), "charge": 0.6}
    bench = Bench(PLANTS["cf21"].model_copy(update=slow))
    assert bench.upload(Region.CONFIG, config_upload(CF21))
    bench.take_off(1.5)
    bench.board["body.wind"] = (0, 0, 2.0)
    bench.run(0.032)
    bench.board["body.wind"], bench.body.qvel[4] = (0, 0, 0), rate
    bench.board["gcs.request"] = 1
    bench.run(1.5)
    assert np.abs(bench.truth()["rate"][-100:, 1]).max() < 0.6


@pytest.mark.parametrize("sag", [0.58, 1.26])
def test_a_sound_battery_that_sags_under_a_rising_load_is_not_taken_for_a_failing_one(sag):
    def weigh_down(board):
        board["body.wind"] = (0, 0, -0.04)

    bench = flip_with(SINGLE, weigh_down, 0.3, battery_sag=sag)
    assert (turns(bench), bench.board["gcs.alarms"]) == (1, 0)
