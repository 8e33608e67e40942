"""A book's header, and the engine's state as rows: only those that a call needs are read."""

import json
import sqlite3
import zlib
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise

from fdr_accessor._arguments.settings import Settings
from fdr_accessor._cells import labels
from fdr_accessor._engine import parts
from fdr_accessor._engine.state import Reading, State, start
from fdr_accessor._logbook import ids as names
from fdr_accessor._logbook.database import damaged
from fdr_accessor._logbook.ids import Cell
from fdr_accessor._saving import document, states
from fdr_accessor._saving.fields import Damaged, Record, as_record

_MOST_PARAMETERS = 900  # the oldest SQLite takes 999


def select(db: sqlite3.Connection, query: str, cells: Sequence[Cell]) -> Iterator[tuple]:
    """Run a query that ends in IN, for any number of values."""
    for at in range(0, len(cells), _MOST_PARAMETERS):
        some = cells[at : at + _MOST_PARAMETERS]
        yield from db.execute(f"{query} ({','.join('?' * len(some))})", some)


def refuse_lookalikes(db: sqlite3.Connection, table: str, new: Collection[Hashable]) -> None:
    """Compare new ids, or new values of `by`, with the recorded ones."""
    column, noun = ("id", "id") if table == "tests" else ("key", "value of by")
    senses = [names.likeness(label) for label in new]
    other = [cell for cell in senses if cell is not None]
    own = [names.store(label) for label, cell in zip(new, senses, strict=True) if cell is None]
    found = [*select(db, f"SELECT {column} FROM {table} WHERE likeness IN", other + own)]
    found += select(db, f"SELECT {column} FROM {table} WHERE {column} IN", other)
    if found or other:
        names.refuse_lookalikes(noun, new, (names.restore(cell) for (cell,) in found))


def _seal(content: object) -> tuple[str, int]:
    text = json.dumps(content, allow_nan=False, separators=(",", ":"))
    return text, zlib.crc32(text.encode())


def _unseal(text: object, checksum: object) -> Record:
    if not isinstance(text, str) or zlib.crc32(text.encode()) != checksum:
        raise damaged("a checksum does not match")
    with document.as_damage():
        return as_record(json.loads(text), "a record")


@dataclass
class Header:
    settings: Settings
    id: list[Hashable]  # the columns that name a test
    reading: Reading | None = None
    columns: dict[str, list[Hashable]] = field(default_factory=dict)  # by role, as first synced
    waited: bool = False  # whether a test was ever pending

    def write(self, db: sqlite3.Connection) -> None:
        content = document.write_call(self.settings, self.reading) | {
            "id": [*map(labels.encode, self.id)],
            "columns": {role: [*map(labels.encode, some)] for role, some in self.columns.items()},
            "waited": self.waited,
        }
        db.execute("REPLACE INTO book (rowid, header, checksum) VALUES (1, ?, ?)", _seal(content))


def saved_header(db: sqlite3.Connection) -> Record:
    rows = db.execute("SELECT header, checksum FROM book").fetchall()
    if len(rows) != 1:
        raise damaged("it has no header")
    return _unseal(*rows[0])


def read_header(db: sqlite3.Connection, settings: Settings) -> Header:
    saved = saved_header(db)
    with document.as_damage():
        columns = as_record(saved["columns"], "columns")
        return Header(
            settings,
            _read_labels(saved["id"]),
            document.read_reading(settings, saved["reading"]),
            {role: _read_labels(some) for role, some in columns.items()},
            bool(saved["waited"]),
        )


def _read_labels(saved: object) -> list[Hashable]:
    found = document.read_option(saved)
    return found if isinstance(found, list) else [found]


