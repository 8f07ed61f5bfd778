"""Everything that checks and failsafes may know about one drone at one moment, as plain values."""

import math
from typing import NamedTuple

from gcs.flight.states import FlightState
from gcs.model.platforms import BRUSHED
from gcs.model.rotations import Vector, angle_between
from gcs.model.telemetry import ControlSample, HealthSample, Phase, Pose, StateSample
from gcs.model.volume import Volume

_FRESH = 0.08  # s


class Observation(NamedTuple):
    now: float
    flight: FlightState
    volume: Volume
    pose: Pose  # the newest usable one
    state: StateSample
    control: ControlSample
    health: HealthSample
    battery: float  # V, smoothed
    throttle: float  # smoothed
    earlier_power: tuple[float, float] = (0.0, 0.0)  # battery and throttle 0.5 s ago
    rejecting: str | None = None  # why the tracker drops this body's samples
    pose_latency: float = 0.0  # of the newest pose, usable or not
    link_lateness: float = 0.0  # s beyond the best that this link has done
    link_error: str | None = None
    rebooted: bool = False  # since take-off
    axes_error: float | None = None
    neighbour: tuple[str, float] | None = (
        None  # the nearest other drone, and the metres soon to be between us
    )
    separation: float = 0.0
    trail: tuple[Vector, ...] = ()  # recent references, at any of which a controller that lags may be
    battery_fall: float = 0.0  # V in the last second, beyond what the load explains
    extra_sag: float = 0.0  # V that thrust beyond its weight is costing
    pose_rate: float = math.inf  # Hz, of the latest usable poses
    rotation_seconds: float = 0.0  # of the flip last ordered, where its plan says
    low_battery: float = BRUSHED.low_battery  # V
    motor_failures: tuple[str, ...] = ()  # in its console's words
    intrusion: str | None = None  # how another drone is too near, where a mission lets them cross
    slack: float = 0.0  # s by which telemetry may be older, on a dongle that broadcasts
    pose_then: Pose | None = None  # there, the one of the state's own moment

    @property
    def pose_age(self) -> float:
        return self.now - self.pose.received

    @property
    def silence(self) -> float:
        return self.now - self.state.t

    @property
    def flipping(self) -> bool:
        return self.control.phase is Phase.FLIP

    @property
    def comparable(self) -> bool:
        """Whether mocap and telemetry are both recent enough to be held against each other."""
        age = self.silence + self.link_lateness
        pose_age = self.now - age - self.pose_then.t if self.pose_then else self.pose_age
        return pose_age < _FRESH and age < _FRESH + self.slack

    @property
    def estimate_error(self) -> float:
        return math.dist(self.state.position, (self.pose_then or self.pose).position)

    @property
    def attitude_error(self) -> float:
        """Radians between the copter's attitude and mocap's; 0 where mocap gives none."""
        seen = self.pose.quaternion and (self.pose_then or self.pose).quaternion
        return angle_between(self.state.quaternion, seen) if seen else 0.0
