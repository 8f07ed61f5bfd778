"""`gcs rehearse`: how likely a mission is to work."""

import argparse
import shlex
from typing import Any

from rich import box
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table

from gcs.cli import options
from gcs.cli.output import add_json_flag, console, print_json
from gcs.dryrun.policy import remember
from gcs.dryrun.rehearsal import SEEDS_APART, rehearse
from gcs.dryrun.scene import mission_scene
from gcs.mission.compiler import compile_mission
from gcs.mission.route import Route
from gcs.text import printable

_FAILURES_SHOWN = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_mission(parser)
    parser.add_argument("--runs", type=options.whole_number(1, SEEDS_APART), default=100, metavar="N")
    parser.add_argument(
        "--dispersion", choices=("normal", "wide"), default="normal", help="wide: an unmeasured copter"
    )
    options.add_plant(parser)
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    """Exits with 1 if the rate falls short of the lab file's policy, by default 99 %."""
    mission, lab = options.read_mission(args)
    scene = mission_scene(mission, lab, args.plant, args.fault)
    program = compile_mission(mission, scene.lab)
    Route(program, scene.starts())
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=console(stderr=True), redirect_stdout=False) as progress:
        task = progress.add_task("rehearsing", total=args.runs)
        summary = rehearse(
            program, scene, args.runs, args.dispersion, args.seed, lambda: progress.advance(task)
        )
    for failure in summary["failures"]:
        failure["command"] = _repeat_command(args, failure["seed"])
    for problem in summary["problems"]:
        console(stderr=True).print(printable(f"warning: {problem}"))
    policy = (lab or scene.lab).rehearsal
    if not args.plant and not args.fault:
        remember(program, summary, policy)
    if args.json:
        print_json(summary)
    else:
        _show(summary)
    return 0 if policy.is_met(summary["successes"], summary["runs"]) else 1


def _repeat_command(args: argparse.Namespace, seed: int) -> str:
    words = ["gcs", "run", args.mission, "--sim", "--fast", "--dispersion", args.dispersion, "--seed", seed]
    given = [("--lab", args.lab), ("--plant", args.plant)]
    given += [("--set", setting) for setting in args.set] + [("--fault", fault) for fault in args.fault]
    return shlex.join(map(str, words + [word for pair in given if pair[1] for word in pair]))


def _show(summary: dict[str, Any]) -> None:
    out, (low, high) = console(), summary["confidence_interval"]
    out.print(
        f"{summary['successes']} of {summary['runs']} runs succeeded in simulation: {summary['success_rate']:.1%} "
        f"(95 % interval {low:.1%} to {high:.1%}); {summary['crashes']} crashed"
    )
    if summary["percentiles"]:
        table = Table("flip metric", "median", "90 %", "99 %", "worst", box=box.SIMPLE_HEAD, pad_edge=False)
        for name, values in summary["percentiles"].items():
            table.add_row(name, *(f"{value:.2g}" for value in values.values()))
        out.print(table)
    spans = zip("xyz", summary["swept"]["min"], summary["swept"]["max"], strict=True)
    out.print(
        "space swept: " + ", ".join(f"{axis} {least:.2f} to {most:.2f} m" for axis, least, most in spans)
    )
    for failure in summary["failures"][:_FAILURES_SHOWN]:
        out.print(printable(f"\n{failure['reason']}\n  {failure['command']}"))
    if (more := len(summary["failures"]) - _FAILURES_SHOWN) > 0:
        out.print(f"\n… and {more} more; --json lists them all")
