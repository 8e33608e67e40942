"""From a workbook to a table: choosing the sheet, and what merged cells and formulas mean."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import BinaryIO, NamedTuple

import numpy as np
from openpyxl.utils import get_column_letter

from fdr_accessor._arrays.types import Ints
from fdr_accessor._command import header, layout, limits, other_tables
from fdr_accessor._command.grid import Grid
from fdr_accessor._command.progress import working
from fdr_accessor._command.request import Hints
from fdr_accessor._command.table import SAMPLE, FileTable, Wanted, blank, is_word
from fdr_accessor._command.xlsx import Formula, Sheet, XlsxFile
from fdr_accessor._messages import show, show_some, warn


class _Merge(NamedTuple):
    """Merged cells, by their positions in a grid. The first of them holds the value."""

    rows: slice
    places: slice


class _SheetGrid(NamedTuple):
    """A sheet without its empty rows and columns."""

    grid: Grid
    columns: Ints  # the sheet's number for each of the grid's columns
    merges: list[_Merge]


def read(file: BinaryIO, hints: Hints, wanted: Wanted) -> FileTable:
    """Read the table of tests in a workbook."""
    if hints.sep is not None:
        raise ValueError(
            "A workbook has no separator. Leave out --sep, and if whole rows stand in one cell, "
            "split them with Data > Text to Columns."
        )
    with zipfile.ZipFile(file) as archive, working("Reading"):
        limits.check_size(sum(part.file_size for part in archive.infolist()))
        with _explaining_damage():
            book = XlsxFile(archive)
        name = _choose_sheet(book, hints, wanted)
        with _explaining_damage():
            sheet = book.read(name)
    laid_out = _lay_out(sheet, hints.skip or 0)
    grid = laid_out.grid

    # Words are filled in first, as a header may have merged cells too.
    words = [merge for merge in laid_out.merges if _holds_word(grid, merge)]
    _fill_down(grid, words)
    top = grid.top()
    found = header.find(top, hints, wanted)
    if found is None:
        raise ValueError(f"Sheet {show(name)} is empty.")
    other_tables.check_above(top, found, hints, wanted, "row")

    # A label belongs to each row that it spans, but a result is one test.
    values = wanted.places(found.names)
    _fill_down(grid, [merge for merge in laid_out.merges if merge.places.start not in values])
    _check_formulas(sheet, laid_out, values)
    table = layout.cut(grid, found._replace(has_row_names=False), hints, wanted, "workbook")
    untested = _heading_rows(laid_out, values) + _rows_sharing_result(laid_out, values, table)
    return replace(table, untested_rows=untested)


@contextmanager
def _explaining_damage() -> Iterator[None]:
    try:
        yield
    except (MemoryError, limits.TooLarge):
        raise
    except Exception as error:  # zip, XML and each kind of value fail in ways of their own
        raise ValueError(
            f"The workbook cannot be read ({error}). Open it, and save it again."
        ) from None


def _choose_sheet(book: XlsxFile, hints: Hints, wanted: Wanted) -> str:
    """Take the sheet that --sheet names, or else the only one that could hold the tests."""
    names = list(book.sheets)
    if hints.sheet is not None:
        known = {str(number): name for number, name in enumerate(names, start=1)}
        known |= {name.casefold(): name for name in names}
        if hints.sheet.casefold() not in known:
            raise ValueError(
                f"There is no sheet {show(hints.sheet)}. The sheets are {show_some(names)}."
            )
        return known[hints.sheet.casefold()]
    if len(names) == 1:
        return names[0]

    skip = hints.skip or 0

    def has_sample(sheet: Sheet) -> bool:
        return len(sheet.rows) > 0 and sheet.rows[-1] > max(sheet.rows[0], skip) + SAMPLE

    headers = {}
    for name in names:
        with _explaining_damage():
            beginning = book.read(name, is_enough=has_sample)
        if found := header.find(_lay_out(beginning, skip).grid.top(), hints, wanted):
            headers[name] = found
    visible = [name for name in headers if book.sheets[name].is_visible] or list(headers)
    likely = [name for name in visible if headers[name].is_named] or visible
    if len(likely) > 1:
        raise ValueError(
            f"The tests could be on any of the sheets {show_some(likely)}. Choose one with --sheet."
        )
    if not likely:
        raise ValueError("The workbook is empty.")
    return likely[0]


def _lay_out(sheet: Sheet, skip: int) -> _SheetGrid:
    """Make a grid of the rows and columns that hold more than spaces."""
    values = np.fromiter(sheet.values, dtype=object, count=len(sheet.values))
    rows = np.array(sheet.rows, dtype=np.int32)
    columns = np.array(sheet.columns, dtype=np.int32)
    is_filled = ~blank(values) & (rows > skip)
    lines = np.unique(rows[is_filled]).astype(np.int64)
    used = np.unique(columns[is_filled]).astype(np.int64)
    limits.check_rectangle(len(lines), len(used), int(is_filled.sum()))

    is_inside = np.isin(rows, lines) & np.isin(columns, used)
    row_of = np.searchsorted(lines, rows[is_inside])
    place_of = np.searchsorted(used, columns[is_inside])
    cells = np.full((len(lines), len(used)), "", dtype=object)
    cells[row_of, place_of] = values[is_inside]
    widths = np.zeros(len(lines), dtype=np.int64)
    np.maximum.at(widths, row_of, place_of + 1)

    merges = []
    for span in sheet.merged:
        merge = _Merge(
            _between(lines, span.top, span.bottom), _between(used, span.left, span.right)
        )
        covered = cells[merge.rows, merge.places]
        if not covered.size:
            continue
        has_value = lines[merge.rows.start] == span.top and used[merge.places.start] == span.left
        value = covered[0, 0] if has_value else ""
        covered[:] = ""  # some programs keep what a merge hides
        covered[0, 0] = value
        widths[merge.rows] = np.maximum(widths[merge.rows], merge.places.stop)
        merges.append(merge)
    follows_gap = np.diff(lines, prepend=skip) > 1
    return _SheetGrid(Grid(cells, lines, widths, follows_gap), used, merges)


def _between(numbers: Ints, first: int, last: int) -> slice:
    """Give the positions of the sorted numbers that lie from `first` to `last`."""
    return slice(int(numbers.searchsorted(first)), int(numbers.searchsorted(last, side="right")))


def _holds_word(grid: Grid, merge: _Merge) -> bool:
    value = grid.cells[merge.rows.start, merge.places.start]
    return isinstance(value, str) and is_word(value)


def _fill_down(grid: Grid, merges: list[_Merge]) -> None:
    for merge in merges:
        place = merge.places.start
        grid.cells[merge.rows, place] = grid.cells[merge.rows.start, place]


def _heading_rows(laid_out: _SheetGrid, values: list[int]) -> list[int]:
    """List the rows that hold only a label, which is merged across the column of values."""
    grid = laid_out.grid
    return [
        int(grid.lines[merge.rows.start])
        for merge in laid_out.merges
        if any(merge.places.start < place < merge.places.stop for place in values)
        and np.count_nonzero(~blank(grid.cells[merge.rows.start])) == 1
    ]


def _rows_sharing_result(laid_out: _SheetGrid, values: list[int], table: FileTable) -> list[int]:
    """List the rows that a merged result covers, below its own. They are no tests of their own."""
    grid = laid_out.grid
    lines = []
    for merge in laid_out.merges:
        if merge.places.start in values and grid.cells[merge.rows.start, merge.places.start] != "":
            lines += [line for line in grid.lines[merge.rows][1:] if line in table.cells.index]
    if lines:
        warn(
            "merged_results",
            f"Some results are merged over several rows, first down to row {min(lines)}.",
            "Each counts as one test, whose decision stands in its first row.",
        )
    return lines


def _check_formulas(sheet: Sheet, laid_out: _SheetGrid, values: list[int]) -> None:
    """Tell of formulas that were never calculated. Programs write nothing for each, or 0."""
    advice = "Open it in a spreadsheet and save it, so that they are calculated."
    if sheet.without_result:
        address = _address(sheet.without_result[0])
        warn(
            "formulas_without_results",
            f"The workbook has formulas with no result, first in {address}.",
            advice,
        )
    if not sheet.giving_zero or sheet.has_other_results:
        return
    value_columns = laid_out.columns[values].tolist()
    for formula in sheet.giving_zero:
        if formula.column in value_columns and formula.row in laid_out.grid.lines:
            raise ValueError(
                f"The workbook seems to have formulas with no result: all of them give 0, as in "
                f"{_address(formula)}. {advice} If they do give 0, paste them as values."
            )
    warn(
        "formulas_all_zero",
        f"All the workbook's formulas give 0, first in {_address(sheet.giving_zero[0])}.",
        f"If they should not, they were never calculated. {advice}",
    )


def _address(formula: Formula) -> str:
    return f"{get_column_letter(formula.column)}{formula.row}"
