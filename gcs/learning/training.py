"""From recorded flights to a table file: what `gcs learn` and the `learn` step do."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args

from gcs import __version__
from gcs.errors import Refused
from gcs.learning.disturbance import Samples
from gcs.learning.logged_flips import FileFacts, FlipKind, Found, LoggedFlip, find_flips
from gcs.learning.table_fit import fit_table, fit_table_over_time
from gcs.learning.table_plot import save_plot
from gcs.model.storage import as_paths
from gcs.model.table import GpTable, Inputs, describe_flip

FEWEST_POINTS, MOST_POINTS = 20, 1000
_FOREIGN_RATE_TOLERANCE = 0.1  # their logs hold no plan, so the rate is as flown


def learn_table(
    sources: Sequence[Path | str] | Path | str,
    out: Path | str,
    *,
    drone: str | None = None,
    points: int = 125,
    forces: bool = False,
    tests: Sequence[Path | str] | Path | str = (),
    facts: FileFacts | None = None,
    inputs: Inputs = "paper",
) -> dict[str, Any]:
    """Trains Gaussian processes on the flips in run folders or SD files, as `gcs learn` does.

    It uses the flips of the kind flown last, and writes the table to `out` with a plot beside it. `points` is the
    number of training points, and `forces` learns forces as well as torques. `tests` are flights that are only
    predicted. `drone` chooses among several, and `facts` tells of SD files that belong to no run. `inputs`
    are "paper", the attitude and the rates, or "time", the flip's place in its plan. Prefer "time", as the command
    does; the default here is that of 0.1.0. The authors' logs always get "paper".

    Returns what `gcs learn --json` prints. Raises Refused without usable flips, or without the extra `learn`.
    """
    if not FEWEST_POINTS <= points <= MOST_POINTS:
        raise Refused(f"{points} training points is outside {FEWEST_POINTS} to {MOST_POINTS}")
    if inputs not in get_args(Inputs):
        raise Refused(f"a table's inputs are {' or '.join(get_args(Inputs))}, not {inputs!r}")
    paths, test_paths, out = as_paths(sources), as_paths(tests), Path(out)
    _check_paths(paths, test_paths, out)
    plot = out.with_name(f"{out.stem}.png" if out.suffix.lower() != ".png" else f"{out.name}.png")
    facts = facts or FileFacts()
    found = find_flips(paths, drone, facts)
    kind, notes = found.flips[-1].kind, found.notes
    flips, others = _of_kind(found, kind), []
    if tests:
        unseen = find_flips(test_paths, drone, facts)
        others = _of_kind(unseen, kind)
        notes += unseen.notes
        if not others:
            raise Refused(f"there is nothing to test on: {unseen.notes[-1]}")
    if forces and not all(len(flip.force.time) for flip in (*flips, *others)):
        raise Refused("forces cannot be learned from these logs, which lack the delivered thrust")

    plan = flips[-1].plan if inputs == "time" else None

    def samples_of(some: list[LoggedFlip], part: int) -> Samples:
        return Samples.join([((plan and flip.over_time) or (flip.torque, flip.force))[part] for flip in some])

    fits, tested, quality = {}, {}, {}
    for part, name in enumerate(("torque", "force") if forces else ("torque",)):
        samples = samples_of(flips, part)
        fits[name] = (
            fit_table_over_time(samples, plan, points)
            if plan
            else fit_table(samples, kind.direction, kind.rate, points)
        )
        quality[name] = fits[name].summary()
        if others:
            tested[name] = samples_of(others, part)
            quality[name]["test"] = fits[name].test(tested[name])
    flights = {
        "flips": [_describe(flip) for flip in flips],
        "test_flips": [_describe(flip) for flip in others],
    }
    origin = {"gcs": __version__, **flights, **quality}
    grids = {name: fit.grid for name, fit in fits.items()}
    table = GpTable.model_validate(kind._asdict() | grids | {"origin": origin, "version": 2 if plan else 1})
    table.save(out)

    save_plot(plot, fits, tested)
    return {
        "version": 1,
        "table": str(out),
        "plot": str(plot),
        "digest": table.digest(),
        "inputs": table.inputs,
        **kind._asdict(),
        "airframe": kind.airframe.name,
        **flights,
        **quality,
        "notes": notes,
    }


def _check_paths(sources: Sequence[Path], tests: Sequence[Path], out: Path) -> None:
    trained = {path.resolve() for path in sources}
    for path in tests:
        if path.resolve() in trained:
            raise Refused(f"{path} is both trained on and tested on")
    if out.is_dir():
        raise Refused(f"{out} is a folder; name a file for the table")
    if out.is_file():
        with out.open("rb") as file:
            if (start := file.read(200)) and not (start.startswith(b"{") and b'"airframe"' in start):
                raise Refused(f"{out} exists and is not a table; name another file")


def _of_kind(found: Found, kind: FlipKind) -> list[LoggedFlip]:
    """Notes the others as left out."""
    kept = []
    for flip in found.flips:
        tolerance = _FOREIGN_RATE_TOLERANCE if kind.foreign else 1e-6
        if flip.kind._replace(rate=kind.rate) == kind and math.isclose(
            flip.kind.rate, kind.rate, rel_tol=tolerance
        ):
            kept.append(flip)
        else:
            found.notes.append(f"{flip.label} is {_name(flip.kind)}, and the table is for {_name(kind)}")
    return kept


def _name(kind: FlipKind) -> str:
    flyer = "the authors' firmware" if kind.foreign else f"the airframe '{kind.airframe.name}'"
    return f"{describe_flip(kind.direction, kind.turns, kind.rate)} on {flyer}"


def _describe(flip: LoggedFlip) -> dict[str, Any]:
    path = str(flip.path.resolve()).encode(errors="replace").decode()  # JSON cannot hold undecodable bytes
    return {"path": path, "drone": flip.drone, "number": flip.number, "source": flip.source}
