"""`gcs mocap`: shows what Motive streams, unfiltered, in our axes."""

import argparse
import asyncio
import contextlib
import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import uvloop
from pydantic import ValidationError
from rich.console import Group
from rich.live import Live
from rich.table import Table

from gcs.cli.output import add_json_flag, console, print_json
from gcs.errors import GcsError, Refused
from gcs.mocap.client import MocapClient
from gcs.mocap.codec import Malformed, dotted
from gcs.mocap.frames import TRACKED, Frame, marker_sets
from gcs.mocap.network import UdpNetwork
from gcs.mocap.status import MocapStatus, ProblemKind
from gcs.mocap.tracker import to_our_axes
from gcs.model.lab import MocapSettings
from gcs.model.rotations import heading, tilt
from gcs.text import printable

_POLL = 0.02  # s
_REDRAW = 0.1  # s
_WAIT_FOR_NAMES = 0.5  # s that frames are held back for; after that they are shown without


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--server", required=True, metavar="HOST", help="the address of the PC that runs Motive")
    add("--command-port", type=int, default=1510, metavar="P", help="default 1510")
    add("--data-port", type=int, metavar="P", help="default: as Motive announces it, else 1511")
    add("--multicast-group", metavar="ADDRESS", help="default: as Motive announces it, else 239.255.42.99")
    add("--interface", metavar="ADDRESS", help="our address that faces Motive; default: from the route")
    add("--natnet-version", metavar="X.Y", help="decode as this version, whatever Motive announces")
    add("--up-axis", type=str.lower, choices=["y", "z"], default="y", help="Motive's setting; default y")
    add("--frames", type=int, metavar="N", help="stop after N frames; default: run until Ctrl-C")
    add(
        "--timeout", type=float, default=4.0, metavar="S", help="give up after S s without a frame; default 4"
    )
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    if args.frames is not None and args.frames < 1:
        raise Refused("--frames must be at least 1")
    if not args.timeout > 0:
        raise Refused("--timeout must be above 0")
    try:
        settings = MocapSettings(**{k: v for k, v in vars(args).items() if k in MocapSettings.model_fields})
    except ValidationError as error:
        first = error.errors()[0]
        option, cause = str(first["loc"][0]).replace("_", "-"), first["msg"].removeprefix("Value error, ")
        raise Refused(f"--{option}: {cause}") from None
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        show = _print_frame if args.json else stack.enter_context(_LiveView()).show
        uvloop.run(_monitor(settings, args.frames or math.inf, args.timeout, show))
    return 0


async def _monitor(
    settings: MocapSettings, wanted: float, timeout: float, show: Callable[[Frame, MocapStatus], None]
) -> None:
    waiting: deque[Frame] = deque()
    client = MocapClient(settings, UdpNetwork(), time.monotonic, waiting.append)
    status, started, warned = client.status, time.monotonic(), False
    listening = asyncio.create_task(client.run())
    try:
        while wanted:
            if (await asyncio.wait([listening], timeout=_POLL))[0]:
                listening.result()
            now = time.monotonic()
            if not waiting and now - (status.last_frame or started) > timeout:
                raise GcsError(status.problem(now) or f"no frame came from Motive for {timeout:g} s")
            if not warned and status.kind(now) is ProblemKind.DUPLICATE:
                warned = True
                console(stderr=True).print(printable(f"gcs mocap: {status.problem(now)}"))
            while wanted and waiting and (status.names or now - waiting[0].received > _WAIT_FOR_NAMES):
                show(waiting.popleft(), status)
                wanted -= 1
    finally:
        listening.cancel()


def _bodies(frame: Frame, status: MocapStatus) -> list[dict[str, Any]]:
    bodies = []
    for body in frame.bodies:
        position, quaternion = to_our_axes(body, status.settings.up_axis)
        bodies.append(
            {
                "id": body[0],
                "name": status.names.get(body[0]),
                "tracked": bool(body[9] & TRACKED),
                "position": position,
                "quaternion": quaternion,
                "error": body[8],
            }
        )
    return bodies


def _print_frame(frame: Frame, status: MocapStatus) -> None:
    print_json({"frame": frame.number, "bodies": _bodies(frame, status)})


class _LiveView(Live):
    """Redraws in place on a terminal; into a pipe it prints the last frame only."""

    def __init__(self) -> None:
        self._newest: tuple[Frame, MocapStatus] | None = None
        self._drawn = -math.inf
        out = console()
        out.soft_wrap = False
        super().__init__(console=out, auto_refresh=False)

    def __enter__(self) -> "_LiveView":
        return self

    def stop(self) -> None:
        was_started = self.is_started
        super().stop()
        if was_started and not self.console.is_terminal:
            self.console.line()

    def show(self, frame: Frame, status: MocapStatus) -> None:
        self._newest = (frame, status)
        if time.monotonic() - self._drawn > _REDRAW:
            self._drawn = time.monotonic()
            self.start()
            self.refresh()

    def get_renderable(self) -> Group:
        return Group(_summary(*self._newest), _table(*self._newest)) if self._newest else Group()


def _summary(frame: Frame, status: MocapStatus) -> str:
    mode = {True: ", multicast", False: ", unicast", None: ""}[status.server and status.server.multicast]
    rate = f"{status.rate:.0f} Hz" if status.rate else "rate unknown"
    latency = "unknown" if status.latency is None else f"{status.latency * 1000:.1f} ms"
    return (
        f"Motive at {printable(status.settings.server)}, NatNet {dotted(status.version or ())}{mode}\n"
        f"frame {frame.number}, {rate}, latency {latency}, {status.lost} lost, {status.malformed} malformed"
    )


def _table(frame: Frame, status: MocapStatus) -> Table | str:
    if not frame.bodies:
        return "No rigid bodies: create one in Motive, and enable Rigid Bodies in its streaming settings."
    try:
        markers = dict(marker_sets(frame, status.version)) if status.version else {}
    except Malformed:
        markers = {}
    table = Table("name", box=None, pad_edge=False)
    for title in ("id", "tracked", "x m", "y m", "z m", "yaw °", "tilt °", "error mm", "markers"):
        table.add_column(title, justify="right")
    for body in _bodies(frame, status):
        q = body["quaternion"]
        angles = [f"{math.degrees(angle(q)):.1f}" for angle in (heading, tilt)]
        table.add_row(
            printable(body["name"] or "?"),
            str(body["id"]),
            "yes" if body["tracked"] else "NO",
            *(f"{value:.3f}" for value in body["position"]),
            *angles,
            f"{body['error'] * 1000:.2f}",
            str(markers.get(body["name"], "-")),
            style=None if body["tracked"] else "red",
        )
    return table
