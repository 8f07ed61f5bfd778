"""Which rule holds between two drones in flight, and where one lands that must give way."""

import math
from types import SimpleNamespace

import pytest

from gcs.flight.giving_way import Hazard, choose_way, landing_path
from gcs.flight.neighbours import Neighbours
from gcs.flight.states import FlightState
from gcs.model.telemetry import Pose
from gcs.model.volume import Volume

ROOM = Volume(min=(-2, -2, 0), max=(2, 2, 10))


def pose(position, velocity=(0, 0, 0), t=0.0):
    return Pose(t, t, 0, position, None, velocity)


def pair(other, state=FlightState.FLYING, crossing=("a", "b")):
    lab = SimpleNamespace(separation=0.4)
    fleet = {
        "a": SimpleNamespace(name="a", lab=lab, state=FlightState.FLYING, fresh_pose=pose((0, 0, 1))),
        "b": SimpleNamespace(name="b", lab=lab, state=state, fresh_pose=other),
    }
    neighbours = Neighbours(fleet["a"], fleet)
    neighbours.crossing = frozenset(crossing)
    return neighbours


def test_drones_that_may_cross_are_held_to_the_ellipsoid():
    above = pair(pose((0, 0, 1.61)))
    assert (above.nearest(), above.intrusion) == (None, None)
    assert pair(pose((0.25, 0, 1))).intrusion is None
    assert pair(pose((0.1, 0, 1.7), (0, 0, -0.8))).intrusion == (
        "coming within 0.10 m aside and 0.50 m below b, limits 0.24 m level and 0.6 m stacked"
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"crossing": ()},
        {"crossing": ("a", "c")},
        *({"state": FlightState[name]} for name in ("GROUNDED", "TAKING_OFF", "FLIPPING", "LANDING")),
    ],
)
def test_any_other_needs_its_whole_column(keys):
    neighbours = pair(pose((0.1, 0, 1.3)), **keys)
    assert (neighbours.nearest(), neighbours.intrusion) == (("b", pytest.approx(0.1)), None)


@pytest.mark.parametrize("start", [2.0, 2.3, 2.6, 2.9, 6.0])
def test_one_that_rushes_in_from_afar_is_seen_as_early_as_ever(start):
    neighbours = pair(None, crossing=())
    for t in (tick * 0.02 for tick in range(100)):
        x, speed = start - 3 * t - 4 * t * t, 3 + 8 * t
        neighbours.fleet["a"].fresh_pose = pose((0, 0, 1), t=t)
        neighbours.fleet["b"].fresh_pose = pose((x, 0, 1), (-speed, 0, 0), t)
        if (soon := x - 0.25 * speed) < 0.28:
            break
    assert neighbours.nearest() == ("b", pytest.approx(max(soon, 0), abs=1e-6))


def way_from(position, *others, **keys):
    hazards = [Hazard(landing_path(pose(other), 0, 0), **keys) for other in others]
    return choose_way(pose(position), 0, hazards, ROOM)


def test_one_with_a_clear_way_down_lands_at_once():
    assert way_from((0, 0, 1)) is None
    assert way_from((0, 0, 1.5), (0.44, 0, 0.5)) is None


@pytest.mark.parametrize(("own", "other"), [(1.4, 0.5), (0.5, 1.4), (9, 0.5)])
def test_one_in_a_stack_moves_aside_at_its_height(own, other):
    x, y, z = way_from((0, 0, own), (0, 0, other)).goal
    assert (math.hypot(x, y), z) == (pytest.approx(0.5), own)


def test_it_leaves_a_blind_drone_more_room():
    assert math.hypot(*way_from((0, 0, 0.5), (0, 0, 1.4), drift=0.15).goal[:2]) == pytest.approx(1.0)


def test_it_keeps_away_from_walls_and_from_third_drones():
    x, y, _ = way_from((1.8, 1.8, 1.4), (1.8, 1.8, 0.5), (1.3, 1.8, 1.4)).goal
    assert 1.5 < x <= 1.8
    assert y < 1.4
