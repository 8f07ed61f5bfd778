from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from gcs.dryrun.tuning.flight import fly_feedforward, objective
from gcs.errors import GcsError, Refused
from gcs.logs.metrics import flip_metrics
from gcs.maneuver.envelope import PAPER_PARAMETERS, Parameters, envelope_for, search_box
from gcs.maneuver.primitives import ParameterFile
from gcs.maneuver.tuning import search
from gcs.model.airframe import AIRFRAMES
from gcs.model.yaml_file import load_model
from gcs_sim.plant import PLANTS, Plant, disperse

EXAMPLE = load_model(Path(__file__).parents[2] / "examples/feedforward-lab.yaml", ParameterFile)
LAB, PAPER = AIRFRAMES["lab"], AIRFRAMES["paper"]


def fly_example(plant, **options):
    flight = fly_feedforward(
        Parameters(*EXAMPLE.parameters), plant, LAB, height=1.0, seconds_after=3, **options
    )
    return flight, flip_metrics(flight.track, flight.record)


def test_the_papers_parameters_give_the_errors_of_exact_integration():
    error = fly_feedforward(PAPER_PARAMETERS, PLANTS["paper"], PAPER).error
    assert np.abs(error) == pytest.approx((0.037, 0.024, 0.334, 0.113, 0.118), abs=0.004)


def test_durations_act_between_control_steps():
    coasts = 0.2 + 0.0004 * np.arange(7)
    pitch = [
        fly_feedforward(PAPER_PARAMETERS._replace(t3=t3), PLANTS["paper"], PAPER).error[4] for t3 in coasts
    ]
    assert np.diff(pitch) == pytest.approx(-23 * 0.0004, rel=0.1)


def test_tuning_on_the_papers_plant_beats_the_paper():
    history = islice(search(objective(PLANTS["paper"], PAPER, 1), *search_box(PAPER), seed=1), 150)
    assert any(evaluation.norm <= 0.05 for evaluation in history)


@pytest.mark.parametrize("direction", ["back", "front", "left", "right"])
def test_the_example_flies_along_its_reference(direction):
    assert EXAMPLE.envelope == envelope_for(LAB)
    flight, metrics = fly_example(Plant(heading_deg=40), direction=direction)
    assert metrics["success"]
    assert np.linalg.norm(flight.error) < 0.15
    rows = flight.track.flip_time >= 0
    record = flight.record
    reference, _ = record.plan.reference(flight.track.flip_time[rows], record.entry, record.heading)
    assert np.linalg.norm(flight.track.position[rows] - reference, axis=1).max() < 0.1


@pytest.mark.parametrize("seed", range(8))
def test_the_example_flies_on_dispersed_plants(seed):
    _, metrics = fly_example(disperse(PLANTS["lab"], "wide", seed), seed=seed)
    assert metrics["success"], metrics["failure"]


def test_the_gyro_keeps_uneven_rotors_from_tilting_the_flip():
    _, metrics = fly_example(Plant(rotor_strength=(1.03, 1.03, 0.97, 0.97)))
    assert metrics["success"]
    assert metrics["psi_max"] < 0.01


def test_a_plant_that_the_airframe_cannot_fly_is_named():
    with pytest.raises(Refused, match="does not suit this plant"):
        fly_feedforward(PAPER_PARAMETERS, PLANTS["lab"], PAPER)
    with pytest.raises(GcsError, match="reaches no hover"):
        fly_example(Plant(mass=0.09))
