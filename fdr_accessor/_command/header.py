"""Which of a file's first rows are the header, and how well the rows below it fit."""

import re
from collections import Counter
from itertools import zip_longest
from typing import NamedTuple

from fdr_accessor._command.grid import Row, without_dropped
from fdr_accessor._command.request import Hints
from fdr_accessor._command.table import Wanted, is_number, is_word
from fdr_accessor._table.headers import is_decoy, roles_of

_RULE = re.compile(r"[\s:+|]*(?:---|===)[-=\s:+|]*|\s*```\w*\s*")
_MOST_HEADER_ROWS = 3
_MOST_CANDIDATES = 20
# Row names explain any extra cell, so a reading that needs none is better.
_FIT_WITH_ROW_NAMES = 0.9


class FileHeader(NamedTuple):
    """The rows that name a table's columns."""

    rows: list[Row]
    is_joined: bool  # else the upper rows name only the columns that the lowest leaves empty
    is_named: bool  # it has the wanted name, with numbers below
    fit: float  # the share of the rows below that are as long as it is
    has_row_names: bool  # each row has one cell more at its left, as R writes them
    adjusted_name: str = ""  # what a row above calls the values, if it is left out and says so

    @property
    def line(self) -> int:
        return self.rows[0].line

    @property
    def names(self) -> list[str]:
        return names_from([row.cells for row in self.rows], self.is_joined)


def extent(cells: list[str]) -> int:
    """Count the cells up to the last that holds something."""
    return next((count for count in range(len(cells), 0, -1) if cells[count - 1].strip()), 0)


def is_ornament(cells: list[str]) -> bool:
    """Recognise an empty row, a ruled line or a Markdown fence."""
    text = "".join(cells)
    return not text.strip() or bool(_RULE.fullmatch(text))


def names_from(rows: list[list[str]], is_joined: bool) -> list[str]:
    """Make one name for each column out of the rows of a header."""
    if len(rows) == 1:
        return rows[0]
    if is_joined:
        return _joined(rows)
    columns = zip_longest(*reversed(rows), fillvalue="")
    return [next((label for label in labels if label.strip()), "") for labels in columns]


def _joined(rows: list[list[str]]) -> list[str]:
    """Join each column's labels. That of a group stands above its first column only."""
    width = max(map(len, rows))
    above = [""] * len(rows)  # the labels of the column to the left
    names = []
    for place in range(width):
        labels = [_cell(cells, place).strip() for cells in rows]
        first = next((level for level, label in enumerate(labels) if label), 0)
        if above[-1] and above[-1] != above[0]:  # the column to the left is part of a group
            labels[:first] = above[:first]
        above = labels
        if roles_of(labels[-1]) - {"p", "e"}:  # a batch or a date is still found by its name
            labels = labels[-1:]
        names.append(" ".join(dict.fromkeys(filter(None, labels))))
    return names


def find(rows: list[Row], hints: Hints, wanted: Wanted) -> FileHeader | None:
    """Find the header among the first rows, or give None if they are all empty."""
    kept = without_dropped(rows, hints.drop)
    if len(kept) < len(rows):
        found = _Search(kept, wanted).find(hints)
        if found and found.is_named:  # else --drop names the header's own line, which stays
            return found
    return _Search(rows, wanted).find(hints)


