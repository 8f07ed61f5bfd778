"""Take-offs of any real copter: the healthy ones fly, and wrong poses are found out."""

import pytest

from gcs.dryrun.scene import make_scene
from tests.dry import assert_safely_down, fly

HOP = "takeoff: {height: 0.4}", "land: {}"


def hop(*faults, position_only, seed, drones=("cf1",)):
    lab = make_scene(drones).lab
    settings = {name: lab.drones[name].model_copy(update={"position_only": position_only}) for name in drones}
    lab = lab.model_copy(update={"drones": settings})
    return fly(HOP, *faults, drones=", ".join(drones), lab=lab, plant="cf21", dispersion="wide", seed=seed)


@pytest.mark.parametrize("position_only", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_a_healthy_copter_takes_off(seed, position_only):
    result = hop(position_only=position_only, seed=seed)
    assert result["status"] == "completed", result["reason"]


@pytest.mark.parametrize("position_only", [False, True])
@pytest.mark.parametrize("seed", [0, 13, 21])  # the last two are heavy, and climb slowly
@pytest.mark.parametrize(
    ("kind", "drones", "words"),
    [
        ("body-yaw-90", ["cf1"], "mocap body frame turned"),
        ("wrong-body", ["cf1"], "mocap body mismatch"),
        ("body-swap", ["cf1", "cf2"], "mocap body"),
    ],
)
def test_wrong_poses_end_in_a_landing_that_names_them(kind, drones, words, seed, position_only):
    result = hop(f"{kind}@start", position_only=position_only, seed=seed, drones=drones)
    assert words in result["reason"]
    assert_safely_down(result)
