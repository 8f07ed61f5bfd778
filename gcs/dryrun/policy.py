"""The lab file's rule that a flip's plan and airframe must have passed a rehearsal, and the cache of results."""

import contextlib
import functools
import hashlib
import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import Progress

from gcs import __version__
from gcs.dryrun.rehearsal import rehearse
from gcs.dryrun.scene import make_scene
from gcs.errors import GcsError, Refused
from gcs.mission.compiler import compile_mission
from gcs.mission.program import FlipKey, Program
from gcs.mission.steps import Hover, Land, Takeoff
from gcs.model.lab import Lab, RehearsalPolicy
from gcs.model.storage import cache_folder, write_whole
from gcs_sim.board import library


@functools.cache
def _build() -> str:
    """Names the compiled on-board core and plant, so that a changed controller is rehearsed again."""
    return hashlib.sha256(Path(library._name).read_bytes()).hexdigest()[:8]


def _file(program: Program, key: FlipKey, dispersion: str) -> Path:
    # The airframe, and how poses reach it.
    unrelated = {"uri": "", "body": "", "dongle": None, "table": None}
    copter = program.lab.drones[key[0]].model_copy(update=unrelated)
    name = f"{program.flips[key].plan.digest()}-{copter.digest()}-{dispersion}-{__version__}-{_build()}.json"
    return cache_folder() / "rehearsals" / name


def _read(file: Path) -> dict[str, Any] | None:
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        stored = json.loads(file.read_text())
        if stored["version"] == 1 and 0 <= stored["successes"] <= stored["runs"]:
            return {name: stored[name] for name in ("runs", "successes", "failure")}
    return None


def _write(file: Path, summary: dict[str, Any]) -> dict[str, Any]:
    failure = summary["failures"][0]["reason"] if summary["failures"] else None
    verdict = {"runs": summary["runs"], "successes": summary["successes"], "failure": failure}
    with contextlib.suppress(GcsError, OSError):
        write_whole(file, json.dumps({"version": 1, **verdict}).encode())
    return verdict


def remember(program: Program, summary: dict[str, Any], policy: RehearsalPolicy) -> None:
    """Lets a whole mission's rehearsal, on the plants that its airframes describe, count for its flips.

    A failed one is not kept, since its flips may not be to blame.
    """
    for key in program.flips if policy.is_met(summary["successes"], summary["runs"]) else ():
        file = _file(program, key, summary["dispersion"])
        if (_read(file) or {"runs": 0})["runs"] <= summary["runs"]:
            _write(file, summary)


def _rehearse_flip(program: Program, key: FlipKey, lab: Lab) -> dict[str, Any]:
    drone, step, height = key
    flip = step.model_copy(update={"drone": None, "controller": "nominal", "table": None})
    # Straight after the climb, the check of the thrust left refuses some copters that pass it after a hover.
    steps = (Takeoff(height=height - lab.volume.floor), Hover(seconds=1), flip, Land())
    scene = make_scene([drone], lab)
    trial = compile_mission(replace(program.mission, drones=(drone,), steps=steps), scene.lab)
    policy = lab.rehearsal
    print(
        f"rehearsing {drone}'s {step.direction} flip {policy.runs} times, as the lab file asks",
        file=sys.stderr,
    )
    with Progress(console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task("rehearsing", total=policy.runs)
        return rehearse(trial, scene, policy.runs, policy.dispersion, on_run=lambda: progress.advance(task))


def require_rehearsed(program: Program) -> list[dict[str, Any]]:
    """Rehearses each flip that has no stored result yet, and returns the results. Refused if one falls short."""
    policy, verdicts = program.lab.rehearsal, {}
    for key, order in program.flips.items():
        file = _file(program, key, policy.dispersion)
        verdict = _read(file)
        if verdict is None or verdict["runs"] < policy.runs:
            verdict = _write(file, _rehearse_flip(program, key, program.lab))
        if not policy.is_met(verdict["successes"], verdict["runs"]):
            cause = (
                f"{key[1].place}: {key[0]}'s flip passed {verdict['successes']} of {verdict['runs']} rehearsals, and "
                f"the lab file asks for {policy.successes} of {policy.runs}; one failure was: {verdict['failure']}"
            )
            fix = "See `gcs rehearse`, or fly it anyway with --skip-rehearsal"
            raise Refused(f"{cause}. {fix}", cause=cause, fix=fix)
        verdicts[file] = {
            "plan": order.plan.digest(),
            "runs": verdict["runs"],
            "successes": verdict["successes"],
        }
    return list(verdicts.values())
