"""Parquet files, through pyarrow."""

from typing import BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from fdr_accessor._command import limits
from fdr_accessor._command.grid import dropped
from fdr_accessor._command.progress import working
from fdr_accessor._command.request import Hints
from fdr_accessor._command.table import FileTable, as_text
from fdr_accessor._table.headers import roles_of


def read(file: BinaryIO, hints: Hints) -> FileTable:
    """Read a Parquet file with its own types. Its rows count from 1."""
    if hints.skip:
        raise ValueError("A Parquet file has no lines above its header. Leave out --skip.")
    with working("Reading"):
        frame = _as_frame(_read_arrow(file))

    # An index of dates orders the tests whatever its name, as it does in pandas.
    index = frame.index
    is_dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) and not roles_of(index.name)
    is_row_numbers = index.names == [None] and index.dtype.kind in "iu"
    frame = frame.reset_index(drop=is_row_numbers, allow_duplicates=True)
    numbers = np.arange(len(frame)) + 1
    frame.index = index.rename(None) if is_dated else pd.Index(numbers)
    frame.columns = pd.Index([_name(label) for label in frame.columns])
    frame.attrs = {}
    return FileTable(frame[~dropped(numbers, hints.drop, with_last=True)], "typed")


def _read_arrow(file: BinaryIO) -> pa.Table:
    try:
        source = pq.ParquetFile(file)
        metadata = source.metadata
        limits.check_columns(metadata.num_columns)
        # A value that repeats takes no room in the file, but 8 bytes in memory.
        limits.check_size(8 * metadata.num_rows * metadata.num_columns)
        groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
        limits.check_size(sum(group.total_byte_size for group in groups))
        return source.read()
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise ValueError(f"The Parquet file is damaged or cut short ({error}).") from None


def _as_frame(table: pa.Table) -> pd.DataFrame:
    """Convert to pandas. Columns that its own types would change keep Arrow's."""
    try:
        frame = table.to_pandas(integer_object_nulls=True, types_mapper=_kept_type)
        index_names = (table.schema.pandas_metadata or {}).get("index_columns", [])
    except MemoryError:
        raise
    except Exception as error:  # pyarrow trusts the notes that pandas left in the file
        raise ValueError(
            "The Parquet file is damaged: its notes on the columns and their types cannot be read "
            f"({type(error).__name__}: {error}). Write it again, or save the table as CSV."
        ) from None
    columns = zip(table.column_names, table.columns, strict=True)
    own = [column for name, column in columns if name not in index_names]
    for place, (column, dtype) in enumerate(zip(own, frame.dtypes, strict=False)):
        if pa.types.is_integer(column.type) and dtype == np.object_:  # it has gaps
            frame.isetitem(place, pd.arrays.ArrowExtensionArray(column))
    return frame


def _kept_type(kind: pa.DataType) -> pd.ArrowDtype | None:
    if pa.types.is_nested(kind) or pa.types.is_time(kind):
        return pd.ArrowDtype(kind)
    return None


def _name(label: object) -> str:
    """Join the levels of a column's name."""
    if isinstance(label, tuple):
        return " ".join(map(str, label)).strip()
    return str(label)


def write(frame: pd.DataFrame, file: BinaryIO) -> None:
    columns: dict[str, pd.Series] = {}
    arrays: dict[int, pa.ChunkedArray] = {}
    for place, (label, cells) in enumerate(frame.items()):
        if isinstance(cells.dtype, pd.ArrowDtype) and _kept_type(cells.dtype.pyarrow_dtype):
            # pandas cannot read the name that it would note for such a type, so it notes none.
            arrays[place] = pa.array(cells)
            cells = pd.Series([None] * len(cells), dtype=object)
        elif not _has_one_type(cells):
            cells = cells.map(as_text, na_action="ignore")
        columns[_unused_name(str(label), columns)] = cells.reset_index(drop=True)
    with working("Writing"):
        table = pa.Table.from_pandas(pd.DataFrame(columns), preserve_index=False)
        for place, values in arrays.items():
            table = table.set_column(place, table.field(place).name, values)
        pq.write_table(table, file)


def _has_one_type(cells: pd.Series) -> bool:
    """A workbook's column may mix numbers, dates and text, which Parquet cannot."""
    try:
        pa.array(cells)
    except (pa.ArrowException, OverflowError):
        return False
    return True


def _unused_name(name: str, used: dict[str, pd.Series]) -> str:
    """Number a repeated name as read_csv does, since Parquet's readers need names that differ."""
    numbered = name
    count = 0
    while numbered in used:
        count += 1
        numbered = f"{name}.{count}"
    return numbered
