"""A table's known results in the order of their stages, stream by stream."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.types import Bools, Floats, Ints
from fdr_accessor._core.per_test import PerRow
from fdr_accessor._engine.timeline import Lineup, line_up, stage_order
from fdr_accessor._procedures.registry import METHODS
from fdr_accessor._table.output import stream_index
from fdr_accessor._table.read import Table


class Stages(NamedTuple):
    """Stream k's results stand in rows `rows[bounds[k]:bounds[k + 1]]` of the table."""

    rows: Ints
    bounds: Ints

    def of(self, k: int) -> Ints:
        """Give the rows of stream k."""
        return self.rows[self.bounds[k] : self.bounds[k + 1]]

    def last(self, values: Floats) -> Floats:
        """Give each stream's value at its last stage; NaN if it has none."""
        has_stages = np.diff(self.bounds) > 0
        last_rows = self.rows[self.bounds[1:][has_stages] - 1]
        found = np.full(len(has_stages), np.nan)
        found[has_stages] = values[last_rows]
        return found


def for_reading(values: str, options: dict[str, PerRow]) -> Settings:
    """Give settings that only read a table of p-values or e-values, and accept empty cells."""
    # Any method that takes this kind of value will do, since it is never run.
    method = next(name for name, declared in METHODS.items() if declared.values == values)
    return Settings(method, {**options, "infer": False, "missing": "skip"})


def n_streams(table: Table) -> int:
    """Count the streams. A table without `by` is one stream."""
    if table.streams is None:
        return 1
    return len(table.keys)


def stream_numbers(table: Table) -> Ints:
    """Give the number of each row's stream."""
    if table.streams is None:
        return np.zeros(len(table.values), dtype=np.int64)
    return table.streams


def lineup_of(table: Table) -> Lineup:
    """Sort the table's tests by stream."""
    return line_up(table, table.streams, n_streams(table))


def stages_of(table: Table) -> Stages:
    """Put the tests that have a result in the order that the table's metadata gives."""
    lineup = lineup_of(table)
    rows = stage_order(table, lineup)
    known = np.flatnonzero(~np.isnan(table.values[rows]))
    return Stages(rows[known], np.searchsorted(known, lineup.bounds))


def by_number(table: Table, stage_numbers: Floats) -> Stages:
    """Put the tests that have a result in the order of these numbers."""
    rows = np.flatnonzero(~np.isnan(table.values) & ~np.isnan(stage_numbers))
    streams = stream_numbers(table)[rows]
    order = np.lexsort((stage_numbers[rows], streams))
    bounds = np.searchsorted(streams[order], np.arange(n_streams(table) + 1))
    return Stages(rows[order], bounds)


def count(table: Table, flags: Bools) -> Ints:
    """Count the flagged rows of each stream."""
    if table.streams is None:
        return np.array([np.count_nonzero(flags)], dtype=np.int64)
    return np.bincount(table.streams[flags], minlength=len(table.keys)).astype(np.int64)


def index_of(table: Table, names: Sequence[Hashable] | None = None) -> pd.Index:
    """Label the rows of a report that has one for each stream."""
    if table.streams is None:
        return pd.RangeIndex(1)
    if not names:
        names = [None if column.origin == "argument" else column.name for column in table.by]
    return stream_index(table.keys, names)
