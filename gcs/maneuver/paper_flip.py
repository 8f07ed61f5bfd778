"""The paper's own flip: ν = 35 /s, 0.7 s, inside its box. Only an ideal copter can fly it."""

import numpy as np

from gcs.errors import Refused
from gcs.maneuver.attitude import Sigmoid
from gcs.maneuver.thrust_qp import Affine, Program, linear_basis, motion
from gcs.maneuver.verify import verify
from gcs.model.airframe import AIRFRAMES, Airframe
from gcs.model.flip import Direction, FlipPlan
from gcs.model.rotations import GRAVITY

RATE, SECONDS, DT = 35.0, 0.7, 0.002
X_RANGE, Z_RANGE = (-0.15, 0.0), (0.0, 0.3)
_KNOTS = 51
_BOX_ROWS = slice(25, None, 8)  # between these instants the path bulges by under 0.5 mm


def plan_paper_flip(airframe: Airframe = AIRFRAMES["paper"], direction: Direction = "back") -> FlipPlan:
    steps, weight = round(SECONDS / DT), airframe.mass * GRAVITY
    pitch, _, acceleration, _ = Sigmoid(RATE, SECONDS, blended=False).sample(
        np.linspace(0, SECONDS, steps + 1)
    )
    basis = linear_basis(steps, _KNOTS)
    program = Program(_KNOTS)

    # The paper holds each step's attitude, while a copter turns through it. The plan serves both readings.
    held, turning = (
        motion(basis, angle, DT, airframe.drag) for angle in (pitch[:-1], (pitch[:-1] + pitch[1:]) / 2)
    )
    for reading in (held, turning):
        for axis in (reading.x, reading.z):
            program.penalise(axis.rows([-1]), 1e6)
    x, z = (
        Affine((a.matrix + b.matrix) / 2, a.offset) for a, b in ((held.x, turning.x), (held.z, turning.z))
    )
    for axis, (low, high) in ((x, X_RANGE), (z, Z_RANGE)):
        program.at_least(axis.rows(_BOX_ROWS), low)
        program.at_most(axis.rows(_BOX_ROWS), high)

    # Thrust that the torque takes up. Each knot bears the most that any step near it needs.
    share = np.abs(acceleration[:-1]) * airframe.inertia[1] / airframe.lever
    reserve = ((basis > 0) * share[:, None]).max(axis=0)
    knots = Affine(np.eye(_KNOTS), np.zeros(_KNOTS))
    program.at_least(knots, reserve / weight)
    program.at_most(knots, (airframe.max_thrust - reserve) / weight)
    program.at_least(knots.rows([0, 1, 2, 3]), 1.0)  # the box's floor, before its first row
    # The paper's cost has many optima: prefer a smooth one.
    program.penalise(Affine(np.diff(np.eye(_KNOTS), axis=0), np.zeros(_KNOTS - 1)), 1e-3)

    solution = program.solve()
    if solution is None:
        raise Refused(f"the paper's flip does not fit its box with a thrust of {airframe.max_thrust:g} N")
    position = np.zeros((steps + 1, 3))
    position[:, 0], position[:, 2] = (axis.matrix @ solution + axis.offset for axis in (x, z))
    thrust = np.clip(basis @ solution * weight, share, airframe.max_thrust - share)
    plan = FlipPlan(
        "geometric", direction, 1, RATE, airframe.mass, DT, thrust, pitch, position, SECONDS, (0.0, SECONDS)
    )
    verify(plan, airframe)
    return plan
