"""One run of `gcs tune`: starting or resuming, evaluating, and a last flight to judge the result."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from gcs.dryrun.plants import DEFAULT_PLANT, default_airframe, plant_like
from gcs.dryrun.tuning.flight import FeedforwardFlight, fly_feedforward, objective
from gcs.dryrun.tuning.journal import Journal, load_journal, save_journal
from gcs.errors import Refused
from gcs.logs.metrics import SETTLE_SECONDS, flip_metrics
from gcs.maneuver.envelope import Parameters, envelope_for, search_box
from gcs.maneuver.tuning import search
from gcs.model.volume import DEFAULT_VOLUME, Room
from gcs_sim.plant import PLANTS

DEFAULT_EVALUATIONS = 150
_ENTRY_HEIGHT = 1.0  # m, a mission's default


def open_journal(path: Path, asked: dict[str, Any], *, resume: bool) -> Journal:
    """`asked` has the fields of the journal that the user gave. A resumed run keeps the others."""
    found = load_journal(path)
    if found is not None and resume:
        for name, value in asked.items():
            if name != "wanted" and value != getattr(found, name):
                raise Refused(f"{path}: this run began with another {name}; leave --{name} out to resume it")
        if found.envelope != envelope_for(found.airframe):
            raise Refused(f"{path}: this run began with another envelope; delete the file to start afresh")
        return found.model_copy(update=asked)
    if found is not None and 0 < len(found.flown) < found.wanted:
        raise Refused(
            f"{path} holds an unfinished run, at {len(found.flown)} of {found.wanted} evaluations; "
            "go on with --resume, or delete it"
        )
    airframe = asked.get("airframe") or default_airframe(asked.get("plant", PLANTS[DEFAULT_PLANT]))
    defaults = {
        "plant": plant_like(airframe),
        "airframe": airframe,
        "envelope": envelope_for(airframe),
        "algorithm": "components",
        "seed": 0,
        "wanted": DEFAULT_EVALUATIONS,
    }
    return Journal.model_validate(defaults | asked)


def evaluate(path: Path, journal: Journal) -> Iterator[Journal]:
    """The journal after each further evaluation, already saved."""
    flips = objective(journal.plant, journal.airframe, journal.seed)
    steps = search(flips, *search_box(journal.airframe), journal.algorithm, journal.seed, journal.evaluations)
    for evaluation in islice(steps, max(journal.wanted - len(journal.flown), 0)):
        journal = journal.adding(evaluation)
        save_journal(path, journal)
        yield journal


def judge(journal: Journal) -> tuple[FeedforwardFlight, str | None]:
    """Flies the best parameters, with their recovery and other sensor noise. Says what is wrong."""
    best = journal.best()
    flight = fly_feedforward(
        Parameters(*best.parameters), journal.plant, journal.airframe,
        seed=journal.seed + 1, height=_ENTRY_HEIGHT, seconds_after=SETTLE_SECONDS,
    )  # fmt: skip
    try:
        plan = best.plan()
    except Refused as refusal:
        return flight, f"a mission will refuse these parameters, since {refusal}; try more evaluations"
    if (metrics := flip_metrics(flight.track, flight.record)) and metrics["failure"]:
        return flight, f"flown from {_ENTRY_HEIGHT:g} m, the copter {metrics['failure']}"
    try:
        Room.around(DEFAULT_VOLUME, flight.record.entry, 0.0).require(plan.position)
    except Refused as refusal:
        return flight, f"from {_ENTRY_HEIGHT:g} m in the default volume, {refusal}"
    return flight, None
