"""Measures the figures of docs/performance.md. A missed target is shown; only a failed run is an error."""

import argparse
import importlib
import json
import os
import platform
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from tools.bench.measuring import Figures, Skipped

BENCHES = {
    "pose": "poses:one_drone",
    "pose-loaded": "poses:under_load",
    "drones": "poses:growth",
    "radio": "radio:one_drone",
    "radio-8": "radio:eight_drones",
    "stop": "stop:one_drone",
    "stop-8": "stop:eight_drones",
    "natnet": "natnet_frames:measure",
    "fast": "fast:measure",
    "demo": "fast:demo",
    "qp": "qp:measure",
    "tuning": "tuning:measure",
    "control-step": "control_step:measure",
    "sd": "logs:sd_decoding",
    "recorder": "logs:recording",
    "length": "logs:growth",
    "start-up": "start_up:measure",
}
_ATTEMPTS = 3  # a stall of the host makes the failsafes land the drones; each failed attempt is shown


def _machine() -> Figures:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    models = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    return {
        "cpu": models[0] if models else platform.machine(),
        "cores": len(os.sched_getaffinity(0)),
        "kernel": platform.release(),
        "python": platform.python_version(),
        "load_before": os.getloadavg()[0],
    }


def _run(name: str) -> Figures:
    module, _, function = BENCHES[name].partition(":")
    measure = getattr(importlib.import_module(f"tools.bench.{module}"), function)
    failures: list[str] = []
    while len(failures) < _ATTEMPTS:
        with tempfile.TemporaryDirectory() as scratch:
            try:
                return measure(Path(scratch)) | ({"failed_attempts": failures} if failures else {})
            except Skipped as reason:
                return {"skipped": str(reason)}
            except (RuntimeError, OSError, subprocess.CalledProcessError) as error:
                failures.append(str(error) or repr(error))
    return {"failed": failures[-1]}  # the other rows are still worth having


def _text(value: object) -> str:
    if isinstance(value, dict):
        if "met" in value:
            return f"{_text(value['value'])}  target {value['target']}: {'met' if value['met'] else 'MISSED'}"
        return "  ".join(f"{key} {_text(each)}" for key, each in value.items())
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _lines(name: str, figures: Figures) -> Iterator[str]:
    yield name
    for key, value in figures.items():
        yield f"  {key:34}{_text(value)}"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.bench", description=__doc__)
    parser.add_argument("--json", action="store_true", help="print one JSON object at the end")
    parser.add_argument(
        "--only", action="append", choices=BENCHES, metavar="NAME", help=f"repeatable: {', '.join(BENCHES)}"
    )
    args = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that what we started ends too
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as `gcs` does
    results = {}
    for name in ("machine", *(args.only or BENCHES)):
        began = time.monotonic()
        results[name] = _machine() if name == "machine" else _run(name)
        if args.json:
            print(f"{name} took {time.monotonic() - began:.0f} s", file=sys.stderr)
        else:
            print("\n".join(_lines(name, results[name])), flush=True)
    if args.json:
        print(json.dumps({"version": 1, **results}, indent=2))
    return 1 if any("failed" in figures for figures in results.values()) else 0


if __name__ == "__main__":
    sys.exit(main())
