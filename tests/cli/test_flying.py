"""`gcs run`, `plan`, `check` and `rehearse` as users call them, on the virtual clock."""

import json
import shlex
from collections import Counter

import pytest
from mcap.reader import make_reader
from scipy.stats import binomtest

from gcs.cli.main import main
from gcs.dryrun import policy
from gcs.dryrun.rehearsal import wilson_interval
from gcs.dryrun.scene import make_scene
from gcs.errors import Refused
from gcs.mission.compiler import compile_mission
from gcs.model.airframe import Airframe
from gcs.model.lab import RehearsalPolicy
from tests.dry import BACKFLIP, mission_of
from tests.processes import EXAMPLES

EXAMPLE = EXAMPLES / "backflip.yaml"


@pytest.fixture
def gcs(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))

    def call(*words):
        status = main([*map(str, words), "--json"])
        return status, json.loads(capsys.readouterr().out)

    return call


def test_a_run_leaves_its_result_recording_and_inputs(gcs, tmp_path):
    status, result = gcs("run", EXAMPLE, "--sim", "--fast", "--out", "first", "--no-report")
    folder = tmp_path / "first"
    assert (status, result["status"], result["run_dir"]) == (0, "completed", str(folder))
    assert json.loads((folder / "result.json").read_text()) == result
    assert (folder / "mission.yaml").read_text() == EXAMPLE.read_text()
    assert (folder / "lab.yaml").exists()
    assert len(list(folder.glob("uploads/*.bin"))) == 2
    with (folder / "flight.mcap").open("rb") as file:
        messages = [
            (channel.topic, json.loads(message.data))
            for _, channel, message in make_reader(file).iter_messages()
        ]
    counts = Counter(topic for topic, _ in messages)
    assert {"/cf1/pose", "/cf1/state", "/cf1/command", "/events", "/run"} <= set(counts)
    times = [message["t"] for topic, message in messages if topic == "/cf1/truth"]
    assert len(times) / (times[-1] - times[0]) >= 200
    assert times[-1] > result["flight_seconds"]

    status, refusal = gcs("run", EXAMPLE, "--sim", "--fast", "--out", "first")
    assert (status, refusal["status"]) == (2, "refused")
    assert json.loads((folder / "result.json").read_text()) == result


def test_the_demo_is_the_example():
    assert (EXAMPLES.parent / "gcs/cli/demo.yaml").read_text() == EXAMPLE.read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ((), "--lab"),
        (("--fast",), "add --sim"),
        (("--sim", "--plant", "moon"), "paper-disturbed"),
        (("--sim", "--fault", "gus@flip"), "did you mean gust"),
        (("--lab", "nowhere.yaml"), "nowhere.yaml"),
    ],
)
def test_a_bad_request_is_refused_and_leaves_no_folder(gcs, tmp_path, words, cause):
    status, result = gcs("run", EXAMPLE, *words)
    assert (status, result["status"], result["flips"]) == (2, "refused", [])
    assert cause in result["reason"]
    assert not (tmp_path / "runs").exists()


def test_a_bad_mission_is_refused_with_file_and_line(gcs, tmp_path):
    (tmp_path / "bad.yaml").write_text(EXAMPLE.read_text().replace("height", "hieght"))
    for command in (("run", "--sim"), ("check",), ("rehearse",)):
        status, result = gcs(*command, "bad.yaml")
        assert status == 2
        assert result["reason"].startswith("bad.yaml:6:")


def test_an_abort_exits_with_1(gcs):
    status, result = gcs("demo", "--fast", "--fault", "link-loss@takeoff+1", "--no-report")
    assert (status, result["status"]) == (1, "aborted")


def test_plan_prints_the_documented_keys(gcs):
    status, plan = gcs("plan", "--preset", "paper")
    assert (status, plan["dt"], plan["mass"]) == (0, 0.002, 0.028)
    assert (len(plan["thrust"]), len(plan["pitch"]), len(plan["position"])) == (350, 351, 351)
    assert plan["solve_seconds"] >= 0
    assert gcs("plan", "--rate", 40)[0] == 2


@pytest.mark.parametrize(
    "example", [p for p in sorted(EXAMPLES.glob("*.yaml")) if "steps:" in p.read_text()], ids=lambda p: p.name
)
def test_every_example_mission_passes_check(gcs, example):
    status, mission = gcs("check", example)
    assert status == 0, mission
    assert mission["steps"][0]


def test_a_rehearsals_failure_comes_with_the_command_that_repeats_it(gcs):
    status, summary = gcs("rehearse", EXAMPLE, "--runs", 4, "--seed", 2, "--fault", "low-battery@flip")
    assert (status, summary["runs"], summary["successes"]) == (1, 4, 0)
    failure = summary["failures"][2]
    _, again = gcs(*shlex.split(failure["command"])[1:], "--no-report", "--no-download")
    assert (again["seed"], again["status"]) == (failure["seed"], "aborted")
    assert failure["reason"] == f"aborted: {again['reason']}"


def test_a_rehearsal_reports_percentiles_and_the_space_swept(gcs):
    status, summary = gcs("rehearse", EXAMPLE, "--runs", 3)
    assert (status, summary["successes"], summary["failures"]) == (0, 3, [])
    assert 0 < summary["percentiles"]["psi_max"]["p50"] < summary["percentiles"]["psi_max"]["max"] < 0.02
    assert summary["swept"]["max"][2] == pytest.approx(1.7, abs=0.15)


@pytest.mark.parametrize(("successes", "runs"), [(0, 10), (99, 100), (300, 300)])
def test_the_interval_is_wilsons(successes, runs):
    assert wilson_interval(successes, runs) == pytest.approx(
        binomtest(successes, runs).proportion_ci(method="wilson"), abs=1e-6
    )


def program_under_policy(airframe):
    lab = make_scene(["cf1"]).lab
    drones = {"cf1": lab.drones["cf1"].model_copy(update={"airframe": airframe})}
    lab = lab.model_copy(update={"drones": drones, "rehearsal": RehearsalPolicy(runs=3, successes=3)})
    return compile_mission(mission_of(BACKFLIP), lab)


def test_the_policy_rehearses_once_for_each_plan_airframe_and_build(gcs, monkeypatch):
    (verdict,) = policy.require_rehearsed(program_under_policy(Airframe()))
    assert verdict["successes"] == 3
    monkeypatch.setattr(policy, "rehearse", lambda *_, **__: pytest.fail("rehearsed again"))
    assert policy.require_rehearsed(program_under_policy(Airframe())) == [verdict]
    with pytest.raises(pytest.fail.Exception):
        policy.require_rehearsed(program_under_policy(Airframe(mass=0.032)))
    monkeypatch.setattr(policy, "_build", lambda: "another control law")
    with pytest.raises(pytest.fail.Exception):
        policy.require_rehearsed(program_under_policy(Airframe()))


def test_the_policy_refuses_a_flip_that_fails_its_rehearsal(gcs):
    with pytest.raises(Refused, match=r"0 of 3 rehearsals.*thrust left.*--skip-rehearsal"):
        policy.require_rehearsed(program_under_policy(Airframe(mass=0.06, battery_sag=0.4, max_thrust=1.3)))
