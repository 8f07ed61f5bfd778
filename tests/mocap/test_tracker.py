import json
import math
import random

import pytest

from gcs.mocap.frames import decode_frame
from gcs.mocap.tracker import HORIZON, Tracker, extrapolate
from gcs.model.rotations import angle_between, multiply, rotate
from gcs.model.telemetry import Pose

LEVEL = (0.0, 0.0, 0.0, 1.0)
HOME = (0.0, 0.0, 1.0)


def turn(axis, angle):
    return (*(a * math.sin(angle / 2) for a in axis), math.cos(angle / 2))


YAW_SWAP = turn((0, 0, 1), math.pi)


class Cameras:
    """Feeds a tracker with the lab's noise."""

    def __init__(self, seed=0, noise=1.0, rate=120):
        self.tracker, self.rng, self.noise, self.rate, self.frame = (
            Tracker("z"),
            random.Random(seed),
            noise,
            rate,
            0,
        )

    @property
    def t(self):
        return self.frame / self.rate

    def see(self, position=HOME, attitude=LEVEL, tracked=True):
        p = [c + self.rng.gauss(0, 0.0003 * self.noise) for c in position]
        error = [self.rng.gauss(0, math.radians(0.3) / 2 * self.noise) for _ in range(3)]
        q = multiply(attitude, (*error, 1.0))
        sign = self.rng.choice([-1, 1])
        body = (1, *p, *(sign * c for c in q), 0.0, int(tracked))
        pose = self.tracker.update(body, self.frame, self.t, self.t + 0.008)
        self.frame += 1
        return pose

    def watch(self, seconds, *args, **kwargs):
        return [self.see(*args, **kwargs) for _ in range(round(seconds * self.rate))]


def flip(t, peak_rate, turns=1, axis=(0, 1, 0)):
    """Climbs at 25 m/s² to 5 m/s, turns in free fall from t = 0.5, then brakes. Position, attitude, speed."""
    stages = [(0.3, 0.0), (0.2, 25.0), (10 / 9.81, -9.81), (0.2, 25.0), (math.inf, 0.0)]
    z, v, left = 1.0, 0.0, t
    for duration, a in stages:
        dt = min(left, duration)
        z, v, left = z + v * dt + a * dt * dt / 2, v + a * dt, left - dt
    phase = min(1.0, max(0.0, (t - 0.5) * peak_rate / (math.pi**2 * turns)))
    angle = math.pi * turns * (1 - math.cos(math.pi * phase))
    return (0.0, 0.0, z), multiply(turn((0, 0, 1), 2.0), turn(axis, -angle)), v


def test_y_up_becomes_z_up():
    """A quarter turn about Motive's vertical takes its x to its -z, which is our y."""
    pose = Tracker("y").update((1, 1.0, 2.0, 3.0, *turn((0, 1, 0), math.pi / 2), 0.0, 1), 5, 1.0, 1.01)
    assert pose[:4] == (1.0, 1.01, 5, (1.0, -3.0, 2.0))
    assert rotate(pose.quaternion, (1, 0, 0)) == pytest.approx((0, 1, 0))


@pytest.mark.parametrize("rate", [60, 120, 360])
@pytest.mark.parametrize("gap", [0, 0.15, 0.3, 0.6])
@pytest.mark.parametrize(
    ("peak", "turns", "axis"), [(35, 1, (0, 1, 0)), (15, 1, (1, 0, 0)), (35, 2, (0, 1, 0))]
)
def test_a_flip_loses_no_tracked_pose(rate, gap, peak, turns, axis):
    for seed, hidden_from in enumerate([0.45, 0.55, 0.6, 0.65]):
        cameras = Cameras(seed, rate=rate)
        while cameras.t < 2:
            position, attitude, _ = flip(cameras.t, peak, turns, axis)
            seen = not hidden_from <= cameras.t < hidden_from + gap
            pose = cameras.see(position, attitude, seen)
            assert angle_between(pose.quaternion, attitude) < 0.05 if seen else pose is None
        assert set(cameras.tracker.rejected) <= {"untracked"}


def test_velocity_is_quiet_in_hover_keeps_up_in_a_flip_and_is_back_at_once_after_the_gap():
    speeds = [math.hypot(*pose.velocity) for pose in Cameras().watch(5)[10:]]
    assert math.sqrt(sum(v * v for v in speeds) / len(speeds)) < 0.05
    cameras = Cameras()
    while (t := cameras.t) < 2:
        position, attitude, speed = flip(t, 35)
        if pose := cameras.see(position, attitude, not 0.6 < t < 1.0):
            assert abs(pose.velocity[2] - speed) < (0.15 if 1.0 <= t < 1.5 else 0.4), t


def test_a_stale_pose_with_the_flag_clear_is_dropped():
    cameras = Cameras()
    last = cameras.watch(0.5)[-1]
    assert not any(cameras.watch(0.5, tracked=False))
    tracker = cameras.tracker
    assert (tracker.last, tracker.rejecting, tracker.rejected["untracked"]) == (last, "untracked", 60)
    assert tracker.rejecting_since == pytest.approx(0.508)
    assert cameras.see()
    assert tracker.rejecting is tracker.rejecting_since is None


def test_a_noisy_body_that_stops_dead_is_frozen():
    cameras = Cameras()
    last = cameras.watch(0.5)[-1]
    cameras.noise = 0
    assert not any(cameras.watch(3, last.position))
    assert cameras.tracker.rejecting == "frozen"
    cameras.noise = 1
    assert cameras.see()


