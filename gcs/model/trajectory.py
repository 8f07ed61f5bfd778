"""Piecewise polynomials, from Crazyswarm's CSV files to the firmware's trajectory memory."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval
from numpy.typing import ArrayLike, NDArray

from gcs.errors import Refused
from gcs.model.csv_rows import MAX_LINES as MAX_LINES
from gcs.model.csv_rows import Row, is_number, read_rows, require_one_decimal_mark
from gcs.model.text_file import quote
from gcs.model.volume import MAX_SIDES

MEMORY_BYTES = 4096  # the copter's, for trajectories
MAX_PIECES = 31  # plain ones, of 132 B, in that memory
MAX_PIECE_SECONDS = 600.0
SLOW_CLOCK = 85 / 84  # true seconds in one of the firmware's planner
AXES = ("x", "y", "z", "yaw")
POWERS = np.arange(8)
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

    @classmethod
    def of(cls, durations: ArrayLike, coefficients: ArrayLike) -> Self:
        return cls(tuple(map(Piece.of, np.asarray(durations), np.asarray(coefficients))))

    @cached_property
    def durations(self) -> NDArray[np.float64]:
        return np.array([piece.seconds for piece in self.pieces])

    @cached_property
    def coefficients(self) -> NDArray[np.float64]:
        """By piece, axis and power."""
        return np.array([piece.coefficients for piece in self.pieces])

    @property
    def seconds(self) -> float:
        return math.fsum(self.durations)

    def sample(self, times: ArrayLike, derivative: int = 0) -> NDArray[np.float64]:
        """Rows of x, y, z in m and yaw in rad. A time before the start or after the end counts as that end."""
        clipped = np.clip(np.atleast_1d(np.asarray(times, dtype=np.float64)), 0, self.seconds)
        starts = np.cumsum(self.durations) - self.durations
        index = np.searchsorted(starts[1:], clipped, side="right")
        powers = polyder(self.coefficients[index].T, derivative)
        return np.asarray(polyval(clipped - starts[index], powers, tensor=False), np.float64).T

    def slowed(self, timescale: float) -> Self:
        return self.of(self.durations * timescale, self.coefficients / timescale**POWERS)

    def unwrapped(self) -> Self:
        """Without the whole turns by which the yaw may jump between pieces."""
        coefficients = self.coefficients.copy()
        ends = polyval(self.durations, coefficients[:, 3].T, tensor=False)
        turns = np.round((coefficients[1:, 3, 0] - ends[:-1]) / math.tau)
        coefficients[1:, 3, 0] -= math.tau * np.cumsum(turns)
        return self.of(self.durations, coefficients)

    def pack(self) -> bytes:
        """The firmware's poly4d layout: for each piece, 32 coefficients and then the duration."""
        return self.rows().astype("<f4").tobytes()

    def rows(self) -> NDArray[np.float64]:
        return np.column_stack([self.coefficients.reshape(-1, 32), self.durations])


def load_trajectory(path: Path) -> PolyTrajectory:
    """A polynomial file. Raises Refused("file:line: cause")."""
    return parse_pieces(read_rows(path))


def parse_pieces(lines: list[Row]) -> PolyTrajectory:
    names, rows = _table(lines)
    if not rows:
        raise Refused(f"{lines[0].place}: no pieces; each needs a row of {len(COLUMNS)} numbers")
    if all(len(row.cells) == len(COLUMNS) for row in rows):
        require_one_decimal_mark(rows)
    pieces = tuple(_piece(row, names) for row in rows)
    for row, (before, after) in zip(rows[1:], pairwise(pieces), strict=True):
        _check_joint(before, after, row.place)
    return PolyTrajectory(pieces)


def _table(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """The columns' names, and the rows of pieces without titles, comments and empty rows."""
    names = list(COLUMNS)
    for index, row in enumerate(rows):
        if row.is_numeric and len(row.cells) > 8:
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
    rows = [_without_remarks(row) for row in rows if not row.is_remark]
    first = next((index for index, row in enumerate(rows) if row.is_numeric), len(rows))
    return names, rows[first:]


def _without_remarks(row: Row) -> Row:
    """Drops words to the right of a piece. Further numbers stay: the columns may have shifted."""
    extra = row.cells[len(COLUMNS) :]
    if any(map(is_number, extra)):
        return row
    return Row(row.place, row.cells[: len(COLUMNS)])


def _piece(row: Row, names: list[str]) -> Piece:
    if len(row.cells) != len(names):
        too_many = len(row.cells) > len(names)
        hint = "; remove other columns, and use semicolons between decimal commas" if too_many else ""
        raise Refused(f"{row.place}: a piece needs {len(names)} values, not {len(row.cells)}{hint}")
    values = {}
    for name, cell in zip(names, row.cells, strict=True):
        values[name] = row.number(name, cell)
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
