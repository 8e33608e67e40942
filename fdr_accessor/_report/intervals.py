"""Intervals for a result's discoveries, widened because they were picked for looking good.

docs/experiments.md gives each method's level, and `_core.guarantees` its claim.
"""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from fdr_accessor import _checks
from fdr_accessor._arrays.types import Bools, Floats, Ints, Labels
from fdr_accessor._cells.column import Column
from fdr_accessor._cells.numbers import read_numbers
from fdr_accessor._cells.plain import is_missing
from fdr_accessor._core.guarantees import IntervalClaim
from fdr_accessor._core.sides import ALTERNATIVES
from fdr_accessor._core.watching import look_level
from fdr_accessor._diagnostics.estimates import check_intervals_are_possible
from fdr_accessor._messages import argument, show, show_some
from fdr_accessor._report import staging
from fdr_accessor._report.result import Result
from fdr_accessor._table.book_record import figure
from fdr_accessor._table.earlier_results import text_labels
from fdr_accessor._table.names import find_column, matching
from fdr_accessor._table.output import with_columns
from fdr_accessor._table.record import Record, fingerprint, guarantee_of, plain, records, stops_of


class NoIntervalClaim(ValueError):
    """Nothing is proven of intervals for this method and its options."""


class _Effects(NamedTuple):
    """What is known of some rows' effects."""

    estimate: Floats
    se: Floats
    df: Floats
    alternative: Labels  # "" for an empty cell

    def take(self, rows: Ints) -> "_Effects":
        return _Effects(self.estimate[rows], self.se[rows], self.df[rows], self.alternative[rows])

    def allow_interval(self) -> Bools:
        is_finite = np.isfinite(self.estimate) & np.isfinite(self.se)
        return is_finite & (self.se > 0) & (self.df > 0) & (self.alternative != "")


def add_intervals(
    result: Result, estimate: Hashable, se: Hashable, df: Hashable, alternative: Hashable
) -> pd.DataFrame:
    """Give a copy of the result's frame with `low` and `high`, and with a record of them."""
    frame = result.frame
    miss_chance = _miss_chances(result, _claim_of(result.record))
    _check_names_are_free(result)

    estimate_column = find_column(frame, estimate, "estimate")
    se_column = find_column(frame, se, "se")
    effects = _Effects(
        estimate=read_numbers(estimate_column),
        se=_read_unsigned(se_column, "standard error"),
        df=_read_df(frame, df),
        alternative=_read_alternative(frame, alternative),
    )

    discoveries = np.flatnonzero(result.rejected)
    is_possible = effects.take(discoveries).allow_interval()
    check_intervals_are_possible(frame.index, discoveries[~is_possible])
    rows = discoveries[is_possible]
    low = np.full(len(frame), np.nan)
    high = np.full(len(frame), np.nan)
    low[rows], high[rows] = _ends(effects.take(rows), miss_chance[rows])

    record = records(frame)[result.prefix].copy()
    record["intervals"] = {
        "estimate": plain(estimate_column.name),
        "se": plain(se_column.name),
        "alternative": _common_side(effects.alternative[~np.isnan(result.threshold)]),
        "fingerprints": [fingerprint(effects.estimate), fingerprint(low, high)],
    }
    extended = with_columns(frame, {result.prefix + "low": low, result.prefix + "high": high})
    extended.attrs = {**frame.attrs, "onlinefdr": {**records(frame), result.prefix: record}}
    return extended


def _ends(effects: _Effects, miss_chance: Floats) -> tuple[Floats, Floats]:
    """Give the lower and upper ends of intervals that miss with these chances."""
    tail = np.where(effects.alternative == "two-sided", miss_chance / 2, miss_chance)
    quantile = -ndtri(tail)
    is_student = np.isfinite(effects.df) & np.isfinite(quantile)
    quantile[is_student] = -stdtrit(effects.df[is_student], tail[is_student])

    margin = quantile * effects.se
    low = np.where(effects.alternative == "less", -np.inf, effects.estimate - margin)
    high = np.where(effects.alternative == "greater", np.inf, effects.estimate + margin)
    return low, high


