"""Times as exact sort keys, whether they come as numbers, dates or durations."""

import datetime as dt
import re
from collections import Counter
from dataclasses import replace
from decimal import Decimal, InvalidOperation
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from fdr_accessor._arrays.types import Bools, Ints, Moments
from fdr_accessor._cells.column import Column
from fdr_accessor._cells.date_layouts import looks_like_date
from fdr_accessor._cells.dates import parse_dates
from fdr_accessor._cells.durations import parse_duration
from fdr_accessor._cells.nanoseconds import narrow, to_nanoseconds
from fdr_accessor._cells.numbers import Mark, is_plain_number, parse_figure, read_numbers
from fdr_accessor._cells.plain import Cell, as_list, is_real, means_missing, unwrap
from fdr_accessor._messages import either

# From here on, float64 cannot tell neighbouring integers apart.
_EXACT_FLOATS = 2**53
_TIME_OF_DAY = re.compile(r"\s*\d\d?:\d\d[\d:.]*\s*(?:[ap]m\s*)?", re.IGNORECASE)
_YEAR_LAST = re.compile(r"\s*[0-3]\d(?:\.|[0-3]\d)(?:19|20)\d\d\s*")  # 03.2024, 05032024
_NUMBER_AND_UNIT = re.compile(r"\d\s*[^\W\d_]|\d:\d")


class Times(NamedTuple):
    """Keys that sort as the times do, with 0 in the missing cells.

    `kind` is "number", "naive", "aware", "duration", or "empty" if every cell is missing.
    Dates and durations count nanoseconds, in UTC if aware. `order` is "dmy" or "mdy" if the
    text of the dates proved it.
    """

    values: Moments
    missing: Bools
    kind: str
    order: str | None = None

    def take(self, rows: Ints) -> "Times":
        """Give the times at these positions. They keep the reading of the whole column."""
        missing = self.missing[rows]
        if missing.all():
            return _empty(len(missing))
        return self._replace(values=self.values[rows], missing=missing)


def read_times(column: Column, order: str | None = None) -> Times:
    """Read a column of times. Text such as "01/02/2024" must follow `order`, if that is given."""
    cells = unwrap(column.cells)
    if cells.dtype.kind in "iuf":
        times = _from_numeric(column, cells)
    elif cells.dtype.kind in "mM" or isinstance(cells.dtype, pd.PeriodDtype):
        times = _from_temporal(cells)
    else:
        times = _from_objects(column, cells, order)
    return _empty(len(cells)) if times.missing.all() else times


def read_durations(column: Column) -> Times | None:
    """Read a column of durations, or give None if it is not meant to hold any."""
    cells = unwrap(column.cells)
    if cells.dtype.kind == "m":
        return read_times(column)
    if cells.dtype.kind in "iufbM":
        return None
    present = _without_missing(column, cells)
    if not any(map(_meant_as_duration, present.objects)):
        return None
    return present.to_times(_durations(present.column, present.objects), "duration")


def sort_of_type(kind: type) -> str | None:
    """Tell whether a type's objects are each a "number", a "date" or a "duration"."""
    if issubclass(kind, dt.date | np.datetime64 | pd.Period):
        return "date"
    if issubclass(kind, dt.timedelta | np.timedelta64):
        return "duration"
    return "number" if is_real(kind) else None


def sort_of_cell(cell: Cell) -> str | None:
    """Tell the same of one cell, looking into text too."""
    if not isinstance(cell, str):
        return sort_of_type(type(cell))
    if _TIME_OF_DAY.fullmatch(cell):
        return None
    if is_plain_number(cell):
        return "number"
    if looks_like_date(cell):
        return "date"
    return None if parse_duration(cell) is None else "duration"


def _empty(length: int) -> Times:
    return Times(np.zeros(length, dtype=np.int64), np.ones(length, dtype=bool), "empty")


def _from_numeric(column: Column, cells: pd.Series) -> Times:
    """Read a numeric dtype. Integers stay integers, so that large ones stay distinct."""
    if cells.dtype.kind == "f":
        values = _finite_numbers(column)
        missing = np.isnan(values)
        if missing.any():
            values = np.where(missing, 0.0, values)
        return Times(values, missing, "number")

    missing = cells.isna().to_numpy(dtype=bool)
    if missing.any():
        cells = cells.fillna(0)
    integers = cells.to_numpy(dtype=f"{cells.dtype.kind}8")  # int64 or uint64
    fits = cells.dtype.kind == "i" or integers.max(initial=0) <= np.iinfo(np.int64).max
    return Times(np.ascontiguousarray(integers, np.int64 if fits else object), missing, "number")


