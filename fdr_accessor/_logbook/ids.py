"""Ids, keys and batch labels as SQLite values: one spelling for each, and their lookalikes."""

import datetime as dt
import json
import math
import re
from collections.abc import Hashable, Iterable
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache
from typing import TypeAlias

import numpy as np
import pandas as pd

from fdr_accessor._cells import labels
from fdr_accessor._cells.date_layouts import looks_like_date
from fdr_accessor._cells.durations import parse_duration
from fdr_accessor._messages import show

Cell: TypeAlias = str | int | float | bytes | None

_NUMBER = re.compile(
    r"\s*[-+]?(?:\d{1,400}\.?\d{0,400}|\.\d{1,400})(?:[eE][-+]?\d{1,2})?\s*", re.ASCII
)
_DAY_OR_MONTH = re.compile(r"\s*\d\d?[-/.]\s?\d")
_ZEROS = str.maketrans("123456789", "0" * 9)
_TRUTHS = {"true": 1, "false": 0}


def store(label: Hashable) -> Cell:
    """Give text and numbers as they are, and anything else as JSON in a blob."""
    if type(label) is str and label.isascii():
        return label
    label = canonical(label)
    if type(label) is float or (type(label) is int and -(2**63) <= label < 2**63):
        return label
    if isinstance(label, str):
        with suppress(UnicodeEncodeError):
            return label.encode().decode()
    return json.dumps(labels.encode(label)).encode()


def restore(cell: Cell) -> Hashable:
    return labels.read(json.loads(cell)) if isinstance(cell, bytes) else cell


def canonical(label: Hashable) -> Hashable:
    """Choose one among labels that Python holds equal, such as 7 and 7.0."""
    label = labels.native(label)
    if isinstance(label, tuple):
        return tuple(map(canonical, label))
    if isinstance(label, float | Decimal) and math.isfinite(label):
        if label == int(label):
            return int(label)
        return float(label) if label == float(label) or isinstance(label, float) else label
    if isinstance(label, dt.datetime):
        moment = pd.Timestamp(label)
        return moment.tz_convert("UTC") if moment.tz else moment
    return label


def likeness(label: Hashable) -> Cell:
    """Give what labels share that may be one another, read another way; None if it is itself."""
    if type(label) is int:
        return None
    blurred = _blur(label)
    if blurred is label:
        return None
    return cell if (cell := store(blurred)) != store(label) else None


def _blur(label: Hashable) -> Hashable:
    if isinstance(label, tuple):
        return tuple(map(_blur, label))
    read = _readings(label)[0]
    if isinstance(read, float):  # a file may change the last digits, and float32 has only seven
        return float(f"{read:.7g}" if abs(read) < 1e4 else f"{read:.14g}")
    if isinstance(read, pd.Timestamp) and not read.tz and read.month < read.day <= 12:
        return read.replace(month=read.day, day=read.month)
    return read


def _readings(label: Hashable) -> list[Hashable]:
    """Give what a label may mean as a number, a date or a duration; or else as text."""
    if isinstance(label, str):
        return _read_text(label)
    if isinstance(label := labels.native(label), int):
        return [int(label)]
    if isinstance(label, float | Decimal):
        return [int(label) if math.isfinite(label) and label == int(label) else float(label)]
    if isinstance(label, dt.date):
        return [pd.Timestamp(label)]
    if isinstance(label, dt.timedelta):
        return [f"{parse_duration(label)} ns"]
    return [label] if label is None else _read_text(str(label))


def _read_text(text: str) -> list[Hashable]:
    if _NUMBER.fullmatch(text):
        return _readings(Decimal(text))
    is_date, is_duration = _shape(text.translate(_ZEROS))
    if is_date:
        with suppress(ValueError, OverflowError):
            moment = pd.Timestamp(text)
            if _DAY_OR_MONTH.match(text) and moment.day <= 12:
                return [moment, moment.replace(month=moment.day, day=moment.month)]
            return [moment]
    if is_duration and (length := parse_duration(text)) is not None:
        return [f"{length} ns"]
    return [_TRUTHS.get(text.lower(), text)]


@lru_cache(maxsize=4096)
def _shape(zeros: str) -> tuple[bool, bool]:
    return looks_like_date(zeros), parse_duration(zeros) is not None


def are_close(one: float, other: float, tolerance: float) -> bool:
    """Tell whether two numbers may be one, before and after a file, also as float32."""
    return math.isclose(one, other, rel_tol=tolerance) or any(
        abs(a) < 1e38 and float(np.float32(a)) == a and float(str(np.float32(a))) == b
        for a, b in ((one, other), (other, one))
    )


def refuse_lookalikes(noun: str, new: Iterable[Hashable], recorded: Iterable[Hashable]) -> None:
    """Refuse a label that is a recorded one read another way. Two texts are compared exactly."""
    seen: dict[Cell, list[Hashable]] = {}
    for label in recorded:
        seen.setdefault(_sense(label), []).append(label)
    for label in new:
        others = seen.setdefault(_sense(label), [])
        for other in others:
            if _may_be(label, other) and store(label) != store(other):
                raise ValueError(
                    f"The {noun} {show(label)} is new, but {show(other)} is recorded, and they may "
                    "be the same one, read in two ways. Read the column the same way every time, "
                    "as with dtype= in pd.read_csv."
                )
        others.append(label)


def _sense(label: Hashable) -> Cell:
    return store(label) if (cell := likeness(label)) is None else cell


def _may_be(one: Hashable, other: Hashable) -> bool:
    if isinstance(one, tuple) and isinstance(other, tuple):
        return all(map(_may_be, one, other))
    if isinstance(one, str) and isinstance(other, str):
        return one == other
    return any(
        are_close(a, b, 1e-13) if isinstance(a, float) and isinstance(b, float) else a == b
        for a in _readings(one)
        for b in _readings(other)
    )


def check_id(id: Hashable, width: int) -> Hashable:
    """Check an id that is to match `width` columns."""
    id = labels.check(id, "id")
    if width > 1 and not (isinstance(id, tuple) and len(id) == width):
        raise ValueError(f"This book's ids are tuples of {width} values, not {show(id)}.")
    for part in id if isinstance(id, tuple) else (id,):
        if part is None or (isinstance(part, str) and not part.strip()):
            raise ValueError(f"The id {show(id)} is missing or blank. Each test needs its own.")
        if isinstance(part, float) and abs(part) >= 2**53:
            raise ValueError(
                f"The id {show(id)} is a float too large to keep its digits. Read the ids as text "
                "or integers, as with dtype= in pd.read_csv."
            )
    return id
