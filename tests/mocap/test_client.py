import random

import pytest

from gcs.errors import Refused
from gcs.mocap.network import Backlog
from gcs.mocap.status import ProblemKind
from gcs_sim.motive import Motive
from tests.mocap.packets import VERSIONS, message
from tests.mocap.rig import PROCESSING, WIRE, Rig


@pytest.fixture
def lab():
    rigs = []

    def build(names=("cf1", "cf2"), settings=None, **motive):
        rigs.append(Rig(Motive(list(names), **motive) if names else None, **settings or {}))
        return rigs[-1]

    yield build
    for rig in rigs:
        rig.close()
        assert not rig.data_sockets


def kind(rig):
    return rig.status.kind(rig.clock())


def assert_on_time(poses):
    """The rig's body is at y = t - 100 when it is seen."""
    assert poses
    assert max(abs(pose.t - 100 - pose.position[1]) for pose in poses) < 1e-4


@pytest.mark.parametrize("multicast", [False, True])
@pytest.mark.parametrize("version", VERSIONS)
def test_poses_flow_within_30_ms_and_keep_coming(lab, version, multicast):
    rig = lab(version=version, multicast=multicast)
    assert rig.run(0.03)
    poses = rig.run(7)
    status = rig.status
    assert len(poses) == pytest.approx(840, abs=1)
    assert poses[-1].velocity == pytest.approx((0, 1, 0), abs=0.01)
    assert (status.version, status.names, status.lost, status.malformed) == (
        version,
        {1: "cf1", 2: "cf2"},
        0,
        0,
    )
    assert status.rate == pytest.approx(120, abs=3)
    assert status.problem(rig.clock()) is None
    if version >= (3, 0):
        assert_on_time(poses)
        assert status.latency == pytest.approx(PROCESSING + WIRE, abs=1e-5)
    else:
        assert status.latency is None


def test_the_announced_group_and_port_are_followed(lab):
    rig = lab(multicast=True, group="239.255.1.2", data_port=4000)
    assert rig.run(0.1)
    assert list(rig.data_sockets) == [("239.255.1.2", 4000)]


def test_an_absent_motive_gets_the_checklist_and_is_found_later(lab):
    rig = lab(names=None)
    rig.run(3)
    assert kind(rig) is ProblemKind.NO_ANSWER
    assert all(
        word in rig.status.problem(rig.clock()) for word in ("streaming", "camera network", "firewall")
    )
    rig.motive = Motive(["cf1"])
    assert rig.run(0.3)
    rig.motive = None
    rig.run(3)
    assert (kind(rig), rig.status.connected, rig.status.rate) == (ProblemKind.NO_ANSWER, False, 0)


def test_connected_without_frames_is_its_own_fault(lab):
    rig = lab(multicast=True)
    rig.mangle = lambda frame: []
    for _ in range(50):
        rig.run(0.1)
        assert kind(rig) is ProblemKind.NO_FRAMES
    assert "mocap.interface" in rig.status.problem(rig.clock())


def test_a_group_that_is_no_multicast_address_is_named_when_no_frames_come(lab):
    rig = lab(multicast=True, group="192.0.2.7")
    rig.mangle = lambda frame: []
    rig.run(1)
    problem = rig.status.problem(rig.clock())
    assert "192.0.2.7, which is not a multicast address" in problem
    assert "mocap.interface" not in problem


def test_a_group_of_zeros_counts_as_not_announced(lab):
    rig = lab(multicast=True, group="0.0.0.0")
    rig.run(0.2)
    assert [group for group, _ in rig.data_sockets] == ["239.255.42.99"]


def test_a_wrongly_announced_version_is_named_and_can_be_overridden(lab):
    def announcing_4_5(**settings):
        rig = lab(version=(4, 0), settings=settings)
        rig.motive.version = (4, 5)  # its frames keep the old layout
        return rig

    rig = announcing_4_5()
    assert not rig.run(1)
    assert kind(rig) is ProblemKind.UNDECODABLE
    assert "natnet_version" in rig.status.problem(rig.clock())
    assert announcing_4_5(natnet_version="4.0").run(0.1)


@pytest.mark.parametrize("multicast", [False, True])
def test_a_restart_with_a_new_clock_costs_under_200_ms(lab, multicast):
    rig = lab(multicast=multicast)
    rig.run(2)
    rig.motive.restart(rig.clock())
    assert_on_time(rig.run(0.2))
    assert rig.status.lost == 0


