"""Where a drone's data, events and progress go: to the run that is using it, and to whoever watches."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from gcs.logs.recorder import NullSink, Sink

Level = Literal["info", "warning", "error"]


class Event(NamedTuple):
    t: float
    level: Level
    drone: str | None
    text: str


class Transfer(NamedTuple):
    drone: str
    what: str
    done: int  # bytes
    total: int


Watcher = Callable[[Event | Transfer], None]  # must not block


class Journal:
    def __init__(self, drone: str | None, clock: Callable[[], float], watchers: list[Watcher]) -> None:
        self.sink: Sink = NullSink()
        self._drone, self.now, self._watchers = drone, clock, watchers

    def say(self, text: str, level: Level = "info") -> None:
        if self._drone:  # an error's text begins with its drone, which the event names already
            text = text.removeprefix(f"{self._drone}: ").removeprefix(f"{self._drone} ")
        event = Event(self.now(), level, self._drone, text)
        self.sink.write("/events", event.t, {"level": level, "drone": self._drone, "text": text})
        for watcher in self._watchers:
            watcher(event)

    def record(self, channel: str, message: object) -> None:
        self.sink.write(f"/{self._drone}/{channel}", self.now(), message)

    def command(self, name: str, **arguments: object) -> None:
        self.record("command", {"name": name, "arguments": arguments})

    def progress(self, what: str) -> Callable[[int, int], None]:
        def report(done: int, total: int) -> None:
            for watcher in self._watchers:
                watcher(Transfer(self._drone or "", what, done, total))

        return report
