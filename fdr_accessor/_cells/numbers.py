"""Numbers, from any dtype and from text as programs, spreadsheets and journals write them.

A *figure* is a number together with what was written beside it, as in "<0.001" or "0.03*".
"""

import math
import re
from contextlib import suppress
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fdr_accessor._arrays.types import Floats
from fdr_accessor._cells.column import Column
from fdr_accessor._cells.plain import Cell, as_list, means_missing, unwrap
from fdr_accessor._checks import as_float, is_number
from fdr_accessor._messages import either


class Mark(IntEnum):
    """What was written beside a number. The bounds come after the remarks, upper ones first."""

    NONE = 0
    REMARK = 1  # "p = 0.03", "0.03*", "0.03b"
    AT_MOST = 2  # "<" and "≤" are read alike
    ABOVE = 3
    AT_LEAST = 4
    UNREADABLE = 5


class Figure(NamedTuple):
    """One cell's number, which is NaN if the cell is missing or unreadable, and its mark."""

    value: float
    mark: Mark


class Figures(NamedTuple):
    """A column's numbers, and their marks unless its dtype leaves no room for any."""

    values: Floats
    marks: NDArray[np.int8] | None


_MISSING = Figure(math.nan, Mark.NONE)
_UNREADABLE = Figure(math.nan, Mark.UNREADABLE)

_RELATIONS = {
    "=": Mark.REMARK,
    ">": Mark.ABOVE,
    **dict.fromkeys(["<", "<=", "≤", "⩽"], Mark.AT_MOST),
    **dict.fromkeys([">=", "≥", "⩾"], Mark.AT_LEAST),
}
_TO_ASCII = str.maketrans("−–‐‑⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹×⋅∙", "-----+0123456789x··")
_TO_ASCII |= {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}  # full-width forms
_START_OF_SUPERSCRIPT = re.compile("(?<=[0-9])(?=[⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹])")
# The dot is a decimal point in "0·03", but a product in "2·10⁻⁵".
_RAISED_POINT = re.compile(r"·(?!\s*10[-+^])")
_FIGURE = re.compile(
    r"""\s* (?: (?:[pe]\s*)? (?P<relation> [<>]=? | [=≤≥⩽⩾] ) \s* )?        # p <
    (?: (?P<digits> [+-]? (?: \d+ (?:[.,]\d*)? | [.,]\d+ ) )                # 2.2
        (?: (?: \s?e | d(?=[+-]) ) (?P<exponent> [+-]?\d+ )                 # e-16, Fortran's D-16
          | \s*[x*·]\s*10 (?: \^ | \*\* | (?=[+-]) ) (?P<power> [+-]?\d+ )  # x 10^-16
        )?
      | 10\^ (?P<bare_power> [+-]?\d+ ) )                                   # 10^-16 alone
    (?P<stars> \s*\*{1,4} )? \s*""",
    re.VERBOSE | re.IGNORECASE,
)
# SPSS's letters, the daggers of journals, and the dot with which R marks p < 0.1. A whole number
# has none: "7d" is a duration. Nor does a raised digit count, which could be a power.
_FOOTNOTE = r"(?:\s*[a-dᵃᵇᶜᵈ†‡§]|\s+\.)"
_WITH_FOOTNOTE = re.compile(rf"(?P<figure>.*[.,]\d+(?:[eE][-+]?\d+)?\*{{0,4}}){_FOOTNOTE}\s*")
_LIKE_THOUSANDS = re.compile(r"[^\d.,]*[1-9]\d{0,2}[.,]\d{3}[\s*]*")


def read_numbers(column: Column) -> Floats:
    """Read plain numbers as float64, with NaN for the missing ones."""
    advice = "Give a plain number in each row, without units or thousands separators."
    values, marks = read_figures(column, "numbers", advice)
    if marks is not None and marks.any():
        column.refuse(marks != Mark.NONE, "has values that are not plain numbers", advice)
    return values


