"""Ids, batch labels and stream keys as JSON values, and back."""

import datetime as dt
import itertools
import math
from collections.abc import Callable, Container, Hashable, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple
from uuid import UUID

import numpy as np
import pandas as pd

from fdr_accessor._arrays.types import Array
from fdr_accessor._messages import show

_LARGEST = 10**600  # Python can be set to refuse to write or read longer integers
_DEEPEST = 32  # tuples within tuples; far from where saving would run out of stack


def _encode_all(parts: Sequence[Hashable]) -> list[object]:
    return [encode(part) for part in parts]


def _to_nanoseconds(span: dt.timedelta) -> int:
    """Count in Python's integers, since 64 bits hold only 292 years."""
    seconds = span.days * 86_400 + span.seconds
    return (seconds * 10**6 + span.microseconds) * 1000 + getattr(span, "nanoseconds", 0)


def _from_nanoseconds(nanoseconds: int) -> dt.timedelta:
    if abs(nanoseconds) < 2**63:
        return pd.Timedelta(nanoseconds)
    return dt.timedelta(microseconds=nanoseconds // 1000)


class _Codec(NamedTuple):
    """How one type of label is written as JSON, and read back."""

    kind: type
    write: Callable[..., object]
    read: Callable[..., Hashable]


_INTERVAL: Callable[..., Hashable] = pd.Interval

# By the tag that a file holds. A subclass comes before its parent.
_CODECS = {
    "tuple": _Codec(tuple, _encode_all, lambda parts: tuple(map(decode, parts))),
    "float": _Codec(float, repr, float),
    "timestamp": _Codec(pd.Timestamp, pd.Timestamp.isoformat, pd.Timestamp),
    "datetime": _Codec(dt.datetime, dt.datetime.isoformat, dt.datetime.fromisoformat),
    "date": _Codec(dt.date, dt.date.isoformat, dt.date.fromisoformat),
    "time": _Codec(dt.time, dt.time.isoformat, dt.time.fromisoformat),
    "duration": _Codec(dt.timedelta, _to_nanoseconds, _from_nanoseconds),
    "period": _Codec(
        pd.Period,
        lambda period: [period.ordinal, period.freqstr],
        lambda pair: pd.Period(ordinal=pair[0], freq=pair[1]),
    ),
    "interval": _Codec(
        pd.Interval,
        lambda span: _encode_all([span.left, span.right, span.closed]),
        lambda parts: _INTERVAL(*map(decode, parts)),
    ),
    "decimal": _Codec(Decimal, str, Decimal),
    "uuid": _Codec(UUID, str, UUID),
    "bytes": _Codec(bytes, bytes.hex, bytes.fromhex),
}


def native(label: object) -> Hashable:
    """Give a label as it will be after loading: no numpy scalars, and None if it is missing."""
    if type(label) in (str, int):
        return label
    if isinstance(label, tuple):
        return tuple(map(native, label))
    if pd.api.types.is_scalar(label) and pd.isna(label):
        return None
    if isinstance(label, dt.datetime):
        return _with_fixed_offset(label)
    if isinstance(label, np.datetime64):
        return pd.Timestamp(label)
    if isinstance(label, np.timedelta64):
        return pd.Timedelta(label)
    return label.item() if isinstance(label, np.generic) else label


def _with_fixed_offset(moment: dt.datetime) -> dt.datetime:
    """Replace a zone's name, which spoils equality in the hour that a change of clocks repeats."""
    offset = moment.utcoffset()
    if offset is None or (isinstance(moment, pd.Timestamp) and not moment.fold):
        return moment
    return moment.astimezone(dt.timezone(offset))


def encode(label: object) -> object:
    """Give a label as a JSON value: as it is if JSON has its type, and else as {tag: content}."""
    label = native(label)
    if isinstance(label, int) and abs(label) >= _LARGEST:
        raise TypeError("An integer of over 600 digits cannot be saved. Use text.")
    if label is None or isinstance(label, str | int):
        return label
    if isinstance(label, float) and math.isfinite(label):
        return label
    for tag, codec in _CODECS.items():
        if isinstance(label, codec.kind):
            return {tag: codec.write(label)}
    raise TypeError(
        f"{show(label)} is a {type(label).__name__}, which a stream cannot save. "
        "Use text, numbers, dates or tuples of them."
    )


def decode(value: object) -> Hashable:
    """Undo `encode`."""
    if isinstance(value, list):
        raise TypeError("a list stands where a label should")
    if not isinstance(value, dict):
        return value
    ((tag, content),) = value.items()
    return _CODECS[tag].read(content)


def read(value: object) -> Hashable:
    """Decode a label from a file, which may hold anything."""
    try:
        label = native(decode(value))
        hash(label)
    except (TypeError, ValueError, LookupError, AttributeError, ArithmeticError):
        raise ValueError(f"{show(value)} is not a label") from None
    if _depth(label) > _DEEPEST:
        raise ValueError(f"a label is nested more than {_DEEPEST} deep")
    return label


def _depth(label: object) -> int:
    """Count how deeply tuples are nested in a label."""
    if not isinstance(label, tuple):
        return 0
    return 1 + max(map(_depth, label), default=0)


def check(label: object, argument: str) -> Hashable:
    """Refuse a label now that would make the stream impossible to save later."""
    if type(label) is str or (type(label) is int and abs(label) < _LARGEST):
        return label
    if _depth(label) > _DEEPEST:
        raise ValueError(f"{argument}: {show(label)} is nested over {_DEEPEST} deep. Flatten it.")
    try:
        encode(label)
    except TypeError as error:
        raise TypeError(f"{argument}: {error}") from None
    return native(label)


def twins(label: Hashable) -> Sequence[Hashable]:
    """List a label's other spellings: pandas holds a day as its midnight, and polars as a date."""
    if isinstance(label, tuple):
        spellings = [[part, *twins(part)] for part in label]
        return list(itertools.product(*spellings))[1:]  # the first is the label itself
    if isinstance(label, dt.datetime):
        day = label.date()
        is_midnight = not label.tzinfo and label == dt.datetime.combine(day, dt.time())
        return [day] if is_midnight else []
    if isinstance(label, dt.date):
        return [dt.datetime.combine(label, dt.time())]
    return []


def as_known(label: Hashable, *known: Container[Hashable]) -> Hashable:
    """Give a label as it is, unless only a twin of it is known."""
    if type(label) in (str, int) or any(label in some for some in known):
        return label
    for twin in twins(label):
        if any(twin in some for some in known):
            return twin
    return label


def as_index(labels: Sequence[Hashable], name: Hashable) -> pd.Index:
    """Make an index that changes no label, as pandas would by making 2**60 + 1 a float."""
    mixed = len(set(map(type, labels))) > 1
    with suppress(UnicodeEncodeError):  # Arrow's text cannot hold a lone surrogate
        return pd.Index(labels, dtype=object if mixed else None, name=name, tupleize_cols=False)
    return pd.Index(labels, dtype=object, name=name, tupleize_cols=False)


def as_array(labels: Sequence[Hashable]) -> Array:
    """Make an array of objects with one label in each place, even if the labels are tuples."""
    return np.fromiter(labels, dtype=object, count=len(labels))
