"""What every reader needs first: cells out of their wrappers, and which of them are empty."""

import datetime as dt
from collections.abc import Hashable, Sequence
from decimal import Decimal
from numbers import Real
from typing import TypeAlias, TypeVar

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionDtype

from fdr_accessor._arrays.types import Bools, Ints

# What the readers know. They refuse a cell of any other type.
Cell: TypeAlias = str | float | Decimal | dt.date | dt.timedelta | np.generic | pd.Period | None
_Label = TypeVar("_Label", bound=Hashable)

# How R, SAS, Stata, spreadsheets, databases and pandas itself write "no value".
_MISSING_WORDS = frozenset(
    {"", "-", "--", "–", "—", "−", ".", "na", "n/a", "n.a.", "#n/a", "<na>"}
    | {"nan", "nat", "none", "null"}
)


def is_missing(cells: pd.Series) -> Bools:
    """Mark the cells that are null or blank text."""
    if isinstance(cells.dtype, pd.CategoricalDtype):
        by_code = is_missing(pd.Series(cells.cat.categories.to_flat_index()))
        by_code = np.append(by_code, True)  # a null's code is -1, which picks this last entry
        return by_code[cells.cat.codes.to_numpy()]
    cells = unwrap(cells)
    if cells.dtype.kind == "f":
        # Arrow and nullable floats can hold a NaN that isna does not report.
        return np.isnan(cells.to_numpy(dtype=np.float64, na_value=np.nan))
    null = cells.isna().to_numpy(dtype=bool)
    if cells.dtype.kind in "iubcmM" or isinstance(cells.dtype, pd.PeriodDtype):
        return null
    blanks = [isinstance(cell, str) and not cell.strip() for cell in as_list(cells)]
    return null | np.array(blanks, dtype=bool)


def means_missing(text: str) -> bool:
    """Tell whether text stands for "no value" where a number or a time is expected."""
    return text.strip().lower() in _MISSING_WORDS


def is_real(kind: type) -> bool:
    """Tell whether a type holds real numbers. Booleans and numpy's durations only claim to."""
    return issubclass(kind, Real | Decimal) and not issubclass(kind, bool | np.timedelta64)


def unwrap(cells: pd.Series) -> pd.Series:
    """Give categorical, dictionary and sparse cells the dtype of their values."""
    dtype = cells.dtype
    if isinstance(dtype, pd.SparseDtype):
        return pd.Series(np.asarray(cells), index=cells.index)
    if is_dictionary(dtype):
        assert isinstance(dtype, pd.ArrowDtype)
        return cells.astype(pd.ArrowDtype(dtype.pyarrow_dtype.value_type))
    if isinstance(dtype, pd.CategoricalDtype):
        categories = dtype.categories.to_flat_index()
        if categories.dtype.kind in "iub" and cells.hasnans:
            categories = categories.astype(object)  # as floats, large integers would merge
        values = categories.array.take(cells.cat.codes.to_numpy(), allow_fill=True)
        return pd.Series(values, index=cells.index, dtype=categories.dtype)
    return cells


def is_dictionary(dtype: np.dtype | ExtensionDtype) -> bool:
    """Tell whether a dtype is Arrow's counterpart of a categorical."""
    return isinstance(dtype, pd.ArrowDtype) and str(dtype).startswith("dictionary")


def as_list(cells: pd.Series) -> list[Cell]:
    """Give the cells as Python objects, much faster than iterating over an Arrow array."""
    return list(cells.to_numpy(dtype=object).tolist())


def distinct(values: Sequence[_Label]) -> tuple[Ints, list[_Label]]:
    """Number values in order of first appearance, and list each of them once."""
    numbers = {value: number for number, value in enumerate(dict.fromkeys(values))}
    codes = np.fromiter(map(numbers.__getitem__, values), np.int64, len(values))
    return codes, list(numbers)
