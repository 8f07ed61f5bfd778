"""The stated Python API, and the examples on its page."""

import asyncio
import inspect
import json
import re
import tempfile
from pathlib import Path

import pytest

from gcs import api
from gcs.cli.main import main
from gcs.service import control
from tests.conftest import ROOT
from tests.processes import EXAMPLES
from tests.promises.shapes import RELEASED
from tests.service.rig import with_service

PAGE = (ROOT / "docs/api.md").read_text(encoding="utf-8")


def run_example(code):
    """The arguments of each print."""
    printed = []
    exec(code, {"print": lambda *values: printed.append(values)})
    return printed


def with_a_service(code, monkeypatch):
    async def scenario(rig):
        with control.listening(socket) as listener:
            async with control.serving(rig.service, listener):
                return await asyncio.to_thread(run_example, code)

    with tempfile.TemporaryDirectory(prefix="gcs") as folder:
        monkeypatch.setenv("GCS_SOCKET", str(socket := Path(folder, "s")))
        return with_service(Path(folder, "state"), scenario)


def test_the_pages_examples_do_what_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("examples").symlink_to(EXAMPLES)
    quick = PAGE.partition("\n## Live setpoints\n")[0]  # that example streams for 12 s of real time
    fly, run, sd, plan, learn, service, error = (
        with_a_service(code, monkeypatch) if "Client" in code else run_example(code)
        for code in re.findall(r"```python\n(.*?)```", quick, flags=re.DOTALL)
    )
    assert fly[0] == ("completed", pytest.approx(0.001, abs=0.001))
    assert fly[1][:2] == ("aborted", True) and "mocap lost" in fly[1][2]
    assert [path.name for path in Path("runs").iterdir()] == ["first"]
    assert run[0] == ("sd", pytest.approx(1.7, abs=0.1))
    assert run[1][0] == pytest.approx(360, abs=10) and run[2][1:] == ([], [])
    assert sd[0][0] is True and sd[1][0] == pytest.approx(20, abs=4)
    assert plan[0][1] == pytest.approx(1.04, abs=0.05)
    assert learn[0][0]["value"] == pytest.approx(api.load_airframe("cf21").motor_lag, rel=0.15)
    assert api.load_airframe("my-airframe.yaml").mass == 0.033
    assert all(Path(file).is_file() for file in learn[1])
    assert (service[0], service[1][0]) == ((["cf1"],), "completed")
    assert "rad/s" in str(error[0][0])


@pytest.mark.parametrize("name", api.__all__)
def test_each_name_is_on_the_page_and_documented(name):
    thing = getattr(api, name)
    members = vars(thing).items() if isinstance(thing, type) else ()
    methods = [getattr(thing, key) for key, value in members if key[0] != "_" and inspect.isroutine(value)]
    assert f"`{name}`" in PAGE
    assert [one for one in (thing, *methods) if (one.__doc__ or f"{name}(").startswith(f"{name}(")] == []


def test_a_dry_run_gives_what_the_command_prints(tmp_path, capsys):
    mission, faults = EXAMPLES / "backflip.yaml", ["gust@flip+0.6:0.1"]
    flags = ["--seed", "3", "--dispersion", "normal", "--fault", *faults, "--no-download", "--no-report"]
    main(["run", str(mission), "--sim", "--fast", "--json", "--out", str(tmp_path), *flags])
    printed = json.loads(capsys.readouterr().out)
    result = api.dry_run(mission, seed=3, dispersion="normal", faults=faults)
    assert (result["flips"], result["truth"]) == (printed["flips"], printed["truth"])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: api.plan_flip(api.Airframe(), "up"), "one of back, front, left, right"),
        (lambda: api.plan_flip(api.Airframe(), turns=0), "turns are 1, 2 or 3"),
        (lambda: api.plan_flip(api.Airframe(), rate=-3), "rate is positive"),
        (lambda: api.dry_run(EXAMPLES / "hover.yaml", dispersion="huge"), "normal or wide, not 'huge'"),
        (lambda: api.dry_run("nowhere.yaml"), "nowhere.yaml"),
        (lambda: api.dry_run(EXAMPLES / "hover.yaml", seed=2**70), "the seed is a whole number"),
        (lambda: api.dry_run(EXAMPLES / "hover.yaml", faults="gust@never"), "'gust@never': WHEN is"),
        (lambda: api.identify_airframe([]), "at least one run"),
        (lambda: api.identify_airframe("no/such/run", airframe="cf21"), "no/such/run"),
        (lambda: api.load_run(RELEASED / "files/run").track("cf1", "mocap"), "sd, radio or truth"),
    ],
)
def test_bad_arguments_are_refused_with_a_sentence(call, words):
    with pytest.raises(api.Refused, match=words):
        call()


def test_changing_a_plan_does_not_change_the_next():
    api.plan_flip("cf21").position[:, 2] += 1
    assert api.plan_flip("cf21").position[0, 2] == 0


def test_takeoff_is_take_off():
    assert api.Client.takeoff is api.Client.take_off
