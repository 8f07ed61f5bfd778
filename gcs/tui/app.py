"""The keys, and what they ask of the service."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import ClassVar

from rich.text import Text
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType

from gcs.client import Client
from gcs.errors import Refused
from gcs.messages import Status
from gcs.mission.file import load_mission
from gcs.protocol import UNFINISHED
from gcs.stop_report import landing_report, stop_report
from gcs.tui.dashboard import Dashboard
from gcs.tui.feed import Feed
from gcs.tui.palette import BAD, WARN
from gcs.tui.screens import Help, Picker, Question, mission_files
from gcs.tui.tables import plain

_REDRAW_SECONDS = 0.125
_MESSAGE_SECONDS = 8.0
_CONFIRM_SECONDS = (0.1, 3.0)  # between two presses; sooner is a key held down
_STEP, _TURN = 0.2, 45  # m and degrees
_MOST_NAMED = 12  # missions in a question, which must fit 24 lines


def _flights(status: Status | None) -> set[tuple[str, int | None]]:
    """The drones that are not known to be on the floor, each with its mission."""
    drones = status["drones"] if status else {}
    return {(name, drone["mission"]) for name, drone in drones.items() if drone["state"] != "grounded"}


def _active(status: Status | None) -> list[str]:
    """The drones that fly, or may take off at any moment."""
    if status is None:
        return []
    due = (m for m in status["missions"] if m["state"] in ("checking", "waiting") and m["at"] is None)
    in_use = (name for name, drone in status["drones"].items() if drone["mission"])
    return sorted({*dict(_flights(status)), *in_use, *(name for m in due for name in m["drones"])})


class GcsApp(App[None]):
    CSS_PATH = "app.tcss"
    ENABLE_COMMAND_PALETTE = False
    ALLOW_SELECT = False
    BINDINGS: ClassVar[list[BindingType]] = [
        # With priority, these work whatever dialog is open.
        Binding("space", "stop", priority=True),
        Binding("l", "land", priority=True),
        Binding("ctrl+c", "interrupt", priority=True),
        Binding("ctrl+q", "leave", priority=True),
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
        Binding("q", "leave"),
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
        self._interrupted: set[tuple[str, int | None]] = set()  # the flights that Ctrl-C is landing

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
        self._interrupted &= _flights(self.feed.last)
        since, message = self._message
        if self.is_running and self._dashboard.children:  # a timer may fire while the panels are removed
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

    def _confirm(self, title: str, lines: list[str], agreed: Callable[[], None]) -> None:
        self._drop_question()
        self.push_screen(Question(title, lines), lambda yes: agreed() if yes else None)

    def _drop_question(self) -> None:
        """After a landing or a stop, a stray `y` must not launch anything."""
        if isinstance(self.screen, Question):
            self.screen.dismiss(False)

    def action_interrupt(self) -> None:
        """By the last status, however old: a service that has fallen silent may still be flying."""
        status = self.feed.last
        if self._interrupted & _flights(status):
            self.action_stop()
        elif _active(status):
            self._interrupted = _flights(status)
            self.action_land(hint="; a second Ctrl-C cuts the motors")
        else:
            self.exit()

    def action_leave(self) -> None:
        if active := _active(self.feed.last):
            lines = [
                f"Flying, or about to: {', '.join(active)}.",
                "Without this screen there is no stop key, only `gcs stop`.",
                "A flight by hand lands. Missions go on while the service runs.",
            ]
            self._confirm("Quit?", lines, self.exit)
        else:
            self.exit()

    def action_stop(self) -> None:
        def stop(client: Client) -> str:
            return "STOP: " + "; ".join(stop_report(client.stop())[0])

        self.feed.ask(
            stop,
            lambda text, well: self._tell(text if well else f"STOP NOT CONFIRMED: {text}; q quits", False),
        )
        self._drop_question()

    def action_land(self, drone: str | None = None, hint: str = "") -> None:
        def land(client: Client) -> str:
            answer = client.land(drone)
            held = "; the queue is held until r" if answer["held"] else ""
            text, reached = landing_report(answer)
            return text + (hint if answer["landing"] or not reached else "") + held

        self.feed.ask(land, self._tell)
        self._drop_question()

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
        if not (self._drone() and (status := self.feed.live)):
            return
        held = [mission for mission in status["missions"] if mission["state"] == "held"][:_MOST_NAMED]

        def resume(client: Client) -> None:
            for mission in held:  # by number, since more may be held by now
                client.resume(mission["id"])

        if status["sim"]:
            self._ask(Client.resume, "resumed")
        elif held:
            lines = [f"{m['id']}  {m['name'][:30]}  ({', '.join(m['drones'])})" for m in held]
            self._confirm("Let these missions fly?", lines, lambda: self._ask(resume, "resumed"))
        elif status["stopped"]:
            lift = partial(self._ask, Client.resume, "the emergency stop is lifted")
            self._confirm("Lift the emergency stop?", ["No mission is held, so nothing takes off."], lift)
        else:
            self._tell("no mission is held")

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
                self._offer(files[index])

        if files:
            self.push_screen(
                Picker("Fly a mission", [str(f.relative_to(self._missions)) for f in files]), submit
            )
        else:
            self._tell(
                f"no mission files in {self._missions.absolute()}; name a folder with --missions", False
            )

    def _offer(self, file: Path) -> None:
        def submit() -> None:
            self._tell(f"checking {file.name}")
            self._ask(lambda client: client.submit(file), f"queued {file.name}")

        if (status := self.feed.live) and status["sim"]:
            submit()
            return
        try:
            mission = load_mission(file)
        except Refused as refusal:
            self._tell(str(refusal), False)
            return
        lines = [
            f"{mission.name}  ({file.name})",
            f"Takes off with {', '.join(mission.drones)} as soon as it can.",
        ]
        self._confirm("Fly this mission?", lines, submit)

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
