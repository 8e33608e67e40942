"""Bringing a book up to date with a table that may repeat what it already holds."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from fdr_accessor._arguments.form import GROUPS, ROWS
from fdr_accessor._arrays import moments
from fdr_accessor._arrays.types import Bools, Floats, Ints
from fdr_accessor._calls import tables
from fdr_accessor._calls.late_rows import find_behind, find_late_rows
from fdr_accessor._cells import labels
from fdr_accessor._diagnostics import books
from fdr_accessor._engine import continuation
from fdr_accessor._engine.state import State
from fdr_accessor._logbook import batches, comparing, late, new_ids, opening, pacing
from fdr_accessor._logbook.cells import from_cell, to_cell, to_number
from fdr_accessor._logbook.entries import Entries
from fdr_accessor._logbook.journal import PLACE_ONLY
from fdr_accessor._logbook.records import OBSERVED, RESULT_FIELDS, TestRecord
from fdr_accessor._logbook.rows import Rows
from fdr_accessor._messages import Notice, collect_notices, pass_on


class Sync:
    """One table, with a row for each test, against one book. Read `run` first."""

    def __init__(self, entries: Entries, rows: Rows, changed: str, late: str) -> None:
        self.entries = entries
        self.rows = rows
        self._changed = changed
        self._late = late
        self._is_known = entries.fetch(rows.id_cells)
        self._revised: Floats | None = None
        self.news = comparing.News()
        self.data_notices: list[Notice] = []  # about the data, which the book's history repeats

    def run(self, behind: Bools | None = None) -> None:
        """Observe the results that have come, test the new rows, and write all that.

        A replay has only the rows with news, so it marks those `behind` a recorded one itself.
        """
        entries = self.entries
        rows = self.rows
        # Split the rows into new tests and recorded ones, and find the news about the latter.
        new = np.flatnonzero(rows.has_id & ~self._is_known)
        entries.refuse_lookalikes("tests", [rows.ids[row] for row in new.tolist()])
        self.news = comparing.compare(entries, rows, np.flatnonzero(self._is_known), self._changed)
        if not len(new) and not self._has_news():
            return

        # Check the changes, and observe the results that have arrived.
        entries.begin_writing()
        suspicions = []
        if len(new) and not entries.is_replay:
            suspicions = new_ids.check(entries, rows, new, bool(self._is_known.any()))
        self._refuse_unfinished(new)
        self._refuse_early_ends()
        state = self._take_news(self._read_state(new))

        # Refuse or skip the new rows whose group is already planned.
        if behind is None:
            behind = find_behind(rows.table.form, rows.streams, self._is_known)
        too_late = self._find_late(state, new, behind)
        if len(too_late):
            late.report(entries, rows, too_late, self._late, suspicions)
        on_time = np.setdiff1d(new, too_late, assume_unique=True)
        skips_more = self._note_skipped(too_late, on_time)
        if not (len(on_time) or skips_more or self._has_news()):
            return

        # Test the other new rows, and write everything.
        state = self._test(state, on_time)
        self._update_header(state, on_time)
        self._log(new, behind)
        entries.save(state, self._revised)
        if not entries.is_replay:
            pacing.check_long_pending(entries, rows, on_time)

    def _has_news(self) -> bool:
        """Tell whether the table changes any recorded test."""
        return bool(len(self.news.rows()))

    def _tests_with_news(self) -> list[TestRecord]:
        """List the pending tests that the state must hold."""
        return [self._test_of(row) for row in (*self.news.arriving, *self.news.moved)]

    def _test_of(self, row: int) -> TestRecord:
        return self.entries.tests[self.rows.id_cells[row]]

    def _read_state(self, new: Ints) -> State:
        """Read the streams that this table changes, and check that it reads like earlier ones."""
        entries = self.entries
        header = entries.header
        table = self.rows.table
        gains_labels = (
            table.batch is not None
            and table.batch.kind == "label"
            and header.kind_of("batch") == "number"
        )
        if header.reading is None:
            # The first table says what the moments of all earlier tests are measured in.
            state = entries.states.read_all()
        elif gains_labels:
            state = batches.turn_into_labels(entries, entries.states.read_all())
            books.warn_of_labels_among_numbers(table.columns["batch"].title)
        else:
            keys = set(self.rows.keys_of(np.union1d(new, self.news.rows())))
            state = entries.states.read(keys, self._tests_with_news())
        state = continuation.adopt(state, table, header.settings.form)
        batches.refuse_lookalikes(table.batch, state)
        return state

    def _take_news(self, state: State) -> State:
        """Move ends, fill in metadata, and observe results by their ends and then as planned."""
        entries = self.entries
        rows = self.rows
        news = self.news
        ends = rows.cells.get("end")
        if ends is not None:
            state = entries.move_ends(state, {rows.id_cells[row]: ends[row] for row in news.moved})
        had_results = {row for row in news.gained if self._test_of(row).status == OBSERVED}
        for row, roles in news.gained.items():
            gained = {role: rows.cells[role][row] for role in roles}
            entries.change(self._test_of(row)._replace(**gained))

        def turn(row: int) -> tuple[float, int]:
            end = 0 if ends is None else to_number(ends[row])
            return end, self._test_of(row).number

        arriving = np.array(sorted(news.arriving, key=turn), dtype=np.int64)
        ids = [rows.id_cells[row] for row in arriving.tolist()]
        state = entries.observe(state, ids, rows.table.values[arriving], rows.ends_of(arriving))
        for row in news.gained:
            state = self._close_group(state, row, row in had_results)
        return state

    def _close_group(self, state: State, row: int, had_result: bool) -> State:
        """Shut out new rows that would use a result which, as now turns out, they may not.

        A test that came by `test`, `plan` or `observe` was booked without its metadata.
        """
        rows = self.rows
        table = rows.table
        only = np.array([row])
        label: Hashable = None
        moment = None
        if table.form.axis == GROUPS:
            role = "batch" if table.batch else "time"
            if role not in self.news.gained[row]:
                return state
            if table.batch and table.batch.labels is not None:
                label = from_cell(rows.cells["batch"][row])
            else:
                moment = (table.batch or table.times["time"]).values[only]
        elif had_result:
            moment = rows.ends_of(only)
            if moment is not None and "lag" in table.times:
                moment = moments.add(moment, table.times["lag"].values[only])
        (key,) = rows.keys_of(only)
        return continuation.close(state, state.keys[key], label, moment)

    def _refuse_unfinished(self, new: Ints) -> None:
        settings = self.entries.settings
        table = self.rows.table
        empty = new[np.isnan(table.values[new])]
        if len(empty) and (settings.procedure.in_order or not settings.procedure.plans_ahead):
            table.columns[settings.value_role].refuse(
                empty,
                "is empty for new tests",
                f"{settings.method} has no pending tests. Leave those rows out until their "
                "results are in, or use lord or saffron.",
            )

    def _refuse_early_ends(self) -> None:
        """Refuse the ends that recorded tests gain, if they come before those tests' starts."""
        table = self.rows.table
        gaining = [row for row, roles in self.news.gained.items() if "end" in roles]
        if not gaining:
            return
        if "end" in table.times:
            starts, ends = moments.align(
                table.times["time"].values[gaining], table.times["end"].values[gaining]
            )
        else:
            places = self.entries.store.places_in_streams()
            starts = np.array([places[self._test_of(row).number] for row in gaining])
            ends = table.counts["end"][gaining]
        if (ends < starts).any():
            table.columns["end"].refuse(
                np.array(gaining)[ends < starts],
                "is too early",
                "A test cannot end before its time, or without time before its own row.",
            )

    def _find_late(self, state: State, new: Ints, behind: Bools) -> Ints:
        """List the new rows that are late, with those `behind` a recorded one."""
        if not len(new):
            return new
        settings = self.entries.settings
        rest = new[~behind[new]]
        found = find_late_rows(
            settings, self._with_group_ended(state), self.rows.table, rest, self._is_known
        )
        return np.union1d(found, new[behind[new]])

    def _with_group_ended(self, state: State) -> State:
        """Let new rows begin a group of their own, as by `plan`, where `end` counts rows.

        One call would put them into the group of the tests that still run, so none could start
        while another ran. With late="skip" they are skipped, since such a call's numbers must
        be the same in every release.
        """
        form = self.rows.table.form
        if form.axis != ROWS or "end" not in form.roles or self._late == "skip":
            return state
        clock = state.clock
        fresh = clock.fresh | (clock.started & ~clock.open)
        return state._replace(clock=clock._replace(fresh=fresh))

    def _note_skipped(self, too_late: Ints, on_time: Ints) -> bool:
        """Keep the book's list of skipped ids, and tell whether any late row is news to it."""
        rows = self.rows
        self.entries.store.forget_skipped([rows.id_cells[row] for row in on_time.tolist()])
        if not len(too_late):
            return False
        ids = [rows.id_cells[row] for row in too_late.tolist()]
        keys = [to_cell(key) for key in rows.keys_of(too_late)]
        return late.note_skipped(self.entries, ids, keys, self._contents(too_late))

    def _contents(self, some: Ints) -> list[object]:
        """Give all that the table says of each of these rows' tests."""
        return list(zip(*self.rows.for_log(some).values(), strict=True))

    def _test(self, state: State, new: Ints) -> State:
        if not len(new):
            return state
        tested, state = self._advance(state, new)
        self._diagnose(tested)
        self._revised = tested.results.get("revised")
        return state

    def _diagnose(self, tested: tables.Tested, only: str | None = None) -> None:
        """Give the warnings that the accessor would give of the new rows, or `only` one kind."""
        if self.entries.is_replay:
            return
        with collect_notices() as notices:
            tables.diagnose(self.entries.settings, tested)
        wanted = [notice for notice in notices if only in (None, notice.kind)]
        pass_on(wanted)
        self.data_notices += wanted

    def _advance(self, state: State, new: Ints) -> tuple[tables.Tested, State]:
        """Give new rows their thresholds and decisions, and record them as tests."""
        rows = self.rows
        settings = self.entries.settings
        tested = tables.advance(settings, self._with_group_ended(state), rows.table.take(new))
        ids = labels.as_array([rows.ids[row] for row in new.tolist()])
        after = tables.remember(settings, tested, pd.Series(ids, tested.table.frame.index, object))
        tables.check_savable(settings, state, after)

        planned = np.arange(len(new)) if tested.rows is None else tested.rows
        order = _interleave(planned, rows.streams[new[planned]])
        in_order = new[planned[order]]
        self.entries.add(
            after,
            ids=[rows.ids[row] for row in in_order.tolist()],
            keys=rows.keys_of(in_order),
            values=rows.table.values[in_order],
            results={n: cells[order] for n, cells in tested.results.items() if n in RESULT_FIELDS},
            cells={role: cells[in_order].tolist() for role, cells in rows.cells.items()},
        )
        return tested, after

    def _update_header(self, state: State, new: Ints) -> None:
        header = self.entries.header
        header.reading = state.reading
        if not header.columns:
            opening.check_names(header, self.rows.names)
            header.columns = self.rows.names
        if not self.entries.is_replay:
            batches.note_categories(header, self.rows.table.batch)
        pacing.check_jumps(header, self.rows, new)
        header.headlines |= {notice.kind: notice.headline for notice in self.data_notices}

    def _log(self, new: Ints, behind: Bools) -> None:
        """Log the rows with news, and all new ones, as a late row can make others late."""
        logged = np.union1d(new, self.news.rows())
        blocked = logged[behind[logged]]
        if not len(blocked):
            self.entries.log("sync", self.rows.for_log(logged), self._changed, self._late)
            return
        below = np.flatnonzero(self.rows.has_id & (np.arange(len(self.rows)) > blocked[0]))
        with_below = np.union1d(logged, below)
        has_news = np.isin(with_below, logged).tolist()
        rows = self.rows.for_log(with_below)
        for field in rows.keys() - {"id", "by"}:
            pairs = zip(rows[field], has_news, strict=True)
            rows[field] = [cell if is_kept else None for cell, is_kept in pairs]
        rows[PLACE_ONLY] = [None if is_kept else 1 for is_kept in has_news]
        self.entries.log("sync", rows, self._changed, self._late)


def _interleave(planned: Ints, streams: Ints) -> Ints:
    """Order tests so that streams alternate as in the table, and each keeps its order of planning.

    `planned` has their rows, stream by stream as planned, and `streams` has their streams.
    """
    slots = np.empty(len(planned), dtype=np.int64)
    slots[np.argsort(streams, kind="stable")] = planned[np.lexsort((planned, streams))]
    return np.argsort(slots)
