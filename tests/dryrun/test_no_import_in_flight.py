import subprocess
import sys

from tests.conftest import ROOT

SCRIPT = """
import sys
from gcs.dryrun.fast import dry_run
from gcs.service.mission_run import MissionRun

record_flight = MissionRun.record_flight

async def watched(run):
    before = set(sys.modules)
    result = await record_flight(run)
    print(result["status"], *sorted(set(sys.modules) - before))
    return result

MissionRun.record_flight = watched
dry_run("examples/backflip.yaml", out=sys.argv[1], download=False)
"""


def test_no_module_is_loaded_while_poses_are_forwarded(tmp_path):
    """An import holds the interpreter for milliseconds. NumPy's `median` brings one on its first call."""
    command = [sys.executable, "-c", SCRIPT, tmp_path]
    assert (
        subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout == "completed\n"
    )
