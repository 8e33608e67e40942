"""Each kind of X as a pandas table, and the results back in that kind."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple, TypeAlias

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from narwhals.stable.v2.typing import IntoDataFrame, IntoSeries
from numpy.typing import ArrayLike
from sklearn.utils import check_array

from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.types import Array, Floats
from fdr_accessor._calls.tables import as_frame
from fdr_accessor._messages import collect_notices
from fdr_accessor._table import foreign, output
from fdr_accessor._table.read import read_values
from fdr_accessor._table.roles import cast

Rows: TypeAlias = pd.DataFrame | pd.Series | IntoDataFrame | IntoSeries | ArrayLike
Result: TypeAlias = pd.DataFrame | IntoDataFrame | Array
Id: TypeAlias = Hashable | list[Hashable]


def positional_names(n: int) -> list[str]:
    return [f"x{position}" for position in range(n)]


def outline(labels: Sequence[Hashable]) -> pd.DataFrame | Array:
    """Give what scikit-learn needs to count the columns, and to name them if it can."""
    named = all(type(label) is str for label in labels) and len(set(labels)) == len(labels)
    return pd.DataFrame(columns=list(labels)) if named else np.empty((0, len(labels)))


def other_frame(X: Rows, unnamed: str) -> nw.DataFrame[IntoDataFrame] | None:
    """Wrap X if it is a frame or Series of another library than pandas."""
    frame = foreign.wrap(X, unnamed)
    if frame is None and isinstance(nw.from_native(X, pass_through=True), nw.LazyFrame):
        raise TypeError("X is a lazy frame. Load it first, with .collect() or .compute().")
    return frame


def as_array(X: Rows, fewest: int) -> Array:
    """Read a two-dimensional array of at least so many rows, in which masked cells are NaN."""
    array = check_array(X, dtype=None, ensure_all_finite=False, ensure_min_samples=fewest)
    if array.dtype.kind not in "iuf":
        array = np.array(X, dtype=object)  # numbers in a list beside text stay numbers
    if isinstance(X, np.ma.MaskedArray) and np.ma.is_masked(X):
        array = np.where(np.ma.getmaskarray(X), np.nan, array)
    return array


class Call(NamedTuple):
    """What decides how X is read."""

    settings: Settings
    id: Id = None
    labels: Sequence[Hashable] | None = None  # those that fit saw; None in fit itself
    by_appearance: bool = False  # as for `foreign.take`

    def numbers(self) -> set[int]:
        """Give the columns that are asked for by number. A number as lag or s is not a column."""
        settings = self.settings
        given = [*settings.by, *(self.id if isinstance(self.id, list) else [self.id])]
        given += [settings.options[role] for role in (settings.value_role, "batch", "time", "end")]
        return {int(name) for name in given if isinstance(name, int | np.integer)}

    def label(self, labels: Sequence[Hashable]) -> pd.Index:
        """Label columns as fit saw them. A number that is no label there is a position."""
        numbers = self.numbers().difference(labels)
        if all(isinstance(label, tuple) for label in labels):
            return pd.Index(labels)
        mixed = [at if at in numbers else label for at, label in enumerate(labels)]
        return pd.Index(mixed, tupleize_cols=False)


class Input:
    """A pandas frame or Series, which the engine takes as it is."""

    def __init__(self, data: pd.DataFrame | pd.Series, call: Call) -> None:
        self.data, self.call = data, call
        self.labels: list[Hashable] = [*as_frame(data, call.settings)[0].columns]

    def outline(self) -> pd.DataFrame | Array:
        return outline(self.labels)

    def values(self) -> Floats:
        """Read the p-values, and leave all warnings to the call that tests them."""
        frame, settings = as_frame(self.data, self.call.settings)
        frame = output.without(frame, output.earlier_outputs(frame, settings))
        with collect_notices():
            return read_values(cast(frame, settings).columns[settings.value_role], settings)

    def renamed(self, labels: Sequence[Hashable]) -> "Input":
        return Input(pd.DataFrame(self.data).set_axis(self.call.label(labels), axis=1), self.call)

    def restore(self, result: pd.DataFrame, added: list[str], as_pandas: bool = False) -> Result:
        """Give the annotated table in the kind that X had. `as_pandas` is set_output's wish."""
        return result


class _Foreign(Input):
    def __init__(self, frame: nw.DataFrame[IntoDataFrame], call: Call) -> None:
        self._frame = frame
        self._table = foreign.for_testing(frame, call.settings, call.by_appearance)
        super().__init__(self._table, call)

    def renamed(self, labels: Sequence[Hashable]) -> Input:
        names = positional_names(len(labels))
        frame = self._frame.rename(dict(zip(self._frame.columns, names, strict=True)))
        index = self.call.label(labels)
        other = _Foreign(frame, self.call)
        other.data = foreign.for_testing(frame, self.call.settings, self.call.by_appearance, index)
        return other

    def restore(self, result: pd.DataFrame, added: list[str], as_pandas: bool = False) -> Result:
        if not as_pandas:
            return foreign.with_results(self._frame, result[added], self._table, self.call.settings)
        # scikit-learn would turn a polars frame into a pandas one whose columns are all objects.
        for name in self._frame.columns:
            if name in result and (cells := self._frame.get_column(name)).dtype == nw.Date:
                result[name] = cells.to_numpy()
        return result


class _Array(Input):
    def __init__(self, X: Rows, call: Call) -> None:
        # Like every estimator, fit refuses an array without rows. A later call may have none.
        self._array = array = as_array(X, int(call.labels is None))
        labels = call.labels
        if labels is None or len(labels) != array.shape[1]:
            labels = positional_names(array.shape[1])
        columns = call.label(labels)
        super().__init__(pd.DataFrame(array, columns=columns, dtype=array.dtype, copy=False), call)
        self.labels = list(labels)
        for at, cells in enumerate(X.columns if foreign.is_record_batch(X) else ()):
            if getattr(cells.type, "ordered", False):  # as an array, it has lost its order
                self.data[columns[at]] = cells.to_pandas()

    def outline(self) -> Array:
        return self._array

    def renamed(self, labels: Sequence[Hashable]) -> Input:
        return self

    def restore(self, result: pd.DataFrame, added: list[str], as_pandas: bool = False) -> Array:
        dtype = object if self._array.dtype == object else float
        counts = result.columns.get_level_values(0).isin(added)
        return np.column_stack(
            [
                cells.to_numpy(dtype, na_value=np.nan) if is_added else cells.to_numpy(dtype)
                for is_added, (_, cells) in zip(counts, result.items(), strict=True)
            ]
        )


def take(X: Rows, call: Call) -> Input:
    if isinstance(X, pd.DataFrame | pd.Series):
        return Input(X, call)
    if foreign.is_record_batch(X):  # it has always come back as an array
        return _Array(X, call)
    frame = other_frame(X, f"{call.settings.value_role}val")
    return _Array(X, call) if frame is None else _Foreign(frame, call)
