"""Running `gcs` as users do."""

import json
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from gcs.model.lab import load_lab

GCS = (sys.executable, "-m", "gcs")
EXAMPLES = Path(__file__).resolve().parent.parent / "examples"


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came"
        time.sleep(0.02)
    return value


@contextmanager
def started(*words):
    """A `gcs` process with its output piped, killed on leaving."""
    pipe = subprocess.PIPE
    with subprocess.Popen([*GCS, *map(str, words)], stdout=pipe, stderr=pipe, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def read_until(process, words):
    seen = []
    for line in process.stderr:
        seen.append(line)
        if words in line:
            return
    raise AssertionError(f"it ended without saying {words!r}:\n{''.join(seen)}")


class Sim:
    def __init__(self, process, folder):
        self.process, self.lab_file, self._truth_file = process, folder / "lab.yaml", folder / "truth.json"
        wait_for(lambda: self.lab_file.exists() or process.poll() is not None)
        assert self.lab_file.exists(), process.stderr.read()
        self.lab = load_lab(self.lab_file)

    def end(self):
        """The truth."""
        self.process.send_signal(signal.SIGTERM)
        assert self.process.wait(30) == 0
        return json.loads(self._truth_file.read_text())


@contextmanager
def gcs_sim(*options):
    with tempfile.TemporaryDirectory() as name:
        files = ("--write-lab", Path(name, "lab.yaml"), "--truth", Path(name, "truth.json"))
        with started("sim", *files, *options) as process:
            yield Sim(process, Path(name))
