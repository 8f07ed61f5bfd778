"""`gcs init --from`, on files as labs keep them."""

import json
from pathlib import Path

import pytest
import yaml

from gcs.cli.main import main
from gcs.model.crazyswarm import load_crazyflies
from gcs.model.lab import load_lab

FIRST = """\
crazyflies:
  - {id: 26, channel: 90, initialPosition: [0, 1, 0], type: dot}
  - {id: 3, channel: 70, type: frame}
  - {id: 4, channel: 90, type: frame}
"""
TYPES = """\
crazyflieTypes:
  dot: {bigQuad: False, markerConfiguration: 1}
  frame: {bigQuad: False, markerConfiguration: 0, firmwareParams: {ctrlMel: {mass: 0.03}}}
  heavy: {bigQuad: True, markerConfiguration: 0}
markerConfigurations:
  "0": {numPoints: 3, points: {"0": [0, 0, 0], "1": [0.03, 0, 0], "2": [0, 0.02, 0]}}
  "1": {numPoints: 1, points: {"0": [0, 0, 0]}}
"""
URI = "radio://0/60/2M/E7E7E7E701"
ONE = f"robots:\n  cf1: {{enabled: true, uri: {URI}, type: t}}\n"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def imported(capsys):
    def imported(text, *flags, **beside):
        """The lab, and the notes as one text."""
        for name, content in {"in": text, **beside}.items():
            Path(f"{name}.yaml").write_text(content, encoding="utf-8")
        assert main(["init", "--from", "in.yaml", "--airframe", "cf21", "--force", "--json", *flags]) == 0
        return load_lab(Path("lab.yaml")), "\n".join(json.loads(capsys.readouterr().out)["notes"])

    return imported


def robots(*uris):
    return "robots:\n" + "".join(f"  cf{n}: {{enabled: true, uri: '{u}'}}\n" for n, u in enumerate(uris, 1))


def uris(lab):
    return [drone.uri for drone in lab.drones.values()]


def capture(settings):
    return f"/motion_capture_tracking:\n  ros__parameters: {{{settings}}}\n"


def test_a_file_with_nothing_to_lose_gets_no_note(imported):
    assert imported(robots(URI))[1] == ""


def test_the_first_crazyswarm_gives_hex_addresses_and_dongles_by_rising_channel(imported):
    lab, notes = imported(FIRST, crazyflieTypes=TYPES)
    assert [(name, d.body, d.uri, d.position_only) for name, d in lab.drones.items()] == [
        ("cf26", "cf26", "radio://1/90/2M/E7E7E7E71A", True),
        ("cf3", "cf3", "radio://0/70/2M/E7E7E7E703", False),
        ("cf4", "cf4", "radio://1/90/2M/E7E7E7E704", False),
    ]
    assert "Not carried over: firmware parameters, initial positions." in notes
    assert "0 for channel 70, 1 for channel 90" in notes


def test_without_its_types_file_a_types_name_tells_of_a_single_marker(imported):
    lab, notes = imported(FIRST.replace("dot", "defaultSingleMarker"))
    assert [drone.position_only for drone in lab.drones.values()] == [True, False, False]
    assert "crazyflieTypes.yaml" in notes and "firmware" not in notes


@pytest.mark.parametrize(
    ("written", "number"), [("0x1F", 31), ("07", 7), ("010", 8), ("09", 9), ("'12'", 12)]
)
def test_an_id_is_the_number_that_crazyswarm_reads(imported, written, number):
    lab, _ = imported(FIRST.replace("26", written))
    assert lab.drones[f"cf{number}"].uri.endswith(f"E7{number:02X}")


@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ("id: 4", "id: 256", "in.yaml:4: id must be from 0 to 255, not 256"),
        ("id: 4", "id: 3", "the same body as cf3: cf3 (line 4)"),
        ("4, channel: 90", "4", "in.yaml:4: this robot lacks 'channel'"),
        ("90, type: frame", "90, type: heavy", "big quads, which no preset fits: cf4"),
    ],
)
def test_one_unfit_robot_of_the_first_crazyswarm_is_left_out(imported, old, new, note):
    lab, notes = imported(FIRST.replace(old, new), crazyflieTypes=TYPES)
    assert list(lab.drones) == ["cf26", "cf3"]
    assert note in notes


