"""Checks before take-off and before each flip, as named results with the value measured and the limit."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from gcs.errors import Refused
from gcs.flight.hover import Hover
from gcs.flight.observation import Observation
from gcs.flight.outlook import least_thrust
from gcs.flight.rotors import SlowMotor
from gcs.link.budget import check_budget
from gcs.link.payloads import APP_VERSION
from gcs.link.swarm.shared_radio import Share
from gcs.model.airframe import Airframe
from gcs.model.flip import PLAN_YAW, FlipPlan
from gcs.model.lab import DroneSettings
from gcs.model.platforms import PLATFORMS, Platform
from gcs.model.rotations import Vector, conjugate, rotate, tilt, vector_angle
from gcs.model.telemetry import Supervisor
from gcs.model.volume import Room

OLDEST_PROTOCOL = 10
POSE_FIX_RELEASE = (2025, 9, 1)  # before it, the firmware's estimator diverges 90° from level
# Flashing our app leaves the radio chip as it was, and an old one can make the copter fail its self-test at boot.
_FLASH_RELEASE = "flash Bitcraze's whole 2026.08 release with cfclient, the nRF51 too"
UNSUPPORTED_DEVICE = (
    "gcs flies only a Crazyflie 2.1, 2.1+ or 2.1 Brushless, since its thrust, gains and limits would be "
    "wrong for this copter"
)
TAKEOFF_VOLTS = 3.7  # at rest
_LARGEST_IMBALANCE = 0.006  # m; the app trims up to 0.008
NOTABLE_IMBALANCE = 0.003  # m; real copters have up to 0.0027
_MEASURABLE_IMBALANCE = 0.001  # m


class Check(NamedTuple):
    name: str
    ok: bool
    value: float | str | None
    limit: float | str | None
    text: str


def _compare(name: str, ok: bool, value: float, limit: float, unit: str, word: str, fix: str) -> Check:
    digits = next(
        (n for n in range(3, 7) if abs(value) < 10**n - 1 and (ok or f"{value:.{n}g}" != f"{limit:.{n}g}")), 3
    )
    text = f"{name}: {value:.{digits}g}{unit}, {word} {limit:.{digits}g}{unit}" + ("" if ok else f"; {fix}")
    return Check(name, ok, round(value, 6) if math.isfinite(value) else None, round(limit, 6), text)


def at_most(name: str, value: float, limit: float, unit: str, fix: str) -> Check:
    return _compare(name, value <= limit, value, limit, unit, "limit", fix)


def at_least(name: str, value: float, limit: float, unit: str, fix: str) -> Check:
    return _compare(name, value >= limit, value, limit, unit, "needs", fix)


def fact(name: str, ok: bool, value: str, wanted: str, fix: str = "") -> Check:
    return Check(name, ok, value, wanted, f"{name}: {value}" + (f"; {fix}" if fix and not ok else ""))


def airframe_mismatch(platform: Platform, airframe: Airframe) -> tuple[str, str]:
    """The cause and the fix, for a copter of this platform whose airframe is for another."""
    return (
        f"but the airframe '{airframe.name}' is for a {airframe.platform.device_type}, whose thrust and gains would "
        "be wrong for it",
        f"give this drone {' or '.join(f'`airframe: {name}`' for name in platform.presets)} in the lab file",
    )


def device_check(device_type: str, airframe: Airframe) -> Check:
    wanted, platform = airframe.platform.device_type, PLATFORMS.get(device_type)
    fix = "; ".join(airframe_mismatch(platform, airframe)) if platform else UNSUPPORTED_DEVICE
    return fact("device type", device_type == wanted, device_type or "not given", wanted, fix)


def firmware_checks(
    protocol: int, release: str, app: int | None, *, flips: bool, position_only: bool
) -> list[Check]:
    dated = re.match(r"(\d{4})\.(\d+)(?:\.(\d+))?", release)
    # A build from source has no date in its name, but its protocol gives one.
    fixed = (
        tuple(int(part or 0) for part in dated.groups()) >= POSE_FIX_RELEASE
        if dated
        else protocol > OLDEST_PROTOCOL
    )
    recent = protocol >= OLDEST_PROTOCOL and (fixed or position_only)
    found = "missing (stock firmware)" if app is None else f"version {app}"
    need = (
        "flips, calibrations and `log_fast` need it"
        if app is None
        else f"this gcs needs version {APP_VERSION}"
    )
    return [
        fact(
            "firmware",
            recent,
            f"{release}, protocol {protocol}",
            "2025.09.1 or later",
            _FLASH_RELEASE,
        ),
        fact(
            "on-board app",
            app == APP_VERSION or (app is None and not flips),
            found,
            f"version {APP_VERSION}",
            f"{need}: {_FLASH_RELEASE}, and then the firmware with our app, see docs/first-flight.md",
        ),
    ]


def supervisor_check(info: int) -> Check:
    states = (
        (Supervisor.LOCKED, "locked", "reboot needed: switch the copter off and on"),
        (Supervisor.CRASHED, "crashed", "inspect the copter, then switch it off and on"),
        (Supervisor.TUMBLED, "tumbled", "stand the copter upright"),
        (
            Supervisor.DECK_FAULT,
            "a deck reports a fault",
            "check the decks, then switch the copter off and on",
        ),
    )
    for bit, state, fix in states:
        if info & bit:
            return fact("supervisor", False, state, "ready", fix)
    ready = bool(
        info & (Supervisor.CAN_FLY if info & Supervisor.AUTO_ARM else Supervisor.CAN_ARM | Supervisor.CAN_FLY)
    )
    fix = "leave the copter still while it calibrates, or reboot it"
    return fact("supervisor", ready, "ready" if ready else "not armed", "ready", fix)


def round_trip_check(seconds: float, slack: float = 0.0) -> Check:
    return at_most(
        "link round trip",
        seconds * 1000,
        60 + round(slack * 1000),
        " ms",
        "move the radio nearer, or change its channel",
    )


def budget_check(drones: Mapping[str, DroneSettings], mocap_rate: float, share: Share | None = None) -> Check:
    try:
        check_budget(drones, round(mocap_rate))
        if share:
            share.check()
    except Refused as refusal:
        return fact("radio budget", False, str(refusal), "fits")
    return fact("radio budget", True, "fits", "fits")


def _signal_checks(o: Observation, mocap_rate: float) -> list[Check]:
    cable = "use a cable, not Wi-Fi, and check Motive's frame rate"
    return [
        at_most("mocap pose age", o.pose_age * 1000, 60, " ms", "keep the markers in the cameras' view"),
        at_least("mocap rate", mocap_rate, 50, " Hz", cable),
        at_most("mocap latency", o.pose_latency * 1000, 35, " ms", cable),
        at_most(
            "link delay",
            (o.silence + o.link_lateness) * 1000,
            60 + round(o.slack * 1000),
            " ms",
            "move the radio, or change its channel",
        ),
    ]


def preflight_checks(o: Observation, mocap_rate: float, *, position_only: bool) -> list[Check]:
    attitude = o.state.quaternion if position_only else o.pose.quaternion
    up_axis = "check mocap.up_axis, and how the rigid body is defined"
    settle = "keep the copter still"
    height = abs(o.pose.position[2] - o.volume.floor)
    checks = [
        *_signal_checks(o, mocap_rate),
        at_most(
            "height above the floor",
            height,
            0.12,
            " m",
            "put it on the floor, or check volume.min and up_axis",
        ),
        at_most("speed", math.hypot(*o.pose.velocity), 0.15, " m/s", settle),
    ]
    if attitude is None:
        checks.append(fact("mocap attitude", False, "none", "given", "add markers, or set position_only"))
    else:
        gravity = rotate(conjugate(attitude), (0.0, 0.0, 1.0))
        checks += [
            at_most("tilt", math.degrees(tilt(attitude)), 8, "°", up_axis),
            at_most(
                "tilt against the IMU",
                math.degrees(vector_angle(gravity, o.health.specific_force)),
                6,
                "°",
                up_axis,
            ),
        ]
    return [
        *checks,
        at_most("estimate against mocap", o.estimate_error, 0.03, " m", settle),
        at_most(
            "attitude against mocap", 0 if position_only else math.degrees(o.attitude_error), 8, "°", settle
        ),
        at_most("estimator's deviation", math.sqrt(abs(o.health.position_variance)), 0.01, " m", settle),
        at_least("battery", o.battery, TAKEOFF_VOLTS, " V", "charge it"),
        supervisor_check(o.health.supervisor),
    ]


def motor_check(motor: SlowMotor) -> Check:
    return at_most("slowest motor's lag", motor.lag * 100, motor.limit * 100, " %", motor.text)


def _rotor_checks(
    o: Observation, hover: Hover, airframe: Airframe, plan: FlipPlan, height: float
) -> list[Check]:
    powers = ((o.battery, o.throttle), o.earlier_power)
    now, earlier = (hover._replace(battery=v, throttle=duty).open_volts(airframe) for v, duty in powers)
    needed = least_thrust(plan, airframe, height)
    balance = "move the battery until it balances, and check the propellers and motors"
    fix = "the flip would sink too low: charge the battery"
    left, balanced = (one.thrust_left(airframe) for one in (hover, hover._replace(imbalance=(0.0, 0.0, 0.0))))
    to_blame = balanced - left >= (needed - left) / 2  # for half of the shortfall, or more
    if hover.offset > NOTABLE_IMBALANCE or (to_blame and hover.offset > _MEASURABLE_IMBALANCE):
        fix += (
            f", or {balance}: its imbalance of {hover.offset * 1000:.1f} mm costs {1 - left / balanced:.0%}"
        )
    return [
        at_most("imbalance", hover.offset * 1000, _LARGEST_IMBALANCE * 1000, " mm", balance),
        at_least("thrust left in the battery", left, needed, " × weight", fix),
        at_most("battery's fall in 0.5 s", earlier - now, 0.04, " V", "it is giving out; change it"),
    ]


def flip_checks(
    o: Observation,
    mocap_rate: float,
    airframe: Airframe,
    plan: FlipPlan,
    entry: Vector,
    heading: float,
    hover: Hover | None = None,
    symptoms: str = "it does not hover steadily",
) -> list[Check]:
    """Without a measured `hover`, the copter is taken as balanced, and its battery's sag as the airframe's."""
    hover = hover or Hover(o.battery, o.throttle)
    askew = f"{symptoms}; in still air, define the rigid body in Motive again with the copter level"
    checks = [
        *_signal_checks(o, mocap_rate),
        at_most("hover error", math.dist(o.pose.position, entry), 0.04, " m", symptoms),
        at_most("hover speed", math.hypot(*o.state.velocity), 0.08, " m/s", symptoms),
        at_most("hover tilt", math.degrees(tilt(o.state.quaternion)), 5, "°", askew),
        at_most("hover rotation", math.hypot(*o.state.rate), 0.8, " rad/s", symptoms),
        fact("mocap samples", o.rejecting is None, o.rejecting or "clean", "clean", "check the markers"),
    ]
    if not airframe.ideal:
        checks += _rotor_checks(o, hover, airframe, plan, entry[2] - o.volume.floor)
    try:
        Room.around(o.volume, entry, heading + PLAN_YAW[plan.direction]).require(plan.position[::10].tolist())
    except Refused as refusal:
        return [*checks, fact("room", False, str(refusal), "enough")]
    return [*checks, fact("room", True, "enough above, below and around", "enough")]
