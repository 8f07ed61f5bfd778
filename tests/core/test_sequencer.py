"""The on-board core in a virtual copter, with no ground station."""

import math
import struct
import zlib

import numpy as np
import pytest

from gcs.link.crtp import pose_packet
from gcs.link.payloads import Region, encode_spline
from gcs.maneuver.planner import plan_flip
from gcs.maneuver.spline import fit_spline
from gcs.mission.compiler import config_upload
from gcs.model.airframe import AIRFRAMES
from gcs.model.telemetry import Alarm, Phase
from gcs_sim.bench import Bench
from gcs_sim.board import library
from gcs_sim.plant import PLANTS

PLAN = plan_flip(AIRFRAMES["lab"])
UPLOAD = encode_spline(PLAN, *fit_spline(PLAN))
LAND, REARM = 1, 3


@pytest.fixture
def bench():
    bench = Bench(PLANTS["lab"])
    assert bench.upload(Region.CONFIG, config_upload(AIRFRAMES["lab"]))
    assert bench.upload(Region.FIRST_PLAN, UPLOAD)
    return bench


@pytest.fixture
def hovering(bench):
    bench.take_off(1.0)
    return bench


def turns(bench):
    truth = bench.truth()
    return round(-np.trapezoid(truth["rate"][:, 1], truth["t"]) / math.tau)


def assert_landed(bench):
    verdict = bench.body.verdict()
    assert (verdict["landed"], verdict["motors_off"], verdict["crashed"]) == (True, True, False)
    assert bench.board["gcs.phase"] == Phase.LANDED


def test_no_motor_turns_at_power_on(bench):
    bench.run(3)
    assert not bench.body.verdict()["motors_turned"]


def test_a_trigger_sent_again_flips_once(hovering):
    for _ in range(40):  # before, during and after the flip, each with a fresh start time
        hovering.trigger(number=7, after_ms=150)
        hovering.run(0.1)
    hovering.run(4)
    assert turns(hovering) == 1
    hovering.trigger(number=8)
    hovering.run(4)
    assert turns(hovering) == 2


@pytest.mark.parametrize("order", [{"after_ms": -5}, {"slot": 1}, {"slot": 9}, {"controller": 2}])
def test_a_late_trigger_or_one_for_what_is_not_on_board_flies_nothing(hovering, order):
    hovering.trigger(**order)
    hovering.run(3)
    assert turns(hovering) == 0
    assert (hovering.board["gcs.phase"], hovering.board["gcs.alarms"]) == (
        Phase.FLYING,
        Alarm.TRIGGER_REFUSED,
    )


def test_a_zero_setpoint_stops_the_motors_in_mid_flip(hovering):
    hovering.trigger()
    hovering.run(0.5)
    assert hovering.board["gcs.phase"] == Phase.FLIP
    hovering.commander.legacy_setpoint(struct.pack("<fffH", 0, 0, 0, 0))
    hovering.run(0.01)
    assert hovering.body.verdict()["motors_off"]


def test_a_landing_waits_for_the_flip(hovering):
    hovering.trigger()
    hovering.run(0.3)
    hovering.board["gcs.request"] = LAND
    hovering.run(6)
    assert turns(hovering) == 1
    assert_landed(hovering)


def test_the_landing_without_poses_is_latched_until_the_rearm(hovering):
    hovering.markers.hidden = True
    hovering.run(1)
    hovering.markers.hidden = False
    hovering.run(4)
    assert_landed(hovering)
    hovering.board["gcs.request"] = REARM  # the commander still asks for a hover at 1 m
    hovering.run(1)
    assert_landed(hovering)

    hovering.commander.high_level(bytes([3, 0]))
    hovering.run(6)  # the supervisor resets and arms again
    hovering.board["gcs.request"] = REARM
    hovering.take_off(1.0)
    assert hovering.body.qpos[2] == pytest.approx(1.0, abs=0.02)


def test_it_does_not_take_off_without_poses(bench):
    bench.markers.hidden = True
    bench.take_off(1.0)
    assert not bench.body.verdict()["motors_turned"]


def test_a_setpoint_of_nan_ends_in_a_landing(hovering):
    for _ in range(40):
        hovering.commander.generic_setpoint(0, struct.pack("<B4f", 7, math.nan, 0, math.inf, 0))
        hovering.run(0.1)
    assert np.isfinite(hovering.truth()["thrust"]).all()
    assert_landed(hovering)


def test_poses_of_nan_are_passed_over(hovering):
    for _ in range(20):
        library.simPose(hovering.board.address, struct.pack("<7f", *[math.nan] * 7), 7)
        hovering.run(0.05)
    assert math.dist(hovering.body.qpos[:3], (0, 0, 1)) < 0.02


@pytest.mark.parametrize(("late_ms", "believed"), [(0, True), (200, False)])
def test_a_pose_stamped_long_ago_is_refused(hovering, late_ms, believed):
    hovering.markers.hidden = True
    for _ in range(25):
        packet = pose_packet((0.04, 0.0, 1.0), None, hovering.board["tick"] - late_ms)
        library.simPose(hovering.board.address, packet[1:], 3)
        hovering.run(0.008)
    assert (hovering.board["gcs.x"] > 25) == believed


def test_level_out_holds_the_height(hovering):
    hovering.commander.generic_setpoint(0, struct.pack("<B4f", 7, 0, 0, 1.0, 0))
    hovering.run(1.8)  # the supervisor levels out after 0.5 s without a setpoint, and cuts after 2
    assert hovering.body.qpos[2] == pytest.approx(1.0, abs=0.03)


def test_an_upload_counts_only_when_length_and_crc_match(bench):
    start = (Region.FIRST_PLAN + 1) * 0x4000
    for at in range(0, len(UPLOAD), 24):
        assert bench.write(start + 8 + at, UPLOAD[at : at + 24])
    crc = zlib.crc32(UPLOAD)
    assert not bench.write(start, struct.pack("<II", len(UPLOAD), crc ^ 1))
    assert not bench.write(start, struct.pack("<II", len(UPLOAD) - 12, zlib.crc32(UPLOAD[:-12])))
    assert not bench.write(start, struct.pack("<II", 2**31, crc))
    assert bench.write(start, struct.pack("<II", len(UPLOAD), crc))
    assert not bench.upload(Region.FIRST_PLAN, UPLOAD[:-4] + struct.pack("<f", math.nan))


def test_a_half_written_upload_is_not_flown_and_none_is_taken_in_flight(bench):
    assert bench.write(Region.FIRST_PLAN * 0x4000 + 100, b"\1")
    bench.take_off(1.0)
    assert not bench.upload(Region.FIRST_PLAN, UPLOAD)
    bench.trigger()
    bench.run(3)
    assert turns(bench) == 0
