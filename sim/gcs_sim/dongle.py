"""A Crazyradio as pyusb shows it, so that all of cflib above USB runs as it does in a lab. Real time only."""

import errno
import itertools
import os
import time
from array import array
from collections.abc import Iterator, Sequence
from types import SimpleNamespace

from usb.core import USBError, USBTimeoutError

from gcs_sim.dongle_air import Receiver
from gcs_sim.plant import Plant

_CHANNEL, _ADDRESS, _DATA_RATE, _RETRIES = 0x01, 0x02, 0x03, 0x06
_RETRY_SECONDS = 0.0006
_250K, _LAST_CHANNEL_OF_2_0 = 0, 100
# The plant's rates were measured through a host, so its delays are in them: after one, we catch up.
_CATCH_UP = 0.03  # s
_usb_addresses = itertools.count(2)


class UsbBus:
    """Put `find` in place of `usb.core.find`."""

    def __init__(self, receivers: Sequence[Receiver], plant: Plant | None = None) -> None:
        self.dongles: list[UsbDongle] = []
        self._receivers, self._plant = receivers, plant or Plant()

    def plug(self, serial_number: str = "E7D0C0FFEE", *, crazyradio_2: bool = False) -> "UsbDongle":
        """As in a lab, one that is plugged in again is a new device."""
        self.dongles.append(UsbDongle(self._receivers, self._plant, serial_number, crazyradio_2))
        return self.dongles[-1]

    def find(self, **_: object) -> Iterator["UsbDongle"]:
        return (dongle for dongle in self.dongles if dongle.error != errno.ENODEV)


class UsbDongle:
    bcdDevice = 0x0053
    bus = 1

    def __init__(
        self, receivers: Sequence[Receiver], plant: Plant, serial_number: str, crazyradio_2: bool = False
    ) -> None:
        self._crazyradio_2 = crazyradio_2
        self.address = next(_usb_addresses)
        self.error: int | None = None  # that every call fails with
        self.claimed = False
        self.calls = self.resets = 0
        self._receivers, self._serial_number = receivers, serial_number
        self._exchange_seconds = 1 / plant.radio_rate
        self._address_seconds = 1 / plant.shared_radio_rate - self._exchange_seconds
        self._settings = {_CHANNEL: 2, _DATA_RATE: 2, _RETRIES: 3}
        self._radio_address = b"\xe7" * 5
        self._free_at = self._stalled_until = 0.0
        self._status: bytes | None = None
        self._ctx = SimpleNamespace(dispose=self._dispose)  # for usb.util.dispose_resources

    def unplug(self) -> None:
        self.error = errno.ENODEV

    def stall(self, seconds: float) -> None:
        self._stalled_until = time.monotonic() + seconds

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
        if request == _ADDRESS:
            self._radio_address = bytes(data_or_wLength)
            self._spend(self._address_seconds)
        else:
            self._settings[request] = wValue

    def write(self, endpoint: int, data: Sequence[int], timeout: int) -> int:
        self._call(timeout)
        tuning = (self._settings[_CHANNEL], self._settings[_DATA_RATE], self._radio_address)
        receiver = next((receiver for receiver in self._receivers if receiver.tuning == tuning), None)
        if self._crazyradio_2 and (tuning[0] > _LAST_CHANNEL_OF_2_0 or tuning[1] == _250K):
            receiver = None  # it sends nothing, and reports that as a missing acknowledgement
        self._status = b"\0"
        for retry in range(self._settings[_RETRIES] + 1):
            self._spend(_RETRY_SECONDS if retry else self._exchange_seconds)
            if receiver and (payload := receiver.transmit(bytes(data))) is not None:
                self._status = bytes([retry << 4 | 1]) + payload
                break
        return len(data)

    def read(self, endpoint: int, size: int, timeout: int) -> "array[int]":
        time.sleep(max(0.0, self._free_at - time.monotonic()))
        self._call(timeout)
        status, self._status = self._status, None
        if status is None:
            raise _timed_out()
        return array("B", status[:size])

    def _spend(self, seconds: float) -> None:
        self._free_at = max(self._free_at, time.monotonic() - _CATCH_UP) + seconds

    def _call(self, timeout_ms: int = 1000) -> None:
        self.calls += 1
        if (stalled := self._stalled_until - time.monotonic()) > 0:
            time.sleep(min(stalled, timeout_ms / 1000))
            if stalled > timeout_ms / 1000:
                raise _timed_out()
        if self.error:
            raise USBError(os.strerror(self.error), errno=self.error)

    def _dispose(self, device: object) -> None:
        self.claimed = False


def _timed_out() -> Exception:
    return USBTimeoutError("Operation timed out", errno=errno.ETIMEDOUT)
