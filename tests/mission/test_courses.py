"""Trajectory files as `gcs check` sees them."""

import math
import re

import numpy as np
import pytest
from cflib.crazyflie.mem import CompressedSegment, CompressedStart

from gcs.errors import Refused
from gcs.mission.compiler import compile_mission
from gcs.mission.file import parse_mission
from gcs.mission.legs import Place
from gcs.mission.route import Route
from gcs.model.airframe import AIRFRAMES
from gcs.model.compressed_pieces import CompressedPieces
from gcs.model.trajectory import PolyTrajectory
from tests.dry import lab_with
from tests.paths import helix, pieces_of, step, wander, write

HOME, EAST, UP = (0, 0, 0, 0), (1, 0, 0, 0), (0, 0, 1, 0)
PEAK = 7.5132  # m/s², of 1 m in 1 s from rest to rest


@pytest.fixture
def check(tmp_path):
    def check(*files, keys="", airframe="cf21", crossing=False, yaw=0.0):
        """The stages between take-off and landing."""
        paths = [write(tmp_path / f"{index}.csv", rows) for index, rows in enumerate(files)]
        steps = "".join(f"- trajectory: {{file: {path}, {keys}}}\n" for path in paths)
        mission = parse_mission(
            f"drones: [cf1]\ncrossing: {crossing}\nsteps:\n- takeoff\n{steps}", "m", tmp_path
        )
        program = compile_mission(mission, lab_with({"airframe": AIRFRAMES[airframe]}))
        return Route(program, {"cf1": Place((0, 0, 0), yaw)}).stages[1:-1]

    return check


def course_of(stages):
    return stages[-1].legs["cf1"].course


def test_a_dash_is_found_however_long_the_file_is(check):
    rows = [step(3, HOME, HOME), step(0.5, HOME, EAST), step(200, EAST, EAST)]
    with pytest.raises(
        Refused, match=r"m:5: .*accelerates at 30\.1 m/s², limit 6\.0; set timescale to 2\.3 "
    ):
        check(rows)
    assert course_of(check(rows, keys="timescale: 2.3")).acceleration == pytest.approx(PEAK / 1.15**2, 1e-4)


def test_a_long_file_that_rests_at_both_ends_gets_no_leads(check):
    assert course_of(check([step(1.5, HOME, EAST), step(200, EAST, EAST), step(1.5, EAST, HOME)])).leads == (
        0,
        0,
    )


def test_yaw_in_degrees_is_refused_and_nine_radians_a_second_are_not(check):
    with pytest.raises(Refused, match=r"yaw rate of 32\.8 rad/s, limit 10\.0; yaw is in radians"):
        check([step(3, HOME, (0, 0, 0, 45))])
    check([step(3, HOME, (0, 0, 0, 12.4))])


def test_limits_come_from_the_airframe_and_allow_what_was_released(check):
    climb = [step(math.sqrt(PEAK / 4.8), HOME, UP)]
    with pytest.raises(Refused, match=r"upward at 4\.8 m/s², limit 4\.4"):
        check(climb)
    check(climb, airframe="cf21bl")
    check([step(math.sqrt(PEAK / 4.1), HOME, UP)])
    with pytest.raises(Refused, match=r"downward at 5\.5 m/s², limit 4\.9"):
        check([step(math.sqrt(PEAK / 5.5), HOME, UP)], airframe="cf21bl")


def test_times_that_are_too_fast_are_refused_with_a_timescale_that_passes(check):
    rows = [(0, 0, 0, 1), (0.6, 1, 0, 1), (1.2, 1, 1, 1)]
    with pytest.raises(Refused, match="set timescale") as refusal:
        check(rows)
    check(rows, keys=f"timescale: {re.search(r'timescale to ([0-9.]+)', str(refusal.value))[1]}")


def test_the_volume_holds_for_a_peak_inside_a_piece(check):
    def bulge(reach):  # 64 s³ (1 − s)³ peaks at 1
        return [[8, *(reach * 64 * np.array([0, 0, 0, 1, -3, 3, -1, 0]) / 8.0 ** np.arange(8)), *[0] * 24]]

    check(bulge(1.8))
    with pytest.raises(Refused, match=r"reach x = 1\.81 m"):
        check(bulge(1.81))


