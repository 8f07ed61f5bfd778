"""Runs and SD files as flat tables, and those as CSV or NPZ."""

import csv
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, get_args

import numpy as np
import orjson
from numpy.typing import NDArray

from gcs.collector import collector_paused
from gcs.logs import arrays
from gcs.logs.channels import Json
from gcs.logs.export_flips import flip_tables
from gcs.logs.run import Run, live_setpoints
from gcs.logs.sd.clock import true_events
from gcs.logs.sd.reader import SdLog
from gcs.logs.trajectories import FlownTrajectory, trajectories_of
from gcs.model.storage import replacing
from gcs.model.track import Source
from gcs.text import printable

Table = dict[str, NDArray[Any]]

EXPORT_VERSION = 1
DICTIONARY_STEM = "columns"
_BLOCK = 10_000  # rows turned into text at a time


@collector_paused()
def run_tables(run: Run) -> dict[str, Table]:
    """Each drone's tracks, flips and trajectories on the run's timeline, every other channel, and the metrics."""
    tables = {}
    run.check_sd_files()
    trajectories = trajectories_of(run)
    for drone in run.drones:
        for source in get_args(Source):
            if track := run.track(drone, source):
                tables[f"{drone}/{source}"] = arrays.columns(track)
        if parts := flip_tables(run, drone):
            tables[f"{drone}/flips"] = _joined(parts)
        if parts := [_trajectory_table(flown) for flown in trajectories if flown.drone == drone]:
            tables[f"{drone}/trajectories"] = _joined(parts)
        if setpoints := live_setpoints(run, drone):
            tables[f"{drone}/setpoints"] = _table(setpoints)
    for topic, messages in run.messages.items():
        kind = topic.rpartition("/")[2]
        if messages and kind not in ("truth", "flip", "trajectory"):
            tables[topic.lstrip("/")] = _table(
                list(map(_flat_pose, messages)) if kind == "pose" else messages
            )
    if flips := run.result.get("flips") or [flip for flip in map(run.measure, run.flips) if flip]:
        tables["flips"] = _table(list(map(_flat_flip, flips)))
    if metrics := run.result.get("trajectories") or [flown.metrics() for flown in trajectories]:
        tables["trajectories"] = _table(metrics)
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


def _trajectory_table(flown: FlownTrajectory) -> Table:
    return {
        "trajectory_number": np.full(len(flown.t), flown.number),
        "t": flown.t,
        "source": np.full(len(flown.t), flown.source),
        "e_r": flown.flown - flown.planned,
        "plan_position": flown.planned,
        "position": flown.flown,
    }


def _joined(parts: list[Table]) -> Table:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _flat_flip(metrics: Json) -> Json:
    return {name: value for name, value in metrics.items() if name != "gains"} | (metrics.get("gains") or {})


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
    paths = [folder / f"{stem}.csv" for stem in csv_stems(tables).values()]
    for table, path in zip(tables.values(), paths, strict=True):
        write_csv_file(table, path)
    return paths


def csv_stems(titles: Iterable[str]) -> dict[str, str]:
    """A different file name for each table, and never the dictionary's."""
    stems: dict[str, str] = {}
    for title in titles:
        stem = re.sub(r"[^\w-]", "-", title)[:100]
        while stem in (DICTIONARY_STEM, *stems.values()):
            stem += "_"
        stems[title] = stem
    return stems


def csv_names(name: str, column: NDArray[Any]) -> list[str]:
    """The heads under which a column is written: one for each part of a vector."""
    if column.ndim == 1:
        return [name]
    width = column.shape[1]
    spatial = width == 3 or (width == 4 and name.endswith("quaternion"))
    return [f"{name}_{suffix}" for suffix in ("xyzw"[:width] if spatial else map(str, range(1, width + 1)))]


def write_csv_file(table: Table, path: Path) -> None:
    columns = {
        head: part
        for name, column in table.items()
        for head, part in zip(csv_names(name, column), np.atleast_2d(column.T), strict=True)
    }
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream)
        writer.writerow(map(_inert, columns))
        for first in range(0, len(next(iter(columns.values()))), _BLOCK):
            block = [_cells(column[first : first + _BLOCK]) for column in columns.values()]
            writer.writerows(zip(*block, strict=True))


def _cells(column: NDArray[Any]) -> list[Any]:
    return list(map(_inert, column.tolist())) if column.dtype.kind == "U" else column.tolist()


def _inert(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
