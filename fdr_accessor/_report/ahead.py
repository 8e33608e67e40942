"""The thresholds that would come after a table, which may be a method's result."""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.types import Floats
from fdr_accessor._calls import lookahead, tables
from fdr_accessor._core.per_test import PerRow
from fdr_accessor._diagnostics import audits
from fdr_accessor._engine.state import State, start
from fdr_accessor._messages import collect_notices
from fdr_accessor._report import calls, watched_books
from fdr_accessor._report.lookup import find_record, live_prefixes
from fdr_accessor._report.origin import (
    ThresholdOrigin,
    numbers_in,
)
from fdr_accessor._table.book_record import STATUSES, BookRecord, figure
from fdr_accessor._table.earlier_results import MAIN, text_labels
from fdr_accessor._table.record import ARRAY, Record, arguments, is_from_book, records
from fdr_accessor._table.roles import Extent

_ASK_THE_BOOK = "Ask its Logbook: book.next_threshold()."


class _Rerun(NamedTuple):
    """A method's call on a table, made to learn the state that it leaves."""

    settings: Settings
    result: pd.DataFrame
    state: State

    @property
    def record(self) -> Record:
        return records(self.result)[self.settings.prefix]


def next_threshold(
    data: pd.DataFrame | pd.Series, method: str, n: int, options: Mapping[str, PerRow], named: bool
) -> float | Floats | pd.Series | pd.DataFrame:
    """Give the thresholds of `n` more tests. Unless it was `named`, `method` is only a default."""
    watched_books.refuse_looks(data, "next_threshold", _ASK_THE_BOOK)
    if isinstance(data, pd.DataFrame) and not named and _asks_for_own_call(data, options):
        rerun = _rerun_own_call(data, options)
    else:
        if not named:
            method = str(method)  # the default is a subclass, which a record must not keep
        rerun = _rerun(Settings(method, options), data, "whole")
        if isinstance(data, pd.DataFrame):
            _check_other_call(data, rerun, named)
    return lookahead.next_threshold(rerun.settings, rerun.state, n)


def _rerun(settings: Settings, data: pd.DataFrame | pd.Series, extent: Extent) -> _Rerun:
    lookahead.check_plans_ahead(settings)
    result, state = tables.annotate_and_remember(settings, start(settings), data, extent)
    return _Rerun(settings, result, state)


def _asks_for_own_call(frame: pd.DataFrame, options: Mapping[str, PerRow]) -> bool:
    """Tell whether the table holds a result, and the options do no more than choose one."""
    prefixes = live_prefixes(frame)
    if not prefixes or options.keys() - {"prefix"}:
        return False
    prefix = options.get("prefix")
    return prefix is None or (isinstance(prefix, str) and prefix in prefixes)


def _rerun_own_call(frame: pd.DataFrame, options: Mapping[str, PerRow]) -> _Rerun:
    """Make a result's call again or, if that fails and it was the default call, make that."""
    chosen = options.get("prefix")
    try:
        prefix, record = find_record(frame, chosen if isinstance(chosen, str) else None)
        origin = ThresholdOrigin(frame, prefix, record)
        if is_from_book(record):
            return _rerun_book(origin)
        return _rerun_recorded(origin)
    except (KeyError, ValueError):
        rerun = _rerun_default(frame, options)
        if rerun is None:
            raise
        return rerun


def _rerun_recorded(origin: ThresholdOrigin) -> _Rerun:
    """Make the recorded call again, and make sure that it gives the same results."""
    frame, prefix, record = origin
    method = record["method"]
    lost = calls.unkept(record)
    if lost:
        kind = "an array" if record["settings"][lost[0]] == ARRAY else "a function"
        raise ValueError(
            f"{method} got {lost[0]} as {kind}, which its result does not keep. "
            f"{audits.NAME_THE_METHOD}, as in next_threshold({method!r}, {lost[0]}=...)."
        )
    rerun = _rerun(calls.rebuild(frame, prefix, record), frame, "unknown")
    if not calls.agrees(frame, prefix, rerun.result, prefix):
        raise ValueError(
            f"{method} does not give this table the results that it holds, so its call cannot be "
            "continued: the rows were filtered, reordered or edited, or are only part of a "
            "stream. Run the method again on the whole table, or use Stream.next_threshold."
        )
    return rerun


