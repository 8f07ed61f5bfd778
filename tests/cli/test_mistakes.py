"""Wrong arguments, wrong places to write, and streams that cannot be written."""

import json
import os
import shlex
import subprocess
import sys

import pytest

from gcs.cli.main import main
from gcs.logs.sd.config import config_text
from tests.processes import EXAMPLES


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes").write_text("mine")


def in_shell(line, **environment):
    return subprocess.run(
        f"{shlex.quote(sys.executable)} -m gcs {line}",
        shell=True,
        capture_output=True,
        timeout=60,
        env=os.environ | environment,
    )


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("cancel x", "argument ID"),
        ("run m.yaml --sim --seed -1", "'-1' is not a whole number"),
        ("plan --bogus", "--bogus"),
        ("logs show", "FILE"),
        ("fly", "invalid choice"),
        ("plan --rate 1e300", "a rate of 1e+300 rad/s"),
        ("learn run --out .", "is a folder"),
        ("logs config --out CARD", "is the card mounted?"),
        ("logs config --out notes", "neither a folder nor"),
        ("logs config --out notes/deep/config.txt", "notes is a file"),
    ],
)
def test_a_mistake_is_refused_in_json_and_nothing_is_written(capsys, tmp_path, line, cause):
    assert main([*line.split(), "--json"]) == 2
    out, err = capsys.readouterr()
    assert json.loads(out)["status"] == "refused"
    assert cause in json.loads(out)["reason"]
    assert cause in err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_the_config_goes_into_the_cards_folder(tmp_path):
    assert main(["logs", "config", "--out", "."]) == 0
    assert (tmp_path / "config.txt").read_text() == config_text()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("serve --sim --socket s --state state --runs notes", b"notes is a file"),
        ("sim --write-lab sim.yaml --truth .", b"it is a folder"),
        ("sim --write-lab lab.yaml", b"real drones"),
    ],
)
def test_a_server_does_not_start_with_a_wrong_place_to_write(tmp_path, line, cause):
    lab = (EXAMPLES / "lab.yaml").read_text()
    (tmp_path / "lab.yaml").write_text(lab)
    done = subprocess.run([sys.executable, "-m", "gcs", *line.split()], capture_output=True, timeout=60)
    assert (done.returncode, (tmp_path / "lab.yaml").read_text()) == (2, lab)
    assert cause in done.stderr


def test_json_is_valid_in_an_ascii_locale(tmp_path):
    (tmp_path / "m.yaml").write_text("name: Zoë 🙃\ndrones: [cf1]\nsteps: [takeoff, land]", encoding="utf-8")
    done = in_shell("check m.yaml --json", PYTHONIOENCODING="ascii")
    assert json.loads(done.stdout)["name"] == "Zoë 🙃"


def test_a_name_that_is_not_utf8_is_printed_but_holds_no_run():
    done = in_shell("logs config --out Zo\udceb.txt --json")
    assert json.loads(done.stdout)["file"] == "Zo\udceb.txt"
    done = in_shell("demo --fast --out Zo\udceb --json")
    assert (done.returncode, json.loads(done.stdout)["status"]) == (2, "refused")


def test_json_stays_alone_when_standard_error_is_closed():
    assert json.loads(in_shell("status --socket absent --json 2>&-").stdout)["status"] == "aborted"


@pytest.mark.parametrize("line", ["status --socket absent --json", "logs config"])
def test_a_full_standard_output_gives_one_sentence(line):
    done = in_shell(f"{line} >/dev/full", PYTHONUNBUFFERED="")
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
