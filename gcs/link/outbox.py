"""The queue that cflib's radio thread sends from, in place of its own, which has no priorities."""

import queue
import threading
import time
from collections import deque

from cflib.crtp.crtpstack import CRTPPacket

POSE_LIFETIME = 0.04  # s: the copter takes any pose as current, so an old one is worse than none
_STOPS_KEPT = 8  # two whole emergency stops


class Outbox:
    def __init__(self) -> None:
        self._ready = threading.Condition()
        self._stops: deque[bytes] = deque(maxlen=_STOPS_KEPT)
        self._pose: tuple[float, bytes] | None = None
        self._setpoint: bytes | None = None  # it has a stamp, by which the copter drops an old one
        self._others: deque[bytes] = deque()  # bounded by the requests in flight and their deadlines
        self._pose_went_last = False

    def add(self, packet: bytes) -> None:
        with self._ready:
            self._others.append(packet)
            self._ready.notify()

    def add_pose(self, packet: bytes) -> None:
        with self._ready:
            self._pose = (time.monotonic() + POSE_LIFETIME, packet)
            self._ready.notify()

    def add_setpoint(self, packet: bytes) -> None:
        with self._ready:
            self._setpoint = packet
            self._ready.notify()

    def add_stop(self, packet: bytes) -> None:
        with self._ready:
            self._stops.append(packet)
            self._ready.notify()

    def empty(self) -> bool:
        return not (self._stops or self._pose or self._others or self._setpoint)

    def get(self, block: bool = True, timeout: float | None = None) -> CRTPPacket:
        """As queue.Queue.get."""
        with self._ready:
            if block and timeout and self.empty():
                self._ready.wait(timeout)
            packet = self._next()
        if packet is None:
            raise queue.Empty
        return CRTPPacket(packet[0], packet[1:])

    def _next(self) -> bytes | None:
        if self._stops:
            return self._stops.popleft()
        # On a radio so slow that a pose is always waiting, a command to land must still get its turn.
        if self._pose and not (self._pose_went_last and self._others):
            (expires, packet), self._pose = self._pose, None
            if time.monotonic() < expires:
                self._pose_went_last = True
                return packet
        self._pose_went_last = False
        if self._others:
            return self._others.popleft()
        setpoint, self._setpoint = self._setpoint, None
        return setpoint

    def clear(self) -> None:
        with self._ready:
            self._stops.clear()
            self._others.clear()
            self._pose = self._setpoint = None
