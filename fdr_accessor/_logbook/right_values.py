"""The table that `correct` is given. It may have any of the book's columns, with any cell empty."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdr_accessor._arrays.types import Labels
from fdr_accessor._cells import labels
from fdr_accessor._cells.batches import read_batches
from fdr_accessor._cells.column import Column
from fdr_accessor._cells.numbers import read_numbers
from fdr_accessor._cells.plain import is_missing
from fdr_accessor._cells.times import read_durations, read_times
from fdr_accessor._diagnostics import books
from fdr_accessor._logbook import batches, looks
from fdr_accessor._logbook.cells import Cell, to_cell, to_cells
from fdr_accessor._logbook.entries import Entries
from fdr_accessor._logbook.header import BookHeader
from fdr_accessor._logbook.rows import read_ids, respell_keys
from fdr_accessor._messages import show_some
from fdr_accessor._table import foreign, output
from fdr_accessor._table.names import find_column, matching, recognise
from fdr_accessor._table.read import KIND_NAMES, read_streams, read_values


class RightValues(NamedTuple):
    id_column: Column  # the first, by which errors point at rows
    ids: list[Hashable]
    id_cells: list[Cell]
    cells: dict[str, Labels]  # by the fields of a logged call; None where a cell is empty


def read_right_values(entries: Entries, table: object) -> RightValues:
    header = entries.header
    frame = _as_pandas(header, table)
    frame = output.without(frame, output.earlier_outputs(frame, header.settings))
    id_columns = [find_column(frame, name, "id") for name in header.id]
    ids, id_cells = read_ids(entries, frame, id_columns)

    cells: dict[str, Labels] = {}
    named = {
        role: names for role, names in header.named_columns().items() if role != "id" and names
    }
    for role, names in named.items():
        columns = _find_columns(header, frame, role, names)
        if columns:
            field = "value" if role == header.settings.value_role else role
            cells[field] = _read_cells(entries, role, columns)
    if header.is_watched:
        cells |= looks.read_effects(frame)
        if "look" not in cells and cells.keys() & {"value", *looks.LOOK_FIELDS}:
            find_column(frame, header.look, "look")  # raises, since a value belongs to one look
    if not cells:
        wanted = show_some([name for names in named.values() for name in names])
        raise ValueError(f"The table has none of the columns that the book records: {wanted}.")
    return RightValues(id_columns[0], ids, id_cells, cells)


def _as_pandas(header: BookHeader, table: object) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return table
    wrapped = foreign.wrap(table, "")
    if wrapped is None:
        raise TypeError(f"correct takes a DataFrame with ids, not a {type(table).__name__}.")
    return foreign.for_testing(wrapped, header.settings, False)


def _find_columns(
    header: BookHeader, frame: pd.DataFrame, role: str, names: list[Hashable]
) -> list[Column]:
    """Find a role's columns under the book's names, or else as `sync` would recognise them."""
    if any(matching(frame, name) for name in names):
        return [find_column(frame, name, role) for name in names]
    if role in ("by", "look") or header.settings.options.get(role) is not None:
        return []
    found = recognise(frame).get(role, [])
    return found if len(found) == 1 else []


def _read_cells(entries: Entries, role: str, columns: list[Column]) -> Labels:
    header = entries.header
    column = columns[0]
    if role == "by":
        streams, keys = read_streams(columns)
        cells = labels.as_array([to_cell(key) for key in respell_keys(entries, keys)])[streams]
        cells[np.logical_or.reduce([is_missing(each.cells) for each in columns])] = None
        return cells
    if role == "batch":
        if len(columns) > 1:
            column = Column(column.name, column.cells, parts=tuple(columns))
        batch = batches.match_kind(header, read_batches(column), column)
        batches.note_categories(header, batch)
        return batches.cells_of(batch)
    if header.kind_of(role) is not None:
        return _read_moments(header, role, column)

    if role != header.settings.value_role:
        numbers = read_numbers(column)
    elif header.is_watched:
        numbers = books.check_rounded_looks(column.title, read_values(column, header.settings))
    else:
        numbers = read_values(column, header.settings)
    return to_cells(numbers, np.isnan(numbers))


def _read_moments(header: BookHeader, role: str, column: Column) -> Labels:
    assert header.reading is not None
    order = header.reading.orders.get(role) or looks.date_order(header)
    times = read_durations(column) or read_times(column, order)
    kind = header.kind_of(role)
    assert kind is not None
    if times.kind not in ("empty", kind):
        problem = f"holds {KIND_NAMES[times.kind]}, but the book has {KIND_NAMES[kind]} there"
        column.refuse(~times.missing, problem, "Convert it to match.")
    return to_cells(times.values, times.missing)
