import json
import re

import pytest
import yaml
from jsonschema import Draft202012Validator

from gcs.cli.main import main
from gcs.mission.file import parse_mission
from tests.conftest import ROOT

MISSION = """\
drones: [cf1, cf2]
variables: {x: 1}
steps:
  - takeoff:
  - goto: {position: ["${x}", 0, 1]}
  - repeat: {times: 2, steps: [flip: {turns: 1}, expect: {psi_max: 0.02}]}
  - expect: {metric: end_error, max: 0.05}
  - parallel: [hover: {drone: cf1}, steps: [hover: {drone: cf2}]]
  - land
"""
GOOD = {
    "mission": MISSION,
    "lab": (ROOT / "examples" / "lab.yaml").read_text().replace('    body: "cf1"\n', ""),
    "airframe": "mass: 0.035",
}


def published(kind):
    return json.loads((ROOT / "docs" / f"{kind}.schema.json").read_text())


@pytest.mark.parametrize("kind", GOOD)
def test_the_published_schema_is_current(kind, capsys):
    assert main(["schema", kind]) == 0
    Draft202012Validator.check_schema(published(kind))
    assert json.loads(capsys.readouterr().out) == published(kind), (
        f"gcs schema {kind} > docs/{kind}.schema.json"
    )


@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [
        ("mission", "takeoff:", "takeoff: {height: 100}"),
        ("mission", "turns", "turn"),
        ("mission", "times: 2", "times: 0"),
        ("mission", ", 0, 1]", ", 0]"),
        ("mission", ", max: 0.05", ""),
        ("mission", "- land", "- goto"),
        ("mission", "cf2]\n", "a/b]\n"),
        ("lab", "up_axis: y", "up_axis: x"),
        ("lab", "cf1:", "a/b:"),
        ("lab", '"radio:', '"tcp:'),
        ("lab", "    airframe: cf21", "    airframe: {mass: 33}"),
        ("airframe", "0.035", "35"),
    ],
)
def test_tells_good_files_from_bad(kind, old, new):
    validator = Draft202012Validator(published(kind))
    validator.validate(yaml.safe_load(GOOD[kind]))
    assert not validator.is_valid(yaml.safe_load(GOOD[kind].replace(old, new)))


def test_the_manuals_missions_parse_and_fit_the_schema():
    blocks = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / "missions.md").read_text(), re.DOTALL)
    assert blocks
    validator = Draft202012Validator(published("mission"))
    for text in blocks:
        validator.validate(yaml.safe_load(text))
        validator.validate(parse_mission(text, "missions.md", ROOT).to_json())
