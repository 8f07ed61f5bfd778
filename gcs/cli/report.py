"""`gcs report`: the HTML page of runs or SD files."""

import argparse
from pathlib import Path

from gcs.cli.logs import warn
from gcs.cli.output import add_json_flag, print_json
from gcs.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sources",
        nargs="+",
        type=Path,
        metavar="RUN",
        help="a run's folder or an SD file; several are overlaid",
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="default: report.html in a single run's folder, else here; a .png gets the side views alone",
    )
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    from gcs.logs.report.document import report_with_problems  # matplotlib is too slow to load for --help

    path, problems = report_with_problems(args.sources, args.out)
    warn(problems)
    if args.json:
        print_json({"version": 1, "report": str(path), "problems": problems})
    else:
        print(printable(str(path)))
    return 0
