"""A flight in closed form, and the recordings and SD files that it would leave."""

import json
import math
import struct
import zlib
from dataclasses import dataclass, field

import numpy as np

from gcs.logs.recorder import Recorder
from gcs.logs.sd.config import DRIVE_VARIABLES, STATE_VARIABLES
from gcs.model.airframe import Airframe
from gcs.model.flip import PLAN_YAW, FlipPlan, FlipRecord
from gcs.model.rotations import multiply
from gcs.model.telemetry import ControlSample, HealthSample, Phase, Pose, StateSample
from gcs.model.track import Track

ORIGIN = 5000.0  # our clock when the run begins
FLIP_SECONDS = 1.0
RECOVERY_SECONDS = 1.0


def shape(time, turns=1):
    """Pitch, its rate, and forward and upward offsets."""
    u = np.clip(time / FLIP_SECONDS, 0, 1)
    pitch = -turns * (math.tau * u - np.sin(math.tau * u))
    rate = -turns * math.tau * (1 - np.cos(math.tau * u)) / FLIP_SECONDS
    return pitch, rate, -0.2 * np.sin(math.pi * u**2) ** 2, 0.5 * np.sin(math.pi * u) ** 2


def make_plan(direction="back", turns=1):
    pitch, _, forward, up = shape(np.arange(751) * 0.002, turns)
    position = np.column_stack([forward, 0 * up, up])
    return FlipPlan(
        "geometric",
        direction,
        turns,
        12.6,
        0.033,
        0.002,
        np.full(750, 0.32),
        pitch,
        position,
        1.0,
        (0.1, 0.9),
    )


@dataclass
class Flight:
    """Climbs to 1 m in 2 s and flips at `starts`, ahead of the plan in pitch by `error` and 3 cm above it."""

    drone: str = "cf1"
    starts: tuple = (3.0,)
    direction: str = "back"
    turns: int = 1
    heading: float = 0.0
    error: float = 0.1
    x: float = 0.0
    uptime: float = 77.0  # the copter's clock when the run begins
    drift: float = 40e-6
    timer_rate: float = 84 / 85  # of the SD file's stamps; 1 in a dry run of the first release
    timer_zero: float = 0.0  # the copter's clock when that timer began
    gyro_hz: float = 1000.0
    noise: int | None = None  # seeds the gyro's noise
    plan: FlipPlan = field(init=False)

    def __post_init__(self):
        self.plan = make_plan(self.direction, self.turns)
        self.seconds = max(self.starts, default=3.0) + 3.0

    def records(self, origin=0.0):
        entry = (self.x, 0.0, 1.0)
        common = ("nominal", Airframe(), self.plan, None, entry, self.heading)
        return [
            FlipRecord(self.drone, n, *common, origin + start - 0.3, origin + start + 2.0)
            for n, start in enumerate(self.starts, 1)
        ]

    def position(self, t):
        _, _, forward, up = shape(self.since(t))
        course = self.heading + PLAN_YAW[self.direction]
        height = np.sin(np.clip(t / 2, 0, 1) * math.pi / 2) ** 2 + up + 0.03 * np.clip(t / 2, 0, 1)
        return np.column_stack([self.x + forward * math.cos(course), forward * math.sin(course), height])

    def since(self, t):
        return t - np.array([1e9, *self.starts])[np.searchsorted(self.starts, t + 1e-9)]

    def track(self, t=None, origin=0.0):
        t = np.arange(0, self.seconds, 0.002) if t is None else t
        since = self.since(t)
        pitch, rate, _, _ = shape(since, self.turns)
        yaw = PLAN_YAW[self.direction]
        axis = np.array([-math.sin(yaw), math.cos(yaw), 0.0])
        nose = (0, 0, math.sin(self.heading / 2), math.cos(self.heading / 2))
        halves = (pitch - self.error) / 2
        quaternion = np.column_stack(multiply(nose, (*np.outer(axis, np.sin(halves)), np.cos(halves))))
        flipping = (since > -1e-9) & (since < FLIP_SECONDS + RECOVERY_SECONDS)
        return Track(
            "truth",
            t + origin,
            self.position(t),
            quaternion,
            (self.position(t + 1e-4) - self.position(t - 1e-4)) / 2e-4,
            np.outer(rate, axis) + np.outer(self.yaw_noise(t), (0, 0, 1)),
            np.searchsorted(self.starts, t + 1e-9).astype(float),
            np.where(flipping, np.abs(since), np.nan),
            thrust=0.32 + 0.01 * rate,
            torque=np.outer(1e-3 * np.sin(pitch), axis),
            reference=self.position(t) - (0, 0, 0.03),
            touching=(t < 0.1).astype(float),
        )

    def yaw_noise(self, t):
        if self.noise is None:
            return 0 * t
        knots = np.arange(0, self.seconds + 1, 0.005)
        return np.interp(t, knots, np.random.default_rng(self.noise).normal(0, 0.02, len(knots)))

    def copter_seconds(self, t):
        return self.uptime + t * (1 + self.drift)

    def radio(self, origin=0.0, seed=0):
        """States at 100 Hz and controls at 50 Hz, 3 ms out of step, and 3 to 6 ms on their way."""
        random = np.random.default_rng(seed)

        def block(period, phase):
            ticks = np.arange(phase, self.seconds * 1000, period).astype(int) + round(self.uptime * 1000)
            track = self.track((ticks / 1000 - self.uptime) / (1 + self.drift))
            arrivals = origin + track.t + random.uniform(0.003, 0.006, len(ticks))
            return track, enumerate(zip(arrivals.tolist(), (ticks % 2**24).tolist(), strict=True))

        k, heard = block(10, 0)
        states = [
            StateSample(
                *when, *(tuple(a[i].tolist()) for a in (k.position, k.velocity, k.quaternion, k.rate))
            )
            for i, when in heard
        ]
        k, heard = block(20, 3)
        controls = [
            ControlSample(
                *when,
                tuple(k.reference[i].tolist()),
                float(k.thrust[i]),
                tuple(k.torque[i].tolist()),
                Phase.FLYING,
                int(k.flip_number[i]),
                None if np.isnan(k.flip_time[i]) else round(float(k.flip_time[i]), 3),
                0,
            )
            for i, when in heard
        ]
        return states, controls

    def sd_file(self, until=math.inf):
        t = np.arange(0, min(self.seconds, until), 2 / self.gyro_hz)
        k = self.track(t)
        flip_time = np.where(np.isnan(k.flip_time), 0xFFFF, k.flip_time * 1000)
        force = np.tile([0, 0, 981], (len(t), 1))
        scaled = [k.position * 1e3, k.quaternion * 32767, k.rate * 900, force, k.thrust * 1e4, k.torque * 1e6]
        state = np.column_stack([*scaled, flip_time, k.flip_number, np.ones(len(t))]).round().astype(int)
        drive = np.column_stack([np.tile([32768] * 4 + [3800], (len(t), 1)), k.reference * 1e3]).astype(int)
        rows = []
        stamps = (self.copter_seconds(t) - self.timer_zero) * self.timer_rate
        for i, micros in enumerate(np.round(stamps * 1e6).astype(int).tolist()):
            in_flip = any(-0.2 <= t[i] - start < FLIP_SECONDS + RECOVERY_SECONDS for start in self.starts)
            if in_flip or (t[i] < 2.5 and i % 2 == 0):
                rows.append((7, micros, state[i]))
                if i % 2 == 0:
                    rows.append((8, micros, drive[i]))
            if i % 25 == 0:
                rows.append((0xFFFF, micros + 20, state[i]))
        letters = "h" * 17 + "HBB"
        events = {
            0xFFFF: ("fixedFrequency", STATE_VARIABLES, letters),
            7: ("gcsFlip", STATE_VARIABLES, letters),
            8: ("gcsDrive", DRIVE_VARIABLES, "HHHHHhhh"),
        }
        return sd_bytes(events, rows)