@pytest.mark.parametrize("before", [(2, 9), (3, 0), (4, 1)])
def test_a_restart_with_another_version_mode_and_ids(lab, before):
    rig = lab(version=before, multicast=True)
    rig.run(2)
    rig.motive = Motive(["cf1", "cf2"], version=(4, 2))
    rig.motive.ids = [2, 1]
    rig.run(0.2)
    assert_on_time(rig.run(0.5))
    assert (rig.status.version, rig.tracker.last.position[0]) == ((4, 2), 0)


def test_loss_is_counted_and_old_frames_are_not_forwarded(lab):
    rig = lab()
    rig.run(1)
    seen = []

    def unreliable(frame):
        seen.append(frame)
        return [] if len(seen) % 10 == 5 else [frame, frame, *seen[-3:-2]]

    rig.mangle = unreliable
    numbers = [pose.frame for pose in rig.run(1)]
    assert numbers == sorted(set(numbers))
    assert (len(numbers), rig.status.lost) == (pytest.approx(108, abs=1), 12)


@pytest.mark.parametrize("version", [(2, 5), (2, 9), (4, 1)])
def test_of_a_backlog_only_the_newest_is_forwarded(lab, version):
    rig = lab(version=version)
    rig.run(1)
    held = []
    rig.mangle = lambda frame: held.append(frame) or []
    rig.run(0.01)
    rig.run(0.07)
    frames = rig.status.frames
    for frame in held[:-1]:
        rig.deliver(Backlog(frame))
    assert not rig.poses
    rig.deliver(held[-1])
    assert rig.status.frames - frames == len(held)
    assert [pose.velocity[1] for pose in rig.poses] == [pytest.approx(1, abs=0.01)]


def test_a_delay_shows_in_the_latency(lab):
    rig = lab()
    rig.run(1)
    queue = []
    rig.mangle = lambda frame: queue.append(frame) or queue[-25:-24]
    assert_on_time(rig.run(1))
    assert rig.status.latency == pytest.approx(0.2 + PROCESSING + WIRE, abs=1e-3)


def test_a_motive_that_ignores_the_plain_request_for_names(lab):
    rig = lab()
    rig.ignores = lambda request: request == b"\4\0\0\0"
    assert rig.run(0.08)


def test_without_echoes_poses_still_flow(lab):
    rig = lab()
    rig.ignores = lambda request: request[0] == 12
    assert rig.run(1)[-1].velocity == pytest.approx((0, 1, 0), abs=0.01)
    assert rig.status.latency is None


def test_a_body_that_is_created_or_renamed_later_is_found(lab):
    rig = lab(names=["other"])
    assert not rig.run(1.5)
    assert (rig.tracker.rejecting, rig.status.names) == ("untracked", {1: "other"})
    rig.motive.names, rig.motive.ids = ["other", "cf1"], [1, 2016]
    assert rig.run(0.05)
    rig.motive.names = ["other", "renamed"]
    rig.run(5.1)
    assert not rig.run(0.1)


@pytest.mark.parametrize(
    ("names", "ids", "words"), [(["cf1", "cf1"], [1, 2], "name 'cf1'"), (["other", "cf1"], [3, 3], "id 3")]
)
def test_duplicates_are_named_and_never_forwarded(lab, names, ids, words):
    rig = lab(names=names)
    rig.motive.ids = ids
    assert not rig.run(1)
    assert kind(rig) is ProblemKind.DUPLICATE
    assert words in rig.status.problem(rig.clock())


def test_one_body_cannot_steer_two_drones(lab):
    rig = lab()
    rig.run(0.1)
    with pytest.raises(Refused, match="cf1"):
        rig.mocap.track("cf1", print)


def test_rubbish_is_counted_and_dropped(lab):
    rig, rng = lab(), random.Random(0)
    rig.run(0.1)
    rig.mangle = lambda frame: [b"", frame[:-1], message(rng.choice([1, 5, 7, 13]), rng.randbytes(40)), frame]
    assert len(rig.run(1)) == pytest.approx(120, abs=1)
    assert rig.status.malformed == pytest.approx(360, abs=3)
    assert kind(rig) is None
