"""`gcs calibrate`: from a weighed copter to its own airframe and table."""

import argparse
import sys
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.table import Table
from rich.text import Text

from gcs.calibration.outcome import flip_rows, outcome_of
from gcs.calibration.procedure import Calibration, FlightFailed, with_airframe
from gcs.calibration.record import Record, open_record
from gcs.cli import options
from gcs.cli.flying import ForegroundRun
from gcs.cli.learn import positive
from gcs.cli.output import add_json_flag, console, print_json
from gcs.cli.summary import exit_status
from gcs.errors import GcsError, Refused
from gcs.mission.file import Mission
from gcs.model.addresses import check_drone_name
from gcs.model.airframe import Airframe
from gcs.model.lab import Lab, RehearsalPolicy, load_lab
from gcs.model.storage import require_room
from gcs.service.mission_run import Result
from gcs.service.store import take_lock
from gcs.text import printable

if TYPE_CHECKING:
    from gcs.dryrun.scene import Scene

_ROOM = 20_000_000  # bytes, for seven runs and the models


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("drone", metavar="DRONE", help="its name in the lab file")
    parser.add_argument("--mass", type=positive, required=True, metavar="KG", help="as weighed, ready to fly")
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="for all that it writes; name it again to go on",
    )
    parser.add_argument("--lab", type=Path, metavar="FILE", help="the lab file")
    parser.add_argument(
        "--height", type=positive, default=1.0, metavar="M", help="above the floor (default 1)"
    )
    parser.add_argument("--yes", action="store_true", help="take off without asking")
    parser.add_argument(
        "--skip-rehearsal", action="store_true", help="fly flips unrehearsed; the runs record this"
    )
    parser.add_argument("--sim", action="store_true", help="a dry run in the virtual lab")
    options.add_dry_run(parser)
    add_json_flag(parser)


class _RealLab:
    def __init__(self, args: argparse.Namespace, lab: Lab) -> None:
        self._args, self._lab = args, lab

    def confirm(self, what: str) -> None:
        if self._args.yes:
            return
        question = "Is the room clear, with the copter in its middle? [y/N] "
        print(
            f"{self._args.drone} will take off for: {what}. {question}", end="", file=sys.stderr, flush=True
        )
        answer = sys.stdin.readline() if sys.stdin else ""
        if not answer:
            print(file=sys.stderr)
            raise Refused("nobody answered; a script must give --yes")
        if answer.strip().lower() not in ("y", "yes"):
            raise Refused(f"the take-off was declined, before: {what}")

    def fly(self, mission: Mission, airframe: Airframe, folder: Path) -> tuple[Result, bool]:
        run = ForegroundRun(mission, folder, report=False, skip_rehearsal=self._args.skip_rehearsal)
        return run.fly_real(with_airframe(self._lab, self._args.drone, airframe)), run.interrupted


class _VirtualLab:
    """The same copter in every flight, with fresh noise, and with the charge that the last flight left."""

    def __init__(self, args: argparse.Namespace, scene: "Scene") -> None:
        self._args, self._scene = args, scene

    def confirm(self, what: str) -> None:
        """Nobody is in this room."""

    def fly(self, mission: Mission, airframe: Airframe, folder: Path) -> tuple[Result, bool]:
        drone, scene, run = self._args.drone, self._scene, ForegroundRun(mission, folder, report=False)
        setup = replace(scene.setup, seed=self._args.seed * 100 + int(folder.name.partition("-")[0]))
        result = run.fly_dry(
            replace(scene, lab=with_airframe(scene.lab, drone, airframe), setup=setup), fast=self._args.fast
        )
        plant = setup.plants.get(drone, setup.plant).model_copy(
            update={"charge": result["truth"][drone]["charge"]}
        )
        self._scene = replace(scene, setup=replace(setup, plants={**setup.plants, drone: plant}))
        return result, run.interrupted


def _weighed(airframe: Airframe, mass: float) -> Airframe:
    if airframe.ideal:
        raise Refused("an ideal copter has nothing to calibrate")
    try:
        return Airframe.model_validate(dict(airframe) | {"mass": mass})
    except ValueError:
        raise Refused(f"--mass {mass:g} is not a Crazyflie's: it is in kilograms, such as 0.035") from None


