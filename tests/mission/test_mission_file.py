import json
import pickle
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gcs.errors import Refused
from gcs.mission.file import load_mission, parse_mission, parse_settings
from gcs.mission.steps import Expect, Flip, Goto, Hover, Land, Parallel, Param, Repeat, Takeoff, Trajectory

FOLDER = Path("/missions")
MISSION = """\
version: 1
name: at ${rate} rad/s, not $${rate} 🚁
drones: [cf1, cf2]
variables: {rate: 20, x: -0.5, spot: [0, 0, 1]}
steps:
  - takeoff: {height: 1.2}
  - repeat:
      times: 3
      steps:
        - flip: {rate: ${rate}, direction: left}
        - expect: {psi_max: 0.02, end_error: 0.05}
  - parallel:
      - goto: {drone: cf1, position: [-${x}, 0, 1]}
      - steps:
          - goto: {drone: cf2, position: ${spot}}
          - trajectory: {drone: cf2, file: paths/eight.csv}
  - param: {name: ring.solidRed, value: 1e2}
  - land
"""


def parse(text, **variables):
    return parse_mission(text, "m.yaml", FOLDER, variables)


def steps(text):
    return parse(f"drones: [cf1, cf2]\nsteps:\n- {text}\n").steps


def test_the_whole_language():
    mission = parse(MISSION)
    assert (mission.name, mission.drones) == ("at 20 rad/s, not ${rate} 🚁", ("cf1", "cf2"))
    bounds = Expect(metric="psi_max", max=0.02), Expect(metric="end_error", max=0.05)
    second = Goto(drone="cf2", position=(0, 0, 1)), Trajectory(drone="cf2", file=FOLDER / "paths/eight.csv")
    assert mission.steps == (
        Takeoff(height=1.2),
        Repeat(times=3, steps=(Flip(rate=20, direction="left"), *bounds)),
        Parallel(branches=((Goto(drone="cf1", position=(0.5, 0, 1)),), second)),
        Param(name="ring.solidRed", value=100),
        Land(),
    )
    assert mission.steps[0] != Takeoff(height=1.3)
    assert mission.steps[0].digest() == Takeoff(height=1.2).digest()


def test_places_survive_pickling():
    mission = pickle.loads(pickle.dumps(parse(MISSION)))
    assert [(step.kind, step.place) for step in mission.steps[:2]] == [
        ("takeoff", "m.yaml:6"),
        ("repeat", "m.yaml:7"),
    ]
    assert mission.steps[2].branches[1][1].place == "m.yaml:16"


def test_json_has_defaults_and_parses_back_from_anywhere():
    data = parse(MISSION).to_json()
    assert data["steps"][-1] == {"land": {"drone": None, "seconds": None}}
    assert parse_mission(json.dumps(data), "other.json", Path("/elsewhere")) == parse(MISSION)


def test_a_file_names_the_mission_and_anchors_its_paths(tmp_path):
    text = "drones: cf1\nsteps:\n- flip: {table: gp.npz}\n"
    (tmp_path / "hop.yaml").write_text(text, encoding="utf-16")
    mission = load_mission(tmp_path / "hop.yaml")
    assert (mission.name, mission.text, mission.steps[0].table) == (
        "hop",
        text,
        tmp_path.resolve() / "gp.npz",
    )


@pytest.mark.parametrize(
    ("text", "step"),
    [
        *((text, Land()) for text in ("land", "land:", "land: {}", "LAND: ~")),
        ("hover: {seconds: 010}", Hover(seconds=10)),
        ("Flip: {Controller: ROBUST}", Flip(controller="robust")),
        (
            "parallel: {steps: [land: {drone: cf1}, hover: {drone: cf2}]}",
            Parallel(branches=((Land(drone="cf1"),), (Hover(drone="cf2"),))),
        ),
    ],
)
def test_short_forms(text, step):
    assert steps(text) == (step,)


