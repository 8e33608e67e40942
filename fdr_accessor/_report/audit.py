"""FDP-hat for thresholds that a user set, and the first stage at which it passes alpha."""

from collections.abc import Hashable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from fdr_accessor import _checks
from fdr_accessor._arguments.form import ROLES
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.segments import pick, places, streams_of
from fdr_accessor._arrays.types import Array, Bools, Floats
from fdr_accessor._calls import tables
from fdr_accessor._cells.column import Column
from fdr_accessor._cells.numbers import read_numbers
from fdr_accessor._core.per_test import PerRow
from fdr_accessor._diagnostics import audits, planning
from fdr_accessor._diagnostics.review import review
from fdr_accessor._engine import step
from fdr_accessor._engine.state import State, enrol, start
from fdr_accessor._engine.timeline import lay_out
from fdr_accessor._messages import collect_notices, show, show_some
from fdr_accessor._report import display, estimates, staging, watched_books
from fdr_accessor._report.calls import Argument
from fdr_accessor._report.origin import (
    ThresholdOrigin,
    find_origin,
    names_the_tests,
    numbers_in,
    recorded_arguments,
)
from fdr_accessor._table import output
from fdr_accessor._table.book_record import figure
from fdr_accessor._table.earlier_results import text_labels
from fdr_accessor._table.read import Table, read_table
from fdr_accessor._table.record import stops_of
from fdr_accessor._table.roles import Extent, resolve

_ADDED = ("stage", "rejected", "fdp_hat", "overspent")
_METADATA = (*ROLES, "infer", "by", "missing")
_BOOK_VALUES = "the logbook's p-values"  # a column's name that no user's table has
# How far FDP-hat may pass alpha, as a share of it: for sums, and for thresholds kept as float32.
_ROUNDING = 1e-9
_ROUNDING_32 = 1e-6

_SCOPE = (
    "An audit can refute one condition of three, but not prove it: the rule must stay within "
    "alpha whatever the p-values, and this table is one outcome. FDR control (Fisher 2022, "
    "Theorem 3) also needs a monotone rule, and p-values that are independent or positively "
    "dependent, each null one valid given all the results that its threshold may use, taken "
    "together. Batches, lags, starts, ends and which tests are pending must not depend on any "
    "result. An audit cannot see that, nor whether a threshold was set after its p-value."
)


@dataclass(frozen=True, repr=False, eq=False)
class Audit:
    """What `audit` found. The accessor's method describes the attributes. Pickles name it."""

    table: pd.DataFrame
    fdp_hat: pd.Series
    streams: pd.DataFrame
    first_stage: int | None
    first_row: Hashable
    first_stream: Hashable
    alpha: float
    estimate: str
    earn_first: bool = False

    @property
    def within_budget(self) -> bool:
        return self.first_stage is None

    def __repr__(self) -> str:
        return display.as_text(self._texts(), self._figures())

    def _repr_html_(self) -> str:
        return display.as_html(self._texts(), self._figures())

    def _texts(self) -> dict[str, str]:
        estimate = estimates.ESTIMATES[self.estimate]
        title = estimate.title
        caveat = estimate.caveat
        if self.earn_first:
            title += ", with earn_first: the costs over one more than the rejections"
            caveat = estimates.EARN_FIRST_CAVEAT
        scope = f"{_SCOPE} {caveat}".strip()
        return {"verdict": self._verdict(), "estimate": title, "scope": scope}

    def _verdict(self) -> str:
        if self.within_budget:
            return f"FDP-hat stays within alpha = {self.alpha:g} at every stage."
        verdict = (
            f"FDP-hat first exceeds alpha = {self.alpha:g} at stage {self.first_stage:,} "
            f"(row {show(self.first_row)})."
        )
        if len(self.streams) > 1:
            n_overspending = self.streams["first_stage"].count()
            verdict += (
                f" That is in stream {show(self.first_stream)}; streams that overspend: "
                f"{n_overspending:,} of {len(self.streams):,}."
            )
        return verdict

    def _figures(self) -> pd.DataFrame:
        if self.within_budget:
            return self.streams.drop(columns=["first_stage", "first_row"])
        return self.streams


