"""What the mocap cameras make of one body."""

import math
import random

from gcs_sim.body import Body
from gcs_sim.plant import Vector

Quaternion = tuple[float, float, float, float]
Sighting = tuple[Vector, Quaternion, bool]


def _level_turn(roll: float, pitch: float) -> Vector | None:
    """x, y and w of the quaternion of this rotation vector; None for no turn."""
    if not (angle := math.hypot(roll, pitch)):
        return None
    return roll / angle * math.sin(angle / 2), pitch / angle * math.sin(angle / 2), math.cos(angle / 2)


class Markers:
    def __init__(self, body: Body, seed: str) -> None:
        self.hidden = False
        self.mistaken = False  # for those of a copter that stays on the floor
        self._resting = body.qpos.tolist()
        self.turn = 0.0  # rad about body z, between the body as Motive has it and the copter
        plant = body.plant
        self._body = body
        self._gauss = random.Random(f"cameras {seed}").gauss
        self._height, self._aside = plant.mocap_height, plant.mocap_aside
        self._askew = _level_turn(math.radians(plant.mocap_roll_deg), math.radians(plant.mocap_pitch_deg))
        self._position_noise = plant.mocap_noise
        self._half_angle_noise = math.radians(plant.mocap_noise_deg) / 2
        self._least_uprightness = math.cos(math.radians(plant.mocap_max_tilt_deg)) - 1e-9

    def sight(self) -> Sighting:
        px, py, pz, w, x, y, z = self._resting if self.mistaken else self._body.qpos.tolist()
        tracked = not self.hidden and 1 - 2 * (x * x + y * y) >= self._least_uprightness
        if height := self._height:
            px, py = px + 2 * height * (x * z + w * y), py + 2 * height * (y * z - w * x)
            pz += height * (1 - 2 * (x * x + y * y))
        if any(self._aside):
            a, b = self._aside
            px += a * (1 - 2 * (y * y + z * z)) + 2 * b * (x * y - w * z)
            py += 2 * a * (x * y + w * z) + b * (1 - 2 * (x * x + z * z))
            pz += 2 * a * (x * z - w * y) + 2 * b * (y * z + w * x)
        if (behind := self._body.behind) > 1e-6 and not self.mistaken:
            vx, vy, vz = self._body.qvel[:3].tolist()
            px, py, pz = px + vx * behind, py + vy * behind, pz + vz * behind
        if self._askew:
            a, b, c = self._askew
            x, y, z, w = (
                c * x + a * w - b * z,
                c * y + b * w + a * z,
                c * z + b * x - a * y,
                c * w - a * x - b * y,
            )
        if self.turn:
            s, c = math.sin(self.turn / 2), math.cos(self.turn / 2)
            x, y, z, w = c * x + s * y, c * y - s * x, c * z + s * w, c * w - s * z
        gauss, metres, angle = self._gauss, self._position_noise, self._half_angle_noise
        a, b, c = gauss(0, angle), gauss(0, angle), gauss(0, angle)
        k = (1 + a * a + b * b + c * c) ** -0.5
        quaternion = (
            k * (x + w * a + y * c - z * b),
            k * (y + w * b + z * a - x * c),
            k * (z + w * c + x * b - y * a),
            k * (w - x * a - y * b - z * c),
        )
        return (gauss(px, metres), gauss(py, metres), gauss(pz, metres)), quaternion, tracked
