"""Puts an SD file on a run's timeline, and so tells whether it belongs to that run at all.

The radio and the deck log one estimate, so in the same flight they agree in position and in the gyro's noise.
The deck's timer and the radio's tick share a crystal, so their ratio is exactly 84/85 or 1. Each ratio is tried,
the offset is fitted to the positions, and the closest fit wins.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gcs.logs import arrays
from gcs.logs.clock import WRAP_SECONDS, Boot
from gcs.logs.sd.clock import TIMER_RATE
from gcs.model.flip import Array
from gcs.model.track import Track

MAX_MISMATCH = 0.01  # m, for nine samples in ten
MIN_SHARED_ROWS = 10
SAME_RATE = 0.002  # rad/s, two counts of the log
# The deck's microsecond timer and the radio's tick are separate counters, started at about the same time.
MAX_TIMER_OFFSET = 0.1  # s
# A track's times rest on what its file alone shows of the timer, which may be wrong either way.
_STRETCHES = (1.0, TIMER_RATE, 1 / TIMER_RATE)
_REACH = 0.03  # s; the slow rows are 50 ms apart
_FIT_STEPS = 6
_LEAST_TRAVEL = 0.05  # m in the shared rows, since any two flights agree while the copter stands on its spot
_SEARCH_STEP, _SEARCH_ROWS, _SEARCH_PLACES = 0.05, 100, 10
_NOISE_REACH = 0.0025  # s; the fast rows are 4 ms apart at most
_MIN_NOISE_ROWS = 60
_SAME_NOISE = 0.5  # correlation; one flight gives 0.8 or more, and two give about 0


class _Fit(NamedTuple):
    track: Track
    shift: float  # s, from the first guess
    distances: Array  # m, from each radio sample that the file covers


def place(sd: Track, radio: Track, boots: list[Boot]) -> tuple[Track, float] | None:
    """The SD track on the radio track's clock and their mismatch in metres; None for different flights."""
    timed = [replace(sd, t=sd.t * stretch, velocity=sd.velocity / stretch) for stretch in _STRETCHES]
    choices = [(track, boot) for track in timed for boot in boots]
    fits = [
        fit
        for track, boot in choices
        for fit in _fits(track, radio, _by_the_tick(track, boot))
        if abs(fit.shift) < MAX_TIMER_OFFSET and same_gyro_noise(fit.track, radio)
    ]
    # The param `usec.reset` zeroes the timer alone. With no word from the clocks, the noise has to prove it.
    fits = fits or [
        fit
        for track, boot in choices
        for fit in _fits(track, radio, _by_the_path(track, radio, boot))
        if (_noise_correlation(fit.track, radio) or 0.0) >= _SAME_NOISE
    ]
    best = min(fits, key=lambda fit: float(fit.distances.mean()), default=None)
    return None if best is None else (best.track, _mismatch(best.distances))


def _by_the_tick(sd: Track, boot: Boot) -> list[Array]:
    """The rows' times if the timer began with the tick, which has wrapped some unknown number of times."""
    fewest = max(0, math.ceil((sd.t[0] - boot.last) / WRAP_SECONDS))
    most = math.floor((sd.t[-1] - boot.first) / WRAP_SECONDS)
    return [boot.ours(sd.t - wraps * WRAP_SECONDS) for wraps in range(fewest, min(most, fewest + 2) + 1)]


def _by_the_path(sd: Track, radio: Track, boot: Boot) -> list[Array]:
    """The rows' times at the few places in the boot where the radio's path is most like the file's."""
    shifts = np.arange(boot.first - sd.t[-1], boot.last - sd.t[0], _SEARCH_STEP)
    apart = np.zeros(len(shifts))
    for row in np.linspace(0, len(sd.t) - 1, _SEARCH_ROWS).astype(int):
        heard = arrays.resample(boot.ours(sd.t[row] + shifts), radio.t, radio.position)
        apart += np.linalg.norm(heard - sd.position[row], axis=1)
    dips = 1 + np.flatnonzero((apart[1:-1] < apart[:-2]) & (apart[1:-1] <= apart[2:]))
    return [boot.ours(sd.t + shifts[dip]) for dip in dips[np.argsort(apart[dips])[:_SEARCH_PLACES]]]


def _fits(sd: Track, radio: Track, guesses: list[Array]) -> Iterator[_Fit]:
    """Moves each guess at the rows' times to where the positions agree best, and keeps it if they do agree."""
    motion = np.hstack([sd.position, sd.velocity])
    least_travel = min(_LEAST_TRAVEL, _travel(sd.position) / 2)
    for t in guesses:
        near = slice(*np.searchsorted(radio.t, [t[0] - MAX_TIMER_OFFSET, t[-1] + MAX_TIMER_OFFSET]))
        shift = step = 0.0
        for _ in range(_FIT_STEPS):  # Gauss-Newton
            shift += step
            logged = arrays.resample_within(radio.t[near], t + shift, motion, _REACH)
            ahead = logged[:, :3] - radio.position[near]
            shared = np.isfinite(ahead).all(axis=1)
            ahead, velocity = ahead[shared], logged[shared, 3:]
            # The 1 (m/s)² keeps a copter that hardly moved where the guess put it.
            step = float(np.sum(ahead * velocity) / (np.sum(velocity**2) + 1.0))
        distances = np.linalg.norm(ahead, axis=1)
        if _mismatch(distances) <= MAX_MISMATCH and _travel(logged[shared, :3]) >= least_travel:
            yield _Fit(replace(sd, t=t + shift), shift, distances)


def _travel(positions: Array) -> float:
    return float(np.ptp(positions, axis=0).max())


def _mismatch(distances: Array) -> float:
    return float(np.quantile(distances, 0.9)) if len(distances) >= MIN_SHARED_ROWS else math.inf


def same_gyro_noise(sd: Track, radio: Track) -> bool:
    """Tells apart flights that agree in clock and position, as two dry runs of one mission do.

    True where there is too little noise to compare.
    """
    correlation = _noise_correlation(sd, radio)
    return correlation is None or correlation >= _SAME_NOISE


def _noise_correlation(sd: Track, radio: Track) -> float | None:
    """The deck's fast rows follow the noise of the yaw rate."""
    logged = arrays.resample_within(radio.t, sd.t, sd.rate[:, 2], _NOISE_REACH)
    # Second differences leave out the smooth motion, which two flights of one mission share.
    noise = np.diff([logged, radio.rate[:, 2]], n=2)
    noise = noise[:, np.isfinite(noise).all(axis=0)]
    if noise.shape[1] < _MIN_NOISE_ROWS or (usual := np.median(np.abs(noise[1]))) <= SAME_RATE:
        return None
    ours, theirs = np.clip(noise, -3 * usual, 3 * usual)  # so that no jolt outweighs the rest
    return float(ours @ theirs / max(np.linalg.norm(ours) * np.linalg.norm(theirs), 1e-12))
