"""Single rotations as plain tuples, which beat NumPy at this size.

World z is up; the body has x forward, y left, z up. Quaternions are Hamilton, x, y, z, w, body to world.
"""

import math
from collections.abc import Iterable

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]

GRAVITY = 9.81  # m/s²


def multiply(a: Quaternion, b: Quaternion) -> Quaternion:
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def conjugate(q: Quaternion) -> Quaternion:
    return (-q[0], -q[1], -q[2], q[3])


def rotate(q: Quaternion, v: Vector) -> Vector:
    x, y, z, _ = multiply(multiply(q, (*v, 0.0)), conjugate(q))
    return (x, y, z)


def angle_between(a: Quaternion, b: Quaternion) -> float:
    """The angle in radians of the shortest turn from one attitude to the other."""
    return 2 * math.acos(min(1.0, abs(a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3])))


def vector_angle(a: Iterable[float], b: Iterable[float]) -> float:
    """The angle in radians between two directions; a right angle if one has no length."""
    (ax, ay, az), (bx, by, bz) = a, b
    across = math.hypot(ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx)
    along = ax * bx + ay * by + az * bz
    return math.atan2(across, along) if across or along else math.pi / 2


def tilt(q: Quaternion) -> float:
    """The angle in radians between the body's z axis and the vertical."""
    return math.acos(max(-1.0, 1 - 2 * (q[0] ** 2 + q[1] ** 2)))


def heading(q: Quaternion) -> float:
    """The direction of the nose in radians, anticlockwise from world x."""
    x, y, z, w = q
    return math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
