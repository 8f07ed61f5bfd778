"""Whether Motive's body axes are the copter's, from how both saw it tilt.

A body defined 90° or 180° off in yaw looks perfect at rest, and makes the position loop unstable in flight.
But as soon as the copter tilts, mocap reports the tilt about another axis than the gyro does. Roll and
pitch are held as one complex number, so that the angle between the two is the phase of a product.
"""

import cmath
import math

from gcs.model.rotations import Quaternion, Vector, conjugate, multiply

LIMIT = math.radians(35)
_MEMORY = 0.4  # s: both tilts leak away, and with them the gyro's bias
_LEAST_TILT = 0.012  # rad, well above mocap noise
_UNCERTAINTY = math.radians(6)  # the standard error below which we answer
_EVIDENCE = 5e-5  # rad² s


class AxesCheck:
    def __init__(self) -> None:
        self._gyro_tilt = self._mocap_tilt = self._agreement = 0j
        self._evidence = self._mocap_power = 0.0
        self._samples = 0
        self._gyro_t: float | None = None
        self._last: tuple[float, Quaternion] | None = None

    def add_rate(self, t: float, rate: Vector) -> None:
        dt = 0.0 if self._gyro_t is None else min(max(t - self._gyro_t, 0.0), 0.05)
        self._gyro_t = t
        self._gyro_tilt = self._gyro_tilt * math.exp(-dt / _MEMORY) + complex(rate[0], rate[1]) * dt

    def add_attitude(self, t: float, attitude: Quaternion) -> None:
        if self._last is not None:
            dt = t - self._last[0]
            x, y, _, w = multiply(conjugate(self._last[1]), attitude)
            self._mocap_tilt = self._mocap_tilt * math.exp(-dt / _MEMORY) + complex(x, y) * math.copysign(
                2, w
            )
            if abs(self._gyro_tilt) > _LEAST_TILT and dt < 0.05:
                self._agreement += self._gyro_tilt * self._mocap_tilt.conjugate() * dt
                self._evidence += abs(self._gyro_tilt) ** 2 * dt
                self._mocap_power += abs(self._mocap_tilt) ** 2 * dt
                self._samples += 1
        self._last = (t, attitude)

    @property
    def error(self) -> float | None:
        """Radians by which Motive's x axis lies to the left of the nose; None until the copter has tilted."""
        if self._evidence < _EVIDENCE:
            return None
        explained = abs(self._agreement) ** 2 / self._evidence
        clear = self._mocap_power - explained < 2 * self._samples * explained * _UNCERTAINTY**2
        return cmath.phase(self._agreement) if clear else None
