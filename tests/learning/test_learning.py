import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from gcs.cli.main import main
from gcs.errors import Refused
from gcs.learning.disturbance import Samples, flip_samples
from gcs.learning.logged_flips import FileFacts, find_flips
from gcs.learning.over_time import plan_inputs
from gcs.learning.table_fit import fit_table_over_time
from gcs.learning.training import learn_table
from gcs.logs.sd.reader import decode
from gcs.logs.sd.track import sd_track
from gcs.maneuver.planner import plan_flip
from gcs.model.airframe import AIRFRAMES, Airframe
from gcs.model.table import load_table
from gcs_sim.plant import PLANTS, Plant
from tests.learning.flights import BOLT, LAB, flown, measure, sd_file, write_run
from tests.logs.synthetic import legacy_bytes


def learned(tmp_path, source, inputs="time", **options):
    summary = learn_table([source], tmp_path / "table.json", inputs=inputs, **options)
    return load_table(tmp_path / "table.json"), summary


def emptied(table):
    """A flip with a table takes no torque from the hover, so with this one nothing cancels an imbalance."""
    torque = table.torque.model_copy(update={"values": (0.0,) * len(table.torque.values)})
    return table.model_copy(update={"torque": torque})


def test_targets_are_the_papers_disturbance_in_closed_form(tmp_path):
    paper = AIRFRAMES["paper"]
    log = sd_file(tmp_path / "a.bin", PLANTS["paper-disturbed"], paper)
    (flip,) = find_flips([log], None, FileFacts(paper)).flips
    expected = -0.007 / np.cosh(35 * (flip.torque.time - 0.35) / 2)
    assert flip.torque.targets == pytest.approx(np.column_stack([expected, expected]), abs=3e-4)
    assert np.abs(flip.force.targets[flip.force.time > 0.05]).max() < 0.01


def test_force_targets_are_in_the_frame_of_the_entry_heading():
    """The plant has no drag, so what the airframe expects of it shows as a push along the velocity."""
    flight = flown(Plant(drag=0, heading_deg=90), Airframe(drag=0.8))
    record, track = flight.record, sd_track(decode(flight.sd_file))
    start = np.nanmedian(track.t - track.flip_time)
    _, force = flip_samples(track, record.airframe, start, record.plan.flip_seconds, record.heading)
    x, y, z = (np.interp(start + force.time, flight.truth.t, v) for v in flight.truth.velocity.T)
    expected = 0.033 * 0.8 * np.column_stack([y, -x, z])
    errors = np.sqrt(np.mean((force.targets - expected) ** 2, axis=0))
    assert errors.max() < 0.005 < expected[:, 0].std()


@pytest.mark.parametrize(
    ("change", "flip"),
    [
        ({}, {}),
        ({"extra_mass_at": (-0.02, -0.025, 0.01)}, {}),
        ({"heading_deg": 170}, {"direction": "left"}),
        ({}, {"turns": 2}),
    ],
)
def test_a_table_on_the_papers_inputs_cancels_a_bolt(tmp_path, change, flip):
    plant = BOLT.model_copy(update=change)
    table, summary = learned(tmp_path, sd_file(tmp_path / "a.bin", plant, **flip), inputs="paper")
    untrained = measure(plant, "adaptive", emptied(table), **flip)
    for controller, gain in (("adaptive", 1.5), ("robust", 3)):
        metrics = measure(plant, controller, table, **flip)
        assert metrics["success"]
        assert metrics["psi_rms"] < untrained["psi_rms"] / gain
        assert metrics["position_error_max"] < untrained["position_error_max"] / 2
    held_out = summary["torque"]["held_out"]
    assert np.all(np.array(held_out["error_rms"]) < 0.3 * np.array(held_out["disturbance_rms"]))
    assert min(held_out["inside_band"]) > 0.8
    assert max(summary["torque"]["table_error_max"]) < 0.1 * table.torque.delta


