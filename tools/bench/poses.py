"""From a NatNet datagram to the CRTP pose, through `gcs serve`, while the drones hover and are recorded."""

import asyncio
import contextlib
import os
import pty
import socket
import subprocess
import sys
import termios
import time
from pathlib import Path

import uvloop

from gcs_sim.motive import Motive
from gcs_sim.motive_server import MotiveServer
from tools.bench.measuring import Figures, at_least, at_most
from tools.bench.wire import LOOPBACK, Wire, spread
from tools.daemon import GCS, ROOT, Daemon, cpu_seconds, footprint, running


async def _start_rival(stack: contextlib.ExitStack, *words: object) -> bytes:
    command = (sys.executable, "-m", "tools.bench.rivals", *words)
    process = stack.enter_context(running(*command, stdout=subprocess.PIPE))
    assert process.stdout
    if not (line := await asyncio.to_thread(process.stdout.readline)):
        raise RuntimeError(f"{words[0]} did not start")
    return line


async def _add_relay(stack: contextlib.ExitStack, wire: Wire) -> None:
    port = await _start_rival(stack, "relay", *(wire.open_sink("relay") for _ in wire.ports))
    sock = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    sock.connect((LOOPBACK, int(port)))
    wire.feeds["relay"] = sock.send


async def _add_motioncapture(stack: contextlib.ExitStack, wire: Wire) -> None:
    """By multicast, since it would take a unicast frame for the answer to its handshake."""
    ours = wire.lab.motive
    server = MotiveServer(Motive(ours.names, ours.version, ours.rate, multicast=True, data_port=0), wire.now)
    await server.start()
    stack.callback(server.close)
    await _start_rival(stack, "motioncapture", server.command_port, wire.open_sink("motioncapture"))
    wire.feeds["motioncapture"] = server.send_frame


async def _attach_tui(stack: contextlib.ExitStack, daemon: Daemon) -> None:
    screen, terminal = pty.openpty()
    stack.callback(os.close, screen)
    stack.callback(os.close, terminal)
    termios.tcsetwinsize(terminal, (40, 140))
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    stack.enter_context(running(*GCS, "tui", "--socket", daemon.path, **streams))
    attached, loop = asyncio.Event(), asyncio.get_running_loop()

    def look() -> None:
        if b"cf8" in os.read(screen, 1 << 16):
            attached.set()

    loop.add_reader(screen, look)
    stack.callback(loop.remove_reader, screen)
    await asyncio.wait_for(attached.wait(), 60)


async def _hover(
    folder: Path, drones: int, rate: int, seconds: int, *, with_peer: bool = False, lesson: Path | None = None
) -> Figures:
    names = [f"cf{n + 1}" for n in range(drones)]
    wire = Wire(names, rate)
    folder.mkdir(exist_ok=True)
    async with wire.with_daemon(folder) as daemon:
        with contextlib.ExitStack() as stack:
            await _add_relay(stack, wire)
            if with_peer:
                await _add_motioncapture(stack, wire)
            if lesson:
                await _attach_tui(stack, daemon)
                await _start_rival(stack, "learner", lesson)
            await wire.take_off(daemon, seconds)
            daemon_began, lab_began = cpu_seconds(daemon.pid), time.process_time()
            with wire.timing():
                await asyncio.sleep(seconds)
            usage = {
                "daemon_cpu": (cpu_seconds(daemon.pid) - daemon_began) / seconds,
                "daemon_memory_mb": footprint(daemon.pid)["memory_mb"],
                "lab_cpu": (time.process_time() - lab_began) / seconds,
                "lab_lag_p99_ms": spread(wire.lags)["p99_us"] / 1000,
            }
            await wire.require_flying(daemon)
    figures = {contender: spread(wire.delays[contender]) for contender in wire.feeds}
    forwarded = len(wire.delays["gcs"]) / (len(wire.frames) * drones)
    return figures | {"usage": usage, "share_forwarded": forwarded}


def _ratio(figures: Figures, key: str, rival: str = "relay") -> float:
    return figures["gcs"][key] / figures[rival][key]


def one_drone(scratch: Path) -> Figures:
    figures = uvloop.run(_hover(scratch, 1, 240, 18, with_peer=True))
    return figures | {
        "median_over_relay": at_most(_ratio(figures, "median_us"), 3),
        "median_over_motioncapture": at_most(_ratio(figures, "median_us", "motioncapture"), 1),
    }


def under_load(scratch: Path) -> Figures:
    lesson = scratch / "lesson"
    flight = ("run", ROOT / "examples/backflip.yaml", "--sim", "--fast", "--no-report")
    subprocess.run([*GCS, *flight, "--out", lesson], check=True, capture_output=True)
    figures = uvloop.run(_hover(scratch, 8, 120, 30, lesson=lesson))
    return figures | {
        "p99_over_relay": at_most(_ratio(figures, "p99_us"), 3),
        # Of a backlog only the newest frame is forwarded.
        "share_forwarded": at_least(figures["share_forwarded"], 0.999),
    }


def growth(scratch: Path) -> Figures:
    rows = {}
    for drones in (1, 2, 4, 8, 16):
        figures = uvloop.run(_hover(scratch / str(drones), drones, 120, 8))
        rows[str(drones)] = {
            "median_us": figures["gcs"]["median_us"],
            "p99_us": figures["gcs"]["p99_us"],
            "relay_median_us": figures["relay"]["median_us"],
            "relay_p99_us": figures["relay"]["p99_us"],
            "share_forwarded": figures["share_forwarded"],
            **figures["usage"],
        }
    growths = {
        f"{key}_16_over_1": at_most(rows["16"][key] / rows["1"][key], 16)
        for key in ("daemon_cpu", "median_us")
    }
    return rows | growths | {"lab_cpu_with_8": at_most(rows["8"]["lab_cpu"], 1)}
