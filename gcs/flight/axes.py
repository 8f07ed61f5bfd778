"""Whether Motive's body axes are the copter's, from how both saw it tilt.

A body defined 90° or 180° off in yaw looks perfect at rest, and makes the position loop unstable in flight.
But as soon as the copter tilts, mocap reports the tilt about another axis than the gyro does. Both
reports are held as complex numbers, so that the angle between them is the phase of a product.

A turned frame changes nothing but that angle. A real copter rattles on its legs before it lifts, and the gyro's
report then slips by degrees, which changes the size and the course of a tilt too. So the residual after the best
turn gives the uncertainty. It does not average out over poses: one slip stays in all that follow.
"""

import cmath
import math
from collections.abc import Iterable

from gcs.model.rotations import GRAVITY, conjugate, multiply, rotate
from gcs.model.telemetry import Pose, StateSample

LIMIT = math.radians(35)
LEAST_RATE = 20.0  # Hz, of the states that it needs
_MEMORY = 0.4  # s: both reports leak away, and with them the IMU's bias
_LEAST = 0.012  # rad, well above mocap noise
_LEAST_MISTAKE = math.pi / 2  # a body is defined along the wrong axis, or the right one
_CAUTION = 1.5  # an error ends the flight, so it must exceed its uncertainty by this factor
_RADIANS_PER_SPEED = 0.25  # s/m: brings a velocity's noise to that of a tilt


class AxesCheck:
    """Compares tilts. `_own_rate` and `_mocap_step` say how each side's report changes."""

    # rad² s. A slip of 2°, as it leaks away, may happen to look just like a turn.
    _hidden_misfit = math.radians(2) ** 2 * _MEMORY / 2

    def __init__(self) -> None:
        self._own = self._mocap = self._agreement = 0j
        self._power = 0.0  # of both reports, in rad² s like their agreement
        self._own_t: float | None = None
        self._last: Pose | None = None
        self._late: tuple[float, complex] | None = None

    def _own_rate(self, state: StateSample) -> complex:
        return complex(*state.rate[:2])

    def _mocap_step(self, before: Pose, after: Pose) -> complex:
        if before.quaternion is None or after.quaternion is None:
            return 0j
        x, y, _, w = multiply(conjugate(before.quaternion), after.quaternion)
        return complex(x, y) * math.copysign(2, w)

    def add_state(self, t: float, state: StateSample) -> None:
        self._add_rate(t, self._own_rate(state))

    def add_late_state(self, t: float, state: StateSample, poses: Iterable[Pose]) -> None:
        """Where states come late and seldom: takes the poses up to its time too, and interpolates for each."""
        rate = self._own_rate(state)
        (start, earlier), self._late = self._late or (t, rate), (t, rate)
        for pose in poses:
            if start < pose.t <= t:
                self._add_rate(pose.t, earlier + (rate - earlier) * (pose.t - start) / (t - start))
                self.add_pose(pose)

    def _add_rate(self, t: float, rate: complex) -> None:
        dt = 0.0 if self._own_t is None else min(max(t - self._own_t, 0.0), 0.05)
        self._own_t = t
        self._own = self._own * math.exp(-dt / _MEMORY) + rate * dt

    def add_pose(self, pose: Pose) -> None:
        if self._last is not None:
            dt = pose.t - self._last.t
            self._mocap = self._mocap * math.exp(-dt / _MEMORY) + self._mocap_step(self._last, pose)
            if abs(self._own) > _LEAST and dt < 0.05:
                self._agreement += self._own * self._mocap.conjugate() * dt
                self._power += (abs(self._own) ** 2 + abs(self._mocap) ** 2) * dt
        self._last = pose

    @property
    def error(self) -> float | None:
        """Radians by which the nose is thought to point further left than it does; None until that is clear."""
        shared, angle = cmath.polar(self._agreement)
        if not shared:
            return None
        misfit = self._power - 2 * shared + self._hidden_misfit  # what is left after the best turn
        doubt = math.sqrt(misfit / shared)  # rad by which a disturbance of that size could turn a report
        if abs(angle) > LIMIT:
            return angle if _CAUTION * doubt < min(abs(angle), _LEAST_MISTAKE) else None
        return angle if abs(angle) + doubt < _LEAST_MISTAKE else None


class HeadingCheck(AxesCheck):
    """Where mocap gives no attitude: compares the way that the copter thinks it leans with the way it goes."""

    _hidden_misfit = math.radians(1) ** 2 * _MEMORY / 2  # it begins in the air, after the rattling

    def _own_rate(self, state: StateSample) -> complex:
        x, y, _ = rotate(state.quaternion, (0.0, 0.0, GRAVITY))
        return complex(x, y) * _RADIANS_PER_SPEED

    def _mocap_step(self, before: Pose, after: Pose) -> complex:
        return (complex(*after.velocity[:2]) - complex(*before.velocity[:2])) * _RADIANS_PER_SPEED
