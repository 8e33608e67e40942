"""Parquet files, through pyarrow."""

import io
from typing import BinaryIO

import pandas as pd

from fdr_accessor._command.progress import working
from fdr_accessor._command.table import FileTable, as_text, require
from fdr_accessor._table.headers import roles_of


def read(data: bytes) -> FileTable:
    require("pyarrow", "parquet")
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with working("Reading"):
            # As floats, integers with gaps would lose their last digits.
            frame = pq.ParquetFile(io.BytesIO(data)).read().to_pandas(integer_object_nulls=True)
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"The Parquet file is damaged or cut short ({error}).") from None
    is_dated = isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex)
    times = frame.index if is_dated and not roles_of(frame.index.name) else None
    is_plain = frame.index.names == [None] and frame.index.dtype.kind in "iu"
    frame = frame.reset_index(drop=is_plain, allow_duplicates=True)
    labels = [" ".join(map(str, c)).strip() if isinstance(c, tuple) else str(c) for c in frame]
    frame = frame.set_axis(labels, axis=1).set_axis(range(1, len(frame) + 1))
    frame.attrs = {}
    # An index of dates orders the tests whatever its name, as it does in pandas.
    return FileTable(frame if times is None else frame.set_axis(times.rename(None)), "typed")


def write(frame: pd.DataFrame, file: BinaryIO) -> None:
    import pyarrow as pa

    columns: dict[str, pd.Series] = {}
    for label, cells in frame.items():
        name, count = str(label), 0
        while name in columns:  # Parquet's readers need names that differ
            count += 1
            name = f"{label}.{count}"
        try:
            pa.array(cells)
        except (pa.ArrowException, OverflowError):  # a workbook's column may mix types
            cells = cells.map(as_text, na_action="ignore")
        columns[name] = cells.reset_index(drop=True)
    with working("Writing"):
        pd.DataFrame(columns).to_parquet(file, index=False, engine="pyarrow")
