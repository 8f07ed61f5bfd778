"""The seventh-order polynomial along which the firmware's planner moves from rest to rest."""

from gcs.model.flip import Array

PEAK_SPEED, PEAK_ACCELERATION = 2.1875, 7.513  # for 1 m in 1 s


def progress(share: Array) -> Array:
    """The share of the way that is behind it, after this share of the time."""
    return share**4 * (35 - 84 * share + 70 * share**2 - 20 * share**3)
