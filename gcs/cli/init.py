"""`gcs init`: a commented lab file to start from."""

import argparse
import json
from collections.abc import Mapping
from pathlib import Path

import yaml

from gcs.cli.output import add_json_flag, print_json
from gcs.errors import GcsError, Refused
from gcs.link.budget import check_budget
from gcs.link.radios import check_channels
from gcs.model.addresses import check_host, radio_warning
from gcs.model.airframe import AIRFRAMES
from gcs.model.crazyswarm import Fleet, import_fleet, listed
from gcs.model.lab import Drones, DroneSettings
from gcs.model.platforms import PLATFORMS
from gcs.model.storage import write_whole
from gcs.text import printable

TEMPLATE = """\
# Where Motive and the drones are, and the rules of the room. Metres, with z up.
# `gcs doctor --lab FILE` checks it against the real set-up.
version: 1

mocap:
  server: {server}  # {mark} the address of the PC that runs Motive
  up_axis: {up_axis}  # as in Motive's streaming settings: y or z

# CHANGE to the box that the cameras cover and that is free to fly in. The lowest z is the floor.
volume:
  min: [-2, -2, 0]
  max: [2, 2, 2.5]

# CHECK each drone:
#   uri: radio://DONGLE/CHANNEL/RATE/ADDRESS; docs/swarms.md says how many drones a dongle serves
#   body: the rigid body's name in Motive
#   airframe: a preset, a file, or keys that change a preset: {{base: cf21, mass: 0.035}}
#     cf21      a Crazyflie 2.1 with its original propellers, usually marked A or B
#     cf21plus  a Crazyflie 2.1+, or any 2.1 with propellers marked 47-17
#     cf21bl    a Crazyflie 2.1 Brushless with its guards
#     Each includes an SD deck and markers, and has its own build of the firmware.
#   table: a file from `gcs calibrate`, for flips with the controller `robust`
#   position_only: true never forwards the body's attitude
drones:
{drones}
# The least horizontal distance between drones.
separation: 0.4

# A flip is flown only after it has succeeded this often in `gcs rehearse`.
rehearsal:
  required: true
  runs: 100
  successes: 99
"""
DRONE = """\
  {name}:
    uri: "{uri}"
    body: {body}
    airframe: {airframe}
    position_only: {position_only}
"""
FIRST_DRONE = {"cf1": DroneSettings(uri="radio://0/80/2M/E7E7E7E7E7", body="cf1")}  # as it leaves the factory
_PRESETS = tuple(name for platform in PLATFORMS.values() for name in platform.presets)
_DEFAULT_PRESET = "cf21"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--from",
        dest="source",
        type=Path,
        metavar="FILE",
        help="take the drones of a crazyflies.yaml of Crazyswarm or Crazyswarm2",
    )
    parser.add_argument(
        "--server",
        metavar="HOST",
        help="the address of the PC that runs Motive; with --from, by default that of motion_capture.yaml",
    )
    parser.add_argument(
        "--airframe",
        choices=_PRESETS,
        help="a Crazyflie 2.1 (default), 2.1+ or 2.1 Brushless; with --from, for robots whose type names none",
    )
    parser.add_argument(
        "--out", type=Path, default=Path("lab.yaml"), metavar="FILE", help="default: lab.yaml"
    )
    parser.add_argument("--force", action="store_true", help="replace the file if it exists")
    add_json_flag(parser)


def run(args: argparse.Namespace) -> int:
    fleet = import_fleet(args.source) if args.source else Fleet(FIRST_DRONE)
    if args.source and args.out.exists() and args.out.samefile(args.source):
        raise Refused(f"{args.out} is the file being read; choose another with --out")
    try:
        server = fleet.server if args.server is None else check_host(args.server)
    except ValueError as error:
        raise Refused(f"--server: {error}") from None
    drones, airframe_notes = _with_presets(fleet.drones, args.airframe)
    _write(args.out, lab_text(drones, server, "z" if fleet.z_up else "y"), replace=args.force)
    notes = [*fleet.notes, *airframe_notes, *_radio_notes(drones)]
    if server and args.server is None:
        notes.append(f"Motive's address, from motion_capture.yaml: {server}.")
    if fleet.z_up:
        notes.append("Motive is taken to stream with z up, as Crazyswarm needs.")
    if args.json:
        print_json({"version": 1, "file": printable(str(args.out)), "drones": list(drones), "notes": notes})
    else:
        advice = f"Edit the places marked CHANGE and CHECK, then run: gcs doctor --lab {args.out}"
        print(printable("\n".join([f"Wrote {args.out} with {listed(list(drones))}.", *notes, advice])))
    return 0


def _with_presets(drones: Drones, chosen: str | None) -> tuple[Drones, list[str]]:
    """The drones, with `chosen` for each that has no preset yet, and notes on their airframes."""
    by_type = [f"{d.airframe.base} for {name}" for name, d in drones.items() if d.airframe.base in _PRESETS]
    others = [name for name, drone in drones.items() if drone.airframe.base not in _PRESETS]
    notes = [f"Airframes by the names of the robots' types: {listed(by_type)}."] if by_type else []
    if others and not chosen:
        notes.append(
            f"Assumed to be a Crazyflie 2.1 with its original propellers: {listed(others)}. "
            "A 2.1+ takes `airframe: cf21plus`, and a Brushless `airframe: cf21bl`."
        )
    preset = {"airframe": AIRFRAMES[chosen or _DEFAULT_PRESET]}
    return drones | {name: drones[name].model_copy(update=preset) for name in others}, notes


def _radio_notes(drones: Drones) -> list[str]:
    warned: dict[str, list[str]] = {}
    for name, drone in drones.items():
        if warning := radio_warning(drone.uri):
            warned.setdefault(warning, []).append(name)
    notes = [f"{listed(names)}: {warning}." for warning, names in warned.items()]
    try:
        notes += [f"{warning}." for warning in check_channels(drones)]
        check_budget(drones)
    except Refused as error:
        notes.append(f"Before flying all of them: {error}. A mission is budgeted by the drones that it uses.")
    return notes


def lab_text(drones: Mapping[str, DroneSettings], server: str | None = None, up_axis: str = "y") -> str:
    """Each drone's airframe is written as the preset that it is based on."""
    entries = (
        DRONE.format(
            name=_as_text(name),
            uri=drone.uri,
            body=json.dumps(drone.body),
            airframe=drone.airframe.base,
            position_only=json.dumps(drone.position_only),
        )
        for name, drone in drones.items()
    )
    return TEMPLATE.format(
        server=_as_text(server or "127.0.0.1"),
        mark="CHECK that this is" if server else "CHANGE to",
        up_axis=up_axis,
        drones="".join(entries),
    )


def _as_text(word: str) -> str:
    """In quotes where YAML would see a number, a date or a switch."""
    return yaml.safe_dump(word).partition("\n")[0]


def _write(path: Path, text: str, *, replace: bool) -> None:
    if path.is_dir():
        raise Refused(f"{path} is a folder; give --out a file name")
    if path.exists() and not replace:
        raise Refused(f"{path} exists; use --force to replace it, or --out for another name")
    try:
        if path.exists() and not path.is_file():  # such as /dev/stdout
            path.write_text(text, encoding="utf-8")
        else:
            write_whole(path.resolve(), text.encode())  # through a link, not over it
    except OSError as error:
        raise Refused(f"cannot write {path}: {error.strerror}") from None
    except GcsError as error:
        raise Refused(str(error)) from None
