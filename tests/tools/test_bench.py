import json
import subprocess
import sys

from tests.conftest import ROOT


def test_one_benchmark_gives_its_figures_as_json():
    command = [sys.executable, "-m", "tools.bench", "--json", "--only", "qp"]
    figures = json.loads(subprocess.run(command, cwd=ROOT, check=True, capture_output=True).stdout)
    assert set(figures) == {"version", "machine", "qp"}
    qp = figures["qp"]
    assert qp["gcs"]["miss_mm"] <= 1 and qp["clarabel"]["miss_mm"] <= 1
    assert qp["time_over_best_rival"]["met"] == (qp["time_over_best_rival"]["value"] <= 1)
