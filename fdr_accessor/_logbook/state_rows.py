"""The engine's state as rows of the file, of which a call reads only those that it needs."""

import json
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from fdr_accessor._engine import parts
from fdr_accessor._engine.state import State, start
from fdr_accessor._logbook.cells import Cell, from_cell, to_cell
from fdr_accessor._logbook.database import damaged
from fdr_accessor._logbook.header import BookHeader, as_json
from fdr_accessor._logbook.lookalikes import likeness
from fdr_accessor._logbook.records import ParkedRecord, StreamRecord, TestRecord
from fdr_accessor._logbook.store import Store
from fdr_accessor._saving import document, states
from fdr_accessor._saving.fields import Damaged


class StateRows:
    """Some streams of a book, read as one state and written back."""

    def __init__(self, store: Store, header: BookHeader) -> None:
        self._store = store
        self._header = header
        self._numbers: dict[Hashable, int] = {}  # each key's number in the file
        self._n_streams = store.count_streams()
        self._unparked: list[Cell] = []  # the ids of the parked tests that were read

    def read_all(self) -> State:
        return self._assemble(self._store.streams(None), self._store.all_parked())

    def read(self, keys: Iterable[Hashable], pending: Sequence[TestRecord] = ()) -> State:
        """Give the streams of these keys and of these pending tests, which may be parked."""
        numbers = self._store.stream_numbers([to_cell(key) for key in keys])
        leaving = Counter(test.stream for test in pending)
        streams = self._store.streams([*numbers.values(), *leaving])
        oldest = {}
        if self._header.settings.procedure.anchor is not None:
            # The procedure must see the oldest test that is still parked after these have left.
            oldest = {record.stream: leaving[record.stream] + 1 for record in streams}
        return self._assemble(streams, self._store.parked([test.id for test in pending], oldest))

    def number_streams(self, state: State) -> Mapping[Hashable, int]:
        """Give each key's number in the file. New streams get the next ones."""
        for key in state.keys:
            if key not in self._numbers:
                self._n_streams += 1
                self._numbers[key] = self._n_streams
        return self._numbers

    def write(self, state: State) -> None:
        settings = self._header.settings
        numbers = self.number_streams(state)
        state, parked = parts.park(settings, state)
        by_stream = _split(states.write(settings, state))
        self._store.write_streams(
            StreamRecord(numbers[key], to_cell(key), likeness(key), as_json(saved))
            for key, saved in zip(state.keys, by_stream, strict=True)
        )

        keys = list(state.keys)
        anchor = settings.procedure.anchor
        records = [
            ParkedRecord(
                id=to_cell(id),
                stream=numbers[keys[place]],
                anchor=None if anchor is None else test.memo[anchor],
                record=as_json(test._asdict()),
            )
            for place, id, test in parked
        ]
        self._store.replace_parked(self._unparked, records)

    def _assemble(self, streams: list[StreamRecord], parked: list[ParkedRecord]) -> State:
        settings = self._header.settings
        if not streams:
            return start(settings)._replace(reading=self._header.reading)
        places = {record.stream: place for place, record in enumerate(streams)}
        try:
            with document.as_damage():
                saved = _join([json.loads(record.state) for record in streams])
                state = states.read(settings, self._header.reading, saved, whole=False)
                entries = [
                    (
                        places[test.stream],
                        from_cell(test.id),
                        parts.Parked(**json.loads(test.record)),
                    )
                    for test in parked
                ]
                state = parts.unpark(state, entries)
                if entries:
                    states.check_waiting(settings, state)
        except Damaged as error:
            raise damaged(str(error)) from None
        self._numbers = dict(zip(state.keys, places, strict=True))
        self._unparked = [test.id for test in parked]
        return state


class StreamCounts(NamedTuple):
    tests: int
    results: int
    rejections: int


def count_in_streams(store: Store, numbers: Iterable[int]) -> dict[int, StreamCounts]:
    """Read some streams' counts from their states, which is quicker than counting their tests."""
    counts = {}
    for record in store.streams(numbers):
        saved = json.loads(record.state)
        (tests,) = saved["streams"]["tests"]
        (results,) = saved["tally"]["stages"]
        (rejections,) = saved["tally"]["rejections"]
        counts[record.stream] = StreamCounts(tests, results, rejections)
    return counts


def _split(tables: states.Tables) -> Iterator[states.Tables]:
    """Give each stream's rows of every table."""
    streams = tables["streams"]
    bounds = {name: [0, *accumulate(streams[name])] for name in states.RAGGED}
    for place in range(len(streams["key"])):
        own = {}
        for name, table in tables.items():
            rows = slice(place, place + 1)
            if name in bounds:
                rows = slice(bounds[name][place], bounds[name][place + 1])
            own[name] = {column: cells[rows] for column, cells in table.items()}
        yield own


def _join(by_stream: Sequence[states.Tables]) -> states.Tables:
    """Undo `_split`."""
    return {
        name: {
            column: [cell for stream in by_stream for cell in stream[name][column]]
            for column in table
        }
        for name, table in by_stream[0].items()
    }
