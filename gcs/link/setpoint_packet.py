"""The packet that streams a setpoint to our app, as firmware/core/gcs_stream.h reads it. No I/O."""

import math
import struct

from gcs.model.telemetry import Setpoint

_HEADER = 0x63  # the localization port's last channel, which stock firmware ignores
_LAYOUT = struct.Struct("<BHB3f3h3hhb")


def setpoint_packet(setpoint: Setpoint, tick: int) -> bytes:
    """`tick` is the copter's at the setpoint's own time."""
    return _LAYOUT.pack(
        _HEADER,
        tick & 0xFFFF,
        round(setpoint.lifetime * 100),
        *setpoint.position,
        *(round(part * 1000) for part in (*setpoint.velocity, *setpoint.acceleration)),
        round(math.remainder(setpoint.yaw, math.tau) * 1e4),
        round(setpoint.yaw_rate * 40),
    )
