"""The controller's gains: derived from the airframe, and checked for stability with its motor lag."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from gcs.errors import Refused
from gcs.model.airframe import Airframe, Gains, SomeGains
from gcs.model.figures import beside

_LEAD = 6  # how much harder than needed the motors are driven; more would mostly amplify gyro noise
_SHORTEST_LAG = 0.008  # s, for the same reason
_HOLD = 0.001  # s: on average, a 500 Hz output is this late
_LEAST_DAMPING = 0.05
_ATTITUDE_BOUND = 0.2  # the proof's α: the sine of the largest attitude error


@dataclass(frozen=True)
class Tuning:
    gains: Gains
    residual_lag: float  # s: what is left of the motor lag when the motors are led
    look_ahead: float  # s by which the feed-forward is read early
    trim_rate: float  # 1/s³
    c1: float  # the robust terms' constants, inside the bounds of the paper's proof
    c2: float


def tune(airframe: Airframe, changes: SomeGains | None = None) -> Tuning:
    """Refuses gains with which the copter would not be stable. `changes` are a flip's own."""
    residual_lag = max(airframe.motor_lag / _LEAD, _SHORTEST_LAG)
    lag, delay = (0.0 if airframe.ideal else residual_lag), airframe.motor_delay + _HOLD
    gains = airframe.gains or SomeGains()
    if isinstance(gains, SomeGains):
        gains = gains.over(_derive(airframe, residual_lag + delay))
    gains = changes.over(gains) if changes else gains
    trim_rate = 0.2 * gains.k_r * gains.k_v / airframe.mass**2
    if cause := _instability(airframe, gains, trim_rate, lag, delay + airframe.imu_delay):
        owner = "this flip" if changes else f"the airframe '{airframe.name}'"
        raise Refused(f"the gains of {owner} are unstable: {cause}")
    return Tuning(
        gains,
        residual_lag,
        lag + delay,
        trim_rate,
        _c1_bound(airframe, gains) / 2,
        _c2_bound(airframe, gains) / 2,
    )


def _derive(airframe: Airframe, lag: float) -> Gains:
    inertia, mass = min(airframe.inertia[:2]), airframe.mass
    turning = min(0.45 / lag, 28.0)  # rad/s, the natural frequencies of the two loops
    moving = turning / 6.6
    return Gains(
        k_r=mass * moving**2,
        k_v=1.5 * mass * moving,
        k_attitude=inertia * turning**2,
        k_omega=1.9 * inertia * turning,
    )


def _damping(characteristic: Polynomial) -> float:
    roots = characteristic.roots()
    return float((-roots.real / np.abs(roots)).min())


def _instability(airframe: Airframe, gains: Gains, trim_rate: float, lag: float, delay: float) -> str | None:
    ratio = gains.k_omega / gains.k_attitude
    if ratio <= lag + delay:
        return (
            f"k_omega / k_attitude is {ratio * 1000:.0f} ms "
            f"and must exceed the {(lag + delay) * 1000:.0f} ms by which its motors lag, even when led"
        )
    s = Polynomial([0, 1])
    # The motors, with the delay as a second-order Padé fraction.
    numerator, denominator = (1 + sign * delay * s / 2 + (delay * s) ** 2 / 12 for sign in (-1, 1))
    denominator *= 1 + lag * s
    position = trim_rate + (gains.k_r * s + gains.k_v * s**2) / airframe.mass
    for inertia in airframe.inertia[:2]:
        attitude = inertia * s**2 * denominator + (gains.k_attitude + gains.k_omega * s) * numerator
        loops = {
            "attitude": (attitude, "k_attitude and k_omega"),
            "position": (s**3 * attitude + gains.k_attitude * numerator * position, "k_r and k_v"),
        }
        for name, (characteristic, culprits) in loops.items():
            if (damping := _damping(characteristic)) < _LEAST_DAMPING:
                return (
                    f"with the motors' lag the {name} loop "
                    f"has a damping of {beside(damping, _LEAST_DAMPING)}, limit {_LEAST_DAMPING}; "
                    f"change {culprits}, or leave gains out"
                )
    return None


def _c1_bound(airframe: Airframe, gains: Gains) -> float:
    """Below it, the translational Lyapunov function is positive and its derivative negative."""
    mass, k_r, k_v, less, more = airframe.mass, gains.k_r, gains.k_v, 1 - _ATTITUDE_BOUND, 1 + _ATTITUDE_BOUND
    return min(
        4 * mass * k_r * k_v * less**2 / ((k_v * more) ** 2 + 4 * mass * k_r * less), math.sqrt(k_r * mass)
    )


def _c2_bound(airframe: Airframe, gains: Gains) -> float:
    """Below it, the paper's W₂ is positive definite."""
    least, most, k_r, k_w = min(airframe.inertia), max(airframe.inertia), gains.k_attitude, gains.k_omega
    return min(4 * k_w * k_r * least**2 / (k_w**2 * most + 4 * k_r * least**2), math.sqrt(k_r * least))
