"""Array arithmetic that the readers share. Quaternions are rows of x, y, z, w."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gcs.model.flip import Array
from gcs.model.track import Track


def multiply(a: Array, b: Array) -> Array:
    av, aw, bv, bw = a[..., :3], a[..., 3:], b[..., :3], b[..., 3:]
    vector = aw * bv + bw * av + np.cross(av, bv)
    return np.concatenate([vector, aw * bw - np.sum(av * bv, axis=-1, keepdims=True)], axis=-1)


def conjugate(q: Array) -> Array:
    return q * np.array([-1.0, -1.0, -1.0, 1.0])


def rotate(q: Array, v: Array) -> Array:
    twice = 2 * np.cross(q[..., :3], v)
    return v + q[..., 3:] * twice + np.cross(q[..., :3], twice)


def normalised(q: Array) -> Array:
    """Unit quaternions; a row of zeros, as a copter logs before its estimator starts, becomes level."""
    norm = np.linalg.norm(q, axis=-1, keepdims=True)
    return np.where(norm < 1e-6, np.array([0.0, 0.0, 0.0, 1.0]), q / np.maximum(norm, 1e-6))


def continuous(q: Array) -> Array:
    """The same attitudes, with signs chosen so that neighbouring rows are close."""
    flips = np.sum(q[1:] * q[:-1], axis=1) < 0
    return q * np.concatenate([[1.0], np.cumprod(np.where(flips, -1.0, 1.0))])[: len(q), None]


def resample(at: Array, t: Array, values: Array) -> Array:
    """Linear interpolation of each column, held at the ends."""
    if values.ndim == 1:
        return np.interp(at, t, values)
    return np.column_stack([np.interp(at, t, column) for column in values.T])


def nearest(at: Array, t: Array) -> NDArray[np.intp]:
    """For each time in `at`, the closest row of the sorted `t`."""
    return np.searchsorted((t[1:] + t[:-1]) / 2, at)


def resample_within(at: Array, t: Array, values: Array, reach: float) -> Array:
    """Like `resample`, but NaN where no row is within `reach` seconds."""
    if len(t) == 0:
        return np.full((len(at), *values.shape[1:]), np.nan)
    result = resample(at, t, values)
    result[np.abs(t[nearest(at, t)] - at) > reach] = np.nan
    return result


def slope(t: Array, values: Array, half_window: float) -> Array:
    """Rates of change over a window centred on each row, which smooths quantised values."""
    if len(t) < 2:
        return np.zeros_like(values)
    before, after = np.maximum(t - half_window, t[0]), np.minimum(t + half_window, t[-1])
    change = resample(after, t, values) - resample(before, t, values)
    return change / np.maximum(after - before, 1e-9)[:, None]


def integral(t: Array, rate: Array) -> Array:
    """The running trapezoid sum, from zero. NaN counts as nothing."""
    rate = np.nan_to_num(rate)
    return np.concatenate([[0.0], np.cumsum((rate[1:] + rate[:-1]) / 2 * np.diff(t))])


def about_z(angle: float) -> Array:
    return np.array([0.0, 0.0, np.sin(angle / 2), np.cos(angle / 2)])


def columns(track: Track) -> dict[str, Array]:
    """The arrays that the track has, by field name."""
    return {name: value for name, value in vars(track).items() if isinstance(value, np.ndarray)}


def median(values: ArrayLike) -> float:
    """For use in flight: NumPy's own imports `numpy.ma` on its first call, which holds up poses for 10 ms."""
    ordered = np.sort(values)
    return (
        float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2 if len(ordered) else np.nan
    )


def take(track: Track, rows: Any) -> Track:
    """The track cut down to these rows: a slice, a mask or indices."""
    changes: dict[str, Any] = {name: value[rows] for name, value in columns(track).items()}
    return replace(track, **changes)


def moving_span(tracks: list[Track], margin: float) -> tuple[float, float]:
    """From `margin` seconds before anything moves until as long after: no uploads, and no downloads."""
    start, end = min(track.t[0] for track in tracks), max(track.t[-1] for track in tracks)
    moving = np.concatenate([track.t[np.linalg.norm(track.velocity, axis=1) > 0.1] for track in tracks])
    if len(moving) == 0:
        return start, end
    return max(start, moving.min() - margin), min(end, moving.max() + margin)


def join(tracks: list[Track]) -> Track:
    """One track, in time order, from several of one source."""
    shared = [name for name in columns(tracks[0]) if all(name in columns(track) for track in tracks)]
    whole = Track(
        tracks[0].source, **{name: np.concatenate([getattr(one, name) for one in tracks]) for name in shared}
    )
    return take(whole, np.argsort(whole.t, kind="stable"))
