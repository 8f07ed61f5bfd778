"""Warnings of too little room for a blind landing."""

import pytest

from gcs.dryrun.scene import make_scene
from gcs.mission.compiler import compile_mission
from gcs.mission.drift import blind_drift, drift_warnings
from gcs.mission.file import parse_mission
from gcs.mission.route import Route
from tests.dry import mission_of
from tests.processes import EXAMPLES

PAIR = "cf1, cf2"  # they stand at y = 0 and y = 1 m, in a volume that reaches 2 m each way


def warnings_of(mission, placed=True):
    scene = make_scene(mission.drones)
    route = Route(compile_mission(mission, scene.lab), scene.starts() if placed else None)
    return drift_warnings(route, scene.lab)


@pytest.mark.parametrize(("height", "drift"), [(0.8, 0.30), (1.35, 0.62)])  # 2 and 3 s without poses
def test_the_drift_is_that_of_real_flights(height, drift):
    assert blind_drift(height) == pytest.approx(drift, abs=0.005)


@pytest.mark.parametrize("name", ["backflip", "figure8", "hover", "ten_flips", "three_flips"])
def test_the_examples_leave_room(name):
    assert warnings_of(parse_mission((EXAMPLES / f"{name}.yaml").read_text(), name, EXAMPLES)) == []


def test_the_worst_approach_to_a_wall_is_named_once():
    steps = "takeoff: {}", "goto: {position: [1.7, 0, 1]}", "goto: {position: [0, -1.5, 2]}", "land: {}"
    assert warnings_of(mission_of(steps)) == [
        "test.yaml:7: cf1 flies 0.50 m from a wall at a height of 2.00 m, and a landing without poses from there "
        "may drift 1.13 m; fly lower, or further away"
    ]


def test_a_low_flight_may_go_near_a_wall():
    assert warnings_of(mission_of(["takeoff: {height: 0.5}", "goto: {position: [1.75, 0, 0.5]}"])) == []


def test_a_drone_on_the_floor_needs_room_too():
    steps = "takeoff: {drone: cf1, height: 2}", "land: {drone: cf1}", "takeoff: {drone: cf2}"
    (warning,) = warnings_of(mission_of(steps, PAIR))
    assert "cf1 flies 1.00 m from cf2 at a height of 2.00 m" in warning


def test_drones_that_move_in_step_keep_their_distance():
    steps = "takeoff: {}", "goto: {position: [0, -0.9, 0], relative: true}"
    assert warnings_of(mission_of(steps, PAIR)) == []


def test_parallel_branches_may_meet_at_any_point():
    away = "goto: {drone: cf2, position: [1, 1, 1.6]}"
    follow = "goto: {drone: cf1, position: [0, 0.3, 1.6]}"
    start = "takeoff: {height: 1.6}"
    assert warnings_of(mission_of([start, away, follow], PAIR)) == []
    (warning,) = warnings_of(mission_of([start, f"parallel: [{{{away}}}, {{{follow}}}]"], PAIR))
    assert "flies 0.70 m from cf" in warning


def test_unknown_places_pass():
    steps = "takeoff: {height: 2}", "goto: {drone: cf1, position: [1.5, 0, 2]}"
    (warning,) = warnings_of(mission_of(steps, PAIR), placed=False)
    assert "cf1 flies 0.50 m from a wall" in warning


def test_a_swarm_gets_one_warning_for_its_worst_approach():
    (warning,) = warnings_of(mission_of(["takeoff: {height: 2}"], "cf1, cf2, cf3"))
    assert "flies 1.00 m from " in warning and warning.endswith("further away (the worst of 4 such cases)")
