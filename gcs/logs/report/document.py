"""One self-contained HTML page about runs or bare SD files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gcs import __version__
from gcs.errors import Refused
from gcs.logs import files
from gcs.logs.report import page, plots
from gcs.logs.report.page import Html, tag
from gcs.logs.report.sources import Flip, file_subject, run_subject
from gcs.model.storage import replacing, write_whole

MAX_SIDE_VIEWS = 6
# The metric, its heading and its format.
_NUMBERS = (
    ("rotation_deg", "Turn, °", ".1f"),
    ("peak_rate", "Peak rate, rad/s", ".1f"),
    ("psi_max", "Peak Ψ", ".2g"),
    ("psi_rms", "RMS Ψ", ".2g"),
    ("position_error_max", "Peak error, m", ".3f"),
    ("end_error", "End error, m", ".3f"),
)


def write_report(sources: Sequence[Path], out: Path | None = None) -> Path:
    """Writes `report.html`: by default in the folder of a single run, and otherwise in the working folder.

    An `out` that ends in `.png` gets only the side views of the flips.
    """
    return report_with_problems(sources, out)[0]


def report_with_problems(sources: Sequence[Path], out: Path | None = None) -> tuple[Path, list[str]]:
    """Like `write_report`, and gives what is wrong with the sources, each by its name if there are several."""
    paths = [Path(source) for source in sources]
    paths = [path.parent if path.name in (files.RECORDING, files.RESULT) else path for path in paths]
    if not paths:
        raise Refused("a report needs at least one run or SD file")
    if out is None:
        out = paths[0] if len(paths) == 1 and paths[0].is_dir() else Path()
    out = out / files.REPORT if out.is_dir() else out
    if out.suffix.lower() not in (".html", ".htm", ".png"):
        raise Refused(f"{out} is neither a folder nor a name that ends in .html or .png")

    with plots.style(), np.errstate(all="ignore"):  # a damaged file can hold any number
        subjects, problems = [], []
        for path, name in zip(paths, _names(paths), strict=True):
            subjects.append((run_subject if path.is_dir() else file_subject)(path, name))
            problems += [f"{name}: {problem}" if name else problem for problem in subjects[-1].problems]
        # Flips that can be drawn come first, so that the table's colours count as the plots' do.
        found = sorted((flip for subject in subjects for flip in subject.flips), key=lambda f: f.view is None)
        if out.suffix.lower() == ".png":
            figure, _ = _side_views(found)
            if figure is None:
                raise Refused("there is no flip to draw")
            with replacing(out) as draft:
                figure.savefig(draft, format="png", dpi=110)
            return out, problems
        flips = _flips(found)
    title = subjects[0].title if len(subjects) == 1 else f"{len(subjects)} flights compared"
    text = page.document(
        title,
        tag("h1", title),
        *(subject.verdict for subject in subjects),
        flips,
        *(subject.details for subject in subjects),
        tag("p", f"Made by crazyflie-gcs {__version__}.", class_="note"),
    )
    write_whole(out, text.encode())
    return out, problems


def _names(paths: list[Path]) -> list[str]:
    """The shortest ends of the paths that tell them apart."""
    if len(paths) == 1:
        return [""]
    parts = [path.resolve().parts for path in paths]
    for depth in range(1, max(map(len, parts))):
        names = ["/".join(whole[-depth:]) for whole in parts]
        if len(set(names)) == len(set(parts)):
            return names
    return [str(path) for path in paths]


def _flips(flips: list[Flip]) -> Html:
    if not flips:
        return Html()
    numbers = [
        column for column in _NUMBERS if any(flip.metrics.get(column[0]) is not None for flip in flips)
    ]
    rows = [_row(flip, plots.colour(index), numbers) for index, flip in enumerate(flips)]
    head = ("Flip", "Kind", "Result", *(heading for _, heading, _ in numbers), "Source")
    parts = [tag("h2", "Flips"), page.table(head, rows)]

    figure, note = _side_views(flips)
    if figure:
        parts += [page.picture(figure, "Side views of the flips"), tag("p", note, class_="note")]
    if views := [flip.view for flip in flips if flip.view]:
        parts.append(page.picture(plots.flips_figure(views), "Position, attitude, thrust, torque and errors"))
    return page.join(*parts)


def _side_views(flips: list[Flip]) -> tuple[Figure | None, str]:
    """The picture, if any flip has positions, and its caption."""
    views = [flip.view for flip in flips if flip.view]
    placed = [index for index, view in enumerate(views) if np.isfinite(view.position).all(axis=1).any()]
    chosen = sorted(sorted(placed, key=lambda i: bool(flips[i].metrics.get("success")))[:MAX_SIDE_VIEWS])
    if not chosen:
        return None, ""
    width = plots.WIDTH if len(chosen) > 1 else plots.WIDTH / 2
    note = "From the side, with the copter to scale and a dot on the end that rises first."
    if len(chosen) < len(placed):
        note += f" {len(chosen)} of {len(placed)} flips are drawn; failures take precedence."
    return plots.side_views_figure([views[i] for i in chosen], [plots.colour(i) for i in chosen], width), note


def _row(flip: Flip, colour: str, numbers: list[tuple[str, str, str]]) -> list[Any]:
    metrics = flip.metrics | ({} if flip.metrics.get("rotation_known", True) else {"rotation_deg": None})
    turns = f"×{metrics['turns']}" if metrics.get("turns", 1) != 1 else None
    kind = (metrics.get("direction"), turns, metrics.get("method"), metrics.get("controller"))
    if "success" not in metrics:
        result = tag("span", "not judged", class_="note")
    elif metrics["success"]:
        result = tag("span", "success", class_="good")
    else:
        result = page.join(
            tag("span", "failed", class_="bad"), " ", tag("span", metrics.get("failure") or "")
        )
    if metrics.get("inside_margin") is False:
        result = page.join(result, "; ", tag("span", "left the room that was checked for it", class_="bad"))
    gap = metrics.get("longest_gap") or 0
    return [
        page.join(
            tag("span", class_="chip", style=f"background:{colour if flip.view else 'none'}"), flip.label
        ),
        " ".join(str(word) for word in kind if word),
        result,
        *("–" if metrics.get(key) is None else format(metrics[key], form) for key, _, form in numbers),
        f"{metrics.get('source') or '–'}" + (f", with a gap of {gap * 1000:.0f} ms" if gap > 0.1 else ""),
    ]
