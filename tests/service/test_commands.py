"""What the client commands do without a service."""

import json
import shutil
import socket
import subprocess
import sys
from datetime import UTC, datetime

import pytest

from gcs.cli.main import main
from gcs.cli.submit import start_time
from gcs.client import Client, Unreachable
from gcs.errors import Refused
from tests.processes import EXAMPLES

NOW = datetime(2030, 1, 31, 9, 0, 0)


@pytest.mark.parametrize(
    ("text", "later"),
    [
        ("+90", 90),
        ("+1.5m", 90),
        ("+2 h", 7200),
        ("9:30", 1800),
        ("09:00:05", 5),
        ("8:00", -3600),
        ("2030-02-01 09:00", 86400),
    ],
)
def test_start_times(text, later):
    assert start_time(text, NOW) == NOW.timestamp() + later


def test_a_start_time_may_name_its_zone():
    assert start_time("2030-01-31T10:00:00+01:00", NOW) == NOW.replace(tzinfo=UTC).timestamp()


@pytest.mark.parametrize("text", ["", "soon", "25:00", "1430", "2030-01-31", "+" + "9" * 30, "-5s"])
def test_other_start_times_are_refused(text):
    with pytest.raises(Refused, match="is not a time"):
        start_time(text, NOW)


@pytest.mark.parametrize(
    "words", ["status", "stop", "land", "resume", "reset", "cancel 1", "submit any.yaml"]
)
def test_without_a_service_a_client_says_so(words, short_path, capsys):
    assert main([*words.split(), "--socket", str(short_path / "none"), "--json"]) == 1
    out, err = capsys.readouterr()
    assert "no service at" in json.loads(out)["reason"] and "gcs serve" in err
    keys = {"stop": "Ctrl-C twice", "land": "Ctrl-C once"}.get(words)
    assert f"If `gcs run` is flying, press {keys}" in err if keys else "Ctrl-C" not in err


def test_a_client_gives_up_on_a_silent_service(short_path):
    with socket.socket(socket.AF_UNIX) as silent:
        silent.bind(str(short_path / "s"))
        silent.listen()
        with Client(short_path / "s", timeout=0.05) as client, pytest.raises(Unreachable, match="no answer"):
            client.stop()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [([], "name a lab file"), (["--drones", "2"], "add --sim"), (["--sim", "--plant", "x"], "plant 'x'")],
)
def test_serve_refuses_bad_arguments(flags, cause, short_path):
    places = ["--socket", short_path / "s", "--state", short_path]
    done = subprocess.run(
        [sys.executable, "-m", "gcs", "serve", *flags, *places], capture_output=True, text=True
    )
    assert done.returncode == 2 and cause in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize("command", ["stop", "status"])
def test_urgent_commands_import_nothing_heavy(command, short_path):
    script = "import sys; old = {*sys.modules}; from gcs.cli.main import main; main(); print(*{*sys.modules} - old)"
    words = [sys.executable, "-c", script, command, "--socket", short_path / "none"]
    loaded = {
        name.partition(".")[0]
        for name in subprocess.run(words, capture_output=True, text=True).stdout.split()
    }
    assert loaded - sys.stdlib_module_names == {"gcs"}
    assert not loaded & {"asyncio", "dataclasses", "inspect", "typing"}


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_unit():
    unit = EXAMPLES.parent / "systemd" / "gcs.service"
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert done.returncode == 0 and "gcs.service" not in done.stderr, done.stderr
