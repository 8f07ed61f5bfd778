"""The failsafes, as one table ranked from the gravest down. Values and a time go in; a fault comes out.

No response cuts into a flip: the copter itself holds a landing back until the flip is over.
"""

import math
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

from gcs.flight import axes
from gcs.flight.battery import FALL_SECONDS
from gcs.flight.observation import Observation
from gcs.flight.relay import OLDEST_POSE
from gcs.flight.states import FlightState
from gcs.model.telemetry import Alarm, Phase, Supervisor

# The copter lands by itself after 0.35 s without a pose, or 0.875 s in a flip. We notice first, to name the cause.
POSE_AGE, FLIP_POSE_AGE = 0.3, 0.8
LINK_SILENCE = 0.3
LINK_LATENESS = 0.1
LOW_BATTERY = 3.0  # V under load, in hover: about 30 % of the charge
BATTERY_FALL = 0.08  # V in a second; a sound battery loses 0.002 V, and seems to lose up to 0.04 V
ATTITUDE_ERROR = math.radians(30)
ESTIMATE_ERROR = 0.15  # m, at rest
TRACKING_ERROR, FLIP_TRACKING_ERROR = 0.4, 0.8
TURNED_FRAME = "mocap body frame turned"
_REACTION, _BRAKING = 0.15, 4.0  # s and m/s² with which a landing stops the copter
_SEPARATION_SHARE = 0.7  # of the planned separation


class Response(IntEnum):
    LAND = 1
    LAND_BLIND = 2  # on the IMU alone: poses are missing or wrong
    NONE_POSSIBLE = 3  # the motors are off already


class Fault(NamedTuple):
    name: str
    response: Response
    text: str

    def outranks(self, other: "Fault") -> bool:
        """By response, then by place in the table. What is not in the table comes last."""
        return (-self.response, _RANKS.get(self.name, len(_RANKS))) < (
            -other.response,
            _RANKS.get(other.name, len(_RANKS)),
        )


class Failsafe(NamedTuple):
    name: str
    response: Response
    patience: float  # s for which the condition must hold
    detect: Callable[[Observation], str | None]  # what was measured, if it is over the limit


def _rebooted(o: Observation) -> str | None:
    return "its clock started again in flight" if o.rebooted else None


def _motors_cut(o: Observation) -> str | None:
    if o.health.supervisor & Supervisor.LOCKED:
        return "its supervisor stopped the motors; it needs a reboot"
    return None


def _tumbled(o: Observation) -> str | None:
    return (
        "its supervisor saw a tumble and stopped the motors"
        if o.health.supervisor & Supervisor.CRASHED
        else None
    )


def _link_lost(o: Observation) -> str | None:
    if o.silence <= LINK_SILENCE:
        return None
    cause = f" ({o.link_error})" if o.link_error else ""
    return f"no telemetry for {o.silence:.2f} s, limit {LINK_SILENCE:g} s{cause}"


def _link_slow(o: Observation) -> str | None:
    if o.link_lateness <= LINK_LATENESS:
        return None
    return f"telemetry is delayed by {o.link_lateness * 1000:.0f} ms, limit {LINK_LATENESS * 1000:.0f} ms"


def _no_pose(o: Observation) -> str | None:
    limit = FLIP_POSE_AGE if o.flipping else POSE_AGE
    return f"no usable pose for {o.pose_age:.2f} s, limit {limit:g} s" if o.pose_age > limit else None


def _body_swap(o: Observation) -> str | None:
    if o.rejecting != "position-jump" or not _no_pose(o):
        return None
    return "the body jumped in mocap, as when its markers are taken for another drone's"


def _mocap_late(o: Observation) -> str | None:
    if o.pose_latency <= OLDEST_POSE or not _no_pose(o):
        return None
    return f"poses are delayed by {o.pose_latency * 1000:.0f} ms, limit {OLDEST_POSE * 1000:.0f} ms"


def _mocap_lost(o: Observation) -> str | None:
    if not (age := _no_pose(o)):
        return None
    causes = {
        "untracked": "the body is untracked: occluded, or out of the cameras' view",
        None: "no frames from Motive",
    }
    return f"{age} ({causes.get(o.rejecting) or f'its poses are {o.rejecting}'})"


def _wrong_axes(o: Observation) -> str | None:
    if o.axes_error is None or abs(o.axes_error) <= axes.LIMIT:
        return None
    return (
        f"mocap and the IMU disagree by {math.degrees(o.axes_error):.0f}° in yaw, limit "
        f"{math.degrees(axes.LIMIT):.0f}°; stand the nose along x, and define the rigid body in Motive again"
    )


def _body_mismatch(o: Observation) -> str | None:
    if not o.control.alarms & Alarm.CONTRADICTED:
        return None
    return "the body did not move as the copter's IMU did; check that it is this copter's, and not swapped or turned"


def _marker_swap(o: Observation) -> str | None:
    if o.rejecting == "attitude-jump":
        return "the attitude from mocap jumped; make the marker pattern less symmetric"
    if o.comparable and not o.flipping and o.attitude_error > ATTITUDE_ERROR:
        return f"the attitude from mocap is {math.degrees(o.attitude_error):.0f}° from the copter's own, limit 30°"
    return None


def _estimate_diverged(o: Observation) -> str | None:
    limit = ESTIMATE_ERROR + 0.1 * math.hypot(*o.pose.velocity)
    if not o.comparable or o.estimate_error <= limit:
        return None
    return f"the copter's estimate is {o.estimate_error:.2f} m from mocap, limit {limit:.2f} m"


