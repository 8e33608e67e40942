"""Dates written as text, given one reading for the whole column or refused.

An *order* says what comes first in a date such as "01/02/24": it is "dmy", "mdy" or "ymd".
"""

from typing import NamedTuple, NoReturn

import numpy as np

from fdr_accessor._arrays.types import Bools, Ints, Moments
from fdr_accessor._cells.column import Column
from fdr_accessor._cells.date_layouts import DateTexts, Half
from fdr_accessor._cells.nanoseconds import to_nanoseconds
from fdr_accessor._messages import either

_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# Two-digit years from 69 are of the 1900s, and those under 50 of the 2000s. About those between,
# spreadsheets, databases and C disagree.
_FIRST_UNCLEAR_YEAR = 50
_FIRST_YEAR_OF_1900S = 69


class Dates(NamedTuple):
    """Nanoseconds since 1970, and the order of day and month if the text proved one."""

    values: Moments
    aware: bool  # whether they have a time zone
    order: str | None


class _CalendarDays(NamedTuple):
    """A column's dates, as they read in one order."""

    days: Ints  # since 1970
    valid: Bools  # whether each is in the calendar


def parse_dates(column: Column, texts: list[str], order: str | None) -> Dates:
    """Read one text for each cell of a column in which nothing is missing."""
    parts = DateTexts(texts)
    unreadable = parts.fact("readable") == 0
    if unreadable.any():
        forms = "Write them as 2024-03-05 or 2024-03-05 14:30+01:00"
        advice = either(
            python=f"{forms}, or convert the column with pd.to_datetime and a format, "
            "which may be 'mixed'.",
            shell=f"{forms}.",
        )
        column.refuse(unreadable, "has values that cannot be read as dates", advice)

    days, proved_order = _count_days(column, parts, order)
    _refuse_unclear_century(column, parts)
    seconds = days * 86_400 + _seconds_of_day(column, parts) - _utc_offsets(column, parts)
    nanoseconds = parts.number("fraction") * 10 ** (9 - parts.width("fraction"))
    values = to_nanoseconds(seconds, "s", nanoseconds)
    return Dates(values, _is_aware(column, parts), proved_order)


def _count_days(column: Column, parts: DateTexts, order: str | None) -> tuple[Ints, str | None]:
    """Count days since 1970 in the one order that fits every row, and give it if no other does."""
    needs_order = parts.fact("separator") != 0
    readings = _read_in_each_order(parts, needs_order)
    is_possible = np.any([reading.valid for reading in readings.values()], axis=0)
    if not is_possible.all():
        column.refuse(~is_possible, "has dates that are not in the calendar", _correct_them())
    if not needs_order.any():
        return readings["dmy"].days, None

    _refuse_two_separators(column, parts, needs_order)
    fitting = [name for name, reading in readings.items() if reading.valid.all()]
    if not fitting:
        _refuse_mixture(
            column,
            ~readings["dmy"].valid,
            ~readings["mdy"].valid,
            "mixes day first and month first",
            _correct_them(),
        )
    if order is None:
        order = _choose_order(column, parts, readings, fitting)
    elif order not in fitting:
        column.refuse(
            ~readings[order].valid,
            f"has dates that cannot be {_ORDER_NAMES[order]}, as the earlier ones were",
            _correct_them(),
        )
    return readings[order].days, order if len(fitting) == 1 else None


def _read_in_each_order(parts: DateTexts, needs_order: Bools) -> dict[str, _CalendarDays]:
    """Read the column in each order. Rows that state their own order are the same in all."""
    year = parts.number("year")
    day = parts.number("day", default=1)
    month = parts.number("month") + parts.fact("month")  # a row has digits or a name, not both
    month = np.where(parts.width("quarter") > 0, 3 * parts.number("quarter") - 2, month)
    has_short_year = parts.width("year") == 2
    century = np.where(year < _FIRST_YEAR_OF_1900S, 2000, 1900)
    full_year = np.where(has_short_year, century + year, year)

    readings = {"dmy": _look_up(full_year, month, day)}
    if not needs_order.any():
        return readings
    readings["mdy"] = _look_up(
        year=full_year,
        month=np.where(needs_order, day, month),
        day=np.where(needs_order, month, day),
    )
    could_start_with_year = has_short_year & (parts.width("day") == 2)
    if could_start_with_year[needs_order].all():
        readings["ymd"] = _look_up(
            year=np.where(needs_order, 2000 + day, full_year),
            month=month,
            day=np.where(needs_order, year, day),
        )
    return readings


def _look_up(year: Ints, month: Ints, day: Ints) -> _CalendarDays:
    """Find dates in the calendar."""
    months = (year - 1970) * 12 + month - 1
    first_day = _first_days(months)
    days_in_month = _first_days(months + 1) - first_day
    valid = (year >= 1) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= days_in_month)
    return _CalendarDays(first_day + day - 1, valid)


def _first_days(months: Ints) -> Ints:
    """Turn months since 1970 into days since 1970."""
    return months.view("M8[M]").astype("M8[D]").view(np.int64)


