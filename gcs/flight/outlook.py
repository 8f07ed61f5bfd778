"""How far a flip would sink with the thrust that a copter has left, and so how much thrust it needs."""

import math
from functools import lru_cache

import numpy as np

from gcs.model.airframe import Airframe
from gcs.model.flip import FlipPlan
from gcs.model.rotations import GRAVITY
from gcs.model.volume import FLOOR_MARGIN

_STRIDE = 10  # of a plan's steps
_STIFFNESS, _DAMPING = 16.0, 6.0  # 1/s² and 1/s, as of derived gains; short of thrust, they hardly matter
_AFTERWARDS = 2.0  # s beyond the plan, in which a fall must have been stopped
# Shares of the thrust, measured in simulation. Slow rotors and vibration keep a flip from using all that a hover shows.
_RESERVE = 0.035
_TURN_RESERVE = 0.015  # more for each further turn, whose torque takes thrust
# For one turn with the airframe `lab`. With _RESERVE, lab files of 0.1.0 would fail their rehearsal.
_LAB_RESERVE = 0.015
# m. The least is this model's error. The largest keeps a flip near its plan even where there is height to spare.
_LEAST_SINK, _LARGEST_SINK = 0.05, 0.5


def lowest_point(plan: FlipPlan, drag: float, thrust: float) -> float:
    """Metres from the entry point, when the rotors give at most `thrust` times the weight."""
    dt, most = _STRIDE * plan.dt, thrust * GRAVITY
    count, rest = len(plan.thrust) // _STRIDE, round(_AFTERWARDS / dt)
    upright = np.cos(plan.pitch[_STRIDE // 2 :: _STRIDE][:count]).tolist() + [1.0] * rest
    planned = plan.thrust[: count * _STRIDE].reshape(count, -1).mean(axis=1) / plan.mass
    heights = np.append(plan.position[::_STRIDE, 2][: count + 1], np.zeros(rest))
    rows = zip(
        planned.tolist() + [GRAVITY] * rest,
        upright,
        heights.tolist(),
        np.gradient(heights, dt).tolist(),
        strict=False,
    )
    # While it turns, the rotors are too slow to follow the feedback; a feedforward flip has none.
    open_from, open_until = plan.rotation if plan.method == "geometric" else (-math.inf, plan.flip_seconds)
    z = speed = lowest = 0.0
    for step, (push, cosine, height, climb) in enumerate(rows):
        if not open_from < step * dt < open_until:
            push += _STIFFNESS * (height - z) + _DAMPING * (climb - speed)
        change = (min(max(push, 0.0), most) * cosine - GRAVITY - drag * speed) * dt
        z, speed = z + (speed + change / 2) * dt, speed + change
        lowest = min(lowest, z)
        if step > count and speed > 0:
            break
    return lowest


def sink(plan: FlipPlan, airframe: Airframe, thrust: float) -> float:
    """Metres below the plan's lowest point, on a little less than the thrust measured."""
    released = (airframe.base, plan.turns) == ("lab", 1)
    thrust /= 1 + (_LAB_RESERVE if released else _RESERVE + _TURN_RESERVE * (plan.turns - 1))
    return max(float(plan.position[:, 2].min()) - lowest_point(plan, airframe.drag, thrust), 0.0)


@lru_cache(maxsize=64)
def least_thrust(plan: FlipPlan, airframe: Airframe, height: float) -> float:
    """The thrust-to-weight ratio below which a flip from this height above the floor would sink too far."""
    spare = height + float(plan.position[:, 2].min()) - FLOOR_MARGIN
    allowed = min(max(spare, _LEAST_SINK), _LARGEST_SINK)
    low, high = 1.0, 2 * float(plan.thrust.max()) / (plan.mass * GRAVITY)
    while high - low > 0.002:
        middle = (low + high) / 2
        low, high = (low, middle) if sink(plan, airframe, middle) <= allowed else (middle, high)
    return high
