"""Checks of single arguments. Each error gives the name, the value and the rule."""

import math
from collections.abc import Collection
from decimal import Decimal
from numbers import Real
from typing import NamedTuple, TypeGuard, overload

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fdr_accessor._messages import show, show_some


class Interval(NamedTuple):
    """A range of numbers; `ends` holds its two brackets."""

    low: float
    high: float
    ends: str = "()"

    @overload
    def holds(self, value: float) -> bool: ...
    @overload
    def holds(self, value: np.ndarray) -> NDArray[np.bool_]: ...
    def holds(self, value: float | np.ndarray) -> bool | NDArray[np.bool_]:
        """Test a number or an array. NaN is never inside."""
        above = value >= self.low if "[" in self.ends else value > self.low
        below = value <= self.high if "]" in self.ends else value < self.high
        return above & below

    def __str__(self) -> str:
        return f"{self.ends[0]}{self.low:g}, {self.high:g}{self.ends[1]}"


OPEN_UNIT = Interval(0, 1)
UP_TO_ONE = Interval(0, 1, "(]")
CLOSED_UNIT = Interval(0, 1, "[]")
# Counts are kept in floats, which are exact up to here.
LARGEST_COUNT = 2**53


def is_number(value: object) -> TypeGuard[float]:
    """Tell whether a value is one real number. Flags and durations are not."""
    return isinstance(value, Real | Decimal) and not isinstance(value, bool | np.timedelta64)


def is_array(value: object) -> bool:
    """Tell values for each row from a column's name, which may be a tuple."""
    if isinstance(value, tuple | dict):
        return False
    return pd.api.types.is_list_like(value, allow_sets=False)


def as_float(value: float) -> float:
    """Convert any real number, even one for which `float` raises."""
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf
    except ValueError:  # Decimal's signalling NaN
        return math.nan


def number(name: str, value: object, interval: Interval) -> float:
    """Check a number that must lie in an interval."""
    if is_number(value) and interval.holds(as_float(value)):
        return float(value)
    error = ValueError if is_number(value) else TypeError
    raise error(f"{name} must be a number in {interval}, not {show(value)}.")


def count(name: str, value: object, least: int = 0) -> int:
    """Check a whole number. One above `LARGEST_COUNT` is lowered to that."""
    if is_number(value) and least <= as_float(value) < math.inf and value == int(value):
        return min(int(value), LARGEST_COUNT)
    error = ValueError if is_number(value) else TypeError
    raise error(f"{name} must be a whole number of at least {least}, not {show(value)}.")


def flag(name: str, value: object) -> bool:
    """Check a value that must be True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {show(value)}.")
    return bool(value)


def choice(name: str, value: object, choices: Collection[str]) -> str:
    """Check a value that must be one of some words."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {show_some([*choices], 20)}, not {show(value)}.")
    return value
