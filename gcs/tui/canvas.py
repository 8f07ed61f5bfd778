"""Drawing with Braille characters, which have 2 × 4 dots each. Dots count from the bottom left."""

import itertools

from rich.text import Text

_BITS = ((0x40, 0x04, 0x02, 0x01), (0x80, 0x20, 0x10, 0x08))  # by column, from the bottom up


class Canvas:
    def __init__(self, columns: int, rows: int) -> None:
        self.columns, self.rows = columns, rows
        self.width, self.height = 2 * columns, 4 * rows
        self._cells: dict[tuple[int, int], tuple[int | str, str]] = {}

    def dot(self, x: float, y: float, style: str) -> None:
        column, row = round(x), round(y)
        cell = (column // 2, row // 4)
        bits, _ = self._cells.get(cell, (0, ""))
        if isinstance(bits, int):
            self._cells[cell] = (bits | _BITS[column % 2][row % 4], style)

    def line(self, start: tuple[float, float], end: tuple[float, float], style: str) -> None:
        (x, y), (dx, dy) = start, (end[0] - start[0], end[1] - start[1])
        steps = min(max(round(abs(dx)), round(abs(dy)), 1), self.width + self.height)
        for step in range(steps + 1):
            self.dot(x + dx * step / steps, y + dy * step / steps, style)

    def write(self, x: float, y: float, text: str, style: str, *, over_text: bool = True) -> None:
        """What would lie outside is moved to the edge. Without `over_text`, it is left out if text is in its way."""
        column = min(max(round(x) // 2, 0), max(self.columns - len(text), 0))
        row = min(max(round(y) // 4, 0), self.rows - 1)
        cells = {(column + offset, row): (character, style) for offset, character in enumerate(text)}
        if over_text or not any(isinstance(self._cells.get(cell, (0,))[0], str) for cell in cells):
            self._cells |= cells

    def lines(self) -> list[Text]:
        lines = []
        for row in reversed(range(self.rows)):
            cells = (self._cells.get((column, row), (" ", "")) for column in range(self.columns))
            line = Text()
            for style, run in itertools.groupby(cells, key=lambda cell: cell[1]):
                line.append("".join(c if isinstance(c, str) else chr(0x2800 + c) for c, _ in run), style)
            lines.append(line)
        return lines