@pytest.mark.parametrize(
    ("wrong", "error", "share"),
    [({"inertia": (1.4e-5, 1.75e-5, 2.17e-5)}, "psi_rms", 0.16), ({"drag": 0.7}, "position_error_max", 0.55)],
)
def test_only_a_table_over_time_cancels_what_changes_sign_in_the_flip(tmp_path, wrong, error, share):
    plant = Plant(**wrong)
    log = sd_file(tmp_path / "a.bin", plant)
    timed, papers = (
        measure(plant, "adaptive", learned(tmp_path, log, forces=True, inputs=inputs)[0])[error]
        for inputs in ("time", "paper")
    )
    assert timed < share * min(papers, measure(plant)[error])


def test_a_table_does_no_harm_where_there_is_nothing_to_learn(tmp_path):
    table, _ = learned(tmp_path, sd_file(tmp_path / "a.bin", PLANTS["lab"]), forces=True)
    nominal, robust = measure(PLANTS["lab"]), measure(PLANTS["lab"], "robust", table)
    assert robust["psi_rms"] < 1.6e-5  # a third of a degree
    assert robust["position_error_max"] < nominal["position_error_max"] + 0.005


def test_learned_forces_lower_the_position_error(tmp_path):
    """Other propellers have another thrust curve, which the hover's trim cannot make up for."""
    plant = Plant(propellers="plus")
    table, _ = learned(tmp_path, sd_file(tmp_path / "a.bin", plant), forces=True)
    without = measure(plant, "robust", table.model_copy(update={"force": None}))
    assert measure(plant, "robust", table)["position_error_max"] < 0.9 * without["position_error_max"]


def test_the_radio_serves_where_the_sd_file_is_damaged(tmp_path):
    run = write_run(tmp_path / "run", flown(), lost=(0.85, 0.93))
    (run / "cf1-00.sd.bin").write_bytes(flown().sd_file[:-100])
    table, summary = learned(tmp_path, run, inputs="paper")
    assert summary["flips"][0]["source"] == "radio"
    assert "cf1-00.sd.bin is not used" in summary["notes"][0]
    assert measure(BOLT, "robust", table)["psi_rms"] < measure(BOLT)["psi_rms"] / 2


def test_a_run_and_its_sd_file_give_one_table_for_the_airframe_flown(tmp_path):
    heavy = Airframe(name="heavy", mass=0.035)
    run = write_run(tmp_path / "run", flown(BOLT, heavy))
    table, summary = learned(tmp_path, run, points=40)
    assert table.airframe == heavy
    assert table.origin["flips"] == [{"path": str(run), "drone": "cf1", "number": 1, "source": "sd"}]
    assert json.loads(json.dumps(summary))["torque"]["points"] == 40
    assert learned(tmp_path, run / "cf1-00.sd.bin", points=40)[0].digest() == table.digest()
    assert (tmp_path / "table.png").read_bytes().startswith(b"\x89PNG")


def test_training_points_are_spread_alike_over_each_flip():
    plan = plan_flip(LAB)
    time = np.tile(np.arange(0, plan.flip_seconds, 0.002), 2)
    samples = Samples(time, plan_inputs(plan, time), 1e-4 * np.column_stack([np.sin(time), np.cos(time)]))
    chosen = time[fit_table_over_time(samples, plan, 40).training]
    assert chosen[:20] == pytest.approx(chosen[20:], abs=0.005)


def test_the_kind_flown_last_is_learned(tmp_path):
    logs = [sd_file(tmp_path / "a.bin"), sd_file(tmp_path / "b.bin", turns=2)]
    summary = learn_table(logs, tmp_path / "t.json", points=30)
    assert (summary["turns"], len(summary["flips"])) == (2, 1)
    assert "a.bin is a back flip at 22 rad/s" in summary["notes"][0]


