"""‖e‖ after 150 evaluations on the plant `paper`: one GP for each error, against scikit-optimize on the norm.

Both start from the same points. Nearly all of the time, several minutes, is scikit-optimize's.
"""

import json
import statistics
import time
from itertools import islice
from typing import Any, get_args

from threadpoolctl import threadpool_limits

from gcs.dryrun.plants import default_airframe, load_plant
from gcs.dryrun.tuning import objective
from gcs.maneuver.envelope import search_box
from gcs.maneuver.tuning import Algorithm, best_of, search

TARGET_RATIO = 10


def _run(algorithm: Algorithm, seeds: int, evaluations: int) -> dict[str, Any]:
    plant = load_plant("paper")
    airframe, started = default_airframe(plant), time.process_time()
    searches = (
        search(objective(plant, airframe, seed), *search_box(airframe), algorithm, seed)
        for seed in range(seeds)
    )
    norms = [best_of(list(islice(steps, evaluations))).norm for steps in searches]
    seconds = (time.process_time() - started) / seeds
    return {"norms": norms, "median": statistics.median(norms), "cpu_seconds_per_seed": seconds}


def measure(seeds: int = 5, evaluations: int = 150) -> dict[str, Any]:
    with threadpool_limits(1):
        results = {algorithm: _run(algorithm, seeds, evaluations) for algorithm in get_args(Algorithm)}
    ratio = results["paper"]["median"] / results["components"]["median"]
    return {
        "evaluations": evaluations,
        **results,
        "ratio": ratio,
        "target": TARGET_RATIO,
        "met": ratio >= TARGET_RATIO,
    }


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
