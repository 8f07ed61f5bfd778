"""The rows of a CSV file of numbers, as people and spreadsheets write them."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

from gcs.errors import Refused
from gcs.model.text_file import parse_number, read_text

MAX_LINES = 20_000


class Row(NamedTuple):
    place: str  # "file:line"
    cells: list[str]  # from the first that is filled to the last
    indent: int = 0  # empty cells before them

    @property
    def is_numeric(self) -> bool:
        """Mostly numbers: so a first row with a slip in it is not skipped as a title."""
        return 2 * sum(map(looks_numeric, self.cells)) > len(self.cells)

    @property
    def is_remark(self) -> bool:
        """Empty, or a comment. A spreadsheet's #REF! in place of a number is not one."""
        if not self.cells:
            return True
        failed_formula = self.is_numeric and re.fullmatch(r"##+|#[A-Z][A-Z/0]+[!?]?", self.cells[0])
        return self.cells[0].startswith(("#", "```")) and not failed_formula

    def number(self, name: str, cell: str) -> float:
        try:
            return parse_number(cell, comma_is_decimal=True)
        except ValueError as error:
            raise Refused(f"{self.place}: {name}: {error}") from None


def is_number(cell: str) -> bool:
    """And not a remark, such as "2nd try"."""
    return bool(re.fullmatch(r"[-+−.,eE]*[0-9][-+−.,eE0-9]*", cell))


def looks_numeric(cell: str) -> bool:
    """It begins as a number does."""
    return bool(re.match(r"[-+−]?[.,]?[0-9]", cell))


def read_rows(path: Path) -> list[Row]:
    """Raises Refused("file:line: cause")."""
    lines = read_text(path).rstrip().split("\n")
    if len(lines) > MAX_LINES:
        raise Refused(f"{path}:{MAX_LINES + 1}: more than the limit of {MAX_LINES} lines")
    return [_split(line, f"{path}:{number}") for number, line in enumerate(lines, 1)]


def require_one_decimal_mark(rows: list[Row]) -> None:
    """Where both marks are in use, the one in 1,050 or 1.050 may separate thousands."""
    commas, points = ([row for row in rows if mark in "".join(row.cells)] for mark in ",.")
    if commas and points:
        raise Refused(
            f"{min(commas, points, key=len)[0].place}: numbers have both commas and points; use one"
        )


def _split(line: str, place: str) -> Row:
    delimiter = next((mark for mark in ";\t," if mark in line.strip()), " ")
    line = line.strip(" " if delimiter == "\t" else None)
    try:
        cells = [
            cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
    except csv.Error as error:
        raise Refused(f"{place}: {error}") from None
    filled = [index for index, cell in enumerate(cells) if cell]
    return Row(place, cells[filled[0] : filled[-1] + 1], filled[0]) if filled else Row(place, [])
