"""Recorded cells as columns of a frame, and as words in a message."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from fdr_accessor._cells import labels
from fdr_accessor._logbook.cells import Cell, from_cell
from fdr_accessor._logbook.header import BookHeader
from fdr_accessor._messages import show


def as_column(header: BookHeader, role: str, cells: Sequence[Cell]) -> pd.Series:
    """Give a role's cells as a column. Dates and durations were recorded as nanoseconds."""
    values = [from_cell(cell) for cell in cells]
    kind = header.kind_of(role)
    if kind not in ("naive", "aware", "duration"):
        return exact_column(values)
    ticks = [value if isinstance(value, int) else None for value in values]
    unit = "ns"
    if any(abs(tick or 0) >= 2**63 for tick in ticks):
        unit = "us"
        ticks = [None if tick is None else tick // 1000 for tick in ticks]
    dtype = "timedelta64" if kind == "duration" else "datetime64"
    times = pd.Series(np.array(ticks, dtype=f"{dtype}[{unit}]"))
    return times.dt.tz_localize("UTC") if kind == "aware" else times


def named_parts(header: BookHeader, role: str, cells: Sequence[Cell]) -> dict[Hashable, pd.Series]:
    """Give a role's cells under the names of its columns, of which an id or a batch has several."""
    names = header.named_columns()[role]
    if len(names) == 1:
        return {names[0]: as_column(header, role, cells)}
    distinct = {cell: from_cell(cell) for cell in set(cells)}
    tuples = [distinct[cell] for cell in cells]
    return {
        name: exact_column([each[place] if isinstance(each, tuple) else None for each in tuples])
        for place, name in enumerate(names)
    }


def exact_column(values: Sequence[Hashable]) -> pd.Series:
    """Make a column that changes no label."""
    return pd.Series(labels.as_index(values, None))


def as_stamps(cells: Sequence[str | None]) -> pd.Series:
    times = pd.to_datetime(pd.Series(np.array(cells, dtype=object)), utc=True, format="ISO8601")
    return times.dt.as_unit("us")


def as_frame(columns: Sequence[tuple[Hashable, pd.Series]]) -> pd.DataFrame:
    """Make a frame whose labels stay as they are, be they tuples or repeats."""
    frame = pd.DataFrame({place: column for place, (_, column) in enumerate(columns)})
    frame.columns = pd.Index([name for name, _ in columns], tupleize_cols=False)
    return frame


def as_value(header: BookHeader, role: str, cell: Cell) -> Hashable:
    """Give one recorded cell as its user knows it."""
    if header.kind_of(role) in ("naive", "aware", "duration"):
        return as_column(header, role, [cell]).iloc[0]
    return from_cell(cell)


def show_cell(header: BookHeader, role: str, cell: Cell) -> str:
    value = as_value(header, role, cell)
    if isinstance(value, pd.Timestamp | pd.Timedelta):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, float) and role != "value" and value.is_integer() and abs(value) < 1e15:
        return show(int(value))
    return show(value)


def name_of(header: BookHeader, field: str) -> Hashable:
    """Give the name of the column from which a recorded field was read."""
    role = header.settings.value_role if field == "value" else field
    names = header.named_columns().get(role, [role])
    return names[0] if len(names) == 1 else tuple(names)
