import math
from pathlib import Path

import numpy as np
import pytest
import yaml

from gcs.errors import Refused
from gcs.maneuver.envelope import PAPER_PARAMETERS, Parameters, envelope_for, search_box
from gcs.maneuver.primitives import feedforward_plan, primitives_plan, rate_gain
from gcs.model.airframe import AIRFRAMES, Airframe
from gcs.model.volume import DEFAULT_VOLUME, Room

EXAMPLE = Path(__file__).parents[2] / "examples/feedforward-lab.yaml"
LAB, PAPER = AIRFRAMES["lab"], AIRFRAMES["paper"]


def edited(tmp_path, envelope=None, **changes):
    data = yaml.safe_load(EXAMPLE.read_text()) | changes
    data["envelope"] |= envelope or {}
    path = tmp_path / "edited.yaml"
    path.write_text(yaml.safe_dump(data))
    return path


def test_the_papers_parameters_integrate_to_their_known_errors():
    plan = primitives_plan(envelope_for(PAPER).primitives(PAPER_PARAMETERS), PAPER)
    end = math.ceil(plan.flip_seconds / plan.dt)
    assert plan.position[end] == pytest.approx((-0.037, 0, 0.024), abs=0.001)
    assert plan.pitch[end] + math.tau == pytest.approx(0.118, abs=0.001)
    assert plan.rate == pytest.approx(23)


@pytest.mark.parametrize(
    "airframe", [PAPER, LAB, Airframe(motor_lag=0.11), Airframe(motor_lag=0.0, max_thrust=0.9)]
)
def test_any_parameters_in_the_box_end_without_spin_and_within_the_rotors(airframe):
    envelope = envelope_for(airframe)
    for point in np.random.default_rng(0).uniform(*search_box(airframe), (30, 5)):
        seconds, collective, angular = np.array(envelope.primitives(Parameters(*point))).T
        assert seconds.min() > 0
        assert seconds @ angular == pytest.approx(0, abs=1e-9)
        differential = np.abs(angular) * airframe.inertia[1] / airframe.lever
        assert (airframe.mass * collective + differential).max() <= airframe.max_thrust
        assert (airframe.mass * collective - differential).min() > 0


def test_a_copter_too_weak_to_climb_has_no_envelope():
    with pytest.raises(Refused, match="cannot carry 42 g"):
        envelope_for(Airframe(mass=0.042))


def test_only_real_airframes_use_the_gyro():
    assert rate_gain(PAPER) == 0 < rate_gain(LAB)


def test_the_example_fits_the_default_room_and_returns():
    plan = feedforward_plan(EXAMPLE, LAB.model_copy(update={"name": "mine"}), "left")
    assert (plan.method, plan.direction, len(plan.primitives)) == ("feedforward", "left", 5)
    assert len(plan.thrust) + 1 == len(plan.pitch) == len(plan.position)
    assert plan.seconds - plan.flip_seconds == pytest.approx(1, abs=0.01)
    assert (*plan.position[-1], plan.pitch[-1]) == pytest.approx((0, 0, 0, -math.tau), abs=1e-6)
    Room.around(DEFAULT_VOLUME, (0, 0, 1), 0).require(plan.position)


def test_the_reference_shows_a_fall_that_goes_on_after_the_primitives(tmp_path):
    u1, t1, t3, u5, _ = yaml.safe_load(EXAMPLE.read_text())["parameters"]
    plan = feedforward_plan(edited(tmp_path, parameters=[u1, t1 / 2, t3, u5, 0.05]), LAB)
    assert plan.times[plan.position[:, 2].argmin()] > plan.flip_seconds + 0.2
    with pytest.raises(Refused, match="below its entry point"):
        Room.around(DEFAULT_VOLUME, (0, 0, 1), 0).require(plan.position)


def test_another_airframe_is_refused_with_the_difference():
    with pytest.raises(Refused, match=r"mass 0\.033 where 'lab' has 0\.035"):
        feedforward_plan(EXAMPLE, Airframe(mass=0.035))


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"version": 2}, "version"),
        ({"parameters": [12.2, 0.6, 0.07]}, "needs 5 values"),
        ({"parameters": [12.2, -0.6, 0.07, 12.2, 0.6]}, "parameters"),
        ({"parameters": [12.2, 0.6, math.nan, 12.2, 0.6]}, "not a finite number"),
        ({"parameters": [17.8, 0.14, 0.2, 17.8, 0.12]}, "must lie in the envelope"),
        ({"parameters": [12.25, 0.6, 0.01, 12.25, 0.6]}, "not 360°"),
        ({"parameters": [12.25, 0.6, 1.1, 12.25, 0.6]}, "tumble rule"),
        ({"envelope": {"coast_rate": 33}}, "gyro's range"),
        ({"envelope": {"u_max": 20}}, "more than the airframe's 0.44 N"),
        ({"envelope": {"turning": 500}}, "more torque"),
        ({"envelope": {"turning": 1e-9}}, "to start"),
    ],
)
def test_bad_files_are_refused_by_name(tmp_path, changes, reason):
    with pytest.raises(Refused, match=rf"edited\.yaml.*{reason}"):
        feedforward_plan(edited(tmp_path, **changes), LAB)


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(Refused, match="No such file"):
        feedforward_plan(tmp_path / "none.yaml", LAB)