class _Judged(NamedTuple):
    """What an audit finds for each row."""

    rejected: Bools
    fdp_hat: Floats
    overspent: Bools


def audit(
    data: pd.DataFrame | pd.Series,
    threshold: PerRow,
    own: dict[str, PerRow],
    metadata: dict[str, PerRow],
) -> Audit:
    """Audit a table's thresholds.

    `own` has p, prefix, investing and earn_first, and those of lam, tau and alpha that were given.
    """
    _check_names(metadata)
    estimate = estimates.choose(own)
    asked = estimates.asked_for(own)
    earn_first = "earn_first" in asked
    given: dict[str, Argument] = {**own, **metadata}
    del given["investing"]  # the estimate's method says that
    if not earn_first:
        given.pop("earn_first", None)  # not every method takes it

    origin = find_origin(data, threshold)
    book_values = _values_in_book(data, origin, given, is_default_estimate=not asked)
    if origin is not None:
        given |= recorded_arguments(origin, given)
    frame, settings = tables.as_frame(data, Settings(estimates.ESTIMATES[estimate].method, given))
    _check_room(frame, settings.prefix)

    # A book has checked its values already, in columns that the user knows.
    with nullcontext() if book_values is None else collect_notices():
        table = _read_tests(frame, settings, origin, book_values)
        column = _threshold_column(frame, threshold, table)
        state = _check_order(table, settings)
    stages = staging.stages_of(table)
    thresholds = _read_thresholds(column, table, may_pass_one=origin is not None)
    tolerance = _tolerance(column)
    if earn_first and "lam" in asked:
        _check_below_lam(column, thresholds / (1 + tolerance), table, settings)

    values = _without_stopped_zeros(table.values, thresholds, origin)
    rejected, fdp_hat = step.judge(
        settings, state, values, table.per_test, thresholds, stages.rows, stages.bounds
    )
    fdp_hat[np.isnan(table.values)] = np.nan
    alpha = settings.procedure.alpha
    judged = _Judged(rejected, fdp_hat, overspent=fdp_hat > alpha * (1 + tolerance))

    if origin is None:
        _check_unrecorded(frame, threshold, column, judged, own)
    else:
        _check_origin(origin, judged, own)
    streams = _by_stream(frame.index, table, stages, judged)
    first = _first_overspending(streams, has_streams=bool(table.by))
    return Audit(
        table=_annotate(frame, settings.prefix, stages, judged),
        fdp_hat=pd.Series(fdp_hat, frame.index, name="fdp_hat", copy=True),
        streams=streams,
        first_stage=first.stage,
        first_row=first.row,
        first_stream=first.stream,
        alpha=alpha,
        estimate=estimate,
        earn_first=earn_first,
    )


def _check_names(metadata: Mapping[str, PerRow]) -> None:
    for name in metadata:
        if name not in _METADATA:
            raise TypeError(
                f"audit has no argument {show(name)}. It takes threshold, lam, tau, investing, "
                f"earn_first, alpha, p, prefix, {', '.join(_METADATA)}."
            )


def _check_room(frame: pd.DataFrame, prefix: str) -> None:
    """Refuse a table that already has a column which the audit adds."""
    labels = text_labels(frame)
    taken = [prefix + name for name in _ADDED if prefix + name in labels]
    if taken:
        raise ValueError(
            f"The table already has {show_some(taken)}, which the audit would overwrite. "
            f"Give it another prefix, as in prefix={show('second_' + prefix)}."
        )


def _values_in_book(
    data: pd.DataFrame | pd.Series,
    origin: ThresholdOrigin | None,
    given: Mapping[str, Argument],
    is_default_estimate: bool,
) -> Floats | None:
    """Give the values that a logbook judged, where the table's own p-values need not be those."""
    book = None if origin is None else origin.book
    if origin is not None and book is not None and origin.is_intact():
        if "look" in book:
            is_usable = is_default_estimate and not names_the_tests(given)
        else:
            is_usable = book["source"] == "sync" and given["p"] is None
        if is_usable:
            return figure(book, "value", len(data))
    watched_books.refuse_looks(
        data,
        "this audit",
        "To audit the book's own thresholds, call book.history().onlinefdr.audit(), with no "
        "argument but alpha.",
    )
    return None


