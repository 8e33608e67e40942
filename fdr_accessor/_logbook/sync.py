"""Bringing a book up to date with a table that may repeat what it already holds."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from fdr_accessor._arguments.form import GROUPS, ROWS
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays import moments
from fdr_accessor._arrays.segments import streams_of
from fdr_accessor._arrays.types import Bools, Floats, Ints
from fdr_accessor._calls import tables
from fdr_accessor._calls.stream_cache import StreamCache
from fdr_accessor._cells import labels
from fdr_accessor._engine import continuation, timeline
from fdr_accessor._engine.state import State
from fdr_accessor._logbook import comparing, history, state_rows
from fdr_accessor._logbook import ids as names
from fdr_accessor._logbook.entries import RESULTS, Entries, quoted
from fdr_accessor._logbook.rows import Rows
from fdr_accessor._messages import collect_notices, show_some, warn
from fdr_accessor._table import output
from fdr_accessor._table.record import claim, records


class Sync:
    """One table against one book."""

    def __init__(self, entries: Entries, frame: pd.DataFrame) -> None:
        self._entries, self._header = entries, entries.header
        with collect_notices() as self.notices:
            self._rows = rows = Rows(self._header, frame)
        self._table = rows.table
        self._outputs = [*output.output_names(self._header.settings), "stage"]
        self._results = [RESULTS[name] for name in self._outputs]
        self._known = entries.find(rows.stored, *comparing.columns_for(rows), *self._results)
        self._is_known = np.array([id in self._known for id in rows.stored], dtype=bool)

    def run(self, changed: str, late: str) -> pd.DataFrame:
        entries, rows, settings = self._entries, self._rows, self._header.settings
        new = np.flatnonzero(rows.is_row & ~self._is_known)
        state_rows.refuse_lookalikes(entries.db, "tests", [rows.ids[row] for row in new.tolist()])
        news = comparing.compare(entries, rows, self._known, changed)
        if len(new) or news.arriving or news.gained:
            self._advance(new, news, late)
            again = [rows.stored[row] for row in (*new.tolist(), *news.arriving)]
            if settings.stops.any or not settings.procedure.plans_ahead:
                again = rows.stored  # a stop or a revision may have reached any of them
            self._known |= entries.find(again, *self._results)
        return self._annotate(news.kept)

    def _advance(self, new: Ints, news: comparing.News, late: str) -> None:
        entries, header, rows = self._entries, self._header, self._rows
        self._refuse_unfinished(new)
        self._refuse_early_ends([*news.arriving, *news.gained.get("end", ())])
        gained = sorted({row for some in news.gained.values() for row in some})
        touched = np.unique(rows.codes[np.union1d(new, gained).astype(np.int64)]).tolist()
        # The first table says what the moments of all earlier tests are measured in.
        keys = [rows.keys[k] for k in touched] if header.reading else None
        arriving = {rows.stored[row]: self._known[rows.stored[row]][2] for row in news.arriving}
        state = entries.pages.read(keys, arriving)
        state = self._observe(continuation.adopt(state, self._table, header.settings.form), news)
        self._refuse_lookalike_batches(state)
        for role, some in news.gained.items():
            update = f"UPDATE tests SET {quoted([role])} = ? WHERE id = ?"
            entries.db.executemany(update, [(rows.cells[role][k], rows.stored[k]) for k in some])
        state = self._close_groups(state, gained, news.observed)
        done, new = self._test(state, new, late)
        header.reading = done.state.reading
        header.columns = history.name_columns(header, rows.id_columns, self._table)
        header.write(entries.db)
        entries.keep(done.state, done.results.get("revised"))
        self._record(done, new)

    def _observe(self, state: State, news: comparing.News) -> State:
        """Take the results that have come, by their ends and then in the order of planning."""
        shelf, rows, ends = (
            StreamCache(self._entries.settings, state),
            self._rows,
            self._rows.cells.get("end"),
        )

        def turn(row: int) -> tuple[Hashable, int]:
            return 0 if ends is None else names.restore(ends[row]), self._known[rows.stored[row]][1]

        with collect_notices() as notices:
            for row in sorted(news.arriving, key=turn):
                end = rows.end_of(row) if shelf.is_running(id := rows.ids[row]) else None
                self._entries.observe(shelf, id, self._table.values[row], end, None)
        self.notices += notices
        return shelf.whole()

    def _close_groups(self, state: State, gained: list[int], observed: set[int]) -> State:
        """Shut out new rows that would use a result which, as now turns out, they may not.

        Tests that came by `test`, `plan` or `observe` were booked without their metadata.
        """
        table, rows = self._table, self._rows
        for row in gained:
            k, label, moment = state.keys[rows.keys[rows.codes[row]]], None, None
            if table.form.axis == GROUPS:
                role = "batch" if table.batch else "time"
                if (cell := rows.cells.get(role, [None] * (row + 1))[row]) is None:
                    continue
                if table.batch and table.batch.labels is not None:
                    label = names.restore(cell)
                else:
                    moment = (table.batch or table.times["time"]).values[[row]]
            elif row in observed and (moment := rows.end_of(row)) is not None:
                lag = table.times.get("lag")
                moment = moment if lag is None else moments.add(moment, lag.values[[row]])
            state = continuation.close(state, k, label, moment)
        return state

    def _refuse_unfinished(self, new: Ints) -> None:
        settings, empty = self._header.settings, new[np.isnan(self._table.values[new])]
        if len(empty) and (settings.procedure.in_order or not settings.procedure.plans_ahead):
            self._table.columns[settings.value_role].refuse(
                empty,
                "is empty for new tests",
                f"{settings.method} has no pending tests. Leave those rows out until their "
                "results are in, or use lord or saffron.",
            )

    def _refuse_early_ends(self, ended: list[int]) -> None:
        table, at = self._table, np.unique(np.array(ended, dtype=np.int64))
        if "end" in table.times:
            start, end = moments.align(
                table.times["time"].values[at], table.times["end"].values[at]
            )
        elif "end" in table.counts and len(at):
            query = "SELECT number, row_number() OVER (PARTITION BY stream ORDER BY number)"
            places = dict(self._entries.db.execute(f"{query} FROM tests"))
            numbers = [self._known[self._rows.stored[row]][1] for row in at.tolist()]
            start, end = np.array([places[number] for number in numbers]), table.counts["end"][at]
        else:
            return
        if (end < start).any():
            advice = "A test cannot end before its time, or without time before its own row."
            table.columns["end"].refuse(at[end < start], "is too early", advice)

    def _refuse_lookalike_batches(self, state: State) -> None:
        batch = self._table.batch
        if batch is not None and batch.labels is not None:
            seen = {label for some in state.clock.labels.values() for label in some}
            new = [labels.check(label, "batch") for label in batch.labels if label not in seen]
            names.refuse_lookalikes("batch", new, seen)

    def _test(self, state: State, new: Ints, late: str) -> tuple[tables.Run, Ints]:
        """Run the new rows, without those that come too late for their group."""
        settings, hidden = self._entries.settings, self._is_late_unseen(state, new)
        closed, new = new[hidden].tolist(), new[~hidden]
        while True:
            some, ids = self._rows.take(new)
            try:
                with collect_notices() as notices:
                    done = tables.run(settings, state, some, remember=True, id=ids)
                break
            except ValueError as error:
                if (at := continuation.closed_rows(error)) is None:
                    raise
                closed, new = closed + new[at].tolist(), np.delete(new, at)
        if closed:
            ids_late = [self._rows.ids[row] for row in sorted(closed)]
            _report_late(ids_late, late, settings, self._table.form.axis == ROWS)
        tables.check_savable(settings, state, done.state)
        self.notices += notices
        return done, new

    def _is_late_unseen(self, state: State, new: Ints) -> Bools:
        """Mark the late rows that the engine, which sees only the new ones, would let in."""
        table, rows = self._table, self._rows
        if table.form.axis == ROWS and table.form.lag is None:
            # Its lag or end counts rows, so a row cannot go before one that is recorded.
            latest = np.full(len(rows.keys), -1)
            np.maximum.at(latest, rows.codes[self._is_known], np.flatnonzero(self._is_known))
            return new < latest[rows.codes[new]]
        marks = table.times.get("time") or table.batch
        if marks is None or marks.values.dtype.kind != "f":
            return np.zeros(len(new), dtype=bool)
        # A batch of 0.3 may come back from a file one digit higher.
        ends = np.append(np.where(state.clock.started, state.clock.last, np.nan), np.nan)
        last = ends.astype(float)[[state.keys.get(key, -1) for key in rows.keys]][rows.codes[new]]
        return (marks.values[new] > last) & np.isclose(marks.values[new], last, 4e-15, 0)

    def _record(self, done: tables.Run, new: Ints) -> None:
        rows, planned = self._rows, np.arange(len(new)) if done.rows is None else done.rows
        codes = rows.codes[new[planned]]
        # Streams stay interleaved as in the table, while each keeps its order of planning.
        places = np.empty(len(planned), dtype=np.int64)
        places[np.argsort(codes, kind="stable")] = planned[np.lexsort((planned, codes))]
        order = np.argsort(places)
        at = new[planned[order]]
        self._entries.add(
            [rows.ids[row] for row in at.tolist()],
            [rows.keys[k] for k in codes[order].tolist()],
            self._table.values[at],
            {name: cells[order] for name, cells in done.results.items() if name in RESULTS},
            {role: cells[at].tolist() for role, cells in rows.cells.items()},
        )

    def _annotate(self, kept: bool) -> pd.DataFrame:
        settings, rows, width = self._header.settings, self._rows, len(self._outputs)
        found = [self._known.get(id) for id in rows.stored]
        self._table.is_test = is_test = np.array([row is not None for row in found], dtype=bool)
        cells = np.array([row[-width:] for row in found if row], dtype=float).reshape(-1, width)
        results = {
            name: history.as_result(name, column)
            for name, column in zip(self._outputs, cells.T, strict=True)
        }
        at = np.flatnonzero(is_test)
        result = output.annotate(rows.frame, rows.earlier, settings, self._table, results, at)
        record, stages = records(result)[settings.prefix], np.full(len(found), np.nan)
        stages[at] = results["stage"]
        whole = not kept and bool((is_test == rows.is_row).all())
        record["synced"] = "in order" if whole and self._shows_order(stages) else "otherwise"
        record["waited"] = self._header.waited
        record["guarantee"] = claim(record)
        return result

    def _shows_order(self, stages: Floats) -> bool:
        """Tell whether the metadata gives the order in which the book got these results."""
        lineup = timeline.line_up(self._table, self._table.streams, len(self._rows.keys))
        found, owners = stages[timeline.stage_order(self._table, lineup)], streams_of(lineup.bounds)
        known = ~np.isnan(found)
        return not ((np.diff(found[known]) < 0) & (np.diff(owners[known]) == 0)).any()


def _report_late(ids: Sequence[Hashable], late: str, settings: Settings, by_rows: bool) -> None:
    headline = (
        f"These new tests belong in or before a group that is already planned: {show_some(ids)}."
    )
    reason = "That group's budget has been shared out."
    if late == "skip":
        warn(
            "late_rows_skipped",
            headline,
            f"{reason} They were not tested, and are not in the book.",
        )
        return
    move = (
        "Put them last, with a lag that rises by at most 1 a row"
        if by_rows
        else "Give them a later batch or time"
    )
    ahead = (
        " To avoid it, sync rows when their tests start, with the result empty, or make the book "
        "with one_by_one=True, which lets rows join the latest group."
    )
    avoidable = settings.procedure.plans_ahead and not settings.one_by_one
    raise ValueError(
        f"{headline} {reason} {move}, or pass late='skip' to leave them out." + ahead * avoidable
    )