def sd_bytes(events, rows, version=2):
    """`events` maps ids to (name, variables, struct letters); a row is (id, timestamp, values)."""
    parts = [struct.pack("<BHH", 0xBC, version, len(events))]
    for number, (name, variables, letters) in events.items():
        parts.append(struct.pack("<H", number) + name.encode() + b"\0" + struct.pack("<H", len(variables)))
        parts += [f"{v}({letter})\0".encode() for v, letter in zip(variables, letters, strict=True)]
    head = "<HQ" if version == 2 else "<HI"
    parts += [struct.pack(head + events[number][2], number, stamp, *values) for number, stamp, values in rows]
    body = b"".join(parts)
    return body + struct.pack("<I", zlib.crc32(body))


def legacy_bytes(variables, letters, blocks):
    def checked(data):
        return data + struct.pack("<I", ~zlib.crc32(data) & 0xFFFFFFFF)

    names = "".join(f"{name}({letter})," for name, letter in zip(variables, letters, strict=True))
    parts = [bytes([len(variables)]) + names.encode()]
    parts += [bytes([len(b)]) + b"".join(struct.pack("<" + letters, *row) for row in b) for b in blocks]
    return b"".join(map(checked, parts))


def write_run(folder, *flights, mission="first flip", sd=True, truth=True, result=True):
    folder.mkdir(parents=True, exist_ok=True)
    alarms = []
    recorder = Recorder(folder / "flight.mcap", ORIGIN, on_alarm=alarms.append, lossless=True)
    messages = [("/run", ORIGIN, {"mission": mission, "seed": 3, "versions": {"gcs": "0.1"}})]
    for flight in flights:
        prefix = f"/{flight.drone}/"
        states, controls = flight.radio(ORIGIN)
        messages += [(prefix + "state", s.t, s) for s in states]
        messages += [(prefix + "control", c.t, c) for c in controls]
        for frame, s in enumerate(states):
            pose = Pose(s.t - 0.008, s.t, frame, s.position, s.quaternion if frame % 50 else None, s.velocity)
            messages.append((prefix + "pose", s.t, pose))
        for s in states[::20]:
            messages.append((prefix + "health", s.t, HealthSample(s.t, s.tick, 3.9, 30, (0, 0, 9.8), 1e-5)))
            messages.append((prefix + "link", s.t, {"round_trip": 0.006 + s.tick % 3 / 1000}))
            messages.append(("/mocap", s.t, {"rate": 120.0, "latency": 0.008, "malformed": 0, "lost": 0}))
        for record in flight.records(ORIGIN):
            begun = FlipRecord(**vars(record) | {"ended": None})
            messages += [(prefix + "flip", record.triggered, begun), (prefix + "flip", record.ended, record)]
            messages.append(
                (prefix + "command", record.triggered, {"name": "flip", "arguments": {"slot": 0}})
            )
        event = {"level": "info", "drone": flight.drone, "text": f"taking off for {mission}"}
        messages.append(("/events", ORIGIN + 0.1, event))
        if truth:
            recorder.write_truth(flight.drone, flight.track(origin=ORIGIN))
        if sd:
            (folder / f"{flight.drone}-00.sd.bin").write_bytes(flight.sd_file())
    for message in sorted(messages, key=lambda message: message[1]):
        recorder.write(*message)
    recorder.close()
    assert alarms == []
    if result:
        summary = {"version": 1, "status": "completed", "reason": None, "mission": mission, "flips": []}
        (folder / "result.json").write_text(json.dumps(summary | {"flight_seconds": 6.0, "checks": []}))
    return folder
