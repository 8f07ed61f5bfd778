"""`gcs sim`: the virtual lab alone, for any NatNet or cflib program."""

import argparse
import asyncio
import json
import signal
import sys
from dataclasses import replace
from pathlib import Path

import uvloop

from gcs.cli import options
from gcs.dryrun.scene import Scene, make_scene
from gcs.dryrun.standalone import serving
from gcs.errors import Refused
from gcs.model.lab import dump_lab, load_lab
from gcs.model.storage import write_whole

_NATNET_VERSIONS = (
    "2.5",
    "2.6",
    "2.7",
    "2.9",
    "2.10",
    "2.11",
    "3.0",
    "3.1",
    "4.0",
    "4.1",
    "4.2",
    "4.3",
    "4.4",
    "4.5",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    port = options.whole_number(0, 65535)
    parser.add_argument(
        "--write-lab", type=Path, required=True, metavar="FILE", help="written once the lab is ready"
    )
    parser.add_argument("--truth", type=Path, metavar="FILE", help="written on SIGTERM or Ctrl-C")
    parser.add_argument(
        "--drones", type=options.whole_number(1, 16), default=1, metavar="N", help="cf1, cf2, …"
    )
    options.add_plant(parser)
    parser.add_argument(
        "--natnet-version", choices=_NATNET_VERSIONS, default="4.1", metavar="V", help="2.5 to 4.5"
    )
    parser.add_argument("--multicast", action="store_true", help="stream by multicast, on loopback")
    parser.add_argument("--command-port", type=port, default=0, metavar="P", help="default: a free one")
    parser.add_argument("--data-port", type=port, default=0, metavar="P", help="default: a free one")


def run(args: argparse.Namespace) -> int:
    for path in filter(None, (args.write_lab, args.truth)):
        if not path.absolute().parent.is_dir():
            raise Refused(f"cannot write {path}: its folder does not exist")
        if path.is_dir():
            raise Refused(f"cannot write {path}: it is a folder")
        if _names_hardware(path):
            raise Refused(f"{path} is the lab file of real drones; name another file")
    scene = make_scene([f"cf{n + 1}" for n in range(args.drones)], None, args.plant, args.fault)
    major, minor = map(int, args.natnet_version.split("."))
    ports = {"command_port": args.command_port, "data_port": args.data_port}
    setup = replace(
        scene.setup,
        seed=args.seed,
        keep_truth=False,
        natnet_version=(major, minor),
        multicast=args.multicast,
        **ports,
    )
    uvloop.run(_serve(replace(scene, setup=setup), args.write_lab, args.truth))
    return 0


def _names_hardware(path: Path) -> bool:
    try:
        return path.is_file() and any(not d.uri.startswith("udp://") for d in load_lab(path).drones.values())
    except Refused:
        return False


async def _serve(scene: Scene, lab_file: Path, truth_file: Path | None) -> None:
    over = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, over.set)
    async with serving(scene) as (lab, verdicts):
        write_whole(lab_file, dump_lab(lab).encode())
        uris = ", ".join(f"{name} at {drone.uri}" for name, drone in lab.drones.items())
        print(
            f"Motive on port {lab.mocap.command_port}; {uris}. Wrote {lab_file}.", file=sys.stderr, flush=True
        )
        await over.wait()
        if truth_file:
            write_whole(truth_file, json.dumps(verdicts(), indent=2).encode())
