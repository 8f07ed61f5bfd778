"""`gcs logs`: past runs and SD files. Each action loads only what it needs."""

import argparse
from pathlib import Path
from typing import Any

from rich.table import Table

from gcs.cli.output import add_json_flag, console, print_json, warn
from gcs.errors import Refused
from gcs.model.storage import write_whole
from gcs.text import printable

DEFAULT_RUNS = Path("runs")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)

    def action(name: str, handler: Any, summary: str) -> argparse.ArgumentParser:
        command = actions.add_parser(name, help=summary, description=summary[0].upper() + summary[1:] + ".")
        command.set_defaults(perform=handler)
        add_json_flag(command)
        return command

    command = action("list", _list, "list past runs")
    command.add_argument("folder", nargs="?", type=Path, metavar="DIR", help="default: ./runs")
    command = action("show", _show, "show what an SD file holds")
    command.add_argument("file", type=Path, metavar="FILE")
    command = action("import", _import, "attach SD files from a card reader to their run")
    command.add_argument("run", type=Path, metavar="RUN", help="the run's folder")
    command.add_argument("files", nargs="+", type=Path, metavar="FILE", help="a file, or the card's folder")
    command.add_argument("--drone", help="default: the one whose radio data the file matches")
    command = action("export", _export, "write a run or an SD file as CSV, NPZ or a MATLAB file")
    command.add_argument("source", type=Path, metavar="RUN", help="a run's folder or an SD file")
    command.add_argument("--format", choices=("csv", "npz", "mat"), help="default: as --out ends, else csv")
    command.add_argument("--out", type=Path, metavar="PATH", help="a folder for CSV, a file for the others")
    command = action("config", _config, "print the config.txt for the SD card")
    command.add_argument("--out", type=Path, metavar="PATH", help="the card's folder, or a .txt file")


def run(args: argparse.Namespace) -> int:
    args.perform(args)
    return 0


def _print_table(head: tuple[str, ...], rows: list[tuple[Any, ...]]) -> None:
    table = Table(*head, box=None, pad_edge=False)
    for column in table.columns:
        column.overflow = "fold"
    for row in rows:
        table.add_row(*("" if cell is None else printable(str(cell)) for cell in row))
    screen = console()
    if not screen.is_terminal:
        screen.width = 10_000  # a pipe gets each row on one line
    screen.print(table)


def _list(args: argparse.Namespace) -> None:
    from gcs.logs.catalog import list_runs

    folder = args.folder or DEFAULT_RUNS
    runs = list_runs(folder) if args.folder or folder.exists() else []
    if args.json:
        print_json({"version": 1, "runs": runs})
    elif not runs:
        print(printable(f"There are no runs in {folder}."))
    else:
        rows = [
            (
                run["run_dir"],
                run["mission"],
                run["status"],
                f"{run['successes']}/{run['flips']}" if run["flips"] else None,
                f"{run['flight_seconds']:.1f} s" if run["flight_seconds"] else None,
                run["sd_files"] or None,
            )
            for run in runs
        ]
        _print_table(("Run", "Mission", "Status", "Good flips", "Flight", "SD files"), rows)
        warn(*[run["reason"] for run in runs if run["status"] == "unreadable"])


def _show(args: argparse.Namespace) -> None:
    from gcs.logs.sd.reader import describe, read_sd

    if args.file.is_dir():
        raise Refused(f"{args.file} is a folder, and `show` reads an SD file; for a run use `gcs report`")
    shown = describe(read_sd(args.file))
    warn(*shown["problems"])
    if args.json:
        print_json(shown)
        return
    print(printable(f"{args.file}: format {shown['format']}, CRC {'good' if shown['crc_ok'] else 'BAD'}"))
    for name, event in shown["events"].items():
        line = f"\n{name}: {event['rows']} rows"
        if event["period"]:
            line += f" in {event['seconds']:.2f} s, typically at {1 / event['period']:.0f} Hz"
            line += f", longest gap {event['longest_gap'] * 1000:.1f} ms"
        print(printable(line))
        if event["rows"]:
            rows = [
                (key, f"{value:.9g}", f"{event['last'][key]:.9g}") for key, value in event["first"].items()
            ]
            _print_table(("Variable", "First", "Last"), rows)


