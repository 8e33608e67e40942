"""A second table above or below the first. Only the user knows which holds the tests."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import NoReturn

import numpy as np

from fdr_accessor._arrays.types import Bools
from fdr_accessor._cells.numbers import parse_figure
from fdr_accessor._command.grid import Grid, Row, without_dropped
from fdr_accessor._command.header import FileHeader, extent, is_ornament
from fdr_accessor._command.request import Hints
from fdr_accessor._command.table import SAMPLE, Cells, Wanted, as_text, is_number, is_word
from fdr_accessor._messages import warn
from fdr_accessor._table.headers import mentions

# Under "Metric, p-value", an export's details may go on with "Alpha, 0.05".
_SETTING = re.compile(r"alpha|α|level|threshold|cut-?off|power|confidence", re.IGNORECASE)
# What a table of effects says in place of numbers, for the group that others are compared with.
_REFERENCE = re.compile(r"\W*(?:ref(?:eren(?:ce|t))?|base(?:line)?|control)\W*", re.IGNORECASE)
_ROWS_COMPARED = 20


def check_above(
    rows: list[Row], header: FileHeader, hints: Hints, wanted: Wanted, noun: str
) -> None:
    """Refuse to leave out as a title what may be a table, or a test."""
    above = [
        row
        for row in without_dropped(rows, hints.drop)
        if row.line < header.line and not is_ornament(row.cells) and row.cells[0][:1] != "#"
    ]
    for position, row in enumerate(above):
        # An export's details come as a run of pairs, any of which may say "p-value".
        before = above[position - 1]
        is_detail = before.line == row.line - 1 and extent(before.cells) == extent(row.cells) == 2
        if not is_detail and _heads_tests(row, above[position + 1 :], wanted):
            end = _end_of_table(above[position + 1 :], header.line)
            _refuse([row.line, header.line], [end], noun)

    names = header.names
    places = wanted.places(names) or range(len(names))
    for row in above:
        is_as_long = len(row.cells) >= extent(names) and extent(row.cells) >= extent(names) - 1
        if is_as_long and any(_could_be_result(cell, wanted) for cell in _at(row.cells, places)):
            raise ValueError(
                f"The header seems to be {noun} {header.line}, but {noun} {row.line} above it "
                f"looks like a test. Move the header up, or pass --skip {header.line - 1} to leave "
                "out all that stands above it."
            )


def _heads_tests(row: Row, below: list[Row], wanted: Wanted) -> bool:
    """Tell whether a row speaks of the wanted values, and the next ones hold such values."""
    if extent(row.cells) < 2 or any(_could_be_result(cell, wanted) for cell in row.cells):
        return False
    if not (wanted.places(row.cells) or any(mentions(cell, wanted.role) for cell in row.cells)):
        return False
    for other in below[:3]:
        is_setting = extent(other.cells) == 2 and _SETTING.search(other.cells[0])
        has_result = any(_could_be_result(cell, wanted) for cell in other.cells[1:])
        if has_result and not is_setting and extent(other.cells) >= extent(row.cells) - 1:
            return True
    return False


def _could_be_result(cell: str, wanted: Wanted) -> bool:
    value, _ = parse_figure(cell)
    return 0 <= value <= 1 or (wanted.role == "e" and value > 1)


def _end_of_table(rows: list[Row], next_header: int) -> int:
    """Give the line at which a table's rows end: the first of two in a row that have no numbers.

    One alone may be the heading of a section. The `next_header` counts as such a line.
    """
    has_numbers = [any(map(is_number, row.cells[1:])) for row in rows] + [False]
    for position in range(has_numbers.index(True), len(rows)):
        is_apart = rows[position].line > rows[position - 1].line + 1
        is_caption = sum(bool(cell.strip()) for cell in rows[position].cells) == 1
        if (is_apart or is_caption) and not any(has_numbers[position : position + 2]):
            return rows[position].line
    return next_header


def check_below(body: Grid, names: list[str], line: int, wanted: Wanted, noun: str) -> None:
    """Refuse a second header among the rows, where `line` is that of the first."""
    place = wanted.place(names)
    if place is None or extent(names) < 2:
        return
    has_value = _are_numbers(body.column(place))
    if not has_value.any():
        return
    tests = [body.texts(row) for row in np.flatnonzero(has_value)[:_ROWS_COMPARED]]
    starts = [line]
    ends = []
    after_gaps = np.flatnonzero(body.follows_gap[1:-1])[:SAMPLE] + 1
    for row in sorted({*_candidates(body, has_value, place), *after_gaps.tolist()}):
        if _is_header(body, row, names, tests, wanted):
            starts.append(int(body.lines[row]))
            ends.append(_first_line(body, row))
        if len(starts) > 5:
            break
    if ends:
        _refuse(starts, ends, noun)


def check_repeats(body: Grid, repeats: list[int], line: int, noun: str) -> None:
    """Warn if a gap or a caption sets apart the rows that repeat the header of `line`.

    They are not refused: the columns are the same, and files that were joined can look so.
    """
    apart = [
        row for row in repeats if row and (body.follows_gap[row] or _is_caption(body, row - 1))
    ]
    if not apart or body.cells.shape[1] < 2:
        return
    starts = [line, *body.lines[apart[:5]].tolist()]
    finding, advice = _describe(starts, [_first_line(body, row) for row in apart[:5]], noun)
    warn("repeated_header", f"{finding}. Their headers are equal, so all were tested.", advice)


def _first_line(body: Grid, row: int) -> int:
    """Give the line at which the table with this header begins, its caption included."""
    return int(body.lines[row - 1 if _is_caption(body, row - 1) else row])


def _are_numbers(cells: Cells) -> Bools:
    values = cells.tolist()
    with suppress(TypeError):  # the usual case, and much the quickest: digits, or nothing
        letters = "".join(values).replace("NA", "").encode()
        if not letters.translate(None, b"0123456789.,eE+-"):
            return (cells != "") & (cells != "NA")
    answers = {cell: is_number(as_text(cell)) for cell in set(values)}
    return np.array([answers[cell] for cell in values], dtype=bool)


def _candidates(body: Grid, has_value: Bools, place: int) -> list[int]:
    """List the rows that lack a value and have no number, between a test and some other row."""
    rows = np.flatnonzero(~has_value[:-1])
    rows = rows[rows > has_value.argmax()]
    # Columns of numbers are the quickest to rule rows out.
    first_test = body.texts(int(has_value.argmax()))
    for other in [other for other, cell in enumerate(first_test) if is_number(cell)][:5]:
        if other != place:
            rows = rows[~_are_numbers(body.column(other)[rows])]
    return rows.tolist()


def _is_header(
    body: Grid, row: int, names: list[str], tests: list[list[str]], wanted: Wanted
) -> bool:
    """Tell whether a row has words where the tests above, or the next row, have numbers."""
    cells = body.texts(row)
    if sum(bool(cell.strip()) for cell in cells) < 2:
        return False
    following = body.texts(row + 1)
    words = {
        cell
        for other, cell in enumerate(cells[1:], start=1)  # a test's id may be a word or a number
        if is_word(cell)
        and not _REFERENCE.fullmatch(cell)
        and any(other < len(each) and is_number(each[other]) for each in [following, *tests])
    }
    # Where the tests have numbers, a column's name is proof enough.
    if wanted.places(list(words)) or words & set(names):
        return True
    if not words or any(map(is_number, cells)):
        return False
    # A test may lack all its numbers too, so there must be a sign that a table has ended.
    has_caption = _is_caption(body, row - 1)
    follows_gap = body.follows_gap[row] or (has_caption and body.follows_gap[row - 1])
    has_word_as_value = any(is_word(cell) for cell in _at(cells, wanted.places(names)))
    return bool(follows_gap or (len(words) > 1 and (has_caption or has_word_as_value)))


def _at(cells: list[str], places: Iterable[int]) -> list[str]:
    return [cells[place] for place in places if place < len(cells)]


def _is_caption(body: Grid, row: int) -> bool:
    return sum(bool(cell.strip()) for cell in body.texts(row)) == 1


def _refuse(starts: list[int], ends: list[int], noun: str) -> NoReturn:
    finding, advice = _describe(starts, ends, noun)
    raise ValueError(
        f"{finding}. {advice} To test them together, put all the tests under one header."
    )


def _describe(starts: list[int], ends: list[int], noun: str) -> tuple[str, str]:
    """Name each table's header, and the flags for the first two. Each ends above its `end`."""
    first_flags = f"--drop {ends[0]}-last"
    second_flags = f"--skip {starts[1] - 1}"
    if len(ends) > 1:
        second_flags += f" --drop {ends[1]}-last"
    listed = ", ".join(str(line) for line in starts[:-1])
    return (
        f"The file holds more than one table: they start in {noun}s {listed} and {starts[-1]}",
        f"To test the first, pass {first_flags}. To test the second, pass {second_flags}.",
    )
