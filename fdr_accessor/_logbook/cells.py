"""Labels and numbers as the values of SQLite cells, with one spelling for each."""

import datetime as dt
import json
import math
from collections.abc import Hashable, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import TypeAlias

import numpy as np
import pandas as pd

from fdr_accessor._arrays import moments
from fdr_accessor._arrays.types import Array, Bools, Labels, Moments
from fdr_accessor._cells import labels
from fdr_accessor._messages import show

Cell: TypeAlias = str | int | float | bytes | None

# How far a number may move, relatively, on a trip through a file.
_TOLERANCE = 1e-9


def to_cell(label: Hashable) -> Cell:
    """Give text and numbers as they are, and any other label as JSON in a blob."""
    if type(label) is str and label.isascii():
        return label
    label = _canonical(label)
    if type(label) is float or (type(label) is int and -(2**63) <= label < 2**63):
        return label
    if isinstance(label, str):
        with suppress(UnicodeEncodeError):  # SQLite's text cannot hold a lone surrogate
            return label.encode().decode()
    return json.dumps(labels.encode(label)).encode()


def from_cell(cell: Cell) -> Hashable:
    """Give back the label that `to_cell` was given."""
    if isinstance(cell, bytes):
        return labels.read(json.loads(cell))
    return cell


def _canonical(label: Hashable) -> Hashable:
    """Choose one among the labels that Python holds equal, such as 7 and 7.0."""
    label = labels.native(label)
    if isinstance(label, tuple):
        return tuple(map(_canonical, label))
    if isinstance(label, float | Decimal) and math.isfinite(label):
        if label == int(label):
            return int(label)
        if label == float(label):
            return float(label)
    if isinstance(label, dt.datetime):
        moment = pd.Timestamp(label)
        return moment.tz_convert("UTC") if moment.tz else moment
    return label


def to_cells(values: Array, missing: Bools) -> Labels:
    """Give an array of numbers as cells, with None where they are missing."""
    cells = values.astype(object)
    if values.dtype == object:  # some integers may be too large for SQLite
        cells = labels.as_array([to_cell(v) if type(v) is int else v for v in values])
    cells[missing] = None
    return cells


def to_number(cell: Cell) -> float:
    """Read a cell that holds a time or a count. An integer stays one, with all its digits."""
    number = from_cell(cell)
    assert isinstance(number, int | float)
    return number


def to_moments(cells: Sequence[Cell]) -> Moments:
    return moments.from_numbers([to_number(cell) for cell in cells])


def is_same(recorded: Cell, given: Cell) -> bool:
    """Tell whether two cells are alike, as they would be after a trip through a CSV file."""
    if recorded == given:
        return True
    if not (isinstance(recorded, int | float) and isinstance(given, int | float)):
        return False
    are_exact = isinstance(recorded, int) and isinstance(given, int)
    return not are_exact and are_close(recorded, given, _TOLERANCE)


def are_close(one: float, other: float, tolerance: float) -> bool:
    """Tell whether two numbers may be one, before and after a file."""
    if math.isclose(one, other, rel_tol=tolerance):
        return True
    return _is_written_float32(one, other) or _is_written_float32(other, one)


def _is_written_float32(stored: float, written: float) -> bool:
    """Tell whether `stored` is a float32, and `written` its shortest text read as a float64."""
    if not abs(stored) < 1e38:
        return False
    short = np.float32(stored)
    return float(short) == stored and float(str(short)) == written


def check_id(id: Hashable, width: int) -> Hashable:
    """Check an id for a book that has `width` id columns, and give it in Python's own types."""
    id = labels.check(id, "id")
    if width > 1 and not (isinstance(id, tuple) and len(id) == width):
        raise ValueError(f"This book's ids are tuples of {width} values, not {show(id)}.")
    for part in parts_of(id):
        if part is None or (isinstance(part, str) and not part.strip()):
            raise ValueError(f"The id {show(id)} is missing or blank. Each test needs its own.")
        if isinstance(part, float) and abs(part) >= 2**53:
            raise ValueError(
                f"The id {show(id)} is a float too large to keep its digits. Read the ids as text "
                "or integers, as with dtype= in pd.read_csv."
            )
    return id


def parts_of(label: Hashable) -> tuple[Hashable, ...]:
    """Give the values of a label that may come from several columns."""
    return label if isinstance(label, tuple) else (label,)
