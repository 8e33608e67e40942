"""From a grid to a table: what stands around the tests is left out, or refused by its line."""

import numpy as np
import pandas as pd

from fdr_accessor._cells.numbers import parse_figure
from fdr_accessor._command import non_data_rows, other_tables
from fdr_accessor._command.grid import Grid, dropped, empty_rows
from fdr_accessor._command.header import FileHeader, extent, is_ornament, names_from
from fdr_accessor._command.request import LAST_ROW, Hints
from fdr_accessor._command.table import (
    SAMPLE,
    FileTable,
    Source,
    Wanted,
    blank,
    is_number,
    is_word,
    unit,
)
from fdr_accessor._messages import show, warn


def cut(
    grid: Grid,
    header: FileHeader,
    hints: Hints,
    wanted: Wanted,
    source: Source,
    may_be_short: bool = True,
) -> FileTable:
    """Take the rows below the header. With `may_be_short`, a line may lack its last cells."""
    noun = unit(source)
    first = int(np.searchsorted(grid.lines, header.line))
    end = max(int(np.searchsorted(grid.lines, header.rows[-1].line, side="right")), first + 1)
    header_rows = [grid.texts(row) for row in range(first, end)]
    names = names_from(header_rows, header.is_joined)
    if _is_bare_list(names, wanted, noun):
        names = [wanted.name or wanted.role]
        end = first
    if header.adjusted_name:
        warn(
            "adjusted_above",
            f"With the {noun} above it, the tested column is called {show(header.adjusted_name)}.",
            "If its values are corrected for multiple testing, use the raw ones.",
        )

    body = grid.take(slice(end, None))
    kept = body.take(~dropped(body.lines, hints.drop))
    other_tables.check_repeats(kept, _repeats(kept, header_rows[0]), header.line, noun)
    body = _without_ornaments(body, header_rows)
    if header.has_row_names:
        _check_row_names(body.take(slice(SAMPLE)), names, wanted)
        names = ["", *names]
    if source == "workbook":  # a column needs no name there
        names = names + [""] * (body.cells.shape[1] - len(names))
    if LAST_ROW in hints.drop:  # the last row is the one above any notes
        body = non_data_rows.without_notes(body, names, wanted, noun)
    body = body.take(~dropped(body.lines, hints.drop, with_last=True))
    other_tables.check_below(body, names, header.line, wanted, noun)
    if LAST_ROW not in hints.drop:
        body = non_data_rows.without_notes(body, names, wanted, noun)
    if source == "text":
        _check_widths(body, names, may_be_short)

    table = FileTable(_as_frame(body, names), source)
    non_data_rows.refuse_units_and_totals(table, wanted)
    non_data_rows.check_between(table, wanted)
    return table


def _is_bare_list(names: list[str], wanted: Wanted, noun: str) -> bool:
    """Tell whether the file is one column of numbers, with no header."""
    if extent(names) != 1 or not is_number(names[0]) or wanted.places(names):
        return False
    if names[0].strip().isdigit():  # pandas heads a nameless column with 0
        raise ValueError(
            f"The first {noun}, {show(names[0])}, could be a header or a value. If it is a "
            f"header, pass --p {names[0].strip()}. If not, add a {noun} with the column's name."
        )
    return True


def _as_frame(body: Grid, names: list[str]) -> pd.DataFrame:
    """Put the cells under their names, and leave out the columns that have neither."""
    cells = body.cells[:, : len(names)]
    missing = len(names) - cells.shape[1]
    if missing:
        cells = np.hstack([cells, np.full((len(body), missing), "", dtype=object)])
    kept = [
        place
        for place, name in enumerate(names)
        if name.strip() or not blank(cells[:, place]).all()
    ]
    if len(kept) < len(names):
        cells = cells[:, kept]
    columns = pd.Index([names[place] for place in kept], dtype=object)
    return pd.DataFrame(cells, index=body.lines, columns=columns, dtype=object, copy=False)


def _check_row_names(body: Grid, names: list[str], wanted: Wanted) -> None:
    """Rows that are one cell too long may as well hold a stray separator, or lack a last name."""
    finding = "The rows have one cell more than the header"
    is_counted = body.column(0).tolist() == [str(row + 1) for row in range(len(body))]
    for place in wanted.places(names):
        values = np.array([parse_figure(cell)[0] for cell in body.column(place)])
        is_outside = (values < 0) | ((values > 1) & (wanted.role == "p"))
        if not is_counted and not is_outside.any() and (values % 1 > 0).any():
            raise ValueError(
                f"{finding}, so {show(names[place])} could be either of two columns. Add the name "
                "that is missing: at the header's start, if the rows begin with R's row names."
            )
    warn(
        "row_names",
        f"{finding}, so their first was taken for a row name, as R writes it.",
        "If it is none, complete the header.",
    )


def _without_ornaments(body: Grid, header_rows: list[list[str]]) -> Grid:
    """Leave out ruled lines at the table's edges, and the header where joined files repeat it."""
    is_kept = np.ones(len(body), dtype=bool)
    rows = range(len(body))
    for row in {*rows[:2], *rows[-3:]}:
        is_kept[row] = not is_ornament(body.texts(row))
    for names in header_rows:
        is_kept[_repeats(body, names)] = False
    return body.take(is_kept)


def _repeats(body: Grid, names: list[str]) -> list[int]:
    """List the rows that repeat a row of the header."""
    last = extent(names) - 1
    if is_number(names[last]):
        return []
    rows = np.flatnonzero(body.column(last) == names[last]).tolist()
    return [row for row in rows if [cell.lstrip("\ufeff") for cell in body.texts(row)] == names]


def _check_widths(body: Grid, names: list[str], may_be_short: bool) -> None:
    """Refuse lines with more cells than the header has, and tell of those with fewer."""

    def describe(row: int) -> str:
        return (
            f"The header has {len(names)} cells, but line {body.lines[row]} has {body.widths[row]}"
        )

    long = np.flatnonzero(~empty_rows(body.cells[:, len(names) :]))
    if len(long):
        raise ValueError(
            f"{describe(long[0])}. Put quotes around any cell that holds the separator, "
            "such as a decimal comma. If the separator or the header was guessed wrongly, "
            "pass --sep or --skip."
        )
    short = np.flatnonzero(body.widths < extent(names))
    if may_be_short and len(short) and short[0] == 0:  # headings of sections need no separators
        is_heading = [body.widths[row] == 1 and is_word(body.cells[row, 0]) for row in short]
        short = short[~np.array(is_heading)]
    if not len(short):
        return
    if not may_be_short:
        raise ValueError(
            f"{describe(short[0])}, and spaces do not show which is missing. Write NA in empty "
            "cells, or pass --sep if the separator is another."
        )
    others = f" ({len(short):,} lines are short)" if len(short) > 1 else ""
    warn(
        "short_lines",
        f"{describe(short[0])}{others}.",
        "The last cells were taken to be empty: check that.",
    )
