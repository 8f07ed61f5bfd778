"""`gcs resume`: lifts an emergency stop, and lets held missions fly."""

import argparse

from gcs.cli.remote import add_client_arguments, missions, show
from gcs.client import Client


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("id", nargs="?", type=int, metavar="ID", help="only this mission")
    add_client_arguments(parser)


def run(args: argparse.Namespace) -> int:
    with Client(args.socket) as client:
        answer = client.resume(args.id)
    resumed = answer["resumed"]
    show(args, answer, f"resumed {missions(resumed)}" if resumed else "ready; no mission was held")
    return 0
