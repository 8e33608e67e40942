"""Labels that are one label read as two types, such as "007" and 7."""

import datetime as dt
import math
import re
from collections.abc import Hashable, Iterable
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache

import pandas as pd

from fdr_accessor._cells import labels
from fdr_accessor._cells.date_layouts import looks_like_date
from fdr_accessor._cells.durations import parse_duration
from fdr_accessor._logbook.cells import Cell, are_close, to_cell
from fdr_accessor._messages import either, show

NUMBER = re.compile(
    r"\s*[-+]?(?:\d{1,400}\.?\d{0,400}|\.\d{1,400})(?:[eE][-+]?\d{1,2})?\s*", re.ASCII
)
_STARTS_WITH_DAY_OR_MONTH = re.compile(r"\s*\d\d?[-/.]\s?\d")
_DIGITS_TO_ZERO = str.maketrans("123456789", "0" * 9)
_TRUTHS = {"true": 1, "false": 0}


def likeness(label: Hashable) -> Cell:
    """Give a cell that a label shares with its lookalikes, or None if that is its own cell.

    It is saved beside each id and key, so that an index finds the lookalikes of a new one.
    """
    if type(label) is int:
        return None
    blurred = _blur(label)
    if blurred is label:
        return None
    cell = to_cell(blurred)
    return None if cell == to_cell(label) else cell


def shared_cell(label: Hashable) -> Cell:
    """Give the cell that a label shares with its lookalikes, which may be its own."""
    cell = likeness(label)
    return to_cell(label) if cell is None else cell


def refuse_lookalikes(noun: str, new: Iterable[Hashable], recorded: Iterable[Hashable]) -> None:
    """Refuse a label that is a recorded one read another way. Two texts are compared exactly."""
    seen: dict[Cell, list[Hashable]] = {}
    for label in recorded:
        seen.setdefault(shared_cell(label), []).append(label)
    for label in new:
        others = seen.setdefault(shared_cell(label), [])
        for other in others:
            if _may_be_one(label, other) and to_cell(label) != to_cell(other):
                raise ValueError(
                    f"The {noun} {show(label)} is new, but {show(other)} is recorded, and they may "
                    f"be the same one, read in two ways. {advise_one_reading()}"
                )
        others.append(label)


def advise_one_reading() -> str:
    return either(
        python="Read the column the same way every time, as with dtype= in pd.read_csv.",
        shell="Write the column the same way in every file.",
    )


def readings(label: Hashable) -> list[Hashable]:
    """List what a label may mean as a number, a date or a duration; or else give its text."""
    if isinstance(label, str):
        return _read_text(label)
    label = labels.native(label)
    if label is None:
        return [None]
    if isinstance(label, int):
        return [int(label)]
    if isinstance(label, float | Decimal):
        is_whole = math.isfinite(label) and label == int(label)
        return [int(label) if is_whole else float(label)]
    if isinstance(label, dt.date):
        return [pd.Timestamp(label)]
    if isinstance(label, dt.timedelta):
        return [f"{parse_duration(label)} ns"]
    return _read_text(str(label))


def is_word(label: Hashable) -> bool:
    """Tell text that no reader takes for a number or a date, so that its column stays text."""
    return isinstance(label, str) and isinstance(readings(label)[0], str)


def shape_of(text: str) -> str:
    """Give text with every digit made 0, which many labels of one column share."""
    return text.translate(_DIGITS_TO_ZERO)


def _read_text(text: str) -> list[Hashable]:
    if NUMBER.fullmatch(text):
        return readings(Decimal(text))
    is_date, is_duration = _classify(shape_of(text))
    if is_date:
        with suppress(ValueError, OverflowError):
            moment = pd.Timestamp(text)
            if _STARTS_WITH_DAY_OR_MONTH.match(text) and moment.day <= 12:
                return [moment, _swap_day_and_month(moment)]
            return [moment]
    if is_duration:
        length = parse_duration(text)
        if length is not None:
            return [f"{length} ns"]
    return [_TRUTHS.get(text.lower(), text)]


@lru_cache(maxsize=4096)
def _classify(shape: str) -> tuple[bool, bool]:
    """Tell whether text of this shape may be a date, and whether it may be a duration."""
    return looks_like_date(shape), parse_duration(shape) is not None


def _swap_day_and_month(moment: pd.Timestamp) -> pd.Timestamp:
    return moment.replace(month=moment.day, day=moment.month)


def _blur(label: Hashable) -> Hashable:
    """Drop from a label all that two readings of it may disagree on."""
    if isinstance(label, tuple):
        return tuple(map(_blur, label))
    read = readings(label)[0]
    if isinstance(read, float):
        # A file may change the last digits, and a float32 has only seven.
        digits = 7 if abs(read) < 1e4 else 14
        return float(f"{read:.{digits}g}")
    if isinstance(read, pd.Timestamp) and not read.tz and read.month < read.day <= 12:
        return _swap_day_and_month(read)
    return read


def _may_be_one(one: Hashable, other: Hashable) -> bool:
    if isinstance(one, tuple) and isinstance(other, tuple):
        return all(map(_may_be_one, one, other))
    if isinstance(one, str) and isinstance(other, str):
        return one == other
    return any(_agree(first, second) for first in readings(one) for second in readings(other))


def _agree(first: Hashable, second: Hashable) -> bool:
    if isinstance(first, float) and isinstance(second, float):
        return are_close(first, second, 1e-13)
    return first == second
