"""The timed virtual lab, reached by `radio://` through the stand-in for a Crazyradio."""

import asyncio
import json
import sys
from typing import Any

from gcs.model.lab import Lab
from gcs_sim.dongle import CRAZYRADIO_2, PA
from tools.bench.usb_daemon import CHANNEL, address
from tools.bench.wire import Wire
from tools.daemon import Daemon


class RadioWire(Wire):
    """One drone gets a Crazyradio PA under cflib's radio thread. More get a Crazyradio 2.0, which broadcasts."""

    def __init__(self, names: list[str], rate: float) -> None:
        self._ids = {name: number for number, name in enumerate(names, start=1)}
        super().__init__(names, rate, radio_ids=self._ids)

    def program(self) -> tuple[object, ...]:
        release, ports = PA if len(self._ids) == 1 else CRAZYRADIO_2, ",".join(map(str, self.ports.values()))
        return sys.executable, "-m", "tools.bench.usb_daemon", release, ports

    def lab_file(self) -> Lab:
        lab = super().lab_file()
        drones = {
            name: drone.model_copy(update={"uri": f"radio://0/{CHANNEL}/2M/{address(self._ids[name])}"})
            for name, drone in lab.drones.items()
        }
        return lab.model_copy(update={"drones": drones})


async def order(daemon: Daemon, word: str) -> Any:
    """See `tools.bench.usb_daemon`."""
    assert daemon.process and daemon.process.stdin and daemon.process.stdout
    daemon.process.stdin.write(f"{word}\n".encode())
    daemon.process.stdin.flush()
    return json.loads(await asyncio.to_thread(daemon.process.stdout.readline))
