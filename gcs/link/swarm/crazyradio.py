"""A Crazyradio's two ways to broadcast, below cflib, which has neither. Every call waits on USB."""

from typing import Any, Protocol

from gcs.link.dongle import Dongle, Target
from gcs.link.firmware import CannotBroadcast, best_mode
from gcs.link.swarm.packets import ADDRESS
from gcs.link.swarm.rates import INLINE, LEGACY, Mode

_VENDOR_REQUEST, _SET_INLINE_MODE = 0x40, 0x23
_OUT, _IN, _LARGEST_TRANSFER = 0x01, 0x81, 64
_TIMEOUT_MS = 1000
_2M, _WANTS_ACK = 2, 0x10  # a command's flags
_ACKNOWLEDGED = 0x01  # an answer's


class Sender(Protocol):
    """Its methods raise DongleError."""

    mode: Mode

    def exchange(self, channel: int, address: bytes, packet: bytes) -> bytes | None:
        """The acknowledgement's payload, if one came."""

    def broadcast(self, channel: int, packet: bytes) -> None: ...


class _Inline:
    """Each packet carries its own settings. Setting one through cflib would silently end this mode."""

    mode = INLINE

    def __init__(self, dongle: Dongle) -> None:
        self._dongle = dongle
        with dongle.in_use() as radio:
            radio.handle.ctrl_transfer(
                _VENDOR_REQUEST, _SET_INLINE_MODE, wValue=1, wIndex=0, timeout=_TIMEOUT_MS, data_or_wLength=()
            )

    def exchange(self, channel: int, address: bytes, packet: bytes) -> bytes | None:
        answer = self._send(_2M | _WANTS_ACK, channel, address, packet)
        return bytes(answer[2:]) if answer[1] & _ACKNOWLEDGED else None

    def broadcast(self, channel: int, packet: bytes) -> None:
        self._send(_2M, channel, ADDRESS, packet)

    def _send(self, flags: int, channel: int, address: bytes, packet: bytes) -> Any:
        """Only one answer can wait in the dongle, and it names no sender. So each is read, a broadcast's too."""
        with self._dongle.in_use() as radio:
            radio.handle.write(_OUT, bytes([8 + len(packet), flags, channel]) + address + packet, _TIMEOUT_MS)
            answer = radio.handle.read(_IN, _LARGEST_TRANSFER, _TIMEOUT_MS)
            if len(answer) < 2 or answer[0] != len(answer):
                raise OSError("not an answer in inline mode")
            return answer


class _Legacy:
    """Each change of address or acknowledgement is a slow control transfer."""

    mode = LEGACY

    def __init__(self, dongle: Dongle) -> None:
        self._dongle, self._acknowledging = dongle, True

    def exchange(self, channel: int, address: bytes, packet: bytes) -> bytes | None:
        self._acknowledge(True)
        ack = self._dongle.exchange(Target(channel, _2M, address), packet)
        return bytes(ack.data) if ack.ack else None

    def broadcast(self, channel: int, packet: bytes) -> None:
        self._acknowledge(False)
        with self._dongle.in_use() as radio:
            radio.set_channel(channel)
            radio.set_address(ADDRESS)
            radio.handle.write(_OUT, packet, _TIMEOUT_MS)  # there is no answer, for which cflib would wait

    def _acknowledge(self, wanted: bool) -> None:
        if wanted != self._acknowledging:
            with self._dongle.in_use() as radio:
                radio.set_ack_enable(wanted)
            self._acknowledging = wanted


def sender_for(dongle: Dongle, wanted: Mode) -> Sender:
    """In the wanted mode, or in the legacy one if the dongle has no other. Raises DongleError."""
    mode = best_mode(dongle.release)
    if mode is None:
        raise CannotBroadcast(dongle.name, dongle.release)
    return _Inline(dongle) if mode == wanted == INLINE else _Legacy(dongle)
