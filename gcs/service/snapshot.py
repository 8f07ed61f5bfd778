"""The station as a status shows it. Nothing stale is passed off as live."""

import math
from collections.abc import Sequence
from typing import Any

from gcs.errors import GcsError
from gcs.flight.checks import TAKEOFF_VOLTS, supervisor_check
from gcs.flight.drone import Drone
from gcs.flight.journal import Transfer
from gcs.flight.states import FlightState
from gcs.messages import DroneInfo, DroneState, MocapInfo, TransferInfo
from gcs.model.rotations import heading
from gcs.model.telemetry import Supervisor, since
from gcs.service.job import Job
from gcs.service.station import Station

_SHOWN_FLIPS = 10
_PEAK_SECONDS = 0.1
_BATTERY_WARNING = 0.1  # V above the failsafe's limit
_TRANSFER_SECONDS = 1.0  # without progress, a transfer is over


def mocap_info(station: Station) -> MocapInfo:
    status = station.mocap.status
    problem = status.problem(station.world.clock())
    return {
        "rate": 0.0 if problem else status.rate,
        "latency": None if problem else status.latency,
        "problem": problem,
    }


def drone_info(drone: Drone, mission: int | None, transfer: tuple[float, Transfer] | None) -> DroneInfo:
    link, pose, now = drone.link, drone.fresh_pose, drone.clock()
    linked = link.copter is not None and drone.phase is not None
    battery = link.battery if linked and link.health else None
    recent = since(link.states, now - _PEAK_SECONDS - link.slack)
    return {
        "state": drone.state.label,
        "mission": mission,
        "linked": linked,
        "problem": _problem(drone, linked),
        "round_trip": link.round_trip if linked else None,
        "battery": battery,
        "battery_low": battery is not None and battery < _low_volts(drone),
        "rate": max((math.hypot(*sample.rate) for sample in recent), default=None),
        "pose_age": now - drone.relay.usable.received if drone.relay.usable else None,
        "position": [*pose.position] if pose else None,
        "yaw_deg": math.degrees(heading(pose.quaternion)) if pose and pose.quaternion else None,
        "table": drone.table if linked else None,
        "transfer": _transfer(transfer[1]) if transfer and now - transfer[0] < _TRANSFER_SECONDS else None,
        "checks": [{"name": check.name, "ok": bool(check.ok), "text": check.text} for check in drone.checks],
    }


def _low_volts(drone: Drone) -> float:
    if drone.state.label == FlightState.GROUNDED.value:
        return TAKEOFF_VOLTS
    return drone.settings.airframe.platform.low_battery + _BATTERY_WARNING


def drone_state(drone: Drone, wall: float) -> DroneState:
    """`wall` is now, in Unix seconds. Raises GcsError without fresh telemetry."""
    link = drone.link
    if drone.phase is None or not link.states:
        raise GcsError(f"there is no fresh telemetry of {drone.name}: {link.error or 'its link is silent'}")
    sample = link.states[-1]
    age = link.copter_clock.age(sample.tick, drone.clock())
    return {
        "state": drone.state.label,
        "time": wall - age,
        "age": age,
        "position": [*sample.position],
        "velocity": [*sample.velocity],
        "quaternion": [*sample.quaternion],
        "yaw_deg": math.degrees(heading(sample.quaternion)),
        "angular_velocity": [*sample.rate],
        "reference": [*link.controls[-1].reference],
    }


def _transfer(transfer: Transfer) -> TransferInfo | None:
    _, what, done, total = transfer
    return {"what": what, "done": done, "total": total} if done < total else None


def _problem(drone: Drone, linked: bool) -> str | None:
    health = drone.link.health
    if not linked:
        return "connecting" if drone.link.answering else drone.link.error or "connecting"
    if health and health.supervisor & (Supervisor.LOCKED | Supervisor.CRASHED | Supervisor.TUMBLED):
        return supervisor_check(health.supervisor).text.removeprefix("supervisor: ")
    return None if drone.fresh_pose else drone.missing_pose()


def last_flips(jobs: Sequence[Job]) -> list[dict[str, Any]]:
    """The oldest first. Those of a running mission are by radio, until its result has better."""
    flips: list[dict[str, Any]] = []
    for job in reversed(jobs):
        if job.run:
            flown = (
                flip for executor in job.run.executors.values() for flip in executor.flips[-_SHOWN_FLIPS:]
            )
            own = [metrics for _, metrics in sorted(flown, key=lambda flip: flip[0].triggered) if metrics]
        else:
            own = (job.record.result or {}).get("flips", [])
        flips[:0] = ({"mission": job.record.id, **flip} for flip in own[-_SHOWN_FLIPS:])
        if len(flips) >= _SHOWN_FLIPS:
            break
    return flips[-_SHOWN_FLIPS:]
