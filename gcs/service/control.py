"""The control socket. No client's trouble reaches a pose, or another client."""

import asyncio
import contextlib
import os
import select
import socket
import stat
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Literal

from gcs import messages, protocol
from gcs.errors import Refused
from gcs.flight.waiting import end_tasks
from gcs.service import rpc
from gcs.service.service import Service
from gcs.service.setpoint_desk import CLIENT
from gcs.service.store import take_lock
from gcs.service.tasks import keep_running

METHODS = (
    "stop",
    "land",
    "cancel",
    "resume",
    "submit",
    "wait",
    "status",
    "takeoff",
    "nudge",
    "flip",
    "setpoint",
    "state",
    "reset",
)
_STATUS_SECONDS = 0.1
_PAUSE = 0.002  # s after each request, so that a flood leaves the loop mostly idle
_HANG_UP_SECONDS = 0.1
_PARTING_SECONDS = 0.5


@contextlib.contextmanager
def listening(path: Path, *, hidden: bool = False) -> Iterator[socket.socket]:
    """A socket that only its owner and group can open. One that a dead service left is replaced.

    It listens before it gets its name, and a `hidden` one gets that only from `reveal`.
    """
    if len(os.fsencode(path)) > protocol.MAX_PATH_BYTES:
        raise Refused(
            f"the socket's path is longer than the limit of {protocol.MAX_PATH_BYTES} bytes: {path}"
        )
    draft = _draft(path)
    for name in (path, draft):
        if os.path.lexists(name) and not stat.S_ISSOCK(name.lstat().st_mode):
            raise Refused(f"{name} exists and is not a socket; choose another --socket")
    with take_lock(Path(f"{path}.lock"), f"the socket {path}"), socket.socket(socket.AF_UNIX) as listener:
        with socket.socket(socket.AF_UNIX) as probe:
            probe.setblocking(False)
            if probe.connect_ex(str(path)) == 0:
                raise Refused(f"another program is listening on {path}; choose another --socket")
        try:
            path.unlink(missing_ok=True)
            draft.unlink(missing_ok=True)
            listener.bind(str(draft))
            draft.chmod(0o660)  # before `listen`, so nobody else gets in first
            listener.listen()
        except OSError as error:
            raise Refused(f"cannot make the socket {path}: {error.strerror}") from None
        try:
            if not hidden:
                reveal(path)
            yield listener
        finally:
            for name in (path, draft):
                name.unlink(missing_ok=True)


def reveal(path: Path) -> None:
    _draft(path).replace(path)


def _draft(path: Path) -> Path:
    return Path(os.fsdecode(os.fsencode(path)[: protocol.MAX_PATH_BYTES - 1] + b"~"))


