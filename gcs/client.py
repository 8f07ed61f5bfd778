"""The Python client of `gcs serve`. `gcs stop` imports this, so it must stay light."""

from __future__ import annotations

import json
import math
import os
import socket
from collections import deque

from gcs import protocol
from gcs.errors import GcsError, Refused

TYPE_CHECKING = False  # importing typing takes milliseconds
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator, Mapping
    from datetime import datetime
    from typing import Any, Self

    from gcs.messages import (
        DroneState,
        Event,
        Landing,
        MissionInfo,
        Result,
        Resumed,
        Status,
        Stopping,
        Streaming,
    )

_KEPT_NOTIFICATIONS = 1000
_BUSY_SECONDS = 60.0  # for which a setpoint may wait for a take-off or an order


class Unreachable(GcsError):
    """The service is not there, does not answer, or has gone."""


class Client:
    """One connection to `gcs serve`, for one thread. As a context manager it closes itself.

    Every method raises Refused if the service declines, with nothing moved; Unreachable if the service does not
    answer; and GcsError for any other failure. The answers' keys are typed in `gcs.messages`.
    """

    def __init__(self, path: str | os.PathLike[str] | None = None, timeout: float = 5.0) -> None:
        """Connects to the socket at `path`, by default $GCS_SOCKET or the service's own default.

        `timeout` is the seconds to wait for an answer. `submit`, `wait` and `reset` wait as long as they take.
        """
        self.path, self._timeout = os.fspath(path or protocol.default_socket()), timeout
        self._calls, self._unread = 0, b""
        self._notifications: deque[tuple[str, Any]] = deque(maxlen=_KEPT_NOTIFICATIONS)
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM)
        self._socket.settimeout(timeout)
        try:
            self._socket.connect(self.path)
        except OSError as error:
            self.close()
            fix = (
                "join the group that owns it"
                if isinstance(error, PermissionError)
                else "start `gcs serve`, or name its socket with --socket or GCS_SOCKET"
            )
            raise Unreachable(f"no service at {self.path} ({error.strerror or error}): {fix}") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Ends the connection. Queued and flying missions go on, but a drone that flew its setpoints lands."""
        self._socket.close()

    def status(self) -> Status:
        """The drones, mocap, the queue and the latest flips. A reading that is not fresh is None."""
        return self.call("status")

    def submit(
        self,
        mission: str | os.PathLike[str],
        variables: Mapping[str, object] | None = None,
        *,
        at: datetime | float | None = None,
        download: bool | None = None,
        report: bool = True,
        skip_rehearsal: bool = False,
    ) -> MissionInfo:
        """Queues a mission file once the service has checked it, and returns the queue's entry, with its `id`.

        `variables` set the mission's own, as `--set` does. `at` is the take-off time, as a datetime or Unix seconds.
        `download` fetches the SD file afterwards, by default only in a real lab; `report` writes report.html.
        `skip_rehearsal` flies flips that the lab file would have rehearsed first, and the run records that.
        """
        from pathlib import Path

        from gcs.model.text_file import read_text

        path = Path(mission)
        params = {
            "text": read_text(path),
            "file": _as_text(str(path)),
            "folder": _as_text(str(path.absolute().parent)),
            "variables": {name: str(value) for name, value in (variables or {}).items()},
            "at": at if at is None or isinstance(at, int | float) else at.timestamp(),
            "download": download,
            "report": report,
            "skip_rehearsal": skip_rehearsal,
        }
        return self._call("submit", params, None)

    def wait(self, mission: int, hear: Callable[[str, Any], None] | None = None) -> Result:
        """Waits for the end of the mission with this id, and returns its result, whatever its `status`.

        `hear(topic, content)` is called meanwhile with each notification that `subscribe` asked for.
        """
        return self._call("wait", {"id": mission}, None, hear)

    def cancel(self, mission: int) -> MissionInfo:
        """Takes the mission with this id off the queue, landing it if it flies. Returns the queue's entry."""
        return self.call("cancel", id=mission)

    def land(self, drone: str | None = None) -> Landing:
        """Orders all drones to land, or one and those in its mission, after any flip that has begun.

        It does not wait for the touchdown. Their queued missions are held until `resume`.
        """
        return self.call("land", drone=drone)

    def stop(self) -> Stopping:
        """The emergency stop: cuts all motors, even in the air, and holds the queue.

        Only the drones in `confirmed` were seen to stop, within 2 s. A stopped copter needs a reboot.
        """
        return self.call("stop")

    def resume(self, mission: int | None = None) -> Resumed:
        """Lifts a stop, and lets all held missions fly, or the one with this id."""
        return self.call("resume", id=mission)

    def reset(self) -> None:
        """In a virtual lab, reboots the drones at their starting places."""
        self._call("reset", {}, None)

    def take_off(self, drone: str) -> MissionInfo:
        """Begins a flight by hand, with a hover at 1 m, and returns its entry in the queue without waiting.

        `nudge` and `flip` work once `status` shows the drone `flying`. `setpoint` waits for that by itself.
        It lands after 30 s without an order.
        """
        return self.call("takeoff", drone=drone)

    takeoff = take_off  # as the socket's method and the mission's step are spelled

    def nudge(self, drone: str, x: float = 0.0, y: float = 0.0, z: float = 0.0, yaw_deg: float = 0.0) -> None:
        """Moves a drone that is flown by hand: up to 1 m along each of the world's axes, and degrees to the left."""
        self.call("nudge", drone=drone, x=x, y=y, z=z, yaw_deg=yaw_deg)

    def flip(self, drone: str) -> None:
        """Orders the default backflip of a drone that is flown by hand, and returns without waiting for it."""
        self.call("flip", drone=drone)

    def setpoint(
        self,
        drone: str,
        position: Iterable[float],
        velocity: Iterable[float] | None = None,
        acceleration: Iterable[float] | None = None,
        yaw_deg: float | None = None,
    ) -> Streaming:
        """Streams a setpoint to a drone that is flown by hand: m, m/s and m/s² in the world's frame.

        Derivatives that are left out are found from the latest setpoints, and a yaw that is left out stays. Returns
        the `rate` in Hz at which setpoints reach the drone at most, and the drone's `state`. It waits for the end
        of a take-off, a nudge or a flip. When setpoints stop the drone brakes and hovers, and when this connection
        ends it lands. One that is refused is never flown.
        """
        vectors = {"position": position, "velocity": velocity, "acceleration": acceleration}
        params: dict[str, object] = {
            name: _finite(name, vector) for name, vector in vectors.items() if vector is not None
        }
        if yaw_deg is not None:
            (params["yaw_deg"],) = _finite("yaw_deg", [yaw_deg])
        return self._call("setpoint", {"drone": drone, **params}, self._timeout + _BUSY_SECONDS)

    def state(self, drone: str) -> DroneState:
        """The drone's newest estimate of its own motion. Unlike `status`, it is light enough for a control loop."""
        return self.call("state", drone=drone)

    def subscribe(self, *topics: str) -> list[Event]:
        """Asks for notifications of the topics "status" (at 10 Hz) or "event". Returns the last 100 events."""
        return self.call("subscribe", topics=topics)["events"]

    def notifications(self, timeout: float | None = None) -> Iterator[tuple[str, Any]]:
        """Yields each notification's topic and content, without end. Unreachable after `timeout` silent seconds."""
        while True:
            while self._notifications:
                yield self._notifications.popleft()
            self._receive(timeout)

    def call(self, method: str, /, **params: object) -> Any:
        """Calls any method of the socket with these parameters, and returns its result."""
        return self._call(method, params, self._timeout)

    def _call(
        self,
        method: str,
        params: Mapping[str, object],
        timeout: float | None,
        hear: Callable[[str, Any], None] | None = None,
    ) -> Any:
        self._calls += 1
        request = {"jsonrpc": "2.0", "id": self._calls, "method": method, "params": params}
        line = json.dumps(request, ensure_ascii=False).encode(errors="replace") + b"\n"
        if len(line) > protocol.MAX_REQUEST_BYTES:
            raise Refused(f"the request is larger than the limit of {protocol.MAX_REQUEST_BYTES >> 20} MiB")
        try:
            self._socket.settimeout(self._timeout)
            self._socket.sendall(line)
        except OSError as error:
            raise Unreachable(f"the service at {self.path} has gone ({error.strerror or error})") from None
        while True:
            answer = self._receive(timeout)
            while hear and self._notifications:
                hear(*self._notifications.popleft())
            if answer.get("id") == self._calls and "result" in answer:
                return answer["result"]
            if answer.get("id") in (self._calls, None) and (failure := answer.get("error")):
                refused = failure["code"] in (protocol.REFUSED, protocol.INVALID_PARAMS)
                raise (Refused if refused else GcsError)(failure["message"])

    def _receive(self, timeout: float | None) -> dict[str, Any]:
        try:
            self._socket.settimeout(timeout)
            while b"\n" not in self._unread:
                if not (more := self._socket.recv(1 << 16)):
                    raise Unreachable(f"the service at {self.path} closed the connection")
                self._unread += more
            line, _, self._unread = self._unread.partition(b"\n")
            message = json.loads(line)
            if "method" in message:
                self._notifications.append((message["method"], message["params"]))
            return dict(message)
        except TimeoutError:
            raise Unreachable(f"no answer from the service at {self.path} within {timeout:g} s") from None
        except OSError as error:
            raise Unreachable(f"the service at {self.path} has gone ({error.strerror or error})") from None
        except (ValueError, TypeError, KeyError):
            raise Unreachable(f"what answers at {self.path} is not a gcs service") from None


def _finite(name: str, numbers: Iterable[float]) -> list[float]:
    """JSON can carry neither NaN nor NumPy's types."""
    try:
        plain = [float(number) for number in numbers]
    except (TypeError, ValueError, OverflowError):
        plain = [math.nan]
    if not all(map(math.isfinite, plain)):
        raise Refused(f"a setpoint's {name} must be made of finite numbers, not {str(numbers)[:80]}")
    return plain


def _as_text(path: str) -> str:
    """JSON cannot carry the bytes of a file name that is not UTF-8."""
    return os.fsencode(path).decode(errors="replace")
