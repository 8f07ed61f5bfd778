"""What really happened in a dry run: the faults that were injected, and what the simulator's truth shows."""

import math
import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from gcs.logs import arrays
from gcs.logs.channels import Json
from gcs.logs.report.moment import Moment
from gcs.logs.run import Run
from gcs.model.flip import Array
from gcs.model.track import Track
from gcs.model.volume import Volume

_FAULT = re.compile(r"([^@]+)@([a-z]+)(?:\+([\d.e+-]+))?(?::([\d.e+-]+))?(?:/(.+))?")
# The simulator's rules for a crash.
_CRASH_SPEED, _CRASH_TILT_DEG = 1.5, 45.0


def undated_faults(run: Run) -> list[str]:
    """A service's faults count from its own start, first take-off or first flip, which a run does not record."""
    return _fired(run) if "id" in run.provenance else []


def _fired(run: Run) -> list[str]:
    unfired = run.result.get("unfired_faults") or []
    return [fault for fault in run.provenance.get("faults") or [] if fault not in unfired]


def injected_faults(run: Run) -> Iterator[Moment]:
    for fault in [] if undated_faults(run) else _fired(run):
        if not (parts := _FAULT.fullmatch(fault)):
            continue
        kind, when, offset, seconds, drone = parts.groups()
        truths = filter(None, (run.track(name, "truth") for name in ([drone] if drone else run.drones)))
        if firsts := [t for truth in truths for t in _times_of(when, truth)[:1]]:
            effect = (run.provenance.get("fault_effects") or {}).get(kind)
            text = f"injected {fault}" + (f": {effect}" if effect else "")
            began = float(min(firsts)) + float(offset or 0)
            yield Moment(began, "fault", (drone,) if drone else (), kind, text, float(seconds or 0))


def _times_of(when: str, truth: Track) -> Array:
    if when == "flip":
        return truth.t[np.isfinite(truth.flip_time)]
    if when == "takeoff":
        return truth.t[:0] if truth.thrust is None else truth.t[truth.thrust > 0]
    return truth.t


def true_outcomes(run: Run, volume: Volume | None, *, soft_landings: bool) -> Iterator[Moment]:
    for drone, verdict in (run.result.get("truth") or {}).items():
        if not (truth := run.track(drone, "truth")):
            continue
        if verdict.get("left_volume") and volume:
            yield from _leaving(drone, truth, volume)
        if verdict.get("crashed"):
            yield from _crash(run, drone, truth, verdict)
        elif not verdict.get("landed", True):
            text = f"was still in the air when the run ended, at {_place(truth.position[-1])}"
            yield Moment(float(truth.t[-1]), "truth", (drone,), "still in the air", text)
        elif soft_landings and len(rows := _touchdowns(truth)):
            yield _contact(drone, truth, rows, verdict, "touchdown", "touched down")


def _place(position: Array) -> str:
    return "({:z.2f}, {:z.2f}, {:z.2f}) m".format(*position)


def _leaving(drone: str, truth: Track, volume: Volume) -> Iterator[Moment]:
    beyond = np.column_stack([truth.position - volume.max, (volume.min - truth.position)[:, :2]]).max(axis=1)
    row = int(np.argmax(beyond > 0) if beyond.max() > 0 else beyond.argmax())  # the recording is thinned
    text = (
        f"left the volume at {_place(truth.position[row])} and {np.linalg.norm(truth.velocity[row]):.1f} m/s, "
        f"and got {max(beyond.max(), 0):.2f} m beyond it"
    )
    yield Moment(float(truth.t[row]), "truth", (drone,), "left the volume", text)


def _touchdowns(truth: Track) -> NDArray[np.intp]:
    """The last row in the air before each contact that follows a flight."""
    if truth.touching is None:
        return np.empty(0, int)
    flown = np.maximum.accumulate(truth.position[:, 2]) > truth.position[0, 2] + 0.02
    return np.flatnonzero((np.diff(truth.touching) > 0) & flown[:-1])


def _tilt_deg(truth: Track) -> Array:
    return np.degrees(2 * np.arcsin(np.minimum(np.hypot(*arrays.normalised(truth.quaternion)[:, :2].T), 1)))


def _contact(
    drone: str, truth: Track, rows: NDArray[np.intp], verdict: Json, label: str, verb: str
) -> Moment:
    """The fastest of these. The verdict has its speed from before the truth was thinned."""
    row = int(rows[np.linalg.norm(truth.velocity[rows], axis=1).argmax()])
    speed = verdict.get("touchdown_speed", np.linalg.norm(truth.velocity[row]))
    away = math.dist(truth.position[row, :2], truth.position[0, :2])
    text = (
        f"{verb} at {speed:.2f} m/s, tilted {_tilt_deg(truth)[row]:.0f}°, at {_place(truth.position[row])}, "
        f"{away:.2f} m from where it began"
    )
    return Moment(float(truth.t[row]), "truth", (drone,), label, text)


def _crash(run: Run, drone: str, truth: Track, verdict: Json) -> Iterator[Moment]:
    """A hard landing, a skid, a toppling, or for want of those a collision."""
    rows, tilt, speed = _touchdowns(truth), _tilt_deg(truth), np.linalg.norm(truth.velocity, axis=1)
    if len(rows) and verdict.get("touchdown_speed", 0) > _CRASH_SPEED:
        yield _contact(drone, truth, rows, verdict, "crash", "crashed: it hit the floor")
        return
    if len(rows):
        yield _contact(drone, truth, rows, verdict, "touchdown", "touched down")
    touching = np.full(len(tilt), False) if truth.touching is None else truth.touching > 0
    if (wrong := touching & ((tilt > _CRASH_TILT_DEG) | (speed > _CRASH_SPEED))).any():
        text = (
            f"crashed: on the floor it reached {tilt[touching].max():.0f}° of tilt and "
            f"{speed[touching].max():.1f} m/s, limits {_CRASH_TILT_DEG:g}° and {_CRASH_SPEED:g} m/s"
        )
        yield Moment(float(truth.t[wrong][0]), "truth", (drone,), "crash", text)
        return
    approaches = []
    for name, other in run.result["truth"].items():
        if name != drone and other.get("crashed") and (track := run.track(name, "truth")):
            apart = np.linalg.norm(truth.position - arrays.resample(truth.t, track.t, track.position), axis=1)
            approaches.append((float(apart.min()), float(truth.t[apart.argmin()]), name))
    if approaches:
        distance, t, name = min(approaches)
        yield Moment(t, "truth", (drone,), "crash", f"crashed, and came within {distance:.2f} m of {name}")
