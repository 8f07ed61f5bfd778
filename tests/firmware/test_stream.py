"""Streamed setpoints, from the ground's packet through the glue."""

import math

import pytest

from gcs.flight.setpoints import way_to_rest
from gcs.link.payloads import Region
from gcs.link.setpoint_packet import setpoint_packet
from gcs.model.telemetry import Alarm, Phase, Setpoint
from tests.firmware.boards import HIGH_LEVEL

pytestmark = pytest.mark.xdist_group("firmware")

STEP = Setpoint(0.0, 0.2, (0.1, 0.0, 0.0), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0, 0.0)


def fly(board):
    board.run(20)
    board.frame["modes"] = HIGH_LEVEL
    board.run(4)


def send(board, setpoint, age=0):
    board.receive(setpoint_packet(setpoint, int(board.frame["tick"]) - age))


def reference(board):
    return [board[f"gcs.r{axis}"] / 1000 for axis in "xyz"]


def test_it_stops_where_the_ground_expects_and_stays_until_the_stream_is_ended(board):
    moving = STEP._replace(velocity=(0.5, -0.4, 0.2), acceleration=(-1.0, 0.0, 2.0))
    fly(board)
    send(board, moving, age=50)
    board.run(2000)
    assert reference(board) == pytest.approx(way_to_rest(moving)[-1], abs=0.004)
    board["gcs.request"] = 4
    board.run(2)
    assert reference(board) == [0, 0, 0]


@pytest.mark.parametrize(
    ("setpoint", "age"), [(STEP, 210), (STEP, -70), (STEP._replace(position=(0.1, math.nan, 0)), 0)]
)
def test_one_that_is_stale_or_not_finite_is_dropped(board, setpoint, age):
    fly(board)
    send(board, setpoint, age)
    board.run(300)
    assert reference(board) == [0, 0, 0] and board["gcs.alarms"] == 0


def test_one_that_comes_on_the_floor_starts_nothing_then_or_later(board):
    board.run(20)
    send(board, STEP)
    assert not board.run(20).any()
    fly(board)
    board.run(300)
    assert reference(board) == [0, 0, 0]


def test_no_flip_begins_during_a_stream(board, flight):
    for region in (Region.CONFIG, Region.FIRST_PLAN):
        assert board.upload(region, flight.uploads[region])
    fly(board)
    send(board, STEP)
    board.run(4)
    board["gcs.trigger"] = board.trigger_word(after_ms=50)
    board.run(100)
    assert (board["gcs.phase"], board["gcs.alarms"]) == (Phase.FLYING, Alarm.TRIGGER_REFUSED)