def _from_temporal(cells: pd.Series) -> Times:
    """Read a dtype of dates, periods or durations."""
    missing = cells.isna().to_numpy(dtype=bool)
    kind = "naive"
    if isinstance(cells.dtype, pd.PeriodDtype):
        stamps = _period_starts(pd.PeriodIndex(cells))
    elif isinstance(cells.dtype, pd.ArrowDtype):
        stamps = _arrow_stamps(cells)
        if getattr(cells.dtype.pyarrow_dtype, "tz", None) is not None:
            kind = "aware"
    elif isinstance(cells.dtype, pd.DatetimeTZDtype):
        stamps = cells.dt.tz_convert(None).to_numpy()
        kind = "aware"
    else:
        stamps = cells.to_numpy()
    if stamps.dtype.kind == "m":
        kind = "duration"

    ticks = np.where(missing, 0, stamps.view(np.int64))
    unit, _ = np.datetime_data(stamps.dtype)
    return Times(to_nanoseconds(ticks, unit), missing, kind)


def _period_starts(periods: pd.PeriodIndex) -> Moments:
    """Convert through ordinals, since to_timestamp may stop at the year 2262."""
    unit = _period_unit(periods.freqstr)
    ticks = periods.asfreq(unit, how="S").astype(np.int64).to_numpy()
    return ticks.view(f"M8[{unit}]")


def _period_unit(frequency: str) -> Literal["s", "ms", "us", "ns"]:
    """Give a unit that is fine enough for the start of any period of this frequency."""
    for unit in ("ms", "us", "ns"):
        if frequency.endswith(unit):
            return unit
    return "s"


def _arrow_stamps(cells: pd.Series) -> Moments:
    """Convert through integers, which Arrow keeps in UTC whatever the zone."""
    if str(cells.dtype).startswith("date"):
        cells = cells.astype("timestamp[ms][pyarrow]")
    assert isinstance(cells.dtype, pd.ArrowDtype)
    arrow_type = cells.dtype.pyarrow_dtype
    ticks = cells.astype("int64[pyarrow]").fillna(0).to_numpy(dtype=np.int64)
    return ticks.view(f"{cells.dtype.kind}8[{arrow_type.unit}]")


def _from_objects(column: Column, cells: pd.Series, order: str | None) -> Times:
    """Read text or Python objects as the sort of time that most of them are."""
    present = _without_missing(column, cells)
    if not present.objects:
        return _empty(len(cells))
    sort = _commonest_sort(present.column, present.objects)
    if sort == "number":
        _refuse_dates_as_numbers(present.column, present.objects)
        return present.to_times(_exact_numbers(present.column, present.objects), "number")
    if sort == "duration":
        return present.to_times(_durations(present.column, present.objects), "duration")

    dates = parse_dates(present.column, list(map(_date_text, present.objects)), order)
    if dates.order:
        _refuse_half_converted(present.column, present.objects)
    return present.to_times(dates.values, "aware" if dates.aware else "naive", dates.order)


class _PresentCells(NamedTuple):
    """The cells of a column that are not missing."""

    column: Column
    objects: list[Cell]
    missing: Bools  # of the whole column

    def to_times(self, values: Moments, kind: str, order: str | None = None) -> Times:
        """Put a value for each of these cells back among the missing ones."""
        all_values = np.zeros(len(self.missing), dtype=values.dtype)
        all_values[~self.missing] = values
        return Times(all_values, self.missing, kind, order)


def _without_missing(column: Column, cells: pd.Series) -> _PresentCells:
    objects = as_list(cells)
    is_word_for_missing = [isinstance(cell, str) and means_missing(cell) for cell in objects]
    missing = cells.isna().to_numpy(dtype=bool) | np.array(is_word_for_missing, dtype=bool)
    if missing.any():
        cells = cells.iloc[np.flatnonzero(~missing)]
        objects = as_list(cells)
    return _PresentCells(replace(column, cells=cells), objects, missing)


