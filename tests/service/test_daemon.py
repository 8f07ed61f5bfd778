"""`gcs serve --sim` in real time, used through its commands."""

import json
import re
import signal
import socket
import time

import numpy as np
import pytest

from tests.processes import EXAMPLES, wait_for
from tests.service.rig import Daemon, hop
from tests.service.test_airspace import flip_starts

pytestmark = pytest.mark.xdist_group("real-time")


def reaches(daemon, state):
    wait_for(lambda: daemon.status()["drones"]["cf1"]["state"] == state)


def result_of(process, status):
    out, err = process.communicate(timeout=120)
    assert process.returncode == status, err
    return json.loads(out)


def test_three_drones_flip_together_on_time_under_systemd(short_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(short_path / "notify"))
        systemd.settimeout(30)
        environment = {
            "NOTIFY_SOCKET": str(short_path / "notify"),
            "WATCHDOG_USEC": "400000",
        }
        with Daemon(short_path, "--sim", "--drones", "3", environment=environment) as daemon:
            assert systemd.recv(200).startswith(b"READY=1\n")
            assert [systemd.recv(200) for _ in range(3)] == [b"WATCHDOG=1"] * 3
            second = daemon.gcs(*daemon.command)
            assert second.returncode == 2 and "already using" in second.stderr

            at = time.time() + 7
            waiting = daemon.popen(
                "submit", EXAMPLES / "three_flips.yaml", "--at", at, "--wait", "--json", "--no-report"
            )
            reaches(daemon, "taking off")
            assert daemon.status()["time"] >= at
            result = result_of(waiting, 0)
            assert [(flip["source"], flip["success"]) for flip in result["flips"]] == [("truth", True)] * 3
            assert np.ptp(flip_starts(result["run_dir"])) < 0.02
            assert re.search(r"1 +three flips +cf1,cf2,cf3 +completed", daemon.gcs("status").stdout)

            with open(f"/proc/{daemon.process.pid}/maps") as maps:
                assert not re.search(r"site-packages/(torch|matplotlib|scipy|mujoco|textual)/", maps.read())


def test_ctrl_c_stop_sigterm_and_sigkill(short_path):
    file = short_path / "hover.yaml"
    file.write_text(hop(seconds=100))
    with Daemon(short_path, "--sim") as daemon:

        def fly():
            waiting = daemon.popen("submit", file, "--wait", "--json", "--no-report")
            reaches(daemon, "flying")
            return waiting

        waiting = fly()
        waiting.send_signal(signal.SIGINT)
        result = result_of(waiting, 1)
        assert "cancelled" in result["reason"] and result["truth"]["cf1"]["touchdown_speed"] < 1

        waiting = fly()
        assert "motors cut: cf1" in daemon.gcs("stop").stdout
        assert result_of(waiting, 1)["truth"]["cf1"]["touchdown_speed"] > 2
        assert daemon.gcs("submit", file).returncode == 2
        assert daemon.gcs("resume").returncode == 0

        waiting = fly()
        assert json.loads(daemon.gcs("submit", file, "--json").stdout)["id"] == 4
        daemon.process.terminate()
        truth = result_of(waiting, 1)["truth"]["cf1"]
        assert truth["landed"] and truth["motors_off"] and not truth["crashed"]
        assert daemon.process.wait(60) == 0 and not daemon.socket.exists()

        daemon.start()
        assert daemon.gcs("submit", file).returncode == 0
        reaches(daemon, "taking off")
        daemon.process.kill()
        daemon.process.wait()
        daemon.start()
        wait_for(lambda: daemon.status()["drones"]["cf1"]["problem"] is None)
        states = [mission["state"] for mission in daemon.status()["missions"]]
        assert states == ["cancelled", "crashed", "interrupted", "held", "interrupted"]
        assert "Traceback" not in daemon.log.read_text()
