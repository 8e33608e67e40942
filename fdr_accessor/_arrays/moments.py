"""Exact arithmetic on points in time, which may be integers of any size or floats."""

from collections.abc import Sequence

import numpy as np

from fdr_accessor._arrays.types import Moments
from fdr_accessor._checks import LARGEST_COUNT

_LARGEST_INT = np.iinfo(np.int64).max


def align(*arrays: Moments) -> list[Moments]:
    """Bring arrays to one dtype that changes no value."""
    kinds = {array.dtype.kind for array in arrays if len(array)}
    dtype: type
    if kinds <= {"i"}:
        dtype = np.int64
    elif "O" not in kinds and all(_fits_floats(array) for array in arrays):
        dtype = np.float64
    else:
        dtype = object
    return [array.astype(dtype, copy=False) for array in arrays]


def add(left: Moments, right: Moments) -> Moments:
    """Add two arrays, in Python's own integers where int64 could overflow."""
    left, right = align(left, right)
    if left.dtype.kind == "i" and _magnitude(left) + _magnitude(right) >= _LARGEST_INT:
        left = left.astype(object)
    return left + right


def never(when: Moments) -> float:
    """Give a moment that is later than any other of this dtype."""
    return _LARGEST_INT if when.dtype.kind == "i" else np.inf


def from_numbers(numbers: Sequence[int | float]) -> Moments:
    """Make an array of the first dtype that holds every number exactly."""
    if all(isinstance(number, int) and abs(number) < _LARGEST_INT for number in numbers):
        return np.array(numbers, dtype=np.int64)
    if all(isinstance(number, float) or abs(number) <= LARGEST_COUNT for number in numbers):
        return np.array(numbers, dtype=np.float64)
    return np.array(numbers, dtype=object)


def _fits_floats(when: Moments) -> bool:
    return when.dtype.kind == "f" or _magnitude(when) <= LARGEST_COUNT


def _magnitude(when: Moments) -> int:
    """Give the largest absolute value among integers."""
    return max(int(when.max(initial=0)), -int(when.min(initial=0)))
