"""`gcs demo`: the example backflip as a dry run, with no file needed."""

import argparse
from pathlib import Path

from gcs.cli import run as run_command


def add_arguments(parser: argparse.ArgumentParser) -> None:
    run_command.add_flight_arguments(parser)
    parser.set_defaults(
        mission=Path(__file__).with_name("demo.yaml"), lab=None, set=[], sim=True, skip_rehearsal=False
    )


def run(args: argparse.Namespace) -> int:
    return run_command.run(args)
