"""What a table says of the tests that a book already holds."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fdr_accessor._arrays.types import Array, Ints
from fdr_accessor._logbook import history, state_rows
from fdr_accessor._logbook import ids as names
from fdr_accessor._logbook.entries import CANCELLED, OBSERVED, PENDING, Entries, same
from fdr_accessor._logbook.ids import Cell
from fdr_accessor._logbook.rows import Rows
from fdr_accessor._messages import show, warn

_SHOWN = 5


class News(NamedTuple):
    arriving: list[int]  # pending tests that now have a value
    gained: dict[str, list[int]]  # by role, tests whose record lacks what the row gives
    observed: set[int]  # if any did, the tests whose results were already in
    kept: bool  # whether some row differs from its record, or lacks its value


def columns_for(rows: Rows) -> list[str]:
    """Name what a record must hold, after its id."""
    return ["number", "stream", "status", "value", *rows.cells]


def compare(entries: Entries, rows: Rows, known: dict[Cell, tuple], changed: str) -> News:
    streams = _number_streams(entries, rows)
    at = np.flatnonzero([id in known for id in rows.stored])
    if not len(at):
        return News([], {}, set(), False)
    records = zip(*(known[rows.stored[row]] for row in at.tolist()), strict=True)
    recorded = dict(zip(["id", *columns_for(rows)], records, strict=False))
    status, has_value = np.array(recorded["status"], object), ~np.isnan(rows.table.values[at])
    given: dict[str, Array] = {"value": rows.table.values[at], "stream": streams[rows.codes[at]]}
    given |= {role: cells[at] for role, cells in rows.cells.items()}

    differences: dict[int, tuple[str, Cell]] = {}
    gained = {}
    for name, cells in given.items():
        old = np.array(recorded[name], dtype=object)
        unlike, empty = old != cells, pd.isna(old)
        for k in np.flatnonzero(unlike & ~empty & has_value).tolist():
            if not same(old[k], cells[k]):
                differences.setdefault(int(at[k]), (name, old[k]))
        if name in rows.cells:
            # The end of a test that still runs may be a mere plan.
            gains = unlike & empty & (has_value | (status == OBSERVED) | (name != "end"))
            gained[name] = at[gains & (given["stream"] == recorded["stream"])].tolist()
    cancelled = at[(status == CANCELLED) & has_value].tolist()
    differences |= dict.fromkeys(cancelled, ("status", CANCELLED))
    if differences:
        _report(entries, rows, differences, changed)
    gained = {
        role: [row for row in some if row not in differences] for role, some in gained.items()
    }
    gained = {role: some for role, some in gained.items() if some}
    return News(
        [row for row in at[(status == PENDING) & has_value].tolist() if row not in differences],
        gained,
        set(at[status == OBSERVED].tolist()) if gained else set(),
        bool(differences) or bool(((status == OBSERVED) & ~has_value).any()),
    )


def _number_streams(entries: Entries, rows: Rows) -> Ints:
    """Give each of the table's keys its number in the book, or 0."""
    cells = [*map(names.store, rows.keys)]
    numbers = dict(
        state_rows.select(entries.db, "SELECT key, stream FROM streams WHERE key IN", cells)
    )
    new = [key for key, cell in zip(rows.keys, cells, strict=True) if cell not in numbers]
    state_rows.refuse_lookalikes(entries.db, "streams", new)
    return np.array([numbers.get(cell, 0) for cell in cells], dtype=np.int64)


def _report(
    entries: Entries, rows: Rows, differences: dict[int, tuple[str, Cell]], changed: str
) -> None:
    at = sorted(differences)
    listed = "; ".join(_describe(entries, rows, row, *differences[row]) for row in at[:_SHOWN])
    listed += f"; and {len(at) - _SHOWN:,} more" if len(at) > _SHOWN else ""
    problem = f"The table differs from what the book recorded: {listed}."
    if changed == "raise":
        raise ValueError(
            f"{problem} An id is tested once. Restore those rows, give a test that was run "
            "again a new id, or pass changed='keep' to let the records stand."
        )
    warn("records_kept", problem, "The records stand, and a test that was pending still is.")


def _describe(entries: Entries, rows: Rows, row: int, name: str, recorded: Cell) -> str:
    id, value = show(rows.ids[row]), rows.table.columns[entries.settings.value_role]
    if name == "status":
        return f"{id} was cancelled, and now has {show(value.cells.iloc[row])}"
    if name == "stream":
        assert isinstance(recorded, int)
        then, now = entries.key_of(recorded), rows.keys[rows.codes[row]]
        return f"{id} has {show(now)} as by, but was {show(then)}"
    column = value if name == "value" else rows.table.columns[name]
    then = history.restore(entries.header, name, [recorded])[0]
    cells = tuple(part.cells.iloc[row] for part in column.parts) or column.cells.iloc[row]
    return f"{id} has {show(cells)} in {show(column.name)}, but was {show(then)}"