def _import(args: argparse.Namespace) -> None:
    from gcs.logs.report.document import report_with_problems
    from gcs.logs.run import load_run
    from gcs.logs.sd.attach import attach, refresh_result

    flight = load_run(args.run)
    if args.drone and args.drone not in flight.drones:
        raise Refused(f"{args.run} has no drone {args.drone}; it has {', '.join(flight.drones) or 'none'}")
    paths = [path for given in args.files for path in (_on_card(given) if given.is_dir() else [given])]
    imported, skipped = [], []
    for path in paths:
        try:
            drone, copy = attach(flight, path, [args.drone] if args.drone else [])
            imported.append({"file": str(path), "drone": drone, "copy": str(copy)})
        except Refused as error:
            skipped.append(str(error))
    if not imported and len(skipped) == 1:
        raise Refused(skipped[0])
    warn(*skipped)
    if not imported:
        raise Refused(f"found no SD file that belongs to {args.run}")
    flips = refresh_result(args.run)
    report, problems = report_with_problems([args.run])
    warn(*problems)
    if args.json:
        answer = {"imported": imported, "skipped": skipped, "flips": flips, "report": str(report)}
        print_json({"version": 1, **answer, "problems": problems})
        return
    for one in imported:
        print(printable(f"{one['file']} is {one['drone']}'s: copied to {one['copy']}"))
    if flips:
        print(f"Flips covered by SD data: {sum(flip['source'] == 'sd' for flip in flips)} of {len(flips)}")
    print(printable(f"Report: {report}"))


def _on_card(folder: Path) -> list[Path]:
    """The deck's files: a prefix and two digits, or downloads."""
    return sorted(
        path for pattern in ("*[0-9][0-9]", "*.bin") for path in folder.glob(pattern) if path.is_file()
    )


def _export(args: argparse.Namespace) -> None:
    from gcs.logs import export
    from gcs.logs.export_dictionary import write_dictionary
    from gcs.logs.export_mat import write_mat
    from gcs.logs.run import load_run
    from gcs.logs.sd.reader import read_sd

    if args.source.is_dir():
        flight = load_run(args.source)
        tables, problems, default = export.run_tables(flight), flight.problems, args.source / "export"
    else:
        log = read_sd(args.source)
        tables, problems, default = export.sd_tables(log), log.problems, Path(f"{args.source.stem}-export")
    warn(*problems)
    if not tables:
        raise Refused(f"{args.source} holds nothing to export")
    writers = {"csv": export.write_csv, "npz": export.write_npz, "mat": write_mat}
    ending = args.out.suffix[1:] if args.out else ""
    file_format = args.format or (ending if ending in writers else "csv")
    out = (args.out or default) if file_format == "csv" else _one_file(args.out, default, f".{file_format}")
    paths = writers[file_format](tables, out)
    dictionary = write_dictionary(tables, file_format, out, of_sd_file=not args.source.is_dir())
    if args.json:
        files = [str(path) for path in paths]
        print_json({"version": 1, "files": files, "dictionary": str(dictionary), "problems": problems})
    else:
        print(printable("\n".join(map(str, [*paths, dictionary]))))


def _one_file(out: Path | None, default: Path, suffix: str) -> Path:
    out = out or default.with_name(default.name + suffix)
    out = out / (default.name + suffix) if out.is_dir() else out
    # As NumPy does, and no recording can be overwritten.
    return out if out.suffix == suffix else out.with_name(out.name + suffix)


def _config(args: argparse.Namespace) -> None:
    from gcs.logs.sd.config import config_text

    out = args.out / "config.txt" if args.out and args.out.is_dir() else args.out
    if out:
        if out.suffix.lower() != ".txt":
            raise Refused(f"{out} is neither a folder nor a name that ends in .txt; is the card mounted?")
        write_whole(out, config_text().encode())
    if args.json:
        print_json({"version": 1, "text": config_text(), "file": str(out) if out else None})
    elif out:
        print(printable(f"Wrote {out}. The deck reads it as config.txt in the card's root, at boot."))
    else:
        print(config_text(), end="")
