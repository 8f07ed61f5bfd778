"""The NatNet client: connects, keeps names and clock up to date, and outlives Motive's restarts.

Replies and frames are handled on arrival. One slow loop repeats whatever request is due, so nothing waits
on a reply and any datagram may be lost. Time comes only from `clock` and `asyncio.sleep`.
"""

import asyncio
import math
from collections import Counter, deque
from collections.abc import Callable, Hashable, Iterable
from operator import itemgetter
from typing import TypeVar

from gcs.mocap import codec
from gcs.mocap.codec import Malformed, Message, Version
from gcs.mocap.definitions import decode_definitions
from gcs.mocap.frames import MODELS_CHANGED, Frame, Order, decode_frame
from gcs.mocap.network import Backlog, DatagramSocket, Network
from gcs.mocap.status import MocapStatus
from gcs.mocap.timebase import Timebase
from gcs.model.lab import MocapSettings

# All in seconds.
_TICK = 0.05
_STALL = 0.1  # without a frame: Motive may have restarted, so connect again
_URGENT = 3.0  # for this long after a stall or a handshake, requests are repeated quickly
_DISCONNECTED = 2.0  # without any datagram
_RATE_WINDOW = 0.5
_ECHO_PERIOD = 0.25
_NAMES_PERIOD = 5.0  # the frame that announces a change can be lost
_RETRY = 1.0

_FIRST_ECHOES = 4
_RESTART_FRAMES = 3  # this many old numbers in a row are a new count, not reordering
_ID_OF = itemgetter(0)  # a body


Key = TypeVar("Key", bound=Hashable)


