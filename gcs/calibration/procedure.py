"""The steps of a calibration. Each is stored as it ends, so that a later call goes on from there."""

import asyncio
import json
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from gcs.calibration.excitation import excitation_csv
from gcs.calibration.record import MOST_FLIPS, Flight, Model, Record
from gcs.dryrun import REHEARSER
from gcs.errors import GcsError, Refused
from gcs.learning.extra import require_learn_extra
from gcs.logs.run import load_run
from gcs.mission.file import Mission, parse_mission
from gcs.model.airframe import Airframe
from gcs.model.lab import Lab, load_airframe, save_airframe
from gcs.model.storage import write_whole
from gcs.model.table import load_table
from gcs.model.volume import Room
from gcs.service.mission_run import Result
from gcs.service.workers import ProcessWorkers

AIRFRAME, TABLE, REPORT = "airframe.yaml", "table.json", "report.html"
_FINISHED = (
    "this calibration had ended already, so nothing was flown; to calibrate again, choose another folder"
)
_POINTS_A_FLIP = 125


class Site(Protocol):
    """Where the copter flies: a real lab, or the virtual one."""

    def confirm(self, what: str) -> None:
        """Raises GcsError unless the take-off for this may go ahead."""

    def fly(self, mission: Mission, airframe: Airframe, folder: Path) -> tuple[Result, bool]:
        """The result, and whether the operator interrupted the run. Raises Refused."""


class FlightFailed(GcsError):
    def __init__(self, status: str, reason: str) -> None:
        super().__init__(reason)
        self.status = status


def with_airframe(lab: Lab, drone: str, airframe: Airframe) -> Lab:
    settings = lab.drones[drone].model_copy(update={"airframe": airframe, "table": None})
    return lab.model_copy(update={"drones": lab.drones | {drone: settings}})