def _prepare(args: argparse.Namespace, stack: ExitStack) -> Calibration:
    lab, drone = load_lab(args.lab) if args.lab else None, args.drone
    options.require_site(args, lab)
    if lab and drone not in lab.drones:
        raise Refused(f"{args.lab} has no drone {drone}; it has {', '.join(lab.drones)}")
    if lab:
        lab = with_airframe(lab, drone, _weighed(lab.drones[drone].airframe, args.mass))
    site: _RealLab | _VirtualLab
    if args.sim:
        lab, scene = _virtual(args, lab)
        site, plant = _VirtualLab(args, scene), scene.plant_name
        plant += f", drawn from {args.dispersion} with seed {args.seed}" if args.dispersion else ""
    else:
        assert lab is not None
        site, plant = _RealLab(args, lab), None
    require_room(args.out, _ROOM, "for the calibration")
    stack.enter_context(take_lock(args.out / ".lock", f"the folder {args.out}", "calibrate"))
    fresh = Record(drone=drone, mass=args.mass, plant=plant, start=lab.drones[drone].airframe)
    record = open_record(args.out, fresh)

    def say(text: str) -> None:
        console(stderr=True).print(Text(f"calibrating {drone}: {printable(text)}", style="bold"))

    its_own = [Airframe.model_validate(found["airframe"]) for found in record.identified.values()]
    if fresh.start not in (record.start, *its_own):
        say(
            "it goes on from the airframe that it began with; to start from the lab file's, choose another folder"
        )
    return Calibration(record, args.out, lab, site, say, args.height, args.skip_rehearsal)


def _virtual(args: argparse.Namespace, lab: Lab | None) -> tuple[Lab, "Scene"]:
    """The lab, with the rehearsals that a real one would ask for, and the scene."""
    from gcs.dryrun.plants import DEFAULT_PLANT, default_airframe, load_plant
    from gcs.dryrun.scene import make_scene  # MuJoCo stays out of a real flight's process

    try:
        check_drone_name(args.drone)
    except ValueError as error:
        raise Refused(str(error)) from None
    airframe = _weighed(default_airframe(load_plant(args.plant or DEFAULT_PLANT)), args.mass)
    drones = list(dict.fromkeys([args.drone, *(lab.drones if lab else ())]))
    scene = make_scene(drones, lab, args.plant, args.fault, airframe, [args.drone]).dispersed(
        args.dispersion, args.seed
    )
    return scene.lab.model_copy(update={"rehearsal": lab.rehearsal if lab else RehearsalPolicy()}), scene


def run(args: argparse.Namespace) -> int:
    with ExitStack() as stack:
        return _calibrate(args, _prepare(args, stack))


def _calibrate(args: argparse.Namespace, calibration: Calibration) -> int:
    record, flown_before = calibration.record, len(calibration.record.flights)
    status, reason = "completed", None
    notes: list[str] = []
    try:
        notes += filter(None, [calibration.run()])
    except (GcsError, KeyboardInterrupt) as error:
        moved = any(flight.status != "refused" for flight in record.flights[flown_before:])
        crashed = isinstance(error, FlightFailed) and error.status == "crashed"
        refused = not moved and isinstance(error, Refused | FlightFailed)
        status = "crashed" if crashed else "refused" if refused else "aborted"
        reason = str(error) or "interrupted"
        if crashed:
            notes.append("inspect the copter and find the cause before it flies again")
        if record.flights and record.next_step():
            notes.append("the same command goes on from here, also after a change of battery")
    outcome = outcome_of(record, args.out, status, reason, notes)
    if outcome["report"]:
        calibration.compute("gcs.calibration.report:write_report", outcome)
    if args.json:
        print_json(outcome)
    else:
        _show(outcome)
    return exit_status(status)


def _show(outcome: dict[str, Any]) -> None:
    out, good = console(), outcome["status"] == "completed"
    verdict = (
        f"calibration of {outcome['drone']}: {outcome['status']}{' in simulation' * bool(outcome['plant'])}"
    )
    out.print(Text(verdict, style="bold green" if good else "bold red"))
    for text in filter(None, [outcome["reason"], *outcome["notes"]]):
        out.print(printable(text))
    if outcome["flips"]:
        head, rows = flip_rows(outcome)
        table = Table(*head, box=box.SIMPLE_HEAD, pad_edge=False)
        for row in rows:
            table.add_row(*row)
        out.print(table)
    if outcome["lab_lines"]:
        out.print(
            f"For the lab file, in place of the drone's `airframe`:\n\n{printable(outcome['lab_lines'])}"
        )
    if outcome["report"]:
        out.print(f"report: {printable(outcome['report'])}")
