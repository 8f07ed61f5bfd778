"""The test benches: what the simulated copter, its mocap and its radio are really like."""

import random
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from gcs_sim.platforms import BRUSHED, BRUSHLESS, Platform
from gcs_sim.real_ranges import RANGES, any_real_copter, vary_real_effects

Vector = tuple[float, float, float]
Inertia = Annotated[float, Field(gt=1e-6, lt=1e-3)]
Strength = Annotated[float, Field(ge=0, le=2)]
Moment = Annotated[float, Field(ge=0, le=0.005)]
Skew = Annotated[float, Field(ge=-10, le=10)]
Aside = Annotated[float, Field(ge=-0.1, le=0.1)]
Dispersion = Literal["normal", "wide"]
Propellers = Literal["original", "plus", "brushless"]

# One rotor's thrust in N as a cubic in volts, and its torque over its thrust in m.
PROPELLERS = {
    "original": ((-0.01483074, 0.04724465, -0.01847364, 0.00596092), 0.00735086),
    "plus": ((-0.02476538, 0.06523794, -0.02679250, 0.00677679), 0.00699289),
    "brushless": ((-0.01405893, 0.04265273, 0.00183278, 0.00205770), 0.00569279),
}
LEVER = BRUSHED.lever


class Plant(BaseModel):
    """The defaults are the plant `lab`. A plant file sets any of these keys, and takes the rest from its base."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    version: Literal[1] = 1
    base: Literal["lab", "cf21", "cf21plus", "cf21bl", "bolt", "paper", "paper-disturbed"] = "lab"
    ideal: bool = False  # thrust and torque act at once, and the controller sees the true state
    mass: float = Field(default=0.033, ge=0.015, le=0.1)
    inertia: tuple[Inertia, Inertia, Inertia] = (1.4e-5, 1.4e-5, 2.17e-5)
    center_of_mass: Vector = (0.0, 0.0, 0.0)
    extra_mass: float = Field(default=0.0, ge=0, le=0.05)  # a point mass …
    extra_mass_at: Vector = (0.0, 0.0, 0.0)  # … here in the body frame
    disturbance: Vector = (0.0, 0.0, 0.0)  # N m, the amplitude of the paper's torque
    drag: float = Field(default=0.3, ge=0, le=5)  # 1/s
    ideal_max_thrust: float = Field(default=0.64, gt=0)

    # These grow with the rotors' speed, and have the values given at that of a hover.
    rotor_drag: bool = False  # so does the drag
    aero_moment: tuple[Moment, Moment] = (0.0, 0.0)  # N m per m/s, about x and y: the leading side rises
    yaw_torque: float = Field(default=0.0, ge=-0.002, le=0.002)  # N m
    residual_torque: float = Field(default=0.0, ge=0, le=0.002)  # N m RMS, about x and about y
    residual_thrust: float = Field(default=0.0, ge=0, le=0.1)  # N RMS
    vibration: float = Field(default=0.0, ge=0, le=10)  # times what a real copter's IMU reads

    propellers: Propellers = "original"  # `brushless` makes it a Brushless, which must be armed
    firmware_propellers: Propellers = "original"  # those that the firmware was built for
    thrust_curve: tuple[float, float, float, float] | None = None  # in place of the propellers' own
    yaw_ratio: float | None = Field(default=None, gt=0, le=0.05)  # m, likewise
    bidirectional_dshot: bool = True  # without it, a Brushless reports and checks no RPM
    rotor_strength: tuple[Strength, Strength, Strength, Strength] = (1.0, 1.0, 1.0, 1.0)
    motor_lag: float = Field(default=0.072, ge=0, le=0.5)
    motor_lag_down: float | None = Field(default=None, ge=0, le=0.5)  # while slowing; by default the same
    motor_delay: float = Field(default=0.004, ge=0, le=0.03)
    charge: float = Field(default=1.0, ge=0, le=1)
    capacity_mah: float = Field(default=250, gt=0)
    full_throttle_current: float = Field(default=4.7, ge=0)  # A; gives 2 A in hover
    battery_sag: float = Field(default=0.9, ge=0, le=2)  # V at full throttle
    battery_delay: float = Field(default=0.0, ge=0, le=0.03)  # s, of its reading
    battery_step: float = Field(default=0.0, ge=0, le=0.1)  # V, of its reading

    imu_rate: float = Field(default=1000, ge=950, le=1050)  # Hz; it paces the firmware's loop
    imu_delay: float = Field(default=0.0, ge=0, le=0.03)  # s, before the firmware's filters
    imu_askew_deg: tuple[Skew, Skew, Skew] = (0.0, 0.0, 0.0)  # a rotation vector, from the body's axes
    gyro_noise: float = Field(default=0.03, ge=0)
    gyro_bias: float = Field(default=0.002, ge=0)  # σ
    gyro_scale: float = Field(default=1.0, ge=0.8, le=1.2)
    accelerometer_noise: float = Field(default=0.5, ge=0)
    accelerometer_bias: float = Field(default=0.05, ge=0)  # σ

    mocap_rate: float = Field(default=120, ge=10, le=500)
    mocap_latency: float = Field(default=0.008, ge=0, le=1)
    mocap_noise: float = Field(default=0.0003, ge=0)
    mocap_noise_deg: float = Field(default=0.3, ge=0)
    mocap_height: float = Field(default=0.0, ge=-0.1, le=0.1)  # m along body z, of the rigid body's origin
    mocap_aside: tuple[Aside, Aside] = (0.0, 0.0)  # m along body x and y, likewise
    mocap_pitch_deg: float = Field(default=0.0, ge=-90, le=90)  # by which the rigid body was defined askew
    mocap_roll_deg: float = Field(default=0.0, ge=-90, le=90)
    mocap_max_tilt_deg: float = Field(default=100, ge=0, le=180)

    radio_delay: float = Field(default=0.003, ge=0, le=1)  # each way
    radio_rate: float = Field(default=350, gt=0)  # packets/s with a dongle to itself
    shared_radio_rate: float = Field(default=300, gt=0)  # packets/s in all
    # Where a dongle broadcasts, it has its own timing, and these.
    broadcast_loss: float = Field(default=0.05, ge=0, le=1)  # the share of broadcasts that a copter misses
    packet_loss: float = Field(default=0.05, ge=0, le=1)  # of other packets, and of acknowledgements
    blackout: float = Field(default=0.0, ge=0, le=10)  # s in which nothing passes …
    blackout_interval: float = Field(default=30.0, gt=0)  # … once in so many seconds

    app: bool = True  # false: stock firmware
    firmware_release: str = "2026.08"
    protocol_version: int = 12
    device_type: str = Field(default="Crazyflie 2.1", max_length=29)
    sd_card: bool = True
    sd_files: int = Field(default=0, ge=0, le=100)  # logs that are on the card already
    uptime: float = Field(default=0.0, ge=0, le=4e6)  # s on the copter's clock at the start
    heading_deg: float = 0.0  # at the start

    @model_validator(mode="before")
    @classmethod
    def _from_base(cls, keys: Any) -> Any:
        base = PLANTS.get(str(keys.get("base"))) if isinstance(keys, dict) and "base" in keys else None
        return dict(base) | keys if base else keys

    @model_validator(mode="after")
    def _has_its_own_firmware(self) -> Self:
        if self.brushless != (self.firmware_propellers == "brushless"):
            raise ValueError("`propellers` and `firmware_propellers` are both `brushless`, or neither is")
        return self

    @property
    def brushless(self) -> bool:
        return self.propellers == "brushless"

    @property
    def reports_rpm(self) -> bool:
        return self.brushless and self.bidirectional_dshot

    @property
    def platform(self) -> Platform:
        return BRUSHLESS if self.brushless else BRUSHED


_CF21 = Plant(
    inertia=(1.9e-5, 1.9e-5, 2.9e-5),
    center_of_mass=(-0.00085, 0.0003, 0.0),
    drag=0.4,
    rotor_drag=True,
    aero_moment=(0.5e-3, 0.65e-3),
    yaw_torque=0.13e-3,
    residual_torque=0.07e-3,
    residual_thrust=0.003,
    vibration=1.0,
    motor_lag_down=0.087,
    battery_sag=0.84,
    battery_delay=0.012,
    battery_step=0.0053,
    imu_rate=998,
    imu_delay=0.003,
    imu_askew_deg=(0.35, 0.35, 0.0),
    gyro_noise=0.0055,
    gyro_bias=0.0003,
    gyro_scale=0.994,
    accelerometer_noise=0.04,
    mocap_noise=0.0001,
    mocap_noise_deg=0.15,
    mocap_height=0.015,
    mocap_pitch_deg=1.0,
)

_PLUS = {
    "base": "cf21plus",
    "propellers": "plus",
    "firmware_propellers": "plus",
    "motor_lag": 0.065,
    "motor_lag_down": 0.080,
    "battery_sag": 0.7,
}

_BRUSHLESS = {
    "base": "cf21bl",
    "device_type": "Crazyflie 2.1 Brushless",
    "propellers": "brushless",
    "firmware_propellers": "brushless",
    "mass": 0.043,
    "inertia": (2.5e-5, 2.8e-5, 4.9e-5),
    "aero_moment": (0.55e-3, 0.8e-3),
    "residual_torque": 0.1e-3,
    "residual_thrust": 0.005,
    "motor_lag": 0.05,
    "motor_lag_down": 0.05,
    "motor_delay": 0.005,
    "capacity_mah": 350,
    "full_throttle_current": 7.2,
    "battery_sag": 0.6,
}

_PAPER = Plant(
    ideal=True,
    mass=0.028,
    drag=0,
    mocap_latency=0,
    mocap_noise=0,
    mocap_noise_deg=0,
    mocap_max_tilt_deg=180,
    radio_delay=0,
    radio_rate=1e5,
    shared_radio_rate=1e5,
    broadcast_loss=0,
    packet_loss=0,
)

PLANTS: dict[str, Plant] = {
    "cf21": _CF21.model_copy(update={"base": "cf21"}),
    "cf21plus": _CF21.model_copy(update=_PLUS),
    "cf21bl": _CF21.model_copy(update=_BRUSHLESS),
    "lab": Plant(),
    "bolt": Plant(extra_mass=0.002, extra_mass_at=(0.025, 0.015, -0.010)),
    "paper": _PAPER,
    "paper-disturbed": _PAPER.model_copy(update={"disturbance": (-0.007, -0.007, 0.0)}),
}


def disperse(plant: Plant, dispersion: Dispersion, seed: int) -> Plant:
    """One copter out of those that a lab might really have, given that it believes in `plant`."""
    draw = random.Random(f"dispersion {seed}")

    def within(share: float) -> float:
        return draw.uniform(1 - share, 1 + share)

    mass, inertia, slower = plant.mass * within(0.05), within(0.15), within(0.25)
    lag = plant.motor_lag * slower
    changes: dict[str, object] = {
        "rotor_strength": tuple(strength * within(0.03) for strength in plant.rotor_strength),
        "center_of_mass": tuple(offset + draw.gauss(0, 0.0002) for offset in plant.center_of_mass),
        "charge": draw.uniform(0.6, 1.0),
        "mocap_latency": draw.uniform(0.005, 0.014),
    }
    if plant.base in RANGES and dispersion == "wide":
        return plant.model_copy(update=changes | any_real_copter(dict(plant), draw))
    if plant.base in RANGES:
        down = plant.motor_lag if plant.motor_lag_down is None else plant.motor_lag_down
        changes |= vary_real_effects(dict(plant) | {"motor_lag_down": down * slower}, draw)
    elif dispersion == "wide":
        mass, lag = draw.uniform(0.030, 0.036), draw.uniform(0.055, 0.105)
        inertia = draw.uniform(1.0e-5, 1.7e-5) / plant.inertia[1]
        if not plant.brushless:
            changes |= {"propellers": draw.choice(("original", "plus")), "thrust_curve": None}
    changes |= {"mass": mass, "motor_lag": lag, "inertia": tuple(axis * inertia for axis in plant.inertia)}
    return plant.model_copy(update=changes)
