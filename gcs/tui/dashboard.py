"""The one screen: its panels, and what each shows."""

import time
from collections.abc import Callable

from rich.text import Text
from textual.app import ComposeResult
from textual.containers import Horizontal, Vertical
from textual.widgets import Static

from gcs.messages import Status
from gcs.tui import pictures, tables
from gcs.tui.feed import Feed
from gcs.tui.palette import ACCENT, BAD, FAINT, GOOD, STOP_KEY, WARN, drone_colour

_ROOMY = (126, 36)  # columns and rows from which all panels show at once
_KEYS = (
    ("t", "take off"), ("f", "flip"), ("l", "land"), ("m", "mission"), ("v", "view"), ("?", "help"), ("q", "quit"),
)  # fmt: skip
_MORE_KEYS = (("←→↑↓ w s", "nudge"), ("a d", "turn"), ("tab", "drone"), ("c", "cancel"), ("r", "resume"))
_RARE_KEYS = (("L", "land one"), ("R", "reset"))

Draw = Callable[[int, int], list[Text]]  # from the width and the height


class Panel(Static):
    def __init__(self, name: str, title: str = "") -> None:
        super().__init__(id=name, classes="panel" if title else "bar")
        self.border_title = title
        self.lines: list[Text] = []

    def draw(self, lines: Draw) -> None:
        width, height = self.content_size
        shown = lines(width, height)[:height] if width > 0 and height > 0 else []
        for line in shown:
            line.truncate(width, overflow="ellipsis")
        if shown != self.lines:
            self.lines = shown
            self.update(Text("\n").join(shown), layout=False)


class Dashboard(Vertical):
    def compose(self) -> ComposeResult:
        yield Panel("heading")
        yield Panel("fleet", "Fleet")
        with Horizontal(id="pictures"):
            yield Panel("top", "Top: x → y ↑")
            yield Panel("side", "Side: x → z ↑")
            yield Panel("plots", "Plots")
        with Horizontal(id="work"):
            yield Panel("queue", "Queue")
            yield Panel("events", "Events")
        with Horizontal(id="results"):
            yield Panel("checks", "Pre-flight")
            yield Panel("flips", "Last flips")
        yield Panel("message")
        yield Panel("more-keys")
        yield Panel("keys")

    def show(self, feed: Feed, selected: str | None, message: Text) -> None:
        status, panels = feed.live, {panel.id: panel for panel in self.query(Panel)}
        roomy = self.size.width >= _ROOMY[0] and self.size.height >= _ROOMY[1]
        self.set_class(roomy, "roomy")
        drawings: dict[str, Draw] = {
            "heading": lambda width, _: [_heading(status, feed.problem, width)],
            "events": lambda width, height: tables.events(list(feed.events), width, height),
            "message": lambda width, _: list(message.wrap(self.app.console, width)),
            "more-keys": lambda *_: [_named(*_MORE_KEYS, *_RARE_KEYS)],
            "keys": lambda *_: [_keys(roomy)],
        }
        panels["message"].styles.height = min(
            3, max(1, len(message.wrap(self.app.console, self.size.width or 80)))
        )
        if status and selected in status["drones"]:
            drawings |= _live_drawings(status, feed, selected)
            drones = len(status["drones"])
            rows = min(drones, 8 if roomy else 3)
            panels["fleet"].styles.height = 3 + rows
            hidden = f": {rows} of {drones}, tab for the others" if rows < drones else ""
            panels["fleet"].border_title = f"Fleet{hidden}"
            name = tables.shortened(selected, 32 if roomy else 14)
            panels["plots"].border_title = tables.plain(f"{name}: last {pictures.PLOT_SECONDS:g} s")
            panels["checks"].border_title = tables.plain(f"Pre-flight: {name}")
        for panel in panels.values():
            panel.draw(drawings.get(panel.id or "", lambda *_: [Text("no data", FAINT)]))


def _live_drawings(status: Status, feed: Feed, selected: str) -> dict[str, Draw]:
    colour = drone_colour(list(status["drones"]).index(selected))
    return {
        "fleet": lambda *size: tables.fleet(status, selected, *size),
        "top": lambda *size: pictures.volume_view(status, feed.history, selected, 1, *size),
        "side": lambda *size: pictures.volume_view(status, feed.history, selected, 2, *size),
        "plots": lambda *size: pictures.plots(status, feed.history(selected), colour, *size),
        "queue": lambda *size: tables.queue(status, *size),
        "checks": lambda width, _: tables.checks(status["drones"][selected], width),
        "flips": lambda width, height: tables.flips(status, width, height, selected),
    }


def _heading(status: Status | None, problem: str, width: int) -> Text:
    if status is None:
        return Text.assemble((" NO SERVICE ", f"{BAD} reverse"), " ", tables.plain(problem, BAD))
    lab = (" SIMULATION ", f"{ACCENT} reverse") if status["sim"] else (" REAL LAB ", f"{WARN} reverse")
    line = Text.assemble((" gcs ", "bold"), lab, " ")
    mocap = status["mocap"]
    if status["stopped"]:
        line.append("EMERGENCY STOP IN FORCE: check the room, then r resumes", BAD)
    elif status["closing"]:
        line.append("the service is shutting down", WARN)
    elif mocap["problem"]:
        line.append(tables.plain(f"mocap: {mocap['problem']}", BAD))
    else:
        latency = "" if mocap["latency"] is None else f", {mocap['latency'] * 1000:.0f} ms late"
        line.append(f"mocap {mocap['rate']:.0f} Hz{latency}", GOOD)
    if line.cell_len + 10 <= width:
        line.append(
            time.strftime("%H:%M:%S ", time.localtime(status["time"])).rjust(width - line.cell_len), FAINT
        )
    return line


def _keys(roomy: bool) -> Text:
    keys = (*_KEYS[:4], *_MORE_KEYS, *_KEYS[5:]) if roomy else _KEYS
    return Text.assemble(STOP_KEY, _named(*keys))


def _named(*keys: tuple[str, str]) -> Text:
    line = Text()
    for key, meaning in keys:
        line.append(f"  {key}", f"bold {ACCENT}").append(f" {meaning}")
    return line
