"""One copter's MuJoCo model, wired to the compiled loop that steps it."""

import ctypes
import math
import random
from pathlib import Path
from typing import Any

import mujoco
import numpy as np
from numpy.typing import NDArray

from gcs_sim.board import Board, library
from gcs_sim.plant import PROPELLERS, Plant, Vector
from gcs_sim.vibration import shaping

HALF_HEIGHT = 0.015  # m: the body's origin rests this far above the floor
TRUTH_COLUMNS: dict[str, int | slice] = {
    "t": 0,
    "position": slice(1, 4),
    "quaternion": slice(4, 8),
    "velocity": slice(8, 11),
    "rate": slice(11, 14),
    "thrust": 14,
    "torque": slice(15, 18),
    "touching": 18,
    "flip_number": 19,
    "flip_time": 20,
}
_TRUTH_WIDTH = 21
_GRAVITY = 9.81  # m/s²
_STEPS_BETWEEN_DRAINS = 400  # the native buffers hold a little more than this

_MODEL = """
<mujoco>
  <size memory="200K"/>
  <option timestep="{step}" gravity="0 0 -{gravity}"><flag sensor="disable" actuation="disable"/></option>
  <default><geom solref="0.008 1" friction="0.8"/></default>
  <worldbody>
    <geom type="plane" size="0 0 1" pos="0 0 {floor}"/>
    <body pos="{x} {y} {z}" quat="{qw} 0 0 {qz}">
      <freejoint/>
      <inertial pos="{center}" mass="{mass}" fullinertia="{inertia}"/>
      <geom type="box" size="0.04 0.04 {half_height}"/>
    </body>
  </worldbody>
</mujoco>
"""


def _mj_step_address() -> int:
    shared_object = next(Path(mujoco.__file__).parent.glob("libmujoco.*"))
    return ctypes.cast(ctypes.CDLL(str(shared_object)).mj_step, ctypes.c_void_p).value or 0


_MJ_STEP = _mj_step_address()


def _model(plant: Plant, place: Vector) -> Any:
    parts = [(plant.mass, np.array(plant.center_of_mass)), (plant.extra_mass, np.array(plant.extra_mass_at))]
    mass = plant.mass + plant.extra_mass
    center = sum((m * at for m, at in parts), np.zeros(3)) / mass
    inertia = np.diag(plant.inertia)
    for m, at in parts:
        arm = at - center
        inertia = inertia + m * (arm @ arm * np.eye(3) - np.outer(arm, arm))
    half_heading = math.radians(plant.heading_deg) / 2
    return mujoco.MjModel.from_xml_string(
        _MODEL.format(
            step=1 / plant.imu_rate,
            gravity=_GRAVITY,
            floor=place[2],
            x=place[0],
            y=place[1],
            z=place[2] + HALF_HEIGHT,
            qw=math.cos(half_heading),
            qz=math.sin(half_heading),
            center=" ".join(map(str, center)),
            mass=mass,
            inertia=" ".join(map(str, inertia[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]])),
            half_height=HALF_HEIGHT,
        )
    )


