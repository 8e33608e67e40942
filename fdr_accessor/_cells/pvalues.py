"""p-values and e-values: checked for range, with bounds read on the safe side."""

import re

import numpy as np

from fdr_accessor._arrays.types import Bools, Floats
from fdr_accessor._cells.column import Column
from fdr_accessor._cells.numbers import Mark, read_figures, untypeset
from fdr_accessor._cells.plain import as_list
from fdr_accessor._messages import warn

# How far above 1 a sum of probabilities may land by rounding.
_ROUNDING = 1e-9
# The same for float32, which shows in the value even once that has become a float64.
_FLOAT32_ROUNDING = 1 + np.arange(1, 5) * 2.0**-23
# Matches "1e-400" too, which is no zero but is read as one.
_NOT_ZERO = re.compile(r"[^\d]*[0.,]*[1-9]")
# "0", "0.0" and "0.00E+00" are how programs print an exact zero, so they do not match.
_ROUNDED_ZERO = re.compile(r"[^\d.,]*0?[.,](0{2,})[\s*]*")


def read_pvalues(column: Column, tau: float | None = None) -> Floats:
    """Read p-values as contiguous float64, with NaN for the missing ones.

    The result may share memory with the column. The ADDIS methods give their `tau`.
    """
    advice = "Give a number in [0, 1] or a bound such as '<0.001', or leave the cell empty."
    values, marks = read_figures(column, "p-values", advice, small=True)
    values = _within_unit_interval(column, values)
    if marks is None:
        return values

    rounded, zeros = _read_zeros(column, values)
    marks[rounded & (marks < Mark.AT_MOST)] = Mark.AT_MOST
    upper, lower = marks == Mark.AT_MOST, marks > Mark.AT_MOST
    impossible = (upper & (zeros | np.signbit(values))) | ((marks == Mark.ABOVE) & (values == 1))
    if impossible.any():
        column.refuse(impossible, "has bounds that no p-value can meet", advice)
    if tau is not None:
        # ADDIS refunds a test with p > τ, so a bound may be read as more than τ only if it must be.
        reaches_tau = np.where(marks == Mark.ABOVE, values < tau, values <= tau)
        _refuse_open_refunds(column, (lower & reaches_tau & (tau < 1)) | (upper & (values > tau)))
    values[lower] = 1.0
    rule = "'<x' is read as x, '0.000' as 0.0005 and '>x' as 1"
    caveat = ""
    if zeros.any():
        caveat = (
            f" But it also has zeros ({column.point_at(zeros)}), which are read as exact and "
            "always rejected. If they were rounded, write them as bounds too, such as '<0.0001'."
        )
    _warn_of_bounds(column, upper | lower, "p-values", rule, caveat)
    return values


def read_evalues(column: Column) -> Floats:
    """Read e-values as contiguous float64, with NaN for the missing ones."""
    advice = "Give a number from 0 up or a bound such as '>1000', or leave the cell empty."
    values, marks = read_figures(column, "e-values", advice)
    if np.fmin.reduce(values, initial=0.0) < 0:
        column.refuse(values < 0, "has negative e-values", "If they are logarithms, undo that.")
    if marks is not None:
        values[marks == Mark.AT_MOST] = 0.0
        _warn_of_bounds(
            column, marks >= Mark.AT_MOST, "e-values", "'>x' is read as x and '<x' as 0"
        )
    return values


def _within_unit_interval(column: Column, values: Floats) -> Floats:
    # fmin and fmax pass over NaN and allocate nothing.
    least, most = np.fmin.reduce(values, initial=0.0), np.fmax.reduce(values, initial=1.0)
    if least < 0 or most > 1 + _ROUNDING:
        outside = (values < 0) | (values > 1 + _ROUNDING)
        outside[outside] = ~np.isin(values[outside], _FLOAT32_ROUNDING)
        advice = "Give raw p-values, not percentages, logarithms or codes for a missing value."
        if least >= 0 and not (np.floor(values) < values).any():
            advice += " If the file has decimal commas, it was probably split at them."
        if outside.any():
            column.refuse(outside, "has p-values outside [0, 1]", advice)
    return np.minimum(values, 1.0) if most > 1 else values


def _read_zeros(column: Column, values: Floats) -> tuple[Bools, Bools]:
    """Replace each "0.000" by the largest number that rounds to it. Mark those, and true zeros."""
    rows = np.flatnonzero(values == 0)
    rounded, zeros = np.zeros((2, len(values)), dtype=bool)
    for row, cell in zip(rows.tolist(), as_list(column.cells.iloc[rows]), strict=True):
        text = untypeset(cell) if isinstance(cell, str) else ""
        if match := _ROUNDED_ZERO.fullmatch(text):
            values[row], rounded[row] = float(f"0.{match[1]}5"), True
        else:
            zeros[row] = not _NOT_ZERO.match(text)
    return rounded, zeros


def _refuse_open_refunds(column: Column, rows: Bools) -> None:
    if rows.any():
        column.refuse(
            rows,
            "has bounds that leave open whether p is above tau",
            "ADDIS refunds a test whose p is above tau, so no reading of these is safe. "
            "Give the exact p-values, or use a method without tau, such as saffron.",
        )


def _warn_of_bounds(column: Column, rows: Bools, noun: str, rule: str, caveat: str = "") -> None:
    if rows.any():
        warn(
            "bounds",
            f"{column.title} has bounds in place of exact {noun} ({column.point_at(rows)}).",
            f"{rule}, which is conservative: exact values may give more rejections.{caveat}",
        )
