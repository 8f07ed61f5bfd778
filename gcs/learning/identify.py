"""Airframe constants by least squares on the equations of motion.

Every unknown has a prior around the known airframe, and counts as measured only if the data narrows it enough.
The others are then put back and the fit is repeated, so that the constants written are those that were fitted together.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.optimize import least_squares

from gcs.learning.dynamics import LIFT, SETTLING, Stretch, Unknowns, accelerations, rotor_speeds
from gcs.learning.prediction import Miss, band_miss
from gcs.learning.smoothing import DT, lagged, smooth
from gcs.model.airframe import Airframe
from gcs.model.flip import Array

__all__ = ["SETTLING", "Estimate", "Identified", "Stretch", "center_from_torque", "identify"]

SMOOTHING = 0.01  # s
STRIDE = 15  # rows, after which the smoothed residuals are nearly independent
# Real copters meet unexplained torques and thrusts that last 0.2 s. The controller answers them, so they would bias
# the fit. Residuals are whitened by a high-pass that keeps only a share of what is slow; 0.05 undoes a lag of 0.2 s.
_WHITE_BELOW = 0.01  # s, where the IMU's vibration takes over
_FIRST_SHARES = np.array([0.05, 0.05, 0.05, 1.0, 1.0, 0.05])  # sideways, nothing but vibration is missed
_SLOW_SHARES = (0.1, 0.2, 0.5, 1.0)  # for a log that has little of them, and would lose accuracy for nothing
_BLOCK = 8  # rows after thinning, about as long as those torques last
_WHITE_SCATTER = (
    1.2 / _BLOCK
)  # the variance of a block's mean over a row's, for white noise that was smoothed
_LEAST_NOISE = np.array([0.2, 0.2, 0.1, 0.005, 0.005, 0.005])  # rad/s² and m/s², after whitening
# rad/s RMS. About an axis that turns less, the motors mostly answer noise, and a fit would find the controller.
_TURNING = 0.15
_FOLD_SECONDS = 0.6
_LEAST_LAG_DEVIATION = 0.002  # s, by an RPM deck: real rotors are not quite of first order

# For each unknown, its prior's deviation and the largest that counts as a measurement.
_PRIOR, _MEASURED = (
    Unknowns(*column)
    for column in zip(
        *{
            "lag": (0.05, 0.008),
            "delay": (0.01, 0.0015),
            "scale": (0.3, 0.03),
            "slope": (0.3, 0.03),
            "bend": (0.15, 0.06),
            "twist": (0.1, 0.09),
            "center_x": (0.005, 0.0005),
            "center_y": (0.005, 0.0005),
            "inertia_x": (8e-6, 2e-6),
            "inertia_y": (8e-6, 2e-6),
            "inertia_z": (12e-6, 3e-6),
            "aero_x": (5e-4, 8e-5),
            "aero_y": (5e-4, 8e-5),
            "drag": (0.3, 0.03),
            "middle": (0.0, math.inf),
            "imu_height": (0.005, math.inf),
            "product_xy": (1e-6, math.inf),
            "product_xz": (1e-6, math.inf),
            "product_yz": (1e-6, math.inf),
            "yaw_torque": (5e-4, math.inf),
            "rotor_inertia": (5e-5, math.inf),
            "climb_drag": (0.2, math.inf),
        }.values(),
        strict=True,
    )
)


class Estimate(NamedTuple):
    value: float
    deviation: float  # one σ, by the fit alone


@dataclass(frozen=True)
class Identified:
    """None where the data did not show it."""

    motor_lag: Estimate | None = None
    motor_delay: Estimate | None = None  # all of the delay beyond the known airframe's IMU delay
    center_x: Estimate | None = None
    center_y: Estimate | None = None
    inertia_scale: Estimate | None = None  # about x and y as far as shown, against the known airframe's
    thrust_scale: Estimate | None = None  # near hover, against the known airframe's curve
    thrust_curve: tuple[float, ...] | None = None
    lift_error: float | None = None  # N, the RMS of what the fit leaves
    inertia_x: Estimate | None = None
    inertia_y: Estimate | None = None
    inertia_z: Estimate | None = None
    aero_x: Estimate | None = None
    aero_y: Estimate | None = None
    drag: Estimate | None = None
    held_out: dict[str, Miss] = field(default_factory=dict)  # by two fits, each predicting the other's rows
    fitted: dict[str, Miss] = field(default_factory=dict)  # by the fit itself, about the axes that turned


def _thinned(values: Array) -> Array:
    rows = values[round(SETTLING / DT) :: STRIDE]
    return rows[np.isfinite(rows).all(axis=1)]


def _whitened(stretch: Stretch, known: Airframe, u: Unknowns, slow_share: Array | float) -> Array:
    misses = np.subtract(*accelerations(stretch, known, u))
    return _thinned(smooth(misses - (1 - slow_share) * lagged(misses, _WHITE_BELOW, misses[0]), SMOOTHING))


def _slow_shares(stretches: Sequence[Stretch], known: Airframe, u: Unknowns) -> Array:
    """For each channel, the largest with which the means of blocks scatter no more than those of white noise."""
    chosen = _FIRST_SHARES.copy()
    for share in _SLOW_SHARES:
        rows = np.concatenate([_whitened(stretch, known, u, share) for stretch in stretches])
        scatter = np.mean(uniform_filter1d(rows, _BLOCK, axis=0) ** 2, axis=0)
        chosen[(scatter <= _WHITE_SCATTER * np.mean(rows**2, axis=0)) & (chosen < share)] = share
    return chosen


def _quiet_axes(stretch: Stretch) -> NDArray[np.bool_]:
    return np.nanstd(smooth(stretch.rate, 0.05), axis=0) < _TURNING


def _misses_of(
    stretch: Stretch, known: Airframe, start: Unknowns, shares: Array
) -> Callable[[Unknowns], Array]:
    """Whitened. About a quiet axis only their mean depends on the unknowns."""
    quiet = np.flatnonzero(_quiet_axes(stretch))
    at_start = _whitened(stretch, known, start, shares)[:, quiet]

    def misses(u: Unknowns) -> Array:
        rows = _whitened(stretch, known, u, shares)
        rows[:, quiet] = at_start + (rows[:, quiet] - at_start).mean(axis=0)
        return rows

    return misses


def deviations_of(jacobian: Array) -> Array:
    return np.sqrt(np.diag(np.linalg.inv(jacobian.T @ jacobian)))


def _lag_from_rpm(stretches: Sequence[Stretch], known: Airframe) -> Estimate | None:
    """Measured speeds are a straight line in the lagged volts, for each motor."""
    pairs = [
        (stretch.volts[:, [motor]], _thinned(smooth(rpm[:, None], SMOOTHING))[:, 0])
        for stretch in stretches
        for motor, rpm in enumerate(() if stretch.rpm is None else stretch.rpm.T)
        if np.isfinite(rpm).all()
    ]
    if not pairs:
        return None

    def misses(timing: Array) -> Array:
        parts = []
        for volts, rpm in pairs:
            speed = _thinned(smooth(rotor_speeds(volts, *timing), SMOOTHING))
            line = np.column_stack([speed, np.ones(len(speed))])
            parts.append(line @ np.linalg.lstsq(line, rpm)[0] - rpm)
        return np.concatenate(parts)

    prior, start = np.array([_PRIOR.lag, _PRIOR.delay]), np.array([max(known.motor_lag, 0.02), 0.004])
    fit = least_squares(misses, start, bounds=([0.004, 0], [0.5, 0.02]), x_scale=prior)
    if not np.std(fit.fun) < 0.7 * np.mean([rpm.std() for _, rpm in pairs]):  # speeds that never changed
        return None
    deviation = deviations_of(np.vstack([fit.jac / np.std(fit.fun), np.diag(1 / prior)]))[0]
    return Estimate(float(fit.x[0]), max(float(deviation), _LEAST_LAG_DEVIATION))


def _solve(
    rows: Callable[[Unknowns], Array], start: Unknowns, prior: Array, guess: Unknowns, passes: int
) -> tuple[Unknowns, Array]:
    """The values, and their information matrix in units of the priors. An unknown with a prior of 0 keeps its start."""
    free: NDArray[np.bool_] = prior > 0

    def unknowns(step: Array) -> Unknowns:
        values = np.array(start)
        values[free] += step * prior[free]
        return Unknowns(*values.tolist())

    def weighted(step: Array, noise: Array) -> Array:
        return np.append(rows(unknowns(step)) / noise, step)

    step = np.subtract(guess, start)[free] / prior[free]
    for _ in range(passes):  # each with the noise that the last one left
        noise = np.maximum(np.sqrt(np.mean(rows(unknowns(step)) ** 2, axis=0)), _LEAST_NOISE)
        fit = least_squares(
            weighted, step, loss="soft_l1", f_scale=3.0, ftol=1e-4, max_nfev=25, args=(noise,)
        )
        step = fit.x
    jacobian, information = least_squares(weighted, step, max_nfev=1, args=(noise,)).jac, np.eye(len(prior))
    information[np.ix_(free, free)] = jacobian.T @ jacobian
    return unknowns(step), information


def _shown(information: Array, prior: Unknowns) -> Unknowns:
    """The deviations; infinite for what the data does not show.

    The least known is given up first. That can make another known, as the inertia is for a given slope of the thrust.
    """
    limits = np.array(_MEASURED._replace(scale=_MEASURED.scale * prior.scale / _PRIOR.scale))
    kept = np.array(prior) > 0
    while True:
        deviations = np.zeros(len(prior))
        deviations[kept] = np.sqrt(np.diag(np.linalg.inv(information[np.ix_(kept, kept)])))
        deviations *= prior
        if (deviations <= limits).all():
            return Unknowns(*np.where(kept, deviations, math.inf).tolist())
        kept[np.argmax(deviations / limits)] = False


def _start(stretches: Sequence[Stretch], known: Airframe) -> tuple[Unknowns, Unknowns]:
    """The middle of the priors, and their deviations. The thrust's scale may be far from 1, and is plain to see."""
    middle = float(np.median(np.concatenate([stretch.volts.mean(axis=1) for stretch in stretches])))
    start = Unknowns.of(known, middle)._replace(lag=max(known.motor_lag, 0.02))
    felt, modelled = np.sum([np.sum(accelerations(one, known, start), axis=1) for one in stretches], axis=0)[
        :, LIFT
    ]
    scale = float(np.clip(felt / max(modelled, 1e-9), 0.1, 10))
    quiet = np.all([_quiet_axes(stretch) for stretch in stretches], axis=0)
    unseen = {f"inertia_{axis}": 0.0 for axis, still in zip("xyz", quiet, strict=True) if still}
    return start._replace(scale=scale), _PRIOR._replace(scale=_PRIOR.scale * scale, **unseen)