class Body:
    """Physics runs on demand: `run_until` catches up in whole steps, which the gyro's clock paces."""

    def __init__(
        self, plant: Plant, place: Vector, volume: tuple[Vector, Vector], seed: str, keep_truth: bool
    ) -> None:
        self.plant = plant
        self.board = Board()
        self.model = _model(plant, place)
        self.data = mujoco.MjData(self.model)
        self.qpos: NDArray[np.float64] = self.data.qpos
        self.qvel: NDArray[np.float64] = self.data.qvel
        self.steps = 0
        self.behind = 0.0  # s, less than a step, by which the physics is short of the time last asked for
        self.downwash = self.board.raw("body.downwash").cast("f")  # N; a view, as it is set at every frame
        self.deck_bytes = bytearray()  # sampled by the SD deck and not yet in a file
        self._drained_at = 0
        self._truth: list[bytes] | None = [] if keep_truth else None
        self._configure(volume, random.Random(f"sensors {seed}"))

    def _configure(self, volume: tuple[Vector, Vector], draw: random.Random) -> None:
        plant, platform, data = self.plant, self.plant.platform, self.data
        arrays = (data.qpos, data.qvel, data.qacc, data.qfrc_applied, data.qfrc_constraint)
        firmware_curve, firmware_yaw_ratio = PROPELLERS[plant.firmware_propellers]
        curve, yaw_ratio = PROPELLERS[plant.propellers]
        fields: dict[str, Any] = {
            "physics": (_MJ_STEP, self.model._address, data._address, *(a.ctypes.data for a in arrays)),
            "platform": (platform.lever, firmware_yaw_ratio, *firmware_curve, platform.bare_mass),
            "build.leastThrust": platform.least_thrust,
            "build.fullThrust": platform.full_thrust,
            "build.baseCount": platform.base_count,
            "build.rateGain": platform.rate_gain,
            "build.idle": platform.idle,
            "body.brushless": plant.brushless,
            "body.reportsRpm": plant.reports_rpm,
            "body.hoverVolts": platform.hover_volts,
            "body.ideal": plant.ideal,
            "body.stepSeconds": 1 / plant.imu_rate,
            "body.mass": plant.mass + plant.extra_mass,
            "body.drag": plant.drag,
            "body.rotorDrag": plant.rotor_drag,
            "body.aeroMoment": plant.aero_moment,
            "body.yawTorque": plant.yaw_torque,
            "body.residualTorque": plant.residual_torque,
            "body.residualThrust": plant.residual_thrust,
            "body.lever": platform.lever,
            "body.yawRatio": plant.yaw_ratio or yaw_ratio,
            "body.largestThrust": plant.ideal_max_thrust,
            "body.thrustCurve": plant.thrust_curve or curve,
            "body.rotorStrength": plant.rotor_strength,
            "body.motorLag": plant.motor_lag,
            "body.motorLagDown": plant.motor_lag if plant.motor_lag_down is None else plant.motor_lag_down,
            "body.motorDelay": plant.motor_delay,
            "body.capacity": plant.capacity_mah * 3.6,
            "body.fullCurrent": plant.full_throttle_current,
            "body.sag": plant.battery_sag,
            "body.charge": plant.charge,
            "body.volts": 4.2,
            "body.batteryDelay": plant.battery_delay,
            "body.batteryStep": plant.battery_step,
            "body.imuDelay": plant.imu_delay,
            "body.imuAskew": map(math.radians, plant.imu_askew_deg),
            "body.vibration": shaping(plant.vibration, platform.vibration),
            "body.gyroScale": plant.gyro_scale,
            "body.gyroNoise": plant.gyro_noise,
            "body.accelerometerNoise": plant.accelerometer_noise,
            "body.gyroBias": [draw.gauss(0, plant.gyro_bias) for _ in range(3)],
            "body.accelerometerBias": [draw.gauss(0, plant.accelerometer_bias) for _ in range(3)],
            "body.disturbance": plant.disturbance,
            "body.random": draw.getrandbits(64),
            "truth.low": volume[0],
            "truth.high": volume[1],
        }
        for name, value in fields.items():
            self.board[name] = value

    @property
    def seconds(self) -> float:
        """The lab's time at the last step."""
        return self.steps / self.plant.imu_rate

    @property
    def lift(self) -> float:
        """The upward part of its rotors' thrust, over its weight: 1 in a hover, and 0 when it is inverted."""
        x, y = self.qpos[4:6].tolist()
        upward = self.board["body.wrench.thrust"] * (1 - 2 * (x * x + y * y))
        return max(upward, 0.0) / (self.board["body.mass"] * _GRAVITY)

    def run_until(self, seconds: float) -> None:
        target = int(seconds * self.plant.imu_rate + 1e-6)
        self.behind = seconds - target / self.plant.imu_rate
        while target - self._drained_at > _STEPS_BETWEEN_DRAINS:
            self._step_to(self._drained_at + _STEPS_BETWEEN_DRAINS)
            self.drain()
        self._step_to(target)

    def _step_to(self, target: int) -> None:
        if target > self.steps:
            library.simAdvance(self.board.address, target - self.steps)
            self.steps = target

    def drain(self) -> None:
        """Empties the native buffers of truth and SD rows."""
        board = self.board
        if self._truth is not None:
            self._truth.append(bytes(board.raw("truth.rows")[: board["truth.rowCount"] * _TRUTH_WIDTH * 8]))
        self.deck_bytes += board.raw("deck.bytes")[: board["deck.used"]]
        board["truth.rowCount"] = board["deck.used"] = 0
        self._drained_at = self.steps

    def truth(self) -> dict[str, NDArray[np.float64]]:
        """The motion so far at 500 Hz, if it was to be kept."""
        self.drain()
        rows = np.frombuffer(b"".join(self._truth or ())).reshape(-1, _TRUTH_WIDTH)
        return {name: rows[:, columns] for name, columns in TRUTH_COLUMNS.items()}

    def restart_truth(self, *, keep: bool) -> None:
        """Forgets the motion and the verdict so far."""
        self.drain()
        self._truth = [] if keep else None
        for name in ("crashed", "leftVolume", "touchdownSpeed", "firstThrust", "firstFlip"):
            self.board[f"truth.{name}"] = 0

    def stand_at(self, x: float, y: float) -> None:
        """Upright and at rest on the floor, as a person would put it."""
        self.qpos[:] = self.model.qpos0
        self.qpos[:2] = x, y
        self.data.qvel[:] = 0
        self.data.qfrc_constraint[:] = 0  # a body at rest is not stepped until it loses contact

    def verdict(self) -> dict[str, bool | float]:
        board = self.board
        return {
            "crashed": bool(board["truth.crashed"]),
            "landed": bool(board["truth.touching"]),
            "motors_off": not board["truth.motorsOn"],
            "motors_turned": bool(board["truth.firstThrust"]),
            "left_volume": bool(board["truth.leftVolume"]),
            "touchdown_speed": round(board["truth.touchdownSpeed"], 3),
            "charge": round(max(board["body.charge"], 0.0), 4),
        }
