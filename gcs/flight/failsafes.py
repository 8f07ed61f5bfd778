"""The failsafes, as one table ranked from the gravest down. Values and a time go in; a fault comes out.

No response cuts into a flip: the copter itself holds a landing back until the flip is over.
"""

import math
from collections.abc import Callable, Sequence
from enum import Enum, IntEnum, StrEnum, auto
from typing import NamedTuple

from gcs.flight import axes
from gcs.flight.battery import FALL_SECONDS
from gcs.flight.connection import LINK_SILENCE
from gcs.flight.observation import Observation
from gcs.flight.relay import OLDEST_POSE
from gcs.flight.states import FlightState
from gcs.model.figures import beside
from gcs.model.platforms import BRUSHED
from gcs.model.telemetry import Alarm, Phase, Supervisor

# The copter lands by itself after 0.35 s without a pose, or 0.875 s in a flip. We notice first, to name the cause.
POSE_AGE, FLIP_POSE_AGE = 0.3, 0.8
_REACQUIRING = 0.1  # s beyond a longer rotation, for all of which mocap may miss the body; on board 0.175
LINK_LATENESS = 0.1
LOW_BATTERY = BRUSHED.low_battery
BATTERY_FALL = 0.08  # V in a second; a sound battery loses 0.002 V, and seems to lose up to 0.04 V
ATTITUDE_ERROR = math.radians(30)
ESTIMATE_ERROR = 0.15  # m, at rest
TRACKING_ERROR, FLIP_TRACKING_ERROR = 0.4, 0.8
POSE_RATE = 40.0  # Hz; a take-off needs 50, and a single gap must pass
_REACTION, _BRAKING = 0.15, 4.0  # s and m/s² with which a landing stops the copter
_SEPARATION_SHARE = 0.7  # of the planned separation


class Response(IntEnum):
    LAND = 1
    LAND_BLIND = 2  # on the IMU alone: poses are missing or wrong
    NONE_POSSIBLE = 3  # the motors are off already


class Cause(StrEnum):
    REBOOTED = "copter rebooted"
    TUMBLED = "copter tumbled"
    LOCKED = "copter locked"
    LINK_LOST = "link lost"
    LINK_SLOW = "link slow"
    BODY_SWAP = "mocap body swap"
    MOCAP_LATE = "mocap late"
    MOCAP_LOST = "mocap lost"
    TURNED_FRAME = "mocap body frame turned"
    BODY_MISMATCH = "mocap body mismatch"
    MARKER_SWAP = "mocap marker swap"
    MOCAP_SPARSE = "mocap intermittent"
    DIVERGED = "estimate diverged"
    SEPARATION = "separation lost"
    VOLUME = "leaving the volume"
    ABANDONED = "flip abandoned"
    BATTERY_FAILING = "sudden low battery"
    LOW_BATTERY = "low battery"
    TRACKING = "tracking error"
    OWN_LANDING = "landing by itself"
    # These have no row in the table.
    BUG = "guard error"
    FOUND = "found in flight"
    STOP = "emergency stop"
    MISSION = "mission aborted"  # with which a drone follows the others down


TURNED_FRAME = Cause.TURNED_FRAME
# Effects, for which telemetry may show a cause.
UNEXPLAINED = (Cause.VOLUME, Cause.ABANDONED, Cause.LOW_BATTERY, Cause.TRACKING)
POSE_EFFECTS = (Cause.DIVERGED, Cause.OWN_LANDING)  # of poses that were wrong or missing


class Unknown(Enum):
    """A detector's answer when it cannot compare."""

    UNKNOWN = auto()


UNKNOWN = Unknown.UNKNOWN
Finding = str | Unknown | None  # what was measured, if it is over the limit


class Fault(NamedTuple):
    name: str
    response: Response
    text: str
    began: float = math.inf  # on our clock; by default, when the guard is told

    def outranks(self, other: "Fault") -> bool:
        """By response, then by place in the table. What is not in the table comes last, after our own error."""
        return (-self.response, _RANKS.get(self.name, len(_RANKS))) < (
            -other.response,
            _RANKS.get(other.name, len(_RANKS)),
        )


def is_news(faults: Sequence[Fault], fault: Fault) -> bool:
    """Whether it is graver than a flight's faults so far, or began before them. Any other may be their effect."""
    if any(known.name == fault.name for known in faults):
        return False
    return all(map(fault.outranks, faults)) or all(fault.began < known.began for known in faults)


def bug_fault(error: Exception, began: float = math.inf) -> Fault:
    return Fault(Cause.BUG, Response.LAND, f"{Cause.BUG}, which is a bug in gcs: {error!r}", began)


class Failsafe(NamedTuple):
    name: str
    response: Response
    hold_seconds: float  # s for which the condition must hold
    detect: Callable[[Observation], Finding]
    lag: float = 0.0  # s from the cause to the condition, at the least


