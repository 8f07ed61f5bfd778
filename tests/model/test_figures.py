"""A message never shows a value that is over its limit as equal to that limit."""

import math

import numpy as np
import pytest

from gcs.errors import Refused
from gcs.flight.setpoints import Request, complete
from gcs.mission import legs
from gcs.mission.airspace import require_inside
from gcs.model.figures import beside, significant
from gcs.model.volume import DEFAULT_VOLUME, Room
from gcs.service.space import Space
from tests.mission.crossing_steps import goto
from tests.mission.test_timetable import UP, route_of


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((1.9, 1.8), "1.90"),
        ((1.803, 1.8), "1.803"),
        ((1.8, 1.803), "1.800"),
        ((0.49996, 0.5), "0.49996"),
        ((-0.001, 0.0), "-0.001"),
        ((3600.2, 3600, 0), "3600.2"),
        ((1.8, 1.8), "1.80"),
        ((math.nan, 1.8), "nan"),
    ],
)
def test_a_value_gets_the_decimals_that_tell_it_from_its_limit(arguments, text):
    assert beside(*arguments) == text


@pytest.mark.parametrize(
    ("value", "limit", "text"),
    [
        (0.026258, 0.01, "0.0263"),
        (0.00061996, 0.00062, "0.00061996"),
        (0.01504, 0.015, "0.01504"),
        (0.01504, 0.01502, "0.01504"),
        (math.nan, 1.0, "nan"),
    ],
)
def test_a_small_value_keeps_its_digits_and_its_side_of_the_limit(value, limit, text):
    assert significant(value, limit) == text


def spot(x):
    return Space(np.array([[x, 0.0]]))


@pytest.mark.parametrize(
    ("attempt", "text"),
    [
        (
            lambda: require_inside(np.array([[1.803, 0, 1]]), DEFAULT_VOLUME, may_touch_floor=False),
            "x = 1.803 m, and the volume allows 1.800 m",
        ),
        (lambda: Room(0.7, 1, 1, 1).require([(0, 0, 0.703)]), "needs 0.903 m .* ceiling is 0.900 m away"),
        (lambda: route_of(UP, goto("cf1", 0.28, 0.72, 0.6), crossing=False), "within 0.396 m.* needs 0.4 m"),
        (lambda: route_of(UP, goto("cf1", 0.28, 0.72, 1.6)), "within 0.396 m.* needs 0.4 m"),
        (
            lambda: complete(Request((0, 0, 1), (2.003, 0, 0)), 0, 0.2, [], (0, 0, 1), 0),
            "2.003 m/s, limit 2.000",
        ),
    ],
)
def test_a_near_miss_is_refused_with_figures_that_differ(attempt, text):
    with pytest.raises(Refused, match=text):
        attempt()


def test_two_missions_that_nearly_fit_show_why_they_do_not():
    assert spot(0.0).clash(spot(0.5), 0.503) == "0.500 m, and separation needs 0.503 m"


@pytest.mark.parametrize("distance", [0.5, 1.0, 1.5, 2.0])
def test_the_time_that_a_refusal_names_for_a_move_is_enough(distance):
    ends = legs.Place((0, 0, 1), 0), legs.Place((distance, 0, 1), 0)
    with pytest.raises(Refused) as refusal:
        legs.line(*ends, 0.1)
    legs.line(*ends, float(str(refusal.value).split()[-2]))
