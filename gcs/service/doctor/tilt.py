"""The tilt test: the gyro and Motive watch the same two turns, which fixes how their axes lie to each other."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gcs.flight.drone import Drone
from gcs.flight.waiting import until
from gcs.model.figures import beside
from gcs.model.flip import Array
from gcs.model.rotations import Quaternion, conjugate, multiply, vector_angle
from gcs.service.doctor.findings import Finding

NAME = "body axes"
_TURN, _OFF_AXIS, _LIMIT = math.radians(25), math.radians(30), math.radians(10)
_FASTEST = 2.0  # rad/s; beyond it the delay between gyro and mocap shows
_FRESH = 0.05  # s
_STEP, _MEMORY, _TIMEOUT = 0.04, 5.0, 30.0  # s; within the memory the gyro's bias stays below a degree
_GYRO = {"gyro.x": "f", "gyro.y": "f", "gyro.z": "f"}
_GYRO_MS = 10
_REDEFINE = "create the rigid body in Motive again, with the copter level and its nose along +x"


class Move(NamedTuple):
    name: str
    request: str
    axis: tuple[int, int, int]  # of the turn, in the copter's frame


MOVES = (
    Move("nose up", "hold it level in the cameras' view, then raise its nose by 30°", (0, -1, 0)),
    Move("roll", "level it again, then raise its left side by 30°", (1, 0, 0)),
)


class Turn(NamedTuple):
    """One turn as a rotation vector in the body, by each witness."""

    gyro: Array
    mocap: Array


def _between(start: Quaternion, end: Quaternion) -> Array:
    *axis, w = multiply(conjugate(start), end)
    sine = math.hypot(*axis)
    return np.array(axis) * math.copysign(2 * math.atan2(sine, abs(w)) / max(sine, 1e-9), w)


class _Witnesses:
    def __init__(self, drone: Drone) -> None:
        self._drone = drone
        self._attitude: Quaternion = (0.0, 0.0, 0.0, 1.0)  # by the gyro alone
        self._tick: int | None = None
        self._rate = math.inf
        self._history: deque[tuple[float, Quaternion, Quaternion]] = deque()

    def on_gyro(self, tick: int, degrees: tuple[float, ...]) -> None:
        dt = 0.0 if self._tick is None else (tick - self._tick) % (1 << 24) / 1000
        if dt > _FRESH:
            self._history.clear()  # it may have turned unseen
        self._tick, self._rate = tick, math.radians(math.hypot(*degrees))
        x, y, z = (math.radians(rate) * dt / 2 for rate in degrees)
        k = (1 + x * x + y * y + z * z) ** -0.5
        self._attitude = multiply(self._attitude, (k * x, k * y, k * z, k))

    async def watch(self, move: Move) -> Turn | None:
        """The first turn about the move's axis that both have seen from end to end."""
        self._history.clear()
        found: list[Turn] = []

        def look() -> bool:
            if not found and (turn := self._look(move)):
                found.append(turn)
            return bool(found) or self._drone.link.copter is None

        await until(look, _TIMEOUT, _STEP)
        return found[0] if found else None

    def _look(self, move: Move) -> Turn | None:
        now, pose, history = self._drone.clock(), self._drone.fresh_pose, self._history
        if not (pose and pose.quaternion and now - pose.received < _FRESH and self._rate < _FASTEST):
            return None
        history.append((now, self._attitude, pose.quaternion))
        while now - history[0][0] > _MEMORY:
            history.popleft()
        for _, gyro, mocap in reversed(history):
            turned = _between(gyro, self._attitude)
            if np.linalg.norm(turned) >= _TURN and vector_angle(turned, move.axis) <= _OFF_AXIS:
                return Turn(turned, _between(mocap, pose.quaternion))
        return None


async def tilt_test(drone: Drone, tell: Callable[[str], None]) -> Finding:
    """Raises LinkError."""
    if drone.settings.position_only:
        return Finding(NAME, None, "with position_only, Motive's axes are never used")
    witnesses = _Witnesses(drone)
    await drone.link.pace_telemetry(full=False)
    await drone.link.require().log(_GYRO, _GYRO_MS, witnesses.on_gyro)
    turns = []
    for move in MOVES:
        tell(f"{drone.name}: {move.request}")
        turn = await witnesses.watch(move)
        drone.link.require()
        if turn is None:
            fix = "go by the copter's own nose, between motors M1 and M4, and keep your hand off the markers"
            return Finding(NAME, False, f"saw no {move.name} within {_TIMEOUT:g} s", fix)
        turns.append(turn)
    tell(f"{drone.name}: done; put it down")
    return judge(turns[0], turns[1], drone.lab.mocap.up_axis)


def _frame(one: Array, other: Array) -> Array:
    normal = np.cross(one, other)
    columns = (one, normal, np.cross(one, normal))
    return np.column_stack([column / np.linalg.norm(column) for column in columns])


def _nearest_axis(vector: Array) -> str:
    largest = int(np.argmax(np.abs(vector)))
    return ("+" if vector[largest] > 0 else "-") + "xyz"[largest]


def judge(one: Turn, other: Turn, up_axis: str) -> Finding:
    """A mirrored stream turns about mirrored axes the other way round, so it shows as a half turn."""
    sizes = [np.linalg.norm(turn.mocap) / np.linalg.norm(turn.gyro) for turn in (one, other)]
    skew = abs(vector_angle(one.mocap, other.mocap) - vector_angle(one.gyro, other.gyro))
    if not all(0.7 < size < 1.3 for size in sizes) or skew > 2 * _LIMIT:
        fix = "check that `body` names this copter's markers, and that they sit firmly"
        return Finding(NAME, False, "Motive's body did not turn as the copter did", fix)
    # Its columns are the copter's axes in the frame of Motive's body.
    rotation = _frame(one.mocap, other.mocap) @ _frame(one.gyro, other.gyro).T
    error = math.acos(max(-1.0, min(1.0, (float(np.trace(rotation)) - 1) / 2)))
    limit = math.degrees(_LIMIT)
    text = f"Motive's are {beside(math.degrees(error), limit, 0)}° from the gyro's, limit {limit:.0f}°"
    if error <= _LIMIT:
        return Finding(NAME, True, text)
    nose, left, top = (_nearest_axis(column) for column in rotation.T)
    if (nose, left, top) != ("+x", "+y", "+z"):
        text += f": the copter's nose, left and top are the body's {nose}, {left} and {top}"
    if (nose, top) == ("+x", "+y" if up_axis == "z" else "-y"):
        return Finding(NAME, False, text, f"set `up_axis: {'y' if up_axis == 'z' else 'z'}` under `mocap`")
    mirror = ", and let nothing mirror the stream" if error > math.pi - _LIMIT else ""
    return Finding(NAME, False, text, _REDEFINE + mirror)
