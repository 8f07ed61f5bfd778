"""A planned flip, and one that was flown."""

import hashlib
import math
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from gcs.model.airframe import Airframe, Gains
from gcs.model.rotations import Vector
from gcs.model.volume import FEEDFORWARD_DROP, FEEDFORWARD_STRAY, SINK_MARGIN, WALL_MARGIN

Array = NDArray[np.float64]
Direction = Literal["back", "front", "left", "right"]
Method = Literal["geometric", "feedforward"]
Controller = Literal["nominal", "adaptive", "robust"]
MOST_TURNS = 3

# Every flip is a backflip in the plan's frame, which is the entry heading turned by this angle.
PLAN_YAW: dict[Direction, float] = {"back": 0.0, "front": math.pi, "left": -math.pi / 2, "right": math.pi / 2}


@dataclass(frozen=True, eq=False)
class FlipPlan:
    """A flip's reference, every `dt` seconds: `thrust` in N, `pitch` in rad and `position` in m.

    It is relative to the entry point, in the plan's frame, in which every flip is a backflip: pitch falls from 0 to
    −2π for each turn.
    """

    method: Method
    direction: Direction
    turns: int
    rate: float  # rad/s, at its peak
    mass: float
    dt: float
    thrust: Array  # N values, each held for dt
    pitch: Array  # N + 1
    position: Array  # (N + 1, 3)
    flip_seconds: float  # the flip proper; the rest is the way back to the entry point
    # From when to when the attitude is the plan's alone. Outside, position feedback may tilt it a little.
    rotation: tuple[float, float]
    # Feedforward only: each primitive's duration, collective acceleration and pitch acceleration.
    primitives: tuple[Vector, ...] = ()
    gains: Gains | None = None  # with which a mission flies it; None for its airframe's

    @property
    def times(self) -> Array:
        """Seconds since the start, of each row of `pitch` and `position`."""
        return np.arange(len(self.pitch), dtype=np.float64) * self.dt

    @property
    def seconds(self) -> float:
        """The whole duration, with the way back to the entry point."""
        return len(self.thrust) * self.dt

    def reference(self, flip_time: Array, entry: Vector, heading: float) -> tuple[Array, Array]:
        """World positions and quaternions at these seconds since the start, for an entry point and a heading in rad."""
        yaw = PLAN_YAW[self.direction]
        forward, up = (np.interp(flip_time, self.times, self.position[:, axis]) for axis in (0, 2))
        offset = np.column_stack([forward * math.cos(heading + yaw), forward * math.sin(heading + yaw), up])
        half = np.interp(flip_time, self.times, self.pitch) / 2
        # The heading, then the pitch about the plan's y axis.
        x, y, w = -math.sin(yaw) * np.sin(half), math.cos(yaw) * np.sin(half), np.cos(half)
        s, c = math.sin(heading / 2), math.cos(heading / 2)
        return offset + entry, np.column_stack([c * x - s * y, c * y + s * x, s * w, c * w])

    def room_left(self, path: Array, sink: float = 0.0) -> float:
        """Metres between a path in the plan's frame and the edge of the room that is checked for this flip.

        That room is the plan's reach, the `sink` foreseen for want of thrust, and the margins.
        Negative if the path leaves it.
        """
        loose = self.method == "feedforward"
        low, high = self.position.min(axis=0), self.position.max(axis=0)
        aside = np.hypot(*(path - np.clip(path, low, high))[:, :2].T).max()
        return float(
            min(
                WALL_MARGIN + loose * FEEDFORWARD_STRAY - aside,
                high[2] + WALL_MARGIN - path[:, 2].max(),
                path[:, 2].min() - low[2] + max(sink + SINK_MARGIN, loose * FEEDFORWARD_DROP),
            )
        )

    def digest(self) -> str:
        """Names the plan. Rounded, so that another machine's solver gives the same name."""
        shape = np.round(np.column_stack([self.pitch, self.position])[::10], 3) + 0.0
        gains = "".join(f"{value:.4g} " for _, value in self.gains or ())
        return hashlib.sha256(
            f"{self.method} {self.direction} {gains}".encode() + shape.tobytes()
        ).hexdigest()[:16]

    def to_json(self) -> dict[str, Any]:
        """Plain lists and numbers, as a recording holds them."""
        fields = {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in vars(self).items()}
        return {"version": 1, **fields, "gains": self.gains and self.gains.model_dump()}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        """The plan that `to_json` gave."""
        fields = {name: data[name] for name in cls.__dataclass_fields__ if name != "gains"}
        fields["gains"] = data.get("gains") and Gains.model_validate(data["gains"])
        fields |= {name: np.array(data[name], dtype=np.float64) for name in ("thrust", "pitch", "position")}
        fields |= {"rotation": tuple(data["rotation"]), "primitives": tuple(map(tuple, data["primitives"]))}
        return cls(**fields)


@dataclass(frozen=True, eq=False)
class FlipRecord:
    """A flip as the ground ordered it. Recorded at the trigger, and again when its step ends.

    It has the `plan`, the `airframe`, the `controller` and the digest of any `table`; the `entry` point in m and the
    `heading` in rad; and when it was `triggered` and `ended`, in s.
    """

    drone: str
    number: int  # matches the copter's `flip_number`
    controller: Controller
    airframe: Airframe
    plan: FlipPlan
    table: str | None  # the digest of the table flown
    entry: Vector
    heading: float
    triggered: float  # on our clock
    ended: float | None = None
    sink: float = 0.0  # m below the plan that was foreseen, and checked, for want of thrust

    def to_json(self) -> dict[str, Any]:
        """Plain lists and numbers, as a recording holds them."""
        return vars(self) | {"airframe": self.airframe.model_dump(mode="json"), "plan": self.plan.to_json()}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        """The record that `to_json` gave."""
        fields = {name: data[name] for name in cls.__dataclass_fields__ if name != "sink" or name in data}
        fields["airframe"] = Airframe.model_validate(data["airframe"])
        fields["plan"] = FlipPlan.from_json(data["plan"])
        fields["entry"] = tuple(data["entry"])
        return cls(**fields)
