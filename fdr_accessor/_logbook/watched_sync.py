"""`sync` for a book with `look`, whose table has a row for each look at a test.

Which look decides a test depends on its threshold, and later thresholds depend on that decision.
So tests are planned in the order of their starts, and before each start the decisions up to then
are observed. That is what a `sync` on each day would have done.
"""

import heapq
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fdr_accessor._arrays.types import Array, Bools, Ints
from fdr_accessor._cells.column import Column
from fdr_accessor._diagnostics import books, planning
from fdr_accessor._engine.state import State
from fdr_accessor._logbook import advice, looks, pacing
from fdr_accessor._logbook.cells import Cell, is_same, to_number
from fdr_accessor._logbook.columns import show_cell
from fdr_accessor._logbook.entries import Entries
from fdr_accessor._logbook.header import BookHeader
from fdr_accessor._logbook.records import EFFECT_COLUMNS, PENDING, LookRecord, TestRecord
from fdr_accessor._logbook.rows import Rows
from fdr_accessor._logbook.sync import Sync
from fdr_accessor._messages import argument, show


class _DecidingLook(NamedTuple):
    """A test's deciding look. Decisions sort in the order in which they are observed."""

    when: float
    number: int
    id: Cell
    watched_p: float


class WatchedSync(Sync):
    """A `Sync` of each test's first row, as a plan, that takes the results from the looks."""

    def __init__(self, entries: Entries, rows: Rows, changed: str, late: str) -> None:
        self.all_rows = rows
        self.rows_by_test = looks.rows_by_test(rows)
        _refuse_moving_plans(rows, self.rows_by_test)
        self._first_rows = np.array([own[0] for own in self.rows_by_test.values()], dtype=np.int64)
        super().__init__(entries, _as_plans(rows.take(self._first_rows)), changed, late)
        self._new_looks = self._find_new_looks()
        self._judged: dict[int, LookRecord] = {}
        self._recorded_rows: list[int] = []
        self._decisions: list[_DecidingLook] = []  # a heap

    def _find_new_looks(self) -> dict[Cell, looks.NewLooks]:
        tests = self.entries.tests
        recorded: dict[int, list[LookRecord]] = defaultdict(list)
        for look in self.entries.store.looks_of([test.number for test in tests.values()]):
            recorded[look.test].append(look)
        revisions: list[looks.Revision] = []
        found = {}
        for id, own_rows in self.rows_by_test.items():
            known = recorded[tests[id].number] if id in tests else []
            new = looks.sort_out(self.all_rows, own_rows, known, revisions)
            if new:
                found[id] = new
            if new.older and not new.newer:
                self._check_misdated(own_rows, known)
        if revisions:
            listed = _describe_revisions(self.entries.header, self.all_rows, revisions)
            books.warn_of_revised_looks(listed, advice.to_correct())
        return found

    def _check_misdated(self, own_rows: list[int], recorded: list[LookRecord]) -> None:
        """Warn if an overdue look has ended a test whose table is not yet at that date."""
        rows = self.all_rows
        overdue = [look for look in recorded if look.used and look.progress > 1]
        dated = [row for row in own_rows if not np.isnan(rows.table.values[row])]
        latest = max(rows.cells["look"][dated], key=to_number)
        if overdue and to_number(latest) < to_number(overdue[0].look):
            books.warn_of_older_look(
                test=show(rows.ids[own_rows[0]]),
                recorded=show_cell(self.entries.header, "look", overdue[0].look),
                given=show_cell(self.entries.header, "look", latest),
                to_correct=advice.to_correct(),
            )

    def _tests_with_news(self) -> list[TestRecord]:
        """List the recorded tests with new looks. Of a row's cells, only its end may differ."""
        tests = self.entries.tests
        kept = {self.rows.id_cells[row] for row, name in self.news.kept.items() if name != "end"}
        return [tests[id] for id in self._new_looks if id in tests and id not in kept]

    def _has_news(self) -> bool:
        return bool(self._tests_with_news())

    def _contents(self, some: Ints) -> list[object]:
        own_rows = (self.rows_by_test[self.rows.id_cells[row]] for row in some.tolist())
        return [self.all_rows.for_log(np.array(own)) for own in own_rows]

    def _test(self, state: State, new: Ints) -> State:
        running = self._tests_with_news()
        ids = [test.id for test in running] + [self.rows.id_cells[row] for row in new.tolist()]
        with_looks = [self._new_looks[id] for id in ids if id in self._new_looks]
        self._judged = looks.judge(self._with_recorded_ends(running), with_looks)
        self._watch([test.id for test in running])
        tested = None
        for start, group in self._groups(new):
            state = self._observe_until(state, start)
            tested, state = self._advance(state, group)
            planning.check_starving(tested.step.starved_at)
            self._watch([self.rows.id_cells[row] for row in group.tolist()])
        if tested is not None:
            # The other checks are for tables with one p-value a test.
            self._diagnose(tested, only="suspect_header")
        return self._observe_until(state, np.inf)

    def _with_recorded_ends(self, tests: list[TestRecord]) -> Rows:
        ends = self.all_rows.cells["end"].copy()
        for test in tests:
            ends[self.rows_by_test[test.id]] = test.end
        return replace(self.all_rows, cells={**self.all_rows.cells, "end": ends})

    def _groups(self, new: Ints) -> list[tuple[float, Ints]]:
        """Group the new rows by when they are planned: at their start, or their batch's first."""
        rows = self.rows
        starts = [to_number(cell) for cell in rows.cells["time"][new]]
        if "batch" in rows.cells:
            batches = list(zip(rows.keys_of(new), rows.cells["batch"][new], strict=True))
            first: dict[object, float] = {}
            for batch, start in zip(batches, starts, strict=True):
                first[batch] = min(start, first.get(batch, start))
            starts = [first[batch] for batch in batches]
        groups: dict[float, list[int]] = defaultdict(list)
        for start, row in zip(starts, new.tolist(), strict=True):
            groups[start].append(row)
        # Some methods share by position. In a table with the newest looks first, the position of
        # a test's first row would depend on how long it ran, and so on its results.
        return [
            (start, np.array(sorted(groups[start], key=self._earliest_row)))
            for start in sorted(groups)
        ]

    def _earliest_row(self, row: int) -> int:
        """Find, among all the rows of this row's test, the one that is undated or dated first."""
        own_rows = self.rows_by_test[self.rows.id_cells[row]]
        dates = self.all_rows.cells["look"][own_rows].tolist()
        if None in dates:
            return own_rows[dates.index(None)]
        return own_rows[dates.index(min(dates, key=to_number))]

    def _watch(self, ids: list[Cell]) -> None:
        """Record the new looks of tests that have their thresholds, and find those that decide."""
        records = []
        for id in ids:
            new = self._new_looks.get(id)
            if new is None:
                continue
            test = self.entries.tests[id]
            is_running = test.status == PENDING
            shown = test.look
            for row in new.newer:
                look = self._judged[row]._replace(test=test.number, used=int(is_running))
                records.append(look)
                if not is_running:
                    continue
                shown = look.look
                if looks.decides(look, test.threshold):
                    assert look.watched_p is not None
                    decision = _DecidingLook(to_number(shown), test.number, id, look.watched_p)
                    heapq.heappush(self._decisions, decision)
                    is_running = False
            # Looks that do not count are kept all the same, as they may after a correction.
            records += [self._judged[row]._replace(test=test.number) for row in new.older]
            self._recorded_rows += [*new.newer, *new.older]
            if shown != test.look:
                self.entries.change(test._replace(look=shown))
        self.entries.store.write(records)

    def _observe_until(self, state: State, moment: float) -> State:
        """Observe the decisions up to a moment. None is usable before its planned end."""
        due = []
        while self._decisions and self._decisions[0].when <= moment:
            due.append(heapq.heappop(self._decisions))
        if not due:
            return state
        tests = [self.entries.tests[decision.id] for decision in due]
        overdue = {
            test.id: test.look for test in tests if to_number(test.look) > to_number(test.end)
        }
        state = self.entries.delay_results(state, overdue)
        values = np.array([decision.watched_p for decision in due])
        return self.entries.observe(state, [test.id for test in tests], values, None)

    def _update_header(self, state: State, new: Ints) -> None:
        super()._update_header(state, new)
        header = self.entries.header
        cells = self.all_rows.cells
        header.effects = [
            name for name in EFFECT_COLUMNS if name in cells or name in header.effects
        ]
        dates = cells["look"][self._recorded_rows].tolist()
        if not dates:
            return
        pace = header.pace
        moments = {*map(to_number, dates), *pace.recent_moments}
        if pace.latest_look is not None:
            moments.add(pace.latest_look)
        latest = max(map(to_number, dates))
        if pace.latest_look is None or latest > pace.latest_look:
            pace.latest_look = latest
        # The planned ends show how long a test may go without a look.
        moments.update(map(to_number, self.rows.cells["end"].tolist()))
        ids = [self.all_rows.id_cells[row] for row in self._recorded_rows]
        pacing.check_jump(header, "look", sorted(moments), ids, dates)

    def _log(self, new: Ints, behind: Bools) -> None:
        logged = set(self._recorded_rows)
        for row in new.tolist():
            own_rows = self.rows_by_test[self.rows.id_cells[row]]
            was_skipped = self.rows.id_cells[row] not in self.entries.tests
            logged.update(own_rows if was_skipped else [own_rows[0], self._earliest_row(row)])
        rows = self.all_rows.for_log(np.array(sorted(logged), dtype=np.int64))
        self.entries.log("sync", rows, self._changed, self._late)


