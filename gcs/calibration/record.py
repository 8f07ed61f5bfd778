"""What a calibration has done so far, as its folder's calibration.json holds it, and what follows from that."""

import json
import math
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from gcs.errors import Refused
from gcs.model.airframe import Airframe
from gcs.model.storage import write_whole
from gcs.model.text_file import read_text

FILE, VERSION = "calibration.json", 1
MOST_FLIPS = 6
REACH = 0.4  # m, at which an attitude error counts as a distance: 4.4° then equals 3 cm
_DISTURBED = 5.0  # times the least error without a table; chance alone spreads those by up to 3
_HELPS = 0.9  # of the best error so far; a smaller gain is within the scatter of flips


class Model(NamedTuple):
    """Files, from the calibration's folder."""

    airframe: str
    table: str | None = None


class Flight(BaseModel):
    folder: str  # its run, from the calibration's folder
    model: Model | None  # None for the excitation
    status: str
    reason: str | None
    whole: bool  # flown to its end, with its log fetched and of use
    seconds: float  # from connecting to the end of the download
    flip: dict[str, Any] | None = None  # as a result has it: in a dry run, by the truth
    measured: dict[str, Any] | None = None  # the same by the copter's own log, which alone decides

    @property
    def error(self) -> float:
        """Metres by which a point near the copter strayed at most, or a little more. Infinite for a failed flip."""
        if not (self.measured and self.measured["success"]):
            return math.inf
        return self.measured["position_error_max"] + REACH * math.acos(max(1 - self.measured["psi_max"], -1))

    @property
    def judged(self) -> bool:
        """Its flip says something of its model. One that was interrupted, or never began, does not."""
        return self.measured is not None and self.whole


class Record(BaseModel):
    model_config = ConfigDict(extra="forbid")

    version: Literal[1] = 1
    drone: str
    mass: float
    plant: str | None  # None in a real lab
    start: Airframe
    flights: list[Flight] = []
    identified: dict[str, dict[str, Any]] = {}  # what `gcs identify --json` gives, by airframe file
    learned: dict[str, dict[str, Any]] = {}  # what `gcs learn --json` gives, by table file
    computing_seconds: float = 0.0

    @model_validator(mode="after")
    def _knows_its_airframes(self) -> Self:
        if any(flight.model and flight.model.airframe not in self.identified for flight in self.flights):
            raise ValueError("a flight names an airframe that was not identified")
        return self

    @property
    def excitation(self) -> Flight | None:
        return next((flight for flight in self.flights if flight.whole and flight.model is None), None)

    @property
    def flips(self) -> list[Flight]:
        """Each that began."""
        return [flight for flight in self.flights if flight.flip or flight.measured]

    @property
    def judged(self) -> list[Flight]:
        return [flight for flight in self.flights if flight.judged]

    @property
    def best(self) -> Flight | None:
        """The flip whose model is handed over."""
        flown = [flight for flight in self.judged if flight.error < math.inf]
        return min(flown, key=lambda flight: flight.error, default=None)

    @property
    def disturbed(self) -> list[Flight]:
        """Flips that succeeded, but strayed too far to be learned from."""
        plain = (flight.error for flight in self.judged if flight.model and not flight.model.table)
        limit = _DISTURBED * min(plain, default=math.inf)
        return [flight for flight in self.judged if limit < flight.error < math.inf]

    @property
    def sound(self) -> list[Flight]:
        """The flips to learn from."""
        disturbed = self.disturbed
        return [flight for flight in self.judged if flight.error < math.inf and flight not in disturbed]

    # One bad flip may be a draught's or a battery's fault, so its model gets a second try. These three say when.

    def blames(self, model: Model | None, status: str) -> bool:
        """Whether a flip that has just failed rules its model out: by a crash, or as its second failure."""
        again = any(earlier.model == model and earlier.error == math.inf for earlier in self.flips)
        return self.best is not None and (again or status == "crashed")

    @property
    def second_try(self) -> Model | None:
        """The last flip's model, if it has a table and was disturbed for the first time."""
        *earlier, last = self.judged
        doubted = last.model and last.model.table and last in self.disturbed
        return last.model if doubted and earlier[-1].model != last.model else None

    def setback(self, flight: Flight) -> str | None:
        """What follows from a bad flip, in words for the operator."""
        if flight in self.disturbed:
            return "strayed far, through a draught or its model, and is not learned from"
        if flight.judged and flight.error == math.inf and flight.model and flight.model.table:
            return "failed, perhaps through its table, which is therefore not flown again"
        return None

    def next_step(self) -> Literal["excite", "identify", "learn"] | None:
        """Each but the first is followed by a flip with its result. None when the calibration is over."""
        if self.excitation is None:
            return "excite"
        if len(self.flips) >= MOST_FLIPS:
            return None
        if len(self.judged) < 2 or self.best is None:
            return "identify"
        *earlier, last = self.judged
        if last.model and last.model.table and last not in self.sound:
            return "learn" if self.second_try else None
        best_before = min(earlier, key=lambda flight: flight.error)
        # Until some table has flown better than none, a miss may be bad luck, and more flips make a better table.
        has_table = best_before.model is not None and best_before.model.table is not None
        return None if has_table and last.error > _HELPS * best_before.error else "learn"

    def save(self, folder: Path) -> None:
        write_whole(folder / FILE, (self.model_dump_json(indent=1) + "\n").encode())


def open_record(folder: Path, fresh: Record) -> Record:
    """The folder's calibration if it is of the same copter, or `fresh` for a folder without one."""
    path = folder / FILE
    if not path.exists():
        if taken := [
            name for name in ("airframe.yaml", "table.json", "report.html") if (folder / name).exists()
        ]:
            raise Refused(f"{folder} holds {taken[0]} but no calibration; choose another folder")
        return fresh
    try:
        data = json.loads(read_text(path))
        if isinstance(data, dict) and isinstance(version := data.get("version"), int) and version > VERSION:
            raise Refused(f"{path} is version {version}, and this gcs reads up to {VERSION}: upgrade gcs")
        record = Record.model_validate(data)
    except (ValueError, ValidationError, RecursionError):
        raise Refused(f"{path} is damaged, so the calibration cannot go on; choose another folder") from None
    if (record.drone, record.mass, record.plant) != (fresh.drone, fresh.mass, fresh.plant):
        where = f"in simulation on {record.plant}" if record.plant else "in a real lab"
        raise Refused(
            f"{folder} holds a calibration of {record.drone} at {record.mass:g} kg, {where}; "
            "give the same to go on with it, or choose another folder"
        )
    return record if record.excitation or record.flips else record.model_copy(update={"start": fresh.start})
