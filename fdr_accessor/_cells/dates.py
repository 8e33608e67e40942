"""Dates written as text, given one reading for the whole column or refused."""

from typing import NamedTuple, NoReturn

import numpy as np

from fdr_accessor._arrays.types import Bools, Ints, Moments
from fdr_accessor._cells.column import Column
from fdr_accessor._cells.date_layouts import DateTexts
from fdr_accessor._cells.nanoseconds import to_nanoseconds
from fdr_accessor._messages import either

_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_PASS_DATES = "Pass --dates dmy or --dates mdy."


class Dates(NamedTuple):
    """Nanoseconds since 1970, and the order of day and month if the text proved one."""

    values: Moments
    aware: bool
    order: str | None


class _Reading(NamedTuple):
    days: Ints
    valid: Bools


def parse_dates(column: Column, texts: list[str], order: str | None) -> Dates:
    """Read one text for each cell of a column in which nothing is missing."""
    parts = DateTexts(texts)
    if (unreadable := parts.fact("readable") == 0).any():
        column.refuse(
            unreadable,
            "has values that cannot be read as dates",
            either(
                python="Write them as 2024-03-05 or 2024-03-05 14:30+01:00, "
                "or convert the column with pd.to_datetime and a format, which may be 'mixed'.",
                shell="Write them as 2024-03-05 or 2024-03-05 14:30+01:00.",
            ),
        )
    days, proved = _days(column, parts, order)
    seconds = days * 86_400 + _seconds_of_day(column, parts) - _utc_offsets(column, parts)
    fraction = parts.number("fraction") * 10 ** (9 - parts.width("fraction"))
    return Dates(to_nanoseconds(seconds, "s", fraction), _is_aware(column, parts), proved)


def _correct_them() -> str:
    return either(
        python="Correct them, or convert the column with pd.to_datetime and a format.",
        shell="Correct them.",
    )


def _days(column: Column, parts: DateTexts, order: str | None) -> tuple[Ints, str | None]:
    """Count days since 1970 by the one reading that fits every row."""
    separators = parts.fact("either")
    unordered = separators != 0
    readings = _readings(parts, unordered)
    if (impossible := ~np.any([valid for _, valid in readings.values()], axis=0)).any():
        column.refuse(impossible, "has dates that are not in the calendar", _correct_them())
    if not unordered.any():
        _refuse_unclear_century(column, parts)
        return readings["dmy"].days, None

    # Dates from two sources prove nothing about each other's order.
    if (unlike := unordered & (separators != separators[unordered][0])).any():
        advice = either(
            shell="Check that all have the same one first, and write the dates as in 2024-03-05.",
            python=f"Check that all have the same one first, and convert them: "
            f"{_mixed(column, parts, 'mdy')} for month first, "
            f"or {_mixed(column, parts, 'dmy')} for day first.",
        )
        problem = "writes day and month in two ways"
        _refuse_mixture(column, unordered & ~unlike, unlike, problem, advice)
    fitting = [name for name, reading in readings.items() if reading.valid.all()]
    chosen = _choose(column, readings, fitting, order)
    if chosen is None:
        _refuse_ambiguous(column, parts, readings, fitting)
    _refuse_unclear_century(column, parts)
    return readings[chosen].days, chosen if len(fitting) == 1 else None


def _readings(parts: DateTexts, unordered: Bools) -> dict[str, _Reading]:
    """Read the column in each order. Rows that state their own order are the same in all."""
    year, day = parts.number("year"), parts.number("day", default=1)
    month = parts.number("month") + parts.fact("month")
    month = np.where(parts.width("quarter") > 0, 3 * parts.number("quarter") - 2, month)
    short = parts.width("year") == 2
    full_year = np.where(short, year + np.where(year < 69, 2000, 1900), year)
    readings = {"dmy": _calendar(full_year, month, day)}
    if unordered.any():
        swapped = np.where(unordered, day, month), np.where(unordered, month, day)
        readings["mdy"] = _calendar(full_year, *swapped)
        if (short & (parts.width("day") == 2))[unordered].all():
            first, last = np.where(unordered, 2000 + day, full_year), np.where(unordered, year, day)
            readings["ymd"] = _calendar(first, month, last)
    return readings


def _calendar(year: Ints, month: Ints, day: Ints) -> _Reading:
    months = (year - 1970) * 12 + month - 1
    first, following = (
        (months + ahead).view("M8[M]").astype("M8[D]").view(np.int64) for ahead in (0, 1)
    )
    valid = (year >= 1) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    return _Reading(first + day - 1, valid)


