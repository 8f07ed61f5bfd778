"""The TUI's line to the service. Threads do all the waiting, so that the stop key is always heard."""

import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from gcs.client import Client
from gcs.errors import GcsError
from gcs.messages import Event, Status

STALE_SECONDS = 0.7  # the service sends its status every 0.1 s
_RETRY_SECONDS = 0.3
_SILENCE_SECONDS = 2.0
_KEPT_STATUSES = 400
_KEPT_EVENTS = 200


class Sample(NamedTuple):
    time: float
    position: list[float] | None
    rate: float | None
    battery: float | None


class Feed:
    def __init__(self, socket: str) -> None:
        self.socket = socket
        self.problem = "connecting"
        self.events: deque[Event] = deque(maxlen=_KEPT_EVENTS)
        self.last: Status | None = None  # however old
        self._history: dict[str, deque[Sample]] = {}
        self._newest: tuple[float, Status] | None = None
        self._closed = threading.Event()

    def start(self) -> None:
        threading.Thread(target=self._listen, name="feed", daemon=True).start()

    def close(self) -> None:
        self._closed.set()

    @property
    def live(self) -> Status | None:
        """The newest status, unless it is too old to be shown as the present."""
        newest = self._newest
        # By the service's stamp too: after a Ctrl-Z, old statuses arrive as if they were new.
        fresh = newest and max(time.monotonic() - newest[0], time.time() - newest[1]["time"]) < STALE_SECONDS
        return newest[1] if newest and fresh else None

    def ask(self, request: Callable[[Client], str], tell: Callable[[str, bool], None]) -> None:
        """On a connection of its own, so that nothing waits behind it. `tell` gets the text, and if it went well."""

        def work() -> None:
            try:
                with Client(self.socket) as client:
                    tell(request(client), True)
            except GcsError as error:
                tell(str(error), False)

        threading.Thread(target=work, name="request", daemon=True).start()

    def _listen(self) -> None:
        while not self._closed.is_set():
            try:
                with Client(self.socket, _SILENCE_SECONDS) as client:
                    self._follow(client)
            except GcsError as error:
                self._newest, self.problem = None, str(error)
            self._closed.wait(_RETRY_SECONDS)

    def _follow(self, client: Client) -> None:
        last = self.events[-1]["time"] if self.events else 0.0
        self.events.extend([event for event in client.subscribe("status", "event") if event["time"] > last])
        self.problem = "the service has fallen silent"
        for topic, content in client.notifications(_SILENCE_SECONDS):
            if self._closed.is_set():
                return
            if topic == "event":
                self.events.append(content)
            else:
                self._newest, self.last = (time.monotonic(), content), content
                self._remember(content)

    def _remember(self, status: Status) -> None:
        for name, drone in status["drones"].items():
            sample = Sample(status["time"], drone["position"], drone["rate"], drone["battery"])
            self._history.setdefault(name, deque(maxlen=_KEPT_STATUSES)).append(sample)

    def history(self, drone: str) -> list[Sample]:
        return list(self._history.get(drone, ()))
