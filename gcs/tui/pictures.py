"""The views of the volume, and the live plots."""

import itertools
import math
from collections.abc import Callable, Sequence

from rich.text import Text

from gcs.messages import Status
from gcs.tui.canvas import Canvas
from gcs.tui.feed import Sample
from gcs.tui.palette import FAINT, OUTLINE, drone_colour
from gcs.tui.tables import shortened

PLOT_SECONDS = 20.0
_TRAIL_SECONDS = 3.0
_GAP_SECONDS = 0.5  # samples further apart are not joined
_NOSES = "→↗↑↖←↙↓↘"
_LABEL_WIDTH = 7

History = Callable[[str], Sequence[Sample]]


def volume_view(
    status: Status, history: History, selected: str, up: int, width: int, height: int
) -> list[Text]:
    """x runs to the right. `up` is 1 for y, from above, or 2 for z, from the side."""
    canvas, low, high = Canvas(width, height), status["volume"]["min"], status["volume"]["max"]
    scale = min((canvas.width - 1) / (high[0] - low[0]), (canvas.height - 1) / (high[up] - low[up]))

    def at(x: float, y: float) -> tuple[float, float]:
        return (
            (canvas.width - 1) / 2 + (x - (low[0] + high[0]) / 2) * scale,
            (canvas.height - 1) / 2 + (y - (low[up] + high[up]) / 2) * scale,
        )

    corners = [at(low[0], low[up]), at(high[0], low[up]), at(high[0], high[up]), at(low[0], high[up])]
    for start, end in itertools.pairwise([*corners, corners[0]]):
        canvas.line(start, end, OUTLINE)
    drones = sorted(enumerate(status["drones"].items()), key=lambda item: item[1][0] == selected)
    labels = []
    for index, (name, drone) in drones:
        colour = drone_colour(index)
        recent = (s.position for s in history(name) if status["time"] - s.time < _TRAIL_SECONDS)
        for start, end in itertools.pairwise(at(place[0], place[up]) for place in recent if place):
            canvas.line(start, end, colour)
        if position := drone["position"]:
            yaw = drone["yaw_deg"]
            mark = _NOSES[round(yaw / 45) % 8] if up == 1 and yaw is not None else "●"
            x, y = at(position[0], position[up])
            if up == 1 or name == selected:
                labels.append((x + 4, y, shortened(name, 8), colour))
            canvas.write(x, y, mark, f"bold {colour}" + " reverse" * (name == selected and up == 1))
    for label in reversed(labels):  # the selected drone's first; a name never hides a drone or another name
        canvas.write(*label, over_text=False)
    return canvas.lines()


def plots(status: Status, samples: Sequence[Sample], colour: str, width: int, height: int) -> list[Text]:
    floor, ceiling = status["volume"]["min"][2], status["volume"]["max"][2]
    series: list[tuple[str, str, float, float, Callable[[Sample], float | None]]] = [
        ("height", "m", floor, ceiling, lambda s: s.position[2] if s.position else None),
        ("rate", "rad/s", 0.0, 25.0, lambda s: s.rate),
        ("battery", "V", 2.8, 4.2, lambda s: s.battery),
    ]
    lines = []
    for number, (name, unit, low, high, read) in enumerate(series):
        rows = height // len(series) + (number < height % len(series))
        values = [(sample.time - status["time"], read(sample)) for sample in samples]
        newest = values[-1][1] if values else None
        reading = "–" if newest is None else f"{newest:z.{1 if unit == 'rad/s' else 2}f}"
        canvas = Canvas(max(width - _LABEL_WIDTH - 4, 1), max(rows, 1))
        _curve(canvas, values, low, high, colour)
        labels = [Text(name, FAINT), Text(f"{reading} {unit}", "bold"), Text(f"{low:g} to {high:g}", FAINT)]
        for label, line in zip([*labels, *(Text() for _ in range(rows))], canvas.lines(), strict=False):
            label.truncate(_LABEL_WIDTH + 4, pad=True)
            lines.append(Text.assemble(label, line))
    return lines


def _curve(
    canvas: Canvas, values: Sequence[tuple[float, float | None]], low: float, high: float, colour: str
) -> None:
    """Times are seconds from now. The top dot stays free, to keep plots apart."""
    canvas.line((0, 0), (canvas.width - 1, 0), OUTLINE)

    def at(time: float, value: float) -> tuple[float, float]:
        share = min(max((value - low) / (high - low), 0.0), 1.0)
        return (1 + time / PLOT_SECONDS) * (canvas.width - 1), share * (canvas.height - 2)

    for (then, before), (now, after) in itertools.pairwise(values):
        if before is None or after is None or not math.isfinite(before + after):
            continue
        if then >= -PLOT_SECONDS and abs(now - then) < _GAP_SECONDS:
            canvas.line(at(then, before), at(now, after), colour)
