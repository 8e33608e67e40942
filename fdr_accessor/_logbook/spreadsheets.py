"""What a spreadsheet makes of an id: "007" becomes "7", and "SEPT2" becomes "2-Sep".

Unlike lookalikes, such a pair may well be two tests, so only `sync` judges it, beside the rest
of its table.
"""

import calendar
import re
import unicodedata
from collections.abc import Hashable
from decimal import ROUND_DOWN, ROUND_HALF_UP, Context, Decimal
from functools import lru_cache
from typing import NamedTuple

import pandas as pd

from fdr_accessor._cells.date_layouts import looks_like_date
from fdr_accessor._logbook.cells import Cell, parts_of, to_cell
from fdr_accessor._logbook.lookalikes import NUMBER, readings, shape_of

_KEPT_DIGITS = 15  # by a spreadsheet's numbers
_LONG = 10**11  # from here on it shows a number as 1.23457E+11, and writes that to a CSV file
_ANY_LONG_NUMBER = "<long number>"

_MONTHS = "january february march april may june july august september october november december"
_NAME_AND_DAY = re.compile(r"(?P<name>[a-z]{3,9})[-/ ]?(?P<day>\d\d?)", re.ASCII)
_DAY_AND_NAME = re.compile(r"(?P<day>\d\d?)[-/. ]{0,2}(?P<name>[a-z]{3,9})", re.ASCII)
_TWO_NUMBERS = re.compile(r"(\d\d?)[-/](\d\d?)", re.ASCII)


class _Day(NamedTuple):
    """One reading of text as a date."""

    year: int | None
    month: int
    day: int
    minute: int = 0  # of the day; a spreadsheet drops the seconds


def outline(id: Hashable) -> Cell:
    """Give a cell that an id shares with its rewritings, or None if that is its own cell.

    It is saved beside each id, so that an index finds the ids that a new one may resemble.
    """
    outlined = _outline(id)
    if outlined == id:
        return None
    return to_cell(outlined)


def outline_to_look_for(new: Hashable) -> Cell:
    """Give the outline of the ids that a new one may be a rewriting of; None if there are none."""
    if _is_plain_text(new):
        return to_cell(new)
    for part in parts_of(new):
        number = _as_number(part)
        if number is not None and abs(number) >= _LONG and not _may_be_rounded(part, number):
            return None  # all long numbers share an outline, so they would all be fetched
    return to_cell(_outline(new))


def resembles(new: Hashable, recorded: Hashable) -> bool:
    """Tell whether a spreadsheet or an export may have turned a recorded id into a new one."""
    if isinstance(new, tuple) and isinstance(recorded, tuple):
        return len(new) == len(recorded) and all(map(resembles, new, recorded))
    if _tidy(new) == _tidy(recorded):
        return True
    new_number = _as_number(new)
    old_number = _as_number(recorded)
    if new_number is not None and old_number is not None:
        return new_number in _roundings(old_number, new)
    if not (isinstance(new, str) and isinstance(recorded, str)):
        return False
    if shape_of(new) == shape_of(recorded):
        return False  # two dates that are written in one way are two dates
    return any(
        _is_one_day(a, b) for a in _days(_tidy_text(new)) for b in _days(_tidy_text(recorded))
    )


def _outline(id: Hashable) -> Hashable:
    if isinstance(id, tuple):
        return tuple(map(_outline, id))
    if type(id) is int and abs(id) < _LONG:
        return id
    if _is_plain_text(id):
        return id
    number = _as_number(id)
    if number is not None:
        if abs(number) >= _LONG:
            return _ANY_LONG_NUMBER
        return float(number)
    if not isinstance(id, str):
        return id
    text = _tidy_text(id)
    days = _days(text)
    if days:
        first, second = sorted((days[0].month, days[0].day))
        return f"<date {first} {second} {days[0].minute}>"
    return text


def _is_plain_text(id: Hashable) -> bool:
    return isinstance(id, str) and id.isascii() and _is_left_alone(shape_of(id))


@lru_cache(maxsize=4096)
def _is_left_alone(shape: str) -> bool:
    """Tell whether all text of this shape is its own outline, as most ids are."""
    if _tidy_text(shape) != shape or NUMBER.fullmatch(shape) or looks_like_date(shape):
        return False
    lower = shape.lower()
    named = _NAME_AND_DAY.fullmatch(lower) or _DAY_AND_NAME.fullmatch(lower)
    return not (_TWO_NUMBERS.fullmatch(shape) or (named and _months_named(named["name"])))


def _months_named(start: str) -> list[int]:
    names = enumerate(_MONTHS.split(), start=1)
    return [number for number, name in names if name.startswith(start)]


def _tidy(label: Hashable) -> Hashable:
    return _tidy_text(label) if isinstance(label, str) else label


def _tidy_text(text: str) -> str:
    """Undo the changes to spaces, line ends, accents and truth values."""
    text = " ".join(text.replace("_x000D_", " ").split())
    if not text.isascii():
        text = unicodedata.normalize("NFC", text)
    if text.upper() in ("TRUE", "FALSE"):
        return text.upper()
    return text


def _as_number(label: Hashable) -> Decimal | None:
    if isinstance(label, bool):
        return None
    if isinstance(label, str):
        return Decimal(label) if NUMBER.fullmatch(label) else None
    if isinstance(label, int | float):
        number = Decimal(repr(label))
        return number if number.is_finite() else None
    return None


def _may_be_rounded(label: Hashable, number: Decimal) -> bool:
    if "e" in str(label).lower():
        return True
    digits = "".join(map(str, number.as_tuple().digits))
    if len(digits) <= _KEPT_DIGITS:
        return isinstance(label, str) and label != str(number)
    return len(digits.rstrip("0")) <= 17 or Decimal(float(number)) == number


def _roundings(number: Decimal, written: Hashable) -> set[Decimal]:
    """Give what a number may have become, if it is now `written` so."""
    found = {number}
    if abs(number) < _LONG:
        return found
    found.add(Decimal(float(number)))
    found.add(Decimal(repr(float(number))))
    found.add(Context(_KEPT_DIGITS, ROUND_DOWN).create_decimal(number))
    found.add(Context(_KEPT_DIGITS, ROUND_HALF_UP).create_decimal(number))
    if "e" in str(written).lower():
        shown = len(Decimal(str(written)).as_tuple().digits)
        found.add(Context(shown, ROUND_HALF_UP).create_decimal(number))
    return found


def _days(text: str) -> list[_Day]:
    """List the dates that a spreadsheet may take text for."""
    if len(text) <= 12:
        lower = text.lower()
        named = _NAME_AND_DAY.fullmatch(lower) or _DAY_AND_NAME.fullmatch(lower)
        if named:
            fitting = _months_named(named["name"])
            return _possible([_Day(None, month, int(named["day"])) for month in fitting])
        numbers = _TWO_NUMBERS.fullmatch(text)
        if numbers:
            first, second = map(int, numbers.groups())
            return _possible([_Day(None, first, second), _Day(None, second, first)])
    return [
        _Day(read.year, read.month, read.day, 60 * read.hour + read.minute)
        for read in readings(text)
        if isinstance(read, pd.Timestamp)
    ]


def _possible(days: list[_Day]) -> list[_Day]:
    leap_year = 2000
    return [
        each
        for each in days
        if 1 <= each.month <= 12 and 1 <= each.day <= calendar.monthrange(leap_year, each.month)[1]
    ]


def _is_one_day(one: _Day, other: _Day) -> bool:
    if one.year is None or other.year is None:
        return one._replace(year=None) == other._replace(year=None)
    return one == other
