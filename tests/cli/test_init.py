import json
from pathlib import Path

import pytest

from gcs.cli.main import main
from gcs.model.lab import load_lab
from tests.conftest import ROOT

CRAZYFLIES = """\
fileversion: 3
robots:
  left: {enabled: true, uri: radio://0/90/2M/E7E7E7E70A, initial_position: [0, 1, 0], type: dot}
  spare: {enabled: false, uri: unknown, type: dot}
  no: {enabled: true, uri: radio://0/90/2M/E7E7E7E70B, type: deck}
  right: {enabled: true, uri: radio://0/90/2M/E7E7E7E70C, type: deck}
robot_types:
  dot: {motion_capture: {tracking: librigidbodytracker, marker: default_single_marker}}
  deck: {motion_capture: {tracking: vendor, marker: default_single_marker}}
"""


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_writes_the_example_and_overwrites_only_by_force(capsys):
    lab = Path("lab.yaml")
    assert main(["init"]) == 0
    assert load_lab(lab).mocap.server == "127.0.0.1"
    lab.write_text("mine")
    assert main(["init"]) == 2
    assert "--force" in capsys.readouterr().err
    assert lab.read_text() == "mine"
    assert main(["init", "--force"]) == 0
    assert lab.read_text() == (ROOT / "examples" / "lab.yaml").read_text()


def test_takes_the_enabled_robots(capsys):
    Path("crazyflies.yaml").write_text(CRAZYFLIES, encoding="utf-16")
    assert main(["init", "--from", "crazyflies.yaml", "--out", "new.yaml", "--json"]) == 0
    drones = load_lab(Path("new.yaml")).drones.values()
    assert [(d.body, d.uri[-2:], d.position_only) for d in drones] == [
        ("left", "0A", True),
        ("no", "0B", False),
        ("right", "0C", False),
    ]
    notes = " ".join(json.loads(capsys.readouterr().out)["notes"])
    assert "spare" in notes


def test_the_server_is_checked_and_written(capsys):
    assert main(["init", "--server", "a: b"]) == 2
    assert "--server: 'a: b' is not" in capsys.readouterr().err
    assert main(["init", "--server", "null"]) == 0
    assert load_lab(Path("lab.yaml")).mocap.server == "null"


@pytest.mark.parametrize(
    ("settings", "words"), [("100/1M", None), ("101/2M", "on channel 101;"), ("80/250K", "at 250K;")]
)
def test_init_and_check_warn_of_what_a_crazyradio_2_ignores(capsys, settings, words):
    Path("in.yaml").write_text(CRAZYFLIES.replace("left", "cf1").replace("0/90/2M", f"1/{settings}", 1))
    assert main(["init", "--from", "in.yaml"]) == 0
    notes = capsys.readouterr().out
    assert main(["check", str(ROOT / "examples" / "hover.yaml"), "--lab", "lab.yaml", "--json"]) == 0
    checked = capsys.readouterr()
    assert json.loads(checked.out)
    for text in (notes, checked.err):
        assert f"cf1: a Crazyradio 2.0 sends nothing {words}" in text if words else "2.0" not in text


def presets():
    return [drone.airframe.name for drone in load_lab(Path("lab.yaml")).drones.values()]


@pytest.mark.parametrize("preset", ["cf21", "cf21plus", "cf21bl", None])
def test_the_airframe_is_chosen_or_said_to_be_assumed(capsys, preset):
    assert main(["init", *(["--airframe", preset] if preset else [])]) == 0
    assert presets() == [preset or "cf21"]
    assert ("Assumed to be a Crazyflie 2.1" in capsys.readouterr().out) == (preset is None)


@pytest.mark.parametrize(
    ("kind", "preset"),
    [
        ("cf21bl", "cf21bl"),
        ("CF21_BL_deck", "cf21bl"),
        ("cf_brushless", "cf21bl"),
        ("cf21plus", "cf21plus"),
        ("cf21_plus_single_marker", "cf21plus"),
        ("cf2.1+", "cf21plus"),
        ("cf21_mocap_deck", None),
        ("cf21_blue", None),
        ("bolt_brushless", None),
    ],
)
def test_a_robots_type_may_name_its_airframe(capsys, kind, preset):
    Path("in.yaml").write_text(CRAZYFLIES.replace("dot", kind))
    assert main(["init", "--from", "in.yaml"]) == 0
    assert presets() == [preset or "cf21", "cf21", "cf21"]
    out = capsys.readouterr().out
    assert (f"types: {preset} for left." if preset else "propellers: left, no, right.") in out


def test_the_option_is_for_robots_whose_type_names_no_airframe():
    Path("in.yaml").write_text(CRAZYFLIES.replace("dot", "cf21plus"))
    assert main(["init", "--from", "in.yaml", "--airframe", "cf21bl"]) == 0
    assert presets() == ["cf21plus", "cf21bl", "cf21bl"]


def test_the_radio_is_judged_with_the_chosen_airframe(monkeypatch):
    judged = {}
    monkeypatch.setattr("gcs.cli.init.check_budget", judged.update)
    assert main(["init", "--airframe", "cf21bl"]) == 0
    assert judged["cf1"].airframe.base == "cf21bl"


def test_never_replaces_its_source():
    Path("in.yaml").write_text(CRAZYFLIES)
    assert main(["init", "--from", "in.yaml", "--out", "in.yaml", "--force"]) == 2
    assert Path("in.yaml").read_text() == CRAZYFLIES
