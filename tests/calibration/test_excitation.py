"""The excitation is a copter's first lively flight, and is not rehearsed."""

import numpy as np
import pytest

from gcs.calibration.excitation import excitation_csv
from gcs_sim.plant import PLANTS, disperse
from tests.dry import fly
from tests.dryrun.test_firmware_rules import witnessed


@pytest.mark.parametrize(("seed", "mass"), [(50, 0.0308), (66, 0.0306), (104, 0.031), (0, 0.028)])
def test_a_light_copter_whose_rotors_slow_down_slowly_stays_calm(tmp_path, seed, mass):
    (file := tmp_path / "excitation.csv").write_text(excitation_csv())
    plant = dict(disperse(PLANTS["cf21"], "wide", seed)) | {"mass": mass, "charge": 1.0}
    result, witness = witnessed(("takeoff: {}", f"trajectory: {{file: {file}}}"), **plant)
    assert result["status"] == "completed", result["reason"]
    truth = witness.body.truth()
    assert np.abs(truth["rate"][truth["position"][:, 2] > 0.5]).max() < 4
    assert np.linalg.norm(truth["position"][:, :2], axis=1).max() < 0.36


def test_it_is_refused_on_stock_firmware_which_could_not_log_it(tmp_path):
    (file := tmp_path / "excitation.csv").write_text(excitation_csv())
    result = fly(("takeoff: {}", f"trajectory: {{file: {file}, log_fast: true}}"), app=False)
    assert result["status"] == "refused"
    assert "on-board app: missing" in result["reason"]
