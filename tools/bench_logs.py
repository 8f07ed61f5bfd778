"""Times the SD decoder, the recorder, and how reports and exports grow with a run's length."""

import argparse
import json
import runpy
import struct
import tempfile
import time
import tracemalloc
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gcs.logs import export
from gcs.logs.recorder import Recorder
from gcs.logs.report import write_report
from gcs.logs.run import load_run
from gcs.logs.sd import decode, read_sd

SYNTHETIC = runpy.run_path(str(Path(__file__).resolve().parent.parent / "tests" / "logs" / "synthetic.py"))
SD_BYTES = 50_000_000


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best of a few tries, since other processes only ever add time."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        kept = work()
        times.append(time.process_time() - began)
        del kept
    return min(times)


def sd_decoding(scratch: Path) -> dict[str, float]:
    small = SYNTHETIC["Flight"]().sd_file()
    events = decode(small).events.values()
    formats = {e.id: struct.Struct("<Q" + "".join(c.dtype.char for c in e.columns.values())) for e in events}
    start = len(small) - 4 - sum(len(e.time) * (2 + formats[e.id].size) for e in events)
    body = small[:start] + small[start:-4] * (SD_BYTES // len(small))
    path = scratch / "large.bin"
    path.write_bytes(body + struct.pack("<I", zlib.crc32(body)))

    def row_by_row() -> dict[Any, list[Any]]:
        data = path.read_bytes()
        zlib.crc32(memoryview(data)[:-4])
        rows: dict[Any, list[Any]] = {event: [] for event in formats}
        offset, end = start, len(data) - 4
        while offset < end:
            (event,) = struct.unpack_from("<H", data, offset)
            layout = formats[event]
            rows[event].append(layout.unpack_from(data, offset + 2))
            offset += 2 + layout.size
        return rows

    ours = cpu_seconds(lambda: read_sd(path), repeats=7)
    tracemalloc.start()
    read_sd(path)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    to_arrays = cpu_seconds(lambda: [np.array(rows) for rows in row_by_row().values()])
    return {
        "seconds": ours,
        "speedup_over_loop_to_arrays": to_arrays / ours,
        "speedup_over_loop_to_tuples": cpu_seconds(row_by_row) / ours,
        "memory_over_file_size": peak / path.stat().st_size,
    }


def recording(scratch: Path) -> dict[str, float]:
    states = SYNTHETIC["Flight"]().radio()[0] * 50
    recorder = Recorder(scratch / "flight.mcap", 0.0, on_alarm=print, lossless=True)
    began, began_here = time.process_time(), time.thread_time()
    for state in states:
        recorder.write("/cf1/state", state.t, state)
    queued = time.thread_time() - began_here
    recorder.close()
    total = time.process_time() - began
    return {
        "caller_us_a_message": queued / len(states) * 1e6,
        "total_us_a_message": total / len(states) * 1e6,
    }


def _export(folder: Path) -> None:
    export.write_csv(export.run_tables(load_run(folder)), folder / "export")


def growth(scratch: Path) -> dict[str, float]:
    """A flight of 10 s with one flip, and one of 100 s with ten."""
    figures = {}
    for flips in (1, 10):
        flight = SYNTHETIC["Flight"](starts=tuple(7.0 + 10 * n for n in range(flips)))
        folder = SYNTHETIC["write_run"](scratch / f"run{flips}", flight)
        figures[f"report_seconds_{flips}x"] = cpu_seconds(partial(write_report, [folder]))
        figures[f"export_seconds_{flips}x"] = cpu_seconds(partial(_export, folder))
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", action="store_true")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        results = {bench.__name__: bench(Path(scratch)) for bench in (sd_decoding, recording, growth)}
    if args.json:
        print(json.dumps(results))
        return
    for bench, figures in results.items():
        for name, value in figures.items():
            print(f"{bench:12} {name:30} {value:.3g}")


if __name__ == "__main__":
    main()
