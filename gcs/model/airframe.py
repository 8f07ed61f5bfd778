"""What the planner and the controller believe about a copter."""

from collections.abc import Collection
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from gcs.model.base import FileModel
from gcs.model.platforms import BRUSHED, BRUSHLESS, Platform

Inertia = Annotated[float, Field(gt=1e-6, lt=1e-3)]
Offset = Annotated[float, Field(ge=-0.02, le=0.02)]
Moment = Annotated[float, Field(ge=0, le=0.005)]
Origin = Annotated[float, Field(ge=-0.1, le=0.1)]
AERO_VOLTS = 2.55  # the rotors' speed for which `aero_moment` is given: that of a 2.1's hover
# Left out of a dump while they have their defaults, so that files and digests made without them stay the same.
_PRESET_KEYS = ("base", "aero_moment", "imu_delay")  # all or none
_CALIBRATED_KEYS = ("slowing_lag", "gyro_scale", "mocap_origin", "mocap_roll_deg", "mocap_pitch_deg")


class Gains(FileModel):
    """The gains of the paper's geometric control law."""

    k_r: float = Field(gt=0, description="position, N/m")
    k_v: float = Field(gt=0, description="velocity, N s/m")
    k_attitude: float = Field(gt=0, description="attitude (the paper's k_R), N m/rad")
    k_omega: float = Field(gt=0, description="angular rate, N m s/rad")


class SomeGains(FileModel):
    """Those left out keep their usual values, which `gcs plan` shows."""

    k_r: float | None = Field(default=None, gt=0, description="position, N/m")
    k_v: float | None = Field(default=None, gt=0, description="velocity, N s/m")
    k_attitude: float | None = Field(default=None, gt=0, description="attitude (the paper's k_R), N m/rad")
    k_omega: float | None = Field(default=None, gt=0, description="angular rate, N m s/rad")

    @classmethod
    def misspelt(cls, keys: Collection[str]) -> tuple[str, str] | None:
        if "k_R" in keys and "k_attitude" not in keys:
            return (
                "k_R",
                "keys ignore case, so k_R would set the position gain k_r; the paper's k_R is k_attitude",
            )
        return None

    def over(self, usual: Gains) -> Gains:
        return usual.model_copy(update=self.model_dump(exclude_none=True))


