"""In a dry run, a dongle that broadcasts is the virtual lab's stand-in, below cflib's Crazyradio class."""

import asyncio
import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from gcs.flight.world import World
from gcs.link.dongle import Dongle, DongleError
from gcs.link.radios import Radio
from gcs.link.swarm.crazyradio import sender_for
from gcs.link.swarm.pump import send, usb_pump
from gcs.link.swarm.rates import INLINE, Mode
from gcs.link.swarm.scheduler import Job, Scheduler
from gcs_sim.dongle import CRAZYRADIO_2, PA_DEVELOPMENT, Clock, UsbDongle
from gcs_sim.dongle_air import Chip, Receiver
from gcs_sim.plant import Plant
from gcs_sim.timeline import Timeline


class Air(NamedTuple):
    plant: Plant
    seed: int

    def device(
        self, radio: Radio, mode: Mode, chips: Sequence[Chip], clock: Clock | None = None
    ) -> UsbDongle:
        for chip in chips:
            chip.loss, chip.broadcast_loss = self.plant.packet_loss, self.plant.broadcast_loss
        release = CRAZYRADIO_2 if mode == INLINE else PA_DEVELOPMENT
        return UsbDongle(chips, self.plant, f"{self.seed} {radio.name}", release, clock)


def with_stand_ins(world: World, air: Air) -> World:
    """For a virtual lab in real time."""

    async def pump(
        radio: Radio, wanted: Mode, scheduler: Scheduler, on_open: Callable[[Mode, int], None]
    ) -> None:
        with contextlib.ExitStack() as stack:
            chips = [
                Receiver(int(radio.drones[name].uri.rpartition(":")[2]), channel, address.hex())
                for name, (channel, _, address) in radio.tunings.items()
            ]
            for chip in chips:
                stack.callback(chip.close)
            device = air.device(radio, wanted, chips)
            await usb_pump(radio, wanted, scheduler, on_open, lambda radio: Dongle(radio.name, device))

    return replace(world, pump=pump)


async def pump_on_timeline(
    device: UsbDongle,
    clock: Clock,
    timeline: Timeline,
    wanted: Mode,
    scheduler: Scheduler,
    on_open: Callable[[Mode, int], None],
) -> None:
    """As `usb_pump`, for a device whose clock runs ahead of the timeline."""
    sender = sender_for(Dongle("0", device), wanted)
    ended: asyncio.Future[None] = asyncio.get_running_loop().create_future()
    waiting_until: float | None = None  # None while the dongle is busy

    def proceed() -> None:
        nonlocal waiting_until
        if ended.done():
            return
        job = scheduler.next(timeline.now)
        if not isinstance(job, Job):
            waiting_until = job
            timeline.at(job, resume, job)
            return
        waiting_until = None
        try:
            ack = send(sender, job)
        except DongleError as error:
            ended.set_exception(error)
            return
        timeline.at(clock.monotonic(), finish, job, ack)

    def resume(due: float | None = None) -> None:
        if waiting_until is not None and due in (None, waiting_until):
            proceed()

    def finish(job: Job, ack: bytes | None) -> None:
        if job.line and (said := scheduler.finish(job.line, ack, timeline.now)):
            job.line.on_packet(said)
        proceed()

    scheduler.wake = resume
    timeline.at(clock.monotonic(), proceed)
    on_open(sender.mode, device.bcdDevice)
    await ended
