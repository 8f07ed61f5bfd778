"""The default inputs of a table: where the flip is in its plan. They tell the way into the rotation from the way out.

All are functions of the flip's time, so the copter needs a table over that alone.
"""

import math
from dataclasses import replace

import numpy as np

from gcs.learning.disturbance import Samples
from gcs.logs import arrays
from gcs.logs.metrics import flip_axis
from gcs.model.airframe import Airframe
from gcs.model.flip import Array, FlipPlan
from gcs.model.rotations import GRAVITY, Vector
from gcs.model.track import Track

# Of each input: s, turns, a share of the peak, and weights.
SHORTEST_LENGTHS = np.array([0.3, 0.1, 0.5, 0.5])
_TRIM_SECONDS = 3.0  # over which the copter averages its imbalance


def plan_inputs(plan: FlipPlan, time: Array) -> Array:
    """The time from the middle of the rotation, and the planned turn, angular acceleration and thrust."""
    turning = np.gradient(np.gradient(plan.pitch))
    columns = -plan.pitch / math.tau, turning / np.abs(turning).max(), plan.thrust / (plan.mass * GRAVITY)
    planned = (np.interp(time, plan.times[: len(column)], column) for column in columns)
    return np.column_stack([time - sum(plan.rotation) / 2, *planned])


def over_time(
    torque: Samples, force: Samples, track: Track, plan: FlipPlan, airframe: Airframe, start: float
) -> tuple[Samples, Samples]:
    """A flip's samples with these inputs, the force in the body's frame, and both net of the hover before `start`.

    The copter trims that part anew in each flight, so the table stays true when the battery is put back elsewhere.
    """
    imbalance, lean = _hover_trim(track, plan.mass, start)
    if airframe.ideal:  # which trims no imbalance
        imbalance = np.zeros(2)
    _, attitude = plan.reference(force.time, (0.0, 0.0, 0.0), 0.0)
    in_body = arrays.rotate(arrays.conjugate(attitude), force.targets)
    force = replace(force, targets=in_body + plan.mass * _swing(plan, airframe.center_of_mass, force.time))

    def net(samples: Samples, per_newton: Array) -> Samples:
        assert track.thrust is not None
        known = np.isfinite(track.thrust)
        thrust = np.interp(start + samples.time, track.t[known], track.thrust[known])
        return Samples(
            samples.time, plan_inputs(plan, samples.time), samples.targets - np.outer(thrust, per_newton)
        )

    return net(torque, imbalance), net(force, lean)


def _swing(plan: FlipPlan, center: Vector, time: Array) -> Array:
    """The acceleration of the centre of mass about the IMU. Thrust could cancel only a part, and that would push."""
    rate = np.outer(np.gradient(-plan.pitch, plan.dt), flip_axis(plan.direction))
    swing = np.cross(np.gradient(rate, plan.dt, axis=0), center) + np.cross(rate, np.cross(rate, center))
    return arrays.resample(time, plan.times, swing)


def _hover_trim(track: Track, mass: float, start: float) -> tuple[Array, Array]:
    """The torque and the sideways force that the model missed, for each newton of thrust."""
    assert track.thrust is not None and track.torque is not None
    age = start - track.t
    felt = mass * GRAVITY * arrays.rotate(arrays.conjugate(track.quaternion), np.array([0.0, 0.0, 1.0]))
    rows = np.column_stack([-track.torque[:, :2], felt[:, :2], track.thrust])
    hovering = (age > 0) & (age < 2 * _TRIM_SECONDS) & np.isnan(track.flip_time)
    hovering &= np.isfinite(rows).all(axis=1) & (track.thrust > 0.5 * mass * GRAVITY)
    if not hovering.any():
        return np.zeros(2), np.zeros(3)
    weights = np.gradient(track.t)[hovering].clip(max=0.1) * np.exp(-age[hovering] / _TRIM_SECONDS)
    mean = weights @ rows[hovering]
    return mean[:2] / mean[4], np.append(mean[2:4] / mean[4], 0.0)
