"""Tells a body's real turns from Motive mistaking one of its markers for another."""

import math

from gcs.model.rotations import Quaternion, angle_between, conjugate, multiply

_FASTEST_TURN = 45.0  # rad/s; a flip peaks at 35
_SLACK = 0.3  # rad, for noise and uneven stamps
_COS_HALF_SLACK = math.cos(_SLACK / 2)
_SPINNING = 8.0  # rad/s, from which the axis of a turn stands clear of the noise
_AXIS_HOLDS = 1.0  # s
_MOST_OFF_AXIS = math.sin(math.radians(135) / 2)
_HALF_TURN_IN_YAW: Quaternion = (0.0, 0.0, 1.0, 0.0)
_ESTABLISHED = 3  # samples that make a glitch a swap


class AttitudeGate:
    """Swapped markers add a constant turn in the body frame. While that lasts we follow the attitude that the
    body must really have, so waiting never makes the swap look possible, and its end is seen at once."""

    __slots__ = ("_before", "_before_t", "_believed", "_swap", "_swapped_samples", "_t")

    def __init__(self, attitude: Quaternion, t: float) -> None:
        self._believed = self._before = attitude
        self._t = self._before_t = t
        self._swap: Quaternion | None = None
        self._swapped_samples = 0

    def accepts(self, q: Quaternion, t: float) -> bool:
        believed = self._believed
        cosine = q[0] * believed[0] + q[1] * believed[1] + q[2] * believed[2] + q[3] * believed[3]
        if self._swap is not None or -_COS_HALF_SLACK < cosine < _COS_HALF_SLACK:
            if self._is_swapped(q, t):
                return False
            self._swap = None
        self._believe(q, t)
        return True

    def _believe(self, q: Quaternion, t: float) -> None:
        self._before, self._before_t, self._believed, self._t = self._believed, self._t, q, t

    def _is_swapped(self, q: Quaternion, t: float) -> bool:
        possible = self._is_reachable(q, t)
        if self._swap is not None and (not possible or self._swapped_samples >= _ESTABLISHED):
            real = multiply(q, conjugate(self._swap))
            nearer = angle_between(real, self._believed) < angle_between(q, self._believed)
            if self._is_reachable(real, t) and (nearer or not possible):
                self._swapped_samples += 1
                self._believe(real, t)
                return True
        if possible:
            return False
        self._swapped_samples = 1
        real = multiply(q, conjugate(_HALF_TURN_IN_YAW))
        if self._is_reachable(real, t):  # the usual swap, known exactly even across a gap
            self._swap = _HALF_TURN_IN_YAW
            self._believe(real, t)
        else:
            self._swap = multiply(conjugate(self._believed), q)
        return True

    def _is_reachable(self, q: Quaternion, t: float) -> bool:
        elapsed = t - self._t
        if angle_between(q, self._believed) > _SLACK + _FASTEST_TURN * elapsed:
            return False
        if elapsed > _AXIS_HOLDS:
            return True
        # After a flip's gap any angle is in reach, but a flip keeps its axis, and a copter yaws slowly.
        x, y, z, w = multiply(conjugate(self._believed), q)
        if angle_between(self._before, self._believed) <= _SPINNING * max(self._t - self._before_t, 0.004):
            return abs(z) < _MOST_OFF_AXIS
        ax, ay, az, _ = multiply(conjugate(self._before), self._believed)
        along_squared = (x * ax + y * ay + z * az) ** 2 / (ax * ax + ay * ay + az * az)
        return 1 - w * w - along_squared < _MOST_OFF_AXIS**2
