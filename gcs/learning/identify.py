"""Airframe constants from motor voltages and the IMU, by least squares on the equations of motion.

Each rotor's speed follows its voltage with a delay and a first-order lag, and the thrust curve turns speeds
into forces. Their sum must explain the accelerometer, and their moments the gyro. Every unknown has a prior
around the known airframe, and counts as measured only if the data narrows that prior. The air's moment is taken
as that airframe gives it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from scipy.optimize import least_squares

from gcs.learning.smoothing import DT, lagged, smooth, smooth_slope
from gcs.model.airframe import Airframe
from gcs.model.flip import Array

SETTLING = 0.3  # s at the start of a stretch, in which the rotors' speeds are still unknown
SMOOTHING = 0.01  # s
STRIDE = 15  # rows, after which the smoothed residuals are nearly independent
_HOLD = 0.001  # s: on average, a logged voltage was set this long before the motor saw the last of it
_SIGNS = np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]])  # each motor's roll and pitch torque
_MIDDLE_VOLTS, _MIDDLE_THRUST = 2.5, 0.08  # about a rotor's hover
_HOVER_VOLTS = 2.55  # the rotor speed for which an airframe gives the air's moment
_NARROWED = 0.1  # of the prior's deviation
_TURNING = 50.0  # rad/s²: gentler motion is mostly gyro noise and the controller's answer to it
_LEAST_NOISE = np.array([1e-3, 1e-5, 1e-5])  # N, N m, N m


@dataclass(frozen=True, eq=False)
class Stretch:
    """Unbroken flight in rows 2 ms apart, with the sensors' filter delays taken out."""

    volts: Array  # (n, 4)
    rate: Array  # (n, 3)
    lift: Array  # m/s², the accelerometer's z
    climb: Array  # m/s, along the body's z
    rpm: Array | None = None  # (n, 4)
    slip: Array | None = None  # (n, 2), m/s along the body's x and y


class Estimate(NamedTuple):
    value: float
    deviation: float  # one σ, by the fit alone


@dataclass(frozen=True)
class Identified:
    """None where the data did not show it."""

    motor_lag: Estimate | None = None
    motor_delay: Estimate | None = None
    center_x: Estimate | None = None
    center_y: Estimate | None = None
    inertia_scale: Estimate | None = None
    thrust_scale: Estimate | None = None  # near hover, against the known airframe's curve
    thrust_curve: tuple[float, ...] | None = None
    lift_error: float | None = None  # N, the RMS of what the fit leaves


class _Unknowns(NamedTuple):
    lag: float
    delay: float
    scale: float  # the thrust curve's, and then its change in slope, curvature and third derivative
    slope: float
    bend: float
    twist: float
    center_x: float
    center_y: float
    inertia: float  # a factor
    # Only so that they do not bias the others.
    drag: float  # a constant; letting it grow with the rotors' speed moves the thrust curve by under 1 %
    imu_height: float  # m above the centre of mass
    product_xy: float  # kg m², products of inertia
    product_xz: float
    product_yz: float


_PRIOR = np.array(
    _Unknowns(0.05, 0.01, 0.3, 0.15, 0.15, 0.1, 0.005, 0.005, 0.4, 0.3, 0.005, 1e-6, 1e-6, 1e-6)
)


def _speeds(volts: Array, lag: float, delay: float) -> Array:
    """In the volts that would hold each speed."""
    t = np.arange(len(volts)) * DT
    speeds = lagged(volts, lag, volts[: round(SETTLING / DT)].mean(axis=0))
    return np.column_stack([np.interp(t - delay - _HOLD, t, speed) for speed in speeds.T])


def _thinned(values: Array) -> Array:
    rows = values[round(SETTLING / DT) :: STRIDE]
    return rows[np.isfinite(rows).all(axis=1)]


def _curve(known: Airframe, u: _Unknowns) -> Polynomial:
    change = Polynomial([0, u.slope, u.bend, u.twist])(Polynomial([-1, 1 / _MIDDLE_VOLTS]))
    return u.scale * Polynomial(known.thrust_curve) + _MIDDLE_THRUST * change


def _imbalance(stretch: Stretch, known: Airframe, curve: Polynomial, u: _Unknowns) -> Array:
    """Rows of unexplained lift, roll torque and pitch torque."""
    speeds = _speeds(stretch.volts, u.lag, u.delay)
    forces, spin = np.maximum(curve(speeds), 0), speeds.mean(axis=1) / _HOVER_VOLTS
    thrust, rate = forces.sum(axis=1), stretch.rate
    turning = np.gradient(rate, DT, axis=0)
    inertia = np.diag(known.inertia) * u.inertia
    inertia[[0, 0, 1], [1, 2, 2]] = inertia[[1, 2, 2], [0, 0, 1]] = u.product_xy, u.product_xz, u.product_yz
    moment = (turning @ inertia + np.cross(rate, rate @ inertia))[:, :2]
    torque = known.lever * forces @ _SIGNS + np.outer(thrust, (-u.center_y, u.center_x))
    if stretch.slip is not None:
        kx, ky = known.aero_moment
        torque += spin[:, None] * stretch.slip[:, ::-1] * (kx, -ky)
    imu = np.array([-u.center_x, -u.center_y, u.imu_height])
    swing = (np.cross(turning, imu) + np.cross(rate, np.cross(rate, imu)))[:, 2]
    lift = known.mass * (stretch.lift - swing + u.drag * stretch.climb)
    return _thinned(smooth(np.column_stack([lift - thrust, moment - torque]), SMOOTHING))