def _claim_of(record: Record) -> IntervalClaim:
    claim = guarantee_of(record).intervals
    if claim is None:
        raise NoIntervalClaim(
            f"Nothing is proven of intervals for the discoveries of {record['method']}. "
            "For intervals, test with lord, lond or alpha_spending."
        )
    stops = [argument(name) for name in stops_of(record)]
    if stops:
        raise NoIntervalClaim(
            f"The method ran with {' and '.join(stops)}, and under a stop the intervals can miss "
            "more often than alpha allows. For intervals, test without a stop."
        )
    return claim


def _miss_chances(result: Result, claim: IntervalClaim) -> Floats:
    """Give, for each row, the chance with which its interval may miss."""
    if claim.level == "share":
        return result.alpha * _share_rejected(result)
    chance = np.minimum(result.threshold, 1.0)
    book = result.record.get("book")
    if book is not None and "look" in book:
        # This covers at all looks at once, and so at the one at which the test won.
        return look_level(chance, figure(book, "progress", len(chance)))
    return chance


def _share_rejected(result: Result) -> Floats:
    """Give, for each row, its whole stream's rejections over all that stream's tests."""
    record = result.record
    n_rows = len(result.frame)
    book = record.get("book")
    if book is not None:
        return figure(book, "stream_rejections", n_rows) / figure(book, "stream_tests", n_rows)
    if record.get("continued") or "synced" in record:
        raise NoIntervalClaim(
            f"The intervals of {record['method']} depend on how many tests and discoveries the "
            "whole stream has, but this table holds only some of its tests. Use the result of one "
            "call on all of them, or a Logbook. The intervals of lord need no such counts."
        )

    table = result.table
    tests = staging.count(table, ~np.isnan(result.threshold))
    shares = staging.count(table, result.rejected) / np.maximum(tests, 1)
    if table.streams is None:
        return np.full(n_rows, shares[0])
    return shares[table.streams]


def _check_names_are_free(result: Result) -> None:
    """Refuse to overwrite a user's columns. Earlier intervals are replaced."""
    labels = text_labels(result.frame)
    taken = [result.prefix + end for end in ("low", "high") if result.prefix + end in labels]
    are_ours = "intervals" in result.record and len(taken) == 2
    if taken and not are_ours:
        raise ValueError(
            f"The table already has {show_some(taken)}, which the intervals would overwrite. "
            f"Rename or drop what is there, or run the method with {argument('prefix', 'fdr_')}."
        )


def _read_unsigned(column: Column, noun: str) -> Floats:
    values = read_numbers(column)
    if (values < 0).any():
        column.refuse(values < 0, "has negative values", f"No {noun} is below 0.")
    return values


def _read_df(frame: pd.DataFrame, df: Hashable) -> Floats:
    """Read the degrees of freedom, which are infinite for a normal estimate."""
    if df is None and not matching(frame, "df"):
        return np.full(len(frame), np.inf)
    if _checks.is_number(df):
        return np.full(len(frame), _checks.number("df", df, _checks.Interval(0, math.inf, "(]")))
    column = find_column(frame, "df" if df is None else df, "df")
    return _read_unsigned(column, "number of degrees of freedom")


def _read_alternative(frame: pd.DataFrame, alternative: Hashable) -> Labels:
    """Read each row's side, from one name for all rows or from a column."""
    if alternative is None:
        alternative = "alternative" if matching(frame, "alternative") else "two-sided"
    if isinstance(alternative, str) and alternative in ALTERNATIVES:
        return np.full(len(frame), alternative, dtype=object)
    if not (pd.api.types.is_hashable(alternative) and matching(frame, alternative)):
        raise ValueError(
            f"alternative must be one of {show_some(ALTERNATIVES)}, or a column of them, "
            f"not {show(alternative)}."
        )

    column = find_column(frame, alternative, "alternative")
    sides = np.where(is_missing(column.cells), "", column.cells.to_numpy(dtype=object))
    is_unknown = ~pd.Series(sides, dtype=object).isin([*ALTERNATIVES, ""]).to_numpy()
    if is_unknown.any():
        advice = f"Each must be one of {show_some(ALTERNATIVES)}."
        column.refuse(is_unknown, "has values that are no direction", advice)
    return sides


def _common_side(sides: Labels) -> str:
    distinct = set(sides.tolist()) - {""}
    if len(distinct) > 1:
        return "mixed"
    return distinct.pop() if distinct else "two-sided"
