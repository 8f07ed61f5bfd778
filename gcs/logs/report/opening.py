"""The top of a run's report: how it ended, and why."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gcs.logs.report import page
from gcs.logs.report.flips import Flip
from gcs.logs.report.moment import Moment, some_names
from gcs.logs.report.motion import Motion
from gcs.logs.report.page import Html, tag
from gcs.logs.report.simulated import undated_faults
from gcs.logs.run import UNFINISHED, Run

_MOST_MOMENTS, _MOST_PROBLEMS = 12, 3  # before the rest is folded
_WITNESSES = {
    "fault": "simulator",
    "truth": "simulator",
    "failsafe": "station",
    "warning": "station",
    "measured": "measured",
    "flip": "measured",
}


def verdict(
    tone: str, headline: str, name: str, facts: Sequence[Any], problems: Sequence[str], *findings: Html
) -> Html:
    lines = [tag("p", problem) for problem in problems]
    if len(rest := lines[_MOST_PROBLEMS:]) > 1:
        lines[_MOST_PROBLEMS:] = [page.folded(f"{len(rest)} more problems", *rest)]
    return tag(
        "div",
        tag("p", tag("strong", headline), f" · {name}" if name else ""),
        page.note(" · ".join(str(fact) for fact in facts if fact)),
        *findings,
        *lines,
        class_=f"verdict {tone}",
    )


def run_verdict(
    run: Run, name: str, flips: Sequence[Flip], findings: Sequence[str], problems: list[str]
) -> Html:
    good = sum(bool(flip.metrics.get("success")) for flip in flips)
    headline = run.status.capitalize()
    if flips:
        headline += f": {good} of {len(flips)} {'flip' if len(flips) == 1 else 'flips'} succeeded"
    if outside := sum(flip.metrics.get("inside_margin") is False for flip in flips):
        headline += f"; {outside} left the room that was checked"
    tone = "doubtful" if run.status in ("completed", UNFINISHED) else "bad"
    if run.status == "completed" and good == len(flips) and not outside:
        tone = "good"
    seconds = run.result.get("flight_seconds")
    facts = [
        run.mission if name else None,
        "in simulation" if run.result.get("truth") or run.provenance.get("plant") else None,
        run.result.get("started"),
        f"{seconds:.1f} s of flight" if seconds else None,
        ", ".join(run.drones) if len(run.drones) <= 8 else f"{len(run.drones)} drones",
    ]
    reasons = [str(run.result["reason"])] if run.result.get("reason") else []
    if faults := undated_faults(run):
        reasons.append(
            f"The service's virtual lab was started with {', '.join(faults)}. "
            "Whether and when that struck this run is not recorded."
        )
    lines = (tag("p", line) for line in (*reasons, *findings))
    return verdict(tone, headline, name, facts, problems, *lines)


def flip_finding(flips: Sequence[Flip]) -> list[str]:
    measured = [flip for flip in flips if flip.number("position_error_max") is not None]
    if not measured:
        return []
    errors = [flip.metrics["position_error_max"] for flip in measured]
    the = "The" if measured[0].metrics.get("source") == "truth" else "By the estimate on board, the"
    if len(flips) > 1:
        return [
            f"{the} flips' peak error from the plan was {np.median(errors):.3f} m in the median, "
            f"and {max(errors):.3f} m at worst, in {measured[int(np.argmax(errors))].label}."
        ]
    turn, end = flips[0].number("rotation_deg"), flips[0].number("end_error")
    if turn is None or end is None:
        return []
    return [
        f"{the} flip turned {turn:.0f}°, strayed up to {errors[0]:.3f} m from its plan, "
        f"and ended {end:.3f} m from its entry point."
    ]


def flight_finding(run: Run, motion: Motion) -> list[str]:
    """What stands behind a verdict of "completed", besides the copter's own word."""
    if truths := list((run.result.get("truth") or {}).values()):
        if any(truth.get("left_volume") or "touchdown_speed" not in truth for truth in truths):
            return []
        speed = max(truth["touchdown_speed"] for truth in truths)
        who, limit = ("it", "") if len(truths) == 1 else ("all", " or less")
        return [
            f"By the simulator's truth {who} stayed in the volume, and touched down at {speed:.2f} m/s{limit}."
        ]
    by_mocap = (drone for drone in run.drones if "truth" not in motion.seen[drone])
    errors = np.concatenate([[], *(motion.estimate_error(drone)[1] for drone in by_mocap)])
    if not np.isfinite(errors).any():
        return []
    return [
        f"Wherever mocap saw the flight, the estimate on board was within {np.nanmax(errors):.3f} m of it."
    ]


def story_table(story: Sequence[Moment], flip_steps: Sequence[tuple[str, int, float, float]]) -> Html:
    """`flip_steps` has each flip's drone and number, when it began, and when its step ended."""

    def row(moment: Moment) -> list[object]:
        during = [
            f"flip {number} + {moment.t - began:z.2f} s"
            for drone, number, began, ended in flip_steps
            if moment.concerns(drone) and began - 0.005 <= moment.t < ended
        ]
        example = f"{moment.drones[0]}: " if len(moment.drones) > 1 else ""  # whose figures these are
        return [
            tag("span", moment.number or "", class_=f"number {moment.kind}"),
            f"{moment.t:z.2f}",
            during[0] if during else "",
            _WITNESSES[moment.kind],
            some_names(moment.drones),
            tag("span", example + moment.text, class_=moment.kind),
        ]

    if not story:
        return Html()
    # In a long list, what follows from the causes gives way to them.
    first = sorted(story, key=lambda moment: not moment.number)[:_MOST_MOMENTS]
    head = ("", "Time, s", "During", "Source", "Drone", "What happened")
    tables = [page.table(head, (row(moment) for moment in story if moment in first))]
    if len(story) > len(first):
        tables.append(page.folded(f"All {len(story)} in order", page.table(head, map(row, story))))
    return tag("div", *tables, class_="story")