class Airframe(FileModel):
    """What the planner and the controller believe about a copter.

    Keys that are left out come from the preset `base`. The defaults shown are those of `lab`.
    """

    version: Literal[1] = 1
    base: Literal["lab", "cf21", "cf21plus", "cf21bl", "paper"] = Field(
        default="lab", description="the preset that this changes; only `cf21bl` makes it a Brushless"
    )
    name: str = "lab"
    mass: float = Field(default=0.033, ge=0.015, le=0.1, description="kg")
    inertia: tuple[Inertia, Inertia, Inertia] = Field(default=(1.4e-5, 1.4e-5, 2.17e-5), description="kg m²")
    center_of_mass: tuple[Offset, Offset, Offset] = Field(
        default=(0.0, 0.0, 0.0), description="m, from the middle of the rotors, in the body frame"
    )
    lever: float = Field(default=0.0325, ge=0.01, le=0.1, description="m, from a rotor to the x or y axis")
    yaw_ratio: float = Field(
        default=0.00735086, gt=0, le=0.05, description="m, a rotor's torque over its thrust"
    )
    drag: float = Field(default=0.3, ge=0, le=2, description="1/s")
    aero_moment: tuple[Moment, Moment] = Field(
        default=(0.0, 0.0),
        description="N m per m/s, about x and y, with which the leading side rises at 2.55 V on the motors",
    )
    imu_delay: float = Field(default=0.0, ge=0, le=0.008, description="s, before the firmware's filters")
    gyro_scale: float = Field(
        default=1.0, ge=0.9, le=1.1, description="the gyro's reading over the true rate"
    )
    mocap_origin: tuple[Origin, Origin, Origin] = Field(
        default=(0.0, 0.0, 0.0), description="m, where the rigid body's origin is in the copter's frame"
    )
    mocap_roll_deg: float = Field(
        default=0.0, ge=-15, le=15, description="the roll that mocap shows of a level copter"
    )
    mocap_pitch_deg: float = Field(
        default=0.0, ge=-15, le=15, description="the pitch that mocap shows of a level copter, nose down"
    )
    motor_lag: float = Field(default=0.072, ge=0, le=0.2, description="s, first order, of rotor speed")
    motor_delay: float = Field(default=0.004, ge=0, le=0.02, description="s")
    thrust_curve: tuple[float, float, float, float] = Field(
        default=(-0.01483074, 0.04724465, -0.01847364, 0.00596092),
        description="one rotor's thrust in N as a cubic in motor volts, rising powers",
    )
    max_thrust: float = Field(
        default=0.44,
        gt=0,
        le=2,
        description="N, that plans may count on from all rotors with a half-empty battery",
    )
    slowing_lag: float = Field(
        default=0.0,
        ge=0,
        le=0.2,
        description="s, that plans allow a rotor for slowing down, if more than motor_lag",
    )
    battery_sag: float = Field(default=0.9, ge=0, le=1.5, description="V, at full throttle")
    ideal: bool = Field(
        default=False,
        description="the paper's simulation: thrust and torque act at once and the state is exact",
    )
    gains: Gains | SomeGains | None = Field(
        default=None,
        union_mode="left_to_right",
        description="any that are left out are derived from the airframe",
    )

    @model_validator(mode="before")
    @classmethod
    def _from_base(cls, keys: Any) -> Any:
        base = AIRFRAMES.get(str(keys.get("base"))) if isinstance(keys, dict) and "base" in keys else None
        return dict(base) | keys if base else keys

    @model_serializer(mode="wrap")
    def _without_unused_keys(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        unused = {
            name for name in _CALIBRATED_KEYS if getattr(self, name) == getattr(AIRFRAMES[self.base], name)
        }
        if all(getattr(self, name) == Airframe.model_fields[name].default for name in _PRESET_KEYS):
            unused.update(_PRESET_KEYS)
        return {name: value for name, value in dump(self).items() if name not in unused}

    @property
    def platform(self) -> Platform:
        return BRUSHLESS if self.base in BRUSHLESS.presets else BRUSHED

    def difference(self, other: "Airframe") -> str | None:
        """The first key that makes them different copters."""
        keys = (key for key, value in self if key not in ("name", "base") and value != getattr(other, key))
        return next(keys, None)

    def rotor_thrust(self, volts: float) -> float:
        """Newtons from one rotor, at a battery voltage times duty of `volts`."""
        c0, c1, c2, c3 = self.thrust_curve
        return c0 + volts * (c1 + volts * (c2 + volts * c3))

    def volts_for(self, rotor_thrust: float) -> float:
        """The inverse of `rotor_thrust`, from 0 to 6 V."""
        volts = np.linspace(0, 6, 601)
        return float(np.interp(rotor_thrust, np.polyval(self.thrust_curve[::-1], volts), volts))


# What all Crazyflies 2.1 with the original propellers, an SD deck and markers share, by real flight logs.
_CF21 = Airframe(
    inertia=(1.9e-5, 1.9e-5, 2.9e-5),
    lever=0.03253,
    drag=0.4,
    aero_moment=(0.5e-3, 0.65e-3),
    imu_delay=0.003,
    battery_sag=0.84,
)


def _like_cf21(name: str, **keys: object) -> Airframe:
    return _CF21.model_copy(update={"base": name, "name": name, **keys})


AIRFRAMES: dict[str, Airframe] = {
    "cf21": _like_cf21("cf21"),
    "cf21plus": _like_cf21(
        "cf21plus",
        yaw_ratio=0.00699289,
        motor_lag=0.065,
        thrust_curve=(-0.02476538, 0.06523794, -0.02679250, 0.00677679),
        max_thrust=0.42,  # real ones have 0.42 to 0.54; with more, a tired battery is refused too often
        battery_sag=0.7,
    ),
    # With its guards.
    "cf21bl": _like_cf21(
        "cf21bl",
        mass=0.043,
        inertia=(2.5e-5, 2.8e-5, 4.9e-5),
        lever=0.03536,
        yaw_ratio=0.00569279,
        aero_moment=(0.66e-3, 0.96e-3),  # 0.55 and 0.80 at the 2.13 V of its hover
        motor_lag=0.05,
        motor_delay=0.005,
        thrust_curve=(-0.01405893, 0.04265273, 0.00183278, 0.00205770),
        max_thrust=0.8,
        battery_sag=0.6,
    ),
    "lab": Airframe(),
    "paper": Airframe(
        name="paper",
        mass=0.028,
        drag=0.0,
        motor_lag=0.0,
        motor_delay=0.0,
        max_thrust=0.64,
        battery_sag=0.0,
        ideal=True,
        gains=Gains(k_r=4.5, k_v=0.3, k_attitude=0.2, k_omega=0.002),
    ),
}
