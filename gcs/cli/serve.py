"""`gcs serve`: the lab service."""

import argparse
import asyncio
import contextlib
import ctypes
import gc
import logging
import signal
import sys
import time
from pathlib import Path

import uvloop

from gcs import protocol
from gcs.cli import options
from gcs.cli.output import warn
from gcs.cli.remote import add_socket
from gcs.dryrun import REHEARSER
from gcs.dryrun.lab_process import SceneOrder, lab_process
from gcs.dryrun.sim_client import SimClient
from gcs.errors import Refused
from gcs.link.budget import check_lab
from gcs.model.lab import Lab, load_lab
from gcs.model.storage import require_room
from gcs.service import control, systemd
from gcs.service.dispatcher import ServiceConfig
from gcs.service.estimates import LEAST_BYTES
from gcs.service.real_world import real_world
from gcs.service.service import Service
from gcs.service.station import Station
from gcs.service.store import Store
from gcs.service.tasks import in_background

_log = logging.getLogger("gcs")
_M_TRIM_THRESHOLD = -1  # of glibc's mallopt


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--lab", type=Path, metavar="FILE", help="the lab file")
    parser.add_argument("--sim", action="store_true", help="serve a virtual lab")
    add_socket(parser)
    parser.add_argument(
        "--state", type=Path, metavar="DIR", help="holds the queue (default: ~/.local/state/crazyflie-gcs)"
    )
    parser.add_argument("--runs", type=Path, metavar="DIR", help="holds the runs (default: runs in --state)")
    parser.add_argument(
        "--drones", type=options.whole_number(1, 16), metavar="N", help="virtual drones cf1, cf2, …"
    )
    options.add_plant(parser)
    # For `gcs tui --sim`, whose service must not outlive it.
    parser.add_argument("--until-input-ends", action="store_true", help=argparse.SUPPRESS)


def run(args: argparse.Namespace) -> int:
    lab = load_lab(args.lab) if args.lab else None
    order: Lab | SceneOrder
    if args.sim:
        if lab and args.drones:
            raise Refused("the lab file names the drones: leave --drones out")
        names = list(lab.drones) if lab else [f"cf{n + 1}" for n in range(args.drones or 1)]
        order = SceneOrder(names, lab, args.plant, args.fault, args.seed)
    elif flags := [flag for flag in ("drones", "plant", "fault") if getattr(args, flag)]:
        raise Refused(f"--{flags[0]} is for a virtual lab: add --sim")
    elif lab is None:
        raise Refused("name a lab file with --lab, or add --sim for a virtual lab")
    else:
        order = lab
    if lab:
        warn(*check_lab(lab))
    # A virtual lab's queue is kept apart, so that it is never flown on hardware.
    args.state = args.state or Path(protocol.default_state(), "sim" if args.sim else "")
    args.socket = Path(args.socket or protocol.default_socket())
    args.runs = args.runs or args.state / "runs"
    require_room(args.state / "queue", LEAST_BYTES, "for the queue")
    require_room(args.runs, LEAST_BYTES, "to record a run")
    give_memory_back()
    with systemd.logging_to_stderr():
        uvloop.run(_serve(args, order))
    return 0


def give_memory_back() -> None:
    """Left alone, glibc raises its thresholds after each large block, and every thread keeps megabytes."""
    with contextlib.suppress(AttributeError):
        ctypes.CDLL(None).mallopt(_M_TRIM_THRESHOLD, 1 << 20)


async def _serve(args: argparse.Namespace, order: Lab | SceneOrder) -> None:
    notifier = systemd.Notifier()
    ending = _Ending(watch_input=args.until_input_ends)  # first, so that a signal leaves nothing behind
    async with contextlib.AsyncExitStack() as stack:
        listener = stack.enter_context(control.listening(args.socket, hidden=True))
        store = stack.enter_context(Store(args.state))
        world = await stack.enter_async_context(real_world())
        if isinstance(order, SceneOrder):
            virtual = await stack.enter_async_context(lab_process(order))
            lab, sim = virtual.lab, SimClient(virtual.ask, virtual.provenance)
            world = await virtual.seen_from(world)
        else:
            lab, sim = order, None
        station = await stack.enter_async_context(Station(lab, world))
        config = ServiceConfig(args.runs, REHEARSER, time.time, sim, lab_file=args.lab is not None)
        service = Service(station, store, config)
        service.listeners.append(systemd.log_event)
        ending.service = await stack.enter_async_context(service)
        await stack.enter_async_context(control.serving(service, listener))
        await stack.enter_async_context(in_background(notifier.feed_watchdog()))
        gc.freeze()  # or every full collection walks all the libraries, while poses wait
        control.reveal(args.socket)  # a script that waits for the socket is answered at once
        summary = f"serving {', '.join(lab.drones)}{' in simulation' if sim else ''}"
        _log.info("%s on %s; the queue is in %s", summary, args.socket, args.state)
        notifier.tell(f"READY=1\nSTATUS={summary}")
        cause = await ending.cause
        notifier.tell("STOPPING=1")
        _log.info("%s: landing everything, then exiting; a second Ctrl-C cuts the motors", cause)
        await service.shut_down(f"the service was stopped by {cause}")


class _Ending:
    """Any signal lands and exits. A second Ctrl-C cuts the motors."""

    def __init__(self, *, watch_input: bool) -> None:
        loop = asyncio.get_running_loop()
        self.service: Service | None = None
        self.cause: asyncio.Future[str] = loop.create_future()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            loop.add_signal_handler(number, self._end, "Ctrl-C" if number is signal.SIGINT else number.name)
        if watch_input:
            loop.add_reader(sys.stdin.fileno(), self._input_ended)

    def _input_ended(self) -> None:
        asyncio.get_running_loop().remove_reader(sys.stdin.fileno())
        self._end("the end of its TUI")

    def _end(self, cause: str) -> None:
        if not self.cause.done():
            self.cause.set_result(cause)
        elif self.service and cause == self.cause.result() == "Ctrl-C":
            self.service.stop()
