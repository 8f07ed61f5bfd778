"""The log blocks that we run on a copter, turned into samples in SI units."""

import math
from collections.abc import Callable
from typing import Any, Protocol

from gcs.link.copter import Copter
from gcs.link.swarm.rates import Rates
from gcs.model import telemetry as unit
from gcs.model.rotations import GRAVITY
from gcs.model.telemetry import (
    HEALTH_RATE,
    ControlSample,
    HealthSample,
    Phase,
    RotorSample,
    Sample,
    StateSample,
)

HEALTH_PERIOD_MS = 1000 // HEALTH_RATE

Values = tuple[Any, ...]


def _block(group: str, names: str, letter: str) -> dict[str, str]:
    return {f"{group}.{name}": letter for name in names.split()}


_STATE = _block("gcs", "x y z vx vy vz qx qy qz qw wx wy wz", "h")
_CONTROL = (
    _block("gcs", "rx ry rz thrust tx ty tz", "h")
    | {"gcs.flipT": "H"}
    | _block("gcs", "phase flipN alarms", "B")
)
# Half floats, to fit a block's 26 bytes.
_STOCK_STATE = _block("stateEstimate", "x y z vx vy vz qx qy qz qw", "e") | _block("gyro", "x y z", "e")
_STOCK_CONTROL = _block("ctrltarget", "x y z", "f")
_HEALTH = (
    {"pm.vbatMV": "H", "supervisor.info": "H"}
    | _block("acc", "x y z", "e")
    | _block("kalman", "varX varZ", "f")
    | _block("motor", "m1 m2 m3 m4", "H")
)
_ROTORS = _block("motor", "m1_rpm m2_rpm m3_rpm m4_rpm m1 m2 m3 m4", "H") | {"pm.vbatMV": "H"}
_FULL_DUTY = _NO_RPM = 65535
_PHASES = {int(phase): phase for phase in Phase}


class Listener(Protocol):
    def on_state(self, sample: StateSample) -> None: ...

    def on_control(self, sample: ControlSample) -> None: ...

    def on_health(self, sample: HealthSample) -> None: ...

    def on_rotors(self, sample: RotorSample) -> None: ...


def _state(t: float, tick: int, values: Values) -> StateSample:
    x, y, z, vx, vy, vz, qx, qy, qz, qw, wx, wy, wz = values
    m, q, w = unit.METRES, unit.QUATERNION, unit.RAD_PER_SECOND
    position, velocity = (x * m, y * m, z * m), (vx * m, vy * m, vz * m)
    return StateSample(
        t, tick, position, velocity, (qx * q, qy * q, qz * q, qw * q), (wx * w, wy * w, wz * w)
    )


def _control(t: float, tick: int, values: Values) -> ControlSample:
    x, y, z, thrust, tx, ty, tz, flip_ms, phase, number, alarms = values
    m, nm = unit.METRES, unit.NEWTON_METRES
    flip_time = None if flip_ms == unit.NO_FLIP else flip_ms * unit.FLIP_SECONDS
    return ControlSample(
        t, tick, (x * m, y * m, z * m), thrust * unit.NEWTONS, (tx * nm, ty * nm, tz * nm),
        _PHASES.get(phase, Phase.FLYING), number, flip_time, alarms,
    )  # fmt: skip


def _stock_state(t: float, tick: int, values: Values) -> StateSample:
    x, y, z = map(math.radians, values[10:])
    return StateSample(t, tick, values[:3], values[3:6], values[6:10], (x, y, z))


def _stock_control(t: float, tick: int, values: Values) -> ControlSample:
    """The stock commander's setpoint is all zeros when the motors are off."""
    phase = Phase.FLYING if any(values) else Phase.IDLE
    return ControlSample(t, tick, values, math.nan, (math.nan, math.nan, math.nan), phase, 0, None, 0)


def _health(t: float, tick: int, values: Values) -> HealthSample:
    millivolts, supervisor, x, y, z, variance_x, variance_z, *pwm = values
    force = (x * GRAVITY, y * GRAVITY, z * GRAVITY)
    duties = [count / _FULL_DUTY for count in pwm]
    motors = sum(duties) / 4, sum(duty * duty for duty in duties) / 4, max(duties)
    return HealthSample(t, tick, millivolts / 1000, supervisor, force, max(variance_x, variance_z), *motors)


def _rotors(t: float, tick: int, values: Values) -> RotorSample:
    rpm = tuple(math.nan if value == _NO_RPM else value for value in values[:4])
    return RotorSample(t, tick, rpm, tuple(count / _FULL_DUTY * values[8] / 1000 for count in values[4:8]))


async def start_blocks(
    copter: Copter, rates: Rates, clock: Callable[[], float], listener: Listener
) -> dict[int, str]:
    """Returns each block's number, with the field of `rates` that paces it."""
    stock = copter.app_version is None
    blocks = {}

    async def start(
        pace: str,
        variables: dict[str, str],
        read: Callable[[float, int, Values], Sample],
        hear: Callable[[Sample], None],
    ) -> None:
        period = period_ms(getattr(rates, pace))
        blocks[
            await copter.log(variables, period, lambda tick, values: hear(read(clock(), tick, values)))
        ] = pace

    await start("health", _HEALTH, _health, listener.on_health)
    if _ROTORS.keys() <= copter.variables.keys():  # only with bidirectional DSHOT
        await start("health", _ROTORS, _rotors, listener.on_rotors)
    control = (_STOCK_CONTROL, _stock_control) if stock else (_CONTROL, _control)
    await start("control", *control, listener.on_control)
    state = (_STOCK_STATE, _stock_state) if stock else (_STATE, _state)
    await start("state", *state, listener.on_state)
    return blocks


def period_ms(rate: float) -> int:
    """The firmware counts in tens."""
    return round(100 / rate) * 10


async def start_telemetry(
    copter: Copter, rate: int, clock: Callable[[], float], listener: Listener
) -> list[int]:
    """Returns the blocks that run at `rate`, in Hz: control and state."""
    return list(await start_blocks(copter, Rates(0, rate, rate, HEALTH_RATE), clock, listener))[-2:]