def test_49_drones_are_written_with_short_notes(imported):
    entries = (f"- {{id: {n}, channel: {100 + n % 3 * 10}}}\n" for n in range(1, 50))
    lab, notes = imported("crazyflies:\n" + "".join(entries))
    assert len(lab.drones) == 49
    assert "A mission is budgeted by the drones that it uses" in notes
    assert notes.count("sends nothing") == 2


@pytest.mark.parametrize(
    ("version", "settings", "own_tracker"),
    [
        ("", "enabled: false", False),
        ("", "enabled: true", True),
        ("", "tracking: vendor", False),
        ("fileversion: 1", "enabled: false, tracking: librigidbodytracker", False),
        ("fileversion: 2", "enabled: false, tracking: librigidbodytracker", True),
        ("fileversion: 3", "enabled: true, tracking: vendor", False),
        ("fileversion: 3", "enabled: false", False),
        ("fileversion: 4", "tracking: librigidbodytracker", True),
    ],
)
def test_the_marker_counts_only_for_crazyswarms_own_tracker(imported, version, settings, own_tracker):
    types = f"robot_types:\n  t: {{motion_capture: {{{settings}, marker: a_single_one}}}}\n"
    lab, notes = imported(f"{version}\n{ONE}{types}")
    assert lab.drones["cf1"].position_only == own_tracker
    assert ("own marker tracker" in notes) == own_tracker
    assert ("fileversion 4" in notes) == version.endswith("4")


@pytest.mark.parametrize(("marker", "single"), [("dot", True), ("single_deck", False)])
def test_counted_markers_outrank_the_arrangements_name(imported, marker, single):
    points = (
        "dot: {points: {a: [0, 0, 0]}}, single_deck: {points: {a: [0, 0, 0], b: [1, 0, 0], c: [0, 1, 0]}}"
    )
    lab, _ = imported(
        f"{ONE}robot_types:\n  t: {{motion_capture: {{enabled: true, marker: {marker}}}}}\n",
        motion_capture=capture(f"marker_configurations: {{{points}}}"),
    )
    assert lab.drones["cf1"].position_only == single


@pytest.mark.parametrize(
    ("given", "dongles"),
    [
        (["*/60/2M"], ["0"]),
        (["*/90/2M", "*/60/2M", "*/90/2M"], ["1", "0", "1"]),
        (["*/60/2M", "2/60/2M"], ["2", "2"]),
        (["*/61/2M", "1/60/2M", "*/70/2M"], ["1", "1", "0"]),
        (["*/61/1M", "0/60/1M"], ["1", "0"]),
        (["*/61/2M", "0/60/2M", "1/61/2M"], ["1", "0", "1"]),
        (["0/60/2M", "1/60/2M", "0/80/2M"], ["0", "1", "0"]),
    ],
)
def test_a_wildcard_takes_its_channels_dongle_or_else_a_free_one(imported, given, dongles):
    lab, notes = imported(robots(*(f"radio://{start}/E7E7E7E70{n}" for n, start in enumerate(given))))
    assert [uri.split("/")[2] for uri in uris(lab)] == dongles
    assert ("Dongle numbers" in notes) == ("*" in "".join(given))


@pytest.mark.parametrize(
    ("given", "written", "noted"),
    [
        ("radio://0/60/2m/e7e7e7e70a", "radio://0/60/2M/E7E7E7E70A", False),
        (f"{URI}?rate_limit=900", f"{URI}?rate_limit=900", False),
        (f"{URI}?safelink=0&rate_limit=900&autoping=1", f"{URI}?rate_limit=900", True),
        (f"{URI}?safelink=1", URI, True),
        ("radio://0/60/2M/1a", "radio://0/60/2M/000000001A", True),
        ("radio://0/60", "radio://0/60", False),
        ("usb://0", "usb://0", False),
        ("udp://127.0.0.1:19850", "udp://127.0.0.1:19850", False),
    ],
)
def test_a_uri_reaches_the_copter_that_it_did(imported, given, written, noted):
    lab, notes = imported(robots(given))
    assert uris(lab) == [written]
    assert ("cf1" in notes) == noted