@dataclass
class Calibration:
    record: Record
    folder: Path
    lab: Lab
    site: Site
    say: Callable[[str], None]
    height: float = 1.0  # m above the floor
    skip_rehearsal: bool = False

    def run(self) -> str | None:
        """Returns a note if it did less than was asked. Raises GcsError where it has to stop."""
        began_finished = self.record.next_step() is None
        self._hand_over(replace=False)
        while step := self.record.next_step():
            if step == "excite":
                self._excite()
                continue
            if step == "learn":
                try:
                    require_learn_extra()
                except Refused as refusal:
                    return f"{refusal}, and then the same command again, to learn the table"
            self._flip(self._identify() if step == "identify" else self._learn())
        if self.record.best is None:
            raise GcsError(
                f"none of its {MOST_FLIPS} flips ended well; mend the cause, and use another folder"
            )
        return _FINISHED if began_finished else None

    def _hand_over(self, *, replace: bool) -> None:
        """Writes the model that flew best so far."""
        if (best := self.record.best) and best.model:
            if replace or not (self.folder / AIRFRAME).exists():
                airframe = load_airframe(self.folder / best.model.airframe)
                save_airframe(airframe, self.folder / AIRFRAME, "From `gcs calibrate`, in SI units.")
            if best.model.table and (replace or not (self.folder / TABLE).exists()):
                load_table(self.folder / best.model.table).save(self.folder / TABLE)

    def compute(self, function: str, *arguments: Any, **keywords: Any) -> Any:
        """In a worker, since this process forwards poses in the next flight."""
        began = time.monotonic()
        answer = asyncio.run(ProcessWorkers().compute(function, *arguments, **keywords))
        self.record.computing_seconds += time.monotonic() - began
        return answer

    def _mission(self, name: str, *steps: str, log_takeoff: bool = False) -> Mission:
        takeoff = f"takeoff: {{height: {self.height}{', log_fast: true' * log_takeoff}}}"
        lines = "".join(f"  - {step}\n" for step in (takeoff, *steps, "land"))
        text = f"version: 1\nname: {name}\ndrones: [{json.dumps(self.record.drone)}]\nsteps:\n{lines}"
        return parse_mission(text, name, self.folder)

    def _excite(self) -> None:
        self.say("flying the excitation")
        write_whole(self.folder / "excitation.csv", excitation_csv().encode())
        steps = (
            "goto: {position: [0, 0, 0], relative: true, yaw_deg: 0}",
            "trajectory: {file: excitation.csv, log_fast: true}",
        )
        self._fly(self._mission("excitation", *steps), self.record.start, None)

    def _sound_runs(self, airframe: str | None = None) -> list[Path]:
        """Of one airframe, or of all."""
        return [
            self.folder / flight.folder
            for flight in self.record.sound
            if (self.folder / flight.folder).is_dir()
            and flight.model
            and airframe in (None, flight.model.airframe)
        ]

    def _identify(self) -> Model:
        record, excitation, number = self.record, self.record.excitation, len(self.record.judged) + 1
        assert excitation is not None
        file = f"models/airframe-{number}.yaml"
        if file not in record.identified:
            runs = [self.folder / excitation.folder, *self._sound_runs()]
            self.say(f"identifying the airframe from {len(runs)} flight{'s' * (len(runs) > 1)}")
            try:
                found = self.compute(
                    "gcs.learning.identification:identify_airframe",
                    runs,
                    drone=record.drone,
                    airframe=record.start,
                )
            except Refused as refusal:
                if record.best and record.best.model:
                    self.say(f"it keeps the airframe that it has: {refusal}")
                    return record.best.model
                excitation.whole = False  # so that the next call flies another, instead of failing again
                record.save(self.folder)
                raise
            identified = Airframe.model_validate(found["airframe"] | {"name": f"{record.drone}-{number}"})
            entry = (0.0, 0.0, self.lab.volume.floor + self.height)
            room = Room.around(self.lab.volume, entry, 0.0)._replace(behind=math.inf, ahead=math.inf)
            airframe = self.compute(
                "gcs.calibration.margins:with_margins", identified, record.start, runs[0], record.drone, room
            )
            if airframe.max_thrust < identified.max_thrust:
                found["notes"].append(
                    f"this battery gives little thrust, so max_thrust is {airframe.max_thrust:.3f} N instead of "
                    f"{identified.max_thrust:.3f}, and the flip climbs longer"
                )
            record.identified[file] = found | {"airframe": airframe.model_dump(mode="json")}
            save_airframe(airframe, self.folder / file, "From `gcs calibrate`, in SI units.")
            record.save(self.folder)
            for note in found["notes"]:
                self.say(note)
        return Model(file)

    def _learn(self) -> Model:
        """For the latest airframe that flew soundly. An earlier one may have flown better by luck, but knows less."""
        record, latest = self.record, self.record.sound[-1].model
        assert latest is not None
        if model := record.second_try:
            return model  # there is nothing new to learn from
        runs = self._sound_runs(latest.airframe)
        file = f"models/table-{len(record.judged) + 1}.json"
        if file not in record.learned:
            self.say(f"learning a table from {len(runs)} flip{'s' * (len(runs) > 1)}")
            points = _POINTS_A_FLIP * len(runs)
            options = {"drone": record.drone, "points": points, "forces": True, "inputs": "time"}
            record.learned[file] = self.compute(
                "gcs.learning.training:learn_table", runs, self.folder / file, **options
            )
            record.save(self.folder)
        return Model(latest.airframe, file)

    def _flip(self, model: Model) -> None:
        record, airframe = self.record, load_airframe(self.folder / model.airframe)
        flip = f"flip: {{controller: robust, table: {model.table}}}" if model.table else "flip"
        # Identification uses the flips without a table, and their take-offs too.
        mission = self._mission(f"flip {len(record.flips) + 1}", "hover", flip, log_takeoff=not model.table)
        if self.lab.rehearsal.required and not self.skip_rehearsal:
            lab = with_airframe(self.lab, record.drone, airframe)
            self.compute(REHEARSER, self.compute("gcs.mission.compiler:compile_mission", mission, lab))
        self.say(
            f"flying {mission.name} of at most {MOST_FLIPS}, {'with' if model.table else 'without'} a table"
        )
        self._fly(mission, airframe, model)

    def _fly(self, mission: Mission, airframe: Airframe, model: Model | None) -> None:
        record = self.record
        self.site.confirm(mission.name)
        # A run that was killed has a folder, and is not in the record.
        taken = (folder.name.partition("-")[0] for folder in (self.folder / "flights").glob("*"))
        number = 1 + max([len(record.flights), *(int(digits) for digits in taken if digits.isdecimal())])
        name = f"flights/{number:02}-{mission.name.replace(' ', '-')}"
        result, interrupted = self.site.fly(mission, airframe, self.folder / name)
        run = load_run(self.folder / name)
        measured = run.measure(run.flips[0]) if run.flips else None
        completed = result["status"] == "completed"
        failed = bool(measured and not measured["success"] and record.blames(model, result["status"]))
        flight = Flight(
            folder=name,
            model=model,
            status=result["status"],
            reason=result["reason"],
            whole=(completed or failed) and not interrupted,
            seconds=run.events[-1]["t"] if run.events else 0.0,
            flip=result["flips"][0] if result["flips"] else None,
            measured=measured,
        )
        record.flights.append(flight)
        if record.best is flight:
            self._hand_over(replace=True)
        record.save(self.folder)
        if interrupted or not completed:
            raise FlightFailed(
                "aborted" if completed else result["status"],
                f"{mission.name}: {result['reason'] or 'interrupted'}",
            )
