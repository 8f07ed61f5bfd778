"""What we upload to the on-board app, laid out as in firmware/core/gcs_uploads.h."""

import struct
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from gcs.model.airframe import Airframe, Gains
from gcs.model.flip import PLAN_YAW, Array, FlipPlan

APP_VERSION = 3
PLAN_SLOTS = 4
TORQUE_TABLE_NODES, FORCE_TABLE_NODES = 2025, 225
_SPLINE, _PRIMITIVES = 0, 1


class Region(IntEnum):
    CONFIG = 0
    TORQUE_TABLE = 1
    FORCE_TABLE = 2
    FIRST_PLAN = 3  # the other slots follow


def _gains(gains: Gains) -> tuple[float, ...]:
    return gains.k_r, gains.k_v, gains.k_attitude, gains.k_omega


def encode_config(
    airframe: Airframe, gains: Gains, residual_lag: float, look_ahead: float, trim_rate: float
) -> bytes:
    values = (
        airframe.mass,
        *airframe.inertia,
        *_gains(gains),
        *airframe.center_of_mass,
        airframe.drag,
        airframe.lever,
        airframe.yaw_ratio,
        *airframe.thrust_curve,
        airframe.motor_lag,
        airframe.motor_delay,
        residual_lag,
        look_ahead,
        trim_rate,
        airframe.ideal,
        *airframe.aero_moment,
        airframe.imu_delay,
        airframe.gyro_scale,
    )
    return struct.pack(f"<{len(values)}f", *values)


def _encode_plan(plan: FlipPlan, kind: int, rows: Array, knot_seconds: float, rate_gain: float) -> bytes:
    timing = (plan.flip_seconds, plan.seconds, *plan.rotation, knot_seconds)
    gains = _gains(plan.gains) if plan.gains else (0.0,) * 4
    header = struct.pack("<HH11f", kind, len(rows), PLAN_YAW[plan.direction], *timing, rate_gain, *gains)
    return header + rows.astype("<f4").tobytes()


def encode_spline(plan: FlipPlan, knot_seconds: float, points: Array) -> bytes:
    return _encode_plan(plan, _SPLINE, points, knot_seconds, 0.0)


def encode_primitives(plan: FlipPlan, rate_gain: float) -> bytes:
    """`rate_gain` (N m s/rad) holds the body rate to the primitives' by the gyro; 0 is open loop."""
    return _encode_plan(plan, _PRIMITIVES, np.array(plan.primitives), 0.0, rate_gain)


def encode_table(
    low: Sequence[float], high: Sequence[float], means: Array, delta: float, c: float, epsilon: float
) -> bytes:
    """`means` has the grid's four axes, or that of time, then one for the channels. The rest is the robust term's."""
    unit = max(float(np.abs(means).max()), 1e-9) / 32767
    rest = [0] * (5 - means.ndim)
    header = struct.pack(
        "<8f4B4f", *low, *rest, *high, *rest, *means.shape[:-1], *rest, unit, delta, c, epsilon
    )
    return header + np.round(means / unit).astype("<i2").tobytes()
