"""A file's cells as a rectangle, before it is known which rows are tests."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fdr_accessor._arrays.types import Bools, Ints
from fdr_accessor._command import limits
from fdr_accessor._command.request import LAST_ROW
from fdr_accessor._command.table import Cells, as_text, blank, sample_size


class Row(NamedTuple):
    """The cells of one row, as text."""

    line: int  # where it begins in the file
    cells: list[str]


@dataclass(frozen=True)
class Grid:
    """The rows that hold something. A cell that is empty or absent is ""."""

    cells: Cells  # by row and column
    lines: Ints  # where each row begins in the file
    widths: Ints  # how many cells each row has in the file, empty ones included
    follows_gap: Bools  # whether an empty row stands above each

    @classmethod
    def of(cls, rows: Iterable[tuple[int, list[str]]]) -> "Grid":
        """Collect rows that come with their lines. A list for each would be slow to keep."""
        flat: list[str] = []
        lines = []
        widths = []
        lengths = []
        for line, cells in rows:
            lines.append(line)
            widths.append(len(cells))
            while cells and not cells[-1]:  # a spreadsheet may pad each row to its last column
                cells.pop()
            lengths.append(len(cells))
            flat += cells
        return cls.from_flat(flat, np.array(lengths), np.array(widths), np.array(lines))

    @classmethod
    def from_flat(cls, flat: Sequence[str], lengths: Ints, widths: Ints, lines: Ints) -> "Grid":
        """Cut one list into rows of these lengths, and leave out the empty ones."""
        limits.check_columns(int(widths.max(initial=0)))
        rows = np.flatnonzero(lengths)
        width = int(lengths.max(initial=0))
        limits.check_rectangle(len(rows), width, len(flat))
        values = np.fromiter(flat, dtype=object, count=len(flat))
        if len(flat) == len(rows) * width:
            cells = values.reshape(len(rows), width)
        else:
            cells = np.full((len(rows), width), "", dtype=object)
            cells[np.arange(width) < lengths[rows, np.newaxis]] = values
        is_empty = empty_rows(cells)
        if is_empty.any():
            cells = cells[~is_empty]
            rows = rows[~is_empty]
        return cls(cells, lines[rows], widths[rows], follows_gap=np.diff(rows, prepend=-1) > 1)

    def __len__(self) -> int:
        return len(self.lines)

    def texts(self, row: int) -> list[str]:
        """Give a row as text, with as many cells as it has in the file."""
        width = int(self.widths[row])
        texts = [as_text(cell) for cell in self.cells[row, :width]]
        return texts + [""] * (width - len(texts))

    def column(self, place: int) -> Cells:
        if place < self.cells.shape[1]:
            return self.cells[:, place]
        return np.full(len(self), "", dtype=object)

    def take(self, rows: slice | Bools) -> "Grid":
        if not isinstance(rows, slice) and rows.all():  # spares a copy
            return self
        return Grid(self.cells[rows], self.lines[rows], self.widths[rows], self.follows_gap[rows])

    def top(self) -> list[Row]:
        """Give the first rows, with an empty one for each gap between them."""
        count = sample_size(self.cells.shape[1])
        rows = []
        for row, line in enumerate(self.lines[:count].tolist()):
            if self.follows_gap[row]:
                rows.append(Row(line - 1, []))
            rows.append(Row(line, self.texts(row)))
        return rows


def empty_rows(cells: Cells) -> Bools:
    """Mark the rows that hold nothing. The first column settles nearly all of them."""
    is_empty = np.ones(len(cells), dtype=bool)
    if cells.size:
        is_empty = blank(cells[:, 0])
    candidates = np.flatnonzero(is_empty)
    for place in range(1, cells.shape[1]):
        if not len(candidates):
            break
        is_blank = blank(cells[candidates, place])
        is_empty[candidates[~is_blank]] = False
        candidates = candidates[is_blank]
    return is_empty


def without_dropped(rows: list[Row], drop: tuple[range, ...]) -> list[Row]:
    return [row for row in rows if not any(row.line in span for span in drop)]


def dropped(lines: Ints, drop: tuple[range, ...], *, with_last: bool = False) -> Bools:
    """Mark the lines that --drop names by number, and if asked the one that it calls "last"."""
    is_dropped = np.zeros(len(lines), dtype=bool)
    for span in drop:
        is_dropped |= (lines >= span.start) & (lines < span.stop)
    if with_last and LAST_ROW in drop:
        is_dropped[-1:] = True
    return is_dropped
