"""The channels of `flight.mcap`: each kind's JSON Schema, and how our values become its messages.

A channel's kind is the last part of its topic. Every message has `t`, in seconds since the run began.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from gcs.logs import arrays
from gcs.model.course import TrajectoryRecord
from gcs.model.flip import FlipRecord
from gcs.model.telemetry import ControlSample, HealthSample, Pose, StateSample
from gcs.model.track import Track

FORMAT_NAME = "crazyflie-gcs"  # of the MCAP metadata record that holds the version
FORMAT_VERSION = 1
TRUTH_PERIOD = 0.004  # s

Json = dict[str, Any]


class Timebase(NamedTuple):
    """The start of the run on both clocks."""

    origin: float  # s, monotonic
    epoch: int  # ns, wall clock

    def wall(self, t: float) -> int:
        return self.epoch + int((t - self.origin) * 1e9)


def _plain(t: float, message: Json, base: Timebase) -> Json:
    return {**message, "t": t - base.origin}


def _sample(t: float, sample: StateSample | ControlSample | HealthSample, base: Timebase) -> Json:
    fields = sample._asdict()
    fields["t"] = sample.t - base.origin
    return fields


def _pose(t: float, pose: Pose, base: Timebase) -> Json:
    seconds, nanoseconds = divmod(base.wall(pose.t), 1_000_000_000)
    x, y, z = pose.position
    qx, qy, qz, qw = pose.quaternion or (0.0, 0.0, 0.0, 1.0)
    return {
        "timestamp": {"sec": seconds, "nsec": nanoseconds},
        "frame_id": "world",
        "pose": {"position": {"x": x, "y": y, "z": z}, "orientation": {"x": qx, "y": qy, "z": qz, "w": qw}},
        "t": pose.t - base.origin,
        "latency": pose.received - pose.t,
        "frame": pose.frame,
        "oriented": pose.quaternion is not None,
        "velocity": pose.velocity,
    }


def _flip(t: float, record: FlipRecord, base: Timebase) -> Json:
    return record.to_json() | {
        "t": t - base.origin,
        "triggered": record.triggered - base.origin,
        "ended": None if record.ended is None else record.ended - base.origin,
    }


def _trajectory(t: float, record: TrajectoryRecord, base: Timebase) -> Json:
    return record.to_json() | {
        "t": t - base.origin,
        "began": record.began - base.origin,
        "ended": None if record.ended is None else record.ended - base.origin,
    }


def truth_messages(track: Track, base: Timebase) -> Iterator[tuple[int, Json]]:
    """Wall-clock times and messages for the track, thinned to no less than 250 Hz."""
    period = arrays.median(np.diff(track.t)) if len(track.t) > 1 else TRUTH_PERIOD
    stride = max(1, int(TRUTH_PERIOD / max(period, 1e-6) + 0.01))
    columns = arrays.columns(track)
    columns["t"] = track.t - base.origin
    if track.touching is not None:
        # A contact that lasts one row must survive the thinning.
        columns["touching"] = np.repeat(
            np.maximum.reduceat(track.touching, np.arange(0, len(track.t), stride)), stride
        )[: len(track.t)]
    block = 1000 * stride
    for first in range(0, len(track.t), block):
        rows = slice(first, first + block, stride)
        # Seven decimals keep torques to 0.1 µN m, and halve the text.
        values = [np.round(column[rows].astype(np.float64), 7).tolist() for column in columns.values()]
        for t, row in zip(track.t[rows].tolist(), zip(*values, strict=True), strict=True):
            yield base.wall(t), dict(zip(columns, row, strict=True))


def _object(**properties: Json) -> Json:
    return {"type": "object", "properties": properties}


def _number(unit: str) -> Json:
    return {"type": ["number", "null"], "description": unit}


def _array(length: int, unit: str) -> Json:
    items = {"type": ["number", "null"]}
    return {"type": "array", "items": items, "minItems": length, "maxItems": length, "description": unit}


_INTEGER: Json = {"type": "integer"}
_REAL: Json = {"type": "number"}
_TEXT: Json = {"type": "string"}
_OPTIONAL_TEXT: Json = {"type": ["string", "null"]}
_MOTION = {
    "position": _array(3, "m"),
    "velocity": _array(3, "m/s, world frame"),
    "quaternion": _array(4, "x, y, z, w; body to world"),
    "rate": _array(3, "rad/s, body frame"),
}
_EFFORT = {
    "reference": _array(3, "m"),
    "thrust": _number("N"),
    "torque": _array(3, "N m"),
    "flip_number": _number("of the last flip begun"),
    "flip_time": _number("s since that flip began"),
}


class Kind(NamedTuple):
    schema_name: str
    schema: Json
    encode: Callable[[float, Any, Timebase], Json]


def _kind(name: str, encode: Callable[[float, Any, Timebase], Json] = _plain, /, **fields: Json) -> Kind:
    return Kind(name, {"title": name, **_object(t=_number("s since the run began"), **fields)}, encode)


OTHER = _kind("gcs.Message")
KINDS = {
    "pose": _kind(
        "foxglove.PoseInFrame",
        _pose,
        timestamp=_object(sec=_INTEGER, nsec=_INTEGER),
        frame_id=_TEXT,
        pose=_object(
            position=_object(x=_REAL, y=_REAL, z=_REAL),
            orientation=_object(x=_REAL, y=_REAL, z=_REAL, w=_REAL),
        ),
        latency=_number("s from exposure to arrival"),
        frame=_INTEGER,
        oriented={"type": "boolean", "description": "false where only the position can be trusted"},
        velocity=_MOTION["velocity"],
    ),
    "state": _kind("gcs.State", _sample, tick=_INTEGER, **_MOTION),
    "control": _kind("gcs.Control", _sample, tick=_INTEGER, phase=_INTEGER, alarms=_INTEGER, **_EFFORT),
    "health": _kind(
        "gcs.Health",
        _sample,
        tick=_INTEGER,
        battery=_number("V"),
        supervisor=_INTEGER,
        specific_force=_array(3, "m/s², body frame"),
        position_variance=_number("m²"),
        throttle=_number("the motors' mean duty, 0 to 1"),
        load=_number("the mean of their squared duties"),
        peak_duty=_number("of the motor that works hardest"),
    ),
    "rotors": _kind(
        "gcs.Rotors",
        _sample,
        tick=_INTEGER,
        rpm=_array(4, "of a Brushless's motors, M1 to M4"),
        volts=_array(4, "V, each motor's duty times the battery's"),
    ),
    "link": _kind("gcs.Link", round_trip=_number("s")),
    "command": _kind("gcs.Command", name=_TEXT, arguments=_object()),
    "flip": _kind(
        "gcs.Flip",
        _flip,
        drone=_TEXT,
        number=_INTEGER,
        controller=_TEXT,
        airframe=_object(),
        plan=_object(),
        table=_OPTIONAL_TEXT,
        entry=_array(3, "m"),
        heading=_number("rad"),
        triggered=_number("s"),
        ended=_number("s"),
    ),
    "trajectory": _kind(
        "gcs.Trajectory",
        _trajectory,
        drone=_TEXT,
        number=_INTEGER,
        name=_TEXT,
        plan={
            "type": "array",
            "items": _array(33, "eight rising powers each of x, y, z in m and yaw in rad, then the duration"),
            "description": "its pieces with their lead-in and lead-out, on the planner's clock, which runs at 84/85",
        },
        shift=_array(3, "m, from the plan's frame to the world"),
        began=_number("s; measured once it has ended, and until then when the command was sent"),
        ended=_number("s"),
        completed={"type": "boolean", "description": "false until its end is reached"},
    ),
    "truth": _kind(
        "gcs.Truth",
        **_MOTION,
        **_EFFORT,
        specific_force=_array(3, "m/s², body frame"),
        motor_volts=_array(4, "V"),
        touching=_number("1 while in contact"),
    ),
    "mocap": _kind(
        "gcs.Mocap",
        rate=_number("Hz"),
        latency=_number("s"),
        malformed=_number("datagrams"),
        lost=_number("frames"),
    ),
    "events": _kind("gcs.Event", level=_TEXT, drone=_OPTIONAL_TEXT, text=_TEXT),
    "run": _kind("gcs.Run"),
}
