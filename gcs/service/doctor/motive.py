"""Findings on Motive's stream, and on each body in it."""

import math

from gcs.flight.drone import Drone
from gcs.flight.world import World
from gcs.mocap.codec import dotted
from gcs.mocap.network import address_facing
from gcs.mocap.status import MocapStatus, ProblemKind
from gcs.model.lab import MocapSettings
from gcs.model.rotations import Vector, tilt
from gcs.model.telemetry import Pose
from gcs.service.doctor.findings import Finding

_ON_THE_FLOOR, _LEVEL = 0.12, math.radians(8)  # as before a take-off
_NAMES = {
    ProblemKind.NO_ANSWER: "motive",
    ProblemKind.NO_FRAMES: "frames",
    ProblemKind.UNDECODABLE: "frames",
    ProblemKind.DUPLICATE: "body names",
}


async def stream_findings(status: MocapStatus, world: World) -> list[Finding]:
    now, findings = world.clock(), []
    kind = status.kind(now)
    if status.connected:
        findings.append(Finding("motive", True, f"answers, NatNet {dotted(status.version or ())}"))
    if kind is None:
        return [*findings, Finding("frames", True, f"{status.rate:.0f} a second")]
    text, _, fix = (status.problem(now) or "").rpartition(": ")
    findings.append(Finding(_NAMES[kind], False, text, fix))
    if kind is ProblemKind.NO_FRAMES and status.joins_group:
        findings += await world.workers.in_thread(lambda: _interface_findings(status.settings))
    return findings


def _interface_findings(settings: MocapSettings) -> list[Finding]:
    """Blocks, for a host name."""
    try:
        facing = address_facing(settings.server, settings.command_port)
    except OSError:
        return []
    if settings.interface in (None, facing):
        return []
    text = f"mocap.interface is {settings.interface}, but this computer reaches Motive from {facing}"
    return [Finding("interface", False, text, f"set mocap.interface to {facing}, or leave it out")]


def body_findings(drone: Drone) -> list[Finding]:
    body, offered = drone.settings.body, sorted(drone.mocap.names.values())
    if body not in offered:
        return [
            Finding(
                "body",
                False,
                f"Motive has no rigid body called '{body}'; it offers {', '.join(offered) or 'none'}",
                "set `body` in the lab file to its name in Motive, which must stream rigid bodies",
            )
        ]
    if (pose := drone.fresh_pose) is None:
        text, _, fix = drone.missing_pose().partition("; ")
        return [Finding("body", False, text, fix or None)]
    where = ", ".join(f"{round(value, 2) + 0:.2f}" for value in pose.position)
    return [Finding("body", True, f"'{body}' is tracked at ({where}) m"), _up_axis(drone, pose)]


def _with_other_axis(vector: Vector, up_axis: str) -> Vector:
    x, y, z = vector
    return (x, z, -y) if up_axis == "y" else (x, -z, y)


def _up_axis(drone: Drone, pose: Pose) -> Finding:
    """The stream does not say. A copter that lies on the floor shows it, unless both readings agree."""
    floor, axis = drone.lab.volume.floor, drone.lab.mocap.up_axis
    other = "z" if axis == "y" else "y"
    x, y, z, w = pose.quaternion if pose.quaternion and not drone.settings.position_only else (0, 0, 0, 1)
    height, lean = pose.position[2] - floor, tilt((x, y, z, w))
    fits = abs(height) <= _ON_THE_FLOOR and lean <= _LEVEL
    other_fits = (
        abs(_with_other_axis(pose.position, axis)[2] - floor) <= _ON_THE_FLOOR
        and tilt((*_with_other_axis((x, y, z), axis), w)) <= _LEVEL
    )
    seen = f"with {axis} up its height is {height:.2f} m and its tilt {math.degrees(lean):.0f}°"
    if fits and other_fits:
        fix = "move it half a metre to its left and run this again, or add --tilt"
        return Finding("up axis", None, "where it lies, y up and z up look alike", fix)
    if fits:
        return Finding("up axis", True, seen)
    if other_fits:
        fix = f"set `up_axis: {other}` under `mocap` in the lab file"
        return Finding("up axis", False, f"{seen}; with {other} up it lies level on the floor", fix)
    fix = "lay it level on the floor; if it lies there, check volume.min and create the rigid body again"
    return Finding("resting pose", False, seen, fix)