def test_settings_override_variables():
    mission = parse(MISSION, **parse_settings(["rate = 18,5", "spot=[1, 0, 2]"]))
    assert mission.steps[1].steps[0].rate == 18.5
    assert mission.steps[2].branches[1][0].position == (1, 0, 2)
    with pytest.raises(Refused, match=r"m\.yaml:4: cannot set 'rat'.*'rate'"):
        parse(MISSION, rat="1")
    with pytest.raises(Refused, match=r"m\.yaml:10: rate: .*not a number"):
        parse(MISSION, rate="1, turns: 2")


@pytest.mark.parametrize("words", [["rate"], ["=1"], ["rate="], ["a=1", "a=2"]])
def test_bad_settings(words):
    with pytest.raises(Refused, match="--set"):
        parse_settings(words)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("take off", "3: unknown step.*'takeoff'"),
        ("takeoff:\n    height: 100", "4: .*centimetres"),
        ("takeoff: {height: 1,5}", "3: a decimal comma"),
        ("takeoff: {height:1}", "3: .*space after the colon"),
        ("takeoff:\n  height: 1", "4: .*indent it"),
        ("takeoff:\n  land:", "4: .*dash"),
        ("hover: 2", "3: hover needs .*seconds"),
        ("goto", "3: goto lacks 'position'"),
        ("goto: {position: [0, 0, 100]}", "3: .*centimetres"),
        ("goto: {position: [0, 0, 1], yaw: 9}", "3: .*'yaw_deg'"),
        ("flip: {turns: yes}", "3: .*not a number"),
        ("flip: {drone: CF1}", "3: 'CF1' is not a drone.*'cf1'"),
        ("flip: {drone: }", "3: drone has no value"),
        ("flip: {rate: ${rate}}", "3: unknown variable"),
        ("flip: {method: feedforward}", "3: .*needs `parameters`"),
        ("flip: {method: feedforward, parameters: p, controller: robust}", "3: .*nominal"),
        ("flip: {parameters: p}", "3: .*would be ignored"),
        ("param: {name: effect, value: 1}", "3: .*group.name"),
        ("expect: {metric: psi_max}", "3: .*min, max or both"),
        ("expect: {metric: psi_max, min: 2, max: 1}", "3: .*above max"),
        ("expect: {psi_max: 1, min: 0}", "3: .*not a mix"),
        ("repeat: {times: 2}", "3: repeat has no steps"),
        ("repeat: {times: 0, steps: [flip]}", "3: times must be at least 1"),
        ("repeat: {times: 1000, steps: [repeat: {times: 11, steps: [flip]}]}", "3: .*10000 steps"),
        ("repeat: {times: 1, steps: [" * 6 + "flip" + "]}" * 6, "3: .*limit of 5"),
        ("hover\n- " * 1000 + "land", "1003: .*1000 written"),
        ("parallel: []", "3: parallel has no branches"),
        ("parallel:\n  - hover: {drone: cf2}\n  - repeat: {times: 1, steps: [flip]}", "5: .*use cf2.*line 4"),
    ],
    ids=lambda text: text[:30],
)
def test_refusals_name_line_and_cause(text, message):
    with pytest.raises(Refused, match=f"^m.yaml:{message}"):
        steps(text)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 1", "version: 2\nnovelty: 1", "1: version 2 is newer"),
        ("[cf1, cf2]", "[cf1, cf1]", "3: drones lists cf1 twice"),
        ("[cf1, cf2]", "[]", "3: drones is empty"),
        ("rate: 20", "rate: ${x}", "4: .*no other variable"),
        ("rate: 20", "rate: ", "2: .*--set rate="),
    ],
)
def test_bad_headers(old, new, message):
    with pytest.raises(Refused, match=f"^m.yaml:{message}"):
        parse(MISSION.replace(old, new))


SLIPS = [*"{}[],:-#&*!?|>'\"\n\t\\%~0 ", "", "${", "null", "steps", "<<: ", "1e400", "\0", "[]", "{}"]


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.integers(0, len(MISSION)), st.integers(0, 12), st.sampled_from(SLIPS))
def test_a_slip_is_refused_with_a_line_or_parses_back(start, length, slip):
    try:
        mission = parse(MISSION[:start] + slip + MISSION[start + length :])
    except Refused as error:
        assert str(error).split(":")[1].isdigit()
    else:
        assert parse(json.dumps(mission.to_json())) == mission
