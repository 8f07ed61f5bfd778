"""What went wrong in a run, in the order that it happened."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from gcs.logs import metrics
from gcs.logs.report import gaps
from gcs.logs.report.moment import MARKED, Kind, Moment
from gcs.logs.report.motion import Motion, Span
from gcs.logs.report.simulated import injected_faults, true_outcomes
from gcs.logs.run import Run
from gcs.model.flip import FlipRecord

_SILENCE = 0.3  # s without poses or states that are worth telling
_ESTIMATE_ERROR = 0.15  # m, likewise
_TOGETHER = 1.0  # s within which the same thing on several drones is told once


def flip_span(run: Run, record: FlipRecord) -> Span | None:
    """When the flip proper began and was due to end; None if nothing saw it."""
    for track in filter(None, (run.track(record.drone, source) for source in ("truth", "radio", "sd"))):
        if len(rows := metrics.flip_rows(track, record)):
            start = metrics.flip_start(track, rows)
            return start, start + record.plan.flip_seconds
    return None


def story_of(run: Run, motion: Motion, more: Iterable[Moment] = ()) -> list[Moment]:
    """Empty for a run in which all went well."""
    moments = [
        *injected_faults(run),
        *_said(run, motion),
        *true_outcomes(run, motion.volume, soft_landings=run.status != "completed"),
        *(moment for drone in run.drones for moment in _measured(run, motion, drone)),
        *more,
    ]
    told: list[Moment] = []
    latest: dict[tuple[str, str], int] = {}
    for moment in sorted(moments, key=lambda moment: moment.t):
        place = latest.get((moment.kind, moment.label))
        if place is not None and _repeats(told[place], moment):
            told[place] = told[place]._replace(drones=told[place].drones + moment.drones)
        else:
            latest[moment.kind, moment.label] = len(told)
            told.append(moment)
    numbers = itertools.count(1)
    return [moment._replace(number=next(numbers)) if moment.kind in MARKED else moment for moment in told]


def _repeats(first: Moment, later: Moment) -> bool:
    on_others = bool(first.drones and later.drones) and later.drones[0] not in first.drones
    return (
        on_others and later.t - first.t < _TOGETHER and first.label != "crash"
    )  # each crash has its figures


def _said(run: Run, motion: Motion) -> Iterator[Moment]:
    """The station's errors, and its warnings in flight. The verdict has its last word and the run's problems."""
    problems = run.result.get("problems") or []
    for event in run.events:
        drone, text, level = event.get("drone"), str(event.get("text")), event.get("level")
        label = text.partition(":")[0].partition(";")[0]
        is_ending = not drone and label in (run.status, run.result.get("station_status"))
        is_alarm = level == "error" or (level == "warning" and motion.shown(np.array([event["t"]]))[0])
        if not is_alarm or is_ending or text in problems:
            continue
        if drone and label in run.drones:  # it gives another drone's fault as its reason
            label, text = "mission aborted", f"landing, since the mission was aborted for {label}"
        kind: Kind = "failsafe" if level == "error" and drone else "warning"
        yield Moment(event["t"], kind, (drone,) if drone else (), label, text)


def _measured(run: Run, motion: Motion, drone: str) -> Iterator[Moment]:
    # Mocap is expected to miss a copter that is upside down.
    flips = [span for record in run.flips if record.drone == drone and (span := flip_span(run, record))]
    for topic, label, excused in (
        ("pose", "no usable pose from mocap", flips),
        ("state", "no telemetry", []),
    ):
        (t,) = run.series(f"/{drone}/{topic}", "t")
        missed = 3 * float(np.median(np.diff(t))) if len(t) > 1 else 0.0  # s until a row is plainly missing
        for takeoff, landing in motion.flights(drone):
            for start, end in gaps.silences(t, takeoff, landing, max(_SILENCE, gaps.longest_step(t))):
                if not any(began <= start and end <= over for began, over in excused):
                    rest = ", to the end of the flight" if end == landing else ""
                    yield Moment(
                        start + missed, "measured", (drone,), label, f"{label} for {end - start:.2f} s{rest}"
                    )
    t, error = motion.estimate_error(drone)
    error[np.searchsorted(np.ravel(motion.flights(drone)), t) % 2 == 0] = np.nan  # on the ground
    if (off := error > _ESTIMATE_ERROR).any():
        outside = "the truth" if "truth" in motion.seen[drone] else "mocap"
        text = f"its estimate and {outside} came over {_ESTIMATE_ERROR:g} m apart, and up to {np.nanmax(error):.2f} m"
        yield Moment(float(t[off][0]), "measured", (drone,), "estimate off", text)
