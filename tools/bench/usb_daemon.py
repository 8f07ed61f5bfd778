"""`gcs serve` with the virtual lab's stand-in for a Crazyradio in place of the USB bus.

Arguments: the dongle's release, the copters' UDP ports with commas between, and the arguments of `gcs`.
Each line on standard input is an order, and is answered with one line of JSON:
`calls` gives the dongle's transfers so far; `upload`, `download` and `idle` say what the link to cf1 does from then on.
"""

import asyncio
import itertools
import json
import sys
import time
from collections.abc import Sequence
from typing import Any, NamedTuple, Self
from unittest import mock

from gcs.cli.main import main
from gcs.flight.guard import Guard
from gcs.link.memory import download_sd_file, upload
from gcs.link.payloads import Region
from gcs.service.station import Station
from gcs_sim.dongle import UsbDongle
from gcs_sim.dongle_air import Receiver
from gcs_sim.plant import Plant

CHANNEL = 80
_UPLOAD_BYTES = 8000  # about a table


def address(number: int) -> str:
    return f"E7E7E7E7{number:02X}"


class Call(NamedTuple):
    """One packet's way through the dongle. Times are in ns of the wall clock."""

    written: int
    sent: int  # when the dongle was done, by its own timing
    returned: int  # when the thread that waited for it ran again
    data: str  # in hex


class _TimedDongle(UsbDongle):
    calls_made: list[tuple[float, float, float, bytes]]

    def write(self, endpoint: int, data: Sequence[int], timeout: int) -> int:
        self._written, self._data = time.monotonic(), bytes(data)
        return super().write(endpoint, data, timeout)

    def _wait(self) -> None:
        super()._wait()
        self.calls_made.append((self._written, self._free_at, time.monotonic(), self._data))

    def report(self) -> list[Call]:
        offset = time.time_ns() - time.monotonic_ns()
        start = 8 * self.inline  # of the packet, after its settings
        return [
            Call(
                round(a * 1e9) + offset, round(b * 1e9) + offset, round(c * 1e9) + offset, data[start:].hex()
            )
            for a, b, c, data in list(self.calls_made)
        ]


class _ObedientStation(Station):
    dongle: _TimedDongle

    async def __aenter__(self) -> Self:
        self._transfer: asyncio.Task[None] | None = None
        self._chunks = 0
        asyncio.get_running_loop().add_reader(sys.stdin.fileno(), self._obey)
        return await super().__aenter__()

    def _obey(self) -> None:
        order = sys.stdin.readline().strip()
        if not order:
            raise SystemExit
        if self._transfer:
            self._transfer.cancel()
        print(json.dumps(self.dongle.report() if order == "calls" else self._chunks), flush=True)
        self._chunks = 0
        if order in ("upload", "download"):
            self._transfer = asyncio.create_task(self._keep_busy(order))

    async def _keep_busy(self, order: str) -> None:
        def count(*_: int) -> None:
            self._chunks += 1

        copter = self.drones["cf1"].link.require()
        for number in itertools.count():
            if order == "download":
                await download_sd_file(copter, count)
            else:
                content = number.to_bytes(4).ljust(_UPLOAD_BYTES)
                await upload(copter, Region.TORQUE_TABLE, content, count)


def _stop_even_at_rest(guard: Any) -> None:
    """Transfers happen on the floor, where a stop would spare the copter."""
    guard._drone.link.send_stop()


def serve(release: str, ports: str, *words: str) -> int:
    chips = [Receiver(int(port), CHANNEL, address(n)) for n, port in enumerate(ports.split(","), start=1)]
    _ObedientStation.dongle = dongle = _TimedDongle(chips, Plant(), "E7D0C0FFEE", int(release))
    dongle.calls_made = []
    with (
        mock.patch("usb.core.find", lambda **_: iter([dongle])),
        mock.patch("libusb_package.get_libusb1_backend"),
        mock.patch("gcs.cli.serve.Station", _ObedientStation),
        mock.patch.object(Guard, "stop", _stop_even_at_rest),
    ):
        return main(list(words))


if __name__ == "__main__":
    sys.exit(serve(*sys.argv[1:]))
