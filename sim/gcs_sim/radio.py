"""The air between the ground and a copter: delay, a packet rate shared by a dongle's copters, and outages."""

from collections.abc import Callable
from dataclasses import dataclass

from gcs_sim.crazyflie.copter import LOG_DATA, Crazyflie
from gcs_sim.timeline import Timeline

_DOWNLINK_QUEUE = 200  # packets
_LONGEST_RETRY = 0.3  # s: the radio rides out a shorter outage as delay; a longer one is a disconnection


@dataclass
class Dongle:
    """Each exchange carries one packet either way."""

    seconds_per_packet: float
    uplink_free_at: float = 0.0
    downlink_free_at: float = 0.0


class RadioLink:
    def __init__(
        self, copter: Crazyflie, dongle: Dongle, timeline: Timeline, delay: float | None = None
    ) -> None:
        self.deliver: Callable[[bytes], None] = lambda packet: None  # to the ground; set by the lab's host
        self.delay = self.usual_delay = copter.body.plant.radio_delay if delay is None else delay
        self.down_until = 0.0
        self._copter, self._dongle, self._timeline = copter, dongle, timeline
        self._last_up = self._last_down = 0.0
        copter.send = self._downlink

    def uplink(self, packet: bytes, sent: float = 0.0) -> None:
        now, dongle = max(self._timeline.now, sent), self._dongle
        if self.down_until - now > _LONGEST_RETRY:
            return
        leaves = max(now, dongle.uplink_free_at, self.down_until)
        dongle.uplink_free_at = leaves + dongle.seconds_per_packet
        self._last_up = max(leaves + self.delay, self._last_up)  # packets never overtake
        self._timeline.at(self._last_up, self._copter.receive, packet)

    def _downlink(self, packet: bytes) -> None:
        now, dongle = self._timeline.now, self._dongle
        leaves = max(now, dongle.downlink_free_at, self.down_until)
        queue_full = leaves - now > _DOWNLINK_QUEUE * dongle.seconds_per_packet + _LONGEST_RETRY
        if self.down_until - now > _LONGEST_RETRY or (queue_full and packet[0] == LOG_DATA):
            return
        dongle.downlink_free_at = leaves + dongle.seconds_per_packet
        self._last_down = max(leaves + self.delay, self._last_down)
        self._timeline.at(self._last_down, self._arrive, packet)

    def _arrive(self, packet: bytes) -> None:
        self.deliver(packet)
