"""Piecewise polynomials, from Crazyswarm's CSV files to the firmware's trajectory memory."""

import csv
import itertools
import math
import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval
from numpy.typing import ArrayLike, NDArray

from gcs.errors import Refused
from gcs.model.text_file import parse_number, quote, read_text
from gcs.model.volume import MAX_SIDES

MAX_PIECES = 31  # of 132 B, in 4096 B
MAX_PIECE_SECONDS = 600.0
MAX_LINES = 2000
AXES = ("x", "y", "z", "yaw")
COLUMNS = ("duration", *(f"{axis}^{power}" for axis in AXES for power in range(8)))
# Where pieces meet. These leave room for coefficients printed with six decimals.
MAX_GAP = 0.02  # m
MAX_SPEED_GAP = 0.1  # m/s
MAX_YAW_GAP = 0.1  # rad


class Piece(NamedTuple):
    seconds: float
    coefficients: tuple[tuple[float, ...], ...]  # x, y, z, yaw; eight rising powers of the piece's own time

    @classmethod
    def of(cls, seconds: float, coefficients: ArrayLike) -> Self:
        return cls(float(seconds), tuple(map(tuple, np.asarray(coefficients).tolist())))

    def at(self, times: ArrayLike, derivative: int = 0) -> NDArray[np.float64]:
        return np.asarray(polyval(np.asarray(times), polyder(np.array(self.coefficients).T, derivative))).T


@dataclass(frozen=True)
class PolyTrajectory:
    pieces: tuple[Piece, ...]

    @property
    def seconds(self) -> float:
        return math.fsum(piece.seconds for piece in self.pieces)

    def sample(self, times: ArrayLike) -> NDArray[np.float64]:
        """Rows of x, y, z in m and yaw in rad. Before the start and after the end it holds still."""
        clipped = np.clip(np.atleast_1d(np.asarray(times, dtype=np.float64)), 0, self.seconds)
        rows = np.full((len(clipped), 4), np.nan)
        start = 0.0
        for piece in self.pieces:
            begun = clipped >= start
            rows[begun] = piece.at(np.minimum(clipped[begun] - start, piece.seconds))
            start += piece.seconds
        return rows

    def pack(self) -> bytes:
        """The firmware's poly4d layout: for each piece, 32 coefficients and then the duration."""
        rows = [[*np.ravel(piece.coefficients), piece.seconds] for piece in self.pieces]
        return np.array(rows, dtype="<f4").tobytes()


@dataclass(frozen=True)
class TrajectoryRecord:
    """One trajectory that a drone was told to fly."""

    drone: str
    number: int  # among this drone's, from 1
    name: str  # of its file
    plan: PolyTrajectory  # in the world frame and in true seconds
    sent: float
    ended: float | None = None
    completed: bool = False

    def to_json(self) -> dict[str, Any]:
        rows = [[piece.seconds, *itertools.chain(*piece.coefficients)] for piece in self.plan.pieces]
        return {name: value for name, value in vars(self).items() if name != "plan"} | {"pieces": rows}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        plan = PolyTrajectory(tuple(Piece.of(row[0], np.reshape(row[1:], (4, 8))) for row in data["pieces"]))
        return cls(
            data["drone"], data["number"], data["name"], plan, data["sent"], data["ended"], data["completed"]
        )


class _Row(NamedTuple):
    place: str
    cells: list[str]


def load_trajectory(path: Path) -> PolyTrajectory:
    """Raises Refused("file:line: cause")."""
    lines = read_text(path).rstrip().split("\n")
    if len(lines) > MAX_LINES:
        raise Refused(f"{path}:{MAX_LINES + 1}: more than the limit of {MAX_LINES} lines")
    names, rows = _table([_split(line, f"{path}:{number}") for number, line in enumerate(lines, 1)])
    if not rows:
        raise Refused(f"{path}:1: no pieces; each needs a row of {len(COLUMNS)} numbers")
    # Where both marks are in use, the one in 1,050 or 1.050 may separate thousands.
    commas, points = ([row for row in rows if mark in "".join(row.cells)] for mark in ",.")
    if commas and points and all(len(row.cells) == len(COLUMNS) for row in rows):
        raise Refused(
            f"{min(commas, points, key=len)[0].place}: numbers have both commas and points; use one"
        )
    pieces = tuple(_piece(row, names) for row in rows)
    if len(pieces) > MAX_PIECES:
        raise Refused(f"{rows[MAX_PIECES].place}: {len(pieces)} pieces, but the copter holds {MAX_PIECES}")
    for row, (before, after) in zip(rows[1:], pairwise(pieces), strict=True):
        _check_joint(before, after, row.place)
    return PolyTrajectory(pieces)


