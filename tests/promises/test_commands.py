"""The commands, flags, JSON keys and socket methods of 0.1.0.

Those of `doctor`, `mocap`, `sim` and `reproduce` are slow to get, and are checked in those commands' own tests.
"""

import asyncio
import json
import shutil
import tempfile
from pathlib import Path

import pytest

from gcs.cli.main import _parser, main
from gcs.service import control
from tests.promises.shapes import RELEASED, answers_over, assert_keeps_released_keys, flags_of
from tests.service.rig import with_service

FLAGS = json.loads((RELEASED / "flags.json").read_text())


@pytest.mark.parametrize("command", FLAGS)
def test_a_command_takes_what_it_took_and_needs_no_more(command):
    released, today = FLAGS[command], flags_of(_parser([*command.split(), None][1]))[command]
    for flag, was in released.items():
        now = today[flag]
        assert now["values"] == was["values"], flag
        assert now["choices"] is None or {*now["choices"]} >= {*(was["choices"] or ["anything"])}, flag
    assert all(released[flag]["required"] for flag, now in today.items() if now["required"])


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("init", "init --out new.yaml"),
        ("check", "check mission.yaml --lab lab.yaml"),
        ("run", "run mission.yaml --lab lab.yaml --sim --fast --plant plant.yaml --no-download"),
        ("refusal", "run nowhere.yaml --sim"),
        ("error", "check nowhere.yaml"),
        ("rehearse", "rehearse mission.yaml --runs 1 --fault mocap-loss@flip+0.5"),
        ("plan", "plan"),
        ("logs list", "logs list ."),
        ("logs show", "logs show run/cf1-00.sd.bin"),
        ("logs export", "logs export run --out export"),
        ("logs config", "logs config"),
        ("logs import", "logs import run log00"),
        ("report", "report run --out report.png"),
        ("replay", "replay run --out replay.gif --speed 8"),
        ("identify", "identify run --out airframe.yaml"),
        ("learn", "learn run --points 20 --out table.json"),
        ("tune", "tune --resume --evaluations 4 --out tuned.yaml"),
    ],
)
def test_a_command_prints_the_keys_that_it_printed_for_the_releases_own_files(
    name, words, released_files, capsys
):
    if name == "logs import":
        shutil.move("run/cf1-00.sd.bin", "log00")
    main([*words.split(), "--json"])
    assert_keeps_released_keys(name, json.loads(capsys.readouterr().out))


def test_the_socket_takes_the_same_calls_and_answers_with_the_same_keys():
    async def scenario(rig):
        with control.listening(Path(folder, "s")) as listener:
            async with control.serving(rig.service, listener), asyncio.timeout(100):
                return await answers_over(Path(folder, "s"))

    with tempfile.TemporaryDirectory(prefix="gcs") as folder:
        answers = with_service(Path(folder, "state"), scenario)
    for name in json.loads((RELEASED / "keys.json").read_text()):
        if name.startswith("socket"):
            assert_keeps_released_keys(name, answers[name])
