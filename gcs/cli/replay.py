"""`gcs replay`: an animation of a run."""

import argparse
from pathlib import Path

from gcs.cli.output import add_json_flag, print_json, warn
from gcs.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", type=Path, metavar="RUN", help="a run's folder")
    target = parser.add_mutually_exclusive_group()
    target.add_argument("--out", type=Path, metavar="FILE", help=".gif or .mp4; default: RUN/replay.gif")
    target.add_argument("--viewer", action="store_true", help="play it in MuJoCo's viewer instead")
    parser.add_argument("--flip", type=int, metavar="N", help="only the run's Nth flip")
    parser.add_argument("--speed", type=float, default=1.0, help="default 1; flips play at a quarter of it")
    parser.add_argument(
        "--source", choices=("truth", "sd", "radio"), help="default: the truth of a dry run, else the radio"
    )
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    from gcs.logs.report.replay import plan_replay, write_animation
    from gcs.logs.run import load_run

    flight = load_run(args.run)
    flight.unused_sd_files()
    warn(*flight.problems)
    replay = plan_replay(flight, args.source, args.speed, args.flip)
    path = None if args.viewer else args.out or args.run / "replay.gif"
    if path is None:
        from gcs.logs.report.viewer import view

        view(replay)
    else:
        write_animation(replay, path)
    if args.json:
        print_json({"version": 1, "file": str(path) if path else None, "frames": len(replay.times)})
    elif path:
        print(printable(str(path)))
    return 0
