"""Writing a workbook, through openpyxl, so that each cell comes back as it went in."""

import datetime as dt
import math
import re
from decimal import Decimal
from itertools import chain
from typing import BinaryIO

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.worksheet.worksheet import Worksheet

from fdr_accessor._command import limits
from fdr_accessor._command.progress import counted, working
from fdr_accessor._command.table import as_objects, as_text
from fdr_accessor._messages import show

_MOST_LETTERS = 32_767  # in one cell
_ROOM_FOR_RESULTS = 84  # columns
# XML cannot hold these, or turns them into others, so Excel spells them as in _x001B_. An
# underscore that would begin such a spelling is itself spelled so.
_NEEDS_ESCAPE = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")


def check_fits(frame: pd.DataFrame) -> None:
    """Refuse a table that a workbook cannot hold whole."""
    advice = "Write .csv or .parquet instead."
    rows, columns = frame.shape
    if rows >= limits.MOST_SHEET_ROWS or columns > limits.MOST_SHEET_COLUMNS - _ROOM_FOR_RESULTS:
        raise ValueError(f"The table is too large for a workbook. {advice}")
    for name, cells in frame.items():
        if cells.dtype.kind in "biufmM":
            continue
        texts = map(as_text, [name, *as_objects(cells)])
        if any(len(_escaped(text)) > _MOST_LETTERS for text in texts):
            raise ValueError(f"Column {show(name)} has text too long for a workbook. {advice}")


def write(frame: pd.DataFrame, file: BinaryIO) -> None:
    book = Workbook(write_only=True)
    sheet = book.create_sheet("decisions")
    columns = [as_objects(cells) for _, cells in frame.items()]
    rows = chain([tuple(frame.columns)], zip(*columns, strict=True))
    for row in counted(rows, "Writing", len(frame) + 1):
        sheet.append([_cell(sheet, value) for value in row])
    with working("Saving"):
        book.save(file)


def _cell(sheet: Worksheet, value: object) -> object:
    """Give a value in the form in which openpyxl writes it unchanged."""
    if value is None or isinstance(value, bool) or _fits_as_date(value):
        return value
    text = _escaped(as_text(value))
    if not text:
        return None
    cell = WriteOnlyCell(sheet, text)
    # Left to itself, openpyxl makes a formula of "=1+1" and rounds a number to 16 digits.
    cell.data_type = "n" if _fits_as_number(value) else "s"
    return cell


def _escaped(text: str) -> str:
    return _NEEDS_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)


def _fits_as_number(value: object) -> bool:
    if isinstance(value, int):
        return abs(value) < 10**15  # a spreadsheet keeps 15 digits
    if isinstance(value, Decimal):
        return value.is_finite() and Decimal(repr(float(value))) == value
    return isinstance(value, float) and math.isfinite(value)


def _fits_as_date(value: object) -> bool:
    """A workbook has no time zones, only the years 1900 to 9999, and whole milliseconds."""
    if isinstance(value, dt.timedelta):
        return not value % dt.timedelta(milliseconds=1)
    if not isinstance(value, dt.date | dt.time):
        return False
    is_finer = getattr(value, "microsecond", 0) % 1000 or getattr(value, "nanosecond", 0)
    has_zone = getattr(value, "tzinfo", None) is not None
    return not is_finer and not has_zone and 1900 <= getattr(value, "year", 1900) <= 9999
