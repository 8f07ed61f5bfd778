"""Where a run's drones were, by each source that saw them, and when they were in the air."""

from typing import Literal, NamedTuple

import numpy as np
import yaml

from gcs.logs import arrays
from gcs.logs.report import gaps
from gcs.logs.run import Run
from gcs.model.flip import Array
from gcs.model.volume import Volume

Observer = Literal["truth", "mocap", "estimate"]
Span = tuple[float, float]

_BEFORE, _AFTER = 0.5, 1.5  # s shown around a flight; a fall from the ceiling takes less
_SHORTEST_REST = 3.0  # s on the ground that are worth leaving out
_MOVING = 0.15  # m/s
_LIFTING_THRUST, _LIFTING_THROTTLE = 0.1, 0.2  # above a Brushless's idle


class Seen(NamedTuple):
    by: Observer
    t: Array
    position: Array
    quaternion: Array  # NaN where mocap gave only a position


class Motion:
    """`seen` has each drone's sources, the most trusted first. `spans` are the flights, with a margin."""

    def __init__(self, run: Run) -> None:
        self.volume = _volume(run)
        self.seen = {drone: _seen(run, drone) for drone in run.drones}
        self.aloft = {drone: _times_aloft(run, drone) for drone in run.drones}
        aloft = np.concatenate([[], *self.aloft.values()])
        # A failsafe can fire after the fall, as when a copter is heard again.
        failsafes = [
            event["t"] for event in run.events if event.get("level") == "error" and event.get("drone")
        ]
        self.spans = _spans(np.append(aloft, failsafes), _BEFORE, _AFTER) if len(aloft) else []

    def flights(self, drone: str) -> list[Span]:
        """From each take-off to its landing."""
        return _spans(self.aloft[drone], 0.0, 0.0)

    def shown(self, t: Array) -> gaps.Mask:
        """Which of these times lie in `spans`; all of them, if nothing flew."""
        return np.searchsorted(np.ravel(self.spans), t) % 2 == 1 if self.spans else np.full(len(t), True)

    def outside_view(self, drone: str) -> Seen | None:
        """The truth, or else mocap."""
        return self.seen[drone].get("truth") or self.seen[drone].get("mocap")

    def estimate_error(self, drone: str) -> tuple[Array, Array]:
        """Times, and metres from the copter's estimate to `outside_view`: NaN where that has a gap."""
        estimate, outside = self.seen[drone].get("estimate"), self.outside_view(drone)
        if not (estimate and outside):
            return np.empty(0), np.empty(0)
        rows = self.shown(estimate.t)
        t = estimate.t[rows]
        error = np.linalg.norm(
            estimate.position[rows] - arrays.resample(t, outside.t, outside.position), axis=1
        )
        return t, np.where(gaps.covered(t, outside.t), error, np.nan)


def _volume(run: Run) -> Volume | None:
    """Not by `load_lab`, which needs the files that the lab file names, and the run may have been moved."""
    try:
        return Volume.model_validate(yaml.safe_load((run.folder / "lab.yaml").read_bytes())["volume"])
    except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError):
        return None


def _seen(run: Run, drone: str) -> dict[Observer, Seen]:
    found = []
    if truth := run.track(drone, "truth"):
        found.append(Seen("truth", truth.t, truth.position, truth.quaternion))
    if poses := run.messages.get(f"/{drone}/pose"):
        t, oriented = run.series(f"/{drone}/pose", "t", "oriented")
        position, quaternion = (
            np.array([[pose["pose"][part][axis] for axis in axes] for pose in poses], np.float64)
            for part, axes in (("position", "xyz"), ("orientation", "xyzw"))
        )
        quaternion[oriented == 0] = np.nan
        t, rows = np.unique(t, return_index=True)
        found.append(Seen("mocap", t, position[rows], quaternion[rows]))
    if radio := run.track(drone, "radio"):
        found.append(Seen("estimate", radio.t, radio.position, radio.quaternion))
    return {seen.by: seen for seen in found}


def _times_aloft(run: Run, drone: str) -> Array:
    """Never by the estimate, which drifts on the floor once it has no poses."""
    if truth := run.track(drone, "truth"):
        aloft = np.linalg.norm(truth.velocity, axis=1) > _MOVING
        if truth.touching is not None:
            aloft |= (truth.touching == 0) & (truth.position[:, 2] > truth.position[0, 2] + 0.02)
        return truth.t[aloft]
    controls, thrust = run.series(f"/{drone}/control", "t", "thrust")
    healths, throttle = run.series(f"/{drone}/health", "t", "throttle")
    times = [controls[thrust > _LIFTING_THRUST], healths[throttle > _LIFTING_THROTTLE]]
    poses, velocity = run.series(f"/{drone}/pose", "t", "velocity")
    if len(poses):  # only while the copter does not tell of its motors, since people carry it about
        motors_known = gaps.covered(poses, healths[np.isfinite(throttle)])
        times.append(poses[~motors_known & (np.linalg.norm(velocity, axis=1) > _MOVING)])
    return np.concatenate(times)


def _spans(times: Array, before: float, after: float) -> list[Span]:
    times = np.sort(times)
    stretches = np.split(times, np.flatnonzero(np.diff(times) > _BEFORE + _SHORTEST_REST + _AFTER) + 1)
    return [(float(one[0]) - before, float(one[-1]) + after) for one in stretches if len(one)]
