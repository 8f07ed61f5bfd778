"""What copters do to each other."""

import itertools
import math
from collections.abc import Sequence

from gcs_sim.body import Body
from gcs_sim.plant import Vector

_COLLISION_DISTANCE = 0.09  # m between centres


def interact(bodies: Sequence[Body], positions: Sequence[Vector]) -> None:
    for (one, here), (other, there) in itertools.combinations(zip(bodies, positions, strict=True), 2):
        if math.dist(here, there) < _COLLISION_DISTANCE:
            one.board["truth.crashed"] = other.board["truth.crashed"] = 1