def _choose(
    column: Column, readings: dict[str, _Reading], fitting: list[str], order: str | None
) -> str | None:
    """Pick the reading, or None if the text leaves a doubt."""
    if not fitting:
        not_day_first, not_month_first = ~readings["dmy"].valid, ~readings["mdy"].valid
        _refuse_mixture(
            column,
            not_day_first,
            not_month_first,
            "mixes day first and month first",
            _correct_them(),
        )
    if order in fitting:
        return order
    if order is not None:
        column.refuse(
            ~readings[order].valid,
            f"has dates that cannot be {_ORDERS[order]}, as the earlier ones were",
            _correct_them(),
        )
    days = readings[fitting[0]].days
    agree = all(np.array_equal(days, readings[name].days) for name in fitting[1:])
    # "13/32/01" is likelier a slip than a sign that the year comes first.
    return fitting[0] if agree and fitting[0] != "ymd" else None


def _refuse_ambiguous(
    column: Column, parts: DateTexts, readings: dict[str, _Reading], fitting: list[str]
) -> NoReturn:
    separators = parts.fact("either")
    rows = separators != 0
    if len(fitting) > 1:
        rows = np.ptp([readings[name].days for name in fitting], axis=0) > 0
    row = rows.argmax()
    codes = {"d": "%d", "m": "%m", "y": "%y" if parts.width("year")[row] == 2 else "%Y"}
    uniform = separators.all() and not (parts.width("hour").any() or np.ptp(parts.width("year")))
    calls = []
    for name in fitting:
        form = chr(separators[row]).join(codes[letter] for letter in name)
        call = f"pd.to_datetime({_source(column)}, format={form!r})"
        calls.append(f"{call if uniform else _mixed(column, parts, name)} for {_ORDERS[name]}")
    column.refuse(
        rows,
        "has ambiguous dates, whose day and month cannot be told for sure",
        either(python=f"Convert them first: {', or '.join(calls)}.", shell=_PASS_DATES),
    )


def _mixed(column: Column, parts: DateTexts, order: str) -> str:
    """Write the call that converts dates of several formats."""
    if order == "dmy" and not parts.fact("either").all():
        # With dayfirst, pandas would read 2024-01-02 as the first of February.
        each = "pd.to_datetime(x, dayfirst=not str(x)[:4].isdigit())"
        return f"{_source(column)}.map(lambda x: {each})"
    how = "yearfirst=True" if order == "ymd" else f"dayfirst={order == 'dmy'}"
    return f"pd.to_datetime({_source(column)}, format='mixed', {how})"


def _source(column: Column) -> str:
    return f"df[{column.name!r}]" if column.origin == "column" else "dates"


def _refuse_mixture(
    column: Column, some: Bools, others: Bools, problem: str, advice: str
) -> NoReturn:
    """Point at the first row of each sort."""
    column.refuse(np.unique([some.argmax(), others.argmax()]), problem, advice)


def _refuse_unclear_century(column: Column, parts: DateTexts) -> None:
    """Refuse the two-digit years on whose century spreadsheets, databases and C disagree."""
    year = parts.number("year")
    if (unclear := (parts.width("year") == 2) & (year >= 50) & (year < 69)).any():
        column.refuse(unclear, "has two-digit years of unclear century", "Write years in full.")


def _seconds_of_day(column: Column, parts: DateTexts) -> Ints:
    hour, minute, second = (parts.number(part) for part in ("hour", "minute", "second"))
    half = parts.fact("half")
    valid = np.where(half < 0, hour < 24, (hour >= 1) & (hour <= 12))
    if (impossible := ~valid | (minute > 59) | (second > 59)).any():
        column.refuse(impossible, "has times of day that are not on the clock", _correct_them())
    return np.where(half < 0, hour, hour % 12 + 12 * half) * 3600 + minute * 60 + second


def _utc_offsets(column: Column, parts: DateTexts) -> Ints | int:
    if not parts.width("zone_hour").any():
        return 0
    hour, minute, second = (parts.number(f"zone_{part}") for part in ("hour", "minute", "second"))
    if (impossible := (hour > 23) | (minute > 59) | (second > 59)).any():
        column.refuse(impossible, "has impossible offsets from UTC", _correct_them())
    return parts.fact("zone_sign") * (hour * 3600 + minute * 60 + second)


def _is_aware(column: Column, parts: DateTexts) -> bool:
    aware = parts.fact("aware") == 1
    if aware.any() and not aware.all():
        problem = "mixes zone-aware and naive times, which cannot be compared"
        _refuse_mixture(column, aware, ~aware, problem, "Give every time a time zone, or none.")
    return bool(aware.all())
