"""Values out of JSON that may hold anything, each checked for its type and range."""

import math
import sys
from collections.abc import Hashable, Sequence
from typing import TypeAlias

import numpy as np

from fdr_accessor import _checks
from fdr_accessor._arrays import moments
from fdr_accessor._arrays.types import Bools, Floats, Moments
from fdr_accessor._cells import labels
from fdr_accessor._messages import show

Record: TypeAlias = dict[str, object]
Columns: TypeAlias = dict[str, list]  # a table: lists of one length

# Fields that count, whichever part of the state they are in.
_WHOLE = {
    *("rows", "tests", "groups", "stages", "rejections", "batches", "settled", "stage", "expires"),
    *("rejected_at", "booked", "born", "items", "waiting", "batch_labels", "history"),
}


class Damaged(ValueError):
    """A document that no stream could have written."""


def require(holds: object, flaw: str) -> None:
    """Raise unless something holds. `document.as_damage` blames the document for it."""
    if not holds:
        raise ValueError(flaw)


def as_list(values: object, name: str, *types: type) -> list:
    """Require a list, whose elements have exactly these types if any are given."""
    if isinstance(values, list) and (not types or set(map(type, values)) <= set(types)):
        return values
    raise ValueError(f"{name} has the wrong type")


def as_record(fields: object, name: str) -> Record:
    """Require a JSON object."""
    if isinstance(fields, dict):
        return fields
    raise ValueError(f"{name} has the wrong type")


def as_columns(fields: object, name: str, length: int | None = None) -> Columns:
    """Require an object of lists that have one length, which may be given."""
    columns = {key: as_list(values, key) for key, values in as_record(fields, name).items()}
    lengths = set(map(len, columns.values()))
    if length is not None:
        lengths.add(length)
    require(len(lengths) <= 1, f"the columns of {name} have the wrong length")
    return columns


def amounts(values: list, name: str) -> Floats:
    """Read finite numbers that are not negative, and that are whole if the field counts."""
    numbers = np.array(as_list(values, name, int, float), dtype=float)
    # An open test's e-value, which is kept as p, may be any size.
    largest = sys.float_info.max if name == "p" else _checks.LARGEST_COUNT
    possible = (numbers >= 0) & (numbers <= largest)
    if name in _WHOLE:
        possible &= numbers == np.floor(numbers)
    if not possible.all():
        raise ValueError(f"{name} is {show(numbers[~possible][0])}, which is impossible")
    return numbers


def grid(columns: Columns, names: Sequence[str], length: int) -> Floats:
    """Give the named amounts side by side."""
    found = np.empty((length, len(names)))
    for position, name in enumerate(names):
        found[:, position] = amounts(columns[name], name)
    return found


def read_flags(values: list, name: str) -> Bools:
    return np.array(as_list(values, name, bool), dtype=bool)


def write_values(values: Floats) -> list[float | str | None]:
    """Write p-values or e-values. JSON has neither NaN nor the infinity that an e-value may be."""
    written = values.astype(object)
    written[np.isnan(values)] = None
    written[np.isinf(values)] = "inf"
    return written.tolist()


def read_values(values: list, role: str) -> Floats:
    """Read what `write_values` wrote."""
    as_list(values, "value or history", int, float, str, type(None))
    require({value for value in values if isinstance(value, str)} <= {"inf"}, "a value is text")
    special = {None: np.nan, "inf": np.inf}
    numbers = np.array([special.get(value, value) for value in values], dtype=float)
    largest = np.inf if role == "e" else 1
    require(not ((numbers < 0) | (numbers > largest)).any(), f"it has impossible {role}-values")
    return numbers


def read_moments(values: list, name: str) -> Moments:
    """Read times or row numbers, in a dtype that holds each exactly."""
    require(all(map(math.isfinite, as_list(values, name, int, float))), f"{name} is not finite")
    return moments.from_numbers(values)


def read_labels(values: list) -> list[Hashable]:
    """Read keys, ids or batch labels. Text and integers, nearly all of them, need no decoding."""
    return [value if type(value) in (str, int) else labels.read(value) for value in values]
