import pytest

from gcs.dryrun.lab_process import SceneOrder
from gcs.dryrun.sim_server import SimServer, ordered_scene
from gcs_sim.lab import VirtualLab


def test_the_truth_that_the_daemon_gets_ends_soon_after_the_last_motion():
    lab = VirtualLab(ordered_scene(SceneOrder(["cf1"])).setup)
    server = SimServer(lab, origin=0.0)
    server.begin(["cf1"])
    lab.drones["cf1"].body.qpos[2] += 0.05
    lab.timeline.run_until(20)
    assert server.end(["cf1"]).tracks["cf1"].t[-1] == pytest.approx(4.15, abs=0.1)
