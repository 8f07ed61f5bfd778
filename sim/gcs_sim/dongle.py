"""A Crazyradio as pyusb shows it, so that all of cflib above USB runs as it does in a lab.

A Crazyradio PA with its released firmware has the plant's packet rates. The others' times are estimates.
"""

import errno
import itertools
import math
import os
import random
import time
from array import array
from collections.abc import Iterator, Sequence
from types import SimpleNamespace
from typing import NamedTuple, Protocol

from usb.core import USBError, USBTimeoutError

from gcs_sim.dongle_air import Chip
from gcs_sim.plant import Plant

# Their `bcdDevice`.
PA, PA_DEVELOPMENT, CRAZYRADIO_2 = 0x0053, 0x9955, 0x0504
_FIRST_OF_2_0, _FIRST_INLINE = 0x0100, 0x0501

_CHANNEL, _ADDRESS, _DATA_RATE, _RETRIES, _ACK_ENABLE, _INLINE = 0x01, 0x02, 0x03, 0x06, 0x10, 0x23
_BROADCAST = bytes.fromhex("FFE7E7E7E7")
_250K, _1M, _2M, _LAST_CHANNEL_OF_2_0 = 0, 1, 2, 100
_WANTS_ACK, _INVALID, _LONGEST_PACKET = 0x10, 0x04, 32
_STALL_SECONDS, _STALL_INTERVAL = 0.02, 10.0  # of the host
_usb_addresses = itertools.count(2)


class Clock(Protocol):
    def monotonic(self) -> float: ...

    def sleep(self, seconds: float, /) -> None: ...


class Timing(NamedTuple):
    """In seconds."""

    broadcast: float = 0.001
    exchange: float = 0.0013
    retry: float = 0.0008
    control: float = 0.0025
    stall: float = _STALL_SECONDS
    catch_up: float = 0.0  # after a delay of the host, where the other times include such delays


class UsbBus:
    """Put `find` in place of `usb.core.find`."""

    def __init__(self, receivers: Sequence[Chip], plant: Plant | None = None) -> None:
        self.dongles: list[UsbDongle] = []
        self._receivers, self._plant = receivers, plant or Plant()

    def plug(self, serial_number: str = "E7D0C0FFEE", *, release: int = PA) -> "UsbDongle":
        """As in a lab, one that is plugged in again is a new device."""
        self.dongles.append(UsbDongle(self._receivers, self._plant, serial_number, release))
        return self.dongles[-1]

    def find(self, **_: object) -> Iterator["UsbDongle"]:
        return (dongle for dongle in self.dongles if dongle.error != errno.ENODEV)