def _too_close(o: Observation) -> str | None:
    limit = _SEPARATION_SHARE * o.separation
    if o.neighbour is None or o.neighbour[1] >= limit:
        return None
    return f"coming within {o.neighbour[1]:.2f} m of {o.neighbour[0]}, limit {limit:.2f} m"


def _leaving_volume(o: Observation) -> str | None:
    (x, y, z), (vx, vy, vz) = o.state.position, o.state.velocity
    # A flip climbs fast by plan, and cannot be stopped anyway.
    ahead = 0.0 if o.flipping else _REACTION + math.hypot(vx, vy, vz) / (2 * _BRAKING)
    if o.volume.clearance((x + vx * ahead, y + vy * ahead, z + vz * ahead)) >= 0:
        return None
    return f"at ({x:.2f}, {y:.2f}, {z:.2f}) m and {math.hypot(vx, vy, vz):.1f} m/s it could not stop inside the volume"


def _battery_failing(o: Observation) -> str | None:
    if o.flipping or o.battery_fall <= BATTERY_FALL:  # in a flip the load changes too fast to be taken out
        return None
    return (
        f"its voltage fell by {o.battery_fall:.2f} V in {FALL_SECONDS:g} s beyond what the load explains, "
        f"limit {BATTERY_FALL:g} V; change the battery"
    )


def _low_battery(o: Observation) -> str | None:
    volts = o.battery + o.extra_sag
    if o.flipping or volts >= LOW_BATTERY:
        return None
    return f"{volts:.2f} V under the load of a hover, limit {LOW_BATTERY:g} V; change the battery"


def _tracking_error(o: Observation) -> str | None:
    limit = FLIP_TRACKING_ERROR if o.flight is FlightState.FLIPPING else TRACKING_ERROR
    error = min(math.dist(o.state.position, reference) for reference in (o.control.reference, *o.trail))
    if error <= limit or o.control.phase is Phase.IDLE or o.flight is FlightState.ABORTING:
        return None
    return (
        f"{error:.2f} m from its reference, limit {limit:g} m; check the propellers and the airframe's mass"
    )


def _abandoned(o: Observation) -> str | None:
    causes = {
        Alarm.FLIP_DRAINED: "its battery's voltage fell in the climb; change the battery",
        Alarm.FLIP_STRAYED: "its climb left the plan, and would have ended the rotation over 0.5 m from it",
    }
    return next((cause for alarm, cause in causes.items() if o.control.alarms & alarm), None)


def _own_landing(o: Observation) -> str | None:
    causes = {
        Alarm.SETPOINT: "another program sent it a setpoint that it does not fly",
        Alarm.ARITHMETIC: "its controller met a number out of range",
        Alarm.ORDERED: "it was told to",
        Alarm.BLIND: "no mocap pose that it could believe came over the link",
    }
    if o.control.phase < Phase.LANDING or o.flight is FlightState.ABORTING:
        return None
    return next((cause for alarm, cause in causes.items() if o.control.alarms & alarm), None)


FAILSAFES = (
    Failsafe("copter rebooted", Response.NONE_POSSIBLE, 0.0, _rebooted),
    Failsafe("copter tumbled", Response.NONE_POSSIBLE, 0.0, _tumbled),
    Failsafe("copter locked", Response.NONE_POSSIBLE, 0.0, _motors_cut),
    Failsafe("link lost", Response.LAND_BLIND, 0.0, _link_lost),
    Failsafe("link slow", Response.LAND_BLIND, 0.15, _link_slow),
    Failsafe("mocap body swap", Response.LAND_BLIND, 0.0, _body_swap),
    Failsafe("mocap late", Response.LAND_BLIND, 0.0, _mocap_late),
    Failsafe("mocap lost", Response.LAND_BLIND, 0.0, _mocap_lost),
    Failsafe(TURNED_FRAME, Response.LAND_BLIND, 0.0, _wrong_axes),
    Failsafe("mocap body mismatch", Response.LAND_BLIND, 0.0, _body_mismatch),
    Failsafe("mocap marker swap", Response.LAND, 0.25, _marker_swap),
    Failsafe("estimate diverged", Response.LAND, 0.4, _estimate_diverged),
    Failsafe("separation lost", Response.LAND, 0.0, _too_close),
    Failsafe("leaving the volume", Response.LAND, 0.0, _leaving_volume),
    Failsafe("flip abandoned", Response.LAND, 0.0, _abandoned),
    Failsafe("battery giving out", Response.LAND, 0.1, _battery_failing),
    Failsafe("low battery", Response.LAND, 0.5, _low_battery),
    Failsafe("tracking error", Response.LAND, 0.3, _tracking_error),
    Failsafe("landing by itself", Response.LAND, 0.2, _own_landing),
)
_RANKS = {failsafe.name: rank for rank, failsafe in enumerate(FAILSAFES)}


class Watch:
    """One flight's memory of how long each condition has held."""

    def __init__(self) -> None:
        self._since: dict[str, float] = {}

    def gravest(self, observation: Observation) -> Fault | None:
        found = None
        for name, response, patience, detect in FAILSAFES:
            measured = detect(observation)
            if measured is None:
                self._since.pop(name, None)
            elif observation.now - self._since.setdefault(name, observation.now) >= patience:
                found = found or Fault(name, response, f"{name}: {measured}")
        return found
