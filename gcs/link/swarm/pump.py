"""Runs a scheduler on a dongle, in a thread of its own."""

import asyncio
import contextlib
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, Protocol

from gcs.link import dongle
from gcs.link.dongle import Dongle, DongleError
from gcs.link.radios import Radio
from gcs.link.swarm.crazyradio import Sender, sender_for
from gcs.link.swarm.rates import Mode
from gcs.link.swarm.scheduler import Job, Scheduler

_GIL_SECONDS = 0.0002  # that a busy thread may hold up each USB call; Python's own 5 ms would be four polls
_CLOSE_SECONDS = 0.3  # a dongle that takes longer is freed by its thread


class Pump(Protocol):
    async def __call__(
        self, radio: Radio, wanted: Mode, scheduler: Scheduler, on_open: Callable[[Mode, int], None]
    ) -> None:
        """Until it is cancelled or raises DongleError. `on_open` gets the mode in use and the firmware's release."""


def send(sender: Sender, job: Job) -> bytes | None:
    """The acknowledgement's payload, if one came."""
    if job.line:
        return sender.exchange(job.channel, job.line.address, job.packet)
    sender.broadcast(job.channel, job.packet)
    return None


def _usb_dongle(radio: Radio) -> Dongle:
    if radio.simulated:
        raise DongleError(f"{radio.name} belongs to a dry run", "fly it with --sim")
    return dongle.acquire(radio.name.removeprefix("radio://"))


async def usb_pump(
    radio: Radio,
    wanted: Mode,
    scheduler: Scheduler,
    on_open: Callable[[Mode, int], None],
    acquire: Callable[[Radio], Dongle] = _usb_dongle,
) -> None:
    loop = asyncio.get_running_loop()
    ended: asyncio.Future[Exception | None] = loop.create_future()
    woken, closing = threading.Event(), threading.Event()
    scheduler.wake = woken.set
    sys.setswitchinterval(min(sys.getswitchinterval(), _GIL_SECONDS))

    def hand_over(callback: Callable[..., None], *values: Any) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has closed
            loop.call_soon_threadsafe(callback, *values)

    def serve(sender: Sender) -> None:
        while not closing.is_set():
            woken.clear()
            job = scheduler.next(time.monotonic())
            if not isinstance(job, Job):
                woken.wait(job - time.monotonic())
                continue
            ack = send(sender, job)
            if job.line and (said := scheduler.finish(job.line, ack, time.monotonic())):
                hand_over(job.line.on_packet, said)

    def run() -> None:
        outcome = None
        try:
            held = acquire(radio)
            try:
                sender = sender_for(held, wanted)
                if not closing.is_set():
                    hand_over(on_open, sender.mode, held.release)
                serve(sender)
            finally:
                dongle.release(held)
        except Exception as error:
            outcome = error
        hand_over(ended.set_result, outcome)

    threading.Thread(target=run, name="cflib", daemon=True).start()
    try:
        if error := await asyncio.shield(ended):
            raise error
    finally:
        closing.set()
        woken.set()
        await asyncio.wait([ended], timeout=_CLOSE_SECONDS)
