"""The trajectory memory of the virtual Crazyflie, filled by cflib's encoders."""

import math
import struct

import pytest
from cflib.crazyflie.mem import CompressedSegment, CompressedStart, Poly4D

from tests.sim.test_firmware import hovering

ENOEXEC = 8


def store(rig, content):
    memory = int(rig.body.plant.sd_card)
    for at in range(0, len(content), 24):
        assert rig.ask(struct.pack("<BBI", 0x42, memory, at) + content[at : at + 24])[5] == 0


def start(rig, kind, count, timescale=1.0):
    rig.ask(struct.pack("<5BIB", 0x80, 6, 1, 1, kind, 0, count))
    return rig.ask(struct.pack("<7Bf", 0x80, 13, 0, 0, 0, 0, 1, timescale))[3]


def test_compressed_pieces_are_bezier_curves_of_each_degree_and_take_no_timescale():
    rig = hovering()
    segment = CompressedSegment(2, [0.25], [0, 0.25, 0.25], [1, 1, 1, 1.25, 1.25, 1.25, 1.25], [])
    store(rig, CompressedStart(0, 0, 1, math.radians(10)).pack() + segment.pack() + bytes(3))
    assert start(rig, 1, 0, timescale=2) == ENOEXEC
    assert start(rig, 1, 0) == 0
    for seconds, wanted in ((1.015, (0.125, 0.125, 1.125)), (1.5, (0.25, 0.25, 1.25))):
        rig.run(seconds)
        assert [rig.board[f"ctrltarget.{axis}"] for axis in "xyz"] == pytest.approx(wanted, abs=0.004)
    assert rig.board["commander.setpoint.yaw"] == pytest.approx(math.radians(10), abs=0.002)


def test_a_hover_after_plain_pieces_follows_what_is_written_over_them():
    def still(x):
        return Poly4D(0.1, *(Poly4D.Poly([value] + [0] * 7) for value in (x, 0, 1, 0))).pack()

    rig = hovering()
    store(rig, still(0))
    start(rig, 0, 1)
    rig.run(0.2)
    store(rig, still(0.25))
    rig.run(0.02)
    assert rig.board["ctrltarget.x"] == 0.25
