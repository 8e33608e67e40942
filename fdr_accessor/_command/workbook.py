"""Excel workbooks, through openpyxl."""

import datetime as dt
import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from itertools import chain, islice
from typing import TYPE_CHECKING, BinaryIO

import pandas as pd

from fdr_accessor._command import header, layout
from fdr_accessor._command.progress import counted, working
from fdr_accessor._command.request import Hints
from fdr_accessor._command.table import SAMPLE, Cell, FileTable, Grid, Wanted, as_text, require
from fdr_accessor._messages import show, show_some, warn

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.cell import Cell as SheetCell
    from openpyxl.worksheet.worksheet import Worksheet

_MOST_ROWS, _MOST_COLUMNS, _MOST_LETTERS = 1_048_575, 16_300, 32_767
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell ")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
# XML cannot hold these, so Excel spells them _x001B_.
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def read(data: bytes, hints: Hints, wanted: Wanted) -> FileTable:
    require("openpyxl", "excel")
    if hints.sep is not None:
        raise ValueError(
            "A workbook has no separator. Leave out --sep, and if whole rows stand in one cell, "
            "split them with Data > Text to Columns."
        )
    with _opening(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = [archive.read(name) for name in archive.namelist() if "worksheets/" in name]
        merges, formulas = (any(map(mark.search, parts)) for mark in (_MERGED, _FORMULA))
        del parts
        # Only the slower way of loading tells which cells are merged.
        book = _load(data, read_only=not merges, data_only=True)
        tops = {s.title: Grid.of(_numbered(_rows(s), hints.skip, SAMPLE)) for s in book.worksheets}
    headers = {
        name: header.find(top.top(), wanted, hints.skip is not None) for name, top in tops.items()
    }
    name = _choose(book, headers, hints.sheet)
    if (found := headers[name]) is None:
        raise ValueError(f"Sheet {show(name)} is empty.")
    with _opening():
        rows = list(counted(_rows(book[name]), "Reading", None))
        if formulas:
            _show_uncalculated(rows, _load(data, read_only=True, data_only=False)[name], book[name])
    if merges:
        _fill_merged(rows, book[name])
    grid = Grid.of(_numbered(iter(rows), hints.skip, None))
    found = header.find(grid.top(), wanted, hints.skip is not None) or found
    layout.check_titles(grid, found, wanted, "workbook")
    return layout.cut(grid, found._replace(row_names=False), hints, wanted, "workbook")


@contextmanager
def _opening() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles and the like
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:  # openpyxl has no error of its own for a damaged file
            raise ValueError(
                f"The workbook cannot be read ({error}). Open it, and save it again."
            ) from None


def _load(data: bytes, read_only: bool, data_only: bool) -> "Workbook":
    from openpyxl import load_workbook

    with working("Opening"):
        book = load_workbook(io.BytesIO(data), read_only, data_only=data_only, keep_links=False)
    for sheet in book.worksheets if read_only else ():
        sheet.reset_dimensions()  # some programs declare a wrong size, which would lose rows
    return book


def _choose(book: "Workbook", headers: dict[str, header.Header | None], given: str | None) -> str:
    names = list(headers)
    if given is not None:
        numbered = {str(number): name for number, name in enumerate(names, start=1)}
        known = numbered | {name.casefold(): name for name in names}
        if given.casefold() not in known:
            raise ValueError(f"There is no sheet {show(given)}. The sheets are {show_some(names)}.")
        return known[given.casefold()]
    filled = {name: found for name, found in headers.items() if found}
    visible = [name for name in filled if book[name].sheet_state == "visible"] or list(filled)
    likely = [name for name in visible if filled[name].named] or visible
    if len(likely) > 1:
        raise ValueError(
            f"The tests could be on any of the sheets {show_some(likely)}. Choose one with --sheet."
        )
    if not likely:
        raise ValueError("The workbook is empty.")
    return likely[0]


def _rows(sheet: "Worksheet") -> Iterator[list[Cell]]:
    return ([_value(cell) for cell in row] for row in sheet.iter_rows())


def _numbered(
    rows: Iterator[list[Cell]], skip: int | None, most: int | None
) -> Iterator[tuple[int, list[Cell]]]:
    return islice(islice(enumerate(rows, start=1), skip, None), most)


def _value(cell: "SheetCell") -> Cell:
    value = cell.value
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # an id that is shown as 007
    return "" if value is None else value


def _show_uncalculated(rows: list[list[Cell]], formulas: "Worksheet", values: "Worksheet") -> None:
    """Put back each formula whose result the file lacks, lest it pass for empty or for 0."""
    typed = {(c.row, c.column) for row in values.iter_rows() for c in row if c.data_type == "str"}
    cells = [cell for row in formulas.iter_rows() for cell in row if cell.data_type == "f"]
    results = [rows[cell.row - 1][cell.column - 1] for cell in cells]
    # Programs that cannot calculate write nothing as each result, or 0.
    all_zero = all(result == 0 and result is not False for result in results)
    stale = [
        cell
        for cell, result in zip(cells, results, strict=True)
        if all_zero or (result == "" and (cell.row, cell.column) not in typed)
    ]
    for cell in stale:
        rows[cell.row - 1][cell.column - 1] = str(getattr(cell.value, "text", cell.value))
    if stale:
        warn(
            "formulas_without_results",
            f"The workbook has formulas with no result, first in {stale[0].coordinate}.",
            "Open it in a spreadsheet and save it, so that they are calculated.",
        )


def _fill_merged(rows: list[list[Cell]], sheet: "Worksheet") -> None:
    """Give a label that spans several rows to each of them. A result belongs to one test."""
    for span in sheet.merged_cells.ranges:
        place = span.min_col - 1
        label = rows[span.min_row - 1][place]
        if not (isinstance(label, float) or as_text(label).startswith(("<", ">", "0.", "0,"))):
            for row in rows[span.min_row : span.max_row]:
                row[place] = label


def check_fits(frame: pd.DataFrame) -> None:
    advice = "Write .csv or .parquet instead."
    if len(frame) > _MOST_ROWS or frame.shape[1] > _MOST_COLUMNS:
        raise ValueError(f"The table is too large for a workbook. {advice}")
    for name, cells in frame.items():
        if cells.dtype.kind in "OU" and any(len(str(cell)) > _MOST_LETTERS for cell in cells):
            raise ValueError(f"Column {show(name)} has text too long for a workbook. {advice}")


def write(frame: pd.DataFrame, file: BinaryIO) -> None:
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    sheet = book.create_sheet("decisions")
    columns = [
        cells.astype(object).where(cells.notna(), None).tolist() for _, cells in frame.items()
    ]
    rows = chain([tuple(frame.columns)], zip(*columns, strict=True))
    for row in counted(rows, "Writing", len(frame) + 1):
        sheet.append([_cell(sheet, value) for value in row])
    with working("Saving"):
        book.save(file)


def _cell(sheet: "Worksheet", value: object) -> "SheetCell | Cell | None":
    from openpyxl.cell import WriteOnlyCell

    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, dt.date | dt.time | dt.timedelta) and not getattr(value, "tzinfo", None):
        return value
    is_number = isinstance(value, float | Decimal) and math.isfinite(value)
    is_number |= isinstance(value, int) and abs(value) < 10**15
    text = _UNWRITABLE.sub(lambda letter: f"_x{ord(letter[0]):04X}_", as_text(value))
    cell = WriteOnlyCell(sheet, text)
    # Left to itself, openpyxl makes a formula of "=1+1" and rounds a number to 16 digits.
    cell.data_type = "n" if is_number else "s"
    return cell if text else None
