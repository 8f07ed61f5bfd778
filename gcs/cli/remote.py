"""What the service's client commands share. `gcs stop` imports this, so it must stay light."""

import argparse
import json

from gcs.client import Client, Unreachable
from gcs.text import printable


def add_socket(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--socket",
        metavar="PATH",
        help="the service's socket (default: $GCS_SOCKET, else $XDG_RUNTIME_DIR/gcs.sock)",
    )


def add_client_arguments(parser: argparse.ArgumentParser) -> None:
    add_socket(parser)
    parser.add_argument("--json", action="store_true", help="print the answer as JSON")


def client_to_end_a_flight(args: argparse.Namespace, keys: str) -> Client:
    """Whoever finds no service may be flying by `gcs run`, which these keys end."""
    try:
        return Client(args.socket)
    except Unreachable as error:
        raise Unreachable(f"{error}. If `gcs run` is flying, press {keys} in its terminal") from None


def show(args: argparse.Namespace, answer: object, *lines: str) -> None:
    print(json.dumps(answer) if args.json else printable("\n".join(filter(None, lines))), flush=True)


def missions(numbers: list[int]) -> str:
    return f"mission{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"


def held(numbers: list[int]) -> str:
    return f"holding {missions(numbers)} until `gcs resume`" if numbers else ""
