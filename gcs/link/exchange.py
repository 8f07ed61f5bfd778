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


class Exchange:
    transport: Transport  # set once it is open

    def __init__(self) -> None:
        self.listeners: dict[int, Callable[[bytes], None]] = {}  # by header, for what comes unasked
        self.unexpected = 0
        self.error: str | None = None
        self._waiting: list[tuple[int, bytes, asyncio.Future[bytes]]] = []

    def receive(self, packet: bytes) -> None:
        header, payload = packet[0] & HEADER_MASK, packet[1:]
        if listener := self.listeners.get(header):
            listener(payload)
            return
        for channel, start, reply in self._waiting:
            if channel == header and payload.startswith(start) and not reply.done():
                reply.set_result(payload)
                return
        self.unexpected += 1

    def fail(self, error: str) -> None:
        self.error = self.error or error
        for _, _, reply in self._waiting:
            _refuse(reply, self.error)

    def ask(self, request: Request) -> asyncio.Future[bytes]:
        """The reply's payload, or LinkError."""
        if self.error:
            raise LinkError(self.error)
        loop = asyncio.get_running_loop()
        reply: asyncio.Future[bytes] = loop.create_future()
        entry = (int(request.channel), request.payload[: request.echoed], reply)
        subject = request.channel.name.lower().replace("_", " ")
        timer = loop.call_later(
            DEADLINE, _refuse, reply, f"the link gave no answer to a {subject} request in {DEADLINE:g} s"
        )

        def forget(_: object) -> None:
            timer.cancel()
            self._waiting.remove(entry)
            if not reply.cancelled():
                reply.exception()  # whoever asked may have gone; that is no error to log

        self._waiting.append(entry)
        reply.add_done_callback(forget)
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
