"""Keeps the service flying, with clients coming and going, and fails if anything grows or a mission fails.

`--minutes` runs `gcs serve --sim` in real time. `--missions` runs the service in this process on the virtual
clock, so its memory includes the simulator and the planner. Either way the copters' 24-bit clocks wrap midway.
All drones of `--lab` fly together; without it, two that each have their own dongle.
"""

import argparse
import asyncio
import itertools
import json
import shutil
import signal
import statistics
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mcap.reader import make_reader

from gcs.cli.serve import give_memory_back
from gcs.dryrun.lab_process import SceneOrder
from gcs.dryrun.sim_server import ordered_scene
from gcs.dryrun.virtual_service import virtual_service
from gcs.dryrun.virtual_world import VirtualStage
from gcs.logs import files
from gcs.model.lab import load_lab
from gcs.model.telemetry import Phase
from gcs.service import control
from tools.daemon import Caller, Daemon, footprint, mission, serve

_TWO_DRONES = ["cf1", "cf2"]
MOST_MEMORY_MB = 200
MOST_GROWTH = {"memory_mb": 5.0, "threads": 1, "open_files": 2}  # from the second quarter to the last
_WRAP_SECONDS = 2**24 / 1000
_MISSION_SECONDS = 10.0  # about, on the virtual clock


def _plant_file(folder: Path, wrap_after: float) -> str:
    path = folder / "plant.yaml"
    path.write_text(f"base: cf21\nuptime: {(_WRAP_SECONDS - wrap_after) % _WRAP_SECONDS}\n")
    return str(path)


def _going_home(homes: dict[str, list[float]]) -> str:
    """Or over many flights they would wander into each other's way."""
    moves = (
        {"goto": {"drone": name, "position": [x, y, 1], "yaw_deg": 0}} for name, (x, y, _) in homes.items()
    )
    return f"parallel: {json.dumps(list(moves))}"


def _submission(
    homes: dict[str, list[float]], number: int, to_wrap: float, real_time: bool
) -> dict[str, Any]:
    """Reports and learning only where they run in workers. Long work on the ground must not hide the wrap."""
    drones = list(homes)
    if 0 < to_wrap < 30:
        across = ("takeoff", f"hover: {{seconds: {to_wrap:.0f}}}", "flip", "land")
        return {"text": mission(drones, *across), "report": False}
    unhurried = not 0 < to_wrap < 120
    if real_time and unhurried and number % 40 == 10:
        lesson = ("takeoff", "flip", "land", "learn", "takeoff", "flip: {controller: adaptive}", "land")
        return {"text": mission(drones[:1], *lesson)}
    steps = ("takeoff", "flip" if number % 2 else _going_home(homes), "land")
    return {
        "text": mission(drones, *steps),
        "report": real_time and number % 5 == 0,
        "download": unhurried and number % 50 == 4,
    }


async def _visit(path: Path, tally: Counter[str]) -> None:
    """Clients that ask, watch without reading, send nonsense, and hang up in mid-sentence."""
    while True:
        with Caller(path) as asker, Caller(path) as watcher, Caller(path) as mumbler:
            watcher.tell("subscribe", topics=["status", "event"])
            mumbler.socket.sendall(b'nonsense\n{"jsonrpc": "2.0", "met')
            await asker.ask("status")
            await asyncio.sleep(1.0)
        tally["clients"] += 3


async def _watch_for_stalls(tally: Counter[str]) -> None:
    """If the whole machine stands still, the copters rightly land. This tells that from a fault of ours."""
    clock = asyncio.get_running_loop().time
    while True:
        due = clock() + 0.05
        await asyncio.sleep(0.05)
        tally["longest_own_stall_ms"] = max(tally["longest_own_stall_ms"], round((clock() - due) * 1000))


def _count_wraps(run: Path, drone: str, tally: Counter[str]) -> None:
    with (run / files.RECORDING).open("rb") as stream:
        messages = make_reader(stream).iter_messages([f"/{drone}/control"], log_time_order=False)
        samples = (json.loads(message.data) for _, _, message in messages)
        for before, after in itertools.pairwise(samples):
            if after["phase"] not in (Phase.IDLE, Phase.LANDED):
                for bits in (16, 24):
                    tally[f"wraps_{bits}_bit_in_flight"] += after["tick"] % 2**bits < before["tick"] % 2**bits


