"""A copter's radio chip, as a dongle meets it. Behind it, over UDP, is a virtual Crazyflie."""

import contextlib
import random
import socket
import time
from collections import deque

_UP_BIT, _DOWN_BIT = 0x08, 0x04
_NULL, _LOG_DATA = 0xF3, 0x52
_SAFELINK, _SIGNAL_STRENGTH = 0x05, bytes([0x01, 45])
_QUEUE = 200  # packets; log data beyond them is dropped
_SILENCE = 1.0  # s, after which the firmware empties that queue


class Receiver:
    """It speaks only in acknowledgements. The lab behind it must add no radio delay or rate of its own."""

    def __init__(self, port: int, channel: int, address: str, data_rate: int = 2) -> None:
        self.tuning = (channel, data_rate, bytes.fromhex(address))
        self.in_range = True  # false is also a copter that is switched off
        self.loss = 0.0  # the share of packets, and of acknowledgements, that the air takes
        self.exchanges = 0
        self.heard: deque[bytes] = deque(maxlen=20_000)  # what reached the copter, without null packets
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.connect(("127.0.0.1", port))
        self._socket.setblocking(False)
        self._random = random.Random(address).random
        self._queue: deque[bytes] = deque()
        self._safelink = False
        self._up = self._down = True  # the sequence bits last seen
        self._ack = b""
        self._last_heard = time.monotonic()

    def close(self) -> None:
        self._socket.close()

    def transmit(self, packet: bytes) -> bytes | None:
        """The acknowledgement's payload, if one comes back."""
        if not self.in_range or self._random() < self.loss:
            return None
        ack = self._receive(packet)
        return None if self._random() < self.loss else ack

    def _receive(self, packet: bytes) -> bytes:
        self.exchanges += 1
        self._collect()
        null = packet[0] & _NULL == _NULL
        if null and len(packet) == 3 and packet[1] == _SAFELINK:
            self._safelink, self._up, self._down = bool(packet[2]), True, True
            return packet
        up, down = bool(packet[0] & _UP_BIT), bool(packet[0] & _DOWN_BIT)
        if not null and (up != self._up or not self._safelink):
            self.heard.append(bytes([packet[0] & _NULL]) + packet[1:])
            with contextlib.suppress(OSError):
                self._socket.send(packet)
        if down != self._down or not self._safelink:
            payload = self._queue.popleft() if self._queue else bytes([_NULL]) + _SIGNAL_STRENGTH
            self._ack = bytes([payload[0] & _NULL | down * _DOWN_BIT]) + payload[1:]
        self._up, self._down = up, down
        return self._ack

    def _collect(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                packet = self._socket.recv(64)
                if len(self._queue) < _QUEUE or packet[0] != _LOG_DATA:
                    self._queue.append(packet)
        now = time.monotonic()
        if now - self._last_heard > _SILENCE:
            self._queue.clear()
        self._last_heard = now
