"""What all benchmarks share."""

import contextlib
import os
import statistics
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

Figures = dict[str, Any]


class Skipped(Exception):
    """Something that this benchmark needs is not on this machine."""


def at_most(value: float, limit: float) -> Figures:
    return {"value": value, "target": f"<= {limit:g}", "met": bool(value <= limit)}


def at_least(value: float, limit: float) -> Figures:
    return {"value": value, "target": f">= {limit:g}", "met": bool(value >= limit)}


def side_by_side(contenders: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Each one's median seconds. They take turns, so that the machine's moods fall on all alike."""
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, work in contenders.items():
            began = time.perf_counter()
            kept = work()  # freeing it is not part of the work
            times[name].append(time.perf_counter() - began)
            del kept
    return {name: statistics.median(seconds) for name, seconds in times.items()}


@contextlib.contextmanager
def on_one_core() -> Iterator[None]:
    """This thread, and what it starts meanwhile."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)