async def _soak(
    daemon: Daemon, over: Callable[[int], bool], wrap_after: float, real_time: bool
) -> dict[str, Any]:
    clock = asyncio.get_running_loop().time
    wrap = clock() + wrap_after
    tally: Counter[str] = Counter()
    samples: list[dict[str, float]] = []
    failures = []
    await daemon.until(lambda drone: drone["position"])
    homes = {name: drone["position"] for name, drone in (await daemon.ask("status"))["drones"].items()}
    async with asyncio.TaskGroup() as tasks:
        visits = tasks.create_task(_visit(daemon.path, tally))
        stalls = tasks.create_task(_watch_for_stalls(tally))
        while not over(len(samples)):
            job = await daemon.ask("submit", **_submission(homes, len(samples), wrap - clock(), real_time))
            result = await daemon.ask("wait", id=job["id"])
            if result["status"] != "completed":
                kept = result["run_dir"] and shutil.move(result["run_dir"], tempfile.mkdtemp())
                failures.append(f"mission {job['id']} {result['status']}: {result['reason']}; run: {kept}")
                await daemon.ask("reset")
            else:
                _count_wraps(Path(result["run_dir"]), next(iter(homes)), tally)
                shutil.rmtree(result["run_dir"])
            tally["flips"] += len(result["flips"])
            samples.append(footprint(daemon.pid))
            print(job["id"], result["status"], result["reason"] or "", samples[-1], file=sys.stderr)
        visits.cancel()
        stalls.cancel()
    return _judge(samples, tally, failures)


def _judge(samples: list[dict[str, float]], tally: Counter[str], failures: list[str]) -> dict[str, Any]:
    count = len(samples)
    quarters = [samples[count * n // 4 : max(count * (n + 1) // 4, count * n // 4 + 1)] for n in range(4)]
    medians = {key: [statistics.median(s[key] for s in part) for part in quarters] for key in MOST_GROWTH}
    peak = samples[-1]["peak_memory_mb"]
    failures += [f"{key} grew" for key, m in medians.items() if m[3] - m[1] > MOST_GROWTH[key]]
    if peak > MOST_MEMORY_MB:
        failures.append(f"memory passed {MOST_MEMORY_MB} MB")
    if samples[-1]["torch_loaded"]:
        failures.append("torch was loaded")
    if not tally["wraps_24_bit_in_flight"]:
        failures.append("no flight crossed the wrap of the 24-bit clock")
    return {"missions": count, **tally, "by_quarter": medians, "peak_memory_mb": peak, "failures": failures}


async def in_real_time(folder: Path, seconds: float, lab: Path | None) -> dict[str, Any]:
    drones = ("--lab", lab.absolute()) if lab else ("--drones", len(_TWO_DRONES))
    flags = ("--sim", *drones, "--plant", _plant_file(folder, seconds / 2))
    async with serve(folder, *flags) as daemon:
        end = time.monotonic() + seconds
        return await _soak(daemon, lambda _: time.monotonic() > end, seconds / 2, real_time=True)


def on_virtual_clock(folder: Path, missions: int, lab_file: Path | None) -> dict[str, Any]:
    give_memory_back()  # as `gcs serve` does
    wrap_after = missions * _MISSION_SECONDS / 2
    lab = load_lab(lab_file) if lab_file else None
    order = SceneOrder(list(lab.drones) if lab else _TWO_DRONES, lab, _plant_file(folder, wrap_after))
    stage, path = VirtualStage(ordered_scene(order)), folder / "socket"

    async def soak() -> dict[str, Any]:
        with control.listening(path) as listener:
            async with virtual_service(stage, folder) as service, control.serving(service, listener):
                daemon = Daemon(path)
                return await _soak(daemon, lambda flown: flown >= missions, wrap_after, real_time=False)

    return stage.run(soak()) | {"simulated_seconds": stage.world.clock()}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.soak", description=__doc__)
    length = parser.add_mutually_exclusive_group(required=True)
    length.add_argument("--minutes", type=float)
    length.add_argument("--missions", type=int)
    parser.add_argument("--lab", type=Path, metavar="FILE", help="for its drones and their radios")
    args = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that what we started ends too
    if not (args.minutes or args.missions or 0) > 0:
        parser.error("the length must be above 0")
    with tempfile.TemporaryDirectory() as scratch:
        if args.minutes:
            figures = asyncio.run(in_real_time(Path(scratch), args.minutes * 60, args.lab))
        else:
            figures = on_virtual_clock(Path(scratch), args.missions, args.lab)
    print(json.dumps(figures, indent=2))
    return 1 if figures["failures"] else 0


if __name__ == "__main__":
    sys.exit(main())
