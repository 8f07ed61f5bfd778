"""Flies a flip at several peak rates, or values of one gain, through a running service, and plots how each went.

With `gcs serve --sim` running:
python examples/sweep.py 16 18 20
python examples/sweep.py --gain k_r 0.3 0.5 0.8
"""

import argparse
import itertools
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from gcs.client import Client
from gcs.errors import GcsError, Refused

UNITS = {"rate": "rad/s", "k_r": "N/m", "k_v": "N s/m", "k_attitude": "N m/rad", "k_omega": "N m s/rad"}
# The service fills in ${value} at each submission, so it needs no restart.
MISSION = """
name: flip with %(name)s ${value}
drones: [cf1]
variables: {value: 1}
steps:
  - takeoff: {height: 1.0}
  - flip: %(flip)s
  - land
"""

Flown = tuple[float, dict[str, Any]]  # a value, and its flip's metrics


def sweep(client: Client, mission: Path, values: list[float]) -> Iterator[Flown]:
    for value in values:
        try:
            queued = client.submit(mission, {"value": value}, report=False)
        except Refused as refusal:  # such as a rate that the motors cannot reach, or an unstable gain
            print(f"{value:10g}  refused: {refusal}")
            continue
        result = client.wait(queued["id"])
        for flip in result["flips"]:
            errors = f"{flip['psi_max']:8.2e}  {flip['position_error_max'] * 1000:15.1f}"
            print(f"{value:10g}  {flip['success']!s:7}  {errors}", flush=True)
            yield value, flip
        if result["status"] != "completed":  # someone landed it, or something is wrong: do not take off again
            sys.exit(f"{value:10g}  {result['status']}: {result['reason']}")


def plot(flown: list[Flown], name: str, out: Path) -> None:
    flown = sorted(flown, key=lambda one: one[0])
    figure = Figure(figsize=(6, 5), layout="constrained")
    attitude, position = figure.subplots(2, sharex=True)
    for axes, key, scale in (attitude, "psi_max", 1), (position, "position_error_max", 1000):
        axes.plot([value for value, _ in flown], [flip[key] * scale for _, flip in flown], "o-")
        if failed := [(value, flip[key] * scale) for value, flip in flown if not flip["success"]]:
            axes.plot(*zip(*failed, strict=True), "rx", markersize=12, label="failed")
            axes.legend()
        axes.set_ylim(0, 1.1 * axes.dataLim.ymax)
        axes.grid(alpha=0.3)
    attitude.set_ylabel("peak Ψ")
    position.set(xlabel=f"{name} ({UNITS[name]})", ylabel="peak position error (mm)")
    figure.savefig(out)
    print(f"plot: {out}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("values", nargs="*", type=float, help="default: rates of 16, 18 and 20 rad/s")
    parser.add_argument(
        "--gain", choices=list(UNITS)[1:], help="sweep this gain; `gcs plan` shows the defaults"
    )
    parser.add_argument("--out", type=Path, help="a .png, .pdf or .svg; default: a new sweep-NAME-N.png")
    args = parser.parse_args()
    if args.gain and not args.values:
        parser.error(f"give the values of {args.gain} to fly; `gcs plan` shows its default")
    if args.out and not (args.out.suffix in (".png", ".pdf", ".svg") and args.out.parent.is_dir()):
        parser.error(f"--out {args.out} must be a .png, .pdf or .svg file in a folder that exists")
    name = args.gain or "rate"
    setting = f'{{{name}: "${{value}}"}}'
    unused = (path for n in itertools.count(1) if not (path := Path(f"sweep-{name}-{n}.png")).exists())

    flown: list[Flown] = []
    with Client() as client, tempfile.TemporaryDirectory() as folder:
        mission = Path(folder, "sweep.yaml")
        mission.write_text(
            MISSION % {"name": name, "flip": f"{{gains: {setting}}}" if args.gain else setting}
        )
        print(f"{name:>10}  success  peak psi  peak error (mm)")
        try:
            for one in sweep(client, mission, args.values or [16, 18, 20]):
                flown.append(one)
        finally:  # a sweep that ends early still plots what it flew
            if flown:
                plot(flown, name, args.out or next(unused))
    if not flown:
        sys.exit("no flip was flown, so there is no plot")


if __name__ == "__main__":
    try:
        main()
    except (GcsError, OSError) as error:
        sys.exit(str(error))