def _rerun_book(origin: ThresholdOrigin) -> _Rerun:
    """Rebuild a logbook's state from a result of `sync`, if its rows tell the whole story."""
    book = origin.book
    if book is not None and origin.is_intact() and _shows_whole_book(origin, book):
        with collect_notices(), suppress(KeyError, ValueError):  # sync has given the warnings
            rerun = _rerun_recorded(origin)
            if _has_same_tests(origin, rerun):
                return rerun
    raise ValueError(
        "This table came from a logbook, and does not show all of its tests and when each result "
        f"arrived, on which the next threshold depends. {_ASK_THE_BOOK}"
    )


def _shows_whole_book(origin: ThresholdOrigin, book: BookRecord) -> bool:
    """Tell whether a table from `sync` has every test as recorded, and none is cancelled."""
    n_rows = len(origin.frame)
    status = figure(book, "status", n_rows)
    return (
        book["source"] == "sync"
        and np.count_nonzero(~np.isnan(status)) == book["tests"]
        and not (status == STATUSES.index("cancelled")).any()
        and not (figure(book, "kept", n_rows) == 1).any()
    )


def _has_same_tests(origin: ThresholdOrigin, rerun: _Rerun) -> bool:
    """Tell whether a rerun has thresholds and results in exactly the rows that the book has."""
    for name in (origin.prefix + "threshold", origin.prefix + "fdp_hat"):
        in_book = numbers_in(origin.frame, name)
        in_rerun = numbers_in(rerun.result, name)
        if in_book is None or in_rerun is None:
            return False
        if not np.allclose(in_book, in_rerun, rtol=1e-12, atol=0, equal_nan=True):
            return False
    return True


def _rerun_default(frame: pd.DataFrame, options: Mapping[str, PerRow]) -> _Rerun | None:
    """Take the rows as they stand, if the default call is one that the table records."""
    settings = Settings("saffron", options)
    try:
        with collect_notices():
            rerun = _rerun(settings, frame, "whole")
    except (KeyError, ValueError):
        return None
    for record in _live_records(frame):
        differences = set(_differing_arguments(record, rerun.record)) - {"p"}
        is_same_method = record["method"] == settings.method
        if is_same_method and not differences and not is_from_book(record):
            audits.warn_of_rows_as_they_stand()
            return rerun
    return None


def _live_records(frame: pd.DataFrame) -> list[Record]:
    return [records(frame)[prefix] for prefix in live_prefixes(frame)]


def _differing_arguments(earlier: Record, later: Record) -> list[str]:
    """Name the earlier call's arguments that the later call lacks, or has otherwise."""
    later_arguments = arguments(later)
    return [
        name
        for name, value in arguments(earlier).items()
        if name not in later_arguments or later_arguments[name] != value
    ]


def _check_other_call(frame: pd.DataFrame, rerun: _Rerun, named: bool) -> None:
    """Warn where a result is continued by another call than its own, and not on purpose."""
    method = rerun.settings.method
    earlier = _live_records(frame)
    of_same_method = [record for record in earlier if record["method"] == method]
    if any(is_from_book(record) for record in of_same_method):
        audits.warn_of_book_as_table(method)
    elif of_same_method:
        left_out = min((_left_out(record, rerun) for record in of_same_method), key=len)
        if left_out:
            audits.warn_of_left_out_options(method, left_out)
    elif named:
        return
    elif earlier:
        audits.warn_of_other_method(earlier[-1]["method"], method)
    elif _holds_other_results(frame, rerun):
        audits.warn_of_lost_record(method)


def _left_out(record: Record, rerun: _Rerun) -> list[str]:
    """Write the recorded arguments that the rerun neither shares nor overrules on purpose."""
    excused = set(rerun.settings.given)
    if not record.get("waited"):
        excused.add("missing")  # without pending tests it changes nothing
    names = [name for name in _differing_arguments(record, rerun.record) if name not in excused]
    written = [calls.describe_argument(record, name) for name in names]
    return [text for text in written if text]


def _holds_other_results(frame: pd.DataFrame, rerun: _Rerun) -> bool:
    """Tell whether the table has columns like a result's, and none with the rerun's numbers."""
    labels = text_labels(frame)
    stems = [label.removesuffix("fdp_hat") for label in labels if label.endswith("fdp_hat")]
    prefixes = [stem for stem in stems if all(stem + name in labels for name in MAIN)]
    if not prefixes:
        return False
    return not any(
        calls.agrees(frame, prefix, rerun.result, rerun.settings.prefix) for prefix in prefixes
    )