def _read_tests(
    frame: pd.DataFrame,
    settings: Settings,
    origin: ThresholdOrigin | None,
    book_values: Floats | None,
) -> Table:
    """Read the p-values and the metadata."""
    extent: Extent = "whole"
    if origin is not None:
        extent = "unknown"
        frame = output.without(frame, origin.result_columns())  # so a blank row is blank again
    if book_values is not None:
        frame = frame.assign(**{_BOOK_VALUES: book_values})
        settings = settings.reading(_BOOK_VALUES)
    table = read_table(frame, settings, {}, extent)
    planning.check_any_test(table, "p")
    return table


def _check_order(table: Table, settings: Settings) -> State:
    """Give the errors and warnings that a method would, and a new state for the table's streams."""
    state, _ = enrol(settings, start(settings), table.keys)
    lineup = staging.lineup_of(table)
    timeline = lay_out(table, lineup, state.clock.counts)
    planning.check_batch_order(table, timeline)
    values = pick(table.values, timeline.rows)
    review(settings, table, lineup, timeline, state.keys, values, None)
    return state


def _threshold_column(frame: pd.DataFrame, given: PerRow, table: Table) -> Column:
    """Find the thresholds: a column, an array, or one number for all tests."""
    if isinstance(given, float | np.floating):
        given = np.full(len(frame), _checks.number("threshold", given, _checks.CLOSED_UNIT))
    column = resolve(frame, given, "threshold")
    if column.origin != "argument" and column.name == table.columns["p"].name:
        raise ValueError(
            f"{column.title} cannot hold both the p-values and their thresholds. "
            "Name two columns, with p= and threshold=."
        )
    return column


def _read_thresholds(column: Column, table: Table, may_pass_one: bool) -> Floats:
    """Read a threshold for each p-value. A method with much wealth may set one above 1."""
    thresholds = read_numbers(column)
    is_possible = thresholds >= 0
    if not may_pass_one:
        is_possible &= thresholds <= 1
    is_bad = ~is_possible & ~np.isnan(table.values)
    if is_bad.any():
        advice = "Each p-value needs a threshold in [0, 1]; give 0 where nothing could be rejected."
        column.refuse(is_bad, "has missing or impossible thresholds", advice)
    return thresholds


def _tolerance(column: Column) -> float:
    """Give the relative error that rounding may have left in sums of these thresholds."""
    if str(column.cells.dtype).lower() in ("float32", "float[pyarrow]"):
        return _ROUNDING_32
    return _ROUNDING


def _check_below_lam(column: Column, thresholds: Floats, table: Table, settings: Settings) -> None:
    """Refuse thresholds at which a rejected test could have a cost, as earn_first needs."""
    lam = table.per_test.get("lam", settings.options["lam"])  # by row, or one number for all
    is_above = (thresholds > lam) & ~np.isnan(table.values)
    if is_above.any():
        advice = "earn_first has no guarantee then. Leave it out, or audit with a larger lam."
        column.refuse(is_above, "has thresholds above lam", advice)


def _without_stopped_zeros(p: Floats, thresholds: Floats, origin: ThresholdOrigin | None) -> Floats:
    """Replace p = 0 by 1 where a threshold of 0 means that testing had stopped."""
    is_stopped = (thresholds == 0) & (p == 0)
    if origin is not None:
        if not stops_of(origin.record):
            return p
        rejected = numbers_in(origin.frame, origin.prefix + "rejected")
        if rejected is not None:
            is_stopped &= rejected != 1  # before the stop, a weight of 0 still rejects p = 0
    return np.where(is_stopped, 1.0, p)