class Pages:
    """Some streams of a book, read as one state and written back."""

    def __init__(self, db: sqlite3.Connection, header: Header) -> None:
        self._db, self._header = db, header
        self.numbers: dict[Hashable, int] = {}  # each key's number in the file
        self._parked: set[Cell] = set()  # the parked tests that were read

    def read(
        self, keys: Iterable[Hashable] | None, arriving: Mapping[Cell, int] | None = None
    ) -> State:
        """Give these streams with the parked tests that arrive, by id and stream; or everything."""
        db, settings, query = self._db, self._header.settings, "SELECT stream, state, checksum"
        if keys is None:
            rows = db.execute(f"{query} FROM streams").fetchall()
            parked = db.execute("SELECT rowid, * FROM parked").fetchall()
        else:
            cells, arriving = [*map(names.store, keys)], arriving or {}
            found = [*select(db, f"{query} FROM streams WHERE key IN", cells)]
            found += select(db, f"{query} FROM streams WHERE stream IN", [*{*arriving.values()}])
            rows = sorted(set(found))
            parked = [*self._oldest([row[0] for row in rows], Counter(arriving.values()))]
            parked += select(db, "SELECT rowid, * FROM parked WHERE id IN", [*arriving])
        if not rows:
            return start(settings)._replace(reading=self._header.reading)
        saved = [_unseal(text, checksum) for _, text, checksum in rows]
        try:
            with document.as_damage():
                state = states.read(settings, self._header.reading, _join(saved), whole=False)
                self.numbers = {key: row[0] for key, row in zip(state.keys, rows, strict=True)}
                places = {row[0]: k for k, row in enumerate(rows)}
                entries = []
                for _, id, stream, _, text, checksum in sorted(set(parked)):
                    test = parts.Parked(**_unseal(text, checksum))  # type: ignore[arg-type]
                    entries.append((places[stream], names.restore(id), test))
                    self._parked.add(id)
                state = parts.unpark(state, entries)
                if entries:
                    states.check_waiting(settings, state)
        except Damaged as error:
            raise damaged(str(error)) from None
        return state

    def _oldest(self, streams: list[int], arrivals: Counter[int]) -> Iterator[tuple]:
        """Give each stream's oldest parked tests, so that one remains after the arrivals."""
        query = "SELECT rowid, * FROM parked WHERE stream = ? ORDER BY anchor LIMIT ?"
        for stream in streams if self._header.settings.procedure.anchor is not None else ():
            yield from self._db.execute(query, (stream, arrivals[stream] + 1))

    def write(self, state: State) -> None:
        db, settings = self._db, self._header.settings
        state, entries = parts.park(settings, state)
        (last,) = db.execute("SELECT coalesce(max(stream), 0) FROM streams").fetchone()
        new, old = [], []
        for key, saved in zip(state.keys, _split(states.write(settings, state)), strict=True):
            if key in self.numbers:
                old.append((*_seal(saved), self.numbers[key]))
            else:
                last = self.numbers[key] = last + 1
                new.append((last, names.store(key), names.likeness(key), *_seal(saved)))
        db.executemany("UPDATE streams SET state = ?, checksum = ? WHERE stream = ?", old)
        db.executemany("INSERT INTO streams VALUES (?, ?, ?, ?, ?)", new)
        numbers, anchor = [self.numbers[key] for key in state.keys], settings.procedure.anchor
        rows = [
            (
                names.store(id),
                numbers[k],
                None if anchor is None else test.memo[anchor],
                *_seal(test._asdict()),
            )
            for k, id, test in entries
        ]
        db.executemany("DELETE FROM parked WHERE id = ?", ((id,) for id in self._parked))
        db.executemany("INSERT INTO parked VALUES (?, ?, ?, ?, ?)", rows)


def _split(tables: states.Tables) -> Iterator[states.Tables]:
    """Give each stream's rows of every table."""
    streams = tables["streams"]
    ragged = {name: [*pairwise([0, *accumulate(streams[name])])] for name in states.RAGGED}
    for k in range(len(streams["key"])):
        spans = {name: slice(*ragged[name][k] if name in ragged else (k, k + 1)) for name in tables}
        yield {
            name: {column: cells[spans[name]] for column, cells in table.items()}
            for name, table in tables.items()
        }


def _join(saved: Sequence[Mapping]) -> states.Tables:
    return {
        name: {column: [x for part in saved for x in part[name][column]] for column in table}
        for name, table in saved[0].items()
    }
