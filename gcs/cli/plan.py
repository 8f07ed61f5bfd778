"""`gcs plan`: one flip's reference."""

import argparse
import time
from pathlib import Path
from typing import get_args

from gcs.cli.options import positive_number
from gcs.cli.output import add_json_flag, console, print_json
from gcs.errors import Refused
from gcs.maneuver.gains import tune
from gcs.maneuver.planner import plan_flip
from gcs.model.flip import PLAN_YAW, Direction
from gcs.model.lab import load_airframe, load_lab
from gcs.model.volume import DEFAULT_VOLUME, Room


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--preset", choices=("default", "paper"), default="default", help="paper: its flip and copter"
    )
    parser.add_argument(
        "--airframe", metavar="NAME", help="cf21 (default), cf21plus, cf21bl, lab, paper, or an airframe file"
    )
    parser.add_argument("--direction", choices=get_args(Direction), default="back")
    parser.add_argument("--turns", type=int, choices=(1, 2, 3), default=1)
    parser.add_argument("--rate", type=positive_number, help="the peak rate in rad/s")
    parser.add_argument(
        "--height", type=positive_number, default=1.0, help="m, of the entry point (default 1)"
    )
    parser.add_argument(
        "--lab",
        type=Path,
        metavar="FILE",
        help="plan in the middle of this lab's volume, for its first drone",
    )
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    if args.preset == "paper" and (args.airframe or args.rate or args.turns != 1):
        raise Refused("the preset paper fixes the airframe, the rate and the turns")
    lab = load_lab(args.lab) if args.lab else None
    airframe = load_airframe("paper" if args.preset == "paper" else args.airframe or "cf21")
    if lab and args.preset != "paper" and not args.airframe:
        airframe = next(iter(lab.drones.values())).airframe
    volume = lab.volume if lab else DEFAULT_VOLUME
    entry = (
        (volume.min[0] + volume.max[0]) / 2,
        (volume.min[1] + volume.max[1]) / 2,
        volume.floor + args.height,
    )
    gains = tune(airframe).gains

    began = time.perf_counter()
    plan = plan_flip(
        airframe, args.direction, args.turns, args.rate, Room.around(volume, entry, PLAN_YAW[args.direction])
    )
    seconds = time.perf_counter() - began
    if args.json:
        print_json(
            plan.to_json() | {"drag": airframe.drag, "gains": gains.model_dump(), "solve_seconds": seconds}
        )
        return 0
    low, high = plan.position.min(axis=0), plan.position.max(axis=0)
    console().print(
        f"{plan.direction} flip, {plan.turns} × 360° at up to {plan.rate:g} rad/s, for {plan.mass * 1000:.0f} g\n"
        f"  time    {plan.flip_seconds:.2f} s, then {plan.seconds - plan.flip_seconds:.2f} s back to the entry point\n"
        f"  space   {high[2]:.2f} m up, {abs(low[2]):.2f} m down, {abs(low[0]):.2f} m behind\n"
        f"  thrust  {plan.thrust.min():.3f} to {plan.thrust.max():.3f} N\n"
        f"  gains   {', '.join(f'{name}: {value:.3g}' for name, value in gains)}\n"
        f"  solved and checked by integration in {seconds * 1000:.0f} ms"
    )
    return 0
