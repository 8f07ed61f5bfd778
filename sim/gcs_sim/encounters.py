"""What copters do to each other: they collide, and push those below them down."""

import math
from collections.abc import Sequence

import numpy as np

from gcs_sim.body import Body

_COLLISION_DISTANCE = 0.09  # m between centres
# A fit to the force that Neural-Swarm2 learned from real Crazyflies, one hovering under another.
_STRONGEST, _FORCE_AT_A_METRE = 0.085, 0.03  # N
_NARROWEST, _SPREAD = 0.06, 0.12  # the wake's σ: m, and m for each metre below
_REACH = 4.0  # σ, beyond which less than 0.03 mN is left


def downwash(below: float, aside: float) -> float:
    """Newtons down, on a copter that is so many metres below and aside of one that hovers."""
    if below <= 0:
        return 0.0
    width = max(_NARROWEST, _SPREAD * below)
    return min(_STRONGEST, _FORCE_AT_A_METRE / below) * math.exp(-(aside**2) / (2 * width**2))


def interact(bodies: Sequence[Body]) -> None:
    """Goes by where the bodies truly are, whatever mocap has sighted. A force holds until the next call."""
    x, y, z = np.array([body.qpos for body in bodies]).T[:3]
    below = z[:, None] - z  # of the column's body, under the row's
    aside_squared = (x[:, None] - x) ** 2 + (y[:, None] - y) ** 2
    near = (below >= 0) & (aside_squared < (_REACH * np.maximum(_NARROWEST, _SPREAD * below)) ** 2)
    np.fill_diagonal(near, False)
    for body in bodies:
        body.downwash[0] = 0.0
    for pair in zip(*near.nonzero(), strict=True):
        upper, lower = bodies[pair[0]], bodies[pair[1]]
        depth, aside = float(below[pair]), math.sqrt(aside_squared[pair])
        if math.hypot(depth, aside) < _COLLISION_DISTANCE:
            upper.board["truth.crashed"] = lower.board["truth.crashed"] = 1
        if not (upper.plant.ideal or lower.plant.ideal):
            lower.downwash[0] += upper.lift * downwash(depth, aside)
