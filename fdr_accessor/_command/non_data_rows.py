"""Rows that are no tests: notes below the table, a row of units, a total."""

import math
import re
from collections.abc import Callable

import numpy as np

from fdr_accessor._arrays.types import Floats, Ints
from fdr_accessor._cells.numbers import parse_figure
from fdr_accessor._command.header import extent
from fdr_accessor._command.table import (
    SAMPLE,
    FileTable,
    Grid,
    Wanted,
    as_text,
    is_number,
    is_word,
    unit,
)
from fdr_accessor._messages import show, warn

_TOTAL = re.compile(
    r"\W*(?:(?:grand |sub-?)?totals?|sum|gesamt\w*|summe|total général|somme|totale|totaal|summ?a"
    r"|итого|всего|合计|合計|总计|총계|합계)\W*",
    re.IGNORECASE,
)
# These name a test's metric as often as a row of figures about the others.
_FIGURE = re.compile(r"\W*(?:average|avg|mean|median|count|overall|all|min|max)\W*", re.IGNORECASE)
_SUBTOTAL = re.compile(r"(?:^\s*sub-?|^\s*|\s)total\W*$", re.IGNORECASE)
_UNIT = re.compile(r"\s*(?:[(\[].*[)\]]|%|units?|probability|-+)\s*", re.IGNORECASE)
_COMMENT = re.compile(r"\s*(?:#\s|##|//|\(\d+ rows?( affected)?\))")
_EDGE = 5
_RENAME = " If it is a test, rename it."


def without_notes(grid: Grid, rows: Ints, names: list[str], wanted: Wanted, noun: str) -> Ints:
    """Drop the last rows if they are lone remarks. A test that has only a name yet stays."""
    if extent(names) < 2 or len(rows) < 2:
        return rows
    above = grid.row(rows[0])
    left = next(at for at, cell in enumerate(above) if cell.strip())
    numeric = is_number(above[left]) and left not in wanted.places(names)
    end = first = len(rows)
    while first > 1 and 0 < extent(row := grid.row(rows[first - 1])) <= left + 1:
        first -= 1
        text = "".join(row).strip()
        is_apart = rows[first] > rows[first - 1] + 1 or (len(row) == 1 and noun == "line")
        if not is_word(text):
            break
        if _COMMENT.match(text) or (" " in text and (numeric or is_apart)):
            end = first
    notes = [at for at in rows[end:] if not _COMMENT.match("".join(grid.row(at)))]
    if notes:
        warn(
            "note_below",
            f"The table was taken to end above {noun} {grid.lines[notes[0]]}, which holds only a "
            f"note ({show(''.join(grid.row(notes[0])))}).",
        )
    return rows[:end]


def refuse_units_and_totals(table: FileTable, wanted: Wanted) -> None:
    n = len(table.cells)
    if n < 2:
        return
    top = [[as_text(cell).strip() for cell in row] for row in table.cells.head(SAMPLE).to_numpy()]
    value = wanted.place(table.names)
    if _is_units(top[0], top[1:], value):
        raise ValueError(_refusal(table, 0, top[0], "units or a second header, not a test"))
    for at in sorted({0, *range(max(n - _EDGE, 0), n)}):
        row = _texts(table, at)
        others = [each for k, each in enumerate(top) if k != at]
        label = next((k for k, cell in enumerate(row) if cell), 0)
        name = row[label] if all(each[label] != row[label] for each in others) else ""
        usual = others[: max(n - _EDGE, 2)]
        gaps = {k for k, cell in enumerate(row) if not cell and all(each[k] for each in usual)}
        if is_total := bool(_TOTAL.fullmatch(name)):
            refused = gaps or _sums_up(table, at, row, np.sum)
        elif _FIGURE.fullmatch(name):
            refused = gaps - {value} or (n > 3 and _sums_up(table, at, row, np.mean, value))
        else:
            refused = at == n - 1 > 2 and 0 in gaps and _sums_up(table, at, row, np.sum)
        if refused:
            raise ValueError(_refusal(table, at, row, "a total") + _RENAME)
        if is_total:
            _warn_of_row("total_row", table, at, row, "a total, but was taken for a test")


def check_between(table: FileTable, wanted: Wanted) -> None:
    """Look among the tests for subtotals, and for rows that were commented out."""
    labels = table.cells.iloc[:, 0].tolist() if table.names else []
    joined = "\n".join(labels if table.source == "text" else map(as_text, labels)).lower()
    marked = joined.count("\n#") + joined.startswith("#")
    if table.source == "text" and 0 < marked < len(labels) / 2:
        at = next((at for at, label in enumerate(labels) if label.startswith("#")), 0)
        _warn_of_row(
            "comment_row", table, at, _texts(table, at), "a comment, but was read as a row"
        )
    if "total" not in joined:
        return
    totals = [at for at, label in enumerate(labels) if _SUBTOTAL.search(as_text(label))]
    usual = [_texts(table, at) for at in sorted({*range(min(len(labels), 50))} - {*totals})]
    others = {*range(len(table.names))} - {*wanted.places(table.names)}
    filled = [at for at in others if usual and all(row[at] for row in usual)]
    for at in totals[:SAMPLE]:
        row = _texts(table, at)
        if row[0].lower().startswith("sub") or not all(row[place] for place in filled):
            raise ValueError(_refusal(table, at, row, "a subtotal") + _RENAME)


def _texts(table: FileTable, at: int) -> list[str]:
    return [as_text(cell).strip() for cell in table.cells.iloc[at]]


def _is_units(row: list[str], below: list[list[str]], value: int | None) -> bool:
    numeric = [
        at for at in range(len(row)) if sum(is_number(each[at]) for each in below) > len(below) / 2
    ]
    if len(row) < 2 or any(is_number(row[at]) for at in numeric):
        return False
    words = [at for at in numeric if is_word(row[at])]
    marked = [cell for cell in row if _UNIT.fullmatch(cell)]
    only_marks = all(not cell or _UNIT.fullmatch(cell) for cell in row)
    return len(words) > 1 or only_marks or bool(value in words and (marked or not row[0]))


def _sums_up(
    table: FileTable,
    at: int,
    row: list[str],
    how: Callable[[Floats], float],
    only: int | None = None,
) -> bool:
    """Tell whether a number in this row is the sum, or the mean, of the rest of its column."""
    for place, cell in enumerate(row):
        if is_number(cell) and only in (None, place):
            cells = table.cells.iloc[:, place].tolist()
            numbers = np.array([parse_figure(each)[0] for each in cells])
            own, rest = numbers[at], np.delete(numbers, at)
            rest = rest[np.isfinite(rest)]
            if len(rest) > 1 and own != 0 and math.isclose(own, how(rest), rel_tol=2e-3):
                return True
    return False


def _describe_row(table: FileTable, at: int, row: list[str], what: str) -> tuple[str, str]:
    """Give a headline and advice about a row that may be no test."""
    line = table.cells.index[at]
    always = ", or --drop last" * (at == len(table.cells) - 1)
    return (
        f"{unit(table.source).title()} {line} ({show(', '.join(filter(None, row)))}) looks like "
        f"{what}.",
        f"To skip it, pass --drop {line}{always}.",
    )


def _refusal(table: FileTable, at: int, row: list[str], what: str) -> str:
    return " ".join(_describe_row(table, at, row, what))


def _warn_of_row(kind: str, table: FileTable, at: int, row: list[str], what: str) -> None:
    line = table.cells.index[at]
    warn(kind, *_describe_row(table, at, row, what), subject=str(line))
