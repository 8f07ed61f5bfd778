"""The keys, and what they ask of the service."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import ClassVar

from rich.text import Text
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType

from gcs.client import Client
from gcs.protocol import UNFINISHED
from gcs.tui.dashboard import Dashboard
from gcs.tui.feed import Feed
from gcs.tui.palette import BAD, WARN
from gcs.tui.screens import Help, Picker, mission_files
from gcs.tui.tables import plain

_REDRAW_SECONDS = 0.125
_MESSAGE_SECONDS = 8.0
_CONFIRM_SECONDS = (0.1, 3.0)  # between two presses; sooner is a key held down
_STEP, _TURN = 0.2, 45  # m and degrees


class GcsApp(App[None]):
    CSS_PATH = "app.tcss"
    ENABLE_COMMAND_PALETTE = False
    ALLOW_SELECT = False
    BINDINGS: ClassVar[list[BindingType]] = [
        # With priority, these work whatever dialog is open.
        Binding("space", "stop", priority=True),
        Binding("l", "land", priority=True),
        Binding("ctrl+c,ctrl+q", "quit", priority=True),
        Binding("tab", "select(1)", priority=True),
        Binding("shift+tab", "select(-1)", priority=True),
        Binding("L", "land_selected"),
        Binding("t", "take_off"),
        Binding("f", "flip"),
        Binding("right", f"nudge('x', {_STEP})"),
        Binding("left", f"nudge('x', {-_STEP})"),
        Binding("up", f"nudge('y', {_STEP})"),
        Binding("down", f"nudge('y', {-_STEP})"),
        Binding("w", f"nudge('z', {_STEP})"),
        Binding("s", f"nudge('z', {-_STEP})"),
        Binding("a", f"nudge('yaw_deg', {_TURN})"),
        Binding("d", f"nudge('yaw_deg', {-_TURN})"),
        Binding("m", "pick_mission"),
        Binding("c", "pick_cancel"),
        Binding("r", "resume"),
        Binding("R", "reset"),
        Binding("v", "turn_page"),
        Binding("question_mark", "help"),
        Binding("q", "quit"),
    ]

    def __init__(self, socket: str, missions: Path) -> None:
        super().__init__()
        self.feed = Feed(socket)
        self.by_hand: set[int] = set()  # the flights that were begun here
        self._missions = missions
        self._dashboard = Dashboard()
        self._index = 0
        self._echoed = time.time()
        self._message = (0.0, Text())
        self._asked_to_take_off = (0.0, "")

    def compose(self) -> ComposeResult:
        yield self._dashboard

    def on_mount(self) -> None:
        self.feed.start()
        self.set_interval(_REDRAW_SECONDS, self._redraw)

    def on_unmount(self) -> None:
        self.feed.close()

    @property
    def selected(self) -> str | None:
        status = self.feed.live
        return list(status["drones"])[self._index % len(status["drones"])] if status else None

    def _redraw(self) -> None:
        self._echo_trouble()
        since, message = self._message
        if self._dashboard.children:  # a timer may fire while the app closes
            recent = time.monotonic() - since < _MESSAGE_SECONDS
            self._dashboard.show(self.feed, self.selected, message if recent else Text())

    def _echo_trouble(self) -> None:
        """Some of a key's refusals come later, as events, and that panel may be hidden."""
        for event in list(self.feed.events):
            if event["time"] > self._echoed and event["mission"] in self.by_hand and event["level"] != "info":
                self._echoed = event["time"]
                self._tell(event["text"], False)

    def _tell(self, text: str, well: bool = True) -> None:
        """From any thread."""
        self._message = (time.monotonic(), plain(text, WARN if well else BAD))

    def _ask(self, request: Callable[[Client], object], done: str) -> None:
        def work(client: Client) -> str:
            request(client)
            return done

        self.feed.ask(work, self._tell)

    def _drone(self) -> str | None:
        if (name := self.selected) is None:
            self._tell("there is no service to ask", False)
        return name

    def action_stop(self) -> None:
        def stop(client: Client) -> str:
            answer = client.stop()
            cut, lost = ", ".join(answer["stopped"]), ", ".join(answer["unreachable"])
            parts = (cut and f"motors cut: {cut}", lost and f"NO LINK to {lost}")
            return "STOP: " + ("; ".join(filter(None, parts)) or "nothing was flying")

        self.feed.ask(
            stop, lambda text, well: self._tell(text if well else f"STOP NOT CONFIRMED: {text}", False)
        )

    def action_land(self, drone: str | None = None) -> None:
        def land(client: Client) -> str:
            answer = client.land(drone)
            held = "; the queue is held until r" if answer["held"] else ""
            return (
                f"landing {', '.join(answer['landing'])}" if answer["landing"] else "nothing was flying"
            ) + held

        self.feed.ask(land, self._tell)

    def action_land_selected(self) -> None:
        if drone := self._drone():
            self.action_land(drone)

    def action_take_off(self) -> None:
        status, drone, now = self.feed.live, self._drone(), time.monotonic()
        if not (status and drone):
            return
        (then, asked), self._asked_to_take_off = self._asked_to_take_off, (now, drone)
        if not (status["sim"] or (asked == drone and _CONFIRM_SECONDS[0] < now - then < _CONFIRM_SECONDS[1])):
            self._tell(f"press t again to take off with {drone}")
            return
        self._ask(
            lambda client: self.by_hand.add(client.take_off(drone)["id"]),
            f"{drone}: checking, then taking off",
        )

    def action_nudge(self, axis: str, amount: float) -> None:
        if drone := self._drone():
            move = f"turn {amount:+g}°" if axis == "yaw_deg" else f"{axis} {amount:+g} m"
            self._ask(lambda client: client.nudge(drone, **{axis: amount}), f"{drone}: {move}")

    def action_flip(self) -> None:
        if drone := self._drone():
            self._ask(lambda client: client.flip(drone), f"{drone}: flip")

    def action_resume(self) -> None:
        self._ask(Client.resume, "resumed")

    def action_reset(self) -> None:
        self._ask(Client.reset, "the virtual drones are back at the start")

    def action_select(self, step: int) -> None:
        self._index += step

    def action_turn_page(self) -> None:
        self._dashboard.toggle_class("turned")

    def action_help(self) -> None:
        self.push_screen(Help())

    def action_pick_mission(self) -> None:
        files = mission_files(self._missions)

        def submit(index: int | None) -> None:
            if index is not None:
                self._tell(f"checking {files[index].name}")
                self._ask(lambda client: client.submit(files[index]), f"queued {files[index].name}")

        if files:
            self.push_screen(
                Picker("Fly a mission", [str(f.relative_to(self._missions)) for f in files]), submit
            )
        else:
            self._tell(
                f"no mission files in {self._missions.absolute()}; name a folder with --missions", False
            )

    def action_pick_cancel(self) -> None:
        status = self.feed.live
        missions = [m for m in status["missions"] if m["state"] in UNFINISHED] if status else []

        def cancel(index: int | None) -> None:
            if index is not None:
                number = missions[index]["id"]
                self._ask(lambda client: client.cancel(number), f"cancelled mission {number}")

        if missions:
            choices = [f"{m['id']}  {m['name']}  ({m['state']})" for m in missions]
            self.push_screen(Picker("Cancel a mission", choices), cancel)
        else:
            self._tell("there is no mission to cancel")

    def land_own_flights(self) -> None:
        """After the app has closed. Raises GcsError."""
        if not self.by_hand:
            return
        with Client(self.feed.socket) as client:
            for mission in client.status()["missions"]:
                if mission["id"] in self.by_hand and mission["by_hand"] and mission["state"] in UNFINISHED:
                    client.land(mission["drones"][0])
