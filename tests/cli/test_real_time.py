"""The daemon in real time, over real sockets and cflib."""

import json
import re
import signal
import subprocess
import sys

import pytest

from gcs.logs.run import load_run
from tests.dry import assert_safely_down
from tests.processes import EXAMPLES, gcs_sim, read_until, started

pytestmark = pytest.mark.xdist_group("real-time")

EXAMPLE = EXAMPLES / "backflip.yaml"
QUICK = ("--json", "--no-download", "--no-report")


def height_of_cf1(sim):
    with started(
        "mocap", "--server", "127.0.0.1", "--command-port", sim.lab.mocap.command_port, "--json"
    ) as mocap:
        for line in mocap.stdout:
            yield json.loads(line)["bodies"][0]["position"][2]


def test_the_demo_flips_and_its_sd_file_agrees_with_the_truth(tmp_path):
    with started("run", EXAMPLE, "--sim", "--json", "--out", tmp_path) as process:
        result = json.loads(process.communicate()[0])
    assert (process.returncode, result["reason"]) == (0, None)
    assert_safely_down(result)
    (flip,) = result["flips"]
    assert flip["success"]
    assert flip["psi_max"] <= 0.015
    assert flip["position_error_max"] <= 0.10
    assert flip["end_error"] <= 0.05
    assert result["report"] == str(tmp_path / "report.html")
    run = load_run(tmp_path)
    from_card = run.measure(run.flips[0])
    assert from_card["source"] == "sd"
    # The card follows the markers, which ride 15 mm above the point that the truth follows, and turn about it.
    assert from_card["position_error_max"] == pytest.approx(flip["position_error_max"], abs=0.03)


@pytest.mark.parametrize("presses", [1, 2])
def test_ctrl_c_lands_and_a_second_one_cuts_the_motors(tmp_path, presses):
    with started("run", EXAMPLE, "--sim", "--out", tmp_path, *QUICK) as process:
        read_until(process, "hover cf1")
        process.send_signal(signal.SIGINT)
        if presses == 2:
            read_until(process, "a second Ctrl-C")
            process.send_signal(signal.SIGINT)
        out, errors = process.communicate()
    result = json.loads(out)
    assert process.returncode == 1
    assert "Traceback" not in errors
    assert result["truth"]["cf1"]["motors_off"]
    assert ("emergency stop" in result["reason"]) == result["truth"]["cf1"]["crashed"] == (presses == 2)


@pytest.mark.parametrize("above", [0.98, 1.45], ids=["in hover", "in mid-flip"])
def test_a_killed_daemon_ends_in_a_landing(tmp_path, above):
    with gcs_sim() as sim:
        heights = height_of_cf1(sim)
        resting = next(heights)
        with started("run", EXAMPLE, "--lab", sim.lab_file, "--out", tmp_path, *QUICK) as process:
            reached = next(z for z in heights if z > above or process.poll() is not None)
            assert reached > above, process.stdout.read()
            process.kill()
        assert any(z < resting + 0.005 for z in heights)
        for _ in range(120):
            next(heights)
        heights.close()
        assert_safely_down({"truth": sim.end(), "reason": None})
    assert load_run(tmp_path).track("cf1").position[:, 2].max() > 0.5


def test_a_real_run_records_a_skipped_rehearsal_and_stays_light(tmp_path):
    script = (
        "import sys; from gcs.cli.main import main; main(sys.argv[1:]); print(*sys.modules, file=sys.stderr)"
    )
    with gcs_sim() as sim:
        lab = tmp_path / "strict.yaml"
        lab.write_text(re.sub("required: false", "required: true", sim.lab_file.read_text()))
        words = [
            "run",
            EXAMPLE,
            "--lab",
            lab,
            "--skip-rehearsal",
            "--out",
            tmp_path / "run",
            "--json",
            "--no-download",
        ]
        done = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True)
    result = json.loads(done.stdout)
    assert (result["status"], result["rehearsal"], "truth" in result) == ("completed", "skipped", False)
    assert [(flip["source"], flip["success"]) for flip in result["flips"]] == [("radio", True)]
    modules = set(done.stderr.splitlines()[-1].split())
    assert "uvloop" in modules
    assert not modules & {"torch", "matplotlib", "textual", "scipy", "clarabel", "mujoco", "gcs_sim"}
