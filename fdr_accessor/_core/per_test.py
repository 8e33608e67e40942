"""The settings that may differ by test."""

from collections.abc import Hashable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fdr_accessor import _checks
from fdr_accessor._arrays.compiler import helper
from fdr_accessor._arrays.types import Floats
from fdr_accessor._messages import show

# One number for all tests, a column's name, or a value for each row.
PerRow: TypeAlias = Hashable | ArrayLike


class PerTest(NamedTuple):
    """What one such setting may be."""

    range: _checks.Interval
    whole: bool = False  # it must be a whole number, or infinite
    shared: bool = True  # one number may serve for all tests
    travels: bool = False  # booking the result needs it, so a waiting test keeps it


PER_TEST = {
    "lam": PerTest(_checks.OPEN_UNIT, travels=True),
    "pi": PerTest(_checks.CLOSED_UNIT),
    "weights": PerTest(_checks.Interval(0, 1e100, "[]"), shared=False),
    "deadline": PerTest(_checks.Interval(0, np.inf, "[]"), whole=True),
}


def check_per_test(name: str, value: PerRow) -> PerRow:
    """Check a number now; a column or an array is checked when it meets its table."""
    if _checks.is_array(value) or isinstance(value, str | tuple):
        return value
    allowed = PER_TEST[name]
    if not allowed.shared:
        if isinstance(value, int) and not isinstance(value, bool):
            return value  # a column's label
        raise TypeError(
            f"{name} must name a column or hold a value for each row, not {show(value)}."
        )
    if allowed.whole and value != np.inf:
        return float(_checks.count(name, value))
    return _checks.number(name, value, allowed.range)


@helper
def setting(values: Floats, i: int) -> float:
    """Read test i's value of a setting that may be one for all."""
    return values[i if len(values) > 1 else 0]
