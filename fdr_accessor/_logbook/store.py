"""Every query of a logbook. Rows go in and come out as named records, each with its checksum."""

import sqlite3
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cache
from typing import Literal, TypeVar, get_type_hints

from fdr_accessor._logbook import schema
from fdr_accessor._logbook.cells import Cell, from_cell
from fdr_accessor._logbook.database import damaged
from fdr_accessor._logbook.records import (
    CallRecord,
    CorrectionRecord,
    LookRecord,
    ParkedRecord,
    SkippedRecord,
    StreamRecord,
    TestRecord,
)
from fdr_accessor._logbook.spreadsheets import outline
from fdr_accessor._saving.fields import Damaged

_Row = TypeVar("_Row", TestRecord, LookRecord, CallRecord, SkippedRecord, CorrectionRecord)
_TABLES: dict[type, str] = {
    TestRecord: "tests",
    LookRecord: "looks",
    CallRecord: "calls",
    SkippedRecord: "skipped",
    CorrectionRecord: "corrections",
}
# What a replay of the calls makes anew.
_DERIVED_TABLES = ("tests", "streams", "parked", "looks", "skipped")
_MOST_PARAMETERS = 900  # the oldest SQLite takes 999


class Store:
    """A book's tables, during one transaction. It reads format 1 too, but writes only format 2."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection
        self.version = self._one("PRAGMA user_version")

    @classmethod
    @contextmanager
    def in_memory(cls) -> Iterator["Store"]:
        """Give the tables of an empty book that has no file."""
        with closing(sqlite3.connect(":memory:")) as connection:
            store = cls(connection)
            store.create()
            yield store

    # The file as a whole

    def is_blank(self) -> bool:
        """Tell a new file, or one whose creation was cut short."""
        if self._one("SELECT count(*) FROM sqlite_master"):
            return False
        return self._one("PRAGMA application_id") == 0 and self.version == 0

    def create(self) -> None:
        self._db.execute(f"PRAGMA application_id = {schema.APPLICATION}")
        self._change_tables(schema.STATEMENTS[schema.VERSION])

    def upgrade(self) -> None:
        """Give a file of format 1 the tables of format 2. Its tests must then be written again."""
        for (name,) in self._db.execute("SELECT lower(name) FROM sqlite_master").fetchall():
            if name in schema.ADDED_NAMES:
                raise Damaged(f"it has a table or view {name!r}, a name that it needs; rename that")
        self._change_tables(schema.UPGRADE)

    def check_version(self) -> None:
        if self._one("PRAGMA application_id") != schema.APPLICATION:
            if self.is_blank():
                raise Damaged("it is empty; if it held a book, restore that from a copy")
            raise Damaged("it is not a logbook; name another file")
        if self.version > schema.VERSION:
            raise Damaged(
                f"it has format version {self.version}, which is newer than this release reads "
                f"({schema.VERSION}); upgrade fdr-accessor"
            )
        if self.version < 1:
            raise damaged(f"its format version is {self.version}")

    def check_structure(self) -> None:
        """Read every page. Views and indexes of the user's own may stand beside our tables."""
        found = self._db.execute("SELECT type, sql FROM sqlite_master").fetchall()
        if any(kind == "trigger" for kind, _ in found):
            raise Damaged("it has a trigger, which could change its records; drop that")
        if not set(schema.STATEMENTS[self.version]) <= {statement for _, statement in found}:
            raise damaged("its tables were altered")
        # Not quick_check: an index that misses an id would let that test run twice.
        (verdict,) = self._db.execute("PRAGMA integrity_check(1)").fetchone()
        if verdict != "ok":
            raise damaged(verdict)

    def take_over(self, replayed: "Store") -> None:
        """Replace all that follows from the calls by what a replay of them has given."""
        for table in _DERIVED_TABLES:
            self._db.execute(f"DELETE FROM {table}")
            rows = replayed._db.execute(f"SELECT * FROM {table} ORDER BY rowid")
            marks = _marks(len(rows.description))
            self._db.executemany(f"INSERT INTO {table} VALUES ({marks})", rows)

    def header(self) -> str:
        rows = self._db.execute("SELECT header, checksum FROM book").fetchall()
        if len(rows) != 1:
            raise damaged("it has no header")
        return _verified_text(*rows[0])

    def write_header(self, text: str) -> None:
        query = "REPLACE INTO book (rowid, header, checksum) VALUES (1, ?, ?)"
        self._db.execute(query, (text, _text_checksum(text)))

    def write(self, records: Sequence[_Row]) -> None:
        """Add records of one type, or replace those with the same number or id."""
        if not records:
            return
        kind: type = type(records[0])
        # The checksum must be that of the values as SQLite will give them back.
        converters = _converters(kind)
        given = zip(converters.items(), zip(*records, strict=True), strict=True)
        columns = {name: convert(values) for (name, convert), values in given}
        columns["checksum"] = [_row_checksum(row) for row in zip(*columns.values(), strict=True)]
        # Most columns are empty in any one book, and None is slow to pass.
        filled = {name: some for name, some in columns.items() if some.count(None) < len(some)}
        names = ", ".join(f'"{name}"' for name in filled)
        query = f"REPLACE INTO {_TABLES[kind]} ({names}) VALUES ({_marks(len(filled))})"
        self._db.executemany(query, zip(*filled.values(), strict=True))

    # Tests

    def count_tests(self) -> int:
        return self._one("SELECT coalesce(max(number), 0) FROM tests")

    def count_rejected(self) -> int:
        return self._one("SELECT count(*) FROM tests WHERE rejected")

    def count_pending(self) -> int:
        return self._one("SELECT count(*) FROM tests WHERE status = 'pending'")

    def all_tests(self) -> list[TestRecord]:
        """Give every test, in the order of planning."""
        return self._tests(self._rows("SELECT * FROM tests ORDER BY number"))

    def first_test(self) -> TestRecord | None:
        found = self._tests(self._rows("SELECT * FROM tests WHERE number = 1"))
        return found[0] if found else None

    def find_tests(self, ids: Sequence[Cell]) -> dict[Cell, TestRecord]:
        found = self._tests(self._among("SELECT * FROM tests WHERE id IN", ids))
        return {test.id: test for test in found}

    def pending_tests(self) -> list[TestRecord]:
        query = "SELECT * FROM tests INDEXED BY tests_pending WHERE status = 'pending'"
        return sorted(self._tests(self._rows(query)), key=lambda test: test.number)

    def pending_since(self, call: int) -> list[TestRecord]:
        """Give the pending tests that were planned in this call or before it."""
        query = "SELECT * FROM tests INDEXED BY tests_pending WHERE status = 'pending'"
        return self._tests(self._rows(f"{query} AND planned_in <= ?", (call,)))

    def pending_with_other_threshold(self, stream: int, threshold: float) -> list[TestRecord]:
        query = "SELECT * FROM tests WHERE status = 'pending' AND stream = ? AND threshold != ?"
        return self._tests(self._rows(query, (stream, threshold)))

    def open_tests(self, stream: int) -> list[TestRecord]:
        """Give the tests whose decisions a method such as toad may still revise."""
        query = "SELECT * FROM tests WHERE final = 0 AND stream = ?"
        return self._tests(self._rows(query, (stream,)))

    def furthest_test(
        self, stream: int, field: Literal["batch", "time", "number"]
    ) -> TestRecord | None:
        """Give a stream's test with the largest value of a field."""
        query = f"SELECT * FROM tests WHERE stream = ? ORDER BY {field} DESC, number LIMIT 1"
        found = self._tests(self._rows(query, (stream,)))
        return found[0] if found else None

    def test_in_batch(self, stream: int, batch: Cell) -> TestRecord | None:
        query = "SELECT * FROM tests WHERE stream = ? AND batch = ? LIMIT 1"
        found = self._tests(self._rows(query, (stream, batch)))
        return found[0] if found else None

    def places_in_streams(self) -> dict[int, int]:
        """Give each test's place in its stream, from 1, by its number."""
        query = "SELECT number, row_number() OVER (PARTITION BY stream ORDER BY number) FROM tests"
        return dict(self._db.execute(query))

    def labels_like(self, table: Literal["tests", "streams"], cells: Sequence[Cell]) -> set[Cell]:
        """Give the ids or keys that are one of these cells, or have one as their likeness."""
        column = "id" if table == "tests" else "key"
        found = set(self._among(f"SELECT {column} FROM {table} WHERE likeness IN", cells))
        found.update(self._among(f"SELECT {column} FROM {table} WHERE {column} IN", cells))
        return {cell for (cell,) in found}

    def ids_outlined(self, cells: Sequence[Cell]) -> list[tuple[Cell, Cell]]:
        """Give the ids that are one of these cells or have it as their outline, after that cell."""
        found = self._among("SELECT outline, id FROM tests WHERE outline IN", cells)
        found.extend(self._among("SELECT id, id FROM tests WHERE id IN", cells))
        return found

    # Streams and their states

    def count_streams(self) -> int:
        return self._one("SELECT coalesce(max(stream), 0) FROM streams")

    def all_keys(self) -> dict[int, Cell]:
        return dict(self._db.execute("SELECT stream, key FROM streams"))

    def key_of(self, stream: int) -> Cell:
        row = self._db.execute("SELECT key FROM streams WHERE stream = ?", (stream,)).fetchone()
        if row is None:
            raise damaged("a stream is missing")
        return row[0]

    def stream_numbers(self, keys: Sequence[Cell]) -> dict[Cell, int]:
        return dict(self._among("SELECT key, stream FROM streams WHERE key IN", keys))

    def streams(self, numbers: Iterable[int] | None) -> list[StreamRecord]:
        """Give these streams, or all, in the order of their numbers."""
        if numbers is None:
            rows = self._rows("SELECT * FROM streams")
        else:
            rows = self._among("SELECT * FROM streams WHERE stream IN", list(set(numbers)))
        found = [
            StreamRecord(stream, key, likeness, _verified_text(state, checksum))
            for stream, key, likeness, state, checksum in rows
        ]
        return sorted(found, key=lambda record: record.stream)

    def write_streams(self, records: Iterable[StreamRecord]) -> None:
        rows = ((*record, _text_checksum(record.state)) for record in records)
        self._db.executemany("REPLACE INTO streams VALUES (?, ?, ?, ?, ?)", rows)

    def all_parked(self) -> list[ParkedRecord]:
        return _parked_in_order(self._rows("SELECT rowid, * FROM parked"))

    def parked(self, ids: Sequence[Cell], oldest: dict[int, int]) -> list[ParkedRecord]:
        """Give the parked tests with these ids, and the so many `oldest` of some streams."""
        rows = self._among("SELECT rowid, * FROM parked WHERE id IN", ids)
        query = "SELECT rowid, * FROM parked WHERE stream = ? ORDER BY anchor LIMIT ?"
        for stream, how_many in oldest.items():
            rows.extend(self._db.execute(query, (stream, how_many)))
        return _parked_in_order(rows)

    def replace_parked(self, old_ids: Iterable[Cell], records: Iterable[ParkedRecord]) -> None:
        self._db.executemany("DELETE FROM parked WHERE id = ?", ((id,) for id in old_ids))
        rows = ((*record, _text_checksum(record.record)) for record in records)
        self._db.executemany("INSERT INTO parked VALUES (?, ?, ?, ?, ?)", rows)

    # Looks, calls, skipped rows and corrections, none of which format 1 has

    def looks_of(self, tests: Sequence[int]) -> list[LookRecord]:
        return _verified(LookRecord, self._among("SELECT * FROM looks WHERE test IN", tests))

    def shown_looks(self, tests: Sequence[int]) -> dict[int, LookRecord]:
        """Give the deciding look of each of these tests, or its latest while it runs."""
        query = (
            "SELECT looks.* FROM tests JOIN looks ON looks.test = tests.number "
            "AND looks.look = tests.look WHERE tests.number IN"
        )
        return {look.test: look for look in _verified(LookRecord, self._among(query, tests))}

    def last_call(self) -> int:
        if self.version == 1:
            return 0
        return self._one("SELECT coalesce(max(call), 0) FROM calls")

    def calls(self) -> list[CallRecord]:
        return self._all(CallRecord)

    def skipped(self) -> list[SkippedRecord]:
        return self._all(SkippedRecord)

    def forget_skipped(self, ids: Sequence[Cell]) -> None:
        if self._one("SELECT EXISTS (SELECT 1 FROM skipped)"):
            self._db.executemany("DELETE FROM skipped WHERE id = ?", ((id,) for id in ids))

    def corrections(self) -> list[CorrectionRecord]:
        return self._all(CorrectionRecord)

    def latest_corrections(self, how_many: int) -> list[CorrectionRecord]:
        if self.version == 1:
            return []
        query = "SELECT * FROM corrections ORDER BY number DESC LIMIT ?"
        return _verified(CorrectionRecord, self._rows(query, (how_many,)))[::-1]

    def retired_ids(self, ids: Sequence[Cell]) -> set[Cell]:
        """Give those of these ids that a correction has removed or renamed."""
        if not self.latest_corrections(1):
            return set()
        query = "SELECT id FROM corrections WHERE field IN ('removed', 'id')"
        return {id for (id,) in self._db.execute(query)}.intersection(ids)

    def _all(self, kind: type[_Row]) -> list[_Row]:
        if self.version == 1:
            return []
        return _verified(kind, self._rows(f"SELECT * FROM {_TABLES[kind]} ORDER BY rowid"))

    def _tests(self, rows: Iterable[tuple]) -> list[TestRecord]:
        if self.version == 1:
            return [_test_of_format_1(row) for row in rows]
        return _verified(TestRecord, rows)

    def _one(self, query: str) -> int:
        return self._db.execute(query).fetchone()[0]

    def _among(self, query: str, cells: Sequence[Cell]) -> list[tuple]:
        """Run a query that ends in IN, for any number of values."""
        rows = []
        for start in range(0, len(cells), _MOST_PARAMETERS):
            some = cells[start : start + _MOST_PARAMETERS]
            rows += self._rows(f"{query} ({_marks(len(some))})", some)
        return rows

    def _rows(self, query: str, parameters: Sequence[Cell] = ()) -> list[tuple]:
        """Fetch all rows at once, as a query that an error cut short would keep its lock."""
        return self._db.execute(query, parameters).fetchall()

    def _change_tables(self, statements: Iterable[str]) -> None:
        for statement in statements:
            self._db.execute(statement)
        self._db.execute(f"PRAGMA user_version = {schema.VERSION}")
        self.version = schema.VERSION


