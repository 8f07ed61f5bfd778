"""Times the SD decoder, the recorder, and how reports and exports grow with a run's length."""

import runpy
import struct
import time
import tracemalloc
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from gcs.logs import export
from gcs.logs.recorder import Recorder
from gcs.logs.report.document import write_report
from gcs.logs.run import load_run
from gcs.logs.sd.reader import decode, read_sd
from tools.bench.measuring import Figures, at_least, at_most, side_by_side
from tools.daemon import ROOT

SYNTHETIC = runpy.run_path(str(ROOT / "tests" / "logs" / "synthetic.py"))
SD_BYTES = 50_000_000


def sd_decoding(scratch: Path) -> Figures:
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

    seconds = side_by_side({"gcs": partial(read_sd, path), "struct_loop": row_by_row}, rounds=5)
    tracemalloc.start()
    read_sd(path)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return {
        "seconds": seconds,
        "speedup": at_least(seconds["struct_loop"] / seconds["gcs"], 10),
        "memory_over_file_size": at_most(peak / path.stat().st_size, 5),
    }


def recording(scratch: Path) -> Figures:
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


def growth(scratch: Path) -> Figures:
    """A flight of 10 s with one flip, and one of 100 s with ten."""
    work: dict[str, Callable[[], object]] = {}
    for flips in (1, 10):
        flight = SYNTHETIC["Flight"](starts=tuple(7.0 + 10 * n for n in range(flips)))
        folder = SYNTHETIC["write_run"](scratch / f"run{flips}", flight)
        work |= {
            f"report_{flips}x": partial(write_report, [folder]),
            f"export_{flips}x": partial(_export, folder),
        }
    seconds = side_by_side(work, rounds=5)
    ratios = {
        f"{n}_growth": at_most(seconds[f"{n}_10x"] / seconds[f"{n}_1x"], 10) for n in ("report", "export")
    }
    return {"seconds": seconds, **ratios}
