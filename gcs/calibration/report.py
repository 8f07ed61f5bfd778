"""A calibration's report.html."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from gcs.calibration.outcome import flip_rows
from gcs.calibration.record import REACH
from gcs.learning.estimates import estimate_rows, prediction_sentences
from gcs.logs.report import page
from gcs.logs.report.drawing import WIDTH, colour, style
from gcs.logs.report.page import tag
from gcs.model.storage import write_whole

_TONES = {"completed": "good", "crashed": "bad"}


def write_report(outcome: dict[str, Any]) -> None:
    where = f"in simulation on {outcome['plant']}" if outcome["plant"] else None
    facts = f"{outcome['mass'] * 1000:g} g", where, f"{outcome['seconds']:.0f} s of flights and downloads"
    parts = [
        tag("h1", title := f"Calibration of {outcome['drone']}"),
        tag(
            "div",
            tag("p", tag("strong", outcome["status"].capitalize())),
            tag("p", " · ".join(filter(None, facts)), class_="note"),
            *(tag("p", text) for text in (outcome["reason"], *outcome["notes"]) if text),
            class_=f"verdict {_TONES.get(outcome['status'], 'doubtful')}",
        ),
    ]
    if outcome["lab_lines"]:
        advice = tag(
            "p",
            "Put the last two lines in place of the drone's `airframe`, and fly `flip: {controller: robust}`."
            if outcome["table"]
            else "Put the last line in place of the drone's `airframe`.",
        )
        parts += [tag("h2", "For the lab file"), tag("pre", outcome["lab_lines"]), advice]
    if outcome["flips"]:
        rule = (
            "By the copter's own log. The model that is kept had the least sum of its peak position error and "
            f"{REACH:g} m times its peak attitude error in radians. Flips with a table fly the robust controller."
        )
        parts += [tag("h2", "Flips"), page.table(*flip_rows(outcome)), tag("p", rule, class_="note")]
        with style():
            parts.append(page.picture(_errors_figure(outcome["flips"]), "Each flip's errors in turn"))
    if found := outcome["identified"]:
        method = f"From {found['seconds']:.0f} s of flight. The ± is one σ of the fit, without the model's own errors."
        parts += [
            tag("h2", "Identified"),
            tag("p", method, class_="note"),
            page.table((), estimate_rows(found)),
        ]
        parts += [tag("p", sentence) for sentence in prediction_sentences(found)]
    write_whole(Path(outcome["report"]), page.document(title, *parts).encode(errors="replace"))


def _errors_figure(flips: list[dict[str, Any]]) -> Figure:
    figure = Figure(figsize=(WIDTH, 2.6), layout="constrained")
    measured = [flip for flip in flips if flip["measured"]]
    labels = [f"{flip['number']}\n{flip['controller']}" + "\nkept" * flip["kept"] for flip in measured]
    panels = ("psi_max", "Peak Ψ"), ("position_error_max", "Peak position error, m")
    for ax, (key, title) in zip(figure.subplots(1, 2), panels, strict=True):
        colours = [colour(2 if flip["kept"] else 0) for flip in measured]
        ax.bar(labels, [flip["measured"][key] for flip in measured], color=colours, width=0.6)
        ax.set(title=title, axisbelow=True)
    return figure
