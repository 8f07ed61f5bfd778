"""A copter's radio chip and the queues behind it, as a dongle meets them."""

import contextlib
import math
import random
import socket
import time
from collections import deque
from collections.abc import Callable

from gcs_sim.crazyflie.protocol import OVERFLOW, Port

_UP_BIT, _DOWN_BIT = 0x08, 0x04
_NULL, _LOG_DATA = 0xF3, 0x52
_SAFELINK, _SIGNAL_STRENGTH = 0x05, bytes([0x01, 45])
_QUEUE = 200  # packets; log data beyond them is dropped
_PORT_QUEUE = 16  # requests that may wait for a task whose reply finds no room; then reception stalls
_RADIO_QUEUE = 5  # for broadcasts and polls alike
_READ_SECONDS = 0.0007  # for each of those, by a task that shares its priority; an estimate
_SILENCE = 1.0  # s, after which the firmware empties its downlink
_REPLYING_PORTS = (Port.PARAM, Port.HIGH_LEVEL)


class Chip:
    """It speaks only in acknowledgements."""

    def __init__(
        self,
        channel: int,
        address: bytes,
        data_rate: int,
        seed: str,
        to_copter: Callable[[bytes, float], None],
    ) -> None:
        self.tuning = (channel, data_rate, address)
        self.clock: Callable[[], float] = time.monotonic  # a dongle puts the time on its air here
        self.in_range = True  # false is also a copter that is switched off
        self.loss = 0.0  # the share of packets, and of acknowledgements, that the air takes
        self.broadcast_loss = 0.0
        self.exchanges = self.overflows = 0
        self.heard: deque[bytes] = deque(maxlen=20_000)  # what reached the copter, without null packets
        self._to_copter, self._random = to_copter, random.Random(seed).random
        self._downlink: deque[bytes] = deque()
        self._released: bytes | None = None  # from the downlink by the last poll, for the next one's answer
        self._read_until = self._last_heard = -math.inf
        self._safelink = False
        self._up = self._down = True  # the sequence bits last seen
        self._ack = b""

    def reachable(self, now: float) -> bool:
        return self.in_range

    def from_copter(self, packet: bytes) -> None:
        if len(self._downlink) < _QUEUE or packet[0] != _LOG_DATA:
            self._downlink.append(packet)

    def hear_broadcast(self, packet: bytes) -> None:
        if (
            self.reachable(now := self.clock())
            and self._random() >= self.broadcast_loss
            and self._has_room(now)
        ):
            self._pass_on(packet, now)

    def transmit(self, packet: bytes) -> bytes | None:
        """The acknowledgement's payload, if one comes back."""
        now = self.clock()
        if not self.reachable(now) or self._random() < self.loss:
            return None
        ack = self._receive(packet, now)
        return None if self._random() < self.loss else ack

    def _receive(self, packet: bytes, now: float) -> bytes:
        self.exchanges += 1
        if packet[0] & _NULL == _NULL and len(packet) == 3 and packet[1] == _SAFELINK:
            self._safelink, self._up, self._down = bool(packet[2]), True, True
            return packet
        up, down = bool(packet[0] & _UP_BIT), bool(packet[0] & _DOWN_BIT)
        if down != self._down or not self._safelink:
            payload, self._released = self._released or bytes([_NULL]) + _SIGNAL_STRENGTH, None
            self._ack = bytes([payload[0] & _NULL | down * _DOWN_BIT]) + payload[1:]
        if up != self._up or not self._safelink:
            self._take_unicast(packet, now)
        self._up, self._down = up, down
        return self._ack

    def _take_unicast(self, packet: bytes, now: float) -> None:
        if not self._has_room(now):
            self.overflows += 1
            self._downlink.clear()
            self._read_until = now
            self._to_copter(OVERFLOW, now)
            return
        self._pass_on(packet, now)
        if self._downlink and not self._released:
            self._released = self._downlink.popleft()

    def _has_room(self, now: float) -> bool:
        """In the radio's queue."""
        if now - self._last_heard > _SILENCE:
            self._downlink.clear()
        self._last_heard = now
        if len(self._downlink) > _QUEUE + _PORT_QUEUE:
            blocked = sum(packet[0] >> 4 in _REPLYING_PORTS for packet in list(self._downlink)[_QUEUE:])
            if blocked > _PORT_QUEUE + _RADIO_QUEUE:
                return False
        return self._read_until - now <= (_RADIO_QUEUE - 1) * _READ_SECONDS

    def _pass_on(self, packet: bytes, now: float) -> None:
        self._read_until = max(self._read_until, now) + _READ_SECONDS
        if packet[0] & _NULL != _NULL:
            packet = bytes([packet[0] & _NULL]) + packet[1:]
            self.heard.append(packet)
            self._to_copter(packet, now)


class Receiver(Chip):
    """Behind it, over UDP, is a virtual Crazyflie, whose lab must add no radio rate of its own."""

    def __init__(self, port: int, channel: int, address: str, data_rate: int = 2) -> None:
        super().__init__(channel, bytes.fromhex(address), data_rate, address, self._send)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.connect(("127.0.0.1", port))
        self._socket.setblocking(False)

    def close(self) -> None:
        self._socket.close()

    def transmit(self, packet: bytes) -> bytes | None:
        with contextlib.suppress(OSError):
            while True:
                self.from_copter(self._socket.recv(64))
        return super().transmit(packet)

    def _send(self, packet: bytes, now: float) -> None:
        with contextlib.suppress(OSError):
            self._socket.send(packet)
