"""`gcs run examples/backflip.yaml --sim --fast` as a whole process on one core, recording, and bare `mj_step`."""

import json
import statistics
import subprocess
import time
from pathlib import Path

import mujoco

from gcs.logs import files
from gcs.logs.recording import read_recording
from gcs.model.volume import DEFAULT_VOLUME
from gcs_sim.body import Body
from gcs_sim.plant import PLANTS
from tools.bench.measuring import Figures, at_least, on_one_core
from tools.daemon import GCS, ROOT

_VARIANTS = {"default": [], "no_report": ["--no-report"], "no_download": ["--no-report", "--no-download"]}
_ROUNDS = 5
_STEPS = 20_000


def _fly(folder: Path, flags: list[str]) -> dict[str, float]:
    command = [*GCS, "run", str(ROOT / "examples/backflip.yaml"), "--sim", "--fast", "--json", *flags]
    began = time.perf_counter()
    done = subprocess.run([*command, "--out", str(folder)], check=True, capture_output=True)
    process_seconds = time.perf_counter() - began
    result, (messages, _) = json.loads(done.stdout), read_recording(folder / files.RECORDING)
    return {
        "simulated_seconds": messages["/events"][-1]["t"],
        "flight_seconds": result["flight_seconds"],
        "wall_seconds": result["wall_seconds"],
        "process_seconds": process_seconds,
    }


def _bare_physics() -> float:
    """Times real time, for a copter in the air with nothing around `mj_step`."""
    body = Body(PLANTS["lab"], (0, 0, 0), (DEFAULT_VOLUME.min, DEFAULT_VOLUME.max), "bench", keep_truth=False)
    body.qpos[2] = 1e5
    began = time.perf_counter()
    mujoco.mj_step(body.model, body.data, _STEPS)
    return body.data.time / (time.perf_counter() - began)


def measure(scratch: Path) -> Figures:
    runs: dict[str, list[dict[str, float]]] = {name: [] for name in _VARIANTS}
    bare = []
    with on_one_core():
        for number in range(_ROUNDS):
            bare.append(_bare_physics())
            for name, flags in _VARIANTS.items():
                runs[name].append(_fly(scratch / f"{name}{number}", flags))
    rows = {
        name: {key: statistics.median(r[key] for r in each) for key in each[0]} for name, each in runs.items()
    }
    default, no_report, no_download = rows.values()
    return rows | {
        "simulated_over_wall": at_least(default["simulated_seconds"] / default["wall_seconds"], 20),
        "flight_over_wall": at_least(default["flight_seconds"] / default["wall_seconds"], 20),
        "flight_over_wall_no_download": no_download["flight_seconds"] / no_download["wall_seconds"],
        "simulated_over_process": default["simulated_seconds"] / default["process_seconds"],
        "start_up_and_exit_seconds": no_report["process_seconds"] - no_report["wall_seconds"],
        "report_seconds": default["process_seconds"] - no_report["process_seconds"],
        "bare_mj_step": statistics.median(bare),
    }
