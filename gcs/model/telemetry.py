"""What a copter and the mocap system tell us, in SI units.

`t` is our monotonic clock in seconds. `tick` is the copter's, in ms since boot; on the radio it wraps at 2²⁴.
"""

from collections.abc import Reversible
from enum import IntEnum, IntFlag
from itertools import takewhile
from typing import NamedTuple, TypeVar

from gcs.model.rotations import Quaternion, Vector

# SI units for one count of the on-board app's integer log variables (group `gcs`).
METRES = 1e-3  # x y z, rx ry rz; as m/s: vx vy vz
QUATERNION = 1 / 32767  # qx qy qz qw
RAD_PER_SECOND = 1 / 900  # wx wy wz
METRES_PER_SECOND2 = 0.01  # ax ay az
NEWTONS = 1e-4  # thrust
NEWTON_METRES = 1e-6  # tx ty tz
FLIP_SECONDS = 1e-3  # flipT
NO_FLIP = 0xFFFF  # flipT outside a flip and its recovery
SUPERVISOR_SECONDS = 0.045  # its bits are renewed every 40 steps, so for that long they may tell of the past
HEALTH_RATE = 20  # Hz, unless a crowded dongle has no time for it
TOP_SPEED = 7.0  # m/s: a body that is faster in mocap is taken to have jumped
# A Brushless idles at 0.11, and the firmware gives a motor that is to push at least 0.18.
_HIGHEST_IDLE = 0.15


class Phase(IntEnum):
    """The on-board sequencer's state (`gcs.phase`)."""

    IDLE = 0
    FLYING = 1
    ENTRY = 2
    FLIP = 3
    RECOVERY = 4
    LANDING = 5
    LANDED = 6  # by the copter itself; latched until the ground re-arms it


class Alarm(IntFlag):
    """The on-board app's `gcs.alarms`. All but those about a flip make it land."""

    ORDERED = 1
    BLIND = 2
    SETPOINT = 4
    ARITHMETIC = 8
    TRIGGER_REFUSED = 16
    CONTRADICTED = 32
    FLIP_STRAYED = 64  # it abandoned its flip, since the climb left the plan
    FLIP_DRAINED = 128  # or since the battery gave out


class Supervisor(IntFlag):
    """The firmware's `supervisor.info`."""

    CAN_ARM = 1
    ARMED = 2
    AUTO_ARM = 4
    CAN_FLY = 8
    FLYING = 16
    TUMBLED = 32
    LOCKED = 64
    CRASHED = 128
    PLANNER_ACTIVE = 256  # moving, hovering or landing; not under streamed setpoints
    PLAN_FINISHED = 512  # by the clock, which says nothing of arrival
    DECK_FAULT = 2048


class Pose(NamedTuple):
    """One accepted mocap sample of a body, in our frame."""

    t: float  # when the cameras saw it
    received: float
    frame: int
    position: Vector
    quaternion: Quaternion | None  # None where only the position can be trusted
    velocity: Vector


class Setpoint(NamedTuple):
    """One that a client streams, with what it left out filled in."""

    t: float  # when it came
    lifetime: float  # s for which the copter carries it forward; then it brakes
    position: Vector
    velocity: Vector
    acceleration: Vector
    yaw: float
    yaw_rate: float


class StateSample(NamedTuple):
    """The copter's own estimate. `t` is the time of arrival."""

    t: float
    tick: int
    position: Vector
    velocity: Vector
    quaternion: Quaternion
    rate: Vector


class ControlSample(NamedTuple):
    """What the controller is doing. Thrust and torque are those delivered, by its model of the rotors."""

    t: float
    tick: int
    reference: Vector
    thrust: float
    torque: Vector
    phase: Phase
    flip_number: int  # of the last flip begun, 1 to 255; 0 before the first
    flip_time: float | None  # s since that flip began, through its recovery
    alarms: int


class HealthSample(NamedTuple):
    t: float
    tick: int
    battery: float  # V
    supervisor: int
    specific_force: Vector  # m/s², body frame
    position_variance: float  # m², the largest of the firmware's Kalman filter
    throttle: float = 0.0  # the motors' mean duty, 0 to 1
    load: float = 0.0  # the mean of their squared duties, to which the current is proportional
    peak_duty: float = 0.0  # of the motor that works hardest

    @property
    def thrusting(self) -> bool:
        """Whether any motor is above idle."""
        return max(self.throttle, self.peak_duty) > _HIGHEST_IDLE

    @property
    def armed_by_request(self) -> bool:
        """A copter that does not arm itself, and is armed. A Brushless's propellers then turn."""
        return self.supervisor & (Supervisor.ARMED | Supervisor.AUTO_ARM) == Supervisor.ARMED


class RotorSample(NamedTuple):
    """A Brushless's motors, M1 to M4."""

    t: float
    tick: int
    rpm: tuple[float, ...]  # NaN where a motor gave none
    volts: tuple[float, ...]  # duty times the battery's


def seconds_apart(first: float, second: float) -> float:
    """From one of the copter's ticks to another. They count ms in 24 bits, so it takes the shorter way round."""
    return ((second - first + 2**23) % 2**24 - 2**23) / 1000


def health_samples(seconds: float, rate: float) -> int:
    """How many come in this time at this rate, and at least two."""
    return max(round(seconds * rate + 0.01), 2)


def smoothing(rate: float) -> float:
    """The share of a new health sample in a mean that has a time constant of 0.17 s."""
    return 1 - 0.75 ** (HEALTH_RATE / rate)


Sample = TypeVar("Sample", bound=StateSample | ControlSample | HealthSample | RotorSample)


def since(samples: Reversible[Sample], start: float) -> list[Sample]:
    """Those that came after our time `start`, the oldest first."""
    return [*takewhile(lambda sample: sample.t > start, reversed(samples))][::-1]
