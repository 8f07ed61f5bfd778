"""The dictionary beside an export: each column's unit, frame, meaning and codes, from `columns.yaml`."""

import functools
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml

from gcs.logs.export import DICTIONARY_STEM, Table, csv_names, csv_stems, write_csv_file
from gcs.logs.export_mat import mat_names

_HEAD = ("table", "column", "unit", "frame", "meaning", "codes")


class Entry(NamedTuple):
    unit: str
    frame: str
    meaning: str
    codes: str = ""


_UNKNOWN = Entry("unknown", "", "As it was recorded; this version of gcs does not know it")


@functools.cache
def _sections() -> dict[str, dict[str, Entry]]:
    text = resources.files("gcs.logs").joinpath("columns.yaml").read_text(encoding="utf-8")
    return {
        section: {name: Entry(*entry) for names, entry in entries.items() for name in names.split()}
        for section, entries in yaml.safe_load(text).items()
    }


def entry(section: str, column: str) -> Entry:
    """`section` is a table's title with `drone` for the drone's name, or `sd file`."""
    return _sections().get(section, {}).get(column) or _sections()["any"].get(column, _UNKNOWN)


def write_dictionary(tables: dict[str, Table], file_format: str, out: Path, *, of_sd_file: bool) -> Path:
    """For the export in the folder or file `out`. Tables and columns have the names that they have there."""
    stems = csv_stems(tables)
    places = mat_names(tables) if file_format == "mat" else {}
    rows = []
    for title, table in tables.items():
        _, of_drone, kind = title.rpartition("/")
        section = "sd file" if of_sd_file else f"drone/{kind}" if of_drone else kind
        for name, column in table.items():
            if file_format == "csv":
                names = [(f"{stems[title]}.csv", part) for part in csv_names(name, column)]
            elif file_format == "mat":
                struct, _, field = places[title][name].rpartition(".")
                names = [(struct, field)]
            else:
                names = [(title, name)]
            rows += [(*where, *entry(section, name)) for where in names]
    file = f"{DICTIONARY_STEM}.csv"
    path = out / file if file_format == "csv" else out.with_name(f"{out.name}.{file}")
    write_csv_file(dict(zip(_HEAD, np.array(rows).T, strict=True)), path)
    return path
