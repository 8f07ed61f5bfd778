"""`gcs stop`: the emergency stop."""

import argparse

from gcs.cli.remote import add_client_arguments, held, show
from gcs.client import Client
from gcs.stop_report import stop_report

add_arguments = add_client_arguments


def run(args: argparse.Namespace) -> int:
    with Client(args.socket) as client:
        answer = client.stop()
    lines, confirmed = stop_report(answer)
    sent = answer["stopped"] or answer["unreachable"]
    advice = "a stopped copter needs a reboot, and the service `gcs resume`" if sent else ""
    show(args, answer, *lines, advice, held(answer["held"]))
    return 0 if confirmed else 1
