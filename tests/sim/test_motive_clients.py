"""Other people's NatNet clients, and ours, against the virtual Motive on real sockets."""

import asyncio
import json
import subprocess
import sys
import time

import pytest
import uvloop

from gcs.mocap.hub import Mocap
from gcs.mocap.network import UdpNetwork
from gcs.model.lab import MocapSettings
from tests.sim.motive_lab import motive_lab, until

# Each prints positions by name. They run apart, since they block, spin or cannot be stopped.
NATNET = """
import natnet, time
frames, models = [], []
client = natnet.NatNetClient(command_port=command_port, data_port=data_port, use_multicast=multicast)
client.on_data_frame_received_event.handlers.append(frames.append)
client.on_data_description_received_event.handlers.append(models.append)
with client:
    client.request_modeldef()
    while not (frames and models):
        client.update_sync()
        time.sleep(0.01)
names = {body.id_num: body.name for body in models[0].rigid_bodies}
print(json.dumps({names[body.id_num]: body.pos for body in frames[-1].rigid_bodies if body.tracking_valid}))
"""
MOTIONCAPTURE = """
import motioncapture
client = motioncapture.connect("optitrack", {"hostname": "127.0.0.1", "interface_ip": "127.0.0.1"})
client.waitForNextFrame()
print(json.dumps({name: body.position.tolist() for name, body in client.rigidBodies.items()}))
"""
NATNETCLIENT = """
import natnetclient
for attempts_left in reversed(range(20)):
    try:
        client = natnetclient.NatClient(data_port=data_port, comm_port=command_port)
        break
    except BlockingIOError:  # it waits only 28 ms for an answer
        assert attempts_left
print(json.dumps({name: list(body.position) for name, body in client.rigid_bodies.items()}))
"""


def assert_client_sees_the_bodies(script, lab, multicast):
    given = (
        f"import json; command_port, data_port, multicast = {lab.command_port}, {lab.data_port}, {multicast}"
    )
    done = subprocess.run([sys.executable, "-c", given + script], capture_output=True, text=True, timeout=30)
    assert done.returncode == 0, done.stderr
    y_up = {name: pytest.approx([x, z, -y], abs=0.02) for name, (x, y, z) in lab.positions.items()}
    assert json.loads(done.stdout.splitlines()[-1]) == y_up


@pytest.mark.parametrize("multicast", [False, True])
def test_natnet_receives_poses(multicast):
    with motive_lab("4.1", multicast) as lab:
        assert_client_sees_the_bodies(NATNET, lab, multicast)


@pytest.mark.xdist_group("natnet-ports")
@pytest.mark.parametrize("multicast", [False, True])
def test_motioncapture_receives_poses(multicast):
    with motive_lab("3.0", multicast, command_port=1510) as lab:
        assert_client_sees_the_bodies(MOTIONCAPTURE, lab, multicast)


def test_natnetclient_receives_poses():
    with motive_lab("2.9") as lab:
        assert_client_sees_the_bodies(NATNETCLIENT, lab, False)


@pytest.mark.parametrize("multicast", [False, True])
@pytest.mark.parametrize("version", ["2.9", "4.5"])
def test_our_client_receives_poses(version, multicast):
    async def first_poses(lab):
        data_port = lab.data_port if version == "2.9" else None  # only later versions announce it
        settings = MocapSettings(server="127.0.0.1", command_port=lab.command_port, data_port=data_port)
        mocap, poses = Mocap(settings, UdpNetwork(), time.monotonic), []
        mocap.track("cf1", poses.append)
        task = asyncio.create_task(mocap.run())
        await until(lambda: len(poses) >= 5)
        task.cancel()
        return poses

    with motive_lab(version, multicast) as lab:
        assert uvloop.run(first_poses(lab))[-1].position == pytest.approx(lab.positions["cf1"], abs=0.02)