def _held_out(
    stretches: Sequence[Stretch], known: Airframe, refit: Callable[[int], Unknowns]
) -> dict[str, Miss]:
    pairs = []
    fits = [Unknowns(*refit(fold)[: Unknowns._fields.index("imu_height")]) for fold in (0, 1)]
    for stretch in stretches:
        (measured, by_first), (_, by_second) = (accelerations(stretch, known, u) for u in fits)
        second = _fold(np.arange(len(measured)) - round(SETTLING / DT)) == 1
        pairs += [(measured, by_first, second), (measured, by_second, ~second)]
    return band_miss(pairs)


def _fold(rows: NDArray[np.intp]) -> NDArray[np.intp]:
    return rows // round(_FOLD_SECONDS / DT) % 2


def identify(stretches: Sequence[Stretch], known: Airframe) -> Identified:
    """The mass is taken as known: flight shows only thrust over mass. So is the yaw ratio, for the inertia about z."""
    start, prior = _start(stretches, known)
    by_stretch = [_misses_of(stretch, known, start, _FIRST_SHARES) for stretch in stretches]

    def rows(u: Unknowns, fold: int | None = None) -> Array:
        parts = (misses(u) for misses in by_stretch)
        return np.concatenate(
            [part if fold is None else part[_fold(np.arange(len(part)) * STRIDE) == fold] for part in parts]
        )

    by_rpm = _lag_from_rpm(stretches, known)
    if by_rpm:  # measured outright, so the fit may not trade it for another
        start, prior = start._replace(lag=by_rpm.value), prior._replace(lag=1e-6)
    found, _ = _solve(rows, start, np.array(prior), start, passes=1)
    shares = _slow_shares(stretches, known, found)
    by_stretch = [_misses_of(stretch, known, found, shares) for stretch in stretches]
    found, information = _solve(rows, start, np.array(prior), found, passes=1)
    deviations = _shown(information, prior)
    kept = np.where(np.isfinite(deviations), prior, 0.0)
    start = Unknowns(*np.where(kept > 0, start, Unknowns.of(known, start.middle)).tolist())
    found, _ = _solve(rows, start, kept, found, passes=1)

    def measured(name: str) -> Estimate | None:
        deviation = getattr(deviations, name)
        return Estimate(getattr(found, name), deviation) if deviation < math.inf else None

    curve, (x, y) = found.curve(known), (measured("inertia_x"), measured("inertia_y"))
    scales = [np.divide(one, old) for one, old in zip((x, y), known.inertia, strict=False) if one]
    lift = np.concatenate(
        [_thinned(smooth(np.subtract(*accelerations(one, known, found)), SMOOTHING)) for one in stretches]
    )[:, LIFT]
    fitted = band_miss((*accelerations(one, known, found), True) for one in stretches)
    two_folds = len(rows(found, 1)) > 0
    return Identified(
        motor_lag=by_rpm or measured("lag"),
        motor_delay=measured("delay"),
        inertia_scale=Estimate(*np.mean(scales, axis=0).tolist()) if scales else None,
        thrust_scale=measured("scale"),
        thrust_curve=measured("scale") and tuple(np.pad(curve.coef, (0, 4))[:4].tolist()),
        lift_error=known.mass * float(np.sqrt(np.mean(lift**2))),
        held_out=_held_out(
            stretches, known, lambda fold: _solve(lambda u: rows(u, fold), start, kept, found, 1)[0]
        )
        if two_folds
        else {},
        fitted={
            axis: fitted[axis]
            for axis, turned in (("roll", prior.inertia_x), ("pitch", prior.inertia_y))
            if turned
        },
        center_x=measured("center_x"),
        center_y=measured("center_y"),
        inertia_x=x,
        inertia_y=y,
        inertia_z=measured("inertia_z"),
        aero_x=measured("aero_x"),
        aero_y=measured("aero_y"),
        drag=measured("drag"),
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
