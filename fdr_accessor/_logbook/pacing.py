"""Signs that a book's pace is broken: a batch far ahead of the rest, or results that never come."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd

from fdr_accessor._arguments.form import TIMES
from fdr_accessor._arrays.types import Ints
from fdr_accessor._cells import labels
from fdr_accessor._diagnostics import books
from fdr_accessor._logbook import advice
from fdr_accessor._logbook.cells import Cell, from_cell, to_number
from fdr_accessor._logbook.columns import name_of, show_cell
from fdr_accessor._logbook.entries import Entries
from fdr_accessor._logbook.header import BookHeader
from fdr_accessor._logbook.records import PENDING, TestRecord
from fdr_accessor._logbook.rows import Rows
from fdr_accessor._messages import show, show_some

_RECENT = 20  # so many distinct batches or times show a book's usual step


def check_jumps(header: BookHeader, rows: Rows, new: Ints) -> None:
    """Warn of a new batch or time far beyond the others, and note the latest for the next call."""
    role = "time" if "time" in rows.cells else "batch"
    if role not in rows.cells or header.kind_of(role) not in ("number", "naive", "aware"):
        return
    cells = rows.cells[role]
    moments = sorted({*header.pace.recent_moments, *map(to_number, set(cells.tolist()) - {None})})
    header.pace.recent_moments = moments[-_RECENT:]
    ids = [rows.id_cells[row] for row in new.tolist()]
    check_jump(header, role, moments, ids, cells[new].tolist())


def check_jump(
    header: BookHeader, role: str, moments: list[float], ids: Sequence[Cell], cells: Sequence[Cell]
) -> None:
    """Warn if one of these tests' new cells is the first of the sorted `moments` after a jump."""
    for place in books.find_far_jumps(moments, are_dates=header.kind_of(role) != "number"):
        if moments[place] in cells:
            books.warn_of_jump(
                test=show(from_cell(ids[cells.index(moments[place])])),
                column=show(name_of(header, role)),
                value=show_cell(header, role, moments[place]),
                before=show_cell(header, role, moments[place - 1]),
                to_correct=advice.to_correct(),
            )
            return


def check_long_pending(entries: Entries, rows: Rows, new: Ints) -> None:
    """Warn of many tests that have been pending far longer than any result has taken."""
    header = entries.header
    if not header.waited:
        return
    pace = header.pace
    cutoff = books.last_call_overdue(pace.latest_answered, pace.longest_wait)
    overdue = entries.store.pending_since(cutoff) if cutoff >= 0 else []
    overdue += _overdue_on_entering([entries.tests[rows.id_cells[row]] for row in new.tolist()])
    if header.reading and header.reading.form.axis == TIMES and pace.recent_moments:
        today = pace.recent_moments[-1]
        overdue = [test for test in overdue if test.end is None or to_number(test.end) < today]
    ids = show_some([from_cell(test.id) for test in overdue[:3]])
    books.check_long_pending(len(overdue), ids, advice.to_remove(), advice.to_cancel())


def _overdue_on_entering(tests: list[TestRecord]) -> list[TestRecord]:
    """Find the overdue among tests that one table has brought, which may hold a long history."""
    tests = sorted(tests, key=lambda test: test.number)
    groups = [test.batch if test.time is None else test.time for test in tests]
    ages, _ = pd.factorize(labels.as_array(groups))
    is_pending = np.array([test.status == PENDING for test in tests], dtype=bool)
    return list(compress(tests, books.find_pending_at_all_ages(ages, is_pending)))
