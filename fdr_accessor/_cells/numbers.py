"""Numbers, from any dtype and from text as programs, spreadsheets and journals write them."""

import math
import re
from contextlib import suppress
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdr_accessor._arrays.types import Floats
from fdr_accessor._cells.column import Column
from fdr_accessor._cells.plain import Cell, as_list, is_missing, means_missing, unwrap
from fdr_accessor._checks import as_float, is_number
from fdr_accessor._messages import either

__all__ = [
    "Figures",
    "Mark",
    "is_missing",
    "parse_figure",
    "read_figures",
    "read_numbers",
    "untypeset",
]


class Mark(IntEnum):
    """What was written beside a number."""

    NONE = 0
    REMARK = 1  # "p = 0.03", "0.03*"
    AT_MOST = 2  # "<" and "≤" are read alike
    ABOVE = 3
    AT_LEAST = 4
    UNREADABLE = 5


class Figures(NamedTuple):
    """A column's numbers, and their marks unless its dtype leaves no room for any."""

    values: Floats
    marks: NDArray[np.int8] | None


_RELATIONS = {
    "=": Mark.REMARK,
    ">": Mark.ABOVE,
    **dict.fromkeys(["<", "<=", "≤", "⩽"], Mark.AT_MOST),
    **dict.fromkeys([">=", "≥", "⩾"], Mark.AT_LEAST),
}
_TO_ASCII = str.maketrans("−–‐‑⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹×⋅∙", "-----+0123456789x··")
_TO_ASCII |= {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}  # full-width forms
_SUPERSCRIPT = re.compile("(?<=[0-9])(?=[⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹])")
# The dot is a decimal point in "0·03", but a product in "2·10⁻⁵".
_RAISED_POINT = re.compile(r"·(?!\s*10[-+^])")
_FIGURE = re.compile(
    r"""\s* (?: (?:[pe]\s*)? (?P<relation> [<>]=? | [=≤≥⩽⩾] ) \s* )?
    (?: (?P<digits> [+-]? (?: \d+ (?:[.,]\d*)? | [.,]\d+ ) )
        (?: (?: \s?e | d(?=[+-]) ) (?P<exponent> [+-]?\d+ )
          | \s*[x*·]\s*10 (?: \^ | \*\* | (?=[+-]) ) (?P<power> [+-]?\d+ ) )?
      | 10\^ (?P<bare_power> [+-]?\d+ ) )
    (?P<stars> \s*\*{1,4} )? \s*""",
    re.VERBOSE | re.IGNORECASE,
)
_LIKE_THOUSANDS = re.compile(r"[^\d.,]*[1-9]\d{0,2}[.,]\d{3}[\s*]*")


def read_numbers(column: Column) -> Floats:
    """Read plain numbers as float64, with NaN for the missing ones."""
    advice = "Give a plain number in each row, without units or thousands separators."
    values, marks = read_figures(column, "numbers", advice)
    if marks is not None and marks.any():
        column.refuse(marks != Mark.NONE, "has values that are not plain numbers", advice)
    return values


def read_figures(column: Column, noun: str, advice: str, *, small: bool = False) -> Figures:
    """Read numbers that may be marked as bounds. If they are `small`, "1,000" can only be 1."""
    cells = unwrap(column.cells)
    if cells.dtype == np.float64:
        return Figures(np.ascontiguousarray(cells.to_numpy()), None)
    if cells.dtype.kind in "iuf":
        floats = cells.to_numpy(dtype=np.float64, na_value=np.nan)
        return Figures(np.ascontiguousarray(floats), None)

    present = np.flatnonzero(cells.notna().to_numpy())
    objects = as_list(cells.iloc[present])
    values, marks = np.full(len(cells), np.nan), np.zeros(len(cells), dtype=np.int8)
    values[present], marks[present] = _parse_all(objects)
    if (unreadable := marks == Mark.UNREADABLE).any():
        column.refuse(unreadable, f"has values that are not {noun}", advice)
    if not small and (doubtful := _doubtful_separators(objects, values[present])):
        column.refuse(
            present[doubtful],
            "has numbers whose separator could mark either decimals or thousands",
            either(
                python="Read the file with decimal= and thousands=, or remove the thousands "
                "separators.",
                shell="Name the decimal mark with --decimal, or remove the thousands separators.",
            ),
        )
    return Figures(values, marks)


def parse_figure(cell: Cell) -> tuple[float, Mark]:
    """Read one cell that is not null. Python's float rounds correctly; pd.to_numeric may not."""
    if isinstance(cell, np.ndarray) and cell.ndim == 0:
        cell = cell.item() if cell.dtype.kind in "iufUO" else None
    if not isinstance(cell, str):
        return (as_float(cell), Mark.NONE) if is_number(cell) else (math.nan, Mark.UNREADABLE)
    try:
        return _plain_float(cell), Mark.NONE
    except ValueError:
        return (math.nan, Mark.NONE) if means_missing(cell) else _parse_typeset(cell)


def _plain_float(text: str) -> float:
    # Spoil underscores, or float would read the label "1_2" as 12.
    return float(text.replace(",", ".").replace("_", "?"))


def _parse_all(cells: list[Any]) -> tuple[list[float], list[int] | int]:
    with suppress(AttributeError, TypeError, ValueError):  # the usual case: all plain text
        return list(map(_plain_float, cells)), Mark.NONE
    values, marks = [], []
    for value, mark in map(parse_figure, cells):
        values.append(value)
        marks.append(int(mark))
    return values, marks


def untypeset(text: str) -> str:
    """Write superscripts, raised points and full-width digits as a keyboard would."""
    if text.isascii():
        return text
    return _RAISED_POINT.sub(".", _SUPERSCRIPT.sub("^", text).translate(_TO_ASCII))


def _parse_typeset(text: str) -> tuple[float, Mark]:
    match = _FIGURE.fullmatch(untypeset(text))
    if match is None:
        return math.nan, Mark.UNREADABLE
    relation, digits, exponent, power, bare_power, stars = match.groups()
    value = float(f"{(digits or '1').replace(',', '.')}e{exponent or power or bare_power or 0}")
    return value, _RELATIONS.get(relation, Mark.REMARK if stars else Mark.NONE)


def _doubtful_separators(cells: list[Cell], values: Floats) -> list[int]:
    """Find cells such as "1,000", unless the others show that the comma marks decimals."""
    texts = [untypeset(cell) if isinstance(cell, str) else "" for cell in cells]
    if not any("," in text for text in texts):
        return []
    in_range = np.flatnonzero((abs(values) >= 1) & (abs(values) < 1000)).tolist()
    doubtful = [row for row in in_range if _LIKE_THOUSANDS.fullmatch(texts[row])]
    clear = ~np.isnan(values)
    clear[doubtful] = False
    evidence = "".join(texts[row] for row in np.flatnonzero(clear).tolist())
    commas_mark_decimals = "," in evidence and "." not in evidence
    other = "." if commas_mark_decimals else ","
    return [row for row in doubtful if other in texts[row]]
