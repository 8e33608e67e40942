"""From text to rows: finding the separator, and splitting at it."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np

from fdr_accessor._command import aligned, header, layout
from fdr_accessor._command.header import Header
from fdr_accessor._command.progress import counted, working
from fdr_accessor._command.request import Hints
from fdr_accessor._command.table import SAMPLE, FileTable, Grid, Wanted, is_number
from fdr_accessor._messages import show, warn

ALIGNED = ""  # no separator: each column stands under its name
_SEPARATORS = ("\t", ",", ";", "|", " ", ALIGNED)
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\r?\n?', re.IGNORECASE)
_MARKUP = re.compile(r'\s*(?:<(?:\?xml|!doctype|html|table|meta)|\[?\s*\{\s*")', re.IGNORECASE)


class _Reading(NamedTuple):
    sep: str
    header: Header
    top: Grid


def read(text: str, hints: Hints, wanted: Wanted) -> FileTable:
    if _MARKUP.match(text[:1000]):
        raise ValueError("The file is HTML, XML or JSON, not a table. Save it as .xlsx or CSV.")
    csv.field_size_limit(max(csv.field_size_limit(), min(len(text), 2**31 - 1)))
    lines = io.StringIO(text, newline="").readlines()
    sep, start = hints.sep, hints.skip or 0
    if lines and (declared := _DECLARED.fullmatch(lines[0])):
        sep, start = sep or declared[1], max(start, 1)
    if hints.skip is None:  # some formats open with more such lines than the sample has
        start = next((at for at in range(start, len(lines)) if lines[at][:2] != "##"), start)
    reading = _choose(lines, start, sep, hints, wanted)
    if reading.sep and not reading.header.named and (inner := _unquoted(lines)):
        with suppress(ValueError):
            if (other := _choose(inner, start, sep, hints, wanted)).header.named:
                lines, reading = inner, other
    layout.check_titles(reading.top, reading.header, wanted, "text")
    start = int(reading.top.lines[reading.header.at]) - 1
    grid = _split_all(lines[start:], start, reading.sep)
    may_be_short = reading.sep != " "
    return layout.cut(grid, reading.header._replace(at=0), hints, wanted, "text", may_be_short)


def _choose(
    lines: list[str], start: int, sep: str | None, hints: Hints, wanted: Wanted
) -> _Reading:
    """Take the separator under which the rows fit a header best."""
    sample, readings = lines[start : start + SAMPLE], []
    is_first = hints.skip is not None
    for each in _SEPARATORS if sep is None else (" ", ALIGNED) if sep == " " else (sep,):
        if each == ALIGNED:
            first = 0 if is_first else aligned.find_start(sample, wanted)
            top = Grid.of(enumerate(aligned.split(sample[first:]), start=start + first + 1))
        else:
            top = Grid.of(_split(sample, start, each, strict=False))
        if found := header.find(top.top(), wanted, is_first):
            readings.append(_Reading(each, found, top))
    if not readings:
        raise ValueError(
            "The file is empty" + " below the lines that --skip leaves out" * bool(hints.skip) + "."
        )

    def merit(reading: _Reading) -> tuple[bool, bool, bool, float]:
        named, fit, at, _ = reading.header
        names = reading.top.row(at)
        named |= len(names) == 1 and is_number(names[0])  # a bare list, perhaps of decimal commas
        splits = header.extent(names) > 1 and fit > 0.5
        splits &= reading.header.named or not is_number(",".join(names))
        is_wordy = named or not any(map(is_number, names))
        # Text that holds spaces seldom falls into columns by chance, but a lone column may.
        return named, splits and (named or bool(reading.sep.strip(" "))), is_wordy, fit

    best = max(readings, key=merit)
    if best.header.named and best.sep in (" ", ALIGNED):
        # Spaces pad the columns of a file that has a true separator as well.
        true = [r for r in readings if r.sep.strip(" ") and merit(r)[:2] == (True, True)]
        return max(true, key=merit, default=best)
    return best


def _split(
    lines: Iterable[str],
    start: int,
    sep: str,
    strict: bool,
    escape: str | None = None,
    quote: str | None = '"',
) -> Iterator[tuple[int, list[str]]]:
    """Give each row with the line on which it begins."""
    if len(sep) > 1:
        for number, line in enumerate(lines, start=start + 1):
            yield number, line.rstrip("\r\n").split(sep)
        return
    lines = iter(lines)
    first = next(lines, "")
    lines = chain([first], lines)
    if sep == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(
        lines,
        delimiter=sep,
        skipinitialspace=_is_padded(first, sep) or not strict,
        strict=strict,
        escapechar=escape,
        quotechar=quote,
        quoting=csv.QUOTE_MINIMAL if quote else csv.QUOTE_NONE,
    )
    done = 0
    try:
        for row in reader:
            yield start + done + 1, row
            done = reader.line_num
    except csv.Error:
        raise _BadQuote(
            f"Line {start + done + 1} has a quote that does not close its cell. Mend it, or if "
            f"the separator is not {show(sep)}, pass --sep."
        ) from None


class _BadQuote(ValueError):
    """Quotes are not as CSV has them."""


def _split_all(lines: list[str], start: int, sep: str) -> Grid:
    if sep == ALIGNED:
        rows = counted(aligned.split(lines), "Reading", len(lines))
        return Grid.of(enumerate(rows, start=start + 1))
    if grid := _split_plain(lines, start, sep):
        return grid
    try:
        grid = Grid.of(_split(counted(lines, "Reading", len(lines)), start, sep, strict=True))
    except _BadQuote:
        # Quotes may be escaped as in R, be plain letters, or have spaces after them.
        for strict, escape, quote in ((True, "\\", '"'), (True, None, None), (False, None, '"')):
            with suppress(_BadQuote):
                if quote or '"' not in lines[0]:
                    grid = Grid.of(_split(lines, start, sep, strict, escape, quote))
                    if len(grid) == len(lines) and len(set(grid.widths[grid.widths > 1])) <= 1:
                        return grid
        raise
    _warn_of_swallowed_rows(grid, lines, start, sep)
    return grid


def _split_plain(lines: list[str], start: int, sep: str) -> Grid | None:
    """Split text that has no quotes in one go, which is twice as fast."""
    text = "".join(lines)
    if '"' in text or len(sep) > 1 or _is_padded(lines[0], sep):
        return None
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    with working("Reading"):
        flat = text.removesuffix("\n").replace("\n", sep).split(sep)
        widths = np.fromiter(map(str.count, lines, repeat(sep)), np.int64, len(lines)) + 1
        return Grid(flat, widths, np.arange(len(lines)) + start + 1)


def _is_padded(names: str, sep: str) -> bool:
    """Spaces are a cell's own, unless the header has one after every separator."""
    return sep == " " or 0 < names.count(sep) == names.count(sep + " ")


def _warn_of_swallowed_rows(grid: Grid, lines: list[str], start: int, sep: str) -> None:
    """Two stray quotes, such as ditto marks, make one cell of all the rows between them."""
    bounds = np.append(grid.lines - start - 1, len(lines))
    for at in np.flatnonzero(np.diff(bounds) > 1):
        first, end = bounds[at : at + 2]
        if all(line.count(sep) >= grid.widths[0] - 1 > 0 for line in lines[first:end]):
            warn(
                "joined_lines",
                f"Quotes join lines {start + first + 1} to {start + end} into one row, though "
                "each looks like a row of its own.",
                "If they are, remove the quotes.",
            )
            return


def _unquoted(lines: list[str]) -> list[str] | None:
    """Undo what a spreadsheet does to a CSV file that it has opened as a single column."""
    if not lines[0].startswith('"'):
        return None
    rows = [row for _, row in _split(lines, 0, "\t", strict=False)]
    is_single = len(rows) == len(lines) and all(len(row) <= 1 for row in rows)
    return ["".join(row) + "\n" for row in rows] if is_single else None
