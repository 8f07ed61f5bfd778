"""The World of a dry run on the virtual clock: the same bytes, handed over in one process."""

import asyncio
import pickle
import subprocess
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

from gcs.dryrun.scene import Scene
from gcs.dryrun.truth import Truth, truth_of
from gcs.dryrun.virtual_loop import VirtualLoop
from gcs.flight.world import World
from gcs.link.radios import Radio
from gcs.link.swarm.rates import Mode
from gcs.link.swarm.scheduler import Scheduler
from gcs.link.transport import OnError, OnPacket, Transport
from gcs.mocap.network import DatagramSocket, OnDatagram
from gcs.service import workers
from gcs_sim.dongle import UsbDongle
from gcs_sim.lab import VirtualLab
from gcs_sim.radio import RadioLink
from gcs_sim.wired_dongle import AheadClock, WiredChip

T = TypeVar("T")

_ETHERNET = 0.0001  # s each way
_NEEDS_TORCH = "gcs.learning.training:"


class _Radio:
    def __init__(self, link: RadioLink, on_packet: OnPacket) -> None:
        self._link = link
        link.deliver = on_packet

    def send(self, packet: bytes) -> None:
        self._link.uplink(packet)

    send_pose = send_setpoint = send_stop = send

    async def close(self) -> None:
        self._link.deliver = lambda packet: None


class _MotiveSocket:
    def __init__(self, lab: VirtualLab, on_datagram: OnDatagram) -> None:
        self.on_datagram, self._lab = on_datagram, lab

    def send(self, data: bytes) -> None:
        lab = self._lab
        if not lab.motive_down:
            for reply in lab.motive.handle(data, self, lab.timeline.now + _ETHERNET):
                lab.timeline.at(lab.timeline.now + 2 * _ETHERNET, self.on_datagram, reply)

    def close(self) -> None:
        self.on_datagram = lambda datagram: None


class _Network:
    """Unicast, where frames come back on the command socket."""

    def __init__(self, lab: VirtualLab) -> None:
        self._lab = lab
        lab.send_frame = self._stream

    async def open_command(self, server: str, port: int, on_datagram: OnDatagram) -> DatagramSocket:
        return _MotiveSocket(self._lab, on_datagram)

    async def open_data(
        self, server: str, group: str, port: int, interface: str | None, on_datagram: OnDatagram
    ) -> DatagramSocket:
        return _MotiveSocket(self._lab, on_datagram)

    def _stream(self, datagram: bytes) -> None:
        for client in self._lab.motive.subscribers(self._lab.timeline.now):
            assert isinstance(client, _MotiveSocket)
            client.on_datagram(datagram)


class _Workers:
    """The clock stands still for slow work, so that a run does not depend on this machine's speed."""

    def __init__(self, call: workers.Call = workers.call) -> None:
        self._call = call

    async def compute(self, function: str, *arguments: Any, **keywords: Any) -> Any:
        if not function.startswith(_NEEDS_TORCH):
            return self._call(function, *arguments, **keywords)
        request = pickle.dumps((function, arguments, keywords))
        done = subprocess.run(workers.COMMAND, input=request, stdout=subprocess.PIPE, check=False)
        return workers.unpack(function, done.stdout)

    async def in_thread(self, function: Callable[[], T]) -> T:
        return function()


class VirtualStage:
    """A scene brought to life. `run` drives a coroutine that uses `world`, and `call` does its slow work."""

    def __init__(self, scene: Scene, call: workers.Call = workers.call) -> None:
        self.lab = scene.lab
        self.virtual_lab = virtual = VirtualLab(scene.setup)
        links = {scene.lab.drones[name].uri: drone.radio for name, drone in virtual.drones.items()}

        async def open_transport(uri: str, on_packet: OnPacket, on_error: OnError) -> Transport:
            return _Radio(links[uri], on_packet)

        self.dongles: dict[str, UsbDongle] = {}  # those that broadcast, once they are open
        self.chips: dict[str, WiredChip] = {}
        timeline = virtual.timeline
        self.world = World(
            lambda: timeline.now,
            _Network(virtual),
            open_transport,
            _Workers(call),
            outruns_disk=True,
            pump=self._pump,
        )

    async def _pump(
        self, radio: Radio, wanted: Mode, scheduler: Scheduler, on_open: Callable[[Mode, int], None]
    ) -> None:
        from gcs.dryrun.stand_in import Air, pump_on_timeline  # only a swarm needs cflib and pyusb

        lab = self.virtual_lab
        air, clock = Air(lab.setup.plant, lab.setup.seed), AheadClock(lab.timeline)
        chips = {
            name: WiredChip(lab.drones[name], channel, address, f"{air.seed} {name}")
            for name, (channel, _, address) in radio.tunings.items()
        }
        self.chips |= chips
        device = self.dongles[radio.name] = air.device(radio, wanted, list(chips.values()), clock)
        await pump_on_timeline(device, clock, lab.timeline, wanted, scheduler, on_open)

    def run(self, main: Coroutine[Any, Any, T]) -> T:
        with asyncio.Runner(loop_factory=lambda: VirtualLoop(self.virtual_lab.timeline)) as runner:
            return runner.run(main)

    async def truth(self) -> Truth:
        return truth_of(self.virtual_lab, origin=0.0)