class _Connection:
    def __init__(self, service: Service, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self.topics: set[str] = set()
        self.pending: set[asyncio.Task[None]] = set()
        self.transport = writer.transport
        self._service, self._reader = service, reader

    def subscribe(self, topics: list[str]) -> dict[str, list[messages.Event]]:
        self.topics = set(topics)
        return {"events": list(self._service.events)}

    def send(self, line: bytes) -> None:
        if self.transport.get_write_buffer_size() > protocol.MAX_BACKLOG_BYTES:
            self.transport.abort()
        elif not self.transport.is_closing():
            self.transport.write(line)

    async def converse(self, methods: dict[str, rpc.Method]) -> None:
        CLIENT.set(self)
        try:
            while line := await self._reader.readline():
                if not line.isspace():
                    await asyncio.sleep(_PAUSE * self._take(line, methods))
            while self.pending and not self._hung_up():  # it has only finished asking
                await asyncio.sleep(_HANG_UP_SECONDS)
        except ValueError:
            limit = f"a request is at most {protocol.MAX_REQUEST_BYTES} bytes"
            self.send(rpc.encode(rpc.failure(None, protocol.INVALID_REQUEST, limit)))
        except OSError:
            pass
        finally:
            for task in self.pending:
                task.cancel()
            self.transport.close()
            self._service.hang_up(self)
            if self.transport.get_write_buffer_size():
                asyncio.get_running_loop().call_later(_PARTING_SECONDS, self.transport.abort)

    def _hung_up(self) -> bool:
        if self.transport.is_closing():
            return True
        poll = select.poll()
        poll.register(self.transport.get_extra_info("socket").fileno(), select.POLLHUP)
        return bool(poll.poll(0))

    def _take(self, line: bytes, methods: dict[str, rpc.Method]) -> int:
        """Returns the number of requests."""
        parsed = rpc.parse(line)
        if isinstance(parsed, dict):
            self.send(rpc.encode(parsed))
            return 1
        requests, batch = parsed
        may_wait = len(self.pending) < protocol.MAX_PENDING
        answers = [rpc.answer(request, methods, may_wait=may_wait) for request in requests]
        if any(map(callable, answers)):
            task = asyncio.create_task(self._reply_later(answers, batch))
            self.pending.add(task)
            task.add_done_callback(self.pending.discard)
        else:
            self._reply([answer for answer in answers if isinstance(answer, dict)], batch)
        return len(requests)

    async def _reply_later(
        self, answers: list[rpc.Answer | Callable[[], Awaitable[rpc.Answer]]], batch: bool
    ) -> None:
        self._reply([await answer() if callable(answer) else answer for answer in answers], batch)

    def _reply(self, answers: list[rpc.Answer], batch: bool) -> None:
        if wanted := [answer for answer in answers if answer]:
            self.send(rpc.encode(wanted if batch else wanted[0]))


class _Server:
    def __init__(self, service: Service) -> None:
        self.connections: dict[_Connection, asyncio.Task[None]] = {}  # the oldest first
        self._service = service
        self._methods = {name: rpc.checked(getattr(service, name)) for name in METHODS}
        self._methods["cancel"] = rpc.checked(self._cancel)
        self._methods["stop"] = rpc.checked(self._stop)
        self._subscribe = rpc.checked(_subscription)

    def _cancel(self, id: int) -> Callable[[], Awaitable[messages.MissionInfo]]:
        """It acts at once, and only its answer waits for the disk."""
        return partial(self._service.confirm_cancel, self._service.cancel(id))

    def _stop(self) -> Callable[[], Awaitable[messages.Stopping]]:
        """It acts at once, and only its answer waits for the copters."""
        return partial(self._service.confirm_stop, self._service.stop())

    def accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        # A newcomer may bring the emergency stop, so it is never the one that is turned away.
        if len(self.connections) >= protocol.MAX_CLIENTS:
            idlest = min(self.connections, key=lambda other: bool(other.topics or other.pending))
            idlest.transport.abort()
            self.connections.pop(idlest).cancel()
        connection = _Connection(self._service, reader, writer)

        def subscribe(*listed: object, **named: object) -> object:
            return connection.subscribe(self._subscribe(*listed, **named))

        task = asyncio.create_task(connection.converse(self._methods | {"subscribe": subscribe}))
        self.connections[connection] = task
        task.add_done_callback(lambda _: self.connections.pop(connection, None))

    def publish_event(self, event: messages.Event) -> None:
        line = rpc.notification("event", event)
        for connection in self.connections:
            if "event" in connection.topics:
                connection.send(line)

    async def publish_status(self) -> None:
        while True:
            await asyncio.sleep(_STATUS_SECONDS)
            # One that has not read the last status gets no other: only the newest is worth having.
            ready = [
                c
                for c in self.connections
                if "status" in c.topics and not c.transport.get_write_buffer_size()
            ]
            line = rpc.notification("status", self._service.status()) if ready else b""
            for connection in ready:
                connection.send(line)


def _subscription(topics: list[Literal["status", "event"]]) -> list[str]:
    return [*topics]


@contextlib.asynccontextmanager
async def serving(service: Service, listener: socket.socket) -> AsyncIterator[None]:
    server = _Server(service)
    acceptor = await asyncio.start_unix_server(
        server.accept, sock=listener.dup(), limit=protocol.MAX_REQUEST_BYTES, backlog=4 * protocol.MAX_CLIENTS
    )
    service.listeners.append(server.publish_event)
    publisher = asyncio.create_task(keep_running(server.publish_status, service.station.journal()))
    try:
        yield
    finally:
        acceptor.close()
        service.listeners.remove(server.publish_event)
        if pending := [task for connection in server.connections for task in connection.pending]:
            await asyncio.wait(pending, timeout=_PARTING_SECONDS)  # results of the missions that just landed
        await end_tasks([publisher, *server.connections.values(), *pending])
