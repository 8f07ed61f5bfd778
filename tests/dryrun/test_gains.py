"""Gains that a flip or an airframe sets singly."""

import pytest

from gcs.cli.main import main
from gcs.errors import Refused
from gcs.logs.run import load_run
from gcs.maneuver.gains import tune
from gcs.model.airframe import AIRFRAMES, Airframe
from gcs.model.lab import dump_lab, load_lab
from gcs.service.mission_run import RunOptions
from tests.dry import fly, lab_with, stage_for
from tests.service.rig import mission, with_service

USUAL = dict(tune(AIRFRAMES["cf21"]).gains)


def test_each_flip_of_a_flight_has_its_own_gains_and_the_run_records_them(tmp_path):
    """A steady torque leaves an attitude error of τ / k_R, and Ψ goes as its square."""
    usual = dict(AIRFRAMES["paper"].gains)
    steps = "takeoff", "hover", "flip", "hover", "flip: {gains: {k_attitude: 0.1}}", "hover", "flip", "land"
    result = fly(steps, plant="paper-disturbed", options=RunOptions(tmp_path, download=False, report=False))
    used = [usual, usual | {"k_attitude": 0.1}, usual]
    assert [flip["gains"] for flip in result["flips"]] == used
    assert [dict(flip.plan.gains) for flip in load_run(tmp_path).flips] == used
    assert len(list(tmp_path.glob("uploads/plan-*.bin"))) == 2
    first, second, third = (flip["psi_rms"] for flip in result["flips"])
    assert (second / first, third / first) == pytest.approx((4, 1), rel=0.02)


@pytest.mark.parametrize(
    ("flip", "words"),
    [
        (
            "{gains: {k_attitude: 0.2}}",
            "test.yaml:6: flip of cf1: the gains of this flip are unstable: k_omega / ",
        ),
        ("{gains: {k_omega: 0.003}}", "attitude loop has a damping of"),
        ("{gains: {k_R: 0.01}}", "test.yaml:6: .*the paper's k_R is k_attitude"),
        ("{gains: {k_r: 9}}", "position loop has a damping of -.*change k_r and k_v"),
        ("{gains: {kv: 1}}", "test.yaml:6: .*k_v"),
        ("{controller: robust, gains: {k_r: 0.5}}", "a robust flip with its own gains needs a `table` file"),
    ],
)
def test_bad_gains_are_refused_with_their_line(flip, words):
    with pytest.raises(Refused, match=words):
        stage_for(("takeoff", f"flip: {flip}"))


def test_an_airframe_may_give_one_gain(tmp_path):
    airframe = Airframe.model_validate({"base": "cf21", "gains": {"k_v": 0.25}})
    assert dict(tune(airframe).gains) == USUAL | {"k_v": 0.25}
    (tmp_path / "lab.yaml").write_text(dump_lab(lab_with({"airframe": airframe})))
    assert load_lab(tmp_path / "lab.yaml").drones["cf1"].airframe == airframe


def test_a_variable_sweeps_a_gain_through_one_service(tmp_path):
    text = "variables: {k_r: 0.5}\n" + mission("takeoff", 'flip: {gains: {k_r: "${k_r}"}}', "land")

    async def scenario(rig):
        return [(await rig.fly(text, variables={"k_r": value}))["flips"][0] for value in ("0.3", "0.7")]

    assert [(flip["gains"]["k_r"], flip["success"]) for flip in with_service(tmp_path, scenario)] == [
        (0.3, True),
        (0.7, True),
    ]


def test_plan_shows_the_defaults(capsys):
    assert main(["plan"]) == 0
    assert "gains   k_r: 0.531, k_v: 0.199, k_attitude: 0.0133, k_omega: 0.000956" in capsys.readouterr().out
