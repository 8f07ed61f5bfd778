"""Puts an SD file on a run's timeline, and so tells whether it belongs to that run at all."""

import math
from dataclasses import replace

import numpy as np

from gcs.logs import arrays
from gcs.logs.clock import WRAP_SECONDS, Boot
from gcs.model.flip import Array
from gcs.model.track import Track

# The radio and the deck log one estimate, so in the same flight they agree to the millimetre.
MAX_MISMATCH = 0.01  # m, for nine samples in ten
MIN_SHARED_ROWS = 10
SAME_RATE = 0.002  # rad/s, two counts of the log
# The deck's microsecond timer and the radio's tick are separate counters, started at about the same time.
MAX_TIMER_OFFSET = 0.1  # s


def place(sd: Track, radio: Track, boots: list[Boot]) -> tuple[Track, float] | None:
    """The SD track on the radio track's clock and their mismatch in metres; None for different flights."""
    fits = []
    for boot in boots:
        # The radio's tick has wrapped some unknown number of times; the deck's time has not.
        fewest = max(0, math.ceil((sd.t[0] - boot.last) / WRAP_SECONDS))
        most = math.floor((sd.t[-1] - boot.first) / WRAP_SECONDS)
        for wraps in range(fewest, min(most, fewest + 2) + 1):
            placed = replace(sd, t=boot.ours(sd.t - wraps * WRAP_SECONDS))
            placed = replace(placed, t=placed.t + _timer_offset(placed, radio))
            fits.append((placed, _mismatch(placed, radio)))
    return min((fit for fit in fits if fit[1] <= MAX_MISMATCH), key=lambda fit: fit[1], default=None)


def _flip_starts(track: Track) -> tuple[Array, Array]:
    """For each row in a flip, its time and when that flip began."""
    rows = np.isfinite(track.flip_time)
    return track.t[rows], (track.t - track.flip_time)[rows]


def _timer_offset(sd: Track, radio: Track) -> float:
    """Both sources say when a flip began, which shows how far apart the copter's two counters are."""
    (sd_t, sd_starts), (radio_t, radio_starts) = _flip_starts(sd), _flip_starts(radio)
    if len(sd_t) == 0:
        return 0.0
    offsets = radio_starts - sd_starts[arrays.nearest(radio_t, sd_t)]
    offsets = offsets[np.abs(offsets) < MAX_TIMER_OFFSET]
    return float(np.median(offsets)) if len(offsets) else 0.0


def same_gyro_noise(sd: Track, radio: Track) -> bool:
    """Tells apart flights that agree in clock and position, as two dry runs of one mission do.

    In a flip the deck logs fast enough to follow the gyro's noise, and the yaw rate holds little else. In the
    same flight it matches the radio's far better at the right time than at a wrong one. True without a flip.
    """
    shared = np.isfinite(radio.flip_time) & (np.abs(sd.t[arrays.nearest(radio.t, sd.t)] - radio.t) < 0.002)
    if shared.sum() < MIN_SHARED_ROWS:
        return True

    def difference(lag: float) -> float:
        logged = np.interp(radio.t[shared] + lag, sd.t, sd.rate[:, 2])
        return float(np.median(np.abs(logged - radio.rate[shared, 2])))

    right = min(difference(ms / 1000) for ms in range(-3, 4))
    return right <= max(SAME_RATE, 0.6 * min(difference(-0.03), difference(0.03)))


def _mismatch(sd: Track, radio: Track) -> float:
    logged = arrays.resample_within(radio.t, sd.t, sd.position, reach=0.03)
    distance = np.linalg.norm(logged - radio.position, axis=1)
    distance = distance[np.isfinite(distance)]
    return float(np.quantile(distance, 0.9)) if len(distance) >= MIN_SHARED_ROWS else math.inf
