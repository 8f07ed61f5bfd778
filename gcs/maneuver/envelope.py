"""The paper's five motion primitives: the bounds they switch between, and their five free parameters."""

import math
from typing import NamedTuple, Self

from pydantic import Field, model_validator

from gcs.errors import Refused
from gcs.model.airframe import AIRFRAMES, Airframe
from gcs.model.base import FileModel
from gcs.model.rotations import GRAVITY, Vector

LONGEST_PRIMITIVE = 3.0  # s


class Parameters(NamedTuple):
    """The paper's η: collective accelerations in m/s², durations in s."""

    u1: float
    t1: float
    t3: float
    u5: float
    t5: float


PAPER_PARAMETERS = Parameters(17.8, 0.14, 0.2, 17.8, 0.12)


class Envelope(FileModel):
    u_min: float = Field(ge=0, description="m/s², the least collective acceleration")
    u_max: float = Field(gt=0, le=200, description="m/s², the greatest")
    turning: float = Field(gt=0, description="rad/s² of pitch for each m/s² of collective given up")
    coast_rate: float = Field(ge=1, le=100, description="rad/s")

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.u_max < self.u_min + 1:
            raise ValueError("u_max must exceed u_min by at least 1 m/s²")
        return self

    @property
    def spin_up(self) -> float:
        """rad/s², with one pair of rotors at each bound."""
        return (self.u_max - self.u_min) * self.turning / 2

    def primitives(self, parameters: Parameters) -> tuple[Vector, ...]:
        """Duration, collective acceleration and pitch acceleration. A backflip's pitch falls."""
        u1, t1, t3, u5, t5 = parameters
        first, last = (self.u_max - u1) * self.turning, (self.u_max - u5) * self.turning
        middle = (self.u_max + self.u_min) / 2
        return (
            (t1, u1, first),
            ((self.coast_rate + first * t1) / self.spin_up, middle, -self.spin_up),
            (t3, self.u_min, 0.0),
            ((self.coast_rate + last * t5) / self.spin_up, middle, self.spin_up),
            (t5, u5, -last),
        )


class SearchBox(NamedTuple):
    low: Parameters
    high: Parameters


_IDLE_ROTOR = 0.025  # N, as in the paper
_LEVER_SHARE = 0.023 / 0.0325  # of the torque that the rotors have, what the paper uses
_PAPER_THRUST_SHARE, _PAPER_COAST_RATE = 0.5 / 0.64, 23.0
_PAPER_BOX = SearchBox(Parameters(12.0, 0.05, 0.05, 12.0, 0.05), Parameters(17.85, 0.3, 0.4, 17.85, 0.4))
# Nothing corrects the height during the flip, so real rotors are kept from their limits: a heavy copter on a
# tired battery then sinks least. A quick turn loses least speed, and any motor can follow a gentle start.
_THRUST_SHARE = 0.92
_COAST_RATE = 26.0  # rad/s
_SPIN_UP_LAGS = 2.5
_SHORTEST_SPIN_UP, _SHORTEST_COAST = 0.07, 0.06  # s
_LARGEST_LEAN = 0.5  # rad, against the flip, at the end of a climb of the expected length


def envelope_for(airframe: Airframe) -> Envelope:
    """The paper's on its airframe. Real rotors get the time that their lag needs to start the rotation."""
    mass = airframe.mass
    u_min = 4 * _IDLE_ROTOR / mass
    u_max = (_PAPER_THRUST_SHARE if airframe.ideal else _THRUST_SHARE) * airframe.max_thrust / mass
    turning = _LEVER_SHARE * mass * airframe.lever / max(airframe.inertia[:2])
    if u_max < 1.1 * GRAVITY:
        raise Refused(
            f"a thrust of {airframe.max_thrust:g} N cannot carry {mass * 1000:.0f} g through the primitives"
        )
    if airframe.ideal:
        return Envelope(u_min=u_min, u_max=u_max, turning=turning, coast_rate=_PAPER_COAST_RATE)
    spinning = max(_SPIN_UP_LAGS * airframe.motor_lag, _SHORTEST_SPIN_UP)
    spin_up = min(_COAST_RATE / spinning, math.tau / (spinning + _SHORTEST_COAST) / spinning)
    spin_up = min(spin_up, (u_max - u_min) * turning / 2)
    # The rate at which starting, stopping and the shortest coast make up one turn.
    half = spin_up * _SHORTEST_COAST / 2
    rate = min(_COAST_RATE, math.sqrt(half**2 + math.tau * spin_up) - half)
    return Envelope(u_min=u_min, u_max=u_max, turning=2 * spin_up / (u_max - u_min), coast_rate=rate)


def search_box(airframe: Airframe) -> SearchBox:
    """The authors' box on their airframe; otherwise one around the flip that the envelope suggests."""
    envelope = envelope_for(airframe)
    if airframe.ideal and envelope == envelope_for(AIRFRAMES["paper"]):
        return _PAPER_BOX
    spinning = envelope.coast_rate / envelope.spin_up
    coast = max(math.tau / envelope.coast_rate - spinning, 0.02)
    # Climb and recovery share the speed that is lost while the copter turns.
    lost = GRAVITY * (coast + 2 * spinning) - spinning * (envelope.u_max + envelope.u_min) / 2
    climb = min(max(lost / 2 / (envelope.u_max - GRAVITY), 0.05), LONGEST_PRIMITIVE / 1.7)
    least = max(envelope.u_max - 2 * _LARGEST_LEAN / climb**2 / envelope.turning, GRAVITY)
    return SearchBox(
        Parameters(least, 0.6 * climb, 0.5 * coast, least, 0.6 * climb),
        Parameters(envelope.u_max, 1.6 * climb, 1.3 * coast + 0.05, envelope.u_max, 1.6 * climb),
    )
