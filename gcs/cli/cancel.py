"""`gcs cancel`: takes one mission off the queue."""

import argparse

from gcs.cli.remote import add_client_arguments, show
from gcs.client import Client


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("id", type=int, metavar="ID", help="the mission's number, as in `gcs status`")
    add_client_arguments(parser)


def run(args: argparse.Namespace) -> int:
    with Client(args.socket) as client:
        mission = client.cancel(args.id)
    ending = "is ending; what flies lands" if mission["state"] == "running" else f"is {mission['state']}"
    show(args, mission, f"mission {mission['id']} ({mission['name']}) {ending}")
    return 0
