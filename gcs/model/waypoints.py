"""Waypoint lists: rows of x, y, z or of t, x, y, z, or of the columns that a header names."""

import logging
import math
import re
from dataclasses import dataclass
from itertools import dropwhile, takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gcs.errors import Refused
from gcs.model.csv_rows import Row, is_number, looks_numeric, require_one_decimal_mark
from gcs.model.flip import Array
from gcs.model.text_file import quote
from gcs.model.trajectory import MAX_PIECE_SECONDS
from gcs.model.volume import MAX_SIDES

_MOST_CELLS = 16  # in a row without a header; one with more is a polynomial's piece
_NAMES = {"time": "t", "times": "t", "timestamp": "t", "seconds": "t", "psi": "yaw", "heading": "yaw"}
_LENGTHS = {"": 1.0, "m": 1.0, "cm": 0.01, "mm": 0.001}
_UNITS = {
    "t": dict.fromkeys(("", "s", "sec", "seconds"), 1.0) | dict.fromkeys(("ms", "msec"), 0.001),
    **dict.fromkeys("xyz", _LENGTHS),
    "yaw": dict.fromkeys(("", "rad", "radians"), 1.0) | dict.fromkeys(("deg", "degrees", "°"), math.pi / 180),
}


@dataclass(frozen=True, eq=False)
class Waypoints:
    points: Array  # (n, 4): x, y, z in m, and yaw in rad, which turns the shorter way
    times: Array | None = None  # s, rising
    has_yaw: bool = False  # else that column is 0


class _Column(NamedTuple):
    index_in_row: int
    unit: str = ""


def lists_waypoints(rows: list[Row]) -> bool:
    """Or else polynomial pieces."""
    return all(len(row.cells) <= _MOST_CELLS for row in rows if row.is_numeric) or bool(_find_header(rows))


def parse_waypoints(lines: list[Row]) -> Waypoints:
    """Raises Refused("file:line: cause")."""
    header = _find_header(lines)
    rows = [row for row in lines[lines.index(header) + 1 if header else 0 :] if not row.is_remark]
    if header:  # a row of units may follow it
        rows = list(dropwhile(lambda row: not any(map(looks_numeric, row.cells)), rows))
        if header.cells[0] == "#" and rows and len(header.cells) > len(rows[0].cells):  # as NumPy writes it
            header = header._replace(cells=header.cells[1:])
    while rows and not (header or _is_point(rows[0])):
        title = rows.pop(0)
        if rows and len(title.cells) == len(rows[0].cells) > 2 and _is_point(rows[0]):
            _require_title(title)
    if len(rows) < 2:
        raise Refused(
            f"{(rows or lines)[0].place}: a trajectory needs two or more waypoints, as rows of x,y,z or t,x,y,z, "
            "or polynomial pieces of 33 numbers; for one point, use goto"
        )
    columns = _named_columns(header, rows[0]) if header else _usual_columns(rows[0])
    width = header.indent + len(header.cells) if header else rows[0].indent + len(columns)
    rows = [_cells_in(row, columns, width) for row in rows]
    require_one_decimal_mark(rows)
    table = np.array([list(map(row.number, columns, row.cells)) for row in rows])
    values = {name: table[:, i] * _UNITS[name][columns[name].unit] for i, name in enumerate(columns)}
    _require_plausible(values, columns, rows)
    yaw = np.unwrap(values.get("yaw", np.zeros(len(rows))))
    return Waypoints(
        np.column_stack([*(values[axis] for axis in "xyz"), yaw]), values.get("t"), "yaw" in values
    )


def _name_and_unit(cell: str) -> tuple[str, str]:
    """As in "x", "pos_x", "X (mm)", "yaw_deg" and "Time [msec]"."""
    words = re.findall(r"[^\W_]+|°", cell.lower())
    name, *unit = (words[1:] if words[:1] in (["pos"], ["position"]) else words) or [""]
    return _NAMES.get(name, name), " ".join(word for word in unit if word != "in")


def _find_header(rows: list[Row]) -> Row | None:
    """The last row above the numbers that names x and y, and is no sentence about them."""
    titles = list(takewhile(lambda row: row.is_remark or not _is_point(row), rows))
    width = len(rows[len(titles)].cells) if len(titles) < len(rows) else 0
    for row in reversed(titles):
        names = [name for name, _ in map(_name_and_unit, row.cells) if name in _UNITS]
        fits = len(row.cells) == width or (2 * len(names) > len(row.cells) and width <= _MOST_CELLS)
        if fits and "y" in names and 0 < names.count("x") < 8:  # a polynomial has eight of each
            return row
    return None


