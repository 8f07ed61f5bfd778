from itertools import islice

import numpy as np
import pytest

from gcs.maneuver.tuning import INITIAL_POINTS, best_of, search

BOX = ((-2, -1), (2, 3))


def rosenbrock(point):
    """Zero at (1, 1), at the end of a curved valley."""
    return np.array([10 * (point[1] - point[0] ** 2), 1 - point[0]])


def test_components_follow_a_valley_to_its_zero():
    history = list(islice(search(rosenbrock, *BOX), 45))
    assert best_of(history[:INITIAL_POINTS]).norm > 0.3
    assert best_of(history).point == pytest.approx((1, 1), abs=0.02)


def test_a_zero_outside_the_box_leads_to_its_edge():
    history = list(islice(search(lambda point: point - (5, 1), *BOX), 30))
    assert max(evaluation.point[0] for evaluation in history) <= 2
    assert best_of(history).point == pytest.approx((2, 1), abs=0.1)


def test_the_papers_algorithm_improves_on_its_initial_points():
    history = list(islice(search(lambda point: point - (1, 1), *BOX, "paper"), INITIAL_POINTS + 4))
    assert best_of(history).norm < best_of(history[:INITIAL_POINTS]).norm / 2


@pytest.mark.parametrize("algorithm", ["components", "paper"])
def test_a_resumed_search_goes_on_as_it_would_have(algorithm):
    whole = list(islice(search(rosenbrock, *BOX, algorithm, 3), INITIAL_POINTS + 2))
    for cut in (5, INITIAL_POINTS + 1):
        assert next(search(rosenbrock, *BOX, algorithm, 3, whole[:cut])) == whole[cut]
    assert next(search(rosenbrock, *BOX, algorithm, 4)) != whole[0]
