import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gcs.model.airframe import AIRFRAMES, Airframe
from gcs.model.mount import mount_of
from gcs.model.telemetry import Pose

AIRFRAME = Airframe(mocap_origin=(0.01, -0.005, 0.02), mocap_roll_deg=-2.0, mocap_pitch_deg=3.0)


def test_the_presets_take_the_rigid_body_for_the_copter():
    assert [mount_of(airframe) for airframe in AIRFRAMES.values()] == [None] * len(AIRFRAMES)


@pytest.mark.parametrize("oriented", [True, False])
def test_the_copters_pose_is_found_from_the_bodys(oriented):
    for copter in Rotation.random(20, rng=np.random.default_rng(0)):
        body = copter * Rotation.from_rotvec([-2.0, 3.0, 0.0], degrees=True)
        origin = tuple(np.array([1.0, 2.0, 3.0]) + copter.apply(AIRFRAME.mocap_origin))
        seen = Pose(0.0, 0.0, 1, origin, tuple(body.as_quat()) if oriented else None, (0.0, 0.0, 0.0))
        found = mount_of(AIRFRAME).copter_pose(seen, None if oriented else tuple(copter.as_quat()))
        assert found.position == pytest.approx((1.0, 2.0, 3.0))
        assert Rotation.from_quat(found.quaternion).approx_equal(copter) if oriented else not found.quaternion
