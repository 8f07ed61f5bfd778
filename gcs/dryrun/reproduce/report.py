"""The study's figures, and the paper's numbers beside ours."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from gcs.dryrun.reproduce.study import Study
from gcs.logs.files import REPORT
from gcs.logs.report import page, plots
from gcs.logs.report.flip_view import FlipView
from gcs.logs.report.page import tag
from gcs.model.storage import replacing, write_whole

HEADINGS = ("Case", "Quantity", "The paper", "Ours")
_FIGURES = {
    "feedforward": ("Feedforward control with the paper's parameters", ("feedforward",)),
    "geometric": ("Geometric control with no disturbance", ("geometric",)),
    "disturbed": (
        "Nominal, adaptive and robust control with the disturbance",
        ("nominal", "adaptive", "robust"),
    ),
}
_PLOTTED = "plotted only"


def comparison(results: dict[str, Any]) -> list[tuple[str, str, str, str]]:
    geometric, nominal, feedforward = (results[name] for name in ("geometric", "nominal", "feedforward"))
    rows = [
        ("geometric", "peak Ψ", "order 1e-5", f"{geometric['psi_max']:.1e}"),
        ("", "peak ‖e_r‖, m", "“small”", f"{geometric['position_error_max']:.4f}"),
        ("nominal, disturbed", "RMS Ψ", _PLOTTED, f"{nominal['psi_rms']:.1e}"),
        ("", "peak ‖e_r‖, m", _PLOTTED, f"{nominal['position_error_max']:.4f}"),
    ]
    for name in ("adaptive", "robust"):
        flip = results[name]
        cut = f"{flip['psi_rms']:.1e}, {nominal['psi_rms'] / flip['psi_rms']:.0f} times less"
        rows += [
            (name, "RMS Ψ", "“reduced”", cut),
            ("", "peak ‖e_r‖, m", _PLOTTED, f"{flip['position_error_max']:.4f}"),
        ]
    for case, ending, papers in (
        ("feedforward, 5 ms", feedforward["whole_steps"], ("-0.009, 0.015", "0.24")),
        ("feedforward, exact", feedforward, ("", "")),
    ):
        x, z, x_speed, z_speed, pitch = ending["error"]
        rows += [
            (case, "final x, z, m", papers[0], f"{x:.3f}, {z:.3f}"),
            ("", "final pitch, rad", papers[1], f"{pitch:.2f}"),
            ("", "final speeds, m/s", "", f"{x_speed:.2f}, {z_speed:.2f}"),
            ("", "‖e‖", "", f"{ending['error_norm']:.2f}"),
        ]
    return rows


def _flip_only(view: FlipView) -> FlipView:
    """As the paper plots it. The torque with which an ideal copter then stops would dwarf the flip's."""
    rows = (view.time >= 0) & (view.time < view.seconds - 1e-3)
    cut: dict[str, Any] = {k: v[rows] for k, v in vars(view).items() if isinstance(v, np.ndarray)}
    return replace(view, **cut)


def write_study(study: Study, folder: Path) -> Path:
    """Writes the figures, `study.json` and a page with all of it, whose path it returns."""
    parts = []
    with plots.style():
        for stem, (title, names) in _FIGURES.items():
            views = [_flip_only(study.views[name]) for name in names]
            parts.append(tag("h2", title))
            for suffix, figure in (
                ("-path", plots.side_views_figure(views)),
                ("", plots.flips_figure(views)),
            ):
                with replacing(folder / f"{stem}{suffix}.png") as draft:
                    figure.savefig(draft, format="png", dpi=110)
                parts.append(page.picture(figure, title))
    title = "The paper's simulation study"
    text = page.document(title, tag("h1", title), page.table(HEADINGS, comparison(study.results)), *parts)
    for name, content in (("study.json", orjson.dumps(study.results)), (REPORT, text.encode())):
        write_whole(folder / name, content)
    return folder / REPORT
