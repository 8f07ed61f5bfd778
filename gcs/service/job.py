"""One mission in the queue: what is stored of it, and what it holds while the service runs."""

import asyncio
from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import BaseModel, Field

from gcs.messages import MissionInfo, State
from gcs.mission.program import Program
from gcs.model.base import FileModel
from gcs.protocol import UNFINISHED
from gcs.service.mission_run import MissionRun
from gcs.service.space import Space

RECORD_VERSION = 1
_YEAR_2200 = 7_258_118_400


class Submission(FileModel):
    """It carries its text, since the service's user may not be able to read the client's file."""

    text: str
    file: str = Field(default="mission", max_length=4096)  # stands for it in messages
    folder: str = Field(default="/", pattern=r"^/[^\x00]*$", max_length=4096)  # where relative paths start
    variables: dict[str, str] = Field(default_factory=dict)
    at: float | None = Field(default=None, ge=0, le=_YEAR_2200)
    download: bool | None = None
    report: bool = True
    skip_rehearsal: bool = False


class Record(BaseModel):
    version: Literal[1] = 1
    id: int
    name: str
    drones: list[str]
    submission: Submission
    by_hand: bool = False
    state: State = "checking"
    note: str | None = None
    run_dir: str | None = None
    result: dict[str, Any] | None = None


@dataclass(frozen=True)
class Plan:
    program: Program
    seconds: float  # for which it will probably keep its drones
    download: bool
    room: int = 0  # bytes that its run may take on disk


@dataclass(eq=False)
class Job:
    record: Record
    plan: Plan | None = None
    task: asyncio.Task[None] | None = None
    space: Space | None = None  # reserved, together with its drones
    run: MissionRun | None = None  # while it has the drones
    ordered_end: tuple[State, str] | None = None  # by the operator
    over: asyncio.Event = field(default_factory=asyncio.Event)
    unstored: str | None = None  # why the queue on disk does not hold its end
    streamer: object = None  # the client whose setpoints it flies; it lands when that one has gone

    def __str__(self) -> str:
        return f"mission {self.record.id}"

    @property
    def unfinished(self) -> bool:
        return self.record.state in UNFINISHED

    @property
    def queued(self) -> bool:
        """It will take off unless someone prevents that."""
        return self.record.state in ("checking", "waiting")

    def info(self) -> MissionInfo:
        record, runner = self.record, self.run.runner if self.run else None
        return {
            "id": record.id,
            "name": record.name,
            "drones": record.drones,
            "state": record.state,
            "note": record.note,
            "at": record.submission.at,
            "by_hand": record.by_hand,
            "step": runner.step if runner else None,
            "steps_done": runner.steps_done if runner else 0,
            "steps_in_all": runner.steps_in_all if runner else 0,
            "run_dir": record.run_dir,
        }
