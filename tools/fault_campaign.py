"""Flies many dispersed missions with faults at random times, and compares each result with the truth.

python -m tools.fault_campaign --missions 5000 [--plant cf21bl] [--seed 0] [--json]
python -m tools.fault_campaign --missions 5000 --no-faults     # the same missions, those above 60 % of charge
python -m tools.fault_campaign --trial 17                      # one of them, with its events
"""

import argparse
import json
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

from rich.console import Console
from rich.progress import track

from gcs.dryrun.fast import fly_fast
from gcs.dryrun.rehearsal import SEEDS_APART, on_all_cores
from gcs.dryrun.virtual_world import VirtualStage
from gcs.flight.evidence import CRASH_SPEED
from gcs.flight.journal import Event, Transfer
from gcs.service.mission_run import MissionRun, Result
from gcs_sim.faults import KINDS
from tools.campaign_trials import FLIPS, PLANTS, Trial, draw_trial

# A mission that a fault ends must say so in that fault's own words.
_NO_FRAMES = "no frames|no answer from Motive|mocap rate"
_TURNED_BODY = "marker swap|body frame turned|attitude-jump|attitude against mocap"
NAMED_BY = {
    "mocap-loss": _NO_FRAMES,
    "occlusion": "untracked",
    "marker-swap": _TURNED_BODY,
    "body-swap": "body swap|body mismatch|another body",
    "wrong-body": "body swap|body mismatch|another body",
    "body-yaw-90": _TURNED_BODY,
    "mocap-delay": "poses are delayed|mocap latency",
    "motive-restart": _NO_FRAMES,
    "link-loss": "link lost|no answer from udp|link gave no answer",
    "link-delay": "link slow|link round trip|link delay",
    "low-battery": "low battery|battery's (fall|voltage)|left in the battery|battery: ",
    "weak-motor": "imbalance of|imbalance: |motor M1 turns",
    "gust": "sideways push of",
    "reboot": "rebooted",
    "upload-corrupt": "corrupt",
}
ENDINGS = ("completed", "refused", "landed", "crashed", "left the volume", "not down", "unnamed", "untrue")
_PLAIN_FALL = 1.1 * CRASH_SPEED  # mocap cannot tell a speed nearer the limit from one under it
_CHARGED = 0.6
_LEAST_COMPLETED = 0.95


class Verdict(NamedTuple):
    trial: Trial
    ending: str
    reason: str | None
    touchdown_speed: float

    @property
    def acceptable(self) -> bool:
        """A result must never be untrue. Our app must survive any one fault but a reboot, in which it falls."""
        if self.trial.flip is None or len(self.trial.faults) > 1:
            return self.ending != "untrue"
        return self.ending in ENDINGS[:3] or (self.trial.kinds, self.ending) == (["reboot"], "crashed")


def draw_trials(missions: int, seed: int, plant: str = "cf21") -> list[Trial]:
    return [draw_trial(number, seed, plant) for number in range(missions)]


def _fly(trial: Trial, show: Callable[[Event], None] = lambda event: None) -> tuple[Result, list[str]]:
    """The result, and what was said of a drone's motors that was not so at that moment."""
    stage, untrue = VirtualStage(trial.scene), []

    def listen(event: Event | Transfer) -> None:
        if isinstance(event, Event):
            show(event)
            claims = event.drone and re.search("motors off|motors cut|and its motors are off", event.text)
            if claims and not stage.virtual_lab.verdicts()[event.drone or ""]["motors_off"]:
                untrue.append(f"{event.drone}: {event.text}")

    async def conduct(run: MissionRun) -> Result:
        run.station.watchers.append(listen)
        return await run.fly()

    return fly_fast(trial.program, stage, conduct=conduct), untrue


def contradicts_the_truth(result: Result) -> bool:
    """By the station's own status, before the truth corrected it. `aborted` must admit a fall that went unseen."""
    truths = result["truth"].values()
    crashed = any(truth["crashed"] for truth in truths)
    down = all(truth["landed"] and truth["motors_off"] for truth in truths)
    turned = any(truth["motors_turned"] for truth in truths)
    fell = any(truth["crashed"] and truth["touchdown_speed"] > _PLAIN_FALL for truth in truths)
    said = " ".join([result["reason"] or "", *result["problems"]])
    quiet = fell and not re.search("may have fallen|how softly is not known", said)
    return {"completed": crashed or not down, "refused": turned, "aborted": quiet, "crashed": not crashed}[
        result["station_status"]
    ]


