"""What a run, or a bare SD file, brings to a report."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import orjson

from gcs.logs.foreign import bare_track, logged_psi
from gcs.logs.report import drawing, gaps, opening, page
from gcs.logs.report.drawing import Line, Panel
from gcs.logs.report.flight_plots import flight_parts
from gcs.logs.report.flip_view import unplanned_flips
from gcs.logs.report.flips import Flip
from gcs.logs.report.moment import MARKED
from gcs.logs.report.motion import Motion
from gcs.logs.report.page import Chart, Html, Section, tag
from gcs.logs.report.run_flips import flip_failures, measured_flips, viewed_flips
from gcs.logs.report.story import story_of
from gcs.logs.report.trajectories_section import trajectory_finding, trajectory_parts
from gcs.logs.run import Run, load_run
from gcs.logs.sd.clock import true_events
from gcs.logs.sd.reader import SdLog, describe, read_sd
from gcs.logs.trajectories import trajectories_of

MAX_EVENTS = 1000
MAX_PANELS = 30
_MOST_EVENTS_UNFOLDED = 40
_TONES = {"warning": "doubtful", "error": "bad"}


class Subject(NamedTuple):
    title: str
    verdict: Html
    flips: list[Flip]
    details: Html  # after the sections
    problems: Sequence[str] = ()
    sections: Sequence[Section] = ()
    failed: bool = False


def run_subject(folder: Path, name: str) -> Subject:
    """`name` tells the run from others on the page, and is empty if it is alone."""
    run = load_run(folder)
    motion, measured, trajectories = Motion(run), measured_flips(run), trajectories_of(run)
    story = story_of(run, motion, flip_failures(measured))
    marked = [moment for moment in story if moment.kind in MARKED]
    flips = viewed_flips(run, name, measured, motion, marked)
    run.check_sd_files()
    problems = list(dict.fromkeys([*(run.result.get("problems") or []), *run.problems]))

    failed = run.status != "completed"
    findings = trajectory_finding(trajectories)
    if not failed:
        findings += opening.flip_finding(flips) + opening.flight_finding(run, motion)
    begun = [(flip.record, flip.span) for flip in measured if flip.span]
    steps = [(record.drone, record.number, span[0], record.ended or span[1]) for record, span in begun]
    timeline = opening.story_table(story, steps)
    if name and story:
        timeline = page.folded(f"What happened in {name}", timeline)
    verdict = page.join(opening.run_verdict(run, name, flips, findings, problems), timeline)

    of = f": {name}" if name else ""
    sections = [
        Section(f"Trajectories{of}", trajectory_parts(trajectories, motion, marked)),
        Section(f"Flight{of}", flight_parts(run, motion, marked, [span for _, span in begun])),
    ]
    details = [_events(run), _checks(run), _provenance(run)]
    if run.status == "refused":  # its checks say why
        verdict = page.join(verdict, details.pop(1))
    return Subject(run.mission, verdict, flips, page.join(*details), problems, sections, failed)


def _events(run: Run) -> Html:
    if not run.events:
        return Html()
    # In a very long list the routine events go first, and of the rest the oldest.
    ranked = sorted(run.events, key=lambda event: (event.get("level") in _TONES, event["t"]))
    shown = sorted(ranked[-MAX_EVENTS:], key=lambda event: event["t"])
    rows = [
        (
            f"{event['t']:.2f}",
            event.get("drone") or "",
            tag("span", event.get("text"), class_=_TONES.get(event.get("level", ""), "")),
        )
        for event in shown
    ]
    count = len(shown) if len(shown) == len(run.events) else f"{len(shown)} of {len(run.events)}"
    table = page.table(("Time, s", "Drone", "Event"), rows)
    return page.folded(f"Events ({count})", table, start_open=len(rows) <= _MOST_EVENTS_UNFOLDED)


def _checks(run: Run) -> Html:
    checks = run.result.get("checks") or []
    failed = sum(not check.get("ok") for check in checks)
    rows = [
        (
            check.get("drone") or "",
            check.get("name"),
            tag("span", "passed", class_="good") if check.get("ok") else tag("span", "failed", class_="bad"),
            check.get("text") or f"{check.get('value')}, limit {check.get('limit')}",
        )
        for check in sorted(checks, key=lambda check: bool(check.get("ok")))
    ]
    head = ("Drone", "Check", "Result", "Detail")
    if not failed:
        return page.folded("Pre-flight checks (passed)", page.table(head, rows)) if checks else Html()
    passed = page.folded("Those that passed", page.table(head, rows[failed:])) if rows[failed:] else ""
    summary = f"Pre-flight checks ({failed} of {len(checks)} failed)"
    return page.folded(summary, page.table(head, rows[:failed]), passed, start_open=True)


def _provenance(run: Run) -> Html:
    facts = dict(run.provenance)
    facts |= {f"truth of {drone}": truth for drone, truth in (run.result.get("truth") or {}).items()}
    for flip in run.flips:
        facts[f"{flip.drone} #{flip.number}"] = f"plan {flip.plan.digest()}, table {flip.table or 'none'}"
    rows = [
        (k, v if isinstance(v, str) else orjson.dumps(v).decode().replace(',"', ', "'))
        for k, v in facts.items()
    ]
    return page.folded("What made this run", page.table((), rows)) if rows else Html()


def file_subject(path: Path, name: str) -> Subject:
    log = read_sd(path)
    track = bare_track(log)
    found = unplanned_flips(track, name or path.name, logged_psi(log)) if track else []
    events = describe(replace(log, events=true_events(log)))["events"]
    rows = [
        (
            title,
            event["rows"],
            len(event["variables"]),
            f"{event['seconds']:.2f}",
            "" if event["longest_gap"] is None else f"{event['longest_gap'] * 1000:.1f}",
        )
        for title, event in events.items()
    ]
    panels = _variable_panels(log)
    note = "Every variable, in the units that the firmware logged."
    if len(panels) > MAX_PANELS:
        note = (
            f"The first {MAX_PANELS} of {len(panels)} groups of variables; `gcs logs export` gives them all."
        )
    parts: list[Html | Chart] = [
        page.table(("Event", "Rows", "Variables", "Length, s", "Longest gap, ms"), rows)
    ]
    if panels:
        figure = drawing.panels_figure(panels[:MAX_PANELS], "s since boot")
        parts.append(Chart("variables", figure, "The file's variables", note))
    facts = [
        "legacy format" if log.format == "legacy" else f"format version {log.format}",
        f"{sum(event['rows'] for event in events.values())} rows",
        "flips are measured from the gyro, since the file holds no plan" if found else "no flip found",
    ]
    tone, headline = ("", "SD file, CRC good") if log.crc_ok else ("bad", "Damaged SD file")
    flips = [Flip(view.label, metrics, view) for view, metrics in found]
    verdict = opening.verdict(tone, headline, name, facts, log.problems)
    contents = Section(f"Contents: {name}" if name else "Contents", parts)
    return Subject(path.name, verdict, flips, Html(), log.problems, [contents])


def _variable_panels(log: SdLog) -> list[Panel]:
    """Variables that differ only in their axis or number share a panel."""
    panels = []
    for title, event in true_events(log).items():
        groups: dict[str, list[Line]] = defaultdict(list)
        for name, column in event.columns.items():
            if name != "tick" and len(column):
                stem = re.sub(r"(?i:roll|pitch|yaw)$|[xyzw]$|\d(?=_pwm$|$)", "*", name)
                groups[stem].append(Line(name.rpartition(".")[2], *gaps.broken(event.time, column)))
        for stem, lines in groups.items():
            heading = stem if len(lines) > 1 else stem.rpartition(".")[0] + "." + lines[0].label
            panels.append(Panel(heading.lstrip(".") + (f" ({title})" if len(log.events) > 1 else ""), lines))
    return panels
