"""`gcs run`: one mission, with no service needed."""

import argparse
import sys
from pathlib import Path

from gcs.cli import options
from gcs.cli.flying import ForegroundRun
from gcs.cli.output import add_json_flag, warn
from gcs.cli.summary import show_result
from gcs.errors import Refused
from gcs.link.budget import check_lab
from gcs.mission.file import Mission
from gcs.mission.runner import Outcome
from gcs.model.lab import Lab
from gcs.service.mission_run import Result, blank_result
from gcs.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_mission(parser)
    parser.add_argument("--sim", action="store_true", help="a dry run in the virtual lab")
    add_flight_arguments(parser)
    parser.add_argument(
        "--skip-rehearsal", action="store_true", help="fly flips unrehearsed; the run records this"
    )


def add_flight_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_dry_run(parser)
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
    options.require_site(args, lab)
    flight = ForegroundRun(mission, args.out, not args.no_download, not args.no_report, args.skip_rehearsal)
    if lab and not args.sim:
        warn(*check_lab(lab, mission.drones))
        return flight.fly_real(lab)

    from gcs.dryrun.scene import mission_scene  # MuJoCo stays out of a real flight's process

    scene = mission_scene(mission, lab, args.plant, args.fault).dispersed(args.dispersion, args.seed)
    warn(*scene.warnings)
    return flight.fly_dry(scene, fast=args.fast)
