"""Against bytes that the firmware's own handler has read."""

import random

import numpy as np
import pytest

from gcs.link.swarm.packets import Fix, bundles, compress, packed
from gcs.model.rotations import angle_between
from gcs_sim.crazyflie.localization import unpack_quaternion

LEVEL = (0, 0, 0, 1)


def fix(number, position=(0, 0, 1), quaternion=LEVEL, channel=80, velocity=(0, 0, 0), tick=0x1234):
    return Fix(channel, number, 10.0, tick, position, velocity, quaternion)


@pytest.mark.parametrize(
    ("number", "position", "quaternion", "item"),
    [
        (1, (0, 0, 1), LEVEL, "01 0000 0000 E803 000000C0"),
        (2, (1.234, -0.567, 0.89), (0, 0, 0.6, 0.8), "02 D204 C9FD 7A03 B20100C0"),
        (10, (-2.5, 32.767, 0.045), (0.2, -0.8, -0.4, 0.4), "0A 3CF6 FF7F 2D00 21871469"),
    ],
)
def test_an_item_and_its_stamp(number, position, quaternion, item):
    assert packed([fix(number, position, quaternion)], 10.0) == bytes.fromhex(f"6109 {item} 3412")


def test_a_position_and_its_stamp_are_carried_forward_to_their_arrival():
    moving = fix(3, (1, 0, 1), None, velocity=(2, 0, -1), tick=0xFFFFFE)
    assert packed([moving, fix(4, quaternion=None)], 10.005) == bytes.fromhex(
        "62 03 F203 0000 E303 04 0000 0000 E803 0300 3912"
    )


def test_a_copter_out_of_reach_gets_no_pose():
    assert packed([fix(1, (40, 0, 1))], 10.0) is None
    assert packed([fix(1, (40, 0, 1)), fix(2)], 10.0) == packed([fix(2)], 10.0)


def test_any_quaternion_survives_even_if_it_is_too_long():
    draw = random.Random(0)
    quaternions = [(0, 0, 0.72, 0.72), *(tuple(draw.gauss(0, 1) for _ in range(4)) for _ in range(500))]
    for quaternion in quaternions:
        unit = np.divide(quaternion, np.linalg.norm(quaternion))
        assert angle_between(unpack_quaternion(compress(quaternion)), unit) < 0.0045


def test_packets_hold_one_kind_on_one_channel_and_fit():
    fixes = [*map(fix, (1, 2, 3)), *(fix(n, quaternion=None) for n in (4, 5, 6, 7)), fix(8, channel=90)]
    assert [[one.id for one in bundle] for bundle in bundles(fixes)] == [[1, 2], [3], [4, 5, 6], [7], [8]]
    assert [len(packed(bundle, 10.0)) for bundle in bundles(fixes)] == [28, 15, 28, 10, 15]