def _deviations(jacobian: Array) -> Array:
    return np.sqrt(np.diag(np.linalg.inv(jacobian.T @ jacobian)))


def _from_rpm(stretches: Sequence[Stretch], known: Airframe) -> tuple[Estimate, Estimate] | None:
    """Lag and delay from measured speeds, which are a straight line in the lagged volts for each motor."""
    pairs = [(stretch.volts, stretch.rpm) for stretch in stretches if stretch.rpm is not None]
    if not pairs:
        return None
    measured = np.concatenate([_thinned(smooth(rpm, SMOOTHING)) for _, rpm in pairs])

    def misses(timing: Array) -> Array:
        speeds = np.concatenate([_thinned(smooth(_speeds(volts, *timing), SMOOTHING)) for volts, _ in pairs])
        lines = (np.column_stack([speed, np.ones(len(speed))]) for speed in speeds.T)
        return np.concatenate(
            [line @ np.linalg.lstsq(line, rpm)[0] - rpm for line, rpm in zip(lines, measured.T, strict=True)]
        )

    start = np.array([max(known.motor_lag, 0.02), 0.004])
    fit = least_squares(misses, start, bounds=([0.004, 0], [0.5, 0.02]), x_scale=_PRIOR[:2])
    if not np.std(fit.fun) < 0.7 * measured.std(axis=0).mean():  # no deck, or speeds that never changed
        return None
    deviations = _deviations(np.vstack([fit.jac / np.std(fit.fun), np.diag(1 / _PRIOR[:2])]))
    return Estimate(fit.x[0], deviations[0]), Estimate(fit.x[1], deviations[1])


def identify(stretches: Sequence[Stretch], known: Airframe) -> Identified:
    """The mass is taken as known: flight shows only thrust over mass."""
    x, y, _ = known.center_of_mass
    start = _Unknowns(
        max(known.motor_lag, 0.02), known.motor_delay, 1, 0, 0, 0, x, y, 1, known.drag, *[0] * 4
    )
    prior = _PRIOR.copy()
    if timing := _from_rpm(stretches, known):
        start = start._replace(lag=timing[0].value, delay=timing[1].value)
        prior[:2] = 1e-6
    turning = np.concatenate(
        [_thinned(smooth_slope(stretch.rate[:, :2], SMOOTHING)) for stretch in stretches]
    )
    agile = bool(np.abs(turning).max() > _TURNING)
    if not agile:  # gentle flight shows only the sum of lag and delay
        prior[1] = 1e-6

    def imbalance(step: Array) -> Array:
        u = _Unknowns(*(np.array(start) + step * prior))
        curve = _curve(known, u)
        return np.concatenate([_imbalance(stretch, known, curve, u) for stretch in stretches])

    def weighted(step: Array, noise: Array) -> Array:
        rows = imbalance(step)
        if not agile:  # then the moments say where the centre of mass is, and nothing else
            rows[:, 1:] = rows[:, 1:].mean(axis=0)
        return np.append(rows / noise, step)

    step, noise = np.zeros(len(prior)), 10 * _LEAST_NOISE
    for _ in range(2):  # the second time with the noise that the first left
        fit = least_squares(
            weighted, step, loss="soft_l1", f_scale=3.0, ftol=1e-5, max_nfev=40, args=(noise,)
        )
        step, left = fit.x, np.sqrt(np.mean(imbalance(fit.x) ** 2, axis=0))
        noise = np.maximum(left, _LEAST_NOISE)
    found = _Unknowns(*(np.array(start) + step * prior).tolist())
    jacobian = least_squares(weighted, step, max_nfev=1, args=(noise,)).jac
    deviations = dict(zip(_Unknowns._fields, (_deviations(jacobian) * prior).tolist(), strict=True))
    if timing:
        deviations |= {"lag": timing[0].deviation, "delay": timing[1].deviation}

    def measured(name: str) -> Estimate | None:
        narrowed = deviations[name] < _NARROWED * _PRIOR[_Unknowns._fields.index(name)]
        return Estimate(getattr(found, name), deviations[name]) if narrowed else None

    # The curve's shape shows only where the rotors ran through their range.
    curve = _curve(known, found if agile else found._replace(slope=0, bend=0, twist=0))
    return Identified(
        measured("lag"),
        measured("delay") if agile or timing else None,
        measured("center_x"),
        measured("center_y"),
        measured("inertia") if agile else None,
        measured("scale"),
        tuple(np.pad(curve.coef, (0, 4))[:4].tolist()) if measured("scale") else None,
        float(left[0]),
    )


def center_from_torque(known: Airframe, thrust: Array, residual: Array) -> Identified:
    """Where no voltages were logged: the torque that the on-board model missed is an offset times thrust."""
    thrust, residual = thrust[::STRIDE], residual[::STRIDE]
    levers = thrust @ residual / (thrust @ thrust)
    roll, pitch = np.std(residual - np.outer(thrust, levers), axis=0) / math.sqrt(thrust @ thrust)
    x, y, _ = known.center_of_mass
    return Identified(
        center_x=Estimate(float(x + levers[1]), float(pitch)),
        center_y=Estimate(float(y - levers[0]), float(roll)),
    )
