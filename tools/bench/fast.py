"""Dry runs as whole processes, beside the first release on its own default plant, and bare `mj_step`."""

import contextlib
import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

import mujoco

from gcs.logs import files
from gcs.logs.recording import read_recording
from gcs.model.volume import DEFAULT_VOLUME
from gcs_sim.body import Body
from gcs_sim.plant import PLANTS
from tools.bench.measuring import Figures, at_least, at_most, on_one_core
from tools.daemon import GCS, ROOT

_FIRST_RELEASE = "096d293"
_BACKFLIP = ("run", "examples/backflip.yaml", "--sim", "--fast")
_VARIANTS = {
    "default": [],
    "one_core": [],
    "no_report": ["--no-report"],
    "no_download": ["--no-report", "--no-download"],
}
_ROUNDS = 7
_STEPS = 20_000


def _first_release(folder: Path) -> Path | None:
    """Built from this checkout's history, if it has that."""
    archive = subprocess.run(["git", "archive", _FIRST_RELEASE], cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        return None
    folder.mkdir()
    subprocess.run(["tar", "x"], input=archive.stdout, cwd=folder, check=True)
    build = [sys.executable, "setup.py", "build_ext", "--inplace"]
    subprocess.run(build, cwd=folder, check=True, capture_output=True)
    return folder


def _fly(checkout: Path, folder: Path, *words: str) -> dict[str, float]:
    environment = os.environ | {"PYTHONPATH": f"{checkout}:{checkout / 'sim'}"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    command = [*GCS, *words, "--json", "--out", str(folder)]
    began = time.perf_counter()
    done = subprocess.run(command, cwd=checkout, env=environment, check=True, capture_output=True)
    process_seconds = time.perf_counter() - began
    result, (messages, _) = json.loads(done.stdout), read_recording(folder / files.RECORDING)
    events = messages["/events"]
    download = [event["t"] for event in events if event["text"].startswith("download")]
    return {
        "simulated_seconds": events[-1]["t"],
        "download_seconds": download[-1] - download[0] if download else 0.0,
        "sd_kb": sum(file.stat().st_size for file in files.sd_files(folder)) / 1000,
        "wall_seconds": result["wall_seconds"],
        "process_seconds": process_seconds,
    }


def _bare_physics() -> float:
    """Times real time, for a copter in the air with nothing around `mj_step`."""
    body = Body(
        PLANTS["cf21"], (0, 0, 0), (DEFAULT_VOLUME.min, DEFAULT_VOLUME.max), "bench", keep_truth=False
    )
    body.qpos[2] = 1e5
    began = time.perf_counter()
    mujoco.mj_step(body.model, body.data, _STEPS)
    return body.data.time / (time.perf_counter() - began)


def _speed(row: dict[str, float]) -> float:
    return row["simulated_seconds"] / row["wall_seconds"]


def measure(scratch: Path) -> Figures:
    first = _first_release(scratch / "first")
    checkouts = {"": ROOT} | ({"first_release_": first} if first else {})
    runs: dict[str, list[dict[str, float]]] = {}
    for number in range(_ROUNDS + 1):
        for variant, flags in _VARIANTS.items():
            for prefix, checkout in checkouts.items():
                with on_one_core() if variant == "one_core" else contextlib.nullcontext():
                    run = _fly(checkout, scratch / f"{prefix}{variant}{number}", *_BACKFLIP, *flags)
                if number:  # the first round compiles the modules
                    runs.setdefault(prefix + variant, []).append(run)
    rows = {
        name: {key: statistics.median(r[key] for r in each) for key in each[0]} for name, each in runs.items()
    }
    process = {name: row["process_seconds"] for name, row in rows.items()}
    figures = rows | {
        "simulated_over_wall": at_least(_speed(rows["no_download"]), 60),
        "download_seconds": at_most(rows["default"]["download_seconds"], 16),
        "start_up_and_exit_seconds": process["no_download"] - rows["no_download"]["wall_seconds"],
        "report_seconds": process["default"] - process["no_report"],
        "bare_mj_step": statistics.median(_bare_physics() for _ in range(_ROUNDS)),
    }
    if first:
        figures |= {
            "first_release_simulated_over_wall": _speed(rows["first_release_no_download"]),
            "process_over_first_release": at_most(process["default"] / process["first_release_default"], 0.5),
            "the_same_on_one_core": process["one_core"] / process["first_release_one_core"],
        }
    return figures


def demo(scratch: Path) -> Figures:
    """In real time."""
    return {"seconds": at_most(_fly(ROOT, scratch, "demo")["process_seconds"], 20)}