@pytest.mark.parametrize(
    ("robot", "note"),
    [
        (f"{{uri: {URI.lower()}}}", "the same copter as cf1: other (line 3)"),
        (f"{{uri: {URI.replace('//0', '//*')}}}", "the same copter as cf1: other (line 3)"),
        ("{uri: radio://*/60/2M/E7E7E7E7XX}", "in.yaml:3: 'radio://*/60/2M/E7E7E7E7XX' is not of the form"),
        ("{uri: sim://2}", "in.yaml:3: 'sim://2' must start with"),
        ("{enabled: true}", "in.yaml:3: robot 'other' lacks 'uri'"),
        ("{enabled: ture, uri: usb://0}", "in.yaml:3: enabled: 'ture' is neither"),
        ("{enabled: 0, uri: nonsense}", "not enabled: other"),
        ("{enabled: true, id: 9, type: wand}", "no drones: other"),
        ("{uri: usb://0, type: heavy}", "big quads, which no preset fits: other"),
        ("[1, 2]", "in.yaml:3: robot 'other' needs `key: value` pairs"),
    ],
)
def test_one_unfit_robot_is_left_out(imported, robot, note):
    types = "robot_types: {t: {}, wand: {connection: none}, heavy: {big_quad: true}}"
    lab, notes = imported(f"{ONE}  other: {robot}\n{types}\n")
    assert list(lab.drones) == ["cf1"]
    assert note in notes


def test_a_brushless_stays_though_it_is_marked_as_a_big_quad(imported):
    lab, _ = imported(ONE.replace("type: t", "type: cf21bl") + "robot_types: {cf21bl: {big_quad: true}}")
    assert lab.drones["cf1"].airframe.base == "cf21bl"


def test_an_unknown_type_is_named_and_judged_by_its_name(imported):
    lab, notes = imported(ONE.replace("type: t", "type: single") + "robot_types: {u: {}}")
    assert lab.drones["cf1"].position_only
    assert "'single', which is not in robot_types: cf1" in notes


def test_with_no_drone_enabled_all_are_taken(imported):
    text = robots(URI, "usb://0").replace("true", "false") + "  box: {enabled: true, type: thing}\n"
    lab, notes = imported(text + "robot_types: {thing: {connection: none}}")
    assert list(lab.drones) == ["cf1", "cf2"]
    assert "No drone is enabled" in notes and "not enabled" not in notes


def test_odd_names_become_legal_and_stay_the_bodies_names(imported):
    bodies = ["007", "no", "cf 1", "cf_1", "CF_1", "Flöhe", "飛", "a: #b", "x" * 40, "x" * 41, "2024-13-45"]
    entries = (f"  {json.dumps(body)}: {{uri: usb://{n}}}\n" for n, body in enumerate(bodies))
    lab, notes = imported("robots:\n" + "".join(entries))
    names = ["007", "no", "cf_1_2", "cf_1", "CF_1_3", "Flohe", "drone", "a_b", "x" * 28, "x" * 28 + "_2"]
    assert list(lab.drones) == [*names, "2024-13-45"]
    assert [drone.body for drone in lab.drones.values()] == bodies
    assert list(yaml.safe_load(Path("lab.yaml").read_text())["drones"]) == list(lab.drones)
    assert "'cf 1' to cf_1_2" in notes


def test_text_from_the_file_cannot_drive_the_terminal(capsys):
    Path("in.yaml").write_text(ONE + '  "a\\e[2J\\nb": {enabled: false}\n  "c\\e[2J": {uri: usb://0}\n')
    assert main(["init", "--from", "in.yaml"]) == 0
    out = capsys.readouterr().out
    assert "\x1b" not in out and "\nb" not in out
    assert list(load_lab(Path("lab.yaml")).drones) == ["cf1"]


