"""What a mission with `crossing` may and may not do. cf1 stands at y = 0, cf2 at y = 1 and cf3 at y = -1 m."""

import json

import pytest

from gcs.dryrun.scene import make_scene
from gcs.errors import Refused
from gcs.mission.compiler import compile_mission
from gcs.mission.drift import drift_warnings
from gcs.mission.file import parse_mission
from gcs.mission.route import Route
from tests.mission.crossing_steps import branches, crossing_mission, goto
from tests.processes import EXAMPLES

UP = "takeoff: {height: 0.6}"


def route_of(*steps, drones="cf1, cf2", crossing=True):
    mission = crossing_mission(steps, drones, crossing)
    scene = make_scene(mission.drones)
    return Route(compile_mission(mission, scene.lab), scene.starts())


def swap(height):
    return UP, goto("cf2", 0, 1, height), branches([goto("cf1", 0, 1, 0.6)], [goto("cf2", 0, 0, height)])


def junction(*waits):
    """Both fly 2 m through (0, 0), level and at right angles, cf2 after these steps."""
    ready = UP, goto("cf1", -1, 0, 0.6)
    return *ready, branches([goto("cf1", 1, 0, 0.6)], [*waits, goto("cf2", 0, -1, 0.6)])


def test_drones_may_cross_at_different_heights_only_if_the_mission_asks():
    route_of(*swap(1.41))
    with pytest.raises(Refused, match=r"come within 0\.00 m, seen from above; separation needs 0\.5 m"):
        route_of(*swap(1.41), crossing=False)


def test_too_little_height_is_refused_with_place_time_and_fix():
    with pytest.raises(Refused) as refusal:
        route_of(*swap(1.39))
    assert str(refusal.value) == (
        "test.yaml:7: cf1 and cf2 may come within 0.00 m, seen from above, 1.1 s into this step, and 0.79 m apart in "
        "height; downwash needs 0.44 m level or 0.8 m stacked, with either up to 0.3 s late: change a height, or let "
        "one hover first"
    )


def test_level_paths_may_cross_at_different_times():
    route_of(*junction("hover: {drone: cf2, seconds: 0.9}"))
    with pytest.raises(Refused, match="apart in height"):  # enough only if neither were ever late
        route_of(*junction("hover: {drone: cf2, seconds: 0.7}"))


def test_the_planners_slow_start_counts():
    """At an even speed, cf1 would be 0.5 m on its way after 1.1 s. It has made only 0.17 m."""
    leave = goto("cf1", 1.8, 0, 0.6, seconds=4)
    route_of(UP, branches([leave], ["hover: {drone: cf2, seconds: 1}", goto("cf2", 0, 0, 0.6, seconds=1.4)]))
    with pytest.raises(Refused, match="cf1 and cf2 may come within"):
        route_of(UP, branches([leave], [goto("cf2", 0, 0, 0.6, seconds=1.4)]))


def test_after_a_step_of_unknown_length_the_whole_swept_space_counts():
    param = "param: {drone: cf1, name: a.b, value: 1}"
    wait = "hover: {drone: cf2, seconds: 60}"
    ready = UP, goto("cf1", -1, 0, 0.6)
    with pytest.raises(
        Refused, match="at any time, since cf1 moves after a step whose duration is not known"
    ):
        route_of(*ready, branches([param, goto("cf1", 1, 0, 0.6)], [wait, goto("cf2", 0, -1, 0.6)]))
    route_of(*junction(wait, param.replace("cf1", "cf2")))  # cf2 can only be later still


def test_a_nested_parallel_keeps_the_outer_clock():
    def steps(seconds):
        inner = branches([f"hover: {{drone: cf2, seconds: {seconds}}}"], ["hover: {drone: cf3, seconds: 0}"])
        return goto("cf3", 1, -1.5, 0.6), *junction(inner)[1:]

    route_of(UP, *steps(1), drones="cf1, cf2, cf3")
    with pytest.raises(Refused, match="cf1 and cf2"):
        route_of(UP, *steps(0.3), drones="cf1, cf2, cf3")


OVER_CF1 = goto("cf2", 0, -1, 2.2)


@pytest.mark.parametrize(
    ("steps", "why"),
    [
        ([goto("cf2", 0, 0.3, 2.2)], "0.4 m, because drones may pass over each other, but not stop there"),
        (["land: {drone: cf1}", OVER_CF1], "0.4 m, because cf1 stands, takes off or lands there"),
        (
            [branches(["land: {drone: cf1}"], [OVER_CF1])],
            "0.4 m, because cf1 stands, takes off or lands there",
        ),
        ([branches(["flip: {drone: cf1}"], [OVER_CF1])], "0.5 m, because cf1 flips there"),
        (
            [goto("cf2", 0, 1, 0.15), branches(["flip: {drone: cf1}"], [goto("cf2", 0, -1, 0.15)])],
            "0.5 m, because cf1 flips there",
        ),
    ],
)
def test_what_needs_a_whole_column(steps, why):
    ready = "takeoff", goto("cf2", 0, 1, 2.2)
    route_of(*ready, OVER_CF1)
    with pytest.raises(Refused, match=f"separation needs {why}"):
        route_of(*ready, *steps)


def test_a_flip_may_follow_once_the_other_has_passed():
    flip = ["hover: {drone: cf1, seconds: 3}", "flip: {drone: cf1}"]
    route_of("takeoff", goto("cf2", 0, 1, 2.2), branches(flip, [OVER_CF1]))


def test_a_trajectory_is_checked_along_its_path():
    def beside(height):
        return UP, goto("cf2", 0.5, 0.1, height), "trajectory: {drone: cf1, file: figure8.csv}"

    route_of(*beside(1.5))
    with pytest.raises(Refused, match="apart in height"):
        route_of(*beside(1.2))


def test_the_warning_says_what_cannot_be_survived():
    route = route_of(*swap(1.41))
    (warning,) = drift_warnings(route, make_scene(["cf1", "cf2"]).lab)
    assert "cross; if both lose their poses or their link just there, neither can give way" in warning


@pytest.mark.parametrize("crossing", [False, True])
def test_the_key_survives_json_and_is_left_out_when_off(crossing):
    mission = crossing_mission([UP], "cf1", crossing)
    assert ("crossing" in mission.to_json()) == crossing
    assert parse_mission(json.dumps(mission.to_json()), "again", EXAMPLES) == mission
