"""What a table says of the tests that a book already holds."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fdr_accessor._arrays.types import Ints, Labels
from fdr_accessor._cells import labels
from fdr_accessor._diagnostics import books
from fdr_accessor._logbook import advice
from fdr_accessor._logbook.cells import Cell, is_same, to_cell, to_cells, to_number
from fdr_accessor._logbook.columns import name_of, show_cell
from fdr_accessor._logbook.entries import Entries
from fdr_accessor._logbook.records import CANCELLED, OBSERVED, PENDING, TestRecord
from fdr_accessor._logbook.rows import Rows
from fdr_accessor._messages import argument, show

_SHOWN = 5


@dataclass
class News:
    """Rows of recorded tests, by what they bring."""

    arriving: list[int] = field(default_factory=list)  # a value, for a pending test
    moved: list[int] = field(default_factory=list)  # another end, for a pending test
    gained: dict[int, list[str]] = field(default_factory=dict)  # roles that the record lacks
    kept: dict[int, str] = field(default_factory=dict)  # a field that differs: the record stands

    def rows(self) -> Ints:
        """List the rows that change the book."""
        return np.array(sorted({*self.arriving, *self.moved, *self.gained}), dtype=np.int64)


class _Difference(NamedTuple):
    row: int
    field: str  # of the record


def compare(entries: Entries, rows: Rows, known: Ints, changed: str) -> News:
    """Compare the `known` rows with their records, and refuse or report those that differ."""
    given = _fields_of(entries, rows)
    tests = [entries.tests[rows.id_cells[row]] for row in known.tolist()]
    # Most rows repeat their records exactly, and need no closer look.
    is_unlike = np.zeros(len(known), dtype=bool)
    for name, column in given.items():
        is_unlike |= labels.as_array([getattr(test, name) for test in tests]) != column[known]

    news = News()
    refused: list[_Difference] = []
    early: list[_Difference] = []
    for place in np.flatnonzero(is_unlike).tolist():
        row = int(known[place])
        test = tests[place]
        cells = {name: column[row] for name, column in given.items()}
        differing = _first_difference(entries, test, cells)
        if differing is None:
            _note_news(news, row, test, cells)
        elif cells["value"] is not None or entries.header.is_watched:
            refused.append(_Difference(row, differing))
        elif test.status == PENDING:
            early.append(_Difference(row, differing))

    if refused:
        _report(entries, rows, refused, changed)
    if early:
        books.warn_of_pending_changes(_describe_some(entries, rows, early), advice.to_correct())
    news.kept = dict([*refused, *early])
    return news


def _fields_of(entries: Entries, rows: Rows) -> dict[str, Labels]:
    """Give the rows' cells under the names of a record's fields. A new stream has the number 0."""
    cells = [to_cell(key) for key in rows.keys]
    numbers = entries.store.stream_numbers(cells)
    new = [key for key, cell in zip(rows.keys, cells, strict=True) if cell not in numbers]
    entries.refuse_lookalikes("streams", new)
    streams = np.array([numbers.get(cell, 0) for cell in cells], dtype=object)
    values = rows.table.values
    return {
        "value": to_cells(values, np.isnan(values)),
        "stream": streams[rows.streams],
        **rows.cells,
    }


def _first_difference(entries: Entries, test: TestRecord, cells: dict[str, Cell]) -> str | None:
    if test.status == CANCELLED and cells["value"] is not None:
        return "status"
    # The end comes last, so that a row which is found to differ in it differs in nothing else.
    for name in sorted(cells, key=lambda name: name == "end"):
        cell = cells[name]
        recorded = getattr(test, name)
        if cell is None or recorded is None or is_same(recorded, cell):
            continue
        if not (name == "end" and _may_move(entries, test, cell)):
            return name
    return None


def _may_move(entries: Entries, test: TestRecord, end: Cell) -> bool:
    """Tell whether a test may take another end. To come sooner, it would have to be a slip."""
    if test.status != PENDING or entries.header.is_watched:
        return False
    return is_same(test.first_end, end) or to_number(end) > to_number(test.first_end)


def _note_news(news: News, row: int, test: TestRecord, cells: dict[str, Cell]) -> None:
    has_value = cells["value"] is not None
    if test.status == PENDING and has_value:
        news.arriving.append(row)
    end = cells.get("end")
    if end is not None and test.end is not None and not is_same(test.end, end):
        news.moved.append(row)

    lacking = [name for name, cell in cells.items() if cell is not None]
    lacking = [name for name in lacking if getattr(test, name) is None and name != "value"]
    if "end" in lacking and not (has_value or test.status == OBSERVED):
        lacking.remove("end")  # the end of a test that still runs may be a mere plan
    if lacking:
        news.gained[row] = lacking


def _report(entries: Entries, rows: Rows, differences: list[_Difference], changed: str) -> None:
    listed = _describe_some(entries, rows, differences)
    problem = f"The table differs from what the book recorded: {listed}."
    if changed == "keep":
        books.warn_of_kept_records(problem, advice.to_correct())
        return
    if entries.is_replay:
        raise ValueError(problem)

    fields = {difference.field for difference in differences}
    steps = [f"If the record is a slip, mend it with {advice.to_correct()}."]
    if fields == {"status"}:
        steps = ["A cancellation is final, even a mistaken one: leave that test's value empty."]
    steps.append(
        f"If the table is wrong, restore those rows, or pass {argument('changed', 'keep')} to let "
        "the records stand."
    )
    if fields & {"value", "status"}:
        steps.append("An id is tested once, so a test that was run again needs a new id.")
    if "value" in fields:
        steps.append(
            "While a test still runs, leave its value empty until it ends, or make a book with "
            f"{argument('look')} to watch it."
        )
    if "end" in fields and entries.header.is_watched:
        steps.append(
            "A watched test keeps its planned end even if it runs longer, and its first look on "
            "or after that end decides it. To extend it after a look would void the guarantee."
        )
    elif "end" in fields:
        steps.append(
            "Only a pending test's end may move, and not to before its first recorded end."
        )
    raise ValueError(" ".join([problem, *steps]))


def _describe_some(entries: Entries, rows: Rows, differences: list[_Difference]) -> str:
    shown = [_describe(entries, rows, difference) for difference in differences[:_SHOWN]]
    if len(differences) > _SHOWN:
        shown.append(f"and {len(differences) - _SHOWN:,} more")
    return "; ".join(shown)


def _describe(entries: Entries, rows: Rows, difference: _Difference) -> str:
    row, name = difference
    test = entries.tests[rows.id_cells[row]]
    id = show(rows.ids[row])
    if name == "stream":
        (key,) = rows.keys_of(np.array([row]))
        return f"{id} has {show(key)} as by, but was {show(entries.key_of(test))}"
    value = show(rows.table.values[row])
    if name == "status":
        return f"{id} was cancelled, and now has {value}"
    header = entries.header
    if name != "value":
        value = show_cell(header, name, rows.cells[name][row])
    recorded = show_cell(header, name, getattr(test, name))
    return f"{id} has {value} in {show(name_of(header, name))}, but was {recorded}"
