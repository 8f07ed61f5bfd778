"""What a hover shows of a copter: its battery under load, its thrust per volt, and its imbalance."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import takewhile
from statistics import fmean
from typing import NamedTuple

import numpy as np

from gcs.flight.battery import LOADED
from gcs.flight.symptoms import imbalance_of
from gcs.model.airframe import Airframe
from gcs.model.rotations import GRAVITY, Vector
from gcs.model.telemetry import (
    HEALTH_RATE,
    ControlSample,
    HealthSample,
    Phase,
    StateSample,
    health_samples,
    seconds_apart,
    since,
)

SECONDS = 2.5  # over which a hover is averaged
_SAG_SECONDS = 1.5  # after which the battery has lost only 3 mV of its open voltage
_QUIET = 0.25  # g from a hover's; after more, the rotors trail their commands for a moment
_SETTLING_SECONDS = 0.25
_AROUND = 0.05  # s either side of a sample, over which its acceleration is taken
# A noisy gyro makes the rotors' commands differ, and at full throttle that costs thrust. Fitted in simulation.
_USUAL_VIBRATION, _THRUST_PER_VIBRATION = 0.22, 0.2  # m/s², and the share lost for each m/s² more
# Each motor's sign in roll, pitch and yaw torque.
_SIGNS = ((-1, -1, -1), (-1, 1, 1), (1, 1, -1), (1, -1, 1))


class Hover(NamedTuple):
    battery: float  # V
    throttle: float
    lift: float = 1.0  # what that throttle gave, in weights
    sag: float | None = None  # V at full throttle, where it was measured
    imbalance: Vector = (0.0, 0.0, 0.0)  # m: the torque that holds it level, over the thrust
    climb: float = 0.0  # m/s, whose drag the throttle overcame too
    vibration: float = 0.0  # m/s² RMS, across the body

    @property
    def offset(self) -> float:
        """Metres by which its centre of mass seems to be off the airframe's."""
        return math.hypot(*self.imbalance[:2])

    def hardest_share(self, airframe: Airframe) -> float:
        """The thrust of the rotor that works hardest, over the mean of the four."""
        x, y, _ = airframe.center_of_mass
        roll, pitch, yaw = self.imbalance
        parts = (roll + y) / airframe.lever, (pitch - x) / airframe.lever, yaw / airframe.yaw_ratio
        return 1 + max(sum(sign * part for sign, part in zip(signs, parts, strict=True)) for signs in _SIGNS)

    def open_volts(self, airframe: Airframe) -> float:
        return self.battery + self._sag(airframe) * self.throttle**2

    def thrust_left(self, airframe: Airframe) -> float:
        """In weights, when the hardest-working rotor has the whole battery and the others keep the copter level."""
        share = self.hardest_share(airframe)
        # Thrust and current both grow about as the square of the duty.
        volts = self.open_volts(airframe) - self._sag(airframe) / share
        lift = self.lift + airframe.drag * self.climb / GRAVITY
        weight = max(airframe.rotor_thrust(self.throttle * self.battery), 1e-6) / lift
        shaken = _THRUST_PER_VIBRATION * max(self.vibration - _USUAL_VIBRATION, 0.0)
        return airframe.rotor_thrust(volts) / share / weight / (1 + shaken)

    def _sag(self, airframe: Airframe) -> float:
        return airframe.battery_sag if self.sag is None else self.sag


def _motion(healths: Sequence[HealthSample], states: Sequence[StateSample]) -> tuple[float, float]:
    """The mean lift in weights and climb in m/s at those samples. By the state estimate, as the IMU vibrates."""
    if not states:
        return fmean(sample.specific_force[2] for sample in healths) / GRAVITY, 0.0
    moments, times = ([seconds_apart(states[0].tick, one.tick) for one in kind] for kind in (healths, states))
    climbs = [state.velocity[2] for state in states]
    before, after = (np.interp(np.add(moments, way * _AROUND), times, climbs).mean() for way in (-1, 1))
    return float(1 + (after - before) / (2 * _AROUND * GRAVITY)), float(before + after) / 2


def _vibration(healths: Sequence[HealthSample]) -> float:
    """From the steps between samples, which leave slow forces out."""
    steps = np.diff([sample.specific_force[:2] for sample in healths], axis=0)
    return float(np.sqrt(np.mean(steps**2) / 2)) if len(steps) else 0.0


class HoverMeter:
    """Batteries differ by a factor of two in their sag, so each take-off measures it: the drop from rest."""

    def __init__(self) -> None:
        self._loaded: deque[HealthSample] = deque()
        self._resting: float | None = None  # V, until the sag has been measured against it
        self._sag: float | None = None
        self._quiet_samples = 0

    def add(self, sample: HealthSample, *, flipping: bool = False, rate: float = HEALTH_RATE) -> None:
        unquiet = flipping or abs(sample.specific_force[2] / GRAVITY - 1) > _QUIET
        self._quiet_samples = 0 if unquiet else self._quiet_samples + 1
        if flipping:
            self._loaded.clear()
        elif not sample.thrusting:
            self._loaded.clear()
            self._resting, self._sag = sample.battery, None
            # The voltage is read a little late, so the first samples under load may show no sag.
            self._quiet_samples = 0
        elif sample.throttle > LOADED and self._quiet_samples > health_samples(_SETTLING_SECONDS, rate):
            self._loaded.append(sample)
        while len(self._loaded) > health_samples(SECONDS, rate):
            self._loaded.popleft()
        if self._resting is not None and len(self._loaded) >= health_samples(_SAG_SECONDS, rate):
            drop = self._resting - fmean(s.battery for s in self._loaded)
            self._resting, self._sag = None, max(drop, 0.0) / fmean(s.throttle**2 for s in self._loaded)

    def measure(self, controls: Sequence[ControlSample], states: Sequence[StateSample] = ()) -> Hover | None:
        """Over the last moments of flight; None if the motors are not carrying it."""
        if not self._loaded:
            return None
        efforts = list(
            takewhile(
                lambda s: s.t > controls[-1].t - SECONDS and s.phase is not Phase.FLIP, reversed(controls)
            )
        )
        lift, climb = _motion(self._loaded, since(states, self._loaded[0].t - SECONDS))
        return Hover(
            fmean(s.battery for s in self._loaded),
            fmean(s.throttle for s in self._loaded),
            max(lift, 0.1),
            self._sag,
            imbalance_of(efforts) or (0.0, 0.0, 0.0),
            climb,
            _vibration(self._loaded),
        )