def _ending(trial: Trial, result: Result) -> str:
    truths = result["truth"].values()
    if any(truth["crashed"] for truth in truths):
        return "crashed"
    if any(truth["left_volume"] for truth in truths):
        return "left the volume"
    if not all(truth["landed"] and truth["motors_off"] for truth in truths):
        return "not down"
    if result["status"] == "completed":
        return "completed"
    # A refusal comes before a rebooting copter answers again, and until then only its silence is known.
    silent = ["link-loss"] if result["status"] == "refused" and "reboot" in trial.kinds else []
    named = any(re.search(NAMED_BY[kind], result["reason"]) for kind in trial.kinds + silent)
    if trial.faults and not named and _fly(trial._replace(faults=()))[0]["status"] == "completed":
        return "unnamed"  # and it was the fault that ended it, not the copter's own battery
    return "refused" if result["status"] == "refused" else "landed"


def fly_trial(trial: Trial) -> Verdict:
    result, untrue = _fly(trial)
    ending = "untrue" if untrue or contradicts_the_truth(result) else _ending(trial, result)
    touchdown = max(truth["touchdown_speed"] for truth in result["truth"].values())
    return Verdict(trial, ending, "; ".join(untrue) or result["reason"], touchdown)


def _groups(verdicts: list[Verdict]) -> Iterable[tuple[str, list[Verdict]]]:
    ours = [verdict for verdict in verdicts if verdict.trial.flip]
    stock = [verdict for verdict in verdicts if not verdict.trial.flip]
    yield from ((f"`{kind}`", [v for v in ours if v.trial.kinds == [kind]]) for kind in KINDS)
    yield from (
        (f"no fault, {flip}", [v for v in ours if v.trial.flip == flip and not v.trial.faults])
        for flip in FLIPS
    )
    for name, group in (("our app", [v for v in ours if len(v.trial.faults) > 1]), ("stock", stock)):
        for count, faults in enumerate(("no fault", "one fault", "two faults")):
            own = [v for v in group if len(v.trial.faults) == count]
            yield f"{name}, {faults}", [v for v in own if "reboot" not in v.trial.kinds]
            yield f"{name}, {faults}, with a reboot", [v for v in own if "reboot" in v.trial.kinds]


def _table(verdicts: list[Verdict]) -> str:
    rows = [("fault", "missions", *ENDINGS, "hardest touchdown"), ("---",) * (len(ENDINGS) + 3)]
    for label, own in _groups(verdicts):
        if own:
            counts = Counter(verdict.ending for verdict in own)
            hardest = f"{max(verdict.touchdown_speed for verdict in own):.2f} m/s"
            rows.append((label, str(len(own)), *(str(counts[ending]) for ending in ENDINGS), hardest))
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--missions", type=int, default=1000)
    parser.add_argument("--plant", choices=PLANTS, default=PLANTS[0])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-faults", action="store_true")
    parser.add_argument("--trial", type=int, metavar="NUMBER")
    parser.add_argument("--json", action="store_true")
    args = parser.parse_args()
    if args.trial is not None:
        print(trial := draw_trial(args.trial, args.seed, args.plant))
        result, _ = _fly(
            trial, lambda event: print(f"{event.t:6.2f} s  {event.drone or 'all'}: {event.text}")
        )
        print(json.dumps({key: result[key] for key in ("flips", "truth")}, indent=1))
        return 0
    trials = draw_trials(args.missions, args.seed, args.plant)
    if args.no_faults:
        trials = [trial._replace(faults=()) for trial in trials if trial.charge > _CHARGED]
    verdicts = list(
        track(on_all_cores(fly_trial, trials), "flying", len(trials), console=Console(stderr=True))
    )
    failures = [verdict for verdict in verdicts if not verdict.acceptable]
    if args.json:
        print(json.dumps([verdict._asdict() | {"trial": verdict.trial._asdict()} for verdict in verdicts]))
    else:
        print(_table(verdicts))
        for failure in failures:
            number = failure.trial.seed % SEEDS_APART
            print(
                f"\n{failure.ending}: {failure.reason}\n  --plant {args.plant} --seed {args.seed} --trial {number}"
            )
    completed = sum(verdict.ending == "completed" for verdict in verdicts)
    return 1 if failures or (args.no_faults and completed < _LEAST_COMPLETED * len(verdicts)) else 0


if __name__ == "__main__":
    sys.exit(main())
