"""A table as a book sees it: each row's id, stream and cells. Rows are counted by position."""

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fdr_accessor._arguments.form import ROLES, TIMES
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.types import Bools, Ints, Labels, Moments
from fdr_accessor._cells import labels
from fdr_accessor._cells.column import Column
from fdr_accessor._cells.plain import is_missing
from fdr_accessor._logbook import batches
from fdr_accessor._logbook.cells import Cell, check_id, from_cell, parts_of, to_cell, to_cells
from fdr_accessor._logbook.entries import Entries
from fdr_accessor._logbook.header import BookHeader
from fdr_accessor._logbook.journal import CallRows
from fdr_accessor._logbook.lookalikes import is_word
from fdr_accessor._messages import argument
from fdr_accessor._table.names import matching
from fdr_accessor._table.read import Table, read_table
from fdr_accessor._table.roles import resolve

_INTEGER = re.compile(r"0|-?[1-9]\d{0,600}", re.ASCII)


@dataclass
class Rows:
    """A parsed table, with each row's id and its metadata as the book stores them."""

    table: Table
    ids: list[Hashable]
    id_cells: list[Cell]  # None for a row that is wholly empty
    cells: dict[str, Labels]  # by role, as they are recorded; None where they are missing
    names: dict[str, list[Hashable]]  # of the columns that were read, by role

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def has_id(self) -> Bools:
        return np.array([cell is not None for cell in self.id_cells], dtype=bool)

    @property
    def keys(self) -> list[Hashable]:
        """The distinct values of `by`."""
        return self.table.keys or [None]

    @property
    def streams(self) -> Ints:
        """Each row's place in `keys`."""
        if self.table.streams is None:
            return np.zeros(len(self), np.int64)
        return self.table.streams

    def keys_of(self, rows: Ints) -> list[Hashable]:
        keys = self.keys
        return [keys[place] for place in self.streams[rows].tolist()]

    def take(self, rows: Ints) -> "Rows":
        places = rows.tolist()
        return Rows(
            table=self.table.take(rows),
            ids=[self.ids[row] for row in places],
            id_cells=[self.id_cells[row] for row in places],
            cells={role: cells[rows] for role, cells in self.cells.items()},
            names=self.names,
        )

    def ends_of(self, rows: Ints) -> Moments | None:
        """Give the moments at which these rows' tests ended, where the metadata has those."""
        table = self.table
        if table.form.axis == TIMES:
            return table.times.get("end", table.times["time"]).values[rows]
        if "end" in table.counts:
            return table.counts["end"][rows]
        return None

    def for_log(self, rows: Ints) -> CallRows:
        values = self.table.values[rows]
        keys = labels.as_array([to_cell(key) for key in self.keys])
        return {
            "id": [self.id_cells[row] for row in rows.tolist()],
            "by": keys[self.streams[rows]].tolist(),
            "value": to_cells(values, np.isnan(values)).tolist(),
            **{role: cells[rows].tolist() for role, cells in self.cells.items()},
        }


def read_rows(entries: Entries, frame: pd.DataFrame) -> Rows:
    """Parse a user's table, which holds no earlier results."""
    header = entries.header
    id_columns = [resolve(frame, name, "id") for name in header.id]
    ids, id_cells = read_ids(entries, frame, id_columns)
    orders = header.reading.orders if header.reading else {}
    settings = _settings_for(header, frame).changed(missing="pending")
    table = read_table(frame, settings, orders, "part", settled=entries.fetch(id_cells))

    value_role = header.settings.value_role
    values = table.columns[value_role]
    if any(values.name == column.name for column in id_columns):
        raise ValueError(
            f"{values.title} holds the ids, so it cannot also hold the {value_role}-values. Add a "
            "column of those, which may be empty."
        )
    if not header.is_watched:
        _refuse_repeats(id_columns[0], id_cells)
    table.keys = respell_keys(entries, table.keys)
    return Rows(table, ids, id_cells, cells_of(header, table), _names_by_role(id_columns, table))


def read_ids(
    entries: Entries, frame: pd.DataFrame, columns: list[Column]
) -> tuple[list[Hashable], list[Cell]]:
    """Give each row's id, and its cell."""
    has_id = _check_missing_ids(frame, columns).tolist()
    by_column: list[list[Hashable]] = [column.cells.astype(object).tolist() for column in columns]
    ids = by_column[0]
    if len(columns) > 1:
        ids = list(zip(*by_column, strict=True))
    first = entries.store.first_test()
    if first is not None:
        ids = _respell(ids, from_cell(first.id), lambda cells: {*entries.store.find_tests(cells)})

    def as_cell(id: Hashable) -> Cell:
        return to_cell(id if type(id) is str else check_id(id, len(columns)))

    return ids, [as_cell(id) if is_row else None for id, is_row in zip(ids, has_id, strict=True)]