def _check_origin(origin: ThresholdOrigin, judged: _Judged, own: Mapping[str, PerRow]) -> None:
    """Warn if the audit of a method's result does not judge what the method did."""
    if not origin.is_intact():
        audits.warn_of_edited_result(origin.record["method"])
    elif origin.lacks_results():
        audits.warn_of_partial_stream(is_from_book=origin.book is not None)
    estimates.check_choice(origin.record, own, bool(judged.overspent.any()))


def _check_unrecorded(
    frame: pd.DataFrame,
    threshold: PerRow,
    column: Column,
    judged: _Judged,
    own: Mapping[str, PerRow],
) -> None:
    """Warn if the default estimate overspends on what looks like a result without its record."""
    if estimates.asked_for(own) or not judged.overspent.any():
        return
    if not str(column.name).endswith("threshold"):
        return
    prefix = threshold.removesuffix("threshold") if isinstance(threshold, str) else ""
    theirs = numbers_in(frame, prefix + "fdp_hat")
    if theirs is not None and not np.allclose(theirs, judged.fdp_hat, rtol=1e-3, equal_nan=True):
        audits.warn_of_unrecorded_estimate(prefix + "fdp_hat")


def _annotate(
    frame: pd.DataFrame, prefix: str, stages: staging.Stages, judged: _Judged
) -> pd.DataFrame:
    """Add the audit's columns to the user's table."""
    n_streams = len(stages.bounds) - 1
    stage = pd.array(np.zeros(len(frame), dtype=np.int64), dtype="Int64")
    stage[stages.rows] = places(stages.bounds, np.zeros(n_streams, dtype=np.int64))
    stage[np.isnan(judged.fdp_hat)] = pd.NA
    added: dict[str, Array | ExtensionArray] = {
        prefix + "stage": stage,
        prefix + "rejected": judged.rejected,
        prefix + "fdp_hat": judged.fdp_hat,
        prefix + "overspent": judged.overspent,
    }
    return output.with_columns(frame, added)


def _by_stream(
    row_labels: pd.Index, table: Table, stages: staging.Stages, judged: _Judged
) -> pd.DataFrame:
    """Give a row of figures for each stream."""
    index = staging.index_of(table)
    starts = stages.bounds[:-1]
    n_tests = np.diff(stages.bounds)
    has_tests = n_tests > 0
    highest = np.full(len(index), np.nan)
    highest[has_tests] = np.maximum.reduceat(judged.fdp_hat[stages.rows], starts[has_tests])

    # These are places in `stages.rows`, where each stream's stages stand together and in order.
    overspending = np.flatnonzero(judged.overspent[stages.rows])
    streams, earliest = np.unique(streams_of(stages.bounds)[overspending], return_index=True)
    first_places = overspending[earliest]

    first_stage = pd.array([None] * len(index), dtype="Int64")
    first_stage[streams] = first_places - starts[streams] + 1
    first_row = np.full(len(index), None, dtype=object)
    labels = row_labels[stages.rows[first_places]].tolist()
    for stream, label in zip(streams, labels, strict=True):
        first_row[stream] = label  # one at a time, so that a tuple stays one label

    figures = {
        "tests": n_tests,
        "rejections": staging.count(table, judged.rejected),
        "fdp_hat": stages.last(judged.fdp_hat),
        "max_fdp_hat": highest,
        "first_stage": first_stage,
        "first_row": pd.Series(first_row, dtype=object),
    }
    return pd.DataFrame(figures).set_axis(index)


class _Overspending(NamedTuple):
    """Where FDP-hat first passes alpha. All is None if it never does."""

    stage: int | None = None
    row: Hashable = None
    stream: Hashable = None


def _first_overspending(streams: pd.DataFrame, has_streams: bool) -> _Overspending:
    """Find the earliest stage at which any stream overspends."""
    overspending = streams[streams["first_stage"].notna().to_numpy()]
    if overspending.empty:
        return _Overspending()
    first = overspending.iloc[overspending["first_stage"].to_numpy(dtype=np.int64).argmin()]
    stream = first.name if has_streams else None
    return _Overspending(int(first["first_stage"]), first["first_row"], stream)