def test_an_exact_body_may_rest_move_and_rest():
    cameras = Cameras(noise=0)
    assert all(cameras.watch(1))
    assert all(cameras.see((0.0, 0.0, round(0.8 + 0.2 * math.exp(-n / 10), 7))) for n in range(400))


def test_a_real_body_at_rest_is_neither_frozen_nor_moving(shared_data):
    capture = shared_data / "natnet/mje-nz_python_natnet/from_pcap/traffic.jsonl"
    datagrams = [bytes.fromhex(json.loads(line)["hex"]) for line in capture.read_text().splitlines()]
    frames, tracker = [decode_frame(d, (3, 0)) for d in datagrams if d[0] == 7], Tracker("y")
    poses = [tracker.update(f.bodies[0], f.number, f.timestamp, f.timestamp) for f in frames]
    assert not tracker.rejected
    assert max(math.hypot(*pose.velocity) for pose in poses) < 0.05


def test_a_repeated_frame_is_frozen():
    tracker, body = Tracker("z"), (1, *HOME, *LEVEL, 0.0, 1)
    assert tracker.update(body, 1, 0.0, 0.0)
    assert tracker.update(body, 1, 0.01, 0.01) is None
    assert tracker.rejecting == "frozen"


@pytest.mark.parametrize("bad", [math.nan, math.inf, 1e30])
def test_numbers_that_are_none(bad):
    cameras = Cameras()
    assert cameras.see((bad, 0, 1)) is None
    assert cameras.see(attitude=(bad, 0, 0, 1)).quaternion is None
    assert cameras.see(attitude=(0, 0, 0, 0)).quaternion is None
    assert cameras.see().quaternion
    assert cameras.tracker.rejected == {"non-finite": 3}


@pytest.mark.parametrize("swap", [YAW_SWAP, turn((1, 0, 0), math.pi), turn((0, 0, 1), math.pi / 2)])
def test_a_marker_swap_gives_positions_only_for_as_long_as_it_lasts(swap):
    cameras = Cameras()
    cameras.watch(0.5)
    for _ in range(2):
        for n in range(600):
            attitude = turn((0, 0, 1), math.pi * (1 - math.cos(math.pi * n / 600)))
            assert cameras.see(attitude=multiply(attitude, swap)).quaternion is None
        assert cameras.tracker.rejecting == "attitude-jump"
        cameras.watch(2, tracked=False)
    assert all(pose.quaternion for pose in cameras.watch(0.5))


@pytest.mark.parametrize("begins", [0.2, 0.55, 0.65, 0.8])
@pytest.mark.parametrize("lasts", [0.1, 0.45, 1.0])
def test_a_marker_swap_is_followed_through_a_flip_and_its_gap(begins, lasts):
    cameras = Cameras()
    while (t := cameras.t) < 2:
        position, attitude, _ = flip(t, 25)
        swapped = begins <= t < begins + lasts
        if pose := cameras.see(
            position, multiply(attitude, YAW_SWAP) if swapped else attitude, not 0.62 < t < 0.77
        ):
            assert (pose.quaternion is None) == swapped, t
    assert "position-jump" not in cameras.tracker.rejected


@pytest.mark.parametrize("apart", [0.5, 1.0, 3.0])
def test_another_drone_under_our_id_never_becomes_us(apart):
    cameras = Cameras()
    cameras.watch(0.5)
    assert not any(cameras.watch(5, (apart, 0, 1)))
    cameras.watch(1, tracked=False)
    assert not any(cameras.see((apart, 0, 1 - n / 240)) for n in range(240))
    assert cameras.tracker.rejecting == "position-jump"
    assert all(cameras.watch(0.5, (0, 0, 0.1)))


def test_a_swap_of_ids_while_hidden_is_known_by_the_neighbour():
    ours, theirs = Cameras(), Cameras(1)
    ours.tracker.neighbours = [ours.tracker, theirs.tracker]
    ours.watch(0.5)
    theirs.watch(1, (1, 0, 1))
    ours.watch(0.5, tracked=False)
    assert not any(ours.watch(2, (1, 0, 1)))
    assert ours.see()


def test_an_outlier_before_a_gap_costs_only_itself():
    cameras = Cameras()
    cameras.watch(0.5)
    assert cameras.see(attitude=turn((0, 1, 0), 1.0)).quaternion is None
    assert cameras.see((0, 0, 1.8)) is None
    cameras.watch(0.4, tracked=False)
    assert all(pose.quaternion for pose in cameras.watch(0.5, (0, 0, 1.5), turn((0, 1, 0), 0.9)))


def test_reset_accepts_a_body_that_was_moved():
    cameras = Cameras()
    cameras.watch(0.5)
    assert not any(cameras.watch(1, (2, 0, 0), YAW_SWAP))
    cameras.tracker.reset()
    pose = cameras.see((2, 0, 0), YAW_SWAP)
    assert pose.quaternion and pose.velocity == (0, 0, 0)


def test_extrapolation_is_bounded():
    pose = Pose(10.0, 10.01, 1, HOME, None, (1.0, -2.0, 0.0))
    assert extrapolate(pose, 10.01) == pytest.approx((0.01, -0.02, 1))
    assert extrapolate(pose, 99) == pytest.approx((HORIZON, -2 * HORIZON, 1))
    assert extrapolate(pose, 9) == HOME
