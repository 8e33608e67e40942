"""Exact integer keys: int64 where it holds every value, Python integers where it does not."""

import numpy as np
from numpy.typing import ArrayLike

from fdr_accessor._arrays.types import Ints, Moments

SECOND = 10**9
PER_UNIT = {"ns": 1, "us": 10**3, "ms": 10**6, "s": SECOND}


def to_nanoseconds(ticks: Ints, unit: str, remainder: Ints | int = 0) -> Moments:
    """Convert counts of a unit, plus nanoseconds short of one more, without overflow."""
    scale = PER_UNIT[unit]
    if scale == 1:
        return ticks
    largest_that_fits = np.iinfo(np.int64).max // scale
    if np.abs(ticks).max(initial=0) < largest_that_fits:
        return ticks * scale + remainder
    # Dates beyond the year 2262 need Python's integers.
    exact = ticks.astype(object) * scale + np.asarray(remainder).astype(object)
    return narrow(exact)


def narrow(integers: ArrayLike) -> Moments:
    """Store Python integers as int64 if they all fit."""
    try:
        return np.array(integers, dtype=np.int64)
    except OverflowError:
        return np.array(integers, dtype=object)
