"""One self-contained HTML page about runs or bare SD files, or its figures alone."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gcs import __version__
from gcs.collector import collector_paused
from gcs.errors import Refused
from gcs.logs import files
from gcs.logs.report import drawing, page
from gcs.logs.report.figure_files import PAPER_STYLE, write_figures
from gcs.logs.report.flips_section import MAX_SIDE_VIEWS as MAX_SIDE_VIEWS  # released under this module
from gcs.logs.report.flips_section import flips_section
from gcs.logs.report.page import Chart, Section, tag
from gcs.logs.report.sources import Subject, file_subject, run_subject
from gcs.model.storage import write_whole

_PAGES, _FOR_PAPER = (".html", ".htm"), (".pdf", ".svg")


def write_report(sources: Sequence[Path], out: Path | None = None) -> Path:
    """Writes `report.html`: by default in the folder of a single run, and otherwise in the working folder.

    An `out` that ends in `.pdf` or `.svg` gets only the figures, and a `.png` only the side views of the flips.
    """
    return report_with_problems(sources, out)[0]


def report_with_problems(sources: Sequence[Path], out: Path | None = None) -> tuple[Path, list[str]]:
    """Like `write_report`, and gives what is wrong with the sources, each by its name if there are several."""
    written, problems = report_files(sources, out)
    return written[0], problems


@collector_paused()
def report_files(sources: Sequence[Path], out: Path | None = None) -> tuple[list[Path], list[str]]:
    """Like `report_with_problems`, with every file that was written."""
    paths = [Path(source) for source in sources]
    paths = [path.parent if path.name in (files.RECORDING, files.RESULT) else path for path in paths]
    if not paths:
        raise Refused("a report needs at least one run or SD file")
    if out is None:
        out = paths[0] if len(paths) == 1 and paths[0].is_dir() else Path()
    out = out / files.REPORT if out.is_dir() else out
    if (suffix := out.suffix.lower()) not in (*_PAGES, *_FOR_PAPER, ".png"):
        raise Refused(f"{out} is neither a folder nor a name that ends in .html, .pdf, .svg or .png")

    # A damaged file can hold any number.
    with drawing.style(PAPER_STYLE if suffix in _FOR_PAPER else None), np.errstate(all="ignore"):
        subjects, problems = [], []
        for path, name in zip(paths, _names(paths), strict=True):
            subjects.append((run_subject if path.is_dir() else file_subject)(path, name))
            problems += [f"{name}: {problem}" if name else problem for problem in subjects[-1].problems]
        flips = flips_section([flip for subject in subjects for flip in subject.flips])
        if suffix in _PAGES:
            write_whole(out, _page(subjects, flips).encode())
            return [out], problems
        sections = [flips, *(section for subject in subjects for section in subject.sections)]
        charts = [part for section in sections for part in section.parts if isinstance(part, Chart)]
        return write_figures(sorted(charts, key=lambda chart: chart.name != "side"), out), problems


def _page(subjects: Sequence[Subject], flips: Section) -> str:
    title = subjects[0].title if len(subjects) == 1 else f"{len(subjects)} flights compared"
    body = [page.section(flips)]
    for subject in subjects:
        sections = [page.section(section) for section in subject.sections]
        if subject.failed and len(subjects) == 1:  # the whole flight, which comes last, shows why
            body.insert(0, sections.pop())
        body += [*sections, subject.details]
    verdicts = (subject.verdict for subject in subjects)
    return page.document(
        title, tag("h1", title), *verdicts, *body, page.note(f"Made by crazyflie-gcs {__version__}.")
    )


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
