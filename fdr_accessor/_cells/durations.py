"""One duration, from an object or from text.

pd.Timedelta is not used on text: it reads "1,5 days" as 15 days and "3" as three nanoseconds.
"""

import datetime as dt
import re

import numpy as np
import pandas as pd

from fdr_accessor._cells.nanoseconds import PER_UNIT, SECOND
from fdr_accessor._cells.plain import Cell

_MINUTE = 60 * SECOND
_HOUR = 60 * _MINUTE
_DAY = 24 * _HOUR
_NAMES_BY_LENGTH = {
    7 * _DAY: "w wk wks week weeks",
    _DAY: "d day days",
    _HOUR: "h hr hrs hour hours",
    _MINUTE: "m min mins minute minutes",
    SECOND: "s sec secs second seconds",
    PER_UNIT["ms"]: "ms millisecond milliseconds",
    PER_UNIT["us"]: "us µs μs microsecond microseconds",
    PER_UNIT["ns"]: "ns nanosecond nanoseconds",
}
_UNITS = {name: length for length, names in _NAMES_BY_LENGTH.items() for name in names.split()}

# "1,000 days" is left out: its comma could mark thousands.
_AMOUNT = r"\d{1,20}(?:\.\d{1,20}|,(?!\d{3}\D)\d{1,20})?"
_TERM = re.compile(rf"({_AMOUNT})\s*([^\W\d_]+)")
# "1d 12h", "36:00:00" and "1 days 12:00:00"
_WORDS = re.compile(
    rf"(?P<sign>[-+]?)(?P<terms>(?:{_AMOUNT}\s*[^\W\d_]+,?\s*)*)"
    r"(?:\+?(?P<hours>\d{1,20}):(?P<minutes>[0-5]\d):(?P<seconds>[0-5]\d(?:\.\d{1,9})?))?"
)
# "P1DT12H"
_ISO = re.compile(
    rf"P(?:{_AMOUNT}W)?(?:{_AMOUNT}D)?(?:T(?:{_AMOUNT}H)?(?:{_AMOUNT}M)?(?:{_AMOUNT}S)?)?"
)


def parse_duration(cell: Cell) -> int | None:
    """Give a duration in nanoseconds, or None for anything else."""
    if isinstance(cell, str):
        return _parse_text(cell.strip())
    if isinstance(cell, pd.Timedelta):
        cell = cell.to_timedelta64()
    if isinstance(cell, np.timedelta64):
        return _from_numpy(cell)
    if isinstance(cell, dt.timedelta):
        return cell // dt.timedelta(microseconds=1) * PER_UNIT["us"]
    return None


def _from_numpy(duration: np.timedelta64) -> int | None:
    unit, units_per_tick = np.datetime_data(duration.dtype)
    if unit == "M" or unit.lower() not in _UNITS:  # months and years have no fixed length
        return None
    return _UNITS[unit.lower()] * units_per_tick * int(duration.astype(np.int64))


def _parse_text(text: str) -> int | None:
    if _ISO.fullmatch(text):  # without its P and T it reads like any other
        text = text[1:].replace("T", "").lower()
    match = _WORDS.fullmatch(text)
    if match is None or not (match["terms"] or match["hours"]):
        return None
    total = 0
    for amount, unit in _TERM.findall(match["terms"]):
        if unit in ("M", "MS") or unit.lower() not in _UNITS:  # to pandas, those two are months
            return None
        total += _multiply(amount, _UNITS[unit.lower()])
    clock = 0
    if match["hours"]:
        clock = int(match["hours"]) * _HOUR + int(match["minutes"]) * _MINUTE
        clock += _multiply(match["seconds"], SECOND)
    if match["sign"] != "-":
        return total + clock
    # pandas and Python print minus one hour as "-1 days +23:00:00" and "-1 day, 23:00:00".
    if "+" in text or ", " in text:
        return clock - total
    return -clock - total


def _multiply(amount: str, length: int) -> int:
    """Multiply a decimal by a unit's length in integers, so that "0.1 s" is exact."""
    whole, _, decimals = amount.replace(",", ".").partition(".")
    return int(int(whole + decimals) * length // 10 ** len(decimals))
