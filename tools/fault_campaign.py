"""Flies many dispersed missions, each with one fault at a random time, and counts how they end.

python -m tools.fault_campaign --missions 1000 [--seed 0] [--json]
"""

import argparse
import functools
import json
import random
import sys
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from rich.console import Console
from rich.progress import track

from gcs.dryrun.fast import fly_fast
from gcs.dryrun.rehearsal import SEEDS_APART, on_all_cores
from gcs.dryrun.scene import make_scene
from gcs.mission.compiler import compile_mission
from gcs.mission.file import load_mission
from gcs.mission.program import Program
from gcs.service.mission_run import Result
from gcs_sim.faults import KINDS

MISSION = Path(__file__).with_name("fault_campaign.yaml")
PAIR_MISSION = Path(__file__).with_name("fault_campaign_pair.yaml")

# The moment that each phase of these missions counts from, and its span in seconds.
PHASES = {
    "floor": ("start", 0.0, 1.5),
    "takeoff": ("takeoff", 0.0, 3.2),
    "cruise": ("takeoff", 3.2, 5.8),
    "climb": ("flip", 0.0, 0.7),
    "rotation": ("flip", 0.7, 1.15),
    "recovery": ("flip", 1.15, 3.2),
    "landing": ("flip", 3.2, 5.4),
}
# A mission that a fault ends must say one of these. Wind and a weak motor show only by their effects.
NAMED_BY = {
    "mocap-loss": ("mocap",),
    "occlusion": ("occluded", "mocap"),
    "marker-swap": ("marker swap", "body frame", "mocap attitude", "against mocap"),
    "body-swap": ("swap", "mocap"),
    "wrong-body": ("mocap",),
    "body-yaw-90": ("body frame", "marker swap", "mocap attitude", "against mocap"),
    "mocap-delay": ("delayed", "mocap"),
    "motive-restart": ("Motive", "mocap"),
    "link-loss": ("link",),
    "link-delay": ("link",),
    "low-battery": ("battery",),
    "weak-motor": ("propeller", "thrust left"),
    "gust": ("draught", "tracking error"),
    "reboot": ("rebooted", "link"),
    "upload-corrupt": ("corrupt",),
}
ENDINGS = ("completed", "refused", "landed", "crashed", "left the volume", "not down", "unnamed")


class Trial(NamedTuple):
    seed: int
    kind: str
    phase: str
    fault: str

    @property
    def mission(self) -> Path:
        return PAIR_MISSION if self.kind == "body-swap" else MISSION

    @property
    def command(self) -> str:
        options = f"--sim --fast --dispersion normal --seed {self.seed} --fault {self.fault}"
        return f"gcs run tools/{self.mission.name} {options}"


class Verdict(NamedTuple):
    trial: Trial
    ending: str
    reason: str | None
    touchdown_speed: float

    @property
    def acceptable(self) -> bool:
        """A copter that reboots in the air falls, whatever anyone does."""
        return self.ending in ENDINGS[:3] or (self.trial.kind, self.ending) == ("reboot", "crashed")


def draw_trials(missions: int, seed: int) -> list[Trial]:
    """Each kind meets each phase in turn. Half of the faults last for ever."""
    draw, kinds, phases = random.Random(seed), list(KINDS), list(PHASES)
    trials = []
    for number in range(missions):
        kind, phase = kinds[number % len(kinds)], phases[(number + number // len(kinds)) % len(phases)]
        moment, first, last = PHASES[phase]
        lasting = "" if draw.random() < 0.5 else f":{0.05 * 60 ** draw.random():.2f}"  # 0.05 to 3 s
        fault = f"{kind}@{moment}+{draw.uniform(first, last):.2f}{lasting}"
        trials.append(Trial(seed * SEEDS_APART + number, kind, phase, fault))
    return trials


@functools.cache
def _program(file: Path) -> Program:
    mission = load_mission(file)
    return compile_mission(mission, make_scene(mission.drones).lab)


def _ending(kind: str, result: Result) -> str:
    truths = result["truth"].values()
    if any(truth["crashed"] for truth in truths):
        return "crashed"
    if any(truth["left_volume"] for truth in truths):
        return "left the volume"
    if not all(truth["landed"] and truth["motors_off"] for truth in truths):
        return "not down"
    if result["status"] == "completed":
        return "completed"
    if not any(words in result["reason"] for words in NAMED_BY[kind]):
        return "unnamed"
    return "refused" if result["status"] == "refused" else "landed"


def fly_trial(trial: Trial) -> Verdict:
    program = _program(trial.mission)
    scene = make_scene(program.mission.drones, faults=[trial.fault]).dispersed("normal", trial.seed)
    result = fly_fast(program, scene)
    touchdown = max(truth["touchdown_speed"] for truth in result["truth"].values())
    return Verdict(trial, _ending(trial.kind, result), result["reason"], touchdown)


def _table(verdicts: list[Verdict]) -> str:
    rows = [("fault", "missions", *ENDINGS, "hardest touchdown"), ("---",) * (len(ENDINGS) + 3)]
    for kind in KINDS:
        if own := [verdict for verdict in verdicts if verdict.trial.kind == kind]:
            counts = Counter(verdict.ending for verdict in own)
            hardest = f"{max(verdict.touchdown_speed for verdict in own):.2f} m/s"
            rows.append((f"`{kind}`", str(len(own)), *(str(counts[ending]) for ending in ENDINGS), hardest))
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--missions", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--json", action="store_true")
    args = parser.parse_args()
    trials = draw_trials(args.missions, args.seed)
    verdicts = list(
        track(on_all_cores(fly_trial, trials), "flying", len(trials), console=Console(stderr=True))
    )
    failures = [verdict for verdict in verdicts if not verdict.acceptable]
    if args.json:
        print(json.dumps([verdict._asdict() | {"trial": verdict.trial._asdict()} for verdict in verdicts]))
    else:
        print(_table(verdicts))
        for failure in failures:
            print(f"\n{failure.ending}: {failure.reason}\n  {failure.trial.command}")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
