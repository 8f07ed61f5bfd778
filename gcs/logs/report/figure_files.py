"""A report's figures as files, at the size of a paper's text width."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from gcs.errors import Refused
from gcs.logs.report.drawing import WIDTH
from gcs.logs.report.page import Chart
from gcs.model.storage import replacing

PAPER_WIDTH = 7.0  # inches; with its labels it fits both columns of an IEEE page, 7.16
# Publishers refuse the Type 3 fonts that matplotlib embeds by default.
PAPER_STYLE: dict[str, Any] = {"font.size": 7, "lines.linewidth": 0.9, "axes.titlepad": 3, "pdf.fonttype": 42}
_CROPPED: dict[str, Any] = {"bbox_inches": "tight", "pad_inches": 0.02}


def write_figures(charts: Sequence[Chart], out: Path) -> list[Path]:
    """A PDF has a page for each. An SVG holds one figure, so the others go beside it; a PNG gets the side views."""
    suffix = out.suffix.lower()
    if suffix == ".png":
        if not (side_views := [chart.figure for chart in charts if chart.name == "side"]):
            raise Refused("there is no flip to draw")
        with replacing(out) as draft:
            side_views[0].savefig(draft, format="png", dpi=110)
        return [out]
    if not charts:
        raise Refused("there is nothing to draw: nothing was recorded")
    if suffix == ".pdf":
        from matplotlib.backends.backend_pdf import PdfPages  # slow to load, and a page needs none of it

        with replacing(out) as draft, PdfPages(draft, metadata={"CreationDate": None}) as pages:
            for chart in charts:
                pages.savefig(_for_paper(chart.figure), **_CROPPED)
        return [out]
    paths = [out]
    for index, chart in enumerate(charts[1:], 1):
        repeats = sum(earlier.name == chart.name for earlier in charts[1:index])
        paths.append(out.with_stem(f"{out.stem}-{chart.name}" + (f"-{repeats + 1}" if repeats else "")))
    for chart, path in zip(charts, paths, strict=True):
        with replacing(path) as draft:
            _for_paper(chart.figure).savefig(draft, format="svg", metadata={"Date": None}, **_CROPPED)
    return paths


def _for_paper(figure: Figure) -> Figure:
    width, height = figure.get_size_inches() * PAPER_WIDTH / WIDTH
    figure.set_size_inches(width, height)
    return figure
