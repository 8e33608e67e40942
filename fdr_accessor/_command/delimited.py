"""From lines of text to a table: finding the separator and the header."""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fdr_accessor._command import aligned, header, layout, other_tables
from fdr_accessor._command.grid import Row, dropped
from fdr_accessor._command.header import FileHeader, extent
from fdr_accessor._command.lines import SEPARATORS, Lines
from fdr_accessor._command.request import Hints
from fdr_accessor._command.splitting import ALIGNED, split, split_roughly
from fdr_accessor._command.table import SAMPLE, FileTable, Wanted, is_number

_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\r?\n?', re.IGNORECASE)
_SAMPLE_LETTERS = 2**21
# Below a model's table, R prints one of these, then figures such as "AIC: 25.3" and remarks.
_LEGEND = ("Signif. codes:", "Residual standard error:", "(Dispersion parameter for")
_AFTER_LEGEND = re.compile(r"\s*(?:$|\(.*\)\s*$|0(?:\.\d+)? +[‘'])|[^,;\t]*: ")


class _Attempt(NamedTuple):
    """The first lines as one separator cuts them, and the header that is then found."""

    sep: str
    rows: list[Row]
    header: FileHeader

    @property
    def is_named(self) -> bool:
        """Whether it finds the values: by their name, or as a bare list of numbers."""
        names = self.header.names
        if self.sep == " " and not self.has_columns:  # a "p" may be one word of a longer name
            return False
        return self.header.is_named or (len(names) == 1 and is_number(names[0]))

    @property
    def has_columns(self) -> bool:
        """Whether the header and most rows fall into the same two or more columns."""
        names = self.header.names
        has_decimal_comma = not self.header.is_named and is_number(",".join(names))
        return extent(names) > 1 and self.header.fit > 0.5 and not has_decimal_comma

    def merit(self) -> tuple[bool, bool, bool, float]:
        is_wordy = self.is_named or not any(map(is_number, self.header.names))
        return self.is_named, self.has_columns, is_wordy, self.header.fit


def read(lines: Lines, hints: Hints, wanted: Wanted) -> FileTable:
    """Read the table in a text file."""
    sep = hints.sep
    skip = hints.skip or 0
    declared = _DECLARED.fullmatch(lines.texts[0]) if len(lines) else None
    if declared:  # Excel's way to name the separator
        sep = sep or declared[1]
        skip = max(skip, 1)
    lines = _without_legends(lines.starting_at(skip + 1))
    if hints.skip is None:
        lines = _without_preamble(lines)

    attempt = _choose(lines, sep, hints, wanted)
    if attempt.sep != ALIGNED and not attempt.header.is_named and (inner := _unquoted(lines)):
        with suppress(ValueError):
            other = _choose(inner, sep, hints, wanted)
            if other.header.is_named:
                lines = inner
                attempt = other

    other_tables.check_above(attempt.rows, attempt.header, hints, wanted, "line")
    lines = lines.starting_at(attempt.header.line)
    if attempt.sep == ALIGNED:
        lines = _without_dropped(lines, hints)
    grid = split(lines, attempt.sep)
    return layout.cut(grid, attempt.header, hints, wanted, "text", may_be_short=attempt.sep != " ")


def _without_preamble(lines: Lines) -> Lines:
    """Pass over empty lines and "##" remarks, of which a file may have more than the sample."""
    for position, text in enumerate(lines.texts):
        if text.strip() and not text.startswith("##"):
            return lines.starting_at(lines.numbers[position])
    return lines


def _without_legends(lines: Lines) -> Lines:
    """Leave out what R prints below a table of coefficients."""
    is_kept = np.ones(len(lines), dtype=bool)
    in_legend = False
    for position, text in enumerate(lines.texts[: 10 * SAMPLE]):
        in_legend = text.startswith(_LEGEND) or (in_legend and bool(_AFTER_LEGEND.match(text)))
        is_kept[position] = not (in_legend and text.strip())
    return lines if is_kept.all() else lines.where(is_kept)


def _without_dropped(lines: Lines, hints: Hints) -> Lines:
    """Leave out the lines of --drop, which need not keep to the columns. The first line stays."""
    is_kept = ~dropped(lines.numbers, hints.drop)
    is_kept[:1] = True
    return lines if is_kept.all() else lines.where(is_kept)


