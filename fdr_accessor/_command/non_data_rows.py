"""Rows that are no tests: notes below the table, a row of units, a total."""

import math
import re
from collections.abc import Callable

import numpy as np

from fdr_accessor._arrays.types import Floats
from fdr_accessor._cells.numbers import parse_figure
from fdr_accessor._command.grid import Grid
from fdr_accessor._command.header import extent
from fdr_accessor._command.table import (
    FileTable,
    Wanted,
    as_text,
    is_number,
    is_word,
    sample_size,
    unit,
)
from fdr_accessor._messages import Notice, pass_on, show, warn

_TOTAL = re.compile(
    r"\W*(?:(?:grand |sub-?)?totals?|sum|gesamt\w*|summe|total général|somme|totale|totaal|summ?a"
    r"|итого|всего|合计|合計|总计|총계|합계)\W*",
    re.IGNORECASE,
)
# These name a test's metric as often as a row of figures about the others.
_FIGURE = re.compile(r"\W*(?:average|avg|mean|median|count|overall|all|min|max)\W*", re.IGNORECASE)
_SUBTOTAL = re.compile(r"(?:^\s*sub-?|^\s*|\s)total\W*$", re.IGNORECASE)
_UNIT = re.compile(r"\s*(?:[(\[].*[)\]]|%|units?|probability|-+)\s*", re.IGNORECASE)
# What is plainly no test: a comment, a database's count of rows, or the legend of a mark.
_COMMENT = re.compile(
    r"\s*(?:#\s|##|//|\(\d+ rows?( affected)?\)|[*†‡]+\W*[pP]\s*[<≤=]|[a-d]\. \w|Signif\. codes)"
)
_LAST_ROWS = 5  # how many rows at the end may be totals
_MOST_SUBTOTALS = 500  # how many are looked at
_RENAME = "If it is a test, rename it."


def without_notes(body: Grid, names: list[str], wanted: Wanted, noun: str) -> Grid:
    """Leave out the last rows if they are lone remarks. A test that has only a name yet stays."""
    if extent(names) < 2 or len(body) < 2:
        return body
    first_row = body.texts(0)
    left = next((place for place, cell in enumerate(first_row) if cell.strip()), 0)
    labels_are_numbers = is_number(first_row[left]) and left not in wanted.places(names)

    end = len(body)
    for row in range(len(body) - 1, 0, -1):
        cells = body.texts(row)
        text = "".join(cells).strip()
        if extent(cells) > left + 1 or not is_word(text):
            break
        is_apart = body.follows_gap[row] or (len(cells) == 1 and noun == "line")
        if _COMMENT.match(text) or (" " in text and (labels_are_numbers or is_apart)):
            end = row

    for row in range(end, len(body)):
        text = "".join(body.texts(row))
        if not _COMMENT.match(text):
            warn(
                "note_below",
                f"The table was taken to end above {noun} {body.lines[row]}, which holds only a "
                f"note ({show(text)}).",
            )
            break
    return body.take(slice(end))


def refuse_units_and_totals(table: FileTable, wanted: Wanted) -> None:
    """Look at the first row and the last few, where units and totals stand."""
    count = len(table.cells)
    if count < 2:
        return
    sample = table.cells.head(sample_size(len(table.names))).to_numpy()
    top = [[as_text(cell).strip() for cell in cells] for cells in sample]
    value_place = wanted.place(table.names)
    if _is_units(top[0], top[1:], value_place):
        raise ValueError(_about_row(table, 0, "units or a second header, not a test").text)

    for row in sorted({0, *range(max(count - _LAST_ROWS, 0), count)}):
        others = top[:row] + top[row + 1 :]
        label = _own_label(_texts(table, row), others)
        if _is_total(table, row, label, others, value_place):
            raise ValueError(f"{_about_row(table, row, 'a total').text} {_RENAME}")
        if _TOTAL.fullmatch(label):
            pass_on([_about_row(table, row, "a total, but was taken for a test", "total_row")])


def _own_label(cells: list[str], others: list[list[str]]) -> str:
    """Give a row's first text, unless other rows have the same: then it names no total."""
    place = next((place for place, cell in enumerate(cells) if cell), 0)
    if any(other[place] == cells[place] for other in others):
        return ""
    return cells[place]


