"""One link's share of a dongle: what cflib's radio thread sends through."""

import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

from gcs.link import dongle
from gcs.link.crtp import HEADER_MASK, NULL_HEADER, Channel
from gcs.link.dongle import Dongle, DongleError, Target
from gcs.link.outbox import POSE_LIFETIME

_SAFELINK = (0xFF, 0x05, 0x01)  # the copter echoes this to turn on sequence bits
_PROMPT_RETRIES = 2  # cflib retries without a pause, which would take half of a shared dongle
_PAUSE = 0.02  # s between later retries, and between a dead link's calls


def _is_pose(packet: Sequence[int]) -> bool:
    """The emergency stop on the same channel has two bytes."""
    return packet[0] & HEADER_MASK in (Channel.POSITION, Channel.LOCALIZATION) and len(packet) > 2


class DonglePort:
    def __init__(self, target: Target, on_error: Callable[[str], None]) -> None:
        self.silenced = False  # from then on nothing is sent
        self._target, self._on_error = target, on_error
        self._dongle: Dongle | None = None
        self._attaching = threading.Lock()
        self._safelink = False
        self._misses = 0
        self._first_try = 0.0

    def attach(self, name: str) -> None:
        """Blocks. Raises DongleError."""
        with self._attaching:
            if not self.silenced:
                self._dongle = dongle.acquire(name)

    def close(self) -> None:
        """Blocks."""
        self.silenced = True
        with self._attaching:
            held, self._dongle = self._dongle, None
        if held:
            dongle.release(held)

    def send_packet(self, packet: Sequence[int]) -> Any:
        """The acknowledgement. On None, or on a miss, cflib calls again at once with the same packet."""
        if not self._misses:
            self._first_try = time.monotonic()
        if self.silenced or self._misses > _PROMPT_RETRIES:
            time.sleep(_PAUSE)
        greeting = tuple(packet) == _SAFELINK
        if not (greeting or self._safelink):
            # cflib would go on without sequence bits, and lose or repeat commands if the copter turned up.
            self._fail("nothing acknowledges on this channel")
        ack = self._exchange(packet)
        self._misses = 0 if ack and ack.ack else self._misses + 1
        if greeting and ack:
            self._safelink = tuple(ack.data) == _SAFELINK
        return ack

    def _exchange(self, packet: Sequence[int]) -> Any:
        if (held := self._dongle) is None:
            return None
        with held.turn:
            if self.silenced:
                return None
            if _is_pose(packet) and time.monotonic() - self._first_try > POSE_LIFETIME:
                packet = (packet[0] | NULL_HEADER,)  # keeps its sequence bits
            try:
                return held.exchange(self._target, packet)
            except DongleError as error:
                self._fail(str(error))
                return None

    def _fail(self, message: str) -> None:
        if not self.silenced:
            self.silenced = True
            self._on_error(message)
