"""What a run, or a bare SD file, brings to a report."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import orjson

from gcs.logs import arrays
from gcs.logs.foreign import bare_track, logged_psi
from gcs.logs.report import page, plots
from gcs.logs.report.flip_view import FlipView, flip_view, unplanned_flips
from gcs.logs.report.page import Html, tag
from gcs.logs.report.plots import Line, Panel
from gcs.logs.run import UNFINISHED, Run, load_run
from gcs.logs.sd.clock import true_events
from gcs.logs.sd.reader import SdLog, describe, read_sd

MAX_EVENTS = 1000
MAX_PANELS = 30
_TONES = {"warning": "doubtful", "error": "bad"}


class Flip(NamedTuple):
    label: str
    metrics: dict[str, Any]
    view: FlipView | None


class Subject(NamedTuple):
    title: str
    verdict: Html
    flips: list[Flip]
    details: Html
    problems: Sequence[str] = ()


def _verdict(tone: str, headline: str, name: str, facts: list[Any], problems: list[str]) -> Html:
    return tag(
        "div",
        tag("p", tag("strong", headline), f" · {name}" if name else ""),
        tag("p", " · ".join(str(fact) for fact in facts if fact), class_="note"),
        *(tag("p", problem) for problem in problems),
        class_=f"verdict {tone}",
    )


def run_subject(folder: Path, name: str) -> Subject:
    """`name` tells the run from others on the page, and is empty if it is alone."""
    run = load_run(folder)
    flips = _run_flips(run, name)
    details = page.join(
        tag("h2", f"Flight: {name}" if name else "Flight"),
        _flight_pictures(run),
        _events(run),
        _checks(run),
        _provenance(run),
    )
    run.check_sd_files()
    problems = list(dict.fromkeys([*(run.result.get("problems") or []), *run.problems]))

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
        ", ".join(run.drones),
    ]
    reasons = [str(run.result["reason"])] if run.result.get("reason") else []
    verdict = _verdict(tone, headline, name, facts, reasons + problems)
    return Subject(run.mission, verdict, flips, details, problems)


def _run_flips(run: Run, name: str) -> list[Flip]:
    flips = []
    for record in run.flips:
        label = f"{name} {record.drone} #{record.number}".strip()
        metrics = run.measure(record, "truth") or run.measure(record)
        track = run.track(record.drone, metrics["source"]) if metrics else None
        if metrics is None or track is None:
            known = {"method": record.plan.method, "controller": record.controller, "success": False}
            flips.append(Flip(label, known | {"failure": "was not seen to begin"}, None))
        else:
            flips.append(Flip(label, metrics, flip_view(track, record, label)))
    # The result is the word on the run: a dry run measured it before the truth was thinned for recording.
    stored = list(run.result.get("flips") or [])
    for flip in flips:
        keys = ("drone", "number", "source")
        same = [old for old in stored if all(old.get(key) == flip.metrics.get(key) for key in keys)]
        if same:
            flip.metrics.update(same[0])
            stored.remove(same[0])
    return flips or [Flip(f"{name} {old.get('drone')}".strip(), old, None) for old in stored]


def _flight_pictures(run: Run) -> Html:
    lines: dict[str, list[Line]] = defaultdict(list)
    tracks = {drone: track for drone in run.drones if (track := run.track(drone, "radio"))}
    # Fetching the SD file can take many times as long as the flight, and would squeeze it into a corner.
    end = arrays.moving_span(list(tracks.values()), margin=3.0)[1] if tracks else np.inf
    cut = run.status == "completed" and any(track.t[-1] > end + 1 for track in tracks.values())

    def add(title: str, label: str, t: Any, values: Any) -> None:
        rows = t <= (end if cut else np.inf)
        if np.isfinite(values[rows]).any():
            lines[title].append(Line(label, t[rows], values[rows]))

    for drone, track in tracks.items():
        resumed = np.diff(track.t, prepend=track.t[0]) > 0.5  # no line is drawn across a silence
        for axis, title in enumerate(("x, m", "y, m", "Height, m")):
            add(title, drone, track.t, np.where(resumed, np.nan, track.position[:, axis]))
    for drone in run.drones:
        t, trip = run.series(f"/{drone}/link", "t", "round_trip")
        add("Link: round trip, ms", drone, t, trip * 1000)
        (t,) = run.series(f"/{drone}/state", "t")
        add("Link: time between states, ms", drone, t[1:], np.diff(t) * 1000)
        add("Battery, V", drone, *run.series(f"/{drone}/health", "t", "battery"))
    for drone in run.drones:
        t, latency = run.series(f"/{drone}/pose", "t", "latency")
        add("Mocap: latency, ms", drone, t, latency * 1000)
        add("Mocap: time between poses, ms", drone, t[1:], np.diff(t) * 1000)
    t, rate, lost, malformed = run.series("/mocap", "t", "rate", "lost", "malformed")
    add("Mocap: frame rate, Hz", "", t, rate)
    if not lines:
        return tag("p", "Nothing was recorded from the copters or the mocap system.", class_="note")
    spans = [(flip.triggered, flip.ended) for flip in run.flips if flip.ended is not None][:30]
    panels = [Panel(title, panel) for title, panel in lines.items()]
    figure = plots.panels_figure(panels, "s since the run began", spans=spans)
    note = "Positions are the copters' own estimates." + (" Flip steps are shaded." if spans else "")
    if cut:
        note += " The time on the ground afterwards is left out."
    if len(t):
        missed, bad = np.nan_to_num([lost, malformed]).max(axis=1)
        note += f" Mocap frames lost: {missed:.0f}; malformed: {bad:.0f}."
    return page.join(tag("p", note, class_="note"), page.picture(figure, "Position, link and mocap health"))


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
    return page.folded(f"Events ({count})", page.table(("Time, s", "Drone", "Event"), rows), start_open=True)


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
    summary = (
        f"Pre-flight checks ({failed} of {len(checks)} failed)" if failed else "Pre-flight checks (passed)"
    )
    table = page.table(("Drone", "Check", "Result", "Detail"), rows)
    return page.folded(summary, table, start_open=failed > 0) if checks else Html()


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
    details = page.join(
        tag("h2", f"Contents: {name}" if name else "Contents"),
        page.table(("Event", "Rows", "Variables", "Length, s", "Longest gap, ms"), rows),
    )
    if panels:
        picture = page.picture(
            plots.panels_figure(panels[:MAX_PANELS], "s since boot"), "The file's variables"
        )
        details = page.join(details, tag("p", note, class_="note"), picture)
    facts = [
        "legacy format" if log.format == "legacy" else f"format version {log.format}",
        f"{sum(event['rows'] for event in events.values())} rows",
        "flips are measured from the gyro, since the file holds no plan" if found else "no flip found",
    ]
    tone, headline = ("", "SD file, CRC good") if log.crc_ok else ("bad", "Damaged SD file")
    flips = [Flip(view.label, metrics, view) for view, metrics in found]
    verdict = _verdict(tone, headline, name, facts, log.problems)
    return Subject(path.name, verdict, flips, details, log.problems)


def _variable_panels(log: SdLog) -> list[Panel]:
    """Variables that differ only in their axis or number share a panel."""
    panels = []
    for title, event in true_events(log).items():
        groups: dict[str, list[Line]] = defaultdict(list)
        for name, column in event.columns.items():
            if name != "tick" and len(column):
                stem = re.sub(r"(?i:roll|pitch|yaw)$|[xyzw]$|\d(?=_pwm$|$)", "*", name)
                groups[stem].append(Line(name.rpartition(".")[2], event.time, column))
        for stem, lines in groups.items():
            heading = stem if len(lines) > 1 else stem.rpartition(".")[0] + "." + lines[0].label
            panels.append(Panel(heading.lstrip(".") + (f" ({title})" if len(log.events) > 1 else ""), lines))
    return panels