class MocapClient:
    """`on_frame` gets every frame that decodes; `Frame.order` says whether it is the newest."""

    def __init__(
        self,
        settings: MocapSettings,
        network: Network,
        clock: Callable[[], float],
        on_frame: Callable[[Frame], None],
    ) -> None:
        self.status = MocapStatus(settings)
        self._settings = settings
        self._network = network
        self._clock = clock
        self._on_frame = on_frame
        self._override = codec.parse_version(settings.natnet_version) if settings.natnet_version else None
        self._command: DatagramSocket | None = None
        self._data: DatagramSocket | None = None
        self._listening: tuple[str, int] | None = None
        self._early: deque[tuple[bytes, bool]] = deque(maxlen=1024)  # frames that beat the server info
        self._timebase = Timebase(None)
        self._sent: dict[str, float] = {}
        self._echoes: dict[int, float] = {}
        self._token = 0
        self._name_requests = 0
        self._names_wanted = True
        self._heard = self._greeted = self._named = self._advanced = -math.inf
        self._number: int | None = None
        self._old_numbers: list[int] = []
        self._window = (clock(), 0)

    async def run(self) -> None:
        """Runs until cancelled."""
        try:
            while True:
                await self._open_sockets()
                self._maintain(self._clock())
                await asyncio.sleep(_TICK)
        finally:
            for sock in (self._command, self._data):
                if sock:
                    sock.close()
            self._command = self._data = self._listening = None
            self.status.connected = False

    def _data_address(self) -> tuple[str, int] | None:
        """Before Motive has answered this is a guess, so that a stream which starts at once loses nothing."""
        info, group = self.status.server, self.status.group
        if group is None:
            return None
        return group, self._settings.data_port or (info and info.data_port) or codec.DEFAULT_DATA_PORT

    async def _open_sockets(self) -> None:
        settings, wanted = self._settings, self._data_address()
        if self._command and wanted == self._listening:
            self.status.socket_error = None
            return
        if self._data and wanted != self._listening:
            self._data.close()
            self._data = self._listening = None
        try:
            if not self._command:
                place = settings.server
                self._command = await self._network.open_command(place, settings.command_port, self._receive)
            if wanted and not self._data:
                place = f"{wanted[0]}:{wanted[1]} on {settings.interface or 'the route to Motive'}"
                self._data = await self._network.open_data(
                    settings.server, *wanted, settings.interface, self._receive_data
                )
                self._listening = wanted
        except OSError as error:
            self.status.socket_error = f"{place}: {error.strerror or error}"
            if not self._command:
                await asyncio.sleep(_RETRY)

    def _maintain(self, now: float) -> None:
        status = self.status
        if now - self._heard > _DISCONNECTED:
            status.connected = False
        began, frames = self._window
        if now - began >= (_RATE_WINDOW if status.rate else 2 * _TICK):
            status.rate = (status.frames - frames) / (now - began)
            self._window = (now, status.frames)

        silence = math.inf if status.last_frame is None else now - status.last_frame
        if silence > _STALL or not status.connected:
            period = _TICK if silence < _URGENT else _RETRY if status.connected else 4 * _TICK
            self._send_every(period, "connect", codec.CONNECT, now)
        if not status.connected:
            return
        retry = 0.0 if now - self._greeted < 4 * _TICK else _ECHO_PERIOD
        self._send_every(_RETRY, "keep-alive", codec.KEEP_ALIVE, now)
        if self._due("echo", _ECHO_PERIOD if self._timebase.synchronised else retry, now):
            self._request_time(now)
        if self._due("names", retry if self._names_wanted else _NAMES_PERIOD, now):
            self._request_names(now)

    def _due(self, request: str, period: float, now: float) -> bool:
        return now - self._sent.get(request, -math.inf) >= period

    def _send_every(self, period: float, request: str, datagram: bytes, now: float) -> None:
        if self._command and self._due(request, period, now):
            self._sent[request] = now
            self._command.send(datagram)

    def _request_names(self, now: float) -> None:
        self._names_wanted = True
        self._name_requests += 1
        self._send_every(0.0, "names", codec.DEFINITION_REQUESTS[(self._name_requests - 1) % 2], now)

    def _request_time(self, now: float) -> None:
        info = self.status.server
        if info and info.clock_hz:
            self._token += 1
            self._echoes[self._token] = now
            self._echoes.pop(self._token - 16, None)
            self._send_every(0.0, "echo", codec.echo_request(self._token), now)
        elif not self._timebase.frame_rate and not self._has_precise_timestamp():
            self._send_every(0.0, "echo", codec.FRAME_RATE_REQUEST, now)

    def _has_precise_timestamp(self) -> bool:
        return (self.status.version or codec.OLDEST) >= (2, 7)

    def _receive_data(self, datagram: bytes) -> None:
        if self.status.version is None:
            self._early.append((datagram, True))
        elif self._listening == self._data_address():
            self._receive(datagram)

    def _receive(self, datagram: bytes) -> None:
        now = self._clock()
        version = self.status.version
        if not datagram.startswith(b"\x07\x00"):
            try:
                self._receive_reply(datagram, now)
            except Malformed:
                self.status.malformed += 1
        elif version is None:
            self._early.append((datagram, False))
        else:
            self._receive_frame(datagram, version, now)

    def _receive_reply(self, datagram: bytes, now: float) -> None:
        message = codec.split(datagram)[0]
        if message == Message.SERVER_INFO:
            self._greet(codec.decode_server_info(datagram), now)
        elif message == Message.DEFINITIONS:
            self._name_bodies(datagram, now)
        elif message == Message.ECHO_RESPONSE:
            token, ticks = codec.decode_echo(datagram)
            if (sent := self._echoes.pop(token, None)) is not None:
                self._timebase.add_echo(sent, now, ticks)
                if self._timebase.echoes < _FIRST_ECHOES and now - self._greeted < _TICK:
                    self._request_time(now)
        elif message == Message.RESPONSE:
            rate = codec.decode_number(datagram)
            if rate and 1 <= rate <= 10_000:
                self._timebase.frame_rate = rate
        self._heard = now

    def _greet(self, info: codec.ServerInfo, now: float) -> None:
        status = self.status
        if info != status.server:
            self._timebase = Timebase(info.clock_hz)
            self._number = None
            status.names = {}
        status.server, status.version, status.connected = info, self._override or info.version, True
        self._greeted = now
        self._request_names(now)
        self._request_time(now)
        guessed_right = self._listening == self._data_address()
        while self._early:
            datagram, on_data_socket = self._early.popleft()
            if guessed_right or not on_data_socket:
                self._receive(Backlog(datagram))

    def _name_bodies(self, datagram: bytes, now: float) -> None:
        status = self.status
        if status.server is None:
            return
        try:
            bodies = decode_definitions(datagram, status.server.version).bodies
        except Malformed:
            if self._override is None:
                raise
            bodies = decode_definitions(datagram, self._override).bodies
        status.duplicate_names = _duplicates(body.name for body in bodies)
        status.duplicate_ids = _duplicates(body.id for body in bodies)
        status.names = {body.id: body.name for body in bodies}
        self._names_wanted, self._named = False, now

    def _receive_frame(self, datagram: bytes, version: Version, now: float) -> None:
        status = self.status
        self._heard = now
        try:
            frame = decode_frame(datagram, version)
        except Malformed:
            status.malformed += 1
            status.last_undecodable = now
            return
        frame.received = frame.t = now
        measured = False
        if frame.number - 1 == self._number or self._is_in_order(frame.number, now):
            if type(datagram) is Backlog:
                frame.order = Order.BACKLOG
            frame.t, measured = self._timebase.exposure_time(frame, now, version >= (2, 7))
        else:
            frame.order = Order.OVERTAKEN
        ids = set(map(_ID_OF, frame.bodies))
        if len(ids) != len(frame.bodies) or status.repeated_ids:
            status.repeated_ids = _duplicates(map(_ID_OF, frame.bodies))
        try:
            self._on_frame(frame)
        finally:  # only now, since poses wait for all that comes before
            self._count(frame, measured)
        if frame.flags & MODELS_CHANGED:
            if self._due("names", _TICK, now):
                self._request_names(now)
            else:
                self._names_wanted = True
        elif not status.names.keys() >= ids and self._due("names", _RETRY, now):
            self._request_names(now)

    def _count(self, frame: Frame, measured: bool) -> None:
        """`measured` says whether echoes vouch for its time of exposure."""
        status, now = self.status, frame.received
        if frame.order is not Order.OVERTAKEN:
            if frame.number != self._number:
                self._number, self._advanced = frame.number, now
            self._old_numbers.clear()
            age, latency = now - frame.t, status.latency
            status.latency = (
                (age if latency is None else latency + 0.2 * (age - latency)) if measured else None
            )
        status.frames += 1
        if status.last_frame is None:
            self._window = (now, status.frames)
        status.last_frame = now

    def _is_in_order(self, number: int, now: float) -> bool:
        """Counts losses, and tells a straggler from a restart."""
        if self._number is None or number == self._number:
            return True
        if number > self._number:
            self.status.lost += number - self._number - 1
            return True
        self._old_numbers.append(number)
        if len(self._old_numbers) < _RESTART_FRAMES and now - self._advanced < _STALL:
            return False
        self._timebase.forget(before=self._advanced)
        if self._named <= self._advanced:
            self.status.names = {}  # the ids may be other bodies' now
        self._send_every(0.0, "connect", codec.CONNECT, now)
        self._request_names(now)
        return True


def _duplicates(values: Iterable[Key]) -> frozenset[Key]:
    return frozenset(value for value, count in Counter(values).items() if count > 1)
