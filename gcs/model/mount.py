"""How Motive's rigid body sits on a copter, and so the copter's own pose from that body's."""

import math
from typing import NamedTuple

from gcs.model.airframe import Airframe
from gcs.model.rotations import Quaternion, Vector, multiply, rotate
from gcs.model.telemetry import Pose


class Mount(NamedTuple):
    origin: Vector  # m, the body's in the copter's frame
    to_copter: Quaternion  # turns the body's attitude into the copter's

    def copter_pose(self, pose: Pose, attitude: Quaternion | None = None) -> Pose:
        """`attitude` is the copter's, where the pose's own cannot be used to place the origin."""
        quaternion = pose.quaternion and multiply(pose.quaternion, self.to_copter)
        dx, dy, dz = rotate(attitude or quaternion or (0.0, 0.0, 0.0, 1.0), self.origin)
        x, y, z = pose.position
        return Pose(pose.t, pose.received, pose.frame, (x - dx, y - dy, z - dz), quaternion, pose.velocity)


def mount_of(airframe: Airframe) -> Mount | None:
    """None if the airframe takes the rigid body for the copter."""
    roll, pitch = math.radians(airframe.mocap_roll_deg), math.radians(airframe.mocap_pitch_deg)
    angle = math.hypot(roll, pitch)
    if not (angle or any(airframe.mocap_origin)):
        return None
    scale = -math.sin(angle / 2) / angle if angle else 0.0
    return Mount(airframe.mocap_origin, (roll * scale, pitch * scale, 0.0, math.cos(angle / 2)))
