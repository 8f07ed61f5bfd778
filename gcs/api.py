"""The Python API, in one place. docs/api.md shows it in use."""

from gcs.client import Client, Unreachable
from gcs.dryrun.fast import dry_run
from gcs.errors import GcsError, Refused
from gcs.learning.identification import identify_airframe
from gcs.learning.training import learn_table
from gcs.logs.foreign import bare_track
from gcs.logs.run import Run, load_run
from gcs.logs.sd.reader import SdEvent, SdLog, read_sd
from gcs.maneuver.planner import plan_flip
from gcs.model.airframe import Airframe
from gcs.model.flip import FlipPlan, FlipRecord
from gcs.model.lab import load_airframe
from gcs.model.track import Track

__all__ = [
    "Airframe",
    "Client",
    "FlipPlan",
    "FlipRecord",
    "GcsError",
    "Refused",
    "Run",
    "SdEvent",
    "SdLog",
    "Track",
    "Unreachable",
    "bare_track",
    "dry_run",
    "identify_airframe",
    "learn_table",
    "load_airframe",
    "load_run",
    "plan_flip",
    "read_sd",
]