def test_of_a_repeated_key_the_last_counts_as_in_crazyswarm(imported):
    lab, notes = imported(robots(URI) + "  cf1: {uri: usb://0}\n")
    assert uris(lab) == ["usb://0"]
    assert "'cf1' (line 3)" in notes


@pytest.mark.parametrize(
    "text",
    [
        f"robots:\n  cf1: {{uri: {URI}}}",
        f"base: &base {{enabled: true, uri: usb://0}}\nrobots:\n  cf1: {{<<: *base, uri: {URI}}}",
        f"/crazyflie_server:\n  ros__parameters:\n    robots:\n      cf1: {{uri: {URI}}}",
        f"cf1: {{uri: {URI}}}",
    ],
)
def test_other_layouts(imported, text):
    assert uris(imported(text)[0]) == [URI]


def test_only_settings_that_are_there_and_in_use_are_said_to_be_lost(imported):
    spare = "  spare: {enabled: false, initial_position: [0, 0, 0], type: u}\n"
    types = (
        "robot_types: {t: {battery: {voltage_warning: 3.8}, firmware_params: }, u: {reference_frame: a}}\n"
    )
    _, notes = imported(f"{ONE}{spare}{types}all: {{firmware_logging: {{enabled: false}}}}")
    assert "Not carried over: battery limits." in notes
    _, notes = imported(
        f"{ONE}all: {{firmware_logging: {{enabled: true}}, firmware_params: {{a: {{b: 1}}}}}}"
    )
    assert "Not carried over: firmware parameters, logging." in notes


@pytest.mark.parametrize(
    ("settings", "server", "up_axis", "note"),
    [
        ("type: optitrack, hostname: 192.0.2.7", "192.0.2.7", "z", "192.0.2.7"),
        ("type: optitrack_closed_source, hostname: Motive-PC", "motive-pc", "z", "motive-pc"),
        ("type: vicon, hostname: 192.0.2.7", "127.0.0.1", "y", "'vicon'"),
        ("type: optitrack, hostname: 'a #b'", "127.0.0.1", "z", "motion_capture.yaml:2: hostname: 'a #b'"),
        ("type: optitrack", "127.0.0.1", "z", "motion_capture.yaml:2: the file lacks 'hostname'"),
        ("hostname: 192.0.2.7", "127.0.0.1", "y", "motion_capture.yaml:2: the file lacks 'type'"),
        ("type: [", "127.0.0.1", "y", "motion_capture.yaml:2: a bracket"),
    ],
)
def test_motive_comes_from_the_file_beside(imported, settings, server, up_axis, note):
    lab, notes = imported(ONE, motion_capture=capture(settings))
    assert (lab.mocap.server, lab.mocap.up_axis) == (server, up_axis)
    assert note in notes


def test_the_users_server_wins(imported):
    beside = capture("type: optitrack, hostname: 192.0.2.7")
    lab, notes = imported(ONE, "--server", "192.0.2.8", motion_capture=beside)
    assert (lab.mocap.server, lab.mocap.up_axis) == ("192.0.2.8", "z")
    assert "192.0.2.7" not in notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("crazyflies: []", "in.yaml:1: there is no robot here; allCrazyflies.yaml"),
        ("robots:", "in.yaml:1: there is no robot here"),
        (TYPES, "in.yaml:1: Crazyswarm's crazyflies.yaml has a key `robots` or `crazyflies`"),
        (robots("sim://1"), "in.yaml:2: 'sim://1' must start with"),
        (ONE + "robot_types: {t: {big_quad: true}}", "big quads"),
    ],
)
def test_without_a_drone_nothing_is_written(capsys, text, message):
    Path("in.yaml").write_text(text)
    assert main(["init", "--from", "in.yaml"]) == 2
    assert message in capsys.readouterr().err
    assert not Path("lab.yaml").exists()


def test_the_released_function_gives_the_drones_and_the_disabled():
    Path("in.yaml").write_text(ONE + "  spare: {enabled: false}\n")
    drones, disabled = load_crazyflies(Path("in.yaml"))
    assert (drones["cf1"].uri, disabled) == (URI, ["spare"])
