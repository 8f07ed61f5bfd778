"""Requests and their replies, each with a deadline. No link resends, so a missed one needs a new connection."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable
from typing import NamedTuple

from gcs.link.crtp import HEADER_MASK, Channel, LinkError
from gcs.link.transport import Transport

DEADLINE = 1.0  # s
# Each of the firmware's ports queues 16 packets, and it reboots when more pile up. Three keep a radio busy.
WINDOW = 3


class Request(NamedTuple):
    channel: Channel
    payload: bytes
    echoed: int  # how many leading bytes the reply repeats
    reply_start: bytes = b""  # for a reply that repeats none


class _Waiting(NamedTuple):
    channel: Channel
    start: bytes
    reply: asyncio.Future[bytes]
    deadline: float


class Exchange:
    transport: Transport  # set once it is open

    def __init__(self) -> None:
        self.listeners: dict[int, Callable[[bytes], None]] = {}  # by header, for what comes unasked
        self.unexpected = 0
        self.error: str | None = None
        self._waiting: deque[_Waiting] = deque()  # the oldest first
        self._timing = False

    def receive(self, packet: bytes) -> None:
        header, payload = packet[0] & HEADER_MASK, packet[1:]
        if listener := self.listeners.get(header):
            listener(payload)
            return
        for waiting in self._waiting:
            if waiting.channel == header and payload.startswith(waiting.start) and not waiting.reply.done():
                self._waiting.remove(waiting)
                waiting.reply.set_result(payload)
                return
        self.unexpected += 1

    def fail(self, error: str) -> None:
        self.error = self.error or error
        while self._waiting:
            _refuse(self._waiting.popleft().reply, self.error)

    def _expire(self, due: float) -> None:
        while self._waiting and self._waiting[0].deadline <= due:
            channel, _, reply, _ = self._waiting.popleft()
            subject = channel.name.lower().replace("_", " ")
            _refuse(reply, f"the link gave no answer to the {subject} request in {DEADLINE:g} s")
        self._timing = False
        self._time_oldest()

    def _time_oldest(self) -> None:
        """One timer serves all requests, since a download makes thousands."""
        if self._waiting and not self._timing:
            self._timing, due = True, self._waiting[0].deadline
            asyncio.get_running_loop().call_at(due, self._expire, due)

    def ask(self, request: Request) -> asyncio.Future[bytes]:
        """The reply's payload, or LinkError."""
        if self.error:
            raise LinkError(self.error)
        loop = asyncio.get_running_loop()
        reply: asyncio.Future[bytes] = loop.create_future()
        start = request.reply_start or request.payload[: request.echoed]
        self._waiting.append(_Waiting(request.channel, start, reply, loop.time() + DEADLINE))
        self._time_oldest()
        self.transport.send(bytes([request.channel]) + request.payload)
        return reply

    async def ask_all(self, requests: Iterable[Request]) -> AsyncIterator[bytes]:
        """The replies in order, with a few requests in flight."""
        in_flight: deque[asyncio.Future[bytes]] = deque()
        for request in requests:
            if len(in_flight) == WINDOW:
                yield await in_flight.popleft()
            in_flight.append(self.ask(request))
        while in_flight:
            yield await in_flight.popleft()


def _refuse(reply: asyncio.Future[bytes], error: str) -> None:
    if not reply.done():
        reply.set_exception(LinkError(error))
        reply.exception()  # whoever asked may have gone; that is no error to log
