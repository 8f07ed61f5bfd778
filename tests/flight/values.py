"""A healthy hover as plain values, to be spoiled one field at a time."""

from scipy.spatial.transform import Rotation

from gcs.flight.observation import Observation
from gcs.flight.states import FlightState
from gcs.model.telemetry import ControlSample, HealthSample, Phase, Pose, StateSample, Supervisor
from gcs.model.volume import DEFAULT_VOLUME

LEVEL, STILL = (0.0, 0.0, 0.0, 1.0), (0.0, 0.0, 0.0)


def turned(axis, degrees):
    return tuple(Rotation.from_euler(axis, degrees, degrees=True).as_quat())


def observation(
    now=0.0, z=1.0, pose=(), state=(), control=(), health=(), pose_age=0.0, silence=0.0, **others
):
    here = (0.0, 0.0, z)
    return Observation(
        now,
        FlightState.FLYING,
        DEFAULT_VOLUME,
        Pose(now - pose_age, now - pose_age, 1, here, LEVEL, STILL)._replace(**dict(pose)),
        StateSample(now - silence, 0, here, STILL, LEVEL, STILL)._replace(**dict(state)),
        ControlSample(now, 0, here, 0.3, STILL, Phase.FLYING, 0, None, 0)._replace(**dict(control)),
        HealthSample(now, 0, 3.8, Supervisor.CAN_FLY, (0, 0, 9.8), 1e-6)._replace(**dict(health)),
        battery=3.8,
        throttle=0.65,
        separation=0.4,
    )._replace(**others)