def _is_total(
    table: FileTable, row: int, label: str, others: list[list[str]], value_place: int | None
) -> bool:
    """Tell whether a row's label, its empty cells and its numbers together show a total."""
    count = len(table.cells)
    usual = others[: max(count - _LAST_ROWS, 2)]
    gaps = {
        place
        for place, cell in enumerate(_texts(table, row))
        if not cell and all(other[place] for other in usual)
    }
    if _TOTAL.fullmatch(label):
        return bool(gaps) or _sums_up(table, row, np.sum)
    if _FIGURE.fullmatch(label):
        is_mean = count > 3 and _sums_up(table, row, np.mean, only=value_place)
        return bool(gaps - {value_place}) or is_mean
    is_last_and_nameless = count > 3 and row == count - 1 and 0 in gaps
    return is_last_and_nameless and _sums_up(table, row, np.sum)


def check_between(table: FileTable, wanted: Wanted) -> None:
    """Look among the tests for rows that were commented out, and for subtotals."""
    if not table.names:
        return
    labels = table.cells.iloc[:, 0].tolist()
    if table.source != "text":
        labels = [as_text(label) for label in labels]
    joined = "\n" + "\n".join(labels).lower()  # one search is much quicker than one for each row
    if table.source == "text" and 0 < joined.count("\n#") < len(labels) / 2:
        row = next((row for row, label in enumerate(labels) if label.startswith("#")), 0)
        pass_on([_about_row(table, row, "a comment, but was read as a row", "comment_row")])
    if "total" in joined:
        _refuse_subtotals(table, wanted, labels)


def _refuse_subtotals(table: FileTable, wanted: Wanted, labels: list[str]) -> None:
    """Refuse a row that is called a subtotal, or a total and lacks cells that the others have."""
    totals = [row for row, label in enumerate(labels) if _SUBTOTAL.search(label)]
    usual = [_texts(table, row) for row in sorted({*range(min(len(labels), 50))} - {*totals})]
    others = {*range(len(table.names))} - {*wanted.places(table.names)}
    always_filled = [place for place in others if usual and all(cells[place] for cells in usual)]
    for row in totals[:_MOST_SUBTOTALS]:
        cells = _texts(table, row)
        if cells[0].lower().startswith("sub") or not all(cells[place] for place in always_filled):
            raise ValueError(f"{_about_row(table, row, 'a subtotal').text} {_RENAME}")


def _texts(table: FileTable, row: int) -> list[str]:
    return [as_text(cell).strip() for cell in table.cells.iloc[row].tolist()]


def _is_units(cells: list[str], below: list[list[str]], value_place: int | None) -> bool:
    """Tell whether the first row has words or units, and no numbers, above columns of numbers."""

    def is_numeric(place: int) -> bool:
        return sum(is_number(other[place]) for other in below) > len(below) / 2

    if len(cells) < 2:
        return False
    if any(is_number(cell) and is_numeric(place) for place, cell in enumerate(cells)):
        return False
    if all(not cell or _UNIT.fullmatch(cell) for cell in cells):
        return True
    words = [place for place, cell in enumerate(cells) if is_word(cell) and is_numeric(place)]
    has_unit = any(map(_UNIT.fullmatch, cells))
    return len(words) > 1 or (value_place in words and (has_unit or not cells[0]))


def _sums_up(
    table: FileTable, row: int, summarise: Callable[[Floats], float], only: int | None = None
) -> bool:
    """Tell whether a number in this row is the sum, or the mean, of the rest of its column."""
    for place, cell in enumerate(_texts(table, row)):
        if not is_number(cell) or only not in (None, place):
            continue
        numbers = np.array([parse_figure(each)[0] for each in table.cells.iloc[:, place].tolist()])
        own = numbers[row]
        rest = np.delete(numbers, row)
        rest = rest[np.isfinite(rest)]
        # The tolerance allows for figures that were rounded.
        if len(rest) > 1 and own != 0 and math.isclose(own, summarise(rest), rel_tol=2e-3):
            return True
    return False


def _about_row(table: FileTable, row: int, looks_like: str, kind: str = "") -> Notice:
    """Say that a row may be no test, and how to leave it out. A warning needs a `kind`."""
    line = table.cells.index[row]
    content = show(", ".join(filter(None, _texts(table, row))))
    flags = f"--drop {line}"
    if row == len(table.cells) - 1:
        flags += ", or --drop last"
    return Notice(
        kind,
        f"{unit(table.source).title()} {line} ({content}) looks like {looks_like}.",
        f"To skip it, pass {flags}.",
        subject=str(line),
    )
