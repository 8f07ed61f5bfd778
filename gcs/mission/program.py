"""A mission with all that had to be solved or read for it. Flying it takes no more of either."""

from dataclasses import dataclass, field
from pathlib import Path

from gcs.mission.file import Mission
from gcs.mission.steps import Flip
from gcs.model.course import Course
from gcs.model.flip import FlipPlan
from gcs.model.lab import Lab
from gcs.model.trajectory import PolyTrajectory


@dataclass(frozen=True)
class TableUpload:
    digest: str
    torque: bytes
    force: bytes | None
    file: Path


@dataclass(frozen=True, eq=False)
class FlipOrder:
    plan: FlipPlan
    upload: bytes
    table: TableUpload | None  # None for a nominal flip, and for one that waits for a learn step


FlipKey = tuple[str, Flip, float]  # the drone, the step, and the height of the entry point


@dataclass(frozen=True, eq=False)
class Program:
    mission: Mission
    lab: Lab
    configs: dict[str, bytes]  # each drone's airframe and gains, as uploaded
    trajectories: dict[Path, PolyTrajectory]  # each file as read, or as fitted to its waypoints
    flips: dict[FlipKey, FlipOrder] = field(default_factory=dict)
    courses: dict[tuple[Path, float], Course] = field(default_factory=dict)  # by file and timescale
