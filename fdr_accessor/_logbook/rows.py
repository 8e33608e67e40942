"""A table as a book sees it: each row's id, stream and cells. Rows are counted by position."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from fdr_accessor._arguments.form import TIMES
from fdr_accessor._arrays.types import Array, Bools, Ints, Labels, Moments
from fdr_accessor._cells import labels
from fdr_accessor._cells.column import Column
from fdr_accessor._cells.plain import is_missing
from fdr_accessor._logbook import ids as names
from fdr_accessor._logbook.ids import Cell
from fdr_accessor._logbook.state_rows import Header
from fdr_accessor._table import output
from fdr_accessor._table.read import KIND_NAMES, Table, read_table
from fdr_accessor._table.roles import resolve


class Rows:
    def __init__(self, header: Header, frame: pd.DataFrame) -> None:
        settings, reading = header.settings, header.reading
        self.frame, self.earlier = frame, output.earlier_outputs(frame, settings)
        self._source = source = output.without(frame, self.earlier)
        self.id_columns = [resolve(source, name, "id") for name in header.id]
        self.is_row = _check_ids(source, self.id_columns)
        self.table = table = read_table(source, settings, reading.orders if reading else {})
        value = table.columns[settings.value_role]
        if any(value.name == column.name for column in self.id_columns):
            raise ValueError(
                f"{value.title} holds the ids, so it cannot also hold the {settings.value_role}-"
                "values. Add a column of those, which may be empty."
            )
        if reading:
            _check_batch_kind(table, reading.kinds.get("batch"))
        self.cells = _cells_of(table)
        parts: list[list[Hashable]] = [c.cells.astype(object).tolist() for c in self.id_columns]
        self.ids = parts[0] if len(parts) == 1 else list(zip(*parts, strict=True))
        self.stored = self._store_ids()
        self.keys = [labels.check(key, "by") for key in table.keys] or [None]
        # Each row's place in `keys`.
        self.codes = np.zeros(len(frame), np.int64) if table.streams is None else table.streams

    def _store_ids(self) -> list[Cell]:
        width = len(self.id_columns)
        stored = [
            names.store(id if type(id) is str else names.check_id(id, width)) if is_row else None
            for id, is_row in zip(self.ids, self.is_row.tolist(), strict=True)
        ]
        if len(set(stored) - {None}) < self.is_row.sum():
            self.id_columns[0].refuse(
                pd.Series(stored, dtype=object).duplicated(keep=False).to_numpy() & self.is_row,
                "has repeated ids",
                "Each test needs an id of its own, over all streams; id= also takes a list of "
                "columns.",
            )
        return stored

    def take(self, rows: Ints) -> tuple[pd.DataFrame, pd.Series]:
        """Give some rows, which will be read as they are in the whole table, and their ids."""
        some, batch = self._source.iloc[rows], self.table.columns.get("batch")
        if self.table.batch and self.table.batch.kind == "label":
            assert batch is not None
            for part in batch.parts or (batch,):
                if part.origin == "column" and part.cells.dtype == object:
                    # Alone, the numbers among mixed labels would be batches of another kind.
                    some = some.copy(deep=False)
                    some[part.name] = pd.Categorical(cells := some[part.name], _distinct(cells))
        ids = labels.as_array([self.ids[row] for row in rows.tolist()])
        return some, pd.Series(ids, some.index, object)

    def end_of(self, row: int) -> Moments | None:
        """Give the moment at which a row's test ended, where its metadata has one."""
        if self.table.form.axis == TIMES:
            return self.table.times.get("end", self.table.times["time"]).values[[row]]
        return self.table.counts["end"][[row]] if "end" in self.table.counts else None


def _distinct(cells: pd.Series) -> pd.Index:
    return pd.Index(cells.dropna().unique(), dtype=object, tupleize_cols=False)


def _check_ids(frame: pd.DataFrame, columns: list[Column]) -> Bools:
    """Refuse a missing id. Mark the rows that are not wholly empty."""
    blank = np.logical_and.reduce([is_missing(column.cells) for column in columns])
    for _, cells in frame.items() if blank.any() else ():
        blank[blank] = is_missing(cells.iloc[np.flatnonzero(blank)])
    for column in columns:
        if (absent := is_missing(column.cells) & ~blank).any():
            column.refuse(absent, "has missing ids", "Give each test an id, or drop the row.")
    return ~blank


def _check_batch_kind(table: Table, kind: str | None) -> None:
    batch = table.batch
    if batch and kind and kind != batch.kind and not batch.missing.all():
        table.columns["batch"].refuse(
            ~batch.missing,
            f"holds {KIND_NAMES[batch.kind]}, but the book's batches are {KIND_NAMES[kind]}",
            "Read the column the same way every time, as with dtype= in pd.read_csv.",
        )


def _cells_of(table: Table) -> dict[str, Labels]:
    """Give each row's metadata and settings as they are recorded; None where they are missing."""
    found = {role: (read.values, read.missing) for role, read in table.times.items()}
    found |= {
        role: (read, is_missing(table.columns[role].cells)) for role, read in table.counts.items()
    }
    found |= {role: (read, np.isnan(read)) for role, read in table.per_test.items()}
    if batch := table.batch:
        given = [] if batch.labels is None else batch.labels.tolist()
        stored = labels.as_array([names.store(labels.check(label, "batch")) for label in given])
        found["batch"] = stored[batch.values] if given else batch.values, batch.missing
    if "end" in found and table.running is not None:
        found["end"] = found["end"][0], table.running
    return {
        role: _as_cells(values, missing)
        for role, (values, missing) in found.items()
        if role in table.columns and table.columns[role].origin != "argument"
    }


def _as_cells(values: Array, missing: Bools) -> Labels:
    cells = values.astype(object)
    if values.dtype == object:  # some integers may be too large for SQLite
        cells = labels.as_array([names.store(v) if type(v) is int else v for v in values])
    cells[missing] = None
    return cells