def _marks(how_many: int) -> str:
    return ",".join("?" * how_many)


def _test_of_format_1(row: tuple) -> TestRecord:
    """Fill in the fields that format 2 added. The same values are written when it is migrated."""
    test = TestRecord._make((*row, None, 0, None, None, None))
    return test._replace(first_end=test.end, outline=outline(from_cell(test.id)))


def _parked_in_order(rows: Iterable[tuple]) -> list[ParkedRecord]:
    """Give parked tests once each, in the order in which they were parked."""
    by_rowid = {
        rowid: ParkedRecord(id, stream, anchor, _verified_text(text, checksum))
        for rowid, id, stream, anchor, text, checksum in rows
    }
    return [by_rowid[rowid] for rowid in sorted(by_rowid)]


def _text_checksum(text: str) -> int:
    return zlib.crc32(text.encode())


def _row_checksum(row: tuple) -> int:
    return zlib.crc32(ascii(row).encode())


def _verified_text(text: object, checksum: object) -> str:
    if not isinstance(text, str) or _text_checksum(text) != checksum:
        raise damaged("a checksum does not match")
    return text


def _verified(kind: type[_Row], rows: Iterable[tuple]) -> list[_Row]:
    """Name the fields of rows that end in their checksums."""
    records = []
    for row in rows:
        fields = row[:-1]
        if _row_checksum(fields) != row[-1]:
            raise damaged(f"a checksum does not match in its table {_TABLES[kind]}")
        records.append(kind._make(fields))
    return records


@cache
def _converters(kind: type) -> dict[str, Callable[[Sequence], Sequence]]:
    """Give, for each field, what makes its values those that a column of its type holds."""
    by_type: dict[object, Callable[[Sequence], Sequence]] = {
        int: _as_integers,
        int | None: _as_integers,
        float: _as_reals,
        float | None: _as_reals,
    }
    return {name: by_type.get(hint, tuple) for name, hint in get_type_hints(kind).items()}


def _as_integers(values: Sequence[float | None]) -> list[int | None]:
    return [None if value is None or value != value else int(value) for value in values]


def _as_reals(values: Sequence[float | None]) -> list[float | None]:
    # SQLite keeps NaN as NULL, and -0.0 as 0.0.
    return [None if value is None or value != value else float(value) + 0.0 for value in values]
