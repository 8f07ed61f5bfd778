"""Gets a trajectory into the copter's memory: as it is, or as fewer and longer pieces, compressed if need be."""

import bisect
import math

import numpy as np
from numpy.polynomial.polynomial import polypow, polyvander

from gcs.errors import Refused
from gcs.maneuver.extremes import peak
from gcs.maneuver.hermite import hermite
from gcs.model.compressed_pieces import LONGEST_MILLISECONDS, CompressedPieces
from gcs.model.flip import Array
from gcs.model.trajectory import MAX_PIECES, MEMORY_BYTES, POWERS, Piece, PolyTrajectory

_TOLERANCES = (0.002, 0.005, 0.01, 0.02)  # m; the first that fits is used
_METRES = np.array([1.0, 1.0, 1.0, 0.2])  # that a metre and a radian count for
# Rounding to millimetres adds up to 0.08 m/s² over the square of a piece's seconds, so short pieces would shake.
_SHORTEST_MILLISECONDS = 400
_EXTRA_ACCELERATION = 0.5  # m/s² that the peak may grow by
_SPACING = 0.025  # s between the samples that are compared
_MOST_PIECES = MEMORY_BYTES // 17  # compressed, each with one axis that moves
# s³(1 − s)³ and s⁴(1 − s)³, which leave those ends as they are.
_BULGES = np.array([np.pad(polypow([1, -1], 3), (power, 4 - power)) for power in (3, 4)]).T


def stored_form(plan: PolyTrajectory) -> tuple[PolyTrajectory | CompressedPieces, float]:
    """What to upload, and the metres that it is off the plan at most. Raises Refused."""
    if len(plan.pieces) <= MAX_PIECES:
        return plan, 0.0
    plan, allowed = plan.unwrapped(), peak(plan, 2) + _EXTRA_ACCELERATION
    times = np.linspace(0, plan.seconds, math.ceil(plan.seconds / _SPACING) + 1)
    for tolerance in _TOLERANCES:
        fitted = _refit(plan, tolerance)
        packed = CompressedPieces.of(fitted)
        share = min(1.0, fitted.seconds / plan.seconds) * min(1.0, MEMORY_BYTES / len(packed.pack()))
        plain = len(fitted.pieces) <= MAX_PIECES
        flown = fitted if plain else packed.flown()
        deviation = float(np.linalg.norm((flown.sample(times) - plan.sample(times))[:, :3], axis=1).max())
        if share < 1 - 1e-9:
            cause = f"the copter's memory holds about {0.9 * share * plan.seconds:.0f} s of its {plan.seconds:.0f} s"
        elif not (plain or packed.in_range):
            cause = "it needs compressed pieces, which hold ±32 m and 18 turns of yaw"
        elif deviation > tolerance + 0.002 or peak(flown, 2) > allowed:
            cause = "its detail is too quick for longer pieces, and a larger timescale may help"
        else:
            return fitted if plain else packed, deviation
    raise Refused(
        f"its {len(plan.pieces)} pieces do not fit the copter, even refitted to within {_TOLERANCES[-1]:g} m: {cause}; "
        "split the file into several trajectory steps, between which the drone hovers"
    )


def _refit(plan: PolyTrajectory, tolerance: float) -> PolyTrajectory:
    """Each piece is as long as the tolerance allows. It ends early once no memory could hold it."""
    pieces: list[Piece] = []
    start, end = 0, math.ceil(plan.seconds * 1000)
    while start < end and len(pieces) < _MOST_PIECES:
        length = _longest(plan, start, end - start, tolerance)
        pieces.append(_piece(plan, start / 1000, length / 1000)[0])
        start += length
    return PolyTrajectory(tuple(pieces))


def _longest(plan: PolyTrajectory, start: int, left: int, tolerance: float) -> int:
    """In ms. It leaves nothing, or enough for another piece."""

    def strays(length: int) -> bool:
        return _piece(plan, start / 1000, length / 1000)[1] > tolerance

    shortest = _SHORTEST_MILLISECONDS
    if left < 2 * shortest or (left <= LONGEST_MILLISECONDS and not strays(left)):
        return left
    lengths = np.geomspace(shortest, min(left - shortest, LONGEST_MILLISECONDS), 255).round().astype(int)
    return int(lengths[max(bisect.bisect(lengths, False, key=strays) - 1, 0)])


def _piece(plan: PolyTrajectory, start: float, seconds: float) -> tuple[Piece, float]:
    """With the plan's position, velocity and acceleration at its ends, and least squares between; and its miss."""
    ends = np.stack([plan.sample([start, start + seconds], order) * seconds**order for order in range(3)], 1)
    shape: Array = np.pad(hermite(ends), ((0, 2), (0, 0)))
    shares = np.linspace(0, 1, 16 + int(seconds / _SPACING))
    powers, wanted = polyvander(shares, 7), plan.sample(start + shares * seconds)
    shape += _BULGES @ np.linalg.lstsq(powers @ _BULGES, wanted - powers @ shape)[0]
    miss = np.linalg.norm((powers @ shape - wanted) * _METRES, axis=1).max()
    return Piece.of(seconds, shape.T / seconds**POWERS), float(miss)