def _choose_order(
    column: Column, parts: DateTexts, readings: dict[str, _CalendarDays], fitting: list[str]
) -> str:
    """Take an order that fits, if all those that do give the same dates. Otherwise refuse."""
    first, *others = fitting
    agree = all(np.array_equal(readings[first].days, readings[name].days) for name in others)
    # "13/32/01" is likelier a slip than a sign that the year comes first.
    if agree and first != "ymd":
        return first

    if others:
        rows = np.ptp([readings[name].days for name in fitting], axis=0) > 0
    else:
        rows = parts.fact("separator") != 0
    calls = [
        f"{_write_conversion(column, parts, name, int(rows.argmax()))} for {_ORDER_NAMES[name]}"
        for name in fitting
    ]
    column.refuse(
        rows,
        "has ambiguous dates, whose day and month cannot be told for sure",
        either(
            python=f"Convert them first: {', or '.join(calls)}.",
            shell="Pass --dates dmy or --dates mdy.",
        ),
    )


def _write_conversion(column: Column, parts: DateTexts, order: str, row: int) -> str:
    """Write the call that converts the column in an order, with this row's format if all fit it."""
    separators = parts.fact("separator")
    year_widths = parts.width("year")
    if not separators.all() or parts.width("hour").any() or np.ptp(year_widths):
        return _write_mixed_conversion(column, parts, order)
    codes = {"d": "%d", "m": "%m", "y": "%y" if year_widths[row] == 2 else "%Y"}
    form = chr(separators[row]).join(codes[letter] for letter in order)
    return f"pd.to_datetime({_write_column(column)}, format={form!r})"


def _write_mixed_conversion(column: Column, parts: DateTexts, order: str) -> str:
    """Write the call that converts dates of several formats."""
    if order == "dmy" and not parts.fact("separator").all():
        # With dayfirst, pandas would read 2024-01-02 as the first of February.
        each = "pd.to_datetime(x, dayfirst=not str(x)[:4].isdigit())"
        return f"{_write_column(column)}.map(lambda x: {each})"
    option = {"dmy": "dayfirst=True", "mdy": "dayfirst=False", "ymd": "yearfirst=True"}[order]
    return f"pd.to_datetime({_write_column(column)}, format='mixed', {option})"


def _write_column(column: Column) -> str:
    return f"df[{column.name!r}]" if column.origin == "column" else "dates"


def _correct_them() -> str:
    return either(
        python="Correct them, or convert the column with pd.to_datetime and a format.",
        shell="Correct them.",
    )


def _refuse_two_separators(column: Column, parts: DateTexts, needs_order: Bools) -> None:
    """Refuse "13/02/2024" beside "01-02-2024": two sources prove nothing of each other's order."""
    separators = parts.fact("separator")
    is_unlike = needs_order & (separators != separators[needs_order][0])
    if not is_unlike.any():
        return
    month_first = _write_mixed_conversion(column, parts, "mdy")
    day_first = _write_mixed_conversion(column, parts, "dmy")
    remedy = either(
        python=f"convert them: {month_first} for month first, or {day_first} for day first",
        shell="write the dates as in 2024-03-05",
    )
    _refuse_mixture(
        column,
        needs_order & ~is_unlike,
        is_unlike,
        "writes day and month in two ways",
        f"Check that all have the same one first, and {remedy}.",
    )


def _refuse_mixture(
    column: Column, some: Bools, others: Bools, problem: str, advice: str
) -> NoReturn:
    """Point at the first row of each sort."""
    column.refuse(np.unique([some.argmax(), others.argmax()]), problem, advice)


def _refuse_unclear_century(column: Column, parts: DateTexts) -> None:
    year = parts.number("year")
    is_between = (year >= _FIRST_UNCLEAR_YEAR) & (year < _FIRST_YEAR_OF_1900S)
    is_unclear = is_between & (parts.width("year") == 2)
    if is_unclear.any():
        column.refuse(is_unclear, "has two-digit years of unclear century", "Write years in full.")


def _seconds_of_day(column: Column, parts: DateTexts) -> Ints:
    hour = parts.number("hour")
    minute = parts.number("minute")
    second = parts.number("second")
    half = parts.fact("half")
    has_half = half != Half.NONE

    is_valid = np.where(has_half, (hour >= 1) & (hour <= 12), hour < 24)
    is_valid &= (minute < 60) & (second < 60)
    if not is_valid.all():
        column.refuse(~is_valid, "has times of day that are not on the clock", _correct_them())
    # 12 AM is midnight, and 12 PM is noon.
    hour = np.where(has_half, hour % 12 + 12 * (half == Half.PM), hour)
    return hour * 3600 + minute * 60 + second


def _utc_offsets(column: Column, parts: DateTexts) -> Ints | int:
    """Give the seconds by which each time is ahead of UTC."""
    if not parts.width("zone_hour").any():
        return 0
    hour = parts.number("zone_hour")
    minute = parts.number("zone_minute")
    second = parts.number("zone_second")
    is_impossible = (hour > 23) | (minute > 59) | (second > 59)
    if is_impossible.any():
        column.refuse(is_impossible, "has impossible offsets from UTC", _correct_them())
    return parts.fact("zone_sign") * (hour * 3600 + minute * 60 + second)


def _is_aware(column: Column, parts: DateTexts) -> bool:
    """Tell whether the times have a time zone. All must, or none."""
    aware = parts.fact("aware") == 1
    if aware.any() and not aware.all():
        problem = "mixes zone-aware and naive times, which cannot be compared"
        _refuse_mixture(column, aware, ~aware, problem, "Give every time a time zone, or none.")
    return bool(aware.all())