def _commonest_sort(column: Column, objects: list[Cell]) -> str:
    """Let a sample choose the reader, so that an error points at the odd cells."""
    sample = objects[:: len(objects) // 25 + 1]
    votes = Counter(filter(None, map(sort_of_cell, sample)))
    if votes:
        return max(votes, key=votes.__getitem__)
    if all(_TIME_OF_DAY.fullmatch(str(cell)) for cell in sample):
        advice = either(
            python="Join them to their dates, or convert elapsed times with pd.to_timedelta.",
            shell="Join them to their dates.",
        )
        column.refuse(np.arange(len(objects)), "has times of day without a date", advice)
    return "date"


def _refuse_dates_as_numbers(column: Column, objects: list[Cell]) -> None:
    """Refuse text that is a number only by accident, and would sort by day or month first."""
    if all(isinstance(cell, str) and _YEAR_LAST.fullmatch(cell) for cell in objects):
        column.refuse(
            np.arange(len(objects)),
            "has values that could be numbers or dates with the year last",
            either(
                python="Convert the column with pd.to_datetime and a format, or with "
                "pd.to_numeric.",
                shell="Write the dates as in 2024-03-05.",
            ),
        )


def _finite_numbers(column: Column) -> Moments:
    values = read_numbers(column)
    infinite = np.isinf(values)
    if infinite.any():
        column.refuse(infinite, "has infinite values", "Give a finite value, or leave it empty.")
    return values


def _exact_numbers(column: Column, objects: list[Cell]) -> Moments:
    """Read text or objects as numbers, and keep integers exact where a float could not."""
    floats = _finite_numbers(column)
    unread = np.isnan(floats)
    if unread.any():
        column.refuse(unread, "has values that are not numbers", "Leave a missing value empty.")
    are_whole = bool((floats == np.floor(floats)).all())
    large_rows = np.flatnonzero(abs(floats) >= _EXACT_FLOATS).tolist()
    if not large_rows:
        return floats.astype(np.int64) if are_whole else floats
    numbers = floats.tolist()
    for row in large_rows:
        numbers[row] = _exact_integer(objects[row], numbers[row])
    if are_whole:
        return narrow(list(map(int, numbers)))
    return np.array(numbers, dtype=object)


def _exact_integer(cell: Any, nearest: float) -> int:
    """Read a large number with all its digits, or else take the float that is `nearest` to it."""
    if not isinstance(cell, str):
        return int(cell)
    try:
        return int(Decimal(cell.replace(",", ".")))
    except InvalidOperation:
        return int(nearest)


def _date_text(cell: Cell) -> str:
    """Write date objects as ISO text, which keeps any year, offset and precision."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, dt.date):
        return cell.isoformat()
    if isinstance(cell, pd.Period):
        unit = _period_unit(cell.freqstr)
        cell = np.datetime64(cell.asfreq(unit, how="start").ordinal, unit)
    if isinstance(cell, np.datetime64):
        return str(cell.astype(np.promote_types(cell.dtype, "M8[s]")))
    return ""


def _refuse_half_converted(column: Column, objects: list[Cell]) -> None:
    """Refuse text such as "13/02/2024" beside date objects, which may once have been text too."""
    is_text = np.array([isinstance(cell, str) for cell in objects])
    if is_text.all():
        return
    remedy = either(
        python="convert the whole column with pd.to_datetime and a format",
        shell="write the dates as in 2024-03-05",
    )
    column.refuse(
        is_text,
        "mixes date objects with dates left as text",
        "A spreadsheet that converts only some dates has often swapped day and month in those. "
        f"Check them, and {remedy}.",
    )


def _meant_as_duration(cell: Cell) -> bool:
    """Tell whether a cell is a duration, or a number with a unit such as "3 months"."""
    if not isinstance(cell, str):
        return sort_of_type(type(cell)) == "duration"
    if not _NUMBER_AND_UNIT.search(cell):
        return False
    # "1e3" is a number. "1.5d" is a duration, though it could be a number with a footnote.
    return parse_figure(cell).mark == Mark.UNREADABLE or parse_duration(cell) is not None


def _durations(column: Column, objects: list[Cell]) -> Moments:
    """Read each cell as nanoseconds. A text is parsed once, however often it occurs."""
    texts = {cell for cell in objects if isinstance(cell, str)}
    by_text = {text: parse_duration(text) for text in texts}
    lengths = [by_text[cell] if isinstance(cell, str) else parse_duration(cell) for cell in objects]
    if None in lengths:
        column.refuse(
            np.array([length is None for length in lengths]),
            "has values that are not durations of a fixed length",
            "Give each a unit from nanoseconds to weeks, as in '7D' or '36 hours'.",
        )
    return narrow([length or 0 for length in lengths])
