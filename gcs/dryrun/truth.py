"""The simulator's truth, and what it adds to a result once the flight is over."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gcs.logs.arrays import take
from gcs.logs.metrics import flip_metrics
from gcs.logs.trajectories import compare, metrics_in_order
from gcs.model.track import Track
from gcs.service.mission_run import Amend, MissionRun, Result

if TYPE_CHECKING:
    from gcs_sim.lab import VirtualLab

_REST_KEPT = 4.0  # s; longer than a flip is judged for
_SETTLE_SECONDS = 0.2  # on its legs
_FALL_SECONDS = 1.0  # for a copter whose motors were cut to reach the floor


@dataclass(frozen=True)
class Truth:
    verdicts: dict[str, dict[str, bool | float]]
    tracks: dict[str, Track]  # on the daemon's clock
    unfired: tuple[str, ...] = ()  # the faults asked for that have not fired


def truth_of(lab: "VirtualLab", origin: float, names: Iterable[str] | None = None) -> Truth:
    """`origin` is the daemon's time at the lab's start."""
    tracks = {}
    for name in names or lab.drones:
        columns = lab.drones[name].body.truth()
        tracks[name] = Track("truth", **columns | {"t": columns["t"] + origin})
    unfired = (str(fault) for fault in lab.injector.unfired if fault.drone in (None, *tracks))
    return Truth(lab.verdicts(), tracks, tuple(unfired))


def with_truth(fetch: Callable[[], Awaitable[Truth]]) -> Amend:
    async def amend(run: MissionRun, result: Result) -> None:
        if result["status"] != "refused":
            await asyncio.sleep(_SETTLE_SECONDS if result["status"] == "completed" else _FALL_SECONDS)
        truth = await fetch()
        records = sorted(
            (r for executor in run.executors.values() for r, _ in executor.flips), key=lambda r: r.triggered
        )
        measured = (flip_metrics(truth.tracks[record.drone], record) for record in records)
        result["flips"] = [metrics for metrics in measured if metrics]
        result["trajectories"] = metrics_in_order(
            compare(record, "truth", truth.tracks[name].t, truth.tracks[name].position)
            for name, executor in run.executors.items()
            for record in executor.follower.records
        )
        result["truth"] = {name: truth.verdicts[name] for name in run.executors}
        hold_to_truth(result)
        result["unfired_faults"] = [*truth.unfired]
        for fault in truth.unfired:
            upload = fault.startswith("upload-corrupt")
            why = "nothing was uploaded while it lasted" if upload else "the run ended before its moment came"
            result["problems"].append(f"--fault {fault} never fired: {why}")
            run.journal.say(result["problems"][-1], "warning")
        if run.folder:
            for name in run.executors:
                run.folder.recorder.write_truth(name, without_idle_end(truth.tracks[name]))

    return amend


def hold_to_truth(result: Result) -> None:
    """Corrects a status that the result's `truth` contradicts, and keeps the one that a real lab would have had."""
    result["station_status"] = result["status"]
    verdicts = result["truth"].items()
    aloft = [name for name, verdict in verdicts if not (verdict["landed"] and verdict["motors_off"])]
    if crashed := [name for name, verdict in verdicts if verdict["crashed"]]:
        result["status"] = "crashed"
        result["reason"] = (
            result["reason"] or f"{crashed[0]} crashed in the simulator, unnoticed by the ground"
        )
    elif result["status"] == "crashed":
        result["status"] = "aborted"
        result["reason"] += "; but in the simulator nothing crashed"
    elif aloft and result["status"] == "completed":
        result["status"] = "aborted"
        result["reason"] = f"{aloft[0]} did not end on the floor with its motors off, unnoticed by the ground"


def without_idle_end(track: Track) -> Track:
    """Drops the long rest on the floor during a download."""
    moving = track.t[np.abs(track.velocity).max(axis=1) > 0.01]
    return take(track, np.flatnonzero(track.t <= moving[-1] + _REST_KEPT)) if len(moving) else track
