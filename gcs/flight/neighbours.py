"""How near the other drones are to one, by mocap."""

import math
from collections.abc import Mapping
from typing import Protocol

from gcs.model.telemetry import Pose

_LOOK_AHEAD = 0.25  # s


class Tracked(Protocol):
    @property
    def fresh_pose(self) -> Pose | None: ...


class Neighbours:
    def __init__(self, own: Tracked, fleet: Mapping[str, Tracked]) -> None:
        self._own, self._fleet = own, fleet
        self.intrusion: str | None = None

    def nearest(self) -> tuple[str, float] | None:
        """Height does not count: a copter below another flies in its downwash."""
        own = self._own.fresh_pose if len(self._fleet) > 1 else None
        if own is None:
            return None
        nearest = None
        for name, other in self._fleet.items():
            if other is not self._own and (pose := other.fresh_pose):
                x, y = pose.position[0] - own.position[0], pose.position[1] - own.position[1]
                vx, vy = pose.velocity[0] - own.velocity[0], pose.velocity[1] - own.velocity[1]
                soon = min(max(-(x * vx + y * vy) / (vx * vx + vy * vy + 1e-9), 0.0), _LOOK_AHEAD)
                distance = math.hypot(x + vx * soon, y + vy * soon)
                if nearest is None or distance < nearest[1]:
                    nearest = (name, distance)
        return nearest
