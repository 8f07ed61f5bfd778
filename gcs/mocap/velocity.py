"""Velocity from positions."""

from gcs.model.rotations import Vector

GAP = 0.05  # s between samples, beyond which the filter starts again

_MEMORY = 0.01  # s
_SHORTEST_STEP = 0.001  # s; closer samples are a burst with no stamps, and say nothing of speed
_LONGEST_ARC = 0.7  # s over which the acceleration is taken as constant
_ZERO: Vector = (0.0, 0.0, 0.0)


class VelocityFilter:
    """A critically damped alpha-beta-gamma filter: it has no lag under constant acceleration."""

    __slots__ = ("_acceleration", "_position", "settled", "velocity")

    def __init__(self, position: Vector) -> None:
        self.velocity = _ZERO
        self.settled = False  # False at the first sample, and at the first after a gap
        self._position = position
        self._acceleration = _ZERO

    def update(self, position: Vector, dt: float) -> Vector:
        if dt < _SHORTEST_STEP:
            self._position = position
            return self.velocity
        x, y, z = self._position
        vx, vy, vz = self.velocity
        if dt > GAP or not self.settled:
            mx, my, mz = (position[0] - x) / dt, (position[1] - y) / dt, (position[2] - z) / dt
            on_arc = self.settled and dt < _LONGEST_ARC
            self.velocity = (2 * mx - vx, 2 * my - vy, 2 * mz - vz) if on_arc else (mx, my, mz)
            self._position, self._acceleration, self.settled = position, _ZERO, dt <= GAP
            return self.velocity
        ax, ay, az = self._acceleration
        half = 0.5 * dt
        px, py, pz = position
        ex = px - x - (vx + ax * half) * dt
        ey = py - y - (vy + ay * half) * dt
        ez = pz - z - (vz + az * half) * dt
        rate = 1.0 / (_MEMORY + dt)
        fade = _MEMORY * rate
        keep = fade * fade * fade
        beta = 1.5 * rate * rate * dt * (1.0 + fade)
        gamma = rate * rate * rate * dt
        self._position = (px - keep * ex, py - keep * ey, pz - keep * ez)
        self._acceleration = (ax + gamma * ex, ay + gamma * ey, az + gamma * ez)
        self.velocity = (vx + ax * dt + beta * ex, vy + ay * dt + beta * ey, vz + az * dt + beta * ez)
        return self.velocity
