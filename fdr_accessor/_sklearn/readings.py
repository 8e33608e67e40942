"""The X of `ConformalPValues`: features for the detector, and columns that pass through."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import stats

from fdr_accessor import _checks
from fdr_accessor._arrays.types import Array, Bools, Floats, Ints
from fdr_accessor._messages import show, show_some
from fdr_accessor._sklearn import inputs
from fdr_accessor._sklearn.inputs import Output, Rows
from fdr_accessor._table import foreign

_FALSE_ALARMS = 1e-4  # the chance that new rows are taken for those that fit saw


class Readings:
    """X of any kind, with `table` as its view in pandas."""

    def __init__(self, X: Rows, fewest_rows: int) -> None:
        # At most one of these two is set. With neither, X came from pandas.
        self._foreign = inputs.wrap_foreign(X, unnamed="score")
        self._array: Array | None = None

        if self._foreign is not None:
            self.table = foreign.to_pandas(self._foreign)
        elif isinstance(X, pd.DataFrame | pd.Series):
            self.table = pd.DataFrame(X)
        else:
            self._array = inputs.as_array(X, fewest_rows)
            self.table = pd.DataFrame(self._array, dtype=self._array.dtype, copy=False)
        self.labels: list[Hashable] = list(self.table.columns)

    def outline(self) -> pd.DataFrame | Array:
        """Give an empty table with these columns, for scikit-learn to check."""
        return inputs.outline(self.labels)

    def find(self, name: Hashable) -> int:
        """Give a column's position. It is found by its label, or else as 0 or "x0"."""
        positions = range(len(self.labels))
        found = [position for position in positions if self.labels[position] == name]
        if not found:
            found = [position for position in positions if name in (position, f"x{position}")]
        if len(found) != 1 or isinstance(name, bool):
            raise ValueError(
                f"keep names {show(name)}, which is not exactly one of the columns: "
                f"{show_some(self.labels)}. The index is kept without being named."
            )
        return found[0]

    def features(self, columns: list[int], rows: Ints | None = None) -> Output:
        """Give these columns in X's own kind, for these rows or for all."""
        wanted = slice(None) if rows is None else rows
        if self._array is not None:
            return self._array[wanted][:, columns]
        # Few estimators take pyarrow's tables.
        if self._foreign is None or self._foreign.implementation.is_pyarrow():
            return self.table.iloc[wanted, columns]
        return self._foreign[wanted, columns].to_native()

    def with_p(self, kept: list[int], p: Floats, as_pandas: bool) -> Output:
        """Give the kept columns and then p, in X's own kind unless `set_output` wants pandas."""
        if self._array is not None:
            return _stack_with_p(self._array[:, kept], p)
        if self._foreign is None or as_pandas:
            return self.table.iloc[:, kept].assign(p=p)
        column = foreign.write(pd.Series(p, name="p"), self._foreign)
        if not kept:
            return column.to_frame().to_native()
        return self._foreign[:, kept].with_columns(column).to_native()


def _stack_with_p(kept: Array, p: Floats) -> Array:
    if kept.shape[1] == 0:
        return p[:, None]
    if kept.dtype.kind in "iu" and (abs(kept) > _checks.LARGEST_COUNT).any():
        kept = kept.astype(object)  # as floats, such large integers would merge
    return np.column_stack([kept, p])


@dataclass(frozen=True)
class Seen:
    """What is remembered of the features that fit saw, to know them again. Pickles name it."""

    whole: int  # a hash of all the rows, in any order
    once: Array  # the sorted hashes of the rows that occurred once
    rate: float  # at most about this share of new rows equals one of those by chance
    gaps: Bools  # which features had missing values

    @classmethod
    def of(cls, features: pd.DataFrame) -> Self:
        """Remember these rows."""
        hashes = _hash_rows(features)
        distinct, counts = np.unique(hashes, return_counts=True)
        # Good and Turing's estimate is 2 * n_twice / n. The rest allows for its own error.
        n_twice = np.count_nonzero(counts == 2)
        return cls(
            whole=int(hashes.sum()),
            once=distinct[counts == 1],
            rate=2 * (n_twice + 3 * n_twice**0.5 + 1) / len(hashes),
            gaps=features.isna().any().to_numpy(),
        )

    def are_among(self, features: pd.DataFrame) -> bool:
        """Tell whether more of these rows were seen than would repeat by chance."""
        hashes = _hash_rows(features)
        if len(hashes) and int(hashes.sum()) == self.whole:
            return True
        distinct = np.unique(hashes)
        first = np.searchsorted(self.once, distinct, "left")
        after_last = np.searchsorted(self.once, distinct, "right")
        n_repeated = np.sum(after_last - first)
        if not n_repeated:
            return False
        chance = stats.poisson.sf(n_repeated - 1, self.rate * len(hashes))
        return bool(chance < _FALSE_ALARMS)


def _hash_rows(features: pd.DataFrame) -> Array:
    """Hash each row, with the same result for every kind of X."""
    columns = [_as_floats_or_text(cells) for _, cells in features.items()]
    plain = pd.DataFrame(dict(enumerate(columns)))
    return pd.util.hash_pandas_object(plain, index=False).to_numpy()


def _as_floats_or_text(cells: pd.Series) -> pd.Series:
    try:
        return pd.Series(cells.to_numpy(dtype=float, na_value=np.nan))
    except (TypeError, ValueError):
        return pd.Series(cells.astype(str).to_numpy())
