import numpy as np

from tools.bench import tuning


def test_least_squares_keeps_to_its_budget_and_finds_a_root():
    history = tuning._least_squares(lambda point: point**2 - [4, 9], [0, 1], [5, 4], 0, 40, 1e-3)
    assert len(history) == 40
    assert np.allclose(tuning.best_of(history).point, [2, 3], atol=1e-4)
