"""`gcs sim` against Bitcraze's own client, which shares no code with our link."""

import json
import socket
import subprocess
import sys

import pytest

from tests.processes import gcs_sim
from tests.promises.shapes import assert_keeps_released_keys

SCRIPT = """
import json, queue, sys
import cflib.crtp
from cflib.crazyflie.log import LogConfig
from cflib.crazyflie.syncCrazyflie import SyncCrazyflie
from cflib.crazyflie.syncLogger import SyncLogger

cflib.crtp.init_drivers()
with SyncCrazyflie(sys.argv[1]) as link:
    cf, answers = link.cf, queue.Queue()
    link.wait_for_params()
    cf.param.add_update_callback("stabilizer", "estimator", lambda name, value: answers.put(value))
    cf.param.set_value("stabilizer.estimator", 2)
    estimator = answers.get(timeout=20)

    trajectory = cf.mem.get_mems(0x12)[0]
    cf.mem.mem_write_cb.add_callback(lambda *_: answers.put("written"))
    cf.mem.mem_read_cb.add_callback(lambda memory, address, data: answers.put(list(data)))
    cf.mem.write(trajectory, 100, bytes(range(60)))
    answers.get(timeout=20)
    cf.mem.read(trajectory, 100, 60)
    memory = answers.get(timeout=20)

    block = LogConfig("test", 20)
    for name in ("stateEstimate.x", "pm.vbat", "acc.z"):
        block.add_variable(name, "float")
    block.add_variable("gyro.x", "FP16")
    block.add_variable("supervisor.info")
    with SyncLogger(link, block) as rows:
        for count, (tick, row, _) in enumerate(rows):
            cf.extpos.send_extpose(0.5, 0, 0.015, 0, 0, 0, 1)
            if count > 20 and abs(row["stateEstimate.x"] - 0.5) < 0.01:
                break
    protocol = cf.platform.get_protocol_version()
print(json.dumps({"estimator": estimator, "memory": memory, "row": row, "protocol": protocol}))
"""


def test_a_plain_cflib_script_connects_logs_and_sets_a_param(tmp_path):
    with gcs_sim() as sim:
        uri = sim.lab.drones["cf1"].uri
        with socket.socket(type=socket.SOCK_DGRAM) as noise:
            for port in (int(uri.rpartition(":")[2]), sim.lab.mocap.command_port):
                for garbage in (b"", b"\x50", b"\x21\x01", b"\x61\x08\x00", b"\x80\x0c", b"\x42", bytes(200)):
                    noise.sendto(garbage, ("127.0.0.1", port))
        done = subprocess.run(
            [sys.executable, "-c", SCRIPT, uri], cwd=tmp_path, capture_output=True, timeout=90
        )
        assert done.returncode == 0, done.stderr.decode()
        truth = sim.end()
        assert not truth["cf1"]["motors_turned"]
        assert_keeps_released_keys("sim", truth)
    seen = json.loads(done.stdout.splitlines()[-1])
    assert (seen["estimator"], seen["memory"], seen["protocol"]) == ("2", list(range(60)), 12)
    assert seen["row"]["pm.vbat"] == pytest.approx(4.2, abs=0.01)
    assert seen["row"]["acc.z"] == pytest.approx(1, abs=0.1)
    assert seen["row"]["supervisor.info"] & 8
