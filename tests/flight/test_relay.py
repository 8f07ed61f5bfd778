"""Which poses reach the radio."""

import pytest

from gcs.flight.journal import Journal
from gcs.flight.relay import PoseRelay
from gcs.link.crtp import pose_packet
from gcs.model.lab import DroneSettings
from gcs.model.telemetry import Pose
from tests.flight.values import LEVEL, STILL


def relayed(times, latency=0.008, open_until=99.0, **settings):
    relay = PoseRelay(
        "cf1", DroneSettings(uri="udp://127.0.0.1:1", body="cf1", **settings), Journal("cf1", float, [])
    )
    sent = []
    relay.send, relay.open_until = sent.append, open_until
    for frame, t in enumerate(times):
        relay.on_pose(Pose(t - latency, t, frame, STILL, LEVEL, STILL))
    return relay, sent


SECOND = [1 + frame / 120 for frame in range(120)]


@pytest.mark.parametrize(
    ("keywords", "count"),
    [
        ({}, 120),
        ({"latency": 0.049}, 120),
        ({"latency": 0.051}, 0),
        ({"open_until": 1.249}, 30),
        ({"pose_rate": 60}, 60),
    ],
)
def test_only_timely_poses_go_out_and_only_over_a_timely_link(keywords, count):
    assert len(relayed(SECOND, **keywords)[1]) == pytest.approx(count, abs=2)


def test_a_single_markers_attitude_is_never_forwarded():
    assert relayed([1.0], position_only=True)[1] != relayed([1.0])[1]


def test_the_rate_falls_while_no_usable_pose_comes():
    relay, _ = relayed(SECOND)
    assert (relay.rate(2.0), relay.rate(2.5)) == pytest.approx((120, 30))
    assert relayed(SECOND, latency=0.1)[0].rate(2.0) == 0


def test_a_pose_is_sent_for_the_moment_that_it_arrives():
    relay, sent = relayed([])
    relay.radio_delay, relay.copter_clock.tick_at = 0.25 / 16, lambda *_: 7
    relay.on_pose(Pose(1.0, 1 + 0.25 / 16, 1, STILL, LEVEL, (2.0, 0.0, 0.0)))
    assert sent == [pose_packet((0.0625, 0.0, 0.0), LEVEL, 7)]
