"""‖e‖ after 150 evaluations on the plant `paper`: one GP for each error, against scikit-optimize on the norm.

Both start from the same points. Nearly all of the time, several minutes, is scikit-optimize's.
"""

import multiprocessing
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from pathlib import Path

from threadpoolctl import threadpool_limits

from gcs.dryrun.plants import default_airframe, load_plant
from gcs.dryrun.tuning import objective
from gcs.maneuver.envelope import search_box
from gcs.maneuver.tuning import Algorithm, best_of, search
from tools.bench.measuring import Figures, at_least

SEEDS, EVALUATIONS = 5, 150
_ALGORITHMS: tuple[Algorithm, ...] = ("paper", "components")  # the slower first, so the cores finish together


def _search(algorithm: Algorithm, seed: int) -> tuple[float, float]:
    """The least ‖e‖, and the CPU seconds."""
    plant = load_plant("paper")
    airframe, began = default_airframe(plant), time.process_time()
    with threadpool_limits(1):
        steps = search(objective(plant, airframe, seed), *search_box(airframe), algorithm, seed)
        return best_of(list(islice(steps, EVALUATIONS))).norm, time.process_time() - began


def measure(scratch: Path) -> Figures:
    figures: Figures = {}
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        searches = {name: [pool.submit(_search, name, seed) for seed in range(SEEDS)] for name in _ALGORITHMS}
        for name, futures in searches.items():
            norms, seconds = zip(*(future.result() for future in futures), strict=True)
            figures[name] = {
                "median": statistics.median(norms),
                "least": min(norms),
                "most": max(norms),
                "cpu_seconds_a_seed": statistics.mean(seconds),
            }
    return figures | {
        "times_lower": at_least(figures["paper"]["median"] / figures["components"]["median"], 10)
    }
