"""`gcs learn`: a Gaussian-process table from recorded flips."""

import argparse
from pathlib import Path
from typing import Any, get_args

from rich.table import Table

from gcs.cli.output import add_json_flag, console, print_json
from gcs.model.lab import load_airframe
from gcs.model.table import Inputs, describe_flip
from gcs.model.text_file import parse_number
from gcs.text import printable

_CHANNELS = {"torque": ("roll", "pitch"), "force": ("forward", "left", "up")}
_UNITS = {"torque": "mN m", "force": "mN"}


def positive(text: str) -> float:
    try:
        value = parse_number(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    if value <= 0:
        raise argparse.ArgumentTypeError(f"{value:g} is not above 0")
    return value


def add_test_flights(parser: argparse.ArgumentParser, metavar: str) -> None:
    text = "flights that test the result, and are not used to fit it"
    parser.add_argument(
        "--test", nargs="+", action="extend", type=Path, default=[], metavar=metavar, help=text
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sources", nargs="+", type=Path, metavar="RUN", help="a run's folder or an SD file")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help="the table; its plot goes beside it"
    )
    parser.add_argument("--drone", help="whose flips, if several drones flew")
    parser.add_argument("--points", type=int, default=125, metavar="N", help="training points (default: 125)")
    parser.add_argument("--forces", action="store_true", help="also learn the translational terms")
    parser.add_argument(
        "--inputs",
        choices=get_args(Inputs),
        default="time",
        help="time (default): the flip's place in its plan; paper: the attitude and the rates",
    )
    add_test_flights(parser, "RUN")
    add_json_flag(parser)
    loose = parser.add_argument_group("SD files outside a run's folder")
    loose.add_argument("--airframe", default="lab", help="the preset or file that was flown (default: lab)")
    loose.add_argument(
        "--rate", type=positive, help="the plan's peak rate in rad/s (default: the airframe's)"
    )
    units = loose.add_mutually_exclusive_group()
    units.add_argument("--units", choices=["authors"], help="the units of the paper's authors' logs")
    units.add_argument(
        "--torque-unit", type=positive, metavar="NM", help="N m for a count of torque in such a log"
    )


def run(args: argparse.Namespace) -> int:
    from gcs.learning.logged_flips import UNITS, FileFacts
    from gcs.learning.training import learn_table  # SciPy is too slow to load for --help

    facts = FileFacts(load_airframe(args.airframe), args.rate, UNITS.get(args.units, args.torque_unit))
    options = {"drone": args.drone, "points": args.points, "forces": args.forces, "inputs": args.inputs}
    summary = learn_table(args.sources, args.out, tests=args.test, facts=facts, **options)
    for note in summary["notes"]:
        console(stderr=True).print(f"left out: {printable(note)}")
    if args.json:
        print_json(summary)
    else:
        _show(summary)
    return 0


def _show(summary: dict[str, Any]) -> None:
    out, flips = console(), summary["flips"]
    kind = describe_flip(summary["direction"], summary["turns"], summary["rate"])
    sources = " and ".join(sorted({"SD" if flip["source"] == "sd" else "radio" for flip in flips}))
    count = f"{len(flips)} flip{'s' * (len(flips) > 1)}"
    out.print(
        printable(f"Learned {kind} on the airframe '{summary['airframe']}', from {count} by {sources}.")
    )
    for name, channels in _CHANNELS.items():
        if name not in summary:
            continue
        fit = summary[name]
        table = Table(f"{name}, {_UNITS[name]}", *channels, box=None)
        for label, score in (("held out", fit["held_out"]), ("test flights", fit.get("test"))):
            if score:
                table.add_row(f"{label}: RMS disturbance", *_milli(score["disturbance_rms"]))
                table.add_row(f"{label}: RMS error", *_milli(score["error_rms"]))
                table.add_row(f"{label}: inside the 95 % band", *(f"{s:.0%}" for s in score["inside_band"]))
        table.add_row("table against GP, largest", *_milli(fit["table_error_max"]))
        out.print(table)
        nodes = " × ".join(map(str, fit["nodes"]))
        out.print(
            f" δ = {1e3 * fit['delta']:.3g}; {fit['points']} of {fit['samples']} samples; {nodes} nodes"
        )
    if summary["foreign"]:
        out.print("This table describes another firmware's commands, and cannot be flown.")
    out.print(printable(f"Wrote {summary['table']} and {summary['plot']}"))


def _milli(values: list[float]) -> list[str]:
    return [f"{1e3 * value:.3f}" for value in values]
