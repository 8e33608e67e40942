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
Output: TypeAlias = pd.DataFrame | IntoDataFrame | Array
Id: TypeAlias = Hashable | list[Hashable]


def positional_names(n_columns: int) -> list[str]:
    """Name an array's columns as scikit-learn does."""
    return [f"x{position}" for position in range(n_columns)]


def outline(labels: Sequence[Hashable]) -> pd.DataFrame | Array:
    """Give an empty table from which scikit-learn counts the columns, and names them if it can."""
    are_text = all(type(label) is str for label in labels)
    if are_text and len(set(labels)) == len(labels):
        return pd.DataFrame(columns=list(labels))
    return np.empty((0, len(labels)))


def wrap_foreign(X: Rows, unnamed: str) -> nw.DataFrame[IntoDataFrame] | None:
    """Wrap a frame or Series of another library than pandas. `unnamed` names a nameless Series."""
    frame = foreign.wrap(X, unnamed)
    if frame is None and isinstance(nw.from_native(X, pass_through=True), nw.LazyFrame):
        raise TypeError("X is a lazy frame. Load it first, with .collect() or .compute().")
    return frame


def as_array(X: Rows, fewest_rows: int) -> Array:
    """Read a two-dimensional array, in which masked cells are NaN."""
    array = check_array(X, dtype=None, ensure_all_finite=False, ensure_min_samples=fewest_rows)
    if array.dtype.kind not in "iuf":
        array = np.array(X, dtype=object)  # numbers in a list beside text stay numbers
    if isinstance(X, np.ma.MaskedArray) and np.ma.is_masked(X):
        array = np.where(np.ma.getmaskarray(X), np.nan, array)
    return array


class InputRules(NamedTuple):
    """What decides how X is read."""

    settings: Settings
    id: Id = None
    fitted_labels: Sequence[Hashable] | None = None  # None in fit itself
    by_appearance: bool = False  # whether the stream's batches run in order of first appearance

    def columns_by_number(self) -> set[int]:
        """Give the columns that are asked for by number. A number as lag or s is not a column."""
        roles = (self.settings.value_role, "batch", "time", "end")
        names = [self.settings.options[role] for role in roles]
        names += self.settings.by
        names += self.id if isinstance(self.id, list) else [self.id]
        return {int(name) for name in names if isinstance(name, int | np.integer)}

    def as_columns(self, labels: Sequence[Hashable]) -> pd.Index:
        """Make a frame's columns of these labels. A number that is no label is a position."""
        if all(isinstance(label, tuple) for label in labels):
            return pd.Index(labels)
        by_position = self.columns_by_number().difference(labels)
        columns = [
            position if position in by_position else label for position, label in enumerate(labels)
        ]
        return pd.Index(columns, tupleize_cols=False)


class Input:
    """X as a pandas frame or Series, in `data`. Subclasses convert the other kinds of X."""

    def __init__(self, data: pd.DataFrame | pd.Series, rules: InputRules) -> None:
        self.data = data
        self.rules = rules
        self.settings = rules.settings
        frame, _ = as_frame(data, rules.settings)
        self.labels: list[Hashable] = list(frame.columns)

    def outline(self) -> pd.DataFrame | Array:
        """Give a table with these columns, for scikit-learn to check."""
        return outline(self.labels)

    def values(self) -> Floats:
        """Read the p-values, and leave all warnings to the call that tests them."""
        frame, settings = as_frame(self.data, self.settings)
        frame = output.without(frame, output.earlier_outputs(frame, settings))
        with collect_notices():
            column = cast(frame, settings).columns[settings.value_role]
            return read_values(column, settings)

    def renamed(self, labels: Sequence[Hashable]) -> "Input":
        """Give the same table with other labels on its columns."""
        frame = pd.DataFrame(self.data).set_axis(self.rules.as_columns(labels), axis=1)
        return Input(frame, self.rules)

    def restore(self, result: pd.DataFrame, added: list[str], as_pandas: bool = False) -> Output:
        """Give the annotated table in the kind that X had, unless `set_output` wants pandas."""
        return result


class _ForeignInput(Input):
    """A polars or pyarrow table."""

    def __init__(self, frame: nw.DataFrame[IntoDataFrame], rules: InputRules) -> None:
        self._frame = frame
        self._table = foreign.for_testing(frame, rules.settings, rules.by_appearance)
        super().__init__(self._table, rules)

    def renamed(self, labels: Sequence[Hashable]) -> Input:
        # The foreign frame can only have text as labels, so just its pandas view gets `labels`.
        names = positional_names(len(labels))
        frame = self._frame.rename(dict(zip(self._frame.columns, names, strict=True)))
        columns = self.rules.as_columns(labels)
        renamed = _ForeignInput(frame, self.rules)
        renamed.data = foreign.for_testing(frame, self.settings, self.rules.by_appearance, columns)
        return renamed

    def restore(self, result: pd.DataFrame, added: list[str], as_pandas: bool = False) -> Output:
        if not as_pandas:
            return foreign.with_results(self._frame, result[added], self._table, self.settings)
        # scikit-learn would turn a polars frame into a pandas one whose columns are all objects.
        for name in self._frame.columns:
            cells = self._frame.get_column(name)
            if name in result and cells.dtype == nw.Date:
                result[name] = cells.to_numpy()
        return result


class _ArrayInput(Input):
    """An array, a list of rows, or a pyarrow RecordBatch."""

    def __init__(self, X: Rows, rules: InputRules) -> None:
        # Like every estimator, fit refuses an array without rows. A later call may have none.
        is_fitting = rules.fitted_labels is None
        array = as_array(X, fewest_rows=1 if is_fitting else 0)
        labels = rules.fitted_labels
        if labels is None or len(labels) != array.shape[1]:
            labels = positional_names(array.shape[1])
        columns = rules.as_columns(labels)
        frame = pd.DataFrame(array, columns=columns, dtype=array.dtype, copy=False)
        if foreign.is_record_batch(X):
            for position, cells in enumerate(X.columns):
                if getattr(cells.type, "ordered", False):  # as an array, it has lost its order
                    frame[columns[position]] = cells.to_pandas()

        super().__init__(frame, rules)
        self._array = array
        self.labels = list(labels)

    def outline(self) -> Array:
        return self._array

    def renamed(self, labels: Sequence[Hashable]) -> Input:
        return self  # it has taken fit's labels already

    def restore(self, result: pd.DataFrame, added: list[str], as_pandas: bool = False) -> Array:
        dtype = object if self._array.dtype == object else float
        are_added = result.columns.get_level_values(0).isin(added)
        columns = []
        for is_added, (_, cells) in zip(are_added, result.items(), strict=True):
            if is_added:
                columns.append(cells.to_numpy(dtype, na_value=np.nan))
            else:
                columns.append(cells.to_numpy(dtype))
        return np.column_stack(columns)


def read(X: Rows, rules: InputRules) -> Input:
    """Read X of any kind."""
    if isinstance(X, pd.DataFrame | pd.Series):
        return Input(X, rules)
    if foreign.is_record_batch(X):  # callers rely on getting an array back
        return _ArrayInput(X, rules)
    frame = wrap_foreign(X, unnamed=f"{rules.settings.value_role}val")
    if frame is None:
        return _ArrayInput(X, rules)
    return _ForeignInput(frame, rules)
