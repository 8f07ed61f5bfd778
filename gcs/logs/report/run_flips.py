"""A run's flips: measured by the best source, and viewed beside a second one."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gcs.logs import metrics as flip_metrics
from gcs.logs.channels import Json
from gcs.logs.report.flip_view import flip_view, in_context
from gcs.logs.report.flips import Flip
from gcs.logs.report.moment import Moment
from gcs.logs.report.motion import Motion, Span
from gcs.logs.report.story import flip_span
from gcs.logs.run import Run
from gcs.model.flip import FlipRecord


class Measured(NamedTuple):
    record: FlipRecord
    metrics: Json
    span: Span | None


def measured_flips(run: Run) -> list[Measured]:
    flips, stored = [], list(run.result.get("flips") or [])
    for record in run.flips:
        plan = record.plan
        metrics = run.measure(record, "truth") or run.measure(record)
        metrics = metrics or {
            "drone": record.drone,
            "number": record.number,
            "method": plan.method,
            "controller": record.controller,
            "gains": plan.gains and plan.gains.model_dump(),
            "success": False,
            "failure": "was not seen to begin",
        }
        # The result is the word on the run: a dry run measured it before the truth was thinned for recording.
        keys = ("drone", "number", "source")
        if same := [old for old in stored if all(old.get(key) == metrics.get(key) for key in keys)]:
            metrics.update(same[0])
            stored.remove(same[0])
        flips.append(Measured(record, metrics, flip_span(run, record)))
    return flips


def flip_failures(flips: Sequence[Measured]) -> Iterator[Moment]:
    """Each when it should have settled, or at the end of its step."""
    for record, metrics, span in flips:
        faults = [metrics.get("failure") or "failed"] if not metrics["success"] else []
        if metrics.get("inside_margin") is False:
            faults.append(f"left the room that was checked for it by {-metrics['room_left']:.2f} m")
        if faults:
            text = f"flip {record.number} {'; '.join(faults)}"
            if (error := metrics.get("position_error_max")) is not None:
                text += f"; peak error {error:.2f} m"
            due = span[1] + flip_metrics.SETTLE_SECONDS if span else record.triggered
            t = min(due, record.ended or due)
            yield Moment(t, "flip", (record.drone,), str(metrics.get("failure")), text)


def viewed_flips(
    run: Run, name: str, measured: Sequence[Measured], motion: Motion, marked: Sequence[Moment]
) -> list[Flip]:
    flips = []
    for index, (record, metrics, _) in enumerate(measured):
        label, view = f"{name} {record.drone} #{record.number}".strip(), None
        track = run.track(record.drone, metrics["source"]) if "source" in metrics else None
        if track and (view := flip_view(track, record, label)):
            start = flip_metrics.flip_start(track, flip_metrics.flip_rows(track, record))
            dry, seen = track.source == "truth", motion.seen[record.drone]
            other = seen.get("estimate") if dry else seen.get("mocap")
            view = in_context(view, record, start, "truth" if dry else "estimate", other, marked)
        later = (one.record.triggered for one in measured[index + 1 :] if one.record.drone == record.drone)
        until = next(later, record.ended or float("inf"))
        own = (mark for mark in marked if mark.concerns(record.drone) and record.triggered <= mark.t < until)
        flips.append(Flip(label, metrics, view, name, tuple(own)))
    stored = run.result.get("flips") or []  # all that is left of a run without its recording
    return flips or [Flip(f"{name} {old.get('drone')}".strip(), old, None, name) for old in stored]
