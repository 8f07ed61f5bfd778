"""`gcs stop`: the emergency stop."""

import argparse

from gcs.cli.remote import add_client_arguments, held, show
from gcs.client import Client

add_arguments = add_client_arguments


def run(args: argparse.Namespace) -> int:
    with Client(args.socket) as client:
        answer = client.stop()
    cut, lost = ", ".join(answer["stopped"]), ", ".join(answer["unreachable"])
    show(
        args,
        answer,
        cut and f"motors cut: {cut}; a stopped copter needs a reboot, and the service `gcs resume`",
        lost and f"NO LINK to {lost}: the stop is sent when the link returns",
        "" if cut or lost else "nothing was flying",
        held(answer["held"]),
    )
    return 1 if lost else 0
