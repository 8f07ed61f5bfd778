"""Right of way, on plain values. The time is 1000 s throughout."""

from types import SimpleNamespace

import numpy as np
import pytest

from gcs.service import traffic
from gcs.service.job import Job, Plan, Record, Submission
from gcs.service.space import Space

NOW = 1000.0
LINE = Space.along(np.linspace((0, 0, 1), (0, 1, 1), 51))


def job(number, drone="cf1", at=None, **fields):
    """It takes 20 s."""
    submission = Submission(text="", at=at)
    record = Record(id=number, name="", drones=[drone], submission=submission, **fields)
    return Job(record, Plan(None, 20.0, False))


@pytest.mark.parametrize(
    ("other", "mine", "first"),
    [
        (job(1), job(2), True),
        (job(2), job(1), False),
        (job(1, state="held"), job(2), False),
        (job(1), job(2, by_hand=True), False),
        (job(2, by_hand=True), job(1, at=NOW), True),
        (job(1), job(2, at=NOW), False),
        (job(2, at=NOW + 34), job(1), True),  # it needs its drones 15 s ahead
        (job(1, at=NOW + 36), job(2), False),
        (job(2, at=NOW + 5), job(1, at=NOW + 6), True),
        (job(1, at=NOW + 6), job(2, at=NOW + 5), False),
        (job(1, at=NOW + 5), job(2, at=NOW + 5), True),
    ],
)
def test_who_goes_first(other, mine, first):
    assert traffic.goes_first(other, mine, NOW) is first


def test_a_mission_waits_for_its_drone_to_be_down():
    assert traffic.wait_for_turn(job(1), [], ["cf1"], NOW) == "cf1 is still in the air"
    assert traffic.wait_for_turn(job(1), [], ["cf2"], NOW) is None


def obstacle(others, place=(0, 1.2, 0), airborne=()):
    return traffic.obstacle(job(2), LINE, others, {"cf2": place}, airborne, 0.4, NOW)


def test_only_a_drone_that_lands_or_has_an_earlier_mission_is_waited_for():
    assert obstacle([], airborne=["cf2"]).passing
    assert obstacle([job(1, "cf2")]).passing
    assert not obstacle([job(3, "cf2")]).passing


def test_a_mission_that_only_downloads_has_given_up_its_space():
    other = job(1, "cf2", state="running")
    other.space, other.run = LINE, SimpleNamespace(runner=SimpleNamespace(flights_over=False))
    assert obstacle([other], place=(2, 2, 0)).passing
    other.run.runner.flights_over = True
    assert obstacle([other], place=(2, 2, 0)) is None


def test_two_centimetres_count_as_a_move():
    before = {"cf1": (0, 0, 0), "cf2": (0, 1, 0)}
    assert not traffic.moved(before, before | {"cf2": (0.01, 1, 0)})
    assert traffic.moved(before, before | {"cf2": (0.03, 1, 0)})