def test_unfit_data_is_refused_and_nothing_is_written(tmp_path):
    log, out = sd_file(tmp_path / "a.bin"), tmp_path / "t.json"
    thin = write_run(tmp_path / "thin", flown(), sd=False, lost=(0.7, 1.1))
    other = write_run(tmp_path / "other", flown(), drone="cf2")
    (tmp_path / "cut.bin").write_bytes(flown().sd_file[:-9])
    for sources, options, cause in [
        ([thin], {}, "logged too thinly"),
        ([other], {"drone": "cf1"}, "holds no flip of cf1"),
        ([other, write_run(tmp_path / "run", flown())], {}, "choose with --drone"),
        ([log], {"points": 1000}, "too few for 1000 training points"),
        ([log], {"points": 3}, "outside 20 to 1000"),
        ([log], {"facts": FileFacts(rate=14)}, "strayed .* another --airframe or --rate"),
        ([log], {"tests": [log]}, "both trained on and tested on"),
        ([log], {"tests": [sd_file(tmp_path / "b.bin", turns=2)]}, "nothing to test on"),
        ([tmp_path / "cut.bin"], {}, "is damaged"),
        ([tmp_path / "missing"], {}, "cannot read"),
    ]:
        with pytest.raises(Refused, match=cause):
            learn_table(sources, out, **options)
    assert not out.exists()
    with pytest.raises(Refused, match="is not a table"):
        learn_table([log], log)
    assert log.read_bytes() == flown().sd_file


def test_without_torch_the_command_says_how_to_get_it(tmp_path):
    code = "import sys; sys.modules['gpytorch'] = None; from gcs.cli.main import main; sys.exit(main())"
    words = ["learn", sd_file(tmp_path / "a.bin"), "--out", tmp_path / "t.json"]
    done = subprocess.run([sys.executable, "-c", code, *words], capture_output=True, text=True)
    assert done.returncode == 2
    assert "pip install '.[learn]'" in done.stderr


def test_a_log_in_the_authors_format_is_read_in_the_units_given(tmp_path, capsys):
    """A steady turn under a steady command: the disturbance must be the command's opposite."""
    names = ["tick", "stateEstimateZ.rateRoll", "stateEstimateZ.ratePitch", "stateEstimate.qx"]
    names += [
        "stateEstimate.qy",
        "ctrlGeom.psi",
        "ctrlFlip.cmd_thrust",
        "ctrlFlip.cmd_roll",
        "ctrlFlip.cmd_pitch",
    ]
    rows = [(4 * n, 0, 6283, 0, -np.sin(np.pi * n / 250), n / 1e4, 3e4, 1000, 2000) for n in range(251)]
    log, out = tmp_path / "log", tmp_path / "t.json"
    log.write_bytes(legacy_bytes(names, "Ihhffffff", [rows[:125], rows[125:]]))
    assert main(["learn", str(log), "--out", str(out)]) == 2
    assert "--torque-unit" in capsys.readouterr().err
    assert main(["learn", str(log), "--out", str(out), "--torque-unit", "5e-7"]) == 0
    assert "inside the 95 % band" in capsys.readouterr().out
    table = load_table(out)
    assert table.torque.lookup(np.array([[0, -1, 0, -6.283]]))[0] == pytest.approx([-5e-4, 1e-3], rel=0.05)
    with pytest.raises(Refused, match="another firmware"):
        table.require_fit(LAB, plan_flip(LAB))


def test_one_real_flight_predicts_the_other(shared_data, tmp_path, capsys):
    train, test = (str(shared_data / "usd" / f"legacy_flip_{name}_gp.bin") for name in ("no", "with"))
    out = str(tmp_path / "t.json")
    assert main(["learn", train, "--test", test, "--units", "authors", "--out", out, "--json"]) == 0
    score = json.loads(capsys.readouterr().out)["torque"]["test"]
    assert np.all(np.array(score["error_rms"]) < 0.8 * np.array(score["disturbance_rms"]))
    assert main(["learn", str(shared_data / "usd" / "v2_figure8_pwm_rpm.bin"), "--out", out]) == 2


def test_the_example_flies_the_papers_experiment(tmp_path, capsys):
    example, run = Path(__file__).parents[2] / "examples" / "bolt.yaml", tmp_path / "run"
    options = ["--sim", "--fast", "--plant", "bolt", "--no-report", "--json"]
    assert main(["run", str(example), "--out", str(run), *options]) == 0
    nominal, adaptive, robust = json.loads(capsys.readouterr().out)["flips"]
    assert nominal["success"] and adaptive["success"] and robust["success"]
    assert robust["psi_rms"] < min(nominal["psi_rms"] / 1.4, 1.6e-4)
    assert max(flip["position_error_max"] for flip in (nominal, adaptive, robust)) < 0.03
    assert load_table(run / "cf1-table-1.json").origin["flips"][0]["source"] == "sd"