def as_of_latest_look(header: BookHeader, state: State) -> State:
    """Hide the results that a test could not use if it started just after the latest look."""
    if header.pace.latest_look is None:
        return state
    waiting = state.waiting
    too_soon = waiting.due.astype(object) > header.pace.latest_look
    return state._replace(waiting=waiting._replace(p=np.where(too_soon, np.nan, waiting.p)))


def _as_plans(rows: Rows) -> Rows:
    """Take the looks out of rows, so that each only plans its test."""
    rows.table.values = np.full(len(rows), np.nan)
    rows.table.is_test = None
    rows.cells = {
        role: cells for role, cells in rows.cells.items() if role not in looks.LOOK_FIELDS
    }
    return rows


def _refuse_moving_plans(rows: Rows, rows_by_test: dict[Cell, list[int]]) -> None:
    """Refuse rows of one test that disagree on its stream or its metadata."""
    first = np.arange(len(rows))
    for own_rows in rows_by_test.values():
        first[own_rows] = own_rows[0]
    table = rows.table
    checked: list[tuple[Column, Array]] = [
        (table.columns[role], cells)
        for role, cells in rows.cells.items()
        if role not in looks.LOOK_FIELDS
    ]
    checked += [(column, rows.streams) for column in table.by[:1]]
    for column, cells in checked:
        for row in np.flatnonzero(cells != cells[first]).tolist():
            if not is_same(cells[first[row]], cells[row]):
                column.refuse(
                    np.array([first[row], row]),
                    f"differs between the rows of test {show(rows.ids[row])}",
                    "A watched test has one start, one planned end and one stream. If these are "
                    f"two tests, add the column that tells them apart to {argument('id')}.",
                )


def _describe_revisions(header: BookHeader, rows: Rows, revisions: list[looks.Revision]) -> str:
    shown = [
        f"{show(rows.ids[row])} has {show(rows.table.values[row])} at "
        f"{show_cell(header, 'look', look.look)}, but had {show(look.value)}"
        for row, look in revisions[:3]
    ]
    if len(revisions) > len(shown):
        shown.append(f"and {len(revisions) - len(shown):,} more")
    return "; ".join(shown)
