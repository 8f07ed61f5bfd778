"""What the planner and the controller believe about a copter."""

from typing import Annotated, Literal

from pydantic import Field

from gcs.model.base import FileModel

Inertia = Annotated[float, Field(gt=1e-6, lt=1e-3)]
Offset = Annotated[float, Field(ge=-0.02, le=0.02)]


class Gains(FileModel):
    """The gains of the paper's geometric control law."""

    k_r: float = Field(gt=0, description="position, N/m")
    k_v: float = Field(gt=0, description="velocity, N s/m")
    k_attitude: float = Field(gt=0, description="attitude (the paper's k_R), N m/rad")
    k_omega: float = Field(gt=0, description="angular rate, N m s/rad")


class Airframe(FileModel):
    """The defaults are a Crazyflie 2.1 with its original propellers, an SD deck and markers."""

    version: Literal[1] = 1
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
    battery_sag: float = Field(default=0.9, ge=0, le=1.5, description="V, at full throttle")
    ideal: bool = Field(
        default=False,
        description="the paper's simulation: thrust and torque act at once and the state is exact",
    )
    gains: Gains | None = Field(default=None, description="derived from the airframe when left out")

    def rotor_thrust(self, volts: float) -> float:
        c0, c1, c2, c3 = self.thrust_curve
        return c0 + volts * (c1 + volts * (c2 + volts * c3))


AIRFRAMES = {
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
