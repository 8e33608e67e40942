"""Discoveries period by period, beside the number that chance alone could give."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdr_accessor._arrays.types import Bools, Floats, Ints, Moments
from fdr_accessor._cells.batches import read_batches
from fdr_accessor._cells.column import Column
from fdr_accessor._core.per_test import PerRow
from fdr_accessor._report import staging, standing
from fdr_accessor._report.lookup import find_recorded, labels_of, levels_of
from fdr_accessor._report.result import Result
from fdr_accessor._table.output import stream_index
from fdr_accessor._table.read import read_streams
from fdr_accessor._table.roles import resolve

# Chance could explain a count that it reaches at least this often.
_OFTEN = 0.05

_HOW_TO_READ = (
    "{name} is the most discoveries to expect, on average, if none of a period's effects were "
    "real. Chance could explain a period if independent tests would give that many discoveries "
    "at least one time in 20. That is only a rule of thumb."
)
_LEFT_OUT = "{name} is left out, because this method's thresholds depend on the tests' own values."


@dataclass(frozen=True)
class Grouping:
    """A result's rows, grouped by stream and then by period."""

    numbers: Ints  # of each row's group
    index: pd.Index  # a label for each group

    def count(self, flags: Bools) -> Ints:
        """Count the flagged rows of each group."""
        return np.bincount(self.numbers[flags], minlength=len(self.index)).astype(np.int64)


class Periods(NamedTuple):
    """A row for each period, the periods' name, and how to read the table."""

    table: pd.DataFrame
    title: str
    note: str


def discoveries_by_period(result: Result, per: PerRow = None) -> Periods | None:
    """Count each period's tests and discoveries. By default a period is a batch, or a time."""
    columns = _own_periods(result) if per is None else named_columns(result.frame, per, "per")
    if not columns:
        return None

    grouping = group_rows(result, columns)
    discoveries = grouping.count(result.rejected)
    expected = by_chance(result, grouping)
    table = pd.DataFrame(
        {
            "tests": grouping.count(result.is_test),
            "discoveries": discoveries,
            "by_chance": expected,
            "chance_could_explain": chance_could_explain(discoveries, expected),
        },
        index=grouping.index,
    )
    names = ["time" if column.name is None else str(column.name) for column in columns]
    note = how_to_read(result, '"By chance"')
    return Periods(table[table["tests"] > 0], ", ".join(names), note)


def named_columns(frame: pd.DataFrame, given: PerRow, role: str) -> list[Column]:
    """Find the column that an argument names or holds, or the columns of a list of names."""
    if isinstance(given, list) and given:
        names_columns = all(isinstance(name, str) and name in frame for name in given)
        if names_columns or len(given) != len(frame):
            return [resolve(frame, name, role) for name in given]
    return [resolve(frame, given, role)]


def group_rows(result: Result, columns: list[Column]) -> Grouping:
    """Group the rows by stream and by these columns, in the order in which batches would run."""
    by_labels = labels_of(result.record, "by")
    columns = [column for column in columns if column.name not in by_labels]
    streams = staging.stream_numbers(result.table)
    if not columns:
        return Grouping(streams, result.streams())

    periods, period_keys = read_streams(columns)
    combined = streams * len(period_keys) + periods
    _, first_rows, numbers = np.unique(combined, return_index=True, return_inverse=True)

    # lexsort takes its most important key last.
    sort_keys = [streams[first_rows]]
    for column in columns:
        missing, places = _places(result, column)
        sort_keys += [missing[first_rows], places[first_rows]]
    order = np.lexsort(sort_keys[::-1])
    first_rows = first_rows[order]

    keys = [period_keys[period] for period in periods[first_rows]]
    index = stream_index(keys, [column.name for column in columns])
    if by_labels:
        index = _joined(result.streams()[streams[first_rows]], index)
    return Grouping(np.argsort(order)[numbers], index)


def by_chance(result: Result, grouping: Grouping) -> Floats:
    """Give the most rejections to expect in each group if none of its effects were real."""
    if not standing.plans_ahead(result.record):
        return np.full(len(grouping.index), np.nan)
    # A watched test can win at any look, so it counts from its first one. Counting only the
    # tests with a result would count the early winners, and leave out those that did not win.
    had_its_chance = ~np.isnan(result.table.values) | (result.progress() > 0)
    rows = had_its_chance & result.is_test
    levels = result.threshold[rows]
    if result.has_evalues:
        with np.errstate(divide="ignore"):
            levels = 1 / levels
    sums = np.bincount(grouping.numbers[rows], np.minimum(levels, 1), len(grouping.index))
    return sums.astype(np.float64)


def chance_could_explain(discoveries: Ints, expected: Floats) -> Bools:
    """Mark the counts that a Poisson variable with the expected mean often reaches."""
    from scipy.special import pdtrc

    at_least_as_many = pdtrc(np.maximum(discoveries - 1, 0), expected)
    return (discoveries > 0) & (at_least_as_many >= _OFTEN)


def how_to_read(result: Result, name: str) -> str:
    """Say what the column of this name means, or why it is empty."""
    if standing.plans_ahead(result.record):
        return _HOW_TO_READ.format(name=name)
    return _LEFT_OUT.format(name=name)


def _own_periods(result: Result) -> list[Column]:
    """Find the columns of the call's batches, or else of its times."""
    for role in ("batch", "time"):
        found = [find_recorded(result.frame, label) for label in labels_of(result.record, role)]
        columns = [column for column in found if column is not None]
        if columns and len(columns) == len(found):
            return columns
    return []


def _places(result: Result, column: Column) -> tuple[Bools, Moments]:
    """Tell which cells are missing, and give keys that sort the others."""
    for role, times in result.table.times.items():
        # Dates that were written as text sort as the method read them.
        if labels_of(result.record, role) == [column.name]:
            return times.missing, times.values
    batches = read_batches(column)
    return batches.missing, batches.values


def _joined(left: pd.Index, right: pd.Index) -> pd.MultiIndex:
    """Put the levels of two indexes side by side."""
    names: list[Hashable] = [*left.names, *right.names]
    return pd.MultiIndex.from_arrays([*levels_of(left), *levels_of(right)], names=names)