def respell_keys(entries: Entries, keys: Sequence[Hashable]) -> list[Hashable]:
    """Check a table's values of `by`, and spell them as the book does."""
    store = entries.store
    checked = [labels.check(key, "by") for key in keys]
    if not checked or not store.count_streams():
        return checked
    first = from_cell(store.key_of(1))
    return _respell(checked, first, lambda cells: {*store.stream_numbers(cells)})


def cells_of(header: BookHeader, table: Table) -> dict[str, Labels]:
    """Give each row's metadata and settings as cells. The batches take the book's kind."""
    cells = {role: to_cells(read.values, read.missing) for role, read in table.times.items()}
    for role, counts in table.counts.items():
        cells[role] = to_cells(counts, is_missing(table.columns[role].cells))
    for role, numbers in table.per_test.items():
        cells[role] = to_cells(numbers, np.isnan(numbers))
    if table.batch is not None:
        table.batch = batches.match_kind(header, table.batch, table.columns["batch"])
        cells["batch"] = batches.cells_of(table.batch)
    if "end" in cells and table.running is not None:
        cells["end"][table.running] = None
    return {
        role: own
        for role, own in cells.items()
        if role in table.columns and table.columns[role].origin != "argument"
    }


def _settings_for(header: BookHeader, frame: pd.DataFrame) -> Settings:
    """Give settings that read the first table's columns, whatever this one has gained."""
    settings = header.settings
    if header.reading is None:
        return settings
    found = {
        role: names[0]
        for role, names in header.columns.items()
        if role in (settings.value_role, *ROLES) and matching(frame, names[0])
    }
    if settings.options[settings.value_role] is None and settings.value_role in found:
        settings = settings.reading(found[settings.value_role])
    roles = header.reading.form.roles
    if settings.named or not settings.infer or not roles <= found.keys():
        return settings
    if not roles:
        return settings.without_inference()
    named = {role: found[role] for role in roles}
    return Settings(settings.method, {**settings.options, **named, "infer": False})


def _respell(
    given: list[Hashable], recorded: Hashable, find: Callable[[list[Cell]], set[Cell]]
) -> list[Hashable]:
    """Read "7" as 7 where the book began with integers, and a label such as "2b" has made text.

    No way of reading that column would give both. `recorded` is any one label of the book's, and
    `find` tells which cells it has, since text that is recorded stays text.
    """
    example = parts_of(recorded)
    places = [place for place, part in enumerate(example) if type(part) is int]
    if not places or set(map(type, given)) <= {int}:
        return given
    split = [parts_of(label) for label in given]
    if any(len(parts) != len(example) for parts in split):
        return given
    mixed = [place for place in places if any(is_word(parts[place]) for parts in split)]
    if not mixed:
        return given

    known = find([to_cell(label) for label in given])
    respelled = []
    for label, parts in zip(given, split, strict=True):
        read = list(parts)
        for place in mixed:
            part = parts[place]
            if isinstance(part, str) and _INTEGER.fullmatch(part) and to_cell(label) not in known:
                read[place] = int(part)
        respelled.append(tuple(read) if isinstance(label, tuple) else read[0])
    return respelled


def _check_missing_ids(frame: pd.DataFrame, columns: list[Column]) -> Bools:
    """Refuse a missing id. Mark the rows that are not wholly empty."""
    missing = [is_missing(column.cells) for column in columns]
    blank = np.logical_and.reduce(missing)
    if blank.any():
        for _, cells in frame.items():
            blank[blank] = is_missing(cells.iloc[np.flatnonzero(blank)])
    for column, absent in zip(columns, missing, strict=True):
        if (absent & ~blank).any():
            advice = "Give each test an id, or drop the row."
            column.refuse(absent & ~blank, "has missing ids", advice)
    return ~blank


def _refuse_repeats(column: Column, id_cells: list[Cell]) -> None:
    present = [cell for cell in id_cells if cell is not None]
    if len(set(present)) == len(present):
        return
    cells = pd.Series(id_cells, dtype=object)
    column.refuse(
        (cells.duplicated(keep=False) & cells.notna()).to_numpy(),
        "has repeated ids",
        f"Each test needs an id of its own, over all streams, and {argument('id')} may name "
        f"several columns. For a row at each look at a running test, make a book with "
        f"{argument('look')}.",
    )


def _names_by_role(id_columns: list[Column], table: Table) -> dict[str, list[Hashable]]:
    by_role = {"id": id_columns, "by": table.by}
    for role, column in table.columns.items():
        by_role[role] = list(column.parts or [column])
    return {
        role: [role if each.name is None else labels.check(each.name, role) for each in columns]
        for role, columns in by_role.items()
        if all(each.origin != "argument" for each in columns)
    }
