"""Tables with chosen contents."""

import numpy as np

from gcs.model.airframe import AIRFRAMES
from gcs.model.table import GpTable, Grid

LOW, HIGH = (-0.1, -1.05, -2.0, -24.0), (0.2, 0.1, 1.5, 2.0)


def grid(means, delta=1e-4):
    *nodes, channels = means.shape
    return Grid(
        low=LOW, high=HIGH, nodes=nodes, channels=channels, delta=delta, values=means.ravel().tolist()
    )


def table(torque=None, force=None, airframe=AIRFRAMES["lab"], rate=22.0):
    torque = torque or grid(np.random.default_rng(0).normal(0, 1e-3, (5, 9, 5, 9, 2)))
    return GpTable(airframe=airframe, direction="back", turns=1, rate=rate, torque=torque, force=force)
