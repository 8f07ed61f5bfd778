"""`gcs land`: ends what flies with a landing, and holds the queue."""

import argparse

from gcs.cli.remote import add_client_arguments, client_to_end_a_flight, held, show
from gcs.stop_report import landing_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("drone", nargs="?", metavar="DRONE", help="only this one, and those in its mission")
    add_client_arguments(parser)


def run(args: argparse.Namespace) -> int:
    with client_to_end_a_flight(args, "Ctrl-C once") as client:
        answer = client.land(args.drone)
    text, reached = landing_report(answer)
    show(args, answer, text, held(answer["held"]))
    return 0 if reached else 1