class _Search:
    """A search for the header. Rows are known by their position in the sample."""

    def __init__(self, rows: list[Row], wanted: Wanted) -> None:
        self.rows = rows
        self.cells = [row.cells for row in rows]
        self.wanted = wanted
        self.filled = [at for at, cells in enumerate(self.cells) if not is_ornament(cells)]

    def find(self, hints: Hints) -> FileHeader | None:
        if not self.filled:
            return None
        # With --skip, the user has left out all that stands above the header.
        starts = self.filled if hints.skip is None else self.filled[:1]
        named = self._by_own_name(starts) or self._by_joined_name(starts)
        if named:
            # A line of an export's details may say "p-value" too, but is shorter than the header.
            return max(named, key=lambda header: extent(header.names))
        first = self._first_full_row() if hints.skip is None else self.filled[0]
        last = self._lowest_row(first, place=None)
        return self._judge(first, last, self.wanted.place(self.cells[first]))

    def _by_own_name(self, starts: list[int]) -> list[FileHeader]:
        """Find the headers in which one cell has the wanted name."""
        headers = []
        for at in starts:
            places = self.wanted.places(self.cells[at])
            if places and not self._has_name_below(at, places[0]):
                headers.append(self._around(at, places))
            if len(headers) == _MOST_CANDIDATES:
                break
        return [header for header in headers if header.is_named]

    def _has_name_below(self, at: int, place: int) -> bool:
        """Tell whether the next row has the wanted name too, and is more likely the header."""
        if at + 1 not in self.filled:
            return False
        cells = self.cells[at + 1]
        if extent(cells) < extent(self.cells[at]) or any(map(is_number, cells)):
            return False
        # A running test that is called "P" has nothing under the name.
        return is_word(_cell(cells, place)) and bool(self.wanted.places(cells))

    def _by_joined_name(self, starts: list[int]) -> list[FileHeader]:
        """Find the header that has the wanted name once its rows are joined, or lower down."""
        for first in starts[:_MOST_CANDIDATES]:
            for last in range(first + 1, min(first + _MOST_HEADER_ROWS, len(self.rows))):
                cells = self.cells[last]
                if last not in self.filled or any(map(is_number, cells)):
                    break
                places = self.wanted.places(_joined(self.cells[first : last + 1]))
                if not places and self._is_upper_row(last - 1, last):
                    places = self.wanted.places(cells)
                if places and (header := self._judge(first, last, places[0])).is_named:
                    return [header]
        return []

    def _first_full_row(self) -> int:
        """Take for the header the first row that is about as long as most."""
        extents = Counter(extent(self.cells[at]) for at in reversed(self.filled))
        usual, _ = extents.most_common(1)[0]
        remark = "#" if usual == 1 else "##"
        for at in self.filled:
            count = sum(bool(cell.strip()) for cell in self.cells[at])
            if not self.cells[at][0].startswith(remark) and count >= max(usual - 1, min(usual, 2)):
                return at
        return self.filled[0]

    def _around(self, at: int, places: list[int]) -> FileHeader:
        """Make a header of the row with the wanted name, and those above and below that belong.

        The rows above are joined to it if they tell columns of values apart, or call them
        adjusted and no flag names them. Otherwise the columns keep their plain names.
        """
        last = self._lowest_row(at, places[0])
        first = at
        while at - first + 1 < _MOST_HEADER_ROWS and self._is_upper_row(first - 1, at):
            first -= 1
        names = _joined(self.cells[first : at + 1])
        own = self.cells[at]
        adjusted = [names[k] for k in places if is_decoy(names[k]) and not is_decoy(own[k])]
        is_repeated = own.count(own[places[0]]) > 1 and len(places) > 1
        if is_repeated or (adjusted and self.wanted.name is None):
            return self._judge(first, last, places[0])
        has_gaps = not all(cell.strip() for cell in own)
        if has_gaps and last == at:
            header = self._judge(first, last, places[0], is_joined=False)
        else:
            header = self._judge(at, last, places[0])
        return header._replace(adjusted_name=next(iter(adjusted), ""))

    def _is_upper_row(self, at: int, lowest: int) -> bool:
        """Tell a row of groups' labels from a title, which stands in the first column alone."""
        if at not in self.filled or self.cells[at][0].startswith("#"):
            return False
        cells = self.cells[at]
        left = min(_indent(cells), _indent(self.cells[lowest]))
        has_results = any(is_number(cell) and not cell.strip().isdigit() for cell in cells)
        # An export's details come in pairs, as in "Correction, FDR".
        is_pair = len(cells) == left + 2 < extent(self.cells[lowest]) and cells[left].strip()
        return extent(cells) > left + 1 and not is_pair and not has_results

    def _lowest_row(self, at: int, place: int | None) -> int:
        """Take in the rows below, if they divide a group into columns or call values adjusted."""
        last = at
        while last - at + 1 < _MOST_HEADER_ROWS and last + 1 in self.filled[:-1]:
            cells = self.cells[last + 1]
            if any(map(is_number, cells)):
                break
            is_adjusted = place is not None and is_decoy(_cell(cells, place))
            if not (is_adjusted or self._divides_group(last + 1)):
                break
            last += 1
        return last

    def _divides_group(self, at: int) -> bool:
        """Tell whether a row names a column of numbers that the row above leaves to a group."""
        upper = self.cells[at - 1]
        below = [self.cells[other] for other in self.filled if other > at][:5]
        for place in range(_indent(upper) + 1, len(self.cells[at])):
            is_grouped = _cell(upper, place).strip() in ("", _cell(upper, place - 1).strip())
            has_numbers = any(is_number(_cell(cells, place)) for cells in below)
            if is_grouped and has_numbers and is_word(self.cells[at][place]):
                return True
        return False

    def _judge(
        self, first: int, last: int, place: int | None, is_joined: bool = True
    ) -> FileHeader:
        """Judge some rows as the header, where `place` is the column with the wanted name."""
        names = names_from(self.cells[first : last + 1], is_joined)
        below = [self.cells[at] for at in self.filled if at > last]
        while len(below) > 1 and _is_remark(below[-1]):
            below.pop()
        has_row_names = _has_row_names(names, below)
        shift = int(has_row_names)

        shortest = extent(names) + shift
        longest = len(names) + shift
        fitting = sum(len(cells) >= shortest and extent(cells) <= longest for cells in below)
        fit = fitting / len(below) if below else 1.0
        if has_row_names:
            fit *= _FIT_WITH_ROW_NAMES

        is_named = False
        if place is not None:
            values = [_cell(cells, place + shift) for cells in below]
            # A test may be called "P", so a row with numbers needs more proof.
            may_be_test = first != self.filled[0] and any(map(is_number, names))
            is_named = any(map(is_number, values)) or not (may_be_test or any(map(is_word, values)))
        return FileHeader(self.rows[first : last + 1], is_joined, is_named, fit, has_row_names)


def _cell(cells: list[str], place: int) -> str:
    return cells[place] if place < len(cells) else ""


def _indent(cells: list[str]) -> int:
    """Count the empty cells at the start of a row that holds something."""
    return next(place for place, cell in enumerate(cells) if cell.strip())


def _is_remark(cells: list[str]) -> bool:
    """Recognise a line that has no separator and ends in a word."""
    return len(cells) == 1 and is_word(cells[0].rsplit(maxsplit=1)[-1])


def _has_row_names(names: list[str], below: list[list[str]]) -> bool:
    """Tell whether most rows have one cell more than the header, and differ in their first."""
    longer = [cells for cells in below if len(cells) == len(names) + 1]
    return (
        len(longer) > len(below) / 2
        and sum(extent(cells) > len(names) for cells in longer) > len(longer) / 2
        and len({cells[0] for cells in longer}) == len(longer)
    )
