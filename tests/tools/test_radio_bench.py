import numpy as np

from gcs.link.crtp import EMERGENCY_STOP, pose_packet
from gcs.link.swarm.packets import Fix, packed
from tools.bench.radio import poses_in, uncovered

LEVEL, LEVEL_WORD = (0.0, 0.0, 0.0, 1.0), 3 << 30


def test_only_the_time_between_the_dongles_transfers_is_ours():
    spans = np.array([[0, 10], [12, 20], [25, 40], [50, 60]])
    assert uncovered(spans, 5, 43) == 2 + 5 + 3
    assert uncovered(spans, 41, 48) == 7


def test_poses_are_found_in_both_kinds_of_packet_and_in_no_other():
    fixes = [Fix(80, number, 0.0, 0, (0, 0, 1), (0, 0, 0), LEVEL) for number in (3, 4)]
    assert list(poses_in(packed(fixes, 0.0))) == [(3, LEVEL_WORD), (4, LEVEL_WORD)]
    assert list(poses_in(pose_packet((0, 0, 1), LEVEL, 5))) == [(1, LEVEL_WORD)]
    assert not [pose for packet in (*EMERGENCY_STOP, b"\xff") for pose in poses_in(packet)]
