"""`gcs reset`: puts the drones of `gcs serve --sim` back at their starting places."""

import argparse

from gcs.cli.remote import add_client_arguments, show
from gcs.client import Client

add_arguments = add_client_arguments


def run(args: argparse.Namespace) -> int:
    with Client(args.socket) as client:
        client.reset()
        names = list(client.status()["drones"])
    show(args, {"reset": names}, f"rebooted, and back at the start: {', '.join(names)}")
    return 0
