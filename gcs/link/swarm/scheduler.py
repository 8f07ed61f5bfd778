"""What one dongle sends next: the emergency stop, then poses, then polls. Times go in, and it does no I/O.

The event loop fills it, and the dongle's thread empties it.
"""

import math
import threading
from collections import deque
from collections.abc import Callable, Collection, Iterable
from statistics import fmean
from typing import NamedTuple

from gcs.link.crtp import EMERGENCY_STOP
from gcs.link.outbox import POSE_LIFETIME
from gcs.link.swarm.line import Line
from gcs.link.swarm.packets import Fix, bundles, packed

# The copter has one queue of five for all packets. Broadcasts that fill it make the next poll reboot the copter.
_SPACING = 0.001  # s between packets
_UPLINK = 0.0015  # s from our write to the copter's app
_STOP_COPIES = 3  # none is acknowledged, so each copter is then told singly too
_STOP_AGAIN = 0.1  # s
_STOP_LIFETIME = 1.0  # s: a dongle that is plugged in again later must not lock whoever flies by then
_TIMED_POLLS, _LONGEST_POLL = 400, 0.01  # s; a longer one is a stall of the host
_LATEST_POLLS, _LATEST_SHARE = 50, 0.8  # these show a sudden slowing sooner, but scatter more
_IDLE = 1.0  # s
_CREDIT = 0.1  # s of its polls that a line may save up while it has nothing to say


class Job(NamedTuple):
    channel: int
    packet: bytes
    line: Line | None = None  # None: a broadcast


class Scheduler:
    def __init__(self, channels: Collection[int]) -> None:
        self.wake: Callable[[], None] = lambda: None  # set by whatever runs it
        self._channels = sorted(channels)
        self._lock = threading.Lock()
        self._lines: list[Line] = []
        self._stops: deque[Job] = deque()
        self._newest: list[Fix] = []
        self._frame: deque[list[Fix]] = deque()  # the rest of the one that is being sent
        self._visit: list[Line] = []  # the polls left of it
        self._poll_owed = False  # or on a slow dongle, poses would leave no time for a command to land
        self._poll_times: deque[float] = deque(maxlen=_TIMED_POLLS)
        self._timing = False
        self._served = 0.0  # of the line that was visited last
        self._stopped_at = self._sent_at = -math.inf

    def add(self, line: Line) -> None:
        with self._lock:
            self._lines.append(line)
        self.wake()

    def remove(self, line: Line) -> None:
        with self._lock:
            self._lines.remove(line)
            self._visit = [other for other in self._visit if other is not line]

    def send(self, line: Line, packet: bytes, now: float) -> None:
        with self._lock:
            line.request(packet, now)
        self.wake()

    def send_setpoint(self, line: Line, packet: bytes) -> None:
        """It rides on the line's next poll, and so takes none of the dongle's time."""
        with self._lock:
            line.setpoint = packet

    def send_stop(self, line: Line, packet: bytes) -> None:
        with self._lock:
            if packet not in line.stops:
                line.stops.append(packet)
        self.wake()

    def broadcast_stop(self, now: float) -> None:
        """Only packets that draw no reply, which would pile up in every copter."""
        with self._lock:
            if now - self._stopped_at >= _STOP_AGAIN:
                self._stopped_at = now
                packets = EMERGENCY_STOP * _STOP_COPIES
                self._stops = deque(Job(channel, packet) for packet in packets for channel in self._channels)
        self.wake()

    def stopping(self, now: float) -> list[int]:
        """The channels, if a stop has just been ordered for them."""
        return self._channels if now - self._stopped_at < _STOP_AGAIN else []

    def broadcast(self, fixes: Iterable[Fix]) -> None:
        """A frame of poses, in place of one that still waits."""
        with self._lock:
            self._newest = list(fixes)
        self.wake()

    def next(self, now: float) -> Job | float:
        """What to send at once, or else when to ask again at the latest."""
        if self._timing:  # only now, so that handing its answer on counts too
            self._timing = False
            with self._lock:
                self._poll_times.append(min(now - self._sent_at, _LONGEST_POLL))
        if now < self._sent_at + _SPACING:
            return self._sent_at + _SPACING
        with self._lock:
            job = self._stop(now) or self._poses(now) or self._poll(now) or self._poses(now)
            if job is None:
                return min((line.earliest for line in self._lines), default=now + _IDLE)
        self._sent_at = now
        return job

    def finish(self, line: Line, ack: bytes | None, now: float) -> bytes | None:
        """The outcome of a job that had a line. Returns what the copter said."""
        with self._lock:
            if ack is None:
                self._visit.clear()
                self._timing = False
            return line.take(ack, now)

    def poll_seconds(self) -> float | None:
        """What a visit's first poll has lately taken, with its retries and our own delays. None until that is known."""
        with self._lock:
            times = list(self._poll_times)
        if len(times) < _TIMED_POLLS:
            return None
        return max(fmean(times), _LATEST_SHARE * fmean(times[-_LATEST_POLLS:]))

    def _stop(self, now: float) -> Job | None:
        if self._stops and now - self._stopped_at < _STOP_LIFETIME:
            return self._stops.popleft()
        lines = [line for line in self._lines if line.stops and (line.answering or line.earliest <= now)]
        if not lines:
            return None
        line = min(lines, key=lambda line: line.served)
        return Job(line.channel, line.packet(), line)

    def _poses(self, now: float) -> Job | None:
        if self._newest and not (self._frame or self._visit or self._poll_owed):
            self._frame, self._newest, self._poll_owed = deque(bundles(self._newest)), [], True
        while self._frame:
            bundle = self._frame.popleft()
            if now - bundle[0].t <= POSE_LIFETIME and (packet := packed(bundle, now + _UPLINK)):
                return Job(bundle[0].channel, packet)
        return None

    def _poll(self, now: float) -> Job | None:
        """Of the lines that are ready, the one that is furthest behind what it is owed."""
        self._poll_owed = False
        if not self._visit and (ready := [line for line in self._lines if line.earliest <= now]):
            first = min(ready, key=lambda line: line.served)
            self._served = max(self._served, first.served)
            first.served = max(first.served, self._served - _CREDIT)
            self._visit, self._timing = [first] * first.visit_polls, True
        if not self._visit:
            return None
        line = self._visit.pop()
        return Job(line.channel, line.packet(), line)
