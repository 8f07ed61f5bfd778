import json

import numpy as np
import pytest

from gcs.cli.main import main
from tests.promises.shapes import assert_keeps_released_keys


def test_the_papers_study_is_reproduced(tmp_path, capsys):
    assert main(["reproduce", "--out", str(tmp_path), "--json"]) == 0
    study = json.loads(capsys.readouterr().out)
    assert_keeps_released_keys("reproduce", study)
    assert all(
        study[name]["success"] for name in ("geometric", "nominal", "adaptive", "robust", "feedforward")
    )
    assert study["geometric"]["psi_max"] < 1e-4
    for name in ("adaptive", "robust"):
        assert study[name]["controller"] == name
        assert study[name]["psi_rms"] < study["nominal"]["psi_rms"] / 10
    assert study["learning"]["flips"][0]["source"] == "sd"

    feedforward = study["feedforward"]
    assert np.abs(feedforward["error"]) == pytest.approx((0.037, 0.024, 0.334, 0.113, 0.118), abs=0.004)
    x, z, _, _, pitch = feedforward["whole_steps"]["error"]
    assert (x, z) == pytest.approx((-0.009, 0.015), abs=0.003)  # as printed in the paper
    assert pitch == pytest.approx(0.24, abs=0.02)

    assert f"{study['geometric']['psi_max']:.1e}" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert len(list(tmp_path.glob("*.png"))) == 7


def test_a_runs_folder_is_not_written_over(tmp_path, capsys):
    (tmp_path / "result.json").write_text("{}")
    assert main(["reproduce", "--out", str(tmp_path)]) == 2
    assert "holds a run" in capsys.readouterr().err
