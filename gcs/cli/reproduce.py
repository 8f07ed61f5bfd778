"""`gcs reproduce`: the paper's simulation study."""

import argparse
from pathlib import Path

from rich.table import Table

from gcs.cli.output import add_json_flag, console, print_json
from gcs.errors import Refused
from gcs.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("reproduction"),
        metavar="DIR",
        help="for the figures (default: reproduction)",
    )
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    from gcs.dryrun.reproduce.report import HEADINGS, comparison, write_study
    from gcs.dryrun.reproduce.study import run_study  # MuJoCo and matplotlib are too slow to load for --help
    from gcs.logs.files import is_run

    if is_run(args.out) or (args.out.exists() and not args.out.is_dir()):
        raise Refused(f"{args.out} is a file or holds a run; name another folder with --out")
    study = run_study(args.out)
    report = write_study(study, args.out)
    if args.json:
        print_json(study.results | {"report": str(report)})
        return 0
    table = Table(*HEADINGS, box=None)
    for row in comparison(study.results):
        table.add_row(*row)
    out = console()
    out.print(table)
    out.print(printable(f"Figures: {report}"))
    return 0
