"""Whose turn it is. Jobs, places and a time go in; the reason to wait comes out."""

import math
import time
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from gcs.model.rotations import Vector
from gcs.service.job import Job
from gcs.service.space import Space

LEAD_SECONDS = 15.0  # before its start time, a mission takes its drones and gets them ready


class Obstacle(NamedTuple):
    text: str
    passing: bool  # False: no mission will take it away


def clock_time(moment: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(moment))


def goes_first(other: Job, job: Job, now: float) -> bool:
    """Whether a queued job has the right of way over `job`.

    Timed missions go in the order of their times, and the others in the order of their numbers, but only if
    they would end before a timed one needs their drones. A flight by hand waits for no queue.
    """
    if other is job or not other.queued or job.record.by_hand:
        return False
    mine, theirs = job.record.submission.at, other.record.submission.at
    if other.record.by_hand:
        return True
    if theirs is None:
        return mine is None and other.record.id < job.record.id
    if mine is None:
        return now + (job.plan.seconds if job.plan else 0.0) > theirs - LEAD_SECONDS
    return (theirs, other.record.id) < (mine, job.record.id)


def wait_for_turn(job: Job, jobs: Iterable[Job], airborne: Collection[str], now: float) -> str | None:
    at, drones = job.record.submission.at, set(job.record.drones)
    if at is not None and now < at - LEAD_SECONDS:
        return f"starts at {clock_time(at)}"
    for other in jobs:
        if other is job or not (shared := drones.intersection(other.record.drones)):
            continue
        if other.space:
            return f"{min(shared)} is in use by {other}"
        if goes_first(other, job, now):
            return f"{min(shared)} goes to {other} first" + _timed(other)
    return next((f"{name} is still in the air" for name in job.record.drones if name in airborne), None)


def _timed(job: Job) -> str:
    at = job.record.submission.at
    return "" if at is None else f", which starts at {clock_time(at)}"


def obstacle(
    job: Job,
    space: Space,
    jobs: Collection[Job],
    places: Mapping[str, Vector],
    airborne: Collection[str],
    separation: float,
    now: float,
) -> Obstacle | None:
    """What is in the way of `space`. `places` has the drones that mocap sees."""
    accounted = set(job.record.drones)
    for other in jobs:
        if other is not job and other.space and not (other.run and other.run.runner.flights_over):
            accounted.update(other.record.drones)
            if clash := space.clash(other.space, separation):
                return Obstacle(f"its path comes near that of {other}: {clash}", True)
    others = {name: place for name, place in places.items() if name not in accounted}
    for name, where in space.drones_in_the_way(others, airborne, separation):
        if name in airborne:
            return Obstacle(where, True)
        if mover := next((o for o in jobs if name in o.record.drones and goes_first(o, job, now)), None):
            return Obstacle(f"{where}; {mover} may move it", True)
        return Obstacle(where, False)
    return None


def moved(before: Mapping[str, Vector], after: Mapping[str, Vector]) -> bool:
    return any(math.dist(place, after[name]) > 0.02 for name, place in before.items())
