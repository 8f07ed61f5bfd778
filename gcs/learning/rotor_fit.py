"""What measured RPM shows without the IMU: the motors' lag and delay, and how fast each turns for its volts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from gcs.learning.dynamics import SETTLING, Stretch, rotor_speeds
from gcs.learning.estimates import Estimate, deviations_of
from gcs.learning.smoothing import DT, thinned, whitened
from gcs.logs import foreign
from gcs.model.flip import Array

# The air changes a rotor's speed slowly, and the controller answers. Unwhitened, that adds up to 12 ms to a real lag.
_SLOW_SHARE = 0.05
# s, of the lag and of the delay. The least deviations allow for real rotors, which are not quite of first order.
_START, _PRIOR, _LEAST_DEVIATION = np.array([[0.06, 0.004], [0.05, 0.01], [0.002, 0.0005]])
_BOUNDS = [0.004, 0.0], [0.2, 0.02]
_UNEXPLAINED = 0.6  # of a motor's changes of speed; real ones leave 0.1 to 0.4


class Rotors(NamedTuple):
    lag: Estimate
    delay: Estimate
    # M1 to M4 at equal volts, each over the median of the others. None without sound readings of three motors.
    speeds: tuple[float | None, ...] | None


class _Motor(NamedTuple):
    timing: Array  # the lag and the delay
    deviations: Array
    volts: float  # the mean, as is the next
    rpm: float
    rpm_per_volt: float


def fit_rotors(stretches: Sequence[Stretch]) -> Rotors | None:
    """The mean of the motors whose readings follow their volts; None if there is none."""
    motors = [_fit_motor(stretches, number) for number in range(4)]
    if not (sound := [motor for motor in motors if motor]):
        return None
    timings = np.array([motor.timing for motor in sound])
    scatter = np.hypot(timings.std(axis=0), np.mean([motor.deviations for motor in sound], axis=0))
    deviations = np.maximum(scatter / np.sqrt(len(sound)), _LEAST_DEVIATION)
    lag, delay = map(Estimate, timings.mean(axis=0).tolist(), deviations.tolist())
    return Rotors(lag, delay, _speeds(motors) if len(sound) >= 3 else None)


def _speeds(motors: Sequence[_Motor | None]) -> tuple[float | None, ...]:
    volts = np.mean([motor.volts for motor in motors if motor])
    rpm = np.array([m.rpm + m.rpm_per_volt * (volts - m.volts) if m else np.nan for m in motors])
    return tuple(motor and float(rpm[n] / np.nanmedian(np.delete(rpm, n))) for n, motor in enumerate(motors))


def _fit_motor(stretches: Sequence[Stretch], number: int) -> _Motor | None:
    """Its speed is a straight line in the lagged volts."""
    pieces = [
        (stretch.volts[rows, number : number + 1], stretch.rpm[rows, number : number + 1])
        for stretch in stretches
        if stretch.rpm is not None
        for rows in foreign.stretches(np.isfinite(stretch.rpm[:, number]))
        if (rows.stop - rows.start) * DT >= 2 * SETTLING
    ]
    if not pieces:
        return None

    def changes(parts: Sequence[Array]) -> Array:
        rows = np.concatenate([thinned(whitened(part, _SLOW_SHARE), SETTLING)[:, 0] for part in parts])
        return rows - rows.mean()

    measured = changes([rpm for _, rpm in pieces])

    def line(timing: Array) -> tuple[float, Array]:
        modelled = changes([rotor_speeds(volts, *timing) for volts, _ in pieces])
        slope = float(modelled @ measured) / max(float(modelled @ modelled), 1e-12)
        return slope, slope * modelled - measured

    fit = least_squares(lambda timing: line(timing)[1], _START, bounds=_BOUNDS, x_scale=_PRIOR)
    slope, noise = line(fit.x)[0], max(float(np.std(fit.fun)), 1e-6)
    if not (slope > 0 and noise < _UNEXPLAINED * measured.std()):
        return None
    deviations = deviations_of(np.vstack([fit.jac / noise, np.diag(1 / _PRIOR)]))
    # The lagged volts, or a piece that ends at another speed than it began with would bias the means.
    settled = [np.hstack([rotor_speeds(volts, *fit.x), rpm])[round(SETTLING / DT) :] for volts, rpm in pieces]
    volts, rpm = np.nanmean(np.concatenate(settled), axis=0).tolist()
    return _Motor(fit.x, deviations, volts, rpm, slope)
