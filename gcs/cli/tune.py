"""`gcs tune`: a feedforward flip's parameters, by Bayesian optimisation on a simulated plant."""

import argparse
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from gcs.cli.output import add_json_flag, console, print_json
from gcs.errors import GcsError, Refused
from gcs.text import printable

if TYPE_CHECKING:
    from gcs.dryrun.tuning.journal import Journal

_MOST_EVALUATIONS = 5000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--plant", metavar="NAME|FILE", help="the simulated copter; default: one like the airframe"
    )
    parser.add_argument(
        "--airframe",
        metavar="NAME|FILE",
        help="the lab file's airframe; default: the plant's preset, or cf21",
    )
    parser.add_argument("--evaluations", type=int, metavar="N", help="flips in all; default: 150")
    parser.add_argument("--seed", type=int, metavar="N", help="default: 0")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("tuned.yaml"),
        metavar="FILE",
        help="default: tuned.yaml; the plot and the progress go beside it",
    )
    parser.add_argument(
        "--algorithm",
        choices=("components", "paper"),
        help="one GP for each error (the default), or the paper's one GP on their norm",
    )
    parser.add_argument("--resume", action="store_true", help="go on with the run that was writing FILE")
    add_json_flag(parser)


def _open(args: argparse.Namespace) -> tuple[Path, "Journal"]:
    from gcs.dryrun.plants import load_plant
    from gcs.dryrun.tuning.journal import journal_path, require_replaceable
    from gcs.dryrun.tuning.run import open_journal
    from gcs.model.lab import load_airframe

    if args.evaluations is not None and not 1 <= args.evaluations <= _MOST_EVALUATIONS:
        raise Refused(f"--evaluations must be from 1 to {_MOST_EVALUATIONS}, not {args.evaluations}")
    if args.seed is not None and not 0 <= args.seed < 2**32:
        raise Refused(f"--seed must be from 0 to {2**32 - 1}, not {args.seed}")
    require_replaceable(args.out)
    asked = {
        "plant": None if args.plant is None else load_plant(args.plant),
        "airframe": None if args.airframe is None else load_airframe(args.airframe),
        "algorithm": args.algorithm,
        "seed": args.seed,
        "wanted": args.evaluations,
    }
    path = journal_path(args.out)
    given = {name: value for name, value in asked.items() if value is not None}
    return path, open_journal(path, given, resume=args.resume)


def _evaluate(args: argparse.Namespace, path: Path, journal: "Journal") -> "Journal":
    from gcs.dryrun.tuning.run import evaluate
    from gcs.maneuver.tuning import best_of

    progress, latest = console(stderr=True), journal
    if args.resume:
        done = len(journal.flown)
        progress.print(f"resuming after {done} evaluations" if done else "nothing to resume: starting afresh")
    try:
        for latest in evaluate(path, journal):
            if (done := len(latest.flown)) % 10 == 0 or done in (1, latest.wanted):
                progress.print(f"{done:4}/{latest.wanted}  best ‖e‖ {best_of(latest.evaluations).norm:.3g}")
    except KeyboardInterrupt:
        raise GcsError(
            f"interrupted after {len(latest.flown)} of {latest.wanted} evaluations; "
            f"go on with: gcs tune --resume --out {shlex.quote(str(args.out))}"
        ) from None
    return latest


def run(args: argparse.Namespace) -> int:
    from gcs.dryrun.tuning.journal import save_parameters
    from gcs.dryrun.tuning.plot import save_plot
    from gcs.dryrun.tuning.run import judge
    from gcs.maneuver.tuning import best_of

    journal = _evaluate(args, *_open(args))
    best, plot = best_of(journal.evaluations), args.out.with_suffix(".png")
    save_parameters(args.out, journal)
    flight, warning = judge(journal)
    save_plot(plot, journal.evaluations, flight)
    if warning:
        console(stderr=True).print(f"warning: {warning}")
    if args.json:
        print_json(
            {
                "version": 1,
                "parameters": best.point,
                "error": best.error,
                "error_norm": best.norm,
                "evaluations": len(journal.flown),
                "algorithm": journal.algorithm,
                "seed": journal.seed,
                "warning": warning,
                "file": printable(str(args.out)),
                "plot": printable(str(plot)),
            }
        )
        return 0
    plan = flight.record.plan
    low, high = plan.position[:, 2].min(), plan.position[:, 2].max()
    print(
        "parameters  U1 {:.4f} m/s², t1 {:.4f} s, t3 {:.4f} s, U5 {:.4f} m/s², t5 {:.4f} s".format(
            *best.point
        )
    )
    print(
        "error       x {:.4f} m, z {:.4f} m, vx {:.4f} m/s, vz {:.4f} m/s, pitch {:.4f} rad".format(
            *best.error
        )
    )
    print(f"‖e‖         {best.norm:.2g} after {len(journal.flown)} evaluations")
    print(f"flip        {plan.flip_seconds:.2f} s, rising {high:.2f} m and sinking {abs(low):.2f} m")
    print(printable(f"wrote       {args.out} and {plot}"))
    return 0
