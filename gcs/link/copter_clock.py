"""The copter's clock against ours, live, from the time stamps of its log packets."""

from gcs.model.telemetry import seconds_apart

_WRAP = 1 << 24  # ms
_DRIFT = 2e-4  # s/s that we allow between two crystals
_REBOOT = 0.7  # s off, on a new connection, that no delay explains


class CopterClock:
    """The packet that came quickest defines the offset, so `lateness` is the delay beyond the best seen."""

    def __init__(self) -> None:
        self.lateness = 0.0
        self.reboots = 0
        self._offset: float | None = None  # our time at the copter's tick 0
        self._last = 0.0
        self._reconnected = False

    def reconnected(self) -> None:
        """A reboot breaks the connection, so only now can the clock have started again."""
        self._reconnected = True

    def observe(self, tick: int, arrived: float) -> None:
        if self._offset is not None:
            self._offset += _DRIFT * (arrived - self._last)
            self.lateness = self.age(tick, arrived)
            if self._reconnected and abs(self.lateness) > _REBOOT:
                self.reboots += 1
                self._offset = None
        if self._offset is None or self.lateness < 0:
            self._offset, self.lateness = arrived - tick / 1000, 0.0
        self._last, self._reconnected = arrived, False

    def age(self, tick: int, now: float) -> float:
        """Seconds since a packet with this tick could have arrived at the earliest."""
        return seconds_apart(tick, (now - (self._offset or 0.0)) * 1000)

    def tick_at(self, t: float, one_way: float) -> int:
        """The copter's 24-bit tick at our time `t`, given the radio's least delay."""
        return round((t + one_way - (self._offset or 0.0)) * 1000) % _WRAP
