"""How well an airframe predicts what the IMU read, from the motors' voltages."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import butter, sosfiltfilt

from gcs.learning.dynamics import PITCH, ROLL, SETTLING, Stretch, Unknowns, accelerations
from gcs.learning.smoothing import DT
from gcs.model.airframe import Airframe
from gcs.model.flip import Array

# Hz. Below it a feedback loop's commands mostly cancel slow disturbances; above it the IMU reads vibration.
BAND = (3.0, 15.0)
_AXES = {"roll": ROLL, "pitch": PITCH}
_END = 0.1  # s of a stretch, in which the filter rings


class Miss(NamedTuple):
    """RMS within the band, in rad/s²."""

    measured: float
    error: float


def band_miss(parts: Iterable[tuple[Array, Array, NDArray[np.bool_] | bool]]) -> dict[str, Miss]:
    """Each part is a stretch's accelerations as measured and as predicted, and the rows that count."""
    sections, kept = butter(4, BAND, "bandpass", fs=1 / DT, output="sos"), []
    for measured, predicted, counts in parts:
        rows = np.arange(len(measured))
        inside = counts & (rows >= SETTLING / DT) & (rows < len(rows) - _END / DT)
        kept.append(sosfiltfilt(sections, np.stack([measured, measured - predicted], axis=1), axis=0)[inside])
    signal, error = np.sqrt(np.mean(np.concatenate(kept) ** 2, axis=0))
    return {name: Miss(float(signal[column]), float(error[column])) for name, column in _AXES.items()}


def predict(stretches: Sequence[Stretch], airframe: Airframe) -> dict[str, Miss]:
    """The stretches must have been read with this airframe's IMU delay."""
    return band_miss((*accelerations(one, airframe, Unknowns.of(airframe)), True) for one in stretches)
