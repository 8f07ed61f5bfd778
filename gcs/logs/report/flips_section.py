"""The tables and figures of a report's flips. Of many flips, only the worst are drawn."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gcs.logs.report import drawing, page, plots
from gcs.logs.report.flip_view import FlipView
from gcs.logs.report.flips import GAIN_UNITS, NUMBERS, Flip, gain_names, variants
from gcs.logs.report.page import Chart, Html, Section, tag
from gcs.logs.report.trend_plot import trend_figure

MAX_SIDE_VIEWS = 6
_MOST_DRAWN = 8  # flips; of more, the worst MAX_SIDE_VIEWS
_FEWEST_FOR_A_TREND = 5


def flips_section(flips: Sequence[Flip]) -> Section:
    names, gains = variants(flips), gain_names(flips)
    kinds = [f"{flip.run} {name}".strip() for flip, name in zip(flips, names, strict=True)]
    many = len(flips) > _MOST_DRAWN
    chosen = _worst(flips, kinds) if many else list(range(len(flips)))
    views = {i: replace(v, label=f"{v.label} {names[i]}".strip()) for i in chosen if (v := flips[i].view)}
    tints = {index: drawing.colour(place) for place, index in enumerate(views)}

    def table(indices: Sequence[int]) -> Html:
        numbers = [column for column in NUMBERS if any(flip.number(column[0]) is not None for flip in flips)]
        head = ("Flip", "Kind", "Result", *(heading for _, heading, _ in numbers), "Source")
        return page.table(head, (_row(flips[i], gains[i], tints.get(i, "none"), numbers) for i in indices))

    parts: list[Html | Chart] = [table(chosen), _gains(flips, kinds)] if flips else []
    if len(flips) >= _FEWEST_FOR_A_TREND and (figure := trend_figure(flips, kinds)):
        parts.insert(0 if many else len(parts), Chart("metrics", figure, "Each metric, flip by flip"))
    if many:
        parts.insert(len(parts) - 2, tag("h3", f"The worst {len(chosen)} of {len(flips)}"))
        parts.append(page.folded(f"All {len(flips)} flips", table(range(len(flips)))))
    parts += _side_views(flips, views, tints)
    if views:
        figure = plots.flips_figure(list(views.values()))
        parts.append(Chart("flips", figure, "Position, attitude, thrust, torque and errors"))
    return Section("Flips", parts)


def _worst(flips: Sequence[Flip], kinds: Sequence[str]) -> list[int]:
    """Failures first, then by peak error. Where there is room, each kind of flip has its worst among them."""
    ranked = sorted(range(len(flips)), key=lambda index: flips[index].badness, reverse=True)
    of_each_kind = {kinds[index]: index for index in reversed(ranked)}.values()
    wanted = [*ranked[: MAX_SIDE_VIEWS // 2], *sorted(of_each_kind, key=ranked.index), *ranked]
    return sorted(list(dict.fromkeys(wanted))[:MAX_SIDE_VIEWS], key=ranked.index)


def _side_views(flips: Sequence[Flip], views: dict[int, FlipView], tints: dict[int, str]) -> list[Chart]:
    placed = [index for index, view in views.items() if np.isfinite(view.position).all(axis=1).any()]
    worst = sorted(placed, key=lambda index: flips[index].badness, reverse=True)[:MAX_SIDE_VIEWS]
    if not (chosen := [index for index in placed if index in worst]):
        return []
    width = drawing.WIDTH if len(chosen) > 1 else drawing.WIDTH / 2
    note = "From the side, with the copter to scale and a dot on the end that rises first."
    if len(chosen) < len(flips):
        note += f" {len(chosen)} of {len(flips)} flips are drawn; the worst take precedence."
    figure = plots.side_views_figure([views[i] for i in chosen], [tints[i] for i in chosen], width)
    return [Chart("side", figure, "Side views of the flips", note)]


def _gains(flips: Sequence[Flip], kinds: Sequence[str]) -> Html:
    """A line if all flips are of one kind, else a table that compares the kinds."""
    groups: dict[str, list[Flip]] = {}
    for flip, kind in zip(flips, kinds, strict=True):
        groups.setdefault(kind, []).append(flip)
    if not any(flip.metrics.get("gains") for flip in flips):
        return Html()
    if len(groups) == 1:
        gains = next(flip.metrics["gains"] for flip in flips if flip.metrics.get("gains"))
        values = ", ".join(f"{name} {gains[name]:.4g} {unit}" for name, unit in GAIN_UNITS.items())
        return page.note(f"Gains: {values}.")

    def median(group: list[Flip], metric: str, form: str) -> str:
        values = [value for flip in group if (value := flip.number(metric)) is not None]
        return format(np.median(values), form) if values else "–"

    rows = []
    for kind, group in groups.items():
        gains = group[0].metrics.get("gains")
        rows.append(
            (
                kind,
                f"{sum(bool(flip.metrics.get('success')) for flip in group)} of {len(group)}",
                median(group, "psi_max", ".2g"),
                median(group, "position_error_max", ".3f"),
                *(f"{gains[name]:.4g}" if gains else "–" for name in GAIN_UNITS),
            )
        )
    units = (f"{name}, {unit}" for name, unit in GAIN_UNITS.items())
    return page.table(("Flown with", "Succeeded", "Median peak Ψ", "Median peak error, m", *units), rows)


def _row(flip: Flip, gains: str, tint: str, numbers: Sequence[tuple[str, str, str]]) -> list[Any]:
    metrics = flip.metrics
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
        page.join(tag("span", class_="chip", style=f"background:{tint}"), flip.label),
        tag("span", " ".join(str(word) for word in kind if word), f", {gains}" if gains else ""),
        result,
        *("–" if (value := flip.number(key)) is None else format(value, form) for key, _, form in numbers),
        f"{metrics.get('source') or '–'}" + (f", with a gap of {gap * 1000:.0f} ms" if gap > 0.1 else ""),
    ]