def _is_point(row: Row) -> bool:
    return sum(map(looks_numeric, row.cells)) >= 2 and (row.is_numeric or len(row.cells) > 4)


def _require_title(row: Row) -> None:
    """Words above each column may give another order than the usual one."""
    if not any(" " in cell for cell in row.cells):
        raise Refused(
            f"{row.place}: the header {quote(','.join(row.cells))} does not name the columns x, y and z"
        )


def _named_columns(header: Row, first: Row) -> dict[str, _Column]:
    columns: dict[str, _Column] = {}
    numeric = {index for index, cell in enumerate(first.cells, first.indent) if looks_numeric(cell)}
    unused = []
    for index, cell in enumerate(header.cells, header.indent):
        name, unit = _name_and_unit(cell)
        if name in _UNITS and unit in _UNITS[name]:
            if name in columns:
                raise Refused(f"{header.place}: two columns give {name}")
            columns[name] = _Column(index, unit)
        elif index in numeric:
            unused.append((name, cell))
    for name, cell in unused:
        if name in _UNITS and name not in columns:
            units = ", ".join(filter(None, _UNITS[name]))
            raise Refused(f"{header.place}: the unit of {quote(cell)} is not one of {units}")
    if missing := [axis for axis in "xyz" if axis not in columns]:
        raise Refused(f"{header.place}: the header has no column {missing[0]}")
    if unused:
        names = ", ".join(quote(cell) for _, cell in unused)
        logging.getLogger(__name__).warning(
            "%s: only t, x, y, z and yaw are flown, not %s", header.place, names
        )
    return columns


def _usual_columns(first: Row) -> dict[str, _Column]:
    count = 1 + max(
        index
        for index, cell in enumerate(first.cells)
        if is_number(cell.partition(" #")[0].strip()) or index < 3
    )
    if count not in (3, 4):
        raise Refused(
            f"{first.place}: a waypoint needs x,y,z or t,x,y,z, not {count} values; name other columns in a "
            "header such as t,x,y,z,yaw_deg, and use semicolons between decimal commas"
        )
    return {name: _Column(index) for index, name in enumerate("txyz"[-count:], first.indent)}


def _cells_in(row: Row, columns: dict[str, _Column], width: int) -> Row:
    """Words to the right of them are remarks. Further numbers are not: the columns may have shifted."""
    cells = [""] * row.indent + row.cells
    if any(map(is_number, cells[width:])):
        raise Refused(
            f"{row.place}: more values than the {len(columns)} of {','.join(columns)}; "
            "name every column in a header, and use semicolons between decimal commas"
        )
    for name, column in columns.items():
        if not "".join(cells[column.index_in_row : column.index_in_row + 1]):
            raise Refused(f"{row.place}: {name} is missing; each row needs {','.join(columns)}")
    return Row(row.place, [cells[column.index_in_row].partition(" #")[0] for column in columns.values()])


def _require_plausible(values: dict[str, Array], columns: dict[str, _Column], rows: list[Row]) -> None:
    def refuse_first(name: str, wrong: NDArray[np.bool_], cause: str) -> None:
        if wrong.any():
            row = rows[wrong.argmax()]
            raise Refused(f"{row.place}: {name} = {row.cells[[*columns].index(name)]} {cause}")

    for axis, limit in zip("xyz", MAX_SIDES, strict=True):
        cause = f"is beyond {limit:g} m; give metres, or name the unit in a header, as in {axis}_mm"
        refuse_first(axis, np.abs(values[axis]) > limit, cause)
    if "t" in values:
        steps = np.diff(values["t"], prepend=values["t"][0] - 1)
        cause = (
            "is not 1 ms or more after the row before; a file holds one drone's path, "
            "and if that column is no time, add a header such as x,y,z,yaw"
        )
        refuse_first("t", steps < 0.00099, cause)
        cause = f"is over {MAX_PIECE_SECONDS:g} s after the row before; give seconds, or call the column t_ms"
        refuse_first("t", steps > MAX_PIECE_SECONDS, cause)
    if "yaw" in values and not columns["yaw"].unit:
        cause = "is over a turn in radians; call the column yaw_deg, or yaw_rad if that is meant"
        refuse_first("yaw", np.abs(values["yaw"]) > 6.3, cause)
