"""Picks the subcommand and turns expected failures into a sentence and an exit status.

A subcommand is the module `gcs.cli.<name>`, with `add_arguments(parser)` and `run(args) -> int`. Only the
chosen one is imported, so that `gcs stop` does not wait for NumPy.
"""

import argparse
import atexit
import contextlib
import gc
import importlib
import io
import os
import sys

from gcs import __version__
from gcs.collector import collector_paused
from gcs.errors import GcsError, Refused
from gcs.text import printable

TYPE_CHECKING = False  # `gcs stop` does not wait for typing
if TYPE_CHECKING:
    from typing import NoReturn

COMMANDS = {
    "demo": "fly a backflip in the virtual lab",
    "run": "fly one mission",
    "check": "validate and plan a mission without flying",
    "rehearse": "fly a mission many times on dispersed plants",
    "serve": "run the lab service",
    "tui": "watch the service, and fly by hand",
    "submit": "queue a mission with the service",
    "status": "show the service's drones and queue",
    "cancel": "take a mission off the queue, landing it if it flies",
    "land": "land every drone, and hold the queue",
    "stop": "emergency stop: cut the motors",
    "resume": "let held missions fly",
    "reset": "put the service's virtual drones back at their starting places",
    "plan": "plan a flip",
    "sim": "run the virtual lab alone",
    "mocap": "show what Motive streams",
    "init": "write a commented lab file",
    "doctor": "find what is wrong with a set-up",
    "schema": "print the JSON Schema of a mission, lab or airframe file",
    "logs": "list, show, import and export flight logs",
    "report": "write the HTML report of runs or SD files",
    "replay": "animate a flight",
    "calibrate": "identify a copter and learn its flip, in a few flights",
    "learn": "train a Gaussian-process table on flights",
    "identify": "estimate airframe constants from flights",
    "tune": "find a feedforward flip's parameters by Bayesian optimisation",
    "reproduce": "compute the paper's simulation study afresh",
}


class _Parser(argparse.ArgumentParser):
    """Leaves a usage error to `main`, which owes it to --json too."""

    def error(self, message: str) -> "NoReturn":
        self.print_usage(sys.stderr)
        raise Refused(message)


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = _Parser(prog="gcs", description="Ground station for Crazyflie backflips.")
    parser.add_argument("--version", action="version", version=f"gcs {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        if chosen in COMMANDS and name != chosen:
            continue
        command = commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:] + ".")
        if name == chosen:
            module = importlib.import_module(f"gcs.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(handler=module.run)
    return parser


def _drop_output() -> None:
    """Or Python tries once more as it exits, and complains."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _report(error: GcsError, args: argparse.Namespace) -> int:
    name = f"gcs {args.command}" if args.command in COMMANDS else "gcs"
    with contextlib.suppress(OSError):
        print(f"{name}: {printable(str(error))}", file=sys.stderr)
    try:
        if getattr(args, "json", False):
            import json

            status = "refused" if isinstance(error, Refused) else "aborted"
            print(json.dumps({"version": 1, "status": status, "reason": str(error)}))
        sys.stdout.flush()
    except OSError:
        _drop_output()
    return error.exit_status


def _prepare_streams() -> None:
    # A closed stream is None, and `print(file=None)` would put warnings among the JSON.
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115  open until the process ends
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Ψ and users' names, in an ASCII locale


def main(argv: list[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    # Our matrices are small: BLAS threads only fight the event loop and the workers for cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if own_process := argv is None:
        os.environ.setdefault("MUJOCO_GL", "disable")  # slow to load, and the viewer makes its own context
        atexit.register(gc.freeze)  # or Python searches every library for garbage as it exits
    _prepare_streams()
    args = argparse.Namespace(command=words[0] if words else None, json="--json" in words)  # until parsed
    try:
        with collector_paused():
            args = _parser(args.command).parse_args(words)
            if own_process:
                gc.freeze()  # the libraries, which stay
        status = int(args.handler(args))
        sys.stdout.flush()
        return status
    except GcsError as error:
        return _report(error, args)
    except BrokenPipeError:
        _drop_output()
        return 1
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _report(GcsError(f"{place}{error.strerror or error}"), args)
    except KeyboardInterrupt:
        return _report(GcsError("interrupted"), args)
