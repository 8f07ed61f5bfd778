"""What a wheel built from the sdist holds."""

import os
import shutil
import subprocess
import sys
import zipfile

from tests.conftest import ROOT


def test_the_wheel_adds_two_packages_and_flies_the_demo_with_no_other_file(tmp_path):
    source, unpacked = tmp_path / "source", tmp_path / "unpacked"
    leftovers = shutil.ignore_patterns(".*", "runs", "build", "dist", "*.so", "*.egg-info", "__pycache__")
    shutil.copytree(ROOT, source, ignore=leftovers)
    subprocess.run([sys.executable, "-m", "build", "--no-isolation", source], check=True, capture_output=True)
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        wheel.extractall(unpacked)
    assert {path.name for path in unpacked.iterdir() if path.suffix != ".dist-info"} == {"gcs", "gcs_sim"}

    script = "import sys, gcs_sim; from gcs.cli.main import main; print(gcs_sim.__file__); sys.exit(main())"
    done = subprocess.run(
        [sys.executable, "-c", script, "demo", "--fast"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(unpacked)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(str(unpacked))
    assert len(list(tmp_path.glob("runs/*/report.html"))) == 1
