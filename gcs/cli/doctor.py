"""`gcs doctor`: finds what is wrong with a set-up, and says how to mend it."""

import argparse
from pathlib import Path

import uvloop
from rich.table import Table
from rich.text import Text

from gcs.cli.output import add_json_flag, console, print_json
from gcs.errors import Refused
from gcs.model.lab import Lab, load_lab
from gcs.service.doctor.examination import Examination
from gcs.service.doctor.findings import Finding
from gcs.service.real_world import real_world
from gcs.text import printable

_MARKS = {True: ("ok", "green"), False: ("FAIL", "bold red"), None: ("?", "yellow")}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--lab", type=Path, required=True, metavar="FILE", help="the lab file")
    add("--tilt", nargs="?", const="", metavar="DRONE", help="prove Motive's body axes by tilting the copter")
    add(
        "--sd", action="store_true", help="check config.txt by a trial log; takes one of the card's 100 names"
    )
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    lab = load_lab(args.lab)
    findings = uvloop.run(_examine(lab, args.sd, _tilted_drone(lab, args.tilt)))
    problems = sum(finding.ok is False for finding in findings)
    if args.json:
        print_json({"version": 1, "ok": not problems, "findings": [f._asdict() for f in findings]})
    else:
        _show(findings, problems)
    return 1 if problems else 0


def _tilted_drone(lab: Lab, name: str | None) -> str | None:
    if name is None or name in lab.drones:
        return name
    if not name and len(lab.drones) == 1:
        return next(iter(lab.drones))
    raise Refused(f"--tilt takes the name of a drone of the lab file: {', '.join(lab.drones)}")


async def _examine(lab: Lab, sd_trial: bool, tilt: str | None) -> list[Finding]:
    async with real_world() as world:
        return await Examination(lab, world).run(
            sd_trial=sd_trial, tilt=tilt, tell=console(stderr=True).print
        )


def _show(findings: list[Finding], problems: int) -> None:
    table = Table.grid(padding=(0, 2))
    for wraps in (False, False, True):
        table.add_column(no_wrap=not wraps, overflow="fold")
    for finding in findings:
        text = Text(printable(finding.text))
        if finding.fix:
            text.append(f"\n{'fix' if finding.ok is False else 'to check'}: {printable(finding.fix)}", "bold")
        table.add_row(Text(*_MARKS[finding.ok]), f"{finding.drone or ''} {finding.name}".strip(), text)
    out = console()
    out.print(table, soft_wrap=False)
    unchecked = sum(finding.ok is None for finding in findings)
    verdict = f"{problems or 'no'} problem{'' if problems == 1 else 's'} found"
    out.print(verdict + (f", {unchecked} not checked" if unchecked else ""), style=_MARKS[not problems][1])
