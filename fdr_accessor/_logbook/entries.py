"""One call's work on a book: the tests that it adds or changes, and the writing of them."""

import datetime as dt
from collections.abc import Collection, Hashable, Mapping, Sequence
from itertools import compress
from typing import Literal

import numpy as np

from fdr_accessor._arrays.types import Bools, Floats, Moments
from fdr_accessor._calls import overview
from fdr_accessor._core.rules import thresholds_of
from fdr_accessor._diagnostics.planning import check_weak_results
from fdr_accessor._engine import arrivals, live
from fdr_accessor._engine.state import State
from fdr_accessor._logbook import lookalikes, migration, schema
from fdr_accessor._logbook.cells import Cell, from_cell, to_cell, to_moments
from fdr_accessor._logbook.header import BookHeader
from fdr_accessor._logbook.journal import CallKind, CallRows, LoggedCall
from fdr_accessor._logbook.records import OBSERVED, PENDING, RESULT_FIELDS, TestRecord
from fdr_accessor._logbook.spreadsheets import outline
from fdr_accessor._logbook.state_rows import StateRows
from fdr_accessor._logbook.store import Store


class Entries:
    """The tests of a book, during one call. Changes are held here until `save` writes them.

    A call that is being `replayed` keeps its number and its time, and is not logged again.
    """

    def __init__(
        self, store: Store, header: BookHeader, replayed: LoggedCall | None = None
    ) -> None:
        self.store = store
        self.header = header
        self.states = StateRows(store, header)
        # The stage is always recorded, and a row without a value is always a test.
        self.settings = header.settings.changed(details=True, missing="pending")
        self.is_replay = replayed is not None
        if replayed is None:
            self.call = store.last_call() + 1
            self.now = dt.datetime.now(dt.UTC).isoformat(timespec="microseconds")
        else:
            self.call = replayed.number
            self.now = replayed.at
        self.tests: dict[Cell, TestRecord] = {}  # by id, all that this call has read or made
        self._unsaved: dict[Cell, None] = {}  # the ids of those that it has made or changed
        self._n_tests = store.count_tests()

    def fetch(self, ids: Sequence[Cell]) -> Bools:
        """Put the tests with these ids into `tests`, and mark the ids that have one."""
        self.tests |= self.store.find_tests(
            [id for id in dict.fromkeys(ids) if id not in self.tests]
        )
        return np.array([id in self.tests for id in ids], dtype=bool)

    def key_of(self, test: TestRecord) -> Hashable:
        return from_cell(self.store.key_of(test.stream))

    def refuse_lookalikes(
        self, table: Literal["tests", "streams"], new: Collection[Hashable]
    ) -> None:
        """Refuse new ids, or new values of `by`, that are recorded ones read another way."""
        shared = [lookalikes.shared_cell(label) for label in new]
        recorded = self.store.labels_like(table, shared)
        if recorded or len(set(shared)) < len(shared):
            noun = "id" if table == "tests" else "value of by"
            lookalikes.refuse_lookalikes(noun, new, map(from_cell, recorded))

    def add(
        self,
        state: State,
        ids: Sequence[Hashable],
        keys: Sequence[Hashable],
        values: Floats,
        results: live.Results,
        cells: Mapping[str, Sequence[Cell]],
    ) -> None:
        """Record new tests in this order. `state` is the one that has planned them."""
        n = len(ids)
        streams = self.states.number_streams(state)
        is_pending = np.isnan(values).tolist()
        fields: dict[str, Sequence[object]] = {
            "number": range(self._n_tests + 1, self._n_tests + n + 1),
            "id": [to_cell(id) for id in ids],
            "likeness": [lookalikes.likeness(id) for id in ids],
            "outline": [outline(id) for id in ids],
            "stream": [streams[key] for key in keys],
            "status": [PENDING if waits else OBSERVED for waits in is_pending],
            "value": values.tolist(),
            "planned_in": [self.call] * n,
            "planned_at": [self.now] * n,
            "observed_at": [None if waits else self.now for waits in is_pending],
            **cells,
        }
        if "end" in cells:
            fields["first_end"] = cells["end"]
        for name, field in RESULT_FIELDS.items():
            if name in results:
                fields[field] = results[name].tolist()

        empty = [None] * n
        columns = [fields.get(name, empty) for name in TestRecord._fields]
        for row in zip(*columns, strict=True):
            self.change(TestRecord._make(row))
        self._n_tests += n
        if any(is_pending):
            self.header.waited = True
        if not all(is_pending):
            self._note_answer(self.call)

    def change(self, test: TestRecord) -> None:
        self.tests[test.id] = test
        self._unsaved[test.id] = None

    def move_ends(self, state: State, ends: Mapping[Cell, Cell]) -> State:
        """Give pending tests, by id, other ends than those that are recorded."""
        for id, end in ends.items():
            self.change(self.tests[id]._replace(end=end))
        return self.delay_results(state, ends)

    def delay_results(self, state: State, ends: Mapping[Cell, Cell]) -> State:
        """Let the results of pending tests, by id, be used as if they ended at these moments."""
        if not ends:
            return state
        lags = None
        if state.form(self.settings).delayed and self.settings.delay is None:
            lags = to_moments([self.tests[id].lag for id in ends])
        ids = [from_cell(id) for id in ends]
        return arrivals.move_ends(self.settings, state, ids, to_moments(list(ends.values())), lags)

    def observe(
        self, state: State, ids: Sequence[Cell], values: Floats, ends: Moments | None
    ) -> State:
        """Give pending tests their results, in this order. An end counts for a running test."""
        if not len(ids):
            return state
        labels = [from_cell(id) for id in ids]
        seen = arrivals.observe(self.settings, state, labels, values, ends)
        check_weak_results(self.settings, values, seen.rejected)
        for place, id in enumerate(ids):
            test = self.tests[id]._replace(
                status=OBSERVED,
                observed_at=self.now,
                value=values[place].item(),
                threshold=seen.threshold[place].item(),
                rejected=seen.rejected[place].item(),
                fdp_hat=seen.fdp_hat[place].item(),
                stage=seen.stage[place].item(),
                n_rejected=seen.n_rejected[place].item(),
            )
            self.change(test)
            self._note_answer(test.planned_in)
        return seen.state

    def begin_writing(self) -> None:
        """Migrate a book of format 1, which only a call that changes it may do."""
        if self.store.version < schema.VERSION:
            migration.migrate(self.store, self.header)

    def log(
        self, kind: CallKind, rows: CallRows, changed: str = "raise", late: str = "raise"
    ) -> None:
        if not self.is_replay:
            self.begin_writing()
            call = LoggedCall(self.call, kind, self.now, rows, changed, late)
            self.store.write([call.as_record()])

    def save(self, state: State | None = None, revised: Floats | None = None) -> None:
        """Write the header, the tests, and a state with what it changes in other tests."""
        self.begin_writing()
        self.header.write(self.store)
        if state is not None:
            self.states.write(state)
            if revised is not None:
                self._revise(state, revised)
        self._write_tests()
        if state is not None and self.settings.stops.any:
            self._stop_pending(state)
            self._write_tests()

    def _write_tests(self) -> None:
        self.store.write([self.tests[id] for id in self._unsaved])
        self._unsaved.clear()

    def _note_answer(self, planned_in: int) -> None:
        pace = self.header.pace
        pace.longest_wait = max(pace.longest_wait, self.call - planned_in)
        pace.latest_answered = max(pace.latest_answered, planned_in)

    def _stream_numbers(self, state: State) -> list[int]:
        numbers = self.states.number_streams(state)
        return [numbers[key] for key in state.keys]

    def _revise(self, state: State, revised: Floats) -> None:
        """Take over what toad or e_bh now says of the tests that were still open."""
        places, stages, levels, rejected_at, final = revised
        streams = np.array(self._stream_numbers(state))[places.astype(np.int64)].tolist()
        open_tests = {
            (test.stream, test.stage): self.tests.get(test.id, test)
            for stream in set(streams)
            for test in self.store.open_tests(stream)
        }
        thresholds = thresholds_of(self.settings.procedure.rule, levels)
        for k, stream in enumerate(streams):
            test = open_tests.get((stream, int(stages[k])))
            if test is not None:
                self.change(
                    test._replace(
                        threshold=thresholds[k].item(),
                        rejected=int(rejected_at[k] > 0),
                        rejected_at=int(rejected_at[k]) or None,
                        final=int(final[k]),
                    )
                )

    def _stop_pending(self, state: State) -> None:
        """Give the pending tests of stopped streams the threshold that nothing passes."""
        nothing = thresholds_of(self.settings.procedure.rule, np.zeros(1)).item()
        stopped = overview.stopped(self.settings, state).tolist()
        for stream in compress(self._stream_numbers(state), stopped):
            for test in self.store.pending_with_other_threshold(stream, nothing):
                if test.planned_in != self.call:  # new ones keep what the accessor gives them
                    self.change(test._replace(threshold=nothing))
