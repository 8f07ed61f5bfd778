"""Puts Motive's stamps on our clock. Takes values and times; does no I/O."""

import math
from collections import deque
from typing import NamedTuple

from gcs.mocap.frames import Frame

_DRIFT = 2e-4  # s/s that two PCs' clocks may part by
_TOLERANCE = 0.002  # s
_LONGEST_PROCESSING = 1.0  # s from exposure to transmission; beyond it the exposure stamp is no stamp


class _Echo(NamedTuple):
    at: float
    ticks: int
    uncertainty: float  # s, half the round trip


class Timebase:
    """By echoes where Motive answers them. Otherwise the quickest frame so far is taken to have had no delay,
    which hides the constant latency but still removes jitter and shows a backlog as old."""

    def __init__(self, clock_hz: int | None) -> None:
        self.frame_rate: float | None = None  # as Motive states it; the only clock before NatNet 2.7
        self._tick = 1 / clock_hz if clock_hz else 0.0
        self._echoes: deque[_Echo] = deque(maxlen=16)
        self._best: _Echo | None = None
        self._least_delay = math.inf
        self._last_arrival = 0.0

    @property
    def echoes(self) -> int:
        return len(self._echoes)

    @property
    def synchronised(self) -> bool:
        return self._best is not None

    def add_echo(self, sent: float, received: float, ticks: int) -> None:
        echo = _Echo((sent + received) / 2, ticks, (received - sent) / 2)
        if best := self._best:
            elapsed = echo.at - best.at
            disagreement = abs((ticks - best.ticks) * self._tick - elapsed)
            if disagreement > echo.uncertainty + best.uncertainty + _DRIFT * elapsed + _TOLERANCE:
                self._echoes.clear()  # Motive has a new clock
        self._echoes.append(echo)
        self._choose()

    def forget(self, before: float) -> None:
        """Motive has restarted since `before`."""
        while self._echoes and self._echoes[0].at <= before:
            self._echoes.popleft()
        self._choose()
        self._least_delay = math.inf

    def _choose(self) -> None:
        self._best = min(self._echoes, key=lambda echo: echo.uncertainty - _DRIFT * echo.at, default=None)

    def exposure_time(self, frame: Frame, now: float, precise_timestamp: bool) -> tuple[float, bool]:
        """When the cameras saw a frame that arrived `now`, and whether echoes vouch for that."""
        processing = 0.0
        if self._tick and (transmit := frame.transmit_ticks):
            processing = (transmit - frame.exposure_ticks) * self._tick
            if not 0.0 <= processing < _LONGEST_PROCESSING:
                processing = 0.0
            if best := self._best:
                t = best.at + (transmit - best.ticks) * self._tick - processing
                if t <= now:
                    return t, True
                if t <= now + best.uncertainty + _TOLERANCE:
                    return now, True
                self.forget(now)  # a frame from the future: Motive has a new clock
            stamp = transmit * self._tick
        elif precise_timestamp and frame.timestamp and math.isfinite(frame.timestamp):
            stamp = frame.timestamp
        elif self.frame_rate:
            stamp = frame.number / self.frame_rate
        else:
            return now, False
        self._least_delay = min(now - stamp, self._least_delay + _DRIFT * (now - self._last_arrival))
        self._last_arrival = now
        return min(now, stamp + self._least_delay) - processing, False
