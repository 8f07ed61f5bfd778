"""A mission flown many times on the virtual clock, each time by a slightly different copter."""

import math
import multiprocessing
import os
import signal
import tempfile
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from gcs.dryrun.fast import fly_fast
from gcs.dryrun.scene import Scene
from gcs.dryrun.virtual_world import VirtualStage
from gcs.errors import GcsError
from gcs.mission.program import Program
from gcs.mission.steps import Learn, actions
from gcs.service.mission_run import Result, RunOptions
from gcs_sim.plant import Dispersion

Job = TypeVar("Job")
Answer = TypeVar("Answer")

SEEDS_APART = 100_000  # so that rehearsals with different seeds share no run
METRICS = ("psi_max", "psi_rms", "position_error_max", "end_error")
_Z_95 = 1.959964


def on_all_cores(work: Callable[[Job], Answer], jobs: Sequence[Job]) -> Iterator[Answer]:
    """The answers in the order of the jobs."""
    cores = min(
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, len(jobs)
    )
    if cores < 2 or len(jobs) < 4:
        yield from map(work, jobs)
        return
    pool = ProcessPoolExecutor(cores, multiprocessing.get_context("spawn"), _become_worker)
    try:
        yield from pool.map(work, jobs)
    except BrokenProcessPool:
        raise GcsError("a rehearsal's worker process died") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _become_worker() -> None:
    """Leaves Ctrl-C to the parent, and ends with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def follow() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


def failure_of(result: Result) -> str | None:
    """None if the mission completed, every flip succeeded within its room, and every drone stayed inside and landed."""
    if result["status"] != "completed":
        return f"{result['status']}: {result['reason']}"
    for flip in result["flips"]:
        if not flip["success"]:
            return f"{flip['drone']}'s flip {flip['failure']}"
        if not flip["inside_margin"]:
            return f"{flip['drone']}'s flip went {-flip['room_left']:.2f} m beyond the room that was checked for it"
    for name, truth in result["truth"].items():
        if truth["left_volume"]:
            return f"{name} left the volume"
        if not (truth["landed"] and truth["motors_off"]):
            return f"{name} did not end on the floor with its motors off"
    return None


def fly_once(job: tuple[Program, Scene]) -> Result:
    """The result, with `swept`: the lowest and highest corner of where the drones were."""
    program, scene = job
    stage = VirtualStage(scene)
    if any(isinstance(step, Learn) for step in actions(program.mission.steps)):
        with tempfile.TemporaryDirectory() as folder:  # learning reads the run's logs
            result = fly_fast(program, stage, RunOptions(Path(folder), report=False))
    else:
        result = fly_fast(program, stage)
    drones = stage.virtual_lab.drones
    places = np.vstack([drones[name].body.truth()["position"] for name in program.mission.drones])
    return result | {"seed": scene.setup.seed, "swept": (places.min(axis=0), places.max(axis=0))}


def wilson_interval(successes: int, runs: int) -> tuple[float, float]:
    """The 95 % confidence interval of a success rate."""
    rate, spread = successes / runs, _Z_95**2 / runs
    half = math.sqrt(spread * rate * (1 - rate) + spread**2 / 4)
    return max(0.0, (rate + spread / 2 - half) / (1 + spread)), min(
        1.0, (rate + spread / 2 + half) / (1 + spread)
    )


def rehearse(
    program: Program,
    scene: Scene,
    runs: int,
    dispersion: Dispersion = "normal",
    seed: int = 0,
    on_run: Callable[[], None] = lambda: None,
) -> dict[str, Any]:
    """A failure's `seed` repeats it in `gcs run --sim --fast --dispersion … --seed …`."""
    jobs = [(program, scene.dispersed(dispersion, seed * SEEDS_APART + n)) for n in range(runs)]
    results = []
    for result in on_all_cores(fly_once, jobs):
        results.append(result)
        on_run()
    failures = [{"seed": r["seed"], "reason": reason} for r in results if (reason := failure_of(r))]
    flips = [flip for result in results for flip in result["flips"]]
    corners = np.array([result["swept"] for result in results])
    successes = runs - len(failures)
    unfired = Counter(fault for result in results for fault in result["unfired_faults"])
    return {
        "version": 1,
        "runs": runs,
        "successes": successes,
        "success_rate": successes / runs,
        "confidence_interval": wilson_interval(successes, runs),
        "crashes": sum(result["status"] == "crashed" for result in results),
        "failures": failures,
        "problems": [f"--fault {fault} never fired in {n} of {runs} runs" for fault, n in unfired.items()],
        "percentiles": {
            name: dict(
                zip(
                    ("p50", "p90", "p99", "max"),
                    np.percentile([f[name] for f in flips], (50, 90, 99, 100)).tolist(),
                    strict=True,
                )
            )
            for name in (METRICS if flips else ())
        },
        "swept": {
            "min": corners[:, 0].min(axis=0).round(3).tolist(),
            "max": corners[:, 1].max(axis=0).round(3).tolist(),
        },
        "plant": scene.plant_name,
        "dispersion": dispersion,
        "seed": seed,
    }