def _split(line: str, place: str) -> _Row:
    line = line.strip()
    delimiter = next((mark for mark in ";\t," if mark in line), " ")
    try:
        cells = [
            cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
    except csv.Error as error:
        raise Refused(f"{place}: {error}") from None
    filled = [index for index, cell in enumerate(cells) if cell]
    return _Row(place, cells[filled[0] : filled[-1] + 1] if filled else [])


def _table(rows: list[_Row]) -> tuple[list[str], list[_Row]]:
    """The columns' names, and the rows of pieces without titles, comments and empty rows."""
    names = list(COLUMNS)
    for index, row in enumerate(rows):
        if _is_numeric(row) and len(row.cells) > 8:
            break
        header = [re.sub(r"^(yaw|x|y|z)[ ^_]*", r"\1^", cell.lower().lstrip("# ")) for cell in row.cells]
        if len(set(header) & set(COLUMNS)) > 8:
            names = ["duration" if re.match("dur|t", name) else name for name in header]
            if not any("^" in name for name in names[len(COLUMNS) :]):
                names = names[: len(COLUMNS)]
            if sorted(names) != sorted(COLUMNS):
                odd = [n for n in COLUMNS if names.count(n) != 1] + [n for n in names if n not in COLUMNS]
                raise Refused(
                    f"{row.place}: the column {quote(odd[0])} is missing, repeated or unknown; "
                    "the header needs duration, x^0 to x^7, and the same for y, z and yaw"
                )
            rows = rows[index + 1 :]
            break
    rows = [_without_remarks(row) for row in rows if row.cells and not _is_comment(row)]
    first = next((index for index, row in enumerate(rows) if _is_numeric(row)), len(rows))
    return names, rows[first:]


def _without_remarks(row: _Row) -> _Row:
    """Drops words to the right of a piece. Further numbers stay: the columns may have shifted."""
    extra = row.cells[len(COLUMNS) :]
    if any(re.fullmatch(r"[-+−.,eE]*[0-9][-+−.,eE0-9]*", cell) for cell in extra):
        return row
    return _Row(row.place, row.cells[: len(COLUMNS)])


def _is_comment(row: _Row) -> bool:
    """A spreadsheet's #REF! in place of a duration is not one."""
    first = row.cells[0]
    return first.startswith("#") and not (
        _is_numeric(row) and re.fullmatch(r"##+|#[A-Z][A-Z/0]+[!?]?", first)
    )


def _is_numeric(row: _Row) -> bool:
    """Mostly numbers: so a first piece with a slip in it is not skipped as a title."""
    return 2 * sum(bool(re.match(r"[-+−]?[.,]?[0-9]", cell)) for cell in row.cells) > len(row.cells)


def _piece(row: _Row, names: list[str]) -> Piece:
    if len(row.cells) != len(names):
        too_many = len(row.cells) > len(names)
        hint = "; remove other columns, and use semicolons between decimal commas" if too_many else ""
        raise Refused(f"{row.place}: a piece needs {len(names)} values, not {len(row.cells)}{hint}")
    values = {}
    for name, cell in zip(names, row.cells, strict=True):
        try:
            values[name] = parse_number(cell, comma_is_decimal=True)
        except ValueError as error:
            raise Refused(f"{row.place}: {name}: {error}") from None
        if abs(values[name]) > 1e30:
            raise Refused(f"{row.place}: {name}: {quote(cell)} is too large for the copter's arithmetic")
    seconds = values["duration"]
    if not 0.001 <= seconds <= MAX_PIECE_SECONDS:
        raise Refused(f"{row.place}: duration must be from 0.001 to {MAX_PIECE_SECONDS:g} s, not {seconds:g}")
    piece = Piece(seconds, tuple(tuple(values[f"{axis}^{power}"] for power in range(8)) for axis in AXES))
    reaches = np.abs(piece.at(np.linspace(0, seconds, 50))).max(axis=0)
    for axis, reach, limit in zip("xyz", reaches[:3], MAX_SIDES, strict=True):
        if reach > limit:
            raise Refused(
                f"{row.place}: {axis} reaches {reach:.4g}, beyond {limit:g}; "
                "it is in metres, not centimetres, and time in seconds"
            )
    return piece


def _check_joint(before: Piece, after: Piece, place: str) -> None:
    gap, speed_gap = (after.at(0.0, order) - before.at(before.seconds, order) for order in (0, 1))
    for what, size, limit, unit in (
        ("position", math.hypot(*gap[:3]), MAX_GAP, "m"),
        ("velocity", math.hypot(*speed_gap[:3]), MAX_SPEED_GAP, "m/s"),
        ("yaw", abs(math.remainder(gap[3], math.tau)), MAX_YAW_GAP, "rad"),
    ):
        if size > limit:
            raise Refused(
                f"{place}: {what} jumps by {size:.3g} {unit} from the piece before (limit {limit:g}); "
                "is a row missing, or are the numbers rounded?"
            )