def _rebooted(o: Observation) -> str | None:
    return "its clock started again in flight" if o.rebooted else None


def _motors_cut(o: Observation) -> str | None:
    if o.health.supervisor & Supervisor.LOCKED:
        named = f" ({', '.join(o.motor_failures)})" if o.motor_failures else ""
        return f"its supervisor stopped the motors{named}; it needs a reboot"
    return None


def _tumbled(o: Observation) -> str | None:
    return (
        "its supervisor saw a tumble and stopped the motors"
        if o.health.supervisor & Supervisor.CRASHED
        else None
    )


def _link_lost(o: Observation) -> str | None:
    if o.silence <= (limit := LINK_SILENCE + o.slack):
        return None
    cause = f" ({o.link_error})" if o.link_error else ""
    return (
        f"no telemetry for {beside(o.silence, limit)} s, limit {float(beside(limit, o.silence)):g} s{cause}"
    )


def _link_slow(o: Observation) -> str | None:
    # Broadcast poses do not wait with the telemetry, so only our own view suffers, as it does in a silence.
    if o.link_lateness <= (limit := LINK_SILENCE + o.slack if o.slack else LINK_LATENESS):
        return None
    late, most = o.link_lateness * 1000, limit * 1000
    return f"telemetry is delayed by {beside(late, most, 0)} ms, limit {beside(most, late, 0)} ms"


def _no_pose(o: Observation) -> str | None:
    limit = max(FLIP_POSE_AGE, round(o.rotation_seconds + _REACQUIRING, 2)) if o.flipping else POSE_AGE
    return (
        f"no usable pose for {beside(o.pose_age, limit)} s, limit {limit:g} s" if o.pose_age > limit else None
    )


def _body_swap(o: Observation) -> str | None:
    if o.rejecting != "position-jump" or not _no_pose(o):
        return None
    return "the body jumped in mocap, as when its markers are taken for another drone's"


def _mocap_late(o: Observation) -> str | None:
    if o.pose_latency <= OLDEST_POSE or not _no_pose(o):
        return None
    most = OLDEST_POSE * 1000
    return f"poses are delayed by {beside(o.pose_latency * 1000, most, 0)} ms, limit {most:.0f} ms"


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
    error, limit = math.degrees(o.axes_error), math.degrees(axes.LIMIT)
    return (
        f"mocap and the IMU disagree by {beside(error, math.copysign(limit, error), 0)}° in yaw, limit "
        f"{limit:.0f}°; stand the nose along x, and define the rigid body in Motive again"
    )


def _body_mismatch(o: Observation) -> str | None:
    if not o.control.alarms & Alarm.CONTRADICTED:
        return None
    return "the body did not move as the copter's IMU did; check that it is this copter's, and not swapped or turned"


def _marker_swap(o: Observation) -> Finding:
    if o.rejecting == "attitude-jump":
        return "the attitude from mocap jumped; make the marker pattern less symmetric"
    if o.flipping or not o.comparable or o.pose.quaternion is None:
        return UNKNOWN
    if o.attitude_error <= ATTITUDE_ERROR:
        return None
    shown = beside(math.degrees(o.attitude_error), 30, 0)
    return f"the attitude from mocap is {shown}° from the copter's own, limit 30°"


def _mocap_sparse(o: Observation) -> Finding:
    if o.flipping:
        return UNKNOWN
    if o.pose_rate >= POSE_RATE:
        return None
    return (
        f"usable poses come at {beside(o.pose_rate, POSE_RATE, 0)} Hz, limit {POSE_RATE:g} Hz; "
        "check the markers and the network"
    )


def _estimate_diverged(o: Observation) -> Finding:
    if not o.comparable:
        return UNKNOWN
    limit = ESTIMATE_ERROR + 0.1 * math.hypot(*o.pose.velocity)
    if o.estimate_error <= limit:
        return None
    error = o.estimate_error
    return f"the copter's estimate is {beside(error, limit)} m from mocap, limit {beside(limit, error)} m"


def _too_close(o: Observation) -> str | None:
    limit = _SEPARATION_SHARE * o.separation
    if o.neighbour is None or o.neighbour[1] >= limit:
        return o.intrusion
    name, distance = o.neighbour
    return f"coming within {beside(distance, limit)} m of {name}, limit {beside(limit, distance)} m"


def _leaving_volume(o: Observation) -> str | None:
    newest = o.pose if o.slack and o.pose_age < o.silence + o.link_lateness else o.state
    (x, y, z), (vx, vy, vz) = newest.position, newest.velocity
    # A flip climbs fast by plan, and cannot be stopped anyway.
    ahead = 0.0 if o.flipping else _REACTION + math.hypot(vx, vy, vz) / (2 * _BRAKING)
    if o.volume.clearance((x + vx * ahead, y + vy * ahead, z + vz * ahead)) >= 0:
        return None
    return f"at ({x:.2f}, {y:.2f}, {z:.2f}) m and {math.hypot(vx, vy, vz):.1f} m/s it could not stop inside the volume"


