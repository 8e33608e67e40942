"""Cutting lines into cells, once the separator is known."""

import csv
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import repeat
from typing import NamedTuple

import numpy as np

from fdr_accessor._command import aligned, limits
from fdr_accessor._command.grid import Grid, Row
from fdr_accessor._command.lines import Lines
from fdr_accessor._command.progress import counted, working
from fdr_accessor._messages import show, warn

ALIGNED = ""  # no separator: each column stands under its name


class _Quoting(NamedTuple):
    """A way to read quotes."""

    is_strict: bool = True
    quote: str | None = '"'
    escape: str | None = None


_STANDARD = _Quoting()
_LENIENT = _Quoting(is_strict=False)  # spaces may stand around the quotes
_AS_IN_R = _Quoting(escape="\\")
_NO_QUOTES = _Quoting(quote=None)  # quotes are letters like any other


class _BadQuote(ValueError):
    """Quotes are not as CSV has them."""


def split_roughly(lines: Lines, sep: str) -> list[Row]:
    """Cut a few lines at a separator that may be the wrong one. No quote is an error."""
    return [Row(line, cells) for line, cells in _rows(lines, sep, _LENIENT)]


def split(lines: Lines, sep: str) -> Grid:
    """Cut all the lines, of which the first is the header."""
    if sep == ALIGNED:
        return Grid.of(counted(_rows(lines, sep, _STANDARD), "Reading", len(lines)))
    grid = _split_plain(lines, sep)
    if grid is not None:
        return grid
    try:
        grid = Grid.of(counted(_rows(lines, sep, _STANDARD), "Reading", len(lines)))
    except _BadQuote:
        grid = _split_with_other_quoting(lines, sep)
        if grid is None:
            raise
        return grid
    _warn_of_swallowed_rows(grid, lines, sep)
    return grid


def _rows(lines: Lines, sep: str, quoting: _Quoting) -> Iterator[tuple[int, list[str]]]:
    """Give each row with the line on which it begins."""
    numbers = lines.numbers.tolist()
    if sep == ALIGNED:
        yield from zip(numbers, aligned.split(lines.texts), strict=True)
        return
    if len(sep) > 1:
        for number, text in zip(numbers, lines.texts, strict=True):
            yield number, text.rstrip("\r\n").split(sep)
        return
    texts: Iterable[str] = lines.texts
    if sep == " ":
        texts = (text.replace("\t", " ").strip() + "\n" for text in texts)
    csv.field_size_limit(2**31 - 1)
    reader = csv.reader(
        texts,
        delimiter=sep,
        skipinitialspace=not quoting.is_strict or _is_padded(lines, sep),
        strict=quoting.is_strict,
        escapechar=quoting.escape,
        quotechar=quoting.quote,
        quoting=csv.QUOTE_MINIMAL if quoting.quote else csv.QUOTE_NONE,
    )
    done = 0
    try:
        for cells in reader:
            yield numbers[done], cells
            done = reader.line_num
    except csv.Error:
        raise _BadQuote(
            f"Line {numbers[done]} has a quote that does not close its cell. Mend it, or if "
            f"the separator is not {show(sep)}, pass --sep."
        ) from None


def _split_with_other_quoting(lines: Lines, sep: str) -> Grid | None:
    """Find a way to read quotes under which each line is one row, and all are equally long."""
    for quoting in (_AS_IN_R, _NO_QUOTES, _LENIENT):
        if quoting is _NO_QUOTES and '"' in lines.texts[0]:
            continue
        with suppress(_BadQuote):
            rows = list(_rows(lines, sep, quoting))
            widths = {len(cells) for _, cells in rows if len(cells) > 1}
            if len(rows) == len(lines) and len(widths) <= 1:
                return Grid.of(rows)
    return None


def _split_plain(lines: Lines, sep: str) -> Grid | None:
    """Split text that has no quotes in one go, which is twice as fast."""
    if len(sep) > 1 or _is_padded(lines, sep):
        return None
    text = "".join(lines.texts)
    if '"' in text or sep * 32 in text:  # the slower way keeps no empty cells at a row's end
        return None
    with working("Reading"):
        widths = np.fromiter(map(str.count, lines.texts, repeat(sep)), np.int64, len(lines)) + 1
        limits.check_columns(int(widths.max()))
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        flat = text.removesuffix("\n").replace("\n", sep).split(sep)
        if len(flat) != widths.sum():  # two line breaks have met where lines were left out
            return None
        return Grid.from_flat(flat, widths, widths, lines.numbers)


def _is_padded(lines: Lines, sep: str) -> bool:
    """Spaces are a cell's own, unless the header has one after every separator."""
    names = lines.texts[0]
    return sep == " " or 0 < names.count(sep) == names.count(sep + " ")


def _warn_of_swallowed_rows(grid: Grid, lines: Lines, sep: str) -> None:
    """Two stray quotes, such as ditto marks, make one cell of all the rows between them."""
    separators = grid.widths[0] - 1
    starts = np.searchsorted(lines.numbers, grid.lines)
    for row in np.flatnonzero(np.diff(starts, append=len(lines)) > 1).tolist():
        text = "".join(grid.texts(row))
        breaks = text.count("\n") + text.count("\r") - text.count("\r\n")
        own_lines = lines.texts[starts[row] : starts[row] + breaks + 1]
        if breaks and all(line.count(sep) >= separators > 0 for line in own_lines):
            warn(
                "joined_lines",
                f"Quotes join lines {grid.lines[row]} to {grid.lines[row] + breaks} into one row, "
                "though each looks like a row of its own.",
                "If they are, remove the quotes.",
            )
            return
