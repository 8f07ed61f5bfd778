"""Whether Motive's body axes are the copter's, from how both saw it tilt.

A body defined 90° or 180° off in yaw looks perfect at rest, and makes the position loop unstable in flight.
But as soon as the copter tilts, mocap reports the tilt about another axis than the gyro does. Both
reports are held as complex numbers, so that the angle between them is the phase of a product.
"""

import cmath
import math

from gcs.model.rotations import GRAVITY, conjugate, multiply, rotate
from gcs.model.telemetry import Pose, StateSample

LIMIT = math.radians(35)
_MEMORY = 0.4  # s: both reports leak away, and with them the IMU's bias
_LEAST = 0.012  # rad, well above mocap noise
_EVIDENCE = 5e-5  # rad² s
_RADIANS_PER_SPEED = 0.25  # s/m: brings a velocity's noise to that of a tilt


class AxesCheck:
    """Compares tilts. `_own_rate` and `_mocap_step` say how each side's report changes."""

    _uncertainty = math.radians(6)  # the standard error below which we answer

    def __init__(self) -> None:
        self._own = self._mocap = self._agreement = 0j
        self._evidence = self._mocap_power = 0.0
        self._samples = 0
        self._own_t: float | None = None
        self._last: Pose | None = None

    def _own_rate(self, state: StateSample) -> complex:
        return complex(*state.rate[:2])

    def _mocap_step(self, before: Pose, after: Pose) -> complex:
        if before.quaternion is None or after.quaternion is None:
            return 0j
        x, y, _, w = multiply(conjugate(before.quaternion), after.quaternion)
        return complex(x, y) * math.copysign(2, w)

    def add_state(self, t: float, state: StateSample) -> None:
        dt = 0.0 if self._own_t is None else min(max(t - self._own_t, 0.0), 0.05)
        self._own_t = t
        self._own = self._own * math.exp(-dt / _MEMORY) + self._own_rate(state) * dt

    def add_pose(self, pose: Pose) -> None:
        if self._last is not None:
            dt = pose.t - self._last.t
            self._mocap = self._mocap * math.exp(-dt / _MEMORY) + self._mocap_step(self._last, pose)
            if abs(self._own) > _LEAST and dt < 0.05:
                self._agreement += self._own * self._mocap.conjugate() * dt
                self._evidence += abs(self._own) ** 2 * dt
                self._mocap_power += abs(self._mocap) ** 2 * dt
                self._samples += 1
        self._last = pose

    @property
    def error(self) -> float | None:
        """Radians by which the nose is thought to point further left than it does; None until that is clear."""
        if self._evidence < _EVIDENCE:
            return None
        explained = abs(self._agreement) ** 2 / self._evidence
        clear = self._mocap_power - explained < 2 * self._samples * explained * self._uncertainty**2
        return cmath.phase(self._agreement) if clear else None


class HeadingCheck(AxesCheck):
    """Where mocap gives no attitude: compares the way that the copter thinks it leans with the way it goes."""

    _uncertainty = math.radians(12)  # overstated, since a velocity's noise largely cancels

    def _own_rate(self, state: StateSample) -> complex:
        x, y, _ = rotate(state.quaternion, (0.0, 0.0, GRAVITY))
        return complex(x, y) * _RADIANS_PER_SPEED

    def _mocap_step(self, before: Pose, after: Pose) -> complex:
        return (complex(*after.velocity[:2]) - complex(*before.velocity[:2])) * _RADIANS_PER_SPEED
