"""Runs and SD files as flat tables, for tools that read CSV or NPZ."""

import csv
import re
from pathlib import Path
from typing import Any, get_args

import numpy as np
import orjson
from numpy.typing import NDArray

from gcs.logs import arrays
from gcs.logs.channels import Json
from gcs.logs.recording import collector_paused
from gcs.logs.run import Run
from gcs.logs.sd.clock import true_events
from gcs.logs.sd.reader import SdLog
from gcs.model.storage import replacing
from gcs.model.track import Source
from gcs.text import printable

Table = dict[str, NDArray[Any]]

EXPORT_VERSION = 1
_BLOCK = 10_000  # rows turned into text at a time


@collector_paused()
def run_tables(run: Run) -> dict[str, Table]:
    """Each drone's tracks on the run's timeline, every other channel, and the flips' metrics."""
    tables = {}
    run.check_sd_files()
    for drone in run.drones:
        for source in get_args(Source):
            if track := run.track(drone, source):
                tables[f"{drone}/{source}"] = arrays.columns(track)
    for topic, messages in run.messages.items():
        kind = topic.rpartition("/")[2]
        if messages and kind not in ("truth", "flip"):
            tables[topic.lstrip("/")] = _table(
                list(map(_flat_pose, messages)) if kind == "pose" else messages
            )
    if flips := run.result.get("flips") or [flip for flip in map(run.measure, run.flips) if flip]:
        tables["flips"] = _table(flips)
    return tables


def sd_tables(log: SdLog) -> dict[str, Table]:
    """Each event's rows as the deck wrote them, with `t` in true seconds and `stamp` in the deck's.

    `verified` is 0 where no CRC vouches for a row.
    """
    return {
        name: {
            "t": event.time,
            **event.columns,
            "verified": np.full(len(event.time), int(log.verified)),
            "stamp": log.events[name].time,
        }
        for name, event in true_events(log).items()
    }


def _flat_pose(message: Json) -> Json:
    pose = message["pose"]
    return {
        **{name: message[name] for name in ("t", "frame", "latency", "velocity")},
        "position": list(pose["position"].values()),
        "quaternion": list(pose["orientation"].values()) if message["oriented"] else [None] * 4,
    }


def _table(rows: list[Json]) -> Table:
    names = sorted(dict.fromkeys(name for row in rows for name in row), key=lambda name: name != "t")
    return {name: _column([row.get(name) for row in rows]) for name in names}


def _column(values: list[Any]) -> NDArray[Any]:
    """Numbers, or vectors of them, where that fits; else text, with JSON for what is nested."""
    for kind in (None, np.float64):  # the second turns None into NaN
        try:
            column = np.array(values, kind)
        except (TypeError, ValueError):
            continue
        if column.dtype.kind in "biuf" and column.ndim <= 2 and not any(map(_has_text, values)):
            return column
    return np.array(
        ["" if v is None else v if isinstance(v, str) else orjson.dumps(v).decode() for v in values]
    )


def _has_text(value: Any) -> bool:
    return isinstance(value, str) or (isinstance(value, list) and str in map(type, value))


def write_npz(tables: dict[str, Table], path: Path) -> list[Path]:
    """One file, with keys such as `cf1/radio/position`. It loads without pickle."""
    named: dict[str, Any] = {f"{t}/{name}": c for t, table in tables.items() for name, c in table.items()}
    with replacing(path) as draft, draft.open("wb") as stream:
        np.savez_compressed(stream, version=EXPORT_VERSION, **named)
    return [path]


def write_csv(tables: dict[str, Table], folder: Path) -> list[Path]:
    """A file a table. Vectors become columns such as `position_x`."""
    paths: list[Path] = []
    for title, table in tables.items():
        stem = re.sub(r"[^\w-]", "-", title)[:100]
        while folder / f"{stem}.csv" in paths:
            stem += "_"
        paths.append(folder / f"{stem}.csv")
        columns = _scalar_columns(table)
        with replacing(paths[-1]) as draft, draft.open("w", newline="", encoding="utf-8") as stream:
            writer = csv.writer(stream)
            writer.writerow(map(_inert, columns))
            for first in range(0, len(next(iter(columns.values()))), _BLOCK):
                block = [_cells(column[first : first + _BLOCK]) for column in columns.values()]
                writer.writerows(zip(*block, strict=True))
    return paths


def _scalar_columns(table: Table) -> Table:
    columns = {}
    for name, column in table.items():
        if column.ndim == 1:
            columns[name] = column
            continue
        width = column.shape[1]
        suffixes = "xyzw"[:width] if width == 3 or name == "quaternion" else map(str, range(1, width + 1))
        columns |= {f"{name}_{suffix}": part for suffix, part in zip(suffixes, column.T, strict=True)}
    return columns


def _cells(column: NDArray[Any]) -> list[Any]:
    return list(map(_inert, column.tolist())) if column.dtype.kind == "U" else column.tolist()


def _inert(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
