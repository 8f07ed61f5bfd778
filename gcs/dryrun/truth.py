"""The simulator's truth, and what it adds to a result once the flight is over."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from gcs.logs.metrics import flip_metrics
from gcs.model.track import Track
from gcs.service.mission_run import Amend, MissionRun, Result
from gcs_sim.lab import VirtualLab

_FALL_SECONDS = 1.0  # for a copter whose motors were cut to reach the floor


@dataclass(frozen=True)
class Truth:
    verdicts: dict[str, dict[str, bool | float]]
    tracks: dict[str, Track]  # on the daemon's clock


def truth_of(lab: VirtualLab, origin: float) -> Truth:
    """`origin` is the daemon's time at the lab's start."""
    tracks = {}
    for name, drone in lab.drones.items():
        columns = drone.body.truth()
        tracks[name] = Track("truth", **columns | {"t": columns["t"] + origin})
    return Truth(lab.verdicts(), tracks)


def with_truth(fetch: Callable[[], Awaitable[Truth]]) -> Amend:
    async def amend(run: MissionRun, result: Result) -> None:
        if result["status"] != "refused":
            await asyncio.sleep(0.1 if result["status"] == "completed" else _FALL_SECONDS)
        truth = await fetch()
        records = sorted((r for crew in run.crews.values() for r, _ in crew.flips), key=lambda r: r.triggered)
        measured = (flip_metrics(truth.tracks[record.drone], record) for record in records)
        result["flips"] = [metrics for metrics in measured if metrics]
        result["truth"] = {name: truth.verdicts[name] for name in run.crews}
        if crashed := [name for name, verdict in result["truth"].items() if verdict["crashed"]]:
            result["status"] = "crashed"
            result["reason"] = (
                result["reason"] or f"{crashed[0]} crashed in the simulator, unnoticed by the ground"
            )
        if run.folder:
            for name in run.crews:
                run.folder.recorder.write_truth(name, truth.tracks[name])

    return amend
