"""`gcs tui`: watch the service, and fly by hand."""

import argparse
import contextlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from gcs import protocol
from gcs.cli.remote import add_socket
from gcs.client import Client, Unreachable
from gcs.errors import GcsError, Refused
from gcs.tui.app import GcsApp

_FOR_THE_SERVICE = ("lab", "drones", "plant", "seed")
_START_SECONDS = 60.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_socket(parser)
    parser.add_argument(
        "--missions",
        type=Path,
        default=Path(),
        metavar="DIR",
        help="where to look for mission files (default: here)",
    )
    parser.add_argument("--sim", action="store_true", help="bring a virtual lab's service; runs go to ./runs")
    virtual = parser.add_argument_group("with --sim, as for gcs serve")
    for name, metavar in zip(_FOR_THE_SERVICE, ("FILE", "N", "NAME", "N"), strict=True):
        virtual.add_argument(f"--{name}", metavar=metavar)
    virtual.add_argument("--fault", action="append", default=[], metavar="F")


def run(args: argparse.Namespace) -> int:
    flags = [
        f"--{name}={getattr(args, name)}" for name in _FOR_THE_SERVICE if getattr(args, name) is not None
    ]
    flags += [f"--fault={fault}" for fault in args.fault]
    if flags and not args.sim:
        raise Refused(f"{flags[0].partition('=')[0]} is for a virtual lab: add --sim")
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise Refused("this needs a terminal; over SSH, use `ssh -t`")
    with contextlib.ExitStack() as stack:
        socket = stack.enter_context(own_service(args.socket, flags)) if args.sim else args.socket
        app = GcsApp(socket or protocol.default_socket(), args.missions)
        try:
            app.run()
        finally:
            with contextlib.suppress(Unreachable):  # then the copter lands by itself
                app.land_own_flights()
    return app.return_code or 0


@contextlib.contextmanager
def own_service(socket: str | None, flags: list[str]) -> Iterator[str]:
    """Gives its socket. It ends when its input closes, so also if we are killed."""
    with tempfile.TemporaryDirectory(prefix="gcs-") as state, Path(state, "log").open("w+") as log:
        socket = socket or f"{state}/gcs.sock"
        _require_free(socket)
        places = [f"--socket={socket}", f"--state={state}", "--runs=runs"]
        command = [sys.executable, "-P", "-m", "gcs", "serve", "--sim", "--until-input-ends", *places, *flags]
        print("starting the virtual lab…", file=sys.stderr)
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=log, stderr=log, start_new_session=True
        ) as child:
            while not _answers(socket):
                if child.poll() is not None:
                    last = (Path(log.name).read_text().strip() or "the service did not start").splitlines()[
                        -1
                    ]
                    error = Refused if child.returncode == Refused.exit_status else GcsError
                    raise error(last.removeprefix("gcs serve: ").removeprefix("error: "))
                time.sleep(0.05)
            yield socket


def _answers(socket: str) -> bool:
    with contextlib.suppress(Unreachable), Client(socket, _START_SECONDS) as client:
        return bool(client.status())
    return False


def _require_free(socket: str) -> None:
    """Or we would take another service, perhaps a real lab's, for our own."""
    if _answers(socket):
        raise Refused(f"a service is already using {socket}: leave out --sim or --socket")
