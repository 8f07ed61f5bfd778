import queue

import pytest

from gcs.link import outbox as module
from gcs.link.outbox import Outbox


def drain(outbox):
    taken = []
    with pytest.raises(queue.Empty):
        while True:
            taken.append(bytes(outbox.get(True, 0).data))
    return taken


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    class Clock:
        now = 0.0

        def monotonic(self):
            return self.now

    monkeypatch.setattr(module, "time", Clock())
    return module.time


def test_stops_go_first_then_the_newest_pose_then_the_rest_in_order():
    outbox = Outbox()
    outbox.add(b"\x42first")
    outbox.add_pose(b"\x61old")
    outbox.add(b"\x42second")
    outbox.add_pose(b"\x61new")
    outbox.add_stop(b"\x91stop")
    assert drain(outbox) == [b"stop", b"new", b"first", b"second"]


def test_a_pose_that_has_waited_is_dropped(clock):
    outbox = Outbox()
    outbox.add_pose(b"\x61pose")
    outbox.add(b"\x80land")
    clock.now += module.POSE_LIFETIME + 0.001
    assert drain(outbox) == [b"land"]


def test_endless_poses_leave_a_command_its_turn():
    outbox, taken = Outbox(), []
    outbox.add(b"\x80land")
    for _ in range(4):
        outbox.add_pose(b"\x61pose")
        taken.append(bytes(outbox.get().data))
    assert taken == [b"pose", b"land", b"pose", b"pose"]


def test_stops_repeated_into_a_dead_link_do_not_pile_up():
    outbox = Outbox()
    for _ in range(1000):
        outbox.add_stop(b"\x91stop")
    assert 3 <= len(drain(outbox)) < 10


def test_clear_leaves_nothing():
    outbox = Outbox()
    for add in (outbox.add, outbox.add_pose, outbox.add_stop):
        add(b"\x61x")
    outbox.clear()
    assert outbox.empty() and drain(outbox) == []


def test_only_the_newest_setpoint_is_sent_and_last_of_all():
    outbox = Outbox()
    outbox.add_setpoint(b"\x63old")
    outbox.add_setpoint(b"\x63new")
    assert not outbox.empty()
    outbox.add(b"\x22land")
    outbox.add_pose(b"\x61pose")
    assert drain(outbox) == [b"pose", b"land", b"new"]
