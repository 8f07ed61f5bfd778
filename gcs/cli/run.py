"""`gcs run`: one mission, with no service needed."""

import argparse
import asyncio
import gc
import signal
import sys
from contextlib import AsyncExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import uvloop

from gcs.cli import options
from gcs.cli.live import LiveView
from gcs.cli.output import add_json_flag
from gcs.cli.summary import show_result
from gcs.dryrun import REHEARSER
from gcs.errors import Refused
from gcs.mission.file import Mission
from gcs.mission.program import Program
from gcs.mission.runner import Outcome
from gcs.model.lab import Lab
from gcs.service.admission import admit
from gcs.service.mission_run import MissionRun, Result, RunOptions, blank_result
from gcs.service.run_folder import folder_with_room
from gcs.service.station import Station
from gcs.text import printable

if TYPE_CHECKING:
    from gcs.dryrun.scene import Scene

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_mission(parser)
    parser.add_argument("--sim", action="store_true", help="a dry run in the virtual lab")
    add_flight_arguments(parser)
    parser.add_argument(
        "--skip-rehearsal", action="store_true", help="fly flips unrehearsed; the run records this"
    )


def add_flight_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--fast", action="store_true", help="run the dry run on the virtual clock")
    options.add_plant(parser)
    parser.add_argument("--dispersion", choices=("normal", "wide"), help="draw the plant as a rehearsal does")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="the run's folder (default: a new one in ./runs)"
    )
    parser.add_argument("--no-download", action="store_true", help="leave the SD file on the card")
    parser.add_argument("--no-report", action="store_true", help="write no report.html")
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    try:
        result = _fly(args, *options.read_mission(args))
    except Refused as refusal:
        print(f"gcs {args.command}: {printable(str(refusal))}", file=sys.stderr)
        return show_result(blank_result(Outcome("refused", str(refusal))), True) if args.json else 2
    return show_result(result, args.json)


def _fly(args: argparse.Namespace, mission: Mission, lab: Lab | None) -> Result:
    if not args.sim:
        given = {
            "--fast": args.fast,
            "--plant": args.plant,
            "--fault": args.fault,
            "--dispersion": args.dispersion,
        }
        if flags := [flag for flag, value in given.items() if value]:
            raise Refused(f"{flags[0]} is for dry runs: add --sim")
        if lab is None:
            raise Refused("name a lab file with --lab, or add --sim for a dry run")
        return uvloop.run(_in_real_time(args, mission, lab, None))

    from gcs.dryrun.scene import mission_scene  # MuJoCo stays out of a real flight's process

    scene = mission_scene(mission, lab, args.plant, args.fault).dispersed(args.dispersion, args.seed)
    if not args.fast:
        return uvloop.run(_in_real_time(args, mission, scene.lab, scene))

    from gcs.dryrun.fast import fly_fast
    from gcs.mission.compiler import compile_mission

    program = compile_mission(mission, scene.lab)
    return fly_fast(program, scene, _run_options(args, program, scene.provenance()), _conduct)


def _run_options(args: argparse.Namespace, program: Program, provenance: dict[str, Any]) -> RunOptions:
    download = not args.no_download
    folder = folder_with_room(program, args.out, download)
    return RunOptions(folder, download=download, report=not args.no_report, provenance=provenance)


async def _in_real_time(
    args: argparse.Namespace, mission: Mission, lab: Lab, scene: "Scene | None"
) -> Result:
    from gcs.service.real_world import real_world

    async with AsyncExitStack() as stack:
        world = await stack.enter_async_context(real_world())
        program, provenance = await admit(
            mission, lab, world.workers, REHEARSER, skip_rehearsal=args.skip_rehearsal
        )
        run_options = _run_options(args, program, provenance | (scene.provenance() if scene else {}))
        if scene:
            from gcs.dryrun.lab_process import lab_process
            from gcs.dryrun.truth import with_truth

            virtual = await stack.enter_async_context(lab_process(scene))
            program, run_options = (
                replace(program, lab=virtual.lab),
                replace(run_options, amend=with_truth(virtual.truth)),
            )
        station = await stack.enter_async_context(Station(program.lab, world, mission.drones))
        return await _conduct(MissionRun(station, program, run_options))


async def _conduct(mission_run: MissionRun) -> Result:
    """Flies with the live view. Ctrl-C lands, and a second one cuts the motors."""
    presses = 0

    def on_signal(number: signal.Signals) -> None:
        nonlocal presses
        presses += number is signal.SIGINT
        if presses > 1 and number is signal.SIGINT:
            mission_run.station.stop()
            return
        mission_run.runner.interrupt(f"interrupted by {'Ctrl-C' if number is signal.SIGINT else number.name}")
        mission_run.journal.say("a second Ctrl-C cuts the motors", "warning")

    loop = asyncio.get_running_loop()
    for number in _SIGNALS:
        loop.add_signal_handler(number, on_signal, number)
    gc.freeze()  # or every full collection walks all the libraries, while poses wait
    with LiveView(mission_run):
        return await mission_run.fly()
