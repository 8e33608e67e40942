"""From a grid to a table: what stands around the tests is dropped, or refused by its line."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fdr_accessor._arrays.types import Ints
from fdr_accessor._cells.numbers import parse_figure
from fdr_accessor._command import non_data_rows
from fdr_accessor._command.header import Header, extent, is_ornament
from fdr_accessor._command.request import Hints
from fdr_accessor._command.table import (
    SAMPLE,
    FileTable,
    Grid,
    Source,
    Wanted,
    blank,
    is_number,
    unit,
)
from fdr_accessor._messages import show, warn


def check_titles(grid: Grid, header: Header, wanted: Wanted, source: Source) -> None:
    """Refuse to drop as a title what may be a test, as when a header was sorted with its rows."""
    names = grid.row(header.at)
    places = wanted.places(names) or range(len(names))
    for at in range(header.at):
        row = grid.row(at)
        if len(row) < extent(names) or row[0].startswith("#") or extent(row) < extent(names) - 1:
            continue
        values = [parse_figure(row[place])[0] for place in places if place < len(row)]
        if any(0 <= value <= 1 or (wanted.role == "e" and value > 1) for value in values):
            noun, line = unit(source), grid.lines[header.at]
            raise ValueError(
                f"The header seems to be {noun} {line}, but {noun} {grid.lines[at]} above it looks "
                f"like a test. Move the header up, or pass --skip {line - 1} to leave out all "
                "that stands above it."
            )


def cut(
    grid: Grid,
    header: Header,
    hints: Hints,
    wanted: Wanted,
    source: Source,
    may_be_short: bool = True,
) -> FileTable:
    """Take the rows below the header."""
    names, noun = grid.row(header.at), unit(source)
    rows = np.arange(header.at + 1, len(grid))
    if extent(names) == 1 and is_number(names[0]) and not wanted.places(names):
        if names[0].strip().isdigit():  # pandas heads a nameless column with 0
            raise ValueError(
                f"The first {noun}, {show(names[0])}, could be a header or a value. If it is a "
                f"header, pass --p {names[0].strip()}. If not, add a {noun} with the column's name."
            )
        names, rows = [wanted.name or wanted.role], np.arange(header.at, len(grid))  # a bare list
    rows = _without_ornaments(grid, rows, names)
    if header.row_names:
        _check_row_names(grid, rows[:SAMPLE], names, wanted)
        names = ["", *names]
    if source == "workbook":
        names += [""] * (int(grid.widths[rows].max(initial=0)) - len(names))
    rows = non_data_rows.without_notes(grid, rows, names, wanted, noun)
    rows = rows[~_listed(grid.lines[rows], hints.drop)]
    if source == "text":
        _check_widths(grid, rows, names, may_be_short)

    columns = {at: grid.column(at, rows) for at in range(len(names))}
    kept = [at for at, name in enumerate(names) if name.strip() or not blank(columns[at]).all()]
    cells = pd.DataFrame({at: columns[at] for at in kept}, index=grid.lines[rows], dtype=object)
    table = FileTable(
        cells.set_axis(pd.Index([names[at] for at in kept], dtype=object), axis=1), source
    )
    non_data_rows.refuse_units_and_totals(table, wanted)
    non_data_rows.check_between(table, wanted)
    return table


def _check_row_names(grid: Grid, rows: Ints, names: list[str], wanted: Wanted) -> None:
    """Rows that are one cell too long may as well hold a stray separator, or lack a last name."""
    start = "The rows have one cell more than the header"
    is_counted = grid.column(0, rows).tolist() == [str(k + 1) for k in range(len(rows))]
    for place in () if is_counted else wanted.places(names):
        values = np.array([parse_figure(cell)[0] for cell in grid.column(place, rows)])
        fits = not ((values < 0) | ((values > 1) & (wanted.role == "p"))).any()
        if fits and (values % 1 > 0).any():
            raise ValueError(
                f"{start}, so {show(names[place])} could be either of two columns. Add the name "
                "that is missing: at the header's start, if the rows begin with R's row names."
            )
    warn(
        "row_names",
        f"{start}, so their first was taken for a row name, as R writes it.",
        "If it is none, complete the header.",
    )


def drop_lines(table: FileTable, drop: tuple[range, ...]) -> FileTable:
    return replace(table, cells=table.cells[~_listed(np.arange(len(table.cells)) + 1, drop)])


def _listed(lines: Ints, drop: tuple[range, ...]) -> np.ndarray:
    listed = np.zeros(len(lines), dtype=bool)
    for span in drop:
        if span.start < 0:
            listed[-1:] = True
        else:
            listed |= (lines >= span.start) & (lines < span.stop)
    return listed


def _without_ornaments(grid: Grid, rows: Ints, names: list[str]) -> Ints:
    """Drop empty rows, ruled lines, and the header where joined files repeat it."""
    empty = rows
    for place in range(int(grid.widths[rows].max(initial=0))):
        empty = empty[blank(grid.column(place, empty))]
    filled = np.delete(rows, np.searchsorted(rows, empty))
    last = extent(names) - 1
    repeats = rows[grid.column(last, rows) == names[last]] if not is_number(names[last]) else []
    ruled = [at for at in (*filled[:2], *filled[-3:]) if is_ornament(grid.row(at))]
    again = [at for at in repeats if [c.lstrip("\ufeff") for c in grid.row(at)] == names]
    return np.delete(filled, np.searchsorted(filled, [*ruled, *again]))


def _check_widths(grid: Grid, rows: Ints, names: list[str], may_be_short: bool) -> None:
    widths = grid.widths[rows]
    long, short = rows[widths > len(names)], rows[widths < extent(names)]
    spills = np.zeros(len(long), dtype=bool)
    for place in range(len(names), int(widths.max(initial=0))):
        spills |= ~blank(grid.column(place, long))

    def describe(at: int) -> str:
        return f"The header has {len(names)} cells, but line {grid.lines[at]} has {grid.widths[at]}"

    if spills.any():
        raise ValueError(
            f"{describe(long[spills][0])}. Put quotes around any cell that holds the separator, "
            "such as a decimal comma. If the separator or the header was guessed wrongly, "
            "pass --sep or --skip."
        )
    if len(short) and not may_be_short:
        raise ValueError(
            f"{describe(short[0])}, and spaces do not show which is missing. Write NA in empty "
            "cells, or pass --sep if the separator is another."
        )
    if len(short):
        others = f" ({len(short):,} lines are short)" * (len(short) > 1)
        warn(
            "short_lines",
            f"{describe(short[0])}{others}.",
            "The last cells were taken to be empty: check that.",
        )
