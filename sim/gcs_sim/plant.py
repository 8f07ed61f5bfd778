"""The test benches: what the simulated copter, its mocap and its radio are really like."""

import random
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

Vector = tuple[float, float, float]
Inertia = Annotated[float, Field(gt=1e-6, lt=1e-3)]
Strength = Annotated[float, Field(ge=0, le=2)]
Dispersion = Literal["normal", "wide"]

# One rotor's thrust in N as a cubic in volts, and its torque over its thrust in m.
PROPELLERS = {
    "original": ((-0.01483074, 0.04724465, -0.01847364, 0.00596092), 0.00735086),
    "plus": ((-0.02476538, 0.06523794, -0.02679250, 0.00677679), 0.00699289),
}
LEVER = 0.046 / 2**0.5


class Plant(BaseModel):
    """The defaults are the plant `lab`. A plant file sets any of these keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    version: Literal[1] = 1
    ideal: bool = False  # thrust and torque act at once, and the controller sees the true state
    mass: float = Field(default=0.033, ge=0.015, le=0.1)
    inertia: tuple[Inertia, Inertia, Inertia] = (1.4e-5, 1.4e-5, 2.17e-5)
    center_of_mass: Vector = (0.0, 0.0, 0.0)
    extra_mass: float = Field(default=0.0, ge=0, le=0.05)  # a point mass …
    extra_mass_at: Vector = (0.0, 0.0, 0.0)  # … here in the body frame
    disturbance: Vector = (0.0, 0.0, 0.0)  # N m, the amplitude of the paper's torque
    drag: float = Field(default=0.3, ge=0, le=5)  # 1/s
    ideal_max_thrust: float = Field(default=0.64, gt=0)

    propellers: Literal["original", "plus"] = "original"  # the firmware always assumes the original
    thrust_curve: tuple[float, float, float, float] | None = None  # in place of the propellers' own
    rotor_strength: tuple[Strength, Strength, Strength, Strength] = (1.0, 1.0, 1.0, 1.0)
    motor_lag: float = Field(default=0.072, ge=0, le=0.5)
    motor_delay: float = Field(default=0.004, ge=0, le=0.03)
    charge: float = Field(default=1.0, ge=0, le=1)
    capacity_mah: float = Field(default=250, gt=0)
    full_throttle_current: float = Field(default=4.7, ge=0)  # A; gives 2 A in hover
    battery_sag: float = Field(default=0.9, ge=0, le=2)  # V at full throttle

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
    mocap_pitch_deg: float = Field(default=0.0, ge=-90, le=90)  # by which the rigid body was defined askew
    mocap_max_tilt_deg: float = Field(default=100, ge=0, le=180)

    radio_delay: float = Field(default=0.003, ge=0, le=1)  # each way
    radio_rate: float = Field(default=350, gt=0)  # packets/s with a dongle to itself
    shared_radio_rate: float = Field(default=300, gt=0)  # packets/s in all

    app: bool = True  # false: stock firmware
    firmware_release: str = "2026.08"
    protocol_version: int = 12
    sd_card: bool = True
    uptime: float = Field(default=0.0, ge=0, le=4e6)  # s on the copter's clock at the start
    heading_deg: float = 0.0  # at the start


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
)

PLANTS = {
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

    mass, inertia, lag = plant.mass * within(0.05), within(0.15), plant.motor_lag * within(0.25)
    changes: dict[str, object] = {
        "rotor_strength": tuple(strength * within(0.03) for strength in plant.rotor_strength),
        "center_of_mass": tuple(offset + draw.gauss(0, 0.0002) for offset in plant.center_of_mass),
        "charge": draw.uniform(0.6, 1.0),
        "mocap_latency": draw.uniform(0.005, 0.014),
    }
    if dispersion == "wide":
        mass, lag = draw.uniform(0.030, 0.036), draw.uniform(0.055, 0.105)
        inertia = draw.uniform(1.0e-5, 1.7e-5) / plant.inertia[1]
        changes |= {"propellers": draw.choice(sorted(PROPELLERS)), "thrust_curve": None}
    changes |= {"mass": mass, "motor_lag": lag, "inertia": tuple(axis * inertia for axis in plant.inertia)}
    return plant.model_copy(update=changes)
