"""A stand-in dongle's clock and its copters' radio chips, on the lab's own timeline."""

from gcs_sim.dongle_air import Chip
from gcs_sim.drone import Drone
from gcs_sim.timeline import Timeline


class AheadClock:
    """A wait on USB cannot stop the lab, so the dongle runs ahead of it instead."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline, self._now = timeline, 0.0

    def monotonic(self) -> float:
        return max(self._now, self._timeline.now)

    def sleep(self, seconds: float) -> None:
        self._now = self.monotonic() + seconds


class WiredChip(Chip):
    """It is off while the link is down or the copter boots."""

    def __init__(self, drone: Drone, channel: int, address: bytes, seed: str) -> None:
        super().__init__(channel, address, 2, seed, drone.radio.uplink)
        self._drone = drone
        drone.radio.deliver = self.from_copter

    def reachable(self, now: float) -> bool:
        drone = self._drone
        return self.in_range and now >= drone.radio.down_until and now >= drone.copter.awake_at
