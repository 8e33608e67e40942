"""p-values and e-values: checked for range, with bounds read on the safe side."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdr_accessor._arrays.types import Bools, Floats
from fdr_accessor._cells.column import Column
from fdr_accessor._cells.numbers import Mark, read_figures, untypeset, without_footnote
from fdr_accessor._cells.plain import as_list
from fdr_accessor._messages import warn

# How far above 1 a sum of probabilities may land by rounding.
_ROUNDING = 1e-9
# The same for float32, which shows in the value even once that has become a float64.
_FLOAT32_ROUNDING = 1 + np.arange(1, 5) * 2.0**-23
# Matches "1e-400" too, which is no zero but is read as one.
_NOT_ZERO = re.compile(r"[^\d]*[0.,]*[1-9]")
# "0", "0.0" and "0.00E+00" are how programs print an exact zero, so they do not match.
_ROUNDED_ZERO = re.compile(r"[^\d.,]*0?[.,](?P<decimals>0{2,})[\s*]*")

_MOST_DECIMALS = 10  # numbers with more do not count as rounded
_FLOAT32_DECIMALS = 6  # beyond these, most float32 values would pass for rounded


class _Zeros(NamedTuple):
    """The cells that were written as zero."""

    rounded: Bools  # such as "0.000"
    exact: Bools


def read_pvalues(column: Column, tau: float | None = None) -> Floats:
    """Read p-values as contiguous float64, with NaN for the missing ones.

    The result may share memory with the column. The ADDIS methods give their `tau`.
    """
    advice = "Give a number in [0, 1] or a bound such as '<0.001', or leave the cell empty."
    values, marks = read_figures(column, "p-values", advice, small=True)
    values = _within_unit_interval(column, values)
    if marks is None:
        return values

    zeros = _replace_rounded_zeros(column, values)
    marks[zeros.rounded & (marks < Mark.AT_MOST)] = Mark.AT_MOST
    is_upper_bound = marks == Mark.AT_MOST
    is_lower_bound = marks > Mark.AT_MOST

    below_zero = is_upper_bound & (zeros.exact | np.signbit(values))
    above_one = (marks == Mark.ABOVE) & (values == 1)
    if below_zero.any() or above_one.any():
        column.refuse(below_zero | above_one, "has bounds that no p-value can meet", advice)
    if tau is not None:
        _refuse_bounds_across_tau(column, values, marks, tau)
    values[is_lower_bound] = 1.0

    is_bound = is_upper_bound | is_lower_bound
    if is_bound.any():
        rule = "'<x' is read as x, '0.000' as 0.0005 and '>x' as 1"
        caveat = _about_zeros_beside_bounds(column, values[~zeros.rounded], zeros.exact)
        _warn_of_bounds(column, is_bound, "p-values", rule, caveat)
    return values


def read_evalues(column: Column) -> Floats:
    """Read e-values as contiguous float64, with NaN for the missing ones."""
    advice = "Give a number from 0 up or a bound such as '>1000', or leave the cell empty."
    values, marks = read_figures(column, "e-values", advice)
    if np.fmin.reduce(values, initial=0.0) < 0:
        column.refuse(values < 0, "has negative e-values", "If they are logarithms, undo that.")
    if marks is None:
        return values
    values[marks == Mark.AT_MOST] = 0.0
    is_bound = marks >= Mark.AT_MOST
    if is_bound.any():
        _warn_of_bounds(column, is_bound, "e-values", "'>x' is read as x and '<x' as 0")
    return values


def count_decimals(values: Floats) -> int | None:
    """Give the fewest decimals that write all these p-values, or None if they look unrounded."""
    if not (_has_decimals(values, _MOST_DECIMALS) or _has_decimals(values, _FLOAT32_DECIMALS)):
        return None
    return next(count for count in range(_MOST_DECIMALS + 1) if _has_decimals(values, count))


def bound_of_zero(decimals: int) -> str:
    """Write the number below which a value is rounded to zero: "0.005" for two decimals."""
    return "0." + "0" * decimals + "5"


def _has_decimals(values: Floats, decimals: int) -> bool:
    # The wider tolerance admits rounded values that were then stored as float32.
    tolerance = 1e-7 if decimals <= _FLOAT32_DECIMALS else 1e-14
    return not (np.abs(values - values.round(decimals)) > tolerance * values).any()


def _within_unit_interval(column: Column, values: Floats) -> Floats:
    """Refuse values outside [0, 1], and make 1 of those that are above it only by rounding."""
    # fmin and fmax pass over NaN and allocate nothing.
    least = np.fmin.reduce(values, initial=0.0)
    most = np.fmax.reduce(values, initial=1.0)
    if least < 0 or most > 1 + _ROUNDING:
        outside = (values < 0) | (values > 1 + _ROUNDING)
        outside[outside] = ~np.isin(values[outside], _FLOAT32_ROUNDING)
        if outside.any():
            advice = "Give raw p-values, not percentages, logarithms or codes for a missing value."
            are_whole = not (np.floor(values) < values).any()
            if least >= 0 and are_whole and not column.suspicion:
                advice += " If the file has decimal commas, it was probably split at them."
            column.refuse(outside, "has p-values outside [0, 1]", advice)
    return np.minimum(values, 1.0) if most > 1 else values


def _replace_rounded_zeros(column: Column, values: Floats) -> _Zeros:
    """Replace each "0.000" in `values` by the largest number that rounds to it."""
    zeros = _Zeros(np.zeros(len(values), dtype=bool), np.zeros(len(values), dtype=bool))
    rows = np.flatnonzero(values == 0)
    for row, cell in zip(rows.tolist(), as_list(column.cells.iloc[rows]), strict=True):
        text = untypeset(without_footnote(cell)) if isinstance(cell, str) else ""
        match = _ROUNDED_ZERO.fullmatch(text)
        if match:
            values[row] = float(bound_of_zero(len(match["decimals"])))
            zeros.rounded[row] = True
        else:
            zeros.exact[row] = not _NOT_ZERO.match(text)
    return zeros


def _refuse_bounds_across_tau(
    column: Column, values: Floats, marks: NDArray[np.int8], tau: float
) -> None:
    """Refuse bounds that allow a p-value on either side of tau."""
    is_open = (marks == Mark.AT_MOST) & (values > tau)
    if tau < 1:
        is_open |= (marks == Mark.ABOVE) & (values < tau)
        is_open |= (marks == Mark.AT_LEAST) & (values <= tau)
    if is_open.any():
        column.refuse(
            is_open,
            "has bounds that leave open whether p is above tau",
            "ADDIS refunds a test whose p is above tau, so no reading of these is safe. "
            "Give the exact p-values, or use a method without tau, such as saffron.",
        )


def _about_zeros_beside_bounds(column: Column, values: Floats, is_zero: Bools) -> str:
    """Give the sentences that the warning about bounds gains if there are exact zeros too."""
    if not is_zero.any():
        return ""
    decimals = count_decimals(values)
    example = f", such as '<{bound_of_zero(decimals)}'" if decimals else ""
    return (
        f" But it also has zeros ({column.point_at(is_zero)}), which are read as exact and "
        f"always rejected. If they were rounded, write them as bounds too{example}."
    )


def _warn_of_bounds(column: Column, rows: Bools, noun: str, rule: str, caveat: str = "") -> None:
    warn(
        "bounds",
        f"{column.title} has bounds in place of exact {noun} ({column.point_at(rows)}).",
        f"{rule}, which is conservative: exact values may give more rejections.{caveat}",
    )
