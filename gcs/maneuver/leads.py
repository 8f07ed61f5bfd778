"""A run-up for a trajectory that begins in motion, and a run-out for one that ends so.

Each is a loop, so the drone hovers at the trajectory's own first and last point, and laps that repeat do not creep.
"""

import math

import numpy as np

from gcs.maneuver.extremes import peak
from gcs.maneuver.hermite import hermite
from gcs.model.flip import Array
from gcs.model.trajectory import POWERS, Piece, PolyTrajectory

_AT_REST, _NOT_TURNING = 0.2, 0.5  # m/s and rad/s: a step that the controller takes in its stride
_ACCELERATION = 2.0  # m/s², unless the trajectory itself has more
_YAW_ACCELERATION = 8.0  # rad/s²
_PEAK_OF_A_LOOP = 5.0  # its acceleration, for an end speed of 1 in a time of 1
_DURATIONS = np.geomspace(0.8, 20, 66)  # s


def with_leads(trajectory: PolyTrajectory) -> tuple[PolyTrajectory, tuple[float, float]]:
    """From rest to rest, and the seconds that were added at either end."""
    first, last = trajectory.pieces[0], trajectory.pieces[-1]
    allowed = max(_ACCELERATION, 1.02 * peak(trajectory, 2))
    before = _lead(np.array([first.at(0.0, order) for order in range(3)]), allowed, leads_in=True)
    after = _lead(np.array([last.at(last.seconds, order) for order in range(3)]), allowed, leads_in=False)
    added = sum(piece.seconds for piece in before), sum(piece.seconds for piece in after)
    return PolyTrajectory(before + trajectory.pieces + after), added


def _lead(joint: Array, allowed: float, *, leads_in: bool) -> tuple[Piece, ...]:
    """The shortest within the allowed acceleration, or none. `joint` is the position, velocity and acceleration."""
    yaw_rate = abs(joint[1, 3])
    if math.hypot(*joint[1, :3]) <= _AT_REST and yaw_rate <= _NOT_TURNING:
        return ()
    moving, resting = np.vstack([joint, np.zeros(4)]), np.vstack([joint[0], np.zeros((3, 4))])
    for seconds in np.maximum(_DURATIONS, _PEAK_OF_A_LOOP * yaw_rate / _YAW_ACCELERATION):
        ends = np.array([resting, moving] if leads_in else [moving, resting]) * seconds ** POWERS[:4, None]
        piece = Piece.of(seconds, hermite(ends).T / seconds**POWERS)
        if peak(PolyTrajectory((piece,)), 2) <= allowed:
            break
    return (piece,)
