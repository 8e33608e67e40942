"""One column of the user's table, and errors that point into it."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from fdr_accessor._arrays.types import Bools, Ints
from fdr_accessor._messages import either, name_row, show, show_some

_ROWS_SHOWN = 3


class Source(NamedTuple):
    """The frame that a column of values came from, for checks of the columns beside it."""

    frame: pd.DataFrame
    values: pd.Series  # of every row of the frame
    rows: Ints | None = None  # the positions of the column's cells, if it has only some

    def columns(self, most: int) -> list["Column"]:
        """List the frame's first columns, and the index levels that have a name or hold dates."""
        frame = self.frame
        labels = frame.columns.tolist()[:most]
        columns = [Column(label, frame.iloc[:, position]) for position, label in enumerate(labels)]
        for position, name in enumerate(frame.index.names):
            if name is not None or frame.index.dtype.kind == "M":
                columns.append(index_level(frame, position))
        return columns


@dataclass(frozen=True)
class Column:
    """Cells by position, under the table's own row labels."""

    name: Hashable
    cells: pd.Series
    origin: Literal["column", "index", "argument", "value"] = "column"
    suspicion: str = ""  # why this may be the wrong column, for the end of any error
    header_warning: str = ""  # the same as a warning, should its cells be readable after all
    parts: tuple["Column", ...] = ()  # of a batch made of several columns; `cells` are the first's
    source: Source | None = None  # only the column of p-values or e-values has it

    @property
    def title(self) -> str:
        """The words that begin a message about this column."""
        if self.parts:
            return f"The batch of {show_some([part.name for part in self.parts])}"
        if self.origin in ("argument", "value"):
            return f"Argument {self.name}"
        if self.origin == "column":
            return f"Column {show(self.name)}"
        if self.name is None:
            return "The index"
        return f"Index level {show(self.name)}"

    def take(self, rows: Ints) -> "Column":
        """Give the cells at these positions. They keep their row labels."""
        parts = tuple(part.take(rows) for part in self.parts)
        source = self.source
        if source is not None:
            source = source._replace(rows=rows if source.rows is None else source.rows[rows])
        return replace(self, cells=self.cells.iloc[rows], parts=parts, source=source)

    def point_at(self, rows: Bools | Ints) -> str:
        """Name the first few rows, given as a mask or as positions, with their values."""
        if self.origin == "value":
            return show(self.cells.iloc[0])
        positions = np.flatnonzero(rows) if rows.dtype == bool else np.sort(rows).astype(np.int64)
        first = self.take(positions[:_ROWS_SHOWN])
        cells: list[object] = list(first.cells)
        if self.parts:
            cells = list(zip(*(part.cells for part in first.parts), strict=True))
        shown = [
            f"{name_row(label)}: {_show_cell(cell)}"
            for label, cell in zip(first.cells.index, cells, strict=True)
        ]
        if len(positions) > _ROWS_SHOWN:
            shown.append(f"and {len(positions) - _ROWS_SHOWN:,} more")
        return ", ".join(shown)

    def refuse(self, rows: Bools | Ints, problem: str, advice: str) -> NoReturn:
        """Raise "Column 'p' <problem> (<rows>). <advice>"."""
        message = f"{self.title} {problem} ({self.point_at(rows)}). {advice} {self.suspicion}"
        raise ValueError(message.rstrip())


def index_level(frame: pd.DataFrame, position: int) -> Column:
    """Give a level of a frame's index as a column."""
    index = frame.index
    values = index
    if isinstance(index, pd.MultiIndex):
        # Levels may have integer names, which get_level_values would prefer to positions.
        values = index.set_names([None] * index.nlevels).get_level_values(position)
    cells = pd.Series(values, index=index, dtype=values.dtype, copy=False)
    return Column(index.names[position], cells, "index")


def _show_cell(cell: object) -> str:
    """Quote a cell. In a file an empty one is not called nan or None."""
    is_nan = isinstance(cell, float | np.floating) and np.isnan(cell)
    if is_nan or cell is None or cell is pd.NaT or cell is pd.NA:
        return either(python=show(cell), shell="no value")
    return show(cell)
