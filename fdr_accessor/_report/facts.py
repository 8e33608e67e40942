"""The figures behind one row's threshold."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdr_accessor._arrays.types import Bools, Floats
from fdr_accessor._calls import tables
from fdr_accessor._engine.state import start
from fdr_accessor._messages import collect_notices, show, show_some
from fdr_accessor._procedures.registry import METHODS
from fdr_accessor._report import calls, staging, standing
from fdr_accessor._report.result import Result
from fdr_accessor._table import output
from fdr_accessor._table.book_record import Figure
from fdr_accessor._table.earlier_results import MAIN, own_extras, text_labels

# Under this prefix a second run meets no column of the user's.
_PREFIX = "onlinefdr explain "


class Past(NamedTuple):
    """What a test's threshold drew on. Counts are its stream's, and NaN stands for unknown."""

    stage: float = np.nan
    stream_results: float = np.nan
    stream_rejections: float = np.nan
    usable_results: float = np.nan
    usable_rejections: float = np.nan
    wealth: float = np.nan
    level: float = np.nan


class Earlier(NamedTuple):
    """The results that came before a row's own, and the rejections among them."""

    results: int
    rejections: int


class Group(NamedTuple):
    """The table's tests that share a row's batch or time, the row itself included."""

    role: str
    rows: Bools


class Facts(NamedTuple):
    """One row of a result."""

    result: Result
    row: int
    past: Past

    @property
    def value(self) -> float:
        return float(self.result.table.values[self.row])

    @property
    def has_result(self) -> bool:
        return not np.isnan(self.value)

    @property
    def threshold(self) -> float:
        return float(self.result.threshold[self.row])

    @property
    def rejected(self) -> bool:
        return bool(self.result.rejected[self.row])

    def added(self, name: str) -> float:
        """Give the row's value in a further column that the method added; NaN without one."""
        return _at(self.result.added(name), self.row)

    def in_book(self, name: Figure) -> float:
        """Give one of a logbook's figures for the row; NaN without a book."""
        return _at(self.result.book_figure(name), self.row)

    def earlier(self) -> Earlier | None:
        """Count what came before this row's result, in its book or else in the table."""
        if "book" in self.result.record:
            if not self.has_result:
                return Earlier(int(self.past.stream_results), int(self.past.stream_rejections))
            rejections = int(self.in_book("n_rejected")) - self.rejected
            return Earlier(int(self.past.stage) - 1, rejections)

        try:
            stages = self.result.stages()
        except ValueError:  # the order came from an array
            return None
        rows = stages.of(staging.stream_numbers(self.result.table)[self.row])
        if self.has_result:
            position = int((rows == self.row).argmax())
            rows = rows[:position]
        return Earlier(len(rows), int(self.result.rejected[rows].sum()))

    def group(self) -> Group | None:
        """Find the tests of this row's batch or, without batches, of its time."""
        table = self.result.table
        keys = table.batch or table.times.get("time")
        if keys is None or keys.missing[self.row]:
            return None
        rows = (keys.values == keys.values[self.row]) & ~keys.missing
        rows &= _stream_of(self.result, self.row) & self.result.is_test
        return Group("batch" if table.batch else "time", rows)


def facts_of(result: Result, label: Hashable) -> Facts:
    """Gather the facts about the row with this index label."""
    row = _find_row(result, label)
    if "book" in result.record:
        return Facts(result, row, _past_from_book(result, row))
    return Facts(result, row, _past_from_second_run(result, row))


def _at(values: Floats | None, row: int) -> float:
    if values is None:
        return np.nan
    return float(values[row])


def _stream_of(result: Result, row: int) -> Bools:
    """Mark the rows of this row's stream."""
    streams = staging.stream_numbers(result.table)
    return streams == streams[row]


