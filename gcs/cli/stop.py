"""`gcs stop`: the emergency stop."""

import argparse

from gcs.cli.remote import add_client_arguments, client_to_end_a_flight, held, show
from gcs.stop_report import stop_report

add_arguments = add_client_arguments


def run(args: argparse.Namespace) -> int:
    with client_to_end_a_flight(args, "Ctrl-C twice") as client:
        answer = client.stop()
    lines, confirmed = stop_report(answer)
    sent = answer["stopped"] or answer["unreachable"]
    advice = "reboot each stopped copter, then run `gcs resume`" if sent else ""
    show(args, answer, *lines, advice, held(answer["held"]))
    return 0 if confirmed else 1
