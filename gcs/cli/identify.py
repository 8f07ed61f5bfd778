"""`gcs identify`: airframe constants from flight logs."""

import argparse
from pathlib import Path

from gcs.cli.learn import add_test_flights, positive
from gcs.cli.output import add_json_flag, console, print_json
from gcs.learning.estimates import estimate_rows, prediction_sentences
from gcs.model.lab import load_airframe
from gcs.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sources", nargs="+", type=Path, metavar="LOG", help="a run's folder or an SD file")
    parser.add_argument("--out", type=Path, metavar="FILE", help="write the airframe here, as YAML")
    parser.add_argument(
        "--mass", type=positive, metavar="KG", help="as weighed; flight shows only thrust over mass"
    )
    parser.add_argument(
        "--airframe", help="the preset or file to start from (default: the one flown, else lab or cf21bl)"
    )
    parser.add_argument("--drone", help="whose logs, if several drones flew")
    add_test_flights(parser, "LOG")
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    from gcs.learning.identification import identify_airframe  # SciPy is too slow to load for --help

    airframe = load_airframe(args.airframe) if args.airframe else None
    result = identify_airframe(
        args.sources, args.out, drone=args.drone, airframe=airframe, mass=args.mass, tests=args.test
    )
    for note in result["notes"]:
        console(stderr=True).print(printable(note))
    if args.json:
        print_json(result)
        return 0
    out, found = console(), result["airframe"]
    assumed = "" if args.mass else " (assumed: give --mass)"
    out.print(f"From {result['seconds']:.1f} s of flight, for a mass of {found['mass']:g} kg{assumed}:")
    for label, text in estimate_rows(result):
        out.print(f"  {label:39}{text}")
    for sentence in prediction_sentences(result):
        out.print(sentence)
    if args.out:
        out.print(printable(f"Wrote {args.out}; name it as the drone's `airframe` in the lab file."))
    return 0
