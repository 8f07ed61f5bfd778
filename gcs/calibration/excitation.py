"""A short wobble about the hover point, which shows all that identification looks for."""

import math
from itertools import pairwise

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from gcs.model.flip import Array
from gcs.model.smooth_move import progress
from gcs.model.trajectory import COLUMNS

PIECES, PIECE_SECONDS = 30, 0.2
_FADE = 1.4  # s at either end; a shorter one jerks the slow sines
# For x, y, z and yaw: each sine's frequency in Hz, and its peak acceleration in m/s² or rad/s². The slow ones reach
# speeds at which the air shows. The fast ones drive the motors beyond their lag's corner, and the body's inertia shows.
# With twice as much of them a light copter's rotors cannot slow down in time, and it rocks out of control.
_SINES = (
    ((0.5, 1.25), (2.3, 0.4), (3.9, 0.4)),
    ((0.37, 1.45), (2.7, 0.35), (4.3, 0.3)),
    ((0.8, 0.55), (1.9, 0.7)),
    ((1.1, 6.5),),
)


def _path(t: Array) -> Array:
    share = np.clip(np.minimum(t, PIECES * PIECE_SECONDS - t) / _FADE, 0, 1)
    fade = progress(share)
    middle = t - PIECES * PIECE_SECONDS / 2
    waves = [
        sum(peak / (math.tau * hertz) ** 2 * np.sin(math.tau * hertz * middle) for hertz, peak in sines)
        for sines in _SINES
    ]
    return fade[:, None] * np.column_stack(waves)


def excitation_csv() -> str:
    """As a trajectory file. It begins and ends at rest, with a yaw of 0."""
    steps = 400  # in a piece
    derivatives = [_path(np.arange(PIECES * steps + 1, dtype=np.float64) * PIECE_SECONDS / steps)]
    for _ in range(3):
        derivatives.append(np.gradient(derivatives[-1], PIECE_SECONDS / steps, axis=0))
    joints = np.stack(derivatives, axis=1)[::steps]
    # Pieces agree up to the jerk, from which the copter takes its body rate.
    at_ends = [polyval(t, polyder(np.eye(8), order)) for t in (0.0, PIECE_SECONDS) for order in range(4)]
    pieces = (np.linalg.solve(at_ends, np.vstack(ends)) for ends in pairwise(joints))
    rows = (",".join(f"{value:.9g}" for value in (PIECE_SECONDS, *piece.T.ravel())) for piece in pieces)
    return "\n".join([",".join(COLUMNS), *rows]) + "\n"
