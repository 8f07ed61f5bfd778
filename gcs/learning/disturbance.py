"""What the nominal model leaves unexplained in a flip: the targets of the Gaussian processes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.spatial.transform import Rotation

from gcs.learning.smoothing import DT, evenly, smooth, smooth_slope
from gcs.model.airframe import Airframe
from gcs.model.flip import Array
from gcs.model.rotations import GRAVITY
from gcs.model.track import Track

ACCELEROMETER_DELAY = 0.0075  # s, of the firmware's 30 Hz filter
_TORQUE_SMOOTHING, _FORCE_SMOOTHING = 0.006, 0.012  # s
_MARGIN = 0.1  # s around the flip, for the smoothing to reach into


@dataclass(frozen=True, eq=False)
class Samples:
    """Rows 2 ms apart, flip after flip."""

    time: Array  # s since the row's flip began
    inputs: Array  # q_x, q_y, ω_x, ω_y, or those of `over_time`
    targets: Array

    def take(self, rows: Any) -> Self:
        return replace(self, time=self.time[rows], inputs=self.inputs[rows], targets=self.targets[rows])

    @property
    def clock(self) -> Array:
        """Seconds, with each flip long after the one before."""
        return self.time + 10.0 * np.cumsum(np.diff(self.time, prepend=0.0) < 0)

    def known(self) -> Self:
        return self.take(np.isfinite(np.hstack([self.inputs, self.targets])).all(axis=1))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])))


def torque_residual(t: Array, track: Track, airframe: Airframe) -> Array:
    """J ω̇ + ω × J ω − τ in roll and pitch, with the torque that the app's model expected. `t` is 2 ms apart.

    That torque holds the airframe's aerodynamic moment, and the rates are free of its IMU delay.
    """
    if track.torque is None:
        return np.full((len(t), 2), np.nan)
    rate, inertia = evenly(t, track.t, track.rate), np.array(airframe.inertia)
    # An ideal copter holds each logged torque for the 2 ms that follow.
    torque = evenly(t - airframe.ideal * DT / 2, track.t, track.torque[:, :2])
    spin = np.cross(rate, inertia * rate)[:, :2]
    return smooth_slope(inertia * rate, _TORQUE_SMOOTHING)[:, :2] + smooth(spin - torque, _TORQUE_SMOOTHING)


def flip_samples(
    track: Track, airframe: Airframe, start: float, seconds: float, heading: float
) -> tuple[Samples, Samples]:
    """The disturbance torque and force of the flip that began at `start`. NaN where the track has holes."""
    time = np.arange(-round(_MARGIN / DT), round((seconds + _MARGIN) / DT) + 1, dtype=np.float64) * DT
    t, inside = start + time, (time >= 0) & (time <= seconds)
    from_world = Rotation.from_rotvec([0, 0, -heading])
    relative = _relative_attitude(t, track, from_world, start)
    rate = smooth(evenly(t, track.t, track.rate[:, :2]), _TORQUE_SMOOTHING)
    inputs = np.hstack([smooth(relative[:, :2], _TORQUE_SMOOTHING), rate])
    torque = Samples(time, inputs, torque_residual(t, track, airframe))
    force = Samples(time, inputs, _force_residual(t, track, airframe, relative, from_world))
    return torque.take(inside), force.take(inside)


def _relative_attitude(t: Array, track: Track, from_world: Rotation, start: float) -> Array:
    """heading⁻¹ ⊗ q, with the sign carried on from the flip's start, as on board."""
    rows = (track.t >= t[0] - _MARGIN) & (track.t <= t[-1] + _MARGIN) & np.isfinite(track.quaternion).all(1)
    if rows.sum() < 2:
        return np.full((len(t), 4), np.nan)
    times, q = track.t[rows], (from_world * Rotation.from_quat(track.quaternion[rows])).as_quat()
    # A hole in the log can hide more than half a turn: the gyro says where each row should have led.
    rate = np.nan_to_num(track.rate[rows])
    turn = Rotation.from_rotvec((rate[1:] + rate[:-1]) / 2 * np.diff(times)[:, None])
    expected = (Rotation.from_quat(q[:-1]) * turn).as_quat()
    q *= np.cumprod(np.append(1.0, np.where(np.sum(expected * q[1:], axis=1) < 0, -1.0, 1.0)))[:, None]
    q *= np.copysign(1.0, q[np.argmin(np.abs(times - start)), 3])
    relative = evenly(t, times, q)
    return relative / np.linalg.norm(relative, axis=1, keepdims=True)


def _force_residual(
    t: Array, track: Track, airframe: Airframe, relative: Array, from_world: Rotation
) -> Array:
    """m (a + g e₃) less thrust and the drag that the plan expects, in the frame of the entry heading."""
    if track.thrust is None:
        return np.full((len(t), 3), np.nan)

    def from_body(vectors: Array) -> Array:
        twice = 2 * np.cross(relative[:, :3], vectors)
        return vectors + relative[:, 3:] * twice + np.cross(relative[:, :3], twice)

    velocity = evenly(t, track.t, track.velocity) @ from_world.as_matrix().T
    thrust = from_body(evenly(t - airframe.ideal * DT / 2, track.t, track.thrust[:, None]) * (0, 0, 1))
    if track.specific_force is None:
        felt = smooth_slope(velocity, _FORCE_SMOOTHING) + np.array([0, 0, GRAVITY])
    else:
        # An ideal one reads the step before.
        delay = DT / 2 if airframe.ideal else ACCELEROMETER_DELAY + airframe.imu_delay
        felt = smooth(from_body(evenly(t + delay, track.t, track.specific_force)), _FORCE_SMOOTHING)
    return airframe.mass * felt + smooth(airframe.mass * airframe.drag * velocity - thrust, _FORCE_SMOOTHING)
