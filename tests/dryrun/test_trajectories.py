"""Trajectories in flight, held against the simulator's truth."""

import numpy as np
import pytest

from gcs.cli.summary import show_result
from gcs.logs.run import load_run
from gcs.logs.trajectories import trajectories_of
from gcs.model.track import Track
from gcs.service.mission_run import RunOptions
from tests.dry import assert_safely_down, fly
from tests.paths import TEN_POINTS, helix, pieces_of, step, wander, write


def flown(tmp_path, *files, faults=(), keys="", record=False, **keywords):
    """The result, the true track, and when the copter's planner took each trajectory, on that track's clock."""
    paths = [write(tmp_path / f"{index}.csv", rows) for index, rows in enumerate(files)]
    steps = "takeoff: {}", *(f"trajectory: {{file: {path}, {keys}}}" for path in paths)
    bodies, starts = [], []

    async def listen(run, lab):
        copter = lab.drones["cf1"].copter
        bodies.append(copter.body)
        receive = copter.receive

        def hear(packet):
            if packet[0] >> 4 == 8 and packet[1] == 13:
                starts.append(lab.timeline.now)
            receive(packet)

        copter.receive = hear

    options = RunOptions(tmp_path / "run", download=False, report=False) if record else None
    result = fly(steps, *faults, options=options, meanwhile=listen, **{"plant": "cf21", **keywords})
    assert_safely_down(result)
    return result, Track("truth", **bodies[0].truth()), starts


def misses(points, track):
    return np.array([np.linalg.norm(track.position - point, axis=1).min() for point in points])


def test_ten_waypoints_fly_within_5_cm(tmp_path, capsys):
    points = TEN_POINTS + np.array([0.3, 0, 0])
    result, truth, _ = flown(tmp_path, points, keys="relative: false")
    (metrics,) = result["trajectories"]
    assert (result["status"], metrics["drone"], metrics["source"]) == ("completed", "cf1", "truth")
    assert 0.01 < metrics["position_error_rms"] < metrics["position_error_max"] < 0.035
    assert misses(points, truth).max() < 0.03
    show_result(result, as_json=False)
    assert f"{metrics['position_error_max']:.3f} m" in capsys.readouterr().out


def test_a_spiral_of_99_pieces_flies_within_5_cm_and_its_error_is_reported(tmp_path):
    curve = helix(0.5, 4, climb=0.05)
    result, truth, (start,) = flown(tmp_path, pieces_of(curve, 12, 99), seed=1, record=True)
    (metrics,) = result["trajectories"]
    lead = (metrics["seconds"] * 84 / 85 - 12) / 2  # the same at both ends
    t = (truth.t - start) * 84 / 85 - lead
    lap = (t > 0) & (t < 12)
    planned = np.array([curve(one, 0)[:3] for one in t[lap]]) + np.array([0, 0, 1])
    errors = np.linalg.norm(truth.position[lap] - planned, axis=1)
    assert errors.max() < 0.035
    assert metrics["position_error_rms"] == pytest.approx(np.sqrt(np.mean(errors**2)), abs=0.002)
    assert np.linalg.norm(truth.velocity[lap], axis=1).min() > 0.7

    run = load_run(tmp_path / "run")
    (by_truth,) = trajectories_of(run)
    assert by_truth.metrics()["position_error_max"] == pytest.approx(metrics["position_error_max"], rel=0.01)
    del run.messages["/cf1/truth"]
    (by_mocap,) = trajectories_of(type(run)(run.folder, {}, run.messages, []))
    assert by_mocap.source == "mocap"
    assert by_mocap.metrics()["position_error_max"] < 0.02  # mocap's origin is 15 mm up, and cannot see that


def test_given_times_are_true_seconds(tmp_path):
    rows = [(0, 0, 0, 1), (8, 0, 0, 1), (10, 0.8, 0, 1), (12, 1.6, 0, 1)]
    _, truth, (start,) = flown(tmp_path, rows, plant="lab")
    assert np.interp(start + 10, truth.t, truth.position[:, 0]) == pytest.approx(0.8, abs=0.02)


def test_compressed_pieces_fly_and_the_next_file_is_uploaded_in_the_hover(tmp_path):
    corners = np.column_stack([(wander(41) - (0, 0, 1)) * 0.25, np.zeros(41)])
    jiggle = [step(0.8, *corners[index : index + 2]) for index in range(40)]
    there, back = (
        [step(0.1, (0,) * 4, (0,) * 4)] * 30 + [step(1.5, (0,) * 4, (x, 0, 0, 0))] for x in (0.5, -0.5)
    )
    result, truth, starts = flown(tmp_path, there, back, jiggle, record=True)
    assert (tmp_path / "run/uploads/trajectory-3-compressed.bin").exists()
    assert result["status"] == "completed"
    assert [one["position_error_max"] < 0.035 for one in result["trajectories"]] == [True] * 3
    between = (truth.t > starts[0] + 4.6) & (truth.t < starts[1])
    assert np.abs(truth.position[between, 0] - 0.5).max() < 0.03
    assert misses(corners[:, :3] + (0, 0, 1), truth).max() < 0.025


def test_an_aborted_trajectory_is_reported_for_the_part_flown(tmp_path):
    result, _, _ = flown(tmp_path, TEN_POINTS, faults=["mocap-loss@takeoff+7:5"])
    (metrics,) = result["trajectories"]
    assert (result["status"], metrics["completed"]) == ("aborted", False)
    assert 3.5 < metrics["seconds"] < 4.2  # the take-off lasts 3.4 s
    assert metrics["position_error_max"] < 0.1


def test_a_real_flight_is_measured_by_mocap(monkeypatch, tmp_path):
    monkeypatch.setattr("gcs.dryrun.fast.with_truth", lambda fetch: None)
    file = write(tmp_path / "line.csv", [(0, 0, 1), (1, 0, 1)])
    (metrics,) = fly(("takeoff: {}", f"trajectory: {{file: {file}}}"), plant="cf21")["trajectories"]
    assert (metrics["source"], metrics["name"], metrics["completed"]) == ("mocap", "line.csv", True)
    assert metrics["position_error_max"] < 0.025


def test_a_run_without_trajectories_has_none(tmp_path):
    result, _, _ = flown(tmp_path, record=True)
    assert result["trajectories"] == trajectories_of(load_run(tmp_path / "run")) == []
