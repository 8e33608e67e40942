"""polars and pyarrow tables to pandas and back, a column at a time: polars needs no pyarrow."""

from __future__ import annotations

import sys
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import TYPE_CHECKING, TypeGuard

import numpy as np
import pandas as pd

from fdr_accessor._arguments.settings import Settings
from fdr_accessor._messages import show
from fdr_accessor._table import output
from fdr_accessor._table.names import find_column, recognise

if TYPE_CHECKING:
    import narwhals.stable.v2 as nw
    import pyarrow as pa
    from narwhals.stable.v2.typing import IntoDataFrame, IntoSeries


def take(
    data: object, settings: Settings, by_appearance: bool = False
) -> tuple[pd.DataFrame, Callable[[pd.DataFrame], IntoDataFrame]] | None:
    """Give another library's frame or Series as pandas, with the way back for the result.

    Anything else gives None. `by_appearance` says that a stream's batches have run in that order
    so far, and must go on so.
    """
    frame = wrap(data, f"{settings.value_role}val")
    if frame is None:
        return None
    table = for_testing(frame, settings, by_appearance)
    return table, lambda result: with_results(frame, result, table, settings)


def wrap(data: object, unnamed: str) -> nw.DataFrame[IntoDataFrame] | None:
    """Give a frame that is in memory and not pandas' own. A Series becomes its only column."""
    if isinstance(data, pd.DataFrame | pd.Series | np.ndarray | list):
        return None
    import narwhals.stable.v2 as nw

    if is_record_batch(data):
        data = nw.dependencies.get_pyarrow().Table.from_batches([data])
    other = nw.from_native(data, pass_through=True, allow_series=True)
    if isinstance(other, nw.Series):
        return other.alias(other.name or unnamed).to_frame()
    return other if isinstance(other, nw.DataFrame) else None


def is_record_batch(data: object) -> TypeGuard[pa.RecordBatch]:
    """Tell whether data are a pyarrow RecordBatch, without importing pyarrow."""
    arrow = sys.modules.get("pyarrow")
    return arrow is not None and isinstance(data, arrow.RecordBatch)


def to_pandas(frame: nw.DataFrame[IntoDataFrame]) -> pd.DataFrame:
    """Convert a frame, a column at a time."""
    columns = {name: _read(frame.get_column(name)) for name in frame.columns}
    return pd.DataFrame(columns, copy=False)


def for_testing(
    frame: nw.DataFrame[IntoDataFrame],
    settings: Settings,
    by_appearance: bool,
    labels: pd.Index | None = None,
) -> pd.DataFrame:
    """Convert a frame so that its batches run in the order that its owner gave them."""
    table = to_pandas(frame)
    if labels is not None:
        table.columns = labels
    if by_appearance or not frame.implementation.is_pyarrow():
        return table
    for position in _find_batch_columns(table, settings):
        chunks = frame[:, position].to_native()
        if getattr(chunks.type, "ordered", False):
            name = frame.columns[position]
            table[table.columns[position]] = _read_ordered_dictionary(name, chunks)
    return table


def with_results(
    frame: nw.DataFrame[IntoDataFrame],
    result: pd.DataFrame,
    table: pd.DataFrame,
    settings: Settings,
) -> IntoDataFrame:
    """Add what `table` gained to the user's own frame, whose dtypes never pass through pandas."""
    earlier = output.earlier_outputs(table, settings)
    new = [name for name in result.columns if name in earlier or name not in table.columns]
    kept = frame.drop([name for name in earlier if name not in new])
    return kept.with_columns(*(write(result[name], frame) for name in new)).to_native()


def write(cells: pd.Series, like: nw.DataFrame[IntoDataFrame]) -> nw.Series[IntoSeries]:
    """Make a column for a frame of this library."""
    import narwhals.stable.v2 as nw

    name = str(cells.name)
    backend = like.implementation
    if cells.dtype == bool:
        return nw.new_series(name, cells.to_numpy(), backend=backend)
    if cells.dtype.kind not in "iuf":
        objects = np.where(cells.isna(), np.array(None), cells.to_numpy(object))
        return nw.new_series(name, objects.tolist(), backend=backend)
    values = cells.to_numpy(dtype=float, na_value=np.nan)
    # In polars NaN is larger than every number, so "no value" must be null.
    column = nw.new_series(name, values, backend=backend).fill_nan(None)
    return column if cells.dtype.kind == "f" else column.cast(nw.Int64)


def _find_batch_columns(table: pd.DataFrame, settings: Settings) -> list[int]:
    """Find the positions of the batch's columns. The reader reports any name that is wrong."""
    batch = settings.options["batch"]
    if settings.infer and not settings.named:
        names = [column.name for column in recognise(table).get("batch", ())]
    elif isinstance(batch, list) and len(batch) <= table.shape[1]:
        names = batch
    else:
        names = [batch]

    found: list[int] = []
    labels: list[Hashable] = [*table.columns]
    for name in names:
        if name is not None:
            with suppress(KeyError, TypeError, ValueError):
                column = find_column(table, name, "batch")
                found.append(labels.index(column.name))
    return found


def _read(cells: nw.Series[IntoSeries]) -> pd.Series:
    """Convert one column, through numpy where that loses nothing, and else through objects."""
    import narwhals.stable.v2 as nw

    dtype = cells.dtype
    if isinstance(dtype, nw.Enum):
        return pd.Series(pd.Categorical(cells.to_list(), list(dtype.categories), ordered=True))
    if isinstance(dtype, nw.Datetime) and dtype.time_zone:
        utc = cells.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        return pd.Series(pd.DatetimeIndex(utc.to_numpy(), tz="UTC"))
    # With nulls, integers would come as floats, which merge the large ones.
    is_numpy_integer = dtype.is_integer() and dtype not in (nw.Int128, nw.UInt128)
    stays_integer = is_numpy_integer and not cells.null_count()
    if stays_integer or dtype.is_float() or dtype in (nw.Datetime, nw.Date, nw.Duration):
        return pd.Series(cells.to_numpy(), copy=False)
    try:
        return pd.Series(cells.to_list(), dtype=object)
    except (ValueError, OverflowError):  # such as a list of dates beyond Python's
        return pd.Series(list(cells.to_numpy()), dtype=object)


def _read_ordered_dictionary(name: str, cells: pa.ChunkedArray) -> pd.Series:
    """Read an ordered dictionary, each of whose chunks may list other values."""
    orders = [chunk.dictionary.to_pandas().dropna().unique().tolist() for chunk in cells.chunks]
    merged = list(dict.fromkeys(value for order in orders for value in order))
    # A chunk that lists every value gives the order. Failing that, the values' first mentions do.
    categories = next((order for order in orders if len(order) == len(merged)), merged)
    places = {value: place for place, value in enumerate(categories)}
    if any(sorted(order, key=places.__getitem__) != order for order in orders):
        raise ValueError(
            f"The chunks of column {show(name)} order its values differently, so the order of "
            "the batches is unclear. Give every chunk the same dictionary, or use numbers."
        )
    values = [value for chunk in cells.chunks for value in chunk.dictionary_decode().to_pandas()]
    return pd.Series(pd.Categorical(values, categories, ordered=True))