def _choose(lines: Lines, sep: str | None, hints: Hints, wanted: Wanted) -> _Attempt:
    """Take the separator under which the rows fit a header best."""
    lengths = np.cumsum([len(text) for text in lines.texts[:SAMPLE]])
    sample = lines.head(max(int(np.searchsorted(lengths, _SAMPLE_LETTERS)) + 1, 3))
    if sep == " ":
        attempts = _try_spaces(sample, hints, wanted)
    else:
        attempts = _try_each((sep,) if sep else SEPARATORS, sample, hints, wanted)
    if not attempts:
        if hints.skip:
            raise ValueError("The file is empty below the lines that --skip leaves out.")
        raise ValueError("The file is empty.")
    best = max(attempts, key=_Attempt.merit)
    if sep is not None:
        return best
    if best.is_named and extent(best.header.names) > 1 and best.header.fit > 0:
        return best

    spaced = max(_try_spaces(sample, hints, wanted), key=_Attempt.merit, default=best)
    if not spaced.has_columns:
        return best
    # A separator that fits the lines wins, whatever words a header has between its spaces. But
    # it has not fitted them all if it leaves out a header above, as decimal commas would.
    fitting = [
        attempt
        for attempt in attempts
        if attempt.has_columns
        and (attempt.header.line <= spaced.header.line or not spaced.is_named)
    ]
    if fitting:
        return max(fitting, key=_Attempt.merit)
    # A lone column may fall apart at spaces too, as "Raw value" does above "< 0.001".
    is_lone_column = best.is_named or is_number(" ".join(best.rows[-1].cells))
    return best if is_lone_column and not spaced.is_named else spaced


def _try_each(seps: tuple[str, ...], sample: Lines, hints: Hints, wanted: Wanted) -> list[_Attempt]:
    attempts = []
    for sep in seps:
        rows = split_roughly(sample, sep) if len(sample) else []
        found = header.find(rows, hints, wanted)
        if found:
            attempts.append(_Attempt(sep, rows, found))
    return attempts


def _try_spaces(sample: Lines, hints: Hints, wanted: Wanted) -> list[_Attempt]:
    """Try a cut at every space, and a cut into columns that are lined up."""
    if not len(sample):
        return []
    attempts = _try_each((" ",), sample, hints, wanted)
    sample = _without_dropped(sample, hints)
    first = 0 if hints.skip is not None else aligned.find_start(sample.texts, wanted)
    table = sample.starting_at(sample.numbers[first])
    titles = split_roughly(sample.head(first), " ") if first else []
    # A sentence is no row of a lined-up table, though "Table 1" has a number.
    texts = dict(zip(sample.numbers.tolist(), sample.texts, strict=True))
    for position, title in enumerate(titles):
        if title.cells and "  " not in texts[title.line].expandtabs():
            titles[position] = Row(title.line, [texts[title.line]])
    for attempt in _try_each((ALIGNED,), table, hints, wanted):
        attempt = attempt._replace(rows=titles + attempt.rows)
        # After either sign, a single space is part of a name or a cell.
        names = attempt.header.names
        has_row_names = attempt.is_named and not names[0]
        if attempt.has_columns and (has_row_names or _has_wide_gaps(table, extent(names))):
            return [attempt]
        attempts.append(attempt)
    return attempts


def _has_wide_gaps(table: Lines, columns: int) -> bool:
    """Tell whether wide gaps alone cut each line into this many columns."""
    texts = [text for text in table.texts if not header.is_ornament([text])]
    counts = {len(aligned.at_wide_gaps(text)) for text in texts}
    return counts == {columns} and '"' not in texts[0]


def _unquoted(lines: Lines) -> Lines | None:
    """Undo what a spreadsheet does to a CSV file that it has opened as a single column."""
    if not lines.texts[0].startswith('"'):
        return None
    rows = split_roughly(lines, "\t")
    if len(rows) != len(lines) or any(len(row.cells) > 1 for row in rows):
        return None
    return Lines(["".join(row.cells) + "\n" for row in rows], lines.numbers)
