"""`gcs demo`: the example backflip as a dry run, with no file needed."""

import argparse
from pathlib import Path

from gcs.cli import run as run_command


def add_arguments(parser: argparse.ArgumentParser) -> None:
    run_command.add_flight_arguments(parser)
    parser.add_argument(
        "--download",
        action="store_false",
        dest="no_download",
        help="fetch the SD file, which takes longer than the flight; the default is --no-download",
    )
    mission = Path(__file__).with_name("demo.yaml")
    parser.set_defaults(mission=mission, lab=None, set=[], sim=True, skip_rehearsal=False, no_download=True)


def run(args: argparse.Namespace) -> int:
    return run_command.run(args)