def test_a_lap_in_motion_gets_leads_from_and_to_its_own_ends(check):
    course = course_of(check(pieces_of(helix(0.5, 4, spin=1), 4, 8)))
    lead_in, lead_out = course.leads
    assert course.plan.seconds == pytest.approx(lead_in + 4 + lead_out)
    samples = course.plan.sample(np.arange(-0.01, course.plan.seconds + 0.01, 0.002))
    np.testing.assert_allclose(samples[[0, -1]], [HOME, (0, 0, 0, 4)], atol=1e-9)
    assert np.linalg.norm(np.diff(samples[:, :3], 2, axis=0), axis=1).max() / 0.002**2 < 2.01
    assert np.abs(np.diff(samples[:, 3], 2)).max() / 0.002**2 < 8.1


def test_a_lead_out_must_stay_in_the_volume(check):
    with pytest.raises(Refused, match=r"reach x = 2\.\d+ m.*lead-out"):
        check([[1.5, 0, 1, *[0] * 30]])


def test_it_first_flies_to_a_start_that_is_elsewhere_and_turns_to_its_yaw(check):
    rows = [step(3, (0.5, 0, 1.2, 2), (0, 0, 1, 2))]
    for keys, position in (("relative: false", (0.5, 0, 1.2)), ("", (0, 0, 1))):
        approach, _ = check(rows, keys=keys)
        assert approach.legs["cf1"].end == (pytest.approx(position), pytest.approx(2))


def test_waypoints_without_yaw_keep_the_heading(check):
    (stage,) = check([(0, 0, 1), (1, 0, 1)], yaw=2.0)
    assert stage.legs["cf1"].end.yaw == 2
    assert np.frombuffer(stage.legs["cf1"].upload, "<f4")[24:32].tolist() == [2, 0, 0, 0, 0, 0, 0, 0]


@pytest.mark.parametrize("count", [32, 300])
def test_many_pieces_become_few_within_2_mm(check, count):
    curve = helix(0.5, 5, climb=0.01, spin=1)
    rows = pieces_of(curve, 30, count)
    rows[:, 25] %= math.tau
    course = course_of(check(rows))
    t = np.linspace(0, 30, 500)
    misses = course.stored.sample(course.leads[0] + t) - [curve(one, 0) for one in t]
    assert len(course.stored.pieces) <= 31
    assert np.linalg.norm(misses[:, :3], axis=1).max() < 0.0021
    assert np.abs(misses[:, 3]).max() < 0.0101


def test_compressed_pieces_are_laid_out_as_cflib_does():
    row = step(2.5, (0.25, -0.5, 1, 0), (-0.75, -0.5, 1.5, math.radians(45.0001)))
    packed = CompressedPieces.of(PolyTrajectory.of([2.5], np.reshape(row[1:], (1, 4, 8)))).pack()
    x, z, yaw = ([a] * 3 + [b] * 4 for a, b in ((0.25, -0.75), (1, 1.5), (0, math.radians(45.0001))))
    expected = CompressedStart(0.25, -0.5, 1, 0).pack() + CompressedSegment(2.5, x, [], z, yaw).pack()
    assert packed == expected + bytes(3)


def test_what_cannot_fit_is_refused_with_what_to_do(check, monkeypatch):
    monkeypatch.setattr("gcs.maneuver.refit._TOLERANCES", (0.02,))  # the finer ones only take time to fail
    corners = np.column_stack([wander(130), np.arange(130) % 2])
    with pytest.raises(
        Refused, match=r"129 pieces do not fit.*holds about \d+ s of its 258 s; split the file"
    ):
        check([step(2, *corners[index : index + 2]) for index in range(129)])


def test_a_timetable_has_no_time_for_an_upload(check):
    files = wander(20, seed=1), wander(20, seed=2)
    check(*files)
    with pytest.raises(Refused, match=r"m:6: .*5016 bytes.*land before this one"):
        check(*files, crossing=True)
