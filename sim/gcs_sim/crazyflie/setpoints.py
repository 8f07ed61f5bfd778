"""Ports 3 and 7: streamed setpoints, from bytes to what the controller is to hold."""

import math
import struct
from enum import IntEnum
from typing import Any, NamedTuple

from gcs_sim.crazyflie.localization import unpack_quaternion
from gcs_sim.crazyflie.protocol import FirmwareAssert, heading
from gcs_sim.plant import Vector

_ZERO = (0.0, 0.0, 0.0)
_LEAST_THRUST, _MOST_THRUST = 1000, 60000  # counts, on port 3


class Hold(IntEnum):
    """Native SimHold: what is given, sideways or upwards."""

    ANGLE = 0
    THRUST = 0
    RATE = 1
    VELOCITY = 2
    BODY_VELOCITY = 3
    POSITION = 4


class Yaw(IntEnum):
    """Native SimYaw."""

    RATE = 0
    ANGLE = 1
    QUATERNION = 2


class Kind(IntEnum):
    """The first byte on port 7. The old kinds count yaw clockwise."""

    STOP = 0
    OLD_VELOCITY = 1
    OLD_HEIGHT = 2
    RADIO_CONTROL = 3
    CLIMB = 4
    OLD_HOVER = 5
    FULL_STATE = 6
    POSITION = 7
    VELOCITY = 8
    HEIGHT = 9
    HOVER = 10
    MANUAL = 11


class Target(NamedTuple):
    """The default stops the motors."""

    modes: tuple[Hold, Hold, Yaw] = (Hold.ANGLE, Hold.THRUST, Yaw.RATE)
    position: Vector = _ZERO
    velocity: Vector = _ZERO
    acceleration: Vector = _ZERO
    yaw: float = 0.0  # degrees
    yaw_rate: float = 0.0  # degrees/s
    tilt: tuple[float, float] = (0.0, 0.0)  # roll and pitch as sent, nose up; degrees, or degrees/s
    thrust: float = 0.0  # counts


def _exactly(layout: str, payload: bytes) -> tuple[Any, ...]:
    if len(payload) != struct.calcsize(layout):
        raise FirmwareAssert("setpoint of the wrong length")
    return struct.unpack(layout, payload)


def decode_legacy(request: bytes) -> Target:
    roll, pitch, clockwise, thrust = struct.unpack_from("<fffH", request)
    thrust = min(thrust, _MOST_THRUST) if thrust >= _LEAST_THRUST else 0
    return Target(tilt=(roll, pitch), yaw_rate=-clockwise, thrust=thrust)


def decode_generic(request: bytes) -> Target:
    kind, payload = request[0], request[1:]
    sense = -1 if kind in (Kind.OLD_VELOCITY, Kind.OLD_HEIGHT, Kind.OLD_HOVER) else 1
    match kind:
        case Kind.POSITION:
            x, y, z, yaw = struct.unpack_from("<4f", payload)
            return Target((Hold.POSITION, Hold.POSITION, Yaw.ANGLE), (x, y, z), yaw=yaw)
        case Kind.FULL_STATE:
            return _full_state(payload)
        case Kind.VELOCITY | Kind.OLD_VELOCITY:
            x, y, z, turn = _exactly("<4f", payload)
            return Target((Hold.VELOCITY, Hold.VELOCITY, Yaw.RATE), velocity=(x, y, z), yaw_rate=sense * turn)
        case Kind.HOVER | Kind.OLD_HOVER:
            x, y, turn, z = _exactly("<4f", payload)
            modes = (Hold.BODY_VELOCITY, Hold.POSITION, Yaw.RATE)
            return Target(modes, (0, 0, z), (x, y, 0), yaw_rate=sense * turn)
        case Kind.HEIGHT | Kind.OLD_HEIGHT:
            roll, pitch, turn, z = _exactly("<4f", payload)
            modes = (Hold.ANGLE, Hold.POSITION, Yaw.RATE)
            return Target(modes, (0, 0, z), yaw_rate=sense * turn, tilt=(roll, pitch))
        case Kind.CLIMB:
            roll, pitch, turn, z = _exactly("<4f", payload)
            modes = (Hold.ANGLE, Hold.VELOCITY, Yaw.RATE)
            return Target(modes, velocity=(0, 0, z), yaw_rate=turn, tilt=(roll, pitch))
        case Kind.MANUAL:
            roll, pitch, turn, thrust, rates = _exactly("<3fHB", payload)
            modes = (Hold.RATE if rates == 1 else Hold.ANGLE, Hold.THRUST, Yaw.RATE)
            return Target(modes, yaw_rate=turn, tilt=(roll, pitch), thrust=thrust)
        case Kind.RADIO_CONTROL:
            return _radio_control(payload)
    return Target()


def _full_state(payload: bytes) -> Target:
    values = _exactly("<9hI3h", payload)
    x, y, z, vx, vy, vz, ax, ay, az = (value / 1000 for value in values[:9])
    return Target(
        (Hold.POSITION, Hold.POSITION, Yaw.QUATERNION),
        (x, y, z),
        (vx, vy, vz),
        (ax, ay, az),
        yaw=math.degrees(heading(*unpack_quaternion(values[9]))),
        yaw_rate=math.degrees(values[12] / 1000),
    )


def _radio_control(payload: bytes) -> Target:
    """Pulses of 1000 to 2000 µs. A first extra channel that is low asks for rates in place of angles."""
    extra = payload[0] & 15 if payload else 0
    *sticks, throttle = (pulses := _exactly(f"<x{4 + extra}H", payload))[:4]
    roll, pitch, yaw = ((1500 - pulse) / 500 for pulse in sticks)
    hold, full = (Hold.RATE, 720) if extra and pulses[4] < 1500 else (Hold.ANGLE, 50)
    thrust = max(throttle - 1000, 0) / 1000 * 65535
    return Target(
        (hold, Hold.THRUST, Yaw.RATE), yaw_rate=400 * yaw, tilt=(full * roll, full * pitch), thrust=thrust
    )
