"""The pieces of an HTML page. Plain strings are always escaped; only `Html` passes as markup."""

import base64
import html
import io
from collections.abc import Iterable, Sequence
from importlib.resources import files
from typing import NamedTuple

from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from gcs.text import printable

# Even if markup slipped through, the page could neither run a script nor reach the network.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Html(str):
    """Markup that is safe as it stands."""


class Chart(NamedTuple):
    name: str  # ends the name of its file, where it gets one
    figure: Figure
    description: str
    note: str = ""


class Section(NamedTuple):
    heading: str
    parts: Sequence[Html | Chart]


def join(*parts: object) -> Html:
    return Html("".join(p if isinstance(p, Html) else html.escape(printable(str(p))) for p in parts))


def tag(name: str, *children: object, **attributes: str) -> Html:
    """An element. Write `class_` for `class`."""
    pairs = "".join(f' {key.rstrip("_")}="{join(value)}"' for key, value in attributes.items())
    return Html(f"<{name}{pairs}>{join(*children)}</{name}>")


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> Html:
    top = tag("thead", tag("tr", *(tag("th", cell) for cell in head))) if head else ""
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", top, body), class_="scroll")


def folded(summary: str, *children: object, start_open: bool = False) -> Html:
    return tag("details", tag("summary", summary), *children, **({"open": ""} if start_open else {}))


def picture(figure: Figure, description: str) -> Html:
    svg = io.BytesIO()
    FigureCanvasSVG(figure).print_figure(svg, format="svg", metadata={"Date": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
    width = f"width:{figure.get_figwidth() * 96:.0f}px"
    return Html(f'<img alt="{join(description)}" style="{width}" src="{source}">')


def note(*children: object) -> Html:
    return tag("p", *children, class_="note")


def section(content: Section) -> Html:
    parts = (
        join(picture(part.figure, part.description), note(part.note)) if isinstance(part, Chart) else part
        for part in content.parts
    )
    return join(tag("h2", content.heading), *parts) if content.parts else Html()


def document(title: str, *body: object) -> str:
    style = files("gcs.logs.report").joinpath("report.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"{tag('title', title)}<style>{style}</style></head>\n{tag('body', *body)}</html>\n"
    )
