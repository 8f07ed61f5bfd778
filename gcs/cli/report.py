"""`gcs report`: the HTML page of runs or SD files, or its figures."""

import argparse
from pathlib import Path

from gcs.cli.output import add_json_flag, print_json, warn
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
        help="default: report.html in a single run's folder, else here; a .pdf or .svg gets the figures "
        "at a paper's size, and a .png the side views alone",
    )
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    from gcs.logs.report.document import report_files  # matplotlib is too slow to load for --help

    paths, problems = report_files(args.sources, args.out)
    warn(*problems)
    if args.json:
        print_json({"version": 1, "report": str(paths[0]), "files": [*map(str, paths)], "problems": problems})
    else:
        print("\n".join(printable(str(path)) for path in paths))
    return 0
