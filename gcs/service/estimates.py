"""The time and the room on disk that a run will take, on the generous side."""

from gcs.link.radios import radios_of
from gcs.mission.program import Program
from gcs.mission.route import Route, stages_of
from gcs.mission.steps import Flip, Takeoff

LEAST_BYTES = 2_000_000  # for a run's inputs, result and report, which come to 0.5 MB
# For each drone. With Motive at 120 Hz, a dry run's recording and SD file grow by 65 kB/s, truth included.
_BYTES_A_SECOND = 100_000
_BYTES_A_PLAN = 400_000  # its copy, and its table's

_OVERHEAD = {"takeoff": 5.0, "flip": 3.0, "learn": 120.0, "land": 1.0}  # s beyond a step's own motion
_DOWNLOAD_SECONDS = 17.0  # for each drone of a dongle


def run_seconds(program: Program, download: bool) -> float:
    """For which it keeps its drones. Slow for a long mission."""
    radios = radios_of(program.lab.in_use(program.mission.drones))
    seconds, download_seconds = 0.0, _DOWNLOAD_SECONDS * max(len(radio.drones) for radio in radios)
    for stage in stages_of(Route(program, None).stages):
        seconds += stage.slot or max(leg.seconds for leg in stage.legs.values())
        seconds += _OVERHEAD.get(stage.step.kind, 0.5)
        seconds += download_seconds * (download and isinstance(stage.step, Takeoff | Flip))
    return seconds


def run_bytes(program: Program, seconds: float) -> int:
    recording = round(_BYTES_A_SECOND * seconds * len(program.mission.drones))
    return LEAST_BYTES + _BYTES_A_PLAN * len(program.flips) + recording