def _find_row(result: Result, label: Hashable) -> int:
    """Give the position of the one row that has this label."""
    frame = result.frame
    if not pd.api.types.is_hashable(label) or isinstance(label, slice):
        raise TypeError(f"explain takes the index label of one row, not {show(label)}.")
    try:
        # pandas answers with a position, a slice or a mask.
        found = frame.index.get_loc(label)
        rows = np.atleast_1d(np.arange(len(frame))[found])
    except (KeyError, TypeError, pd.errors.InvalidIndexError):
        rows = np.arange(0)

    if not len(rows):
        raise KeyError(f"No row has the index label {show(label)}. {_where_else(frame, label)}")
    if len(rows) > 1:
        example = f"reset_index().onlinefdr.explain({rows[0]})"
        if None in result.record["columns"].values():  # the method read the index: it must stay
            example = "set_index(np.arange(len(result)), append=True), whose labels are pairs"
        raise ValueError(
            f"{len(rows):,} rows have the index label {show(label)}. Give each a label of its "
            f"own, as in result.{example}."
        )
    return int(rows[0])


def _where_else(frame: pd.DataFrame, label: Hashable) -> str:
    """Help with a label that is not in the index."""
    if not len(frame):
        return "The table has no rows."
    if isinstance(label, str):
        for name, cells in frame.items():
            if cells.dtype.kind in "OU" and cells.isin([label]).any():
                return f"It is in column {show(name)}: call result.set_index({show(name)}) first."
    return f"The first labels are {show_some(frame.index[:5].tolist())}."


def _past_from_book(result: Result, row: int) -> Past:
    """Read the figures that the logbook recorded when it set the threshold."""

    def recorded(name: Figure) -> float:
        return _at(result.book_figure(name), row)

    def detail(name: Figure) -> float:
        """A book records these for every method, also where they mean nothing."""
        if name in METHODS[result.record["method"]].details:
            return recorded(name)
        return np.nan

    usable_rejections = recorded("usable_rejections")
    if standing.judges_batches(result.record) and not result.is_part:
        # Such a method uses all the earlier batches, and the book does not count their rejections.
        is_usable = _stream_of(result, row) & (result.book_figure("stage") <= recorded("s"))
        usable_rejections = int(result.rejected[is_usable].sum())
    return Past(
        stage=recorded("stage"),
        stream_results=recorded("stream_results"),
        stream_rejections=recorded("stream_rejections"),
        usable_results=detail("s"),
        usable_rejections=usable_rejections,
        wealth=detail("wealth"),
        level=detail("level"),
    )


def _past_from_second_run(result: Result, row: int) -> Past:
    """Work the figures out, or else take those that the table has as details."""
    details = _details(result)
    if not details:
        wealth = _at(result.added("wealth"), row)
        return Past(wealth=wealth, level=_at(result.added("level"), row))

    stream = _stream_of(result, row)
    stages = details["stage"][stream]
    rejected = result.rejected[stream]
    usable_results = _at(details.get("s"), row)
    return Past(
        stage=_at(details["stage"], row),
        stream_results=int(np.sum(~np.isnan(stages))),
        stream_rejections=int(rejected.sum()),
        usable_results=usable_results,
        usable_rejections=int(rejected[stages <= usable_results].sum()),
        wealth=_at(details.get("wealth"), row),
        level=_at(details.get("level"), row),
    )


def _details(result: Result) -> dict[str, Floats]:
    """Make the call again with details, if that gives the same results."""
    frame = result.frame
    prefix = result.prefix
    if result.is_from_book or result.is_part or calls.unkept(result.record):
        return {}
    added = [prefix + name for name in MAIN] + own_extras(frame, prefix)
    source = output.without(frame, added)
    with collect_notices():  # the call gave them already
        try:
            settings = calls.rebuild(frame, _PREFIX, result.record, details=True)
            again = tables.annotate(settings, start(settings), source)
        except (KeyError, ValueError):  # a column is gone, or these rows continue a stream
            return {}
    if not calls.agrees(frame, prefix, again, _PREFIX):
        return {}

    labels = text_labels(again)
    details = {}
    for name in settings.declared.details:
        cells = again.iloc[:, labels.index(_PREFIX + name)]
        details[name] = cells.to_numpy(np.float64, na_value=np.nan)
    return details
