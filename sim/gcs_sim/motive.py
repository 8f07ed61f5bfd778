"""A Motive with no sockets: requests in, replies and frames out. All times are on the caller's one clock."""

import struct
from collections.abc import Hashable, Sequence

from gcs_sim import natnet_wire as wire
from gcs_sim.natnet_wire import Sample

_CLIENT_TIMEOUT = 5.0  # s without a datagram
_HANDSHAKE = 0.5  # s
_MOST_CLIENTS = 64
_UPTIME_AT_START = 1000.0  # s, so that Motive's clock is nobody else's
_UPTIME_AT_RESTART = 10.0
_NEVER_SEEN: Sample = ((0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0), False)


class Motive:
    def __init__(
        self,
        names: list[str],
        version: tuple[int, int] = (4, 1),
        rate: float = 120.0,
        multicast: bool = False,
        data_port: int = 1511,
        group: str = "239.255.42.99",
    ) -> None:
        self.names = names
        self.ids = list(range(1, len(names) + 1))
        self.version = version
        self.rate = rate
        self.multicast = multicast
        self.data_port = data_port
        self.group = group
        self._writer = wire.FrameWriter(version)
        self._clients: dict[Hashable, float] = {}
        self._shaking_hands: tuple[Hashable, float] = (None, 0.0)
        self._last_tracked: dict[int, Sample] = {}
        self._booted = -_UPTIME_AT_START
        self._first_exposure: float | None = None
        self._number = 0

    def restart(self, now: float) -> None:
        """Forgets the clients, and starts frame numbers and clock again."""
        self._clients.clear()
        self._booted = now - _UPTIME_AT_RESTART
        self._first_exposure = None
        self._number = 0

    def handle(self, datagram: bytes, sender: Hashable, now: float) -> list[bytes]:
        """The replies to the sender. Lengths are not checked, since real clients get them wrong."""
        if len(datagram) < 4:
            return []
        request, payload = int.from_bytes(datagram[:2], "little"), datagram[4:]
        if request == wire.CONNECT or sender in self._clients:
            self._clients.pop(sender, None)
            self._clients[sender] = now
            if len(self._clients) > _MOST_CLIENTS:
                del self._clients[next(iter(self._clients))]

        if request in (wire.CONNECT, wire.REQUEST_DEFINITIONS) and self.version[0] == 3:
            # libmotioncapture takes the next datagram for the definitions, so frames wait until it has them.
            self._shaking_hands = (sender, now + _HANDSHAKE) if request == wire.CONNECT else (None, 0.0)

        if request in (wire.CONNECT, wire.DISCOVERY):
            return [wire.server_info(self.version, self.multicast, self.data_port, self.group)]
        if request == wire.REQUEST_DEFINITIONS:
            return [wire.definitions(self.version, list(zip(self.ids, self.names, strict=True)))]
        if request == wire.ECHO_REQUEST and self.version >= (3, 0) and len(payload) >= 8:
            return [wire.message(wire.ECHO_RESPONSE, payload[:8] + struct.pack("<Q", self._ticks(now)))]
        if request == wire.REQUEST and payload.partition(b"\0")[0] == b"FrameRate":
            return [wire.message(wire.RESPONSE, struct.pack("<f", self.rate))]
        if request == wire.DISCONNECT:
            self._clients.pop(sender, None)
        return [] if request in (wire.KEEP_ALIVE, wire.DISCONNECT) else [wire.message(wire.UNRECOGNISED)]

    def subscribers(self, now: float) -> list[Hashable]:
        """Who gets unicast frames. Clients from before 4.0 may send no keep-alive, and are kept without."""
        if self.multicast:
            return []
        if self.version < (4, 0):
            newcomer, until = self._shaking_hands
            return [client for client in self._clients if client != newcomer or now >= until]
        return [client for client, heard in self._clients.items() if now - heard < _CLIENT_TIMEOUT]

    def frame(self, bodies: Sequence[Sample], exposure: float, transmit: float) -> bytes:
        """One sample for each name, z up. Numbers follow the exposure, so a skipped frame shows as lost."""
        if self._first_exposure is None:
            self._first_exposure = exposure
        elapsed = exposure - self._first_exposure
        self._number = max(self._number + 1, round(elapsed * self.rate) + 1)
        packed = []
        for body_id, sample in zip(self.ids, bodies, strict=True):
            if sample[2]:
                self._last_tracked[body_id] = sample
            else:
                position, quaternion, _ = self._last_tracked.get(body_id, _NEVER_SEEN)
                sample = (position, quaternion, False)
            packed.append(self._writer.body(body_id, sample))
        stamp = elapsed + 1 / self.rate
        return self._writer.frame(self._number, packed, stamp, self._ticks(exposure), self._ticks(transmit))

    def _ticks(self, t: float) -> int:
        return round((t - self._booted) * wire.CLOCK_HZ)