def read_figures(column: Column, noun: str, advice: str, *, small: bool = False) -> Figures:
    """Read numbers that may be marked as bounds. If they are `small`, "1,000" can only be 1.

    The error for an unreadable cell says that the values are not `noun`, and gives the `advice`.
    """
    cells = unwrap(column.cells)
    if cells.dtype == np.float64:
        return Figures(np.ascontiguousarray(cells.to_numpy()), None)
    if cells.dtype.kind in "iuf":
        floats = cells.to_numpy(dtype=np.float64, na_value=np.nan)
        return Figures(np.ascontiguousarray(floats), None)

    present = np.flatnonzero(cells.notna().to_numpy())
    objects = as_list(cells.iloc[present])
    values = np.full(len(cells), np.nan)
    marks = np.zeros(len(cells), dtype=np.int8)
    values[present], marks[present] = _parse_all(objects)

    unreadable = marks == Mark.UNREADABLE
    if unreadable.any():
        column.refuse(unreadable, f"has values that are not {noun}", advice)
    ambiguous = [] if small else _find_ambiguous_separators(objects, values[present])
    if ambiguous:
        remedy = either(
            python="Read the file with decimal= and thousands=",
            shell="Name the decimal mark with --decimal",
        )
        column.refuse(
            present[ambiguous],
            "has numbers whose separator could mark either decimals or thousands",
            f"{remedy}, or remove the thousands separators.",
        )
    return Figures(values, marks)


def glance_at_numbers(cells: pd.Series) -> Floats:
    """Read whichever cells are numbers, with NaN for the rest. This serves advice, not results."""
    if cells.dtype.kind in "iuf":
        return unwrap(cells).to_numpy(dtype=np.float64, na_value=np.nan)
    return np.array([parse_figure(cell).value for cell in as_list(cells)], dtype=np.float64)


def parse_figure(cell: Cell) -> Figure:
    """Read one cell that is not null. Python's float rounds correctly; pd.to_numeric may not."""
    if isinstance(cell, np.ndarray) and cell.ndim == 0:
        cell = cell.item() if cell.dtype.kind in "iufUO" else None
    if not isinstance(cell, str):
        return Figure(as_float(cell), Mark.NONE) if is_number(cell) else _UNREADABLE
    try:
        return Figure(_plain_float(cell), Mark.NONE)
    except ValueError:
        return _MISSING if means_missing(cell) else _parse_typeset(cell)


def without_footnote(text: str) -> str:
    """Take the mark off a figure such as ".000b" or "0.03†"."""
    match = _WITH_FOOTNOTE.fullmatch(text)
    return match["figure"] if match else text


def is_plain_number(text: str) -> bool:
    """Tell whether text is a number with nothing beside it, or stands for a missing one."""
    return parse_figure(text).mark == Mark.NONE


def untypeset(text: str) -> str:
    """Write superscripts, raised points and full-width digits as a keyboard would."""
    if text.isascii():
        return text
    text = _START_OF_SUPERSCRIPT.sub("^", text)
    text = text.translate(_TO_ASCII)
    return _RAISED_POINT.sub(".", text)


def _plain_float(text: str) -> float:
    # Spoil underscores, or float would read the label "1_2" as 12.
    return float(text.replace(",", ".").replace("_", "?"))


def _parse_all(cells: list[Any]) -> tuple[list[float], list[int] | int]:
    """Give the cells' numbers and their marks, or one mark if all are plain."""
    with suppress(AttributeError, TypeError, ValueError):  # the usual case: all plain text
        return list(map(_plain_float, cells)), Mark.NONE
    values = []
    marks = []
    for figure in map(parse_figure, cells):
        values.append(figure.value)
        marks.append(int(figure.mark))
    return values, marks


def _parse_typeset(text: str) -> Figure:
    """Read text that Python's float cannot, such as "p < 2.2×10⁻¹⁶"."""
    figure = without_footnote(text)
    match = _FIGURE.fullmatch(untypeset(figure))
    if match is None:
        return _UNREADABLE
    digits = (match["digits"] or "1").replace(",", ".")
    exponent = match["exponent"] or match["power"] or match["bare_power"] or "0"
    value = float(f"{digits}e{exponent}")
    if match["relation"]:
        return Figure(value, _RELATIONS[match["relation"]])
    has_remark = match["stars"] or figure != text
    return Figure(value, Mark.REMARK if has_remark else Mark.NONE)


def _find_ambiguous_separators(cells: list[Cell], values: Floats) -> list[int]:
    """Find cells such as "1,000", unless the others show that the comma marks decimals."""
    texts = [untypeset(cell) if isinstance(cell, str) else "" for cell in cells]
    if not any("," in text for text in texts):
        return []
    in_range = np.flatnonzero((abs(values) >= 1) & (abs(values) < 1000)).tolist()
    ambiguous = [row for row in in_range if _LIKE_THOUSANDS.fullmatch(texts[row])]

    is_clear = ~np.isnan(values)
    is_clear[ambiguous] = False
    evidence = "".join(texts[row] for row in np.flatnonzero(is_clear).tolist())
    commas_mark_decimals = "," in evidence and "." not in evidence
    thousands_mark = "." if commas_mark_decimals else ","
    return [row for row in ambiguous if thousands_mark in texts[row]]