def _battery_failing(o: Observation) -> Finding:
    if o.flipping:  # the load changes too fast to be taken out
        return UNKNOWN
    if o.battery_fall <= BATTERY_FALL:
        return None
    return (
        f"its voltage fell by {beside(o.battery_fall, BATTERY_FALL)} V in {FALL_SECONDS:g} s beyond what the load "
        f"explains, limit {BATTERY_FALL:g} V; change the battery"
    )


def _low_battery(o: Observation) -> Finding:
    if o.flipping:
        return UNKNOWN
    if (volts := o.battery + o.extra_sag) >= o.low_battery:
        return None
    return f"{beside(volts, o.low_battery)} V under the load of a hover, limit {o.low_battery:g} V; change the battery"


def _tracking_error(o: Observation) -> str | None:
    limit = FLIP_TRACKING_ERROR if o.flight is FlightState.FLIPPING else TRACKING_ERROR
    error = min(math.dist(o.state.position, reference) for reference in (o.control.reference, *o.trail))
    if error <= limit or o.control.phase is Phase.IDLE or o.flight is FlightState.ABORTING:
        return None
    return f"{beside(error, limit)} m from its reference, limit {limit:g} m"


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
    Failsafe(Cause.REBOOTED, Response.NONE_POSSIBLE, 0.0, _rebooted),
    Failsafe(Cause.TUMBLED, Response.NONE_POSSIBLE, 0.0, _tumbled),
    Failsafe(Cause.LOCKED, Response.NONE_POSSIBLE, 0.0, _motors_cut),
    Failsafe(Cause.LINK_LOST, Response.LAND_BLIND, 0.0, _link_lost, LINK_SILENCE),
    Failsafe(Cause.LINK_SLOW, Response.LAND_BLIND, 0.15, _link_slow),
    Failsafe(Cause.BODY_SWAP, Response.LAND_BLIND, 0.0, _body_swap, POSE_AGE),
    Failsafe(Cause.MOCAP_LATE, Response.LAND_BLIND, 0.0, _mocap_late, POSE_AGE),
    Failsafe(Cause.MOCAP_LOST, Response.LAND_BLIND, 0.0, _mocap_lost, POSE_AGE),
    Failsafe(Cause.TURNED_FRAME, Response.LAND_BLIND, 0.0, _wrong_axes),
    Failsafe(Cause.BODY_MISMATCH, Response.LAND_BLIND, 0.0, _body_mismatch),
    Failsafe(Cause.MARKER_SWAP, Response.LAND, 0.25, _marker_swap),
    Failsafe(Cause.MOCAP_SPARSE, Response.LAND, 1.0, _mocap_sparse),
    Failsafe(Cause.DIVERGED, Response.LAND, 0.4, _estimate_diverged),
    Failsafe(Cause.SEPARATION, Response.LAND, 0.0, _too_close),
    Failsafe(Cause.VOLUME, Response.LAND, 0.0, _leaving_volume),
    Failsafe(Cause.ABANDONED, Response.LAND, 0.0, _abandoned),
    Failsafe(Cause.BATTERY_FAILING, Response.LAND, 0.1, _battery_failing, 0.3),
    Failsafe(Cause.LOW_BATTERY, Response.LAND, 0.5, _low_battery),
    Failsafe(Cause.TRACKING, Response.LAND, 0.3, _tracking_error),
    Failsafe(Cause.OWN_LANDING, Response.LAND, 0.2, _own_landing),
)
_RANKS = {name: rank for rank, name in enumerate((*(failsafe.name for failsafe in FAILSAFES), Cause.BUG))}


class FailsafeMonitor:
    """One flight's memory of how long each condition has held. While one is unknown, its timer stands still."""

    def __init__(self) -> None:
        self._held: dict[
            str, tuple[float, float]
        ] = {}  # since when, and the seconds for which it was measured
        self._last = 0.0

    def faults(self, observation: Observation) -> list[Fault]:
        """All that have held for their time, the gravest first. A detector that raises is a fault too."""
        now, found, bugs = observation.now, [], []
        step, self._last = now - self._last, now
        for name, response, hold_seconds, detect, lag in FAILSAFES:
            try:
                measured = detect(observation)
            except Exception as error:
                bugs.append(bug_fault(error, now))
                continue
            if measured is None:
                self._held.pop(name, None)
            elif measured is not UNKNOWN:
                since, seconds = self._held.get(name, (now, -step))
                self._held[name] = since, seconds + step
                if seconds + step >= hold_seconds:
                    found.append(Fault(name, response, f"{name}: {measured}", since - lag))
        return found + bugs

    def gravest(self, observation: Observation) -> Fault | None:
        return next(iter(self.faults(observation)), None)
