"""How far a landing without poses may drift, and where a mission leaves it less room than that."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gcs.flight.evidence import DESCENT_SPEED
from gcs.mission.airspace import BLOCK_ROWS
from gcs.mission.route import Fork, Route, Stage, stages_of
from gcs.mission.steps import Flip
from gcs.model.figures import beside
from gcs.model.flip import Array
from gcs.model.lab import Lab

# The estimator's 95th percentile on real flights, 0.30 m after 2 s without poses and 0.62 m after 3 s, as a power law.
_DRIFT, _DRIFT_SECONDS = 0.30, 2.0
_GROWTH = math.log(0.62 / _DRIFT) / math.log(3.0 / _DRIFT_SECONDS)
_BEFORE_DESCENT = 0.55  # s from the last pose until the copter descends
_WALL = "a wall"


class _Approach(NamedTuple):
    shortfall: float  # m by which the drift exceeds the distance
    crossing: bool  # two drones pass over each other there
    sentence: str


def blind_drift(height: float) -> float:
    """Metres within which 95 % of blind landings stay, from this many metres above the floor."""
    seconds = _BEFORE_DESCENT + max(height, 0.0) / DESCENT_SPEED
    return _DRIFT * math.pow(seconds / _DRIFT_SECONDS, _GROWTH)


def drift_warnings(route: Route, lab: Lab) -> list[str]:
    """At most two: one for drones that fly nearer to a wall or each other than they may drift, and one for crossings.

    Each describes its worst case. Places that are not known yet pass, as does a drone that no step names.
    """
    worst: dict[frozenset[str], _Approach] = {}
    for pair, approach in _approaches(route, lab):
        if pair not in worst or approach.shortfall > worst[pair].shortfall:
            worst[pair] = approach
    warnings = []
    for crossing in (False, True):
        if cases := [approach for approach in worst.values() if approach.crossing == crossing]:
            count = f" (the worst of {len(cases)} such cases)" if len(cases) > 1 else ""
            warnings.append(max(cases, key=lambda case: case.shortfall).sentence + count)
    return warnings


def _approaches(route: Route, lab: Lab) -> Iterator[tuple[frozenset[str], _Approach]]:
    """For each leg and obstacle that are too near: the drone's and the obstacle's names, and the worst point."""
    starts = {name: path[:1] for name, path in route.swept().items()}
    for stage, places in _with_places(route, route.stages, starts):
        for name, leg in stage.legs.items():
            heights = leg.path[:, 2] - lab.volume.floor
            drifts = np.array([blind_drift(height) for height in heights.tolist()])
            for obstacle, distances in _distances(name, stage, places, lab):
                shortfalls = np.nan_to_num(drifts - distances, nan=0.0)
                at = shortfalls.argmax()
                if shortfalls[at] <= 0:
                    continue
                distance, drift = distances[at], drifts[at]
                crossing = route.crossing and obstacle != _WALL and bool(distance < lab.separation)
                if crossing:
                    text = (
                        f"the paths of {name} and {obstacle} cross; if both lose their poses or their link just "
                        "there, neither can give way, and one may land on the other"
                    )
                else:
                    text = (
                        f"{name} flies {beside(distance, drift)} m from {obstacle} at a height of {heights[at]:.2f} m, "
                        f"and a landing without poses from there may drift {beside(drift, distance)} m; "
                        "fly lower, or further away"
                    )
                yield (
                    frozenset((name, obstacle)),
                    _Approach(shortfalls[at], crossing, f"{stage.step.place}: {text}"),
                )


def _with_places(
    route: Route, items: Iterable[Stage | Fork], places: dict[str, Array]
) -> Iterator[tuple[Stage, dict[str, Array]]]:
    """Each stage, with all the points at which each drone may be meanwhile."""
    for item in items:
        moves = route.swept([item])
        if isinstance(item, Stage):
            yield item, places | moves
        else:  # branches keep no common time
            for branch in item.branches:
                own = {name: path[:1] for name, path in route.swept(branch).items()}
                yield from _with_places(route, branch, places | moves | own)
        for stage in stages_of([item]):
            places = places | {name: np.array([leg.end.position]) for name, leg in stage.legs.items()}


def _distances(name: str, stage: Stage, places: dict[str, Array], lab: Lab) -> Iterator[tuple[str, Array]]:
    """From each point of the drone's leg to the nearest wall and to each other drone, seen from above."""
    here = places[name][:, :2]
    yield _WALL, np.minimum(here - lab.volume.min[:2], lab.volume.max[:2] - here).min(axis=1)
    for other, there in places.items():
        if other == name:
            continue
        if other in stage.legs and len(there) == len(here) and not isinstance(stage.step, Flip):
            yield other, np.linalg.norm(here - there[:, :2], axis=1)  # they move in step
        else:
            blocks = (
                here[first : first + BLOCK_ROWS, None] - there[:, :2]
                for first in range(0, len(here), BLOCK_ROWS)
            )
            yield other, np.concatenate([np.fmin.reduce(np.linalg.norm(b, axis=2), axis=1) for b in blocks])