class UsbDongle:
    bcdDevice = PA
    bus = 1

    def __init__(
        self,
        receivers: Sequence[Chip],
        plant: Plant,
        serial_number: str,
        release: int = PA,
        clock: Clock | None = None,
    ) -> None:
        """The serial number also seeds when its air blacks out."""
        self.bcdDevice, self.address = release, next(_usb_addresses)
        self.error: int | None = None  # that every call fails with
        self.claimed = self.inline = False
        self.calls = self.resets = 0
        alone, shared = 1 / plant.radio_rate, 1 / plant.shared_radio_rate
        self.timing = Timing(alone, alone, 0.0006, shared - alone, 0.0, 0.03) if release == PA else Timing()
        self._receivers, self._plant, self._serial_number = receivers, plant, serial_number
        self._clock: Clock = clock or time
        self._settings = {_CHANNEL: 2, _DATA_RATE: _2M, _RETRIES: 3, _ACK_ENABLE: 1}
        self._radio_address = b"\xe7" * 5
        self._free_at = self._stalled_until = 0.0
        draw, now = random.Random(serial_number).random, self._clock.monotonic()
        self._next_stall, self._first_blackout = (
            now + draw() * _STALL_INTERVAL,
            now + draw() * plant.blackout_interval,
        )
        self._status: bytes | None = None
        self._ctx = SimpleNamespace(dispose=self._dispose)  # for usb.util.dispose_resources

    def unplug(self) -> None:
        self.error = errno.ENODEV

    def stall(self, seconds: float) -> None:
        self._stalled_until = self._clock.monotonic() + seconds

    @property
    def serial_number(self) -> str:
        if self.error == errno.EACCES:
            raise ValueError("The device has no langid")
        return self._serial_number

    def set_configuration(self, configuration: int) -> None:
        self._call()
        self.claimed = True

    def reset(self) -> None:
        self._call()
        self.resets += 1
        self._status = None

    def ctrl_transfer(
        self, kind: int, request: int, wValue: int, wIndex: int, timeout: int, data_or_wLength: Sequence[int]
    ) -> None:
        self._call(timeout)
        if request == _INLINE:
            if not _FIRST_INLINE <= self.bcdDevice < PA_DEVELOPMENT & 0xFF00:
                raise USBError("Pipe error", errno=errno.EPIPE)
            self.inline = bool(wValue)
        elif request in (_CHANNEL, _ADDRESS, _DATA_RATE, _ACK_ENABLE):
            self.inline = False
        if request == _ADDRESS:
            self._radio_address = bytes(data_or_wLength)
        else:
            self._settings[request] = wValue
        if request == _ADDRESS or self.bcdDevice != PA:
            self._spend(self.timing.control)

    def write(self, endpoint: int, data: Sequence[int], timeout: int) -> int:
        self._call(timeout)
        command = bytes(data)
        if self.inline:
            answer = self._send_inline(command)
            self._status = self._status or answer  # only one can wait
        elif self._settings[_ACK_ENABLE]:
            retries, payload = self._exchange(command)
            self._status = b"\0" if payload is None else bytes([retries << 4 | 1]) + payload
        else:  # with no answer; a long write goes as two halves
            half = len(command) // 2
            for packet in (command[:half], command[half:]) if len(command) > _LONGEST_PACKET else (command,):
                self._send_unacknowledged(packet)
            self._wait()
        return len(data)

    def read(self, endpoint: int, size: int, timeout: int) -> "array[int]":
        self._wait()
        self._call(timeout)
        status, self._status = self._status, None
        if status is None:
            raise _timed_out()
        return array("B", status[:size])

    def _send_inline(self, command: bytes) -> bytes:
        flags, self._settings[_CHANNEL], self._radio_address = command[1], command[2], command[3:8]
        if flags & 3 == _250K or command[2] > _LAST_CHANNEL_OF_2_0:
            return bytes([2, _INVALID])
        if flags & 3 == _1M:  # firmware 5.4 misreads these bits, and leaves the rate as it is for 2M
            self._settings[_DATA_RATE] = _2M
        if not flags & _WANTS_ACK:
            self._send_unacknowledged(command[8:])
            return bytes([2, 0])
        retries, payload = self._exchange(command[8:])
        return bytes([2 + len(payload or b""), retries << 4 | (payload is not None)]) + (payload or b"")

    def _listeners(self) -> list[Chip]:
        """Those on its channel and rate, at this moment."""
        channel, rate, plant = self._settings[_CHANNEL], self._settings[_DATA_RATE], self._plant
        mute = _FIRST_OF_2_0 <= self.bcdDevice < PA_DEVELOPMENT and (
            channel > _LAST_CHANNEL_OF_2_0 or rate == _250K
        )
        if mute or (self._free_at - self._first_blackout) % plant.blackout_interval < plant.blackout:
            return []
        chips = [chip for chip in self._receivers if chip.tuning[:2] == (channel, rate)]
        for chip in chips:
            chip.clock = self._air_time
        return chips

    def _air_time(self) -> float:
        return self._free_at

    def _exchange(self, packet: bytes) -> tuple[int, bytes | None]:
        """The retries that it took, and the acknowledgement's payload."""
        for retry in range(self._settings[_RETRIES] + 1):
            self._spend(self.timing.retry if retry else self.timing.exchange)
            chip = next((chip for chip in self._listeners() if chip.tuning[2] == self._radio_address), None)
            if chip and (payload := chip.transmit(packet)) is not None:
                return retry, payload
        return retry, None

    def _send_unacknowledged(self, packet: bytes) -> None:
        self._spend(self.timing.broadcast)
        if self._radio_address == _BROADCAST and self.bcdDevice > PA:  # which was repaired only later
            for chip in self._listeners():
                chip.hear_broadcast(packet)

    def _spend(self, seconds: float) -> None:
        self._free_at = max(self._free_at, self._clock.monotonic() - self.timing.catch_up) + seconds
        if self._free_at > self._next_stall:
            self._next_stall += (
                math.ceil((self._free_at - self._next_stall) / _STALL_INTERVAL) * _STALL_INTERVAL
            )
            self._free_at += self.timing.stall

    def _wait(self) -> None:
        self._clock.sleep(max(0.0, self._free_at - self._clock.monotonic()))

    def _call(self, timeout_ms: int = 1000) -> None:
        self.calls += 1
        if (stalled := self._stalled_until - self._clock.monotonic()) > 0:
            self._clock.sleep(min(stalled, timeout_ms / 1000))
            if stalled > timeout_ms / 1000:
                raise _timed_out()
        if self.error:
            raise USBError(os.strerror(self.error), errno=self.error)

    def _dispose(self, device: object) -> None:
        self.claimed = False


def _timed_out() -> Exception:
    return USBTimeoutError("Operation timed out", errno=errno.ETIMEDOUT)
