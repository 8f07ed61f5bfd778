import subprocess
import sys

import pytest

# In a process of its own, since pytest's has threads.
PROGRAM = """
import os, sys
from gcs.service.forked_worker import forked_worker

os.sched_getaffinity = lambda pid: range({cores})
os.environ["PARENT"] = str(os.getpid())
with forked_worker("slow:where") as call:
    print(call("os:getpid") == os.getpid(), call("slow:where"), "slow" in sys.modules, call("slow:where"))
with forked_worker("unused:where"):
    pass
try:
    os.wait()
except ChildProcessError:
    print("no child is left")
"""
MODULE = """
import os, time
forked = os.environ["PARENT"] != str(os.getpid())
if forked: {on_import}
def where():
    if forked: {on_call}
    return "there" if forked else "here"
"""


@pytest.mark.parametrize(
    ("cores", "on_import", "on_call", "expected"),
    [
        (2, "pass", "pass", "there False"),
        (1, "pass", "pass", "here True"),
        (2, "os.kill(os.getpid(), 9)", "pass", "here True"),
        (2, "pass", "raise OSError", "here True"),
    ],
)
def test_what_the_fork_does_not_answer_is_called_in_the_parent(tmp_path, cores, on_import, on_call, expected):
    (tmp_path / "slow.py").write_text(MODULE.format(on_import=on_import, on_call=on_call))
    (tmp_path / "unused.py").write_text("import time; time.sleep(600)")
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM.format(cores=cores)],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=60,
        check=True,
    )
    assert (done.stdout, done.stderr) == (f"True {expected} here\nno child is left\n", "")
