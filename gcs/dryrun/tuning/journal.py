"""What a tuning run keeps on disk: every evaluation so far, and the best parameters."""

from pathlib import Path
from typing import Annotated, Literal

import orjson
import yaml
from pydantic import Field, ValidationError

from gcs.errors import Refused
from gcs.logs.files import check_version
from gcs.maneuver.envelope import Envelope
from gcs.maneuver.primitives import ParameterFile
from gcs.maneuver.tuning import Algorithm, Evaluation, best_of
from gcs.model.airframe import Airframe
from gcs.model.base import FileModel
from gcs.model.storage import write_whole
from gcs.model.yaml_file import load_model
from gcs_sim.plant import Plant

Five = tuple[float, float, float, float, float]


class Journal(FileModel):
    version: Literal[1] = 1
    plant: Plant
    airframe: Airframe
    envelope: Envelope
    algorithm: Algorithm
    seed: Annotated[int, Field(ge=0)]
    wanted: Annotated[int, Field(ge=1)]  # evaluations
    flown: tuple[tuple[Five, Five], ...] = ()  # parameters and their errors

    @property
    def evaluations(self) -> list[Evaluation]:
        return [Evaluation(*row) for row in self.flown]

    def adding(self, evaluation: Evaluation) -> "Journal":
        return self.model_copy(update={"flown": (*self.flown, tuple(evaluation))})

    def best(self) -> ParameterFile:
        point = best_of(self.evaluations).point
        return ParameterFile.model_validate(
            {"parameters": point, "envelope": self.envelope, "airframe": self.airframe}
        )


def journal_path(out: Path) -> Path:
    return out.with_name(f"{out.stem}.progress.json")


def save_journal(path: Path, journal: Journal) -> None:
    write_whole(path, journal.model_dump_json().encode())


def load_journal(path: Path) -> Journal | None:
    try:
        data = orjson.loads(path.read_bytes())
        if isinstance(data, dict):
            check_version(path, data.get("version", 1), 1)
        return Journal.model_validate(data)
    except FileNotFoundError:
        return None
    except (orjson.JSONDecodeError, ValidationError):
        raise Refused(
            f"{path}: this is not the progress of a tuning run; delete it to start afresh"
        ) from None


def require_replaceable(out: Path) -> None:
    """A mission and its parameters have similar names, and the mission must not be lost to a slip."""
    if out.is_dir():
        raise Refused(f"{out}: this is a folder; --out names a file")
    if out.suffix.lower() == ".png":
        raise Refused(f"{out}: that name is the plot's; --out names the parameter file, such as tuned.yaml")
    if out.exists() and (not out.is_file() or out.stat().st_size):
        try:
            if out.is_file():
                load_model(out, ParameterFile)
                return
        except Refused:
            pass
        raise Refused(f"{out}: this exists and is not a parameter file that gcs reads; choose another --out")


def save_parameters(out: Path, journal: Journal) -> None:
    fields = journal.best().model_dump(mode="json")
    if out.suffix.lower() == ".json":
        text = orjson.dumps(fields, option=orjson.OPT_INDENT_2).decode() + "\n"
    else:
        text = (
            f"# From `gcs tune`: |e| = {best_of(journal.evaluations).norm:.2g} after {len(journal.flown)} "
            f"evaluations, seed {journal.seed}.\n"
            "# The parameters are U1 (m/s2), t1 (s), t3, U5 and t5. They hold only for what follows.\n"
        ) + yaml.safe_dump(fields, sort_keys=False, default_flow_style=None, width=120)
    write_whole(out, text.encode())
