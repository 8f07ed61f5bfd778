"""From what a fit has measured to the values of an airframe."""

from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from pydantic import ValidationError

from gcs.errors import Refused
from gcs.learning.estimates import Estimate
from gcs.learning.identify import Identified
from gcs.model.airframe import Airframe

_LARGEST_IMU_DELAY = 0.008  # s, that an airframe may have


def measured(found: Identified, by_mocap: dict[str, Estimate], known: Airframe) -> dict[str, Estimate]:
    """Those that were measured. Unless RPM or mocap splits the total delay, the IMU keeps the known airframe's."""
    estimates = by_mocap | {name: value for name, value in vars(found).items() if isinstance(value, Estimate)}
    for axis, center in zip("xy", known.center_of_mass, strict=False):
        if origin := estimates.get(f"mocap_{axis}"):  # now from the middle of the rotors
            shift = estimates[f"center_{axis}"].value if f"center_{axis}" in estimates else center
            estimates[f"mocap_{axis}"] = origin._replace(value=origin.value + shift)
    by_rpm = found.delay_by_rpm
    if not found.motor_delay:  # the IMU's share alone would change the total
        estimates.pop("imu_delay", None)
        return estimates | ({"motor_delay": by_rpm} if by_rpm else {})
    total = found.motor_delay._replace(value=max(found.motor_delay.value + known.imu_delay, 0.0))
    imu = by_mocap.get("imu_delay", Estimate(known.imu_delay, 0.0))
    if by_rpm:
        imu = Estimate(total.value - by_rpm.value, float(np.hypot(total.deviation, by_rpm.deviation)))
    imu = imu._replace(value=float(np.clip(imu.value, 0.0, min(total.value, _LARGEST_IMU_DELAY))))
    deviation = by_rpm.deviation if by_rpm else float(np.hypot(total.deviation, imu.deviation))
    return (
        estimates
        | {"total_delay": total, "motor_delay": Estimate(total.value - imu.value, deviation)}
        | ({"imu_delay": imu} if imu.deviation else {})
    )


def _rounded(value: float) -> float:
    return float(f"{value:.5g}")


def changes_of(estimates: dict[str, Estimate], known: Airframe) -> dict[str, Any]:
    def vector(key: str, *names: str, scale: float = 1.0) -> list[float]:
        olds = [_rounded(scale * old) for old in getattr(known, key)]
        return [
            _rounded(estimates[n].value) if n in estimates else old
            for n, old in zip(names, olds, strict=True)
        ]

    scalars = (
        "motor_lag",
        "motor_delay",
        "drag",
        "yaw_ratio",
        "gyro_scale",
        "mocap_roll_deg",
        "mocap_pitch_deg",
    )
    changes: dict[str, Any] = {name: _rounded(estimates[name].value) for name in scalars if name in estimates}
    if total := estimates.get("total_delay"):
        changes["imu_delay"] = round(total.value - estimates["motor_delay"].value, 6)
    if "drag" in changes:  # noise may take a drag or a moment of nothing below zero
        changes["drag"] = max(changes["drag"], 0.0)
    grown = estimates["inertia_scale"].value if "inertia_scale" in estimates else 1.0  # for axes not shown
    return changes | {
        "center_of_mass": vector("center_of_mass", "center_x", "center_y", "center_z"),
        "inertia": vector("inertia", "inertia_x", "inertia_y", "inertia_z", scale=grown),
        "aero_moment": [max(moment, 0.0) for moment in vector("aero_moment", "aero_x", "aero_y")],
        "mocap_origin": vector("mocap_origin", "mocap_x", "mocap_y", "mocap_z"),
    }


def thrust_changes(found: Identified, known: Airframe) -> dict[str, Any]:
    if not found.thrust_curve:
        return {}
    volts = np.linspace(0.8, 4.2, 341)
    before, after = (4 * Polynomial(curve)(volts) for curve in (known.thrust_curve, found.thrust_curve))
    if np.diff(after).min() <= 0:
        raise Refused("the logs give a thrust curve that falls; leave out logs of crashes and other copters")
    return {
        "thrust_curve": [_rounded(term) for term in found.thrust_curve],
        # Plans may count on the voltage that they counted on before.
        "max_thrust": _rounded(float(np.interp(known.max_thrust, before, after))),
    }


def changed(airframe: Airframe, changes: dict[str, Any], complaint: str) -> Airframe:
    try:
        return Airframe.model_validate(airframe.model_dump() | changes)
    except ValidationError as error:
        first = error.errors()[0]
        limit = first["msg"].replace("Input", "it")
        raise Refused(f"{complaint} {first['loc'][0]} {first['input']}: {limit}, in SI units") from None
