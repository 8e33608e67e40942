"""The door for testing that goes on for years: every id once, and each call one transaction."""

import os
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from typing import NoReturn, Self, TypeVar, overload

import numpy as np
import pandas as pd

from fdr_accessor import _checks
from fdr_accessor._arrays.types import Floats
from fdr_accessor._calls import live_arguments, lookahead, overview
from fdr_accessor._calls.stream_cache import StreamCache
from fdr_accessor._cells import labels
from fdr_accessor._logbook import database, history, opening, state_rows
from fdr_accessor._logbook import ids as names
from fdr_accessor._logbook.entries import CANCELLED, OBSERVED, PENDING, Entries, same
from fdr_accessor._logbook.sync import Sync
from fdr_accessor._messages import pass_on, show, without_repeats
from fdr_accessor._saving import document
from fdr_accessor._stream import Decision
from fdr_accessor._table import foreign

_Frame = TypeVar("_Frame")
_SECONDS = _checks.Interval(0, 2e6, "[]")  # SQLite counts milliseconds in 32 bits


class Logbook:
    """Online testing that remembers every test by its id, in one SQLite file.

    An id is tested once, and a rejection is never withdrawn. A repeated call spends nothing and
    gives the test's present record. Each call has happened, whole, when it returns, and not at
    all if it raises or is killed. Threads may share a book, and processes may share its file.

    Parameters
    ----------
    path : str or path-like
        The file, on a local disk. It is created, or opened if it has these settings.
    method : str, default "saffron"
        The name of an accessor method.
    id : column name or list of them, default "id"
        What names a test, over all streams.
    timeout : float, default 30
        How many seconds a call waits for another caller.
    **options
        The method's arguments, as for `Stream`, but not ``missing``.

    Notes
    -----
    For the FDR, which tests are pending or cancelled, and for how long, must not depend on any
    result.

    Examples
    --------
    >>> import tempfile
    >>> import pandas as pd
    >>> from fdr_accessor import Logbook
    >>> tests = pd.DataFrame({"id": ["a", "b"], "p": [0.0001, None]})
    >>> with tempfile.TemporaryDirectory() as folder, Logbook(f"{folder}/tests.db") as book:
    ...     _ = book.sync(tests)
    ...     _ = book.sync(tests)
    ...     book.history()[["id", "rejected", "status"]]
      id  rejected    status
    0  a      True  observed
    1  b     False   pending
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        method: str = "saffron",
        *,
        id: Hashable | list[Hashable] = "id",
        timeout: float = 30,
        **options: object,
    ) -> None:
        header = opening.new_header(method, id, options)
        self._settings = header.settings
        self._file = database.Database(path, _checks.number("timeout", timeout, _SECONDS), True)
        with self._closing_on_error():
            with self._file.transaction(write=False) as db:
                is_new = database.is_blank(db)
            if is_new:
                with self._file.transaction(write=True) as db:
                    if database.is_blank(db):  # unless another caller has just been quicker
                        database.create(db)
                        header.write(db)
            with self._file.transaction(write=False) as db:
                database.check_version(db)
                database.check_whole(db)
                opening.check_settings(header, db)
                self._settings = document.read_call(
                    state_rows.saved_header(db), document.functions_of(header.settings)
                )[0]

    @classmethod
    def open(
        cls, path: str | os.PathLike[str], *, timeout: float = 30, **functions: Callable[..., float]
    ) -> Self:
        """Open a book with the settings in its file. It creates none, and runs no code from it.

        Parameters
        ----------
        path : str or path-like
            The file.
        timeout : float, default 30
            How many seconds a call waits for another caller.
        **functions
            Each setting that was a function, again: functions are not saved.

        Returns
        -------
        Logbook

        Examples
        --------
        >>> import tempfile
        >>> path = f"{tempfile.mkdtemp()}/tests.db"
        >>> Logbook(path, "lord").close()
        >>> with Logbook.open(path) as book:
        ...     book
        <Logbook '...tests.db' lord: 0 tests, 0 rejected, 0 pending>
        """
        book = cls.__new__(cls)
        book._file = database.Database(path, _checks.number("timeout", timeout, _SECONDS), False)
        with book._closing_on_error(), book._file.transaction(write=False) as db:
            database.check_version(db)
            database.check_whole(db)
            book._settings = document.read_call(state_rows.saved_header(db), functions)[0]
        return book

    @overload
    def sync(self, table: pd.DataFrame, *, changed: str = ..., late: str = ...) -> pd.DataFrame: ...
    @overload
    def sync(self, table: _Frame, *, changed: str = ..., late: str = ...) -> _Frame: ...
    def sync(self, table: object, *, changed: str = "raise", late: str = "raise") -> object:
        """Bring the book up to date with a table as it stands today.

        Pending tests whose results have come are observed first. Then each new id is a test,
        pending if it has no p-value. Every other row gets its record.

        Parameters
        ----------
        table : pandas or polars frame, or pyarrow Table
            A row for each test. Rows should enter when their tests start. It may lack old ones.
        changed : {"raise", "keep"}, default "raise"
            What to do if a row differs from its record: fail, or warn and let the record stand.
        late : {"raise", "skip"}, default "raise"
            What to do if a new row belongs to a group that is already planned: fail, or warn
            and leave it untested.

        Returns
        -------
        frame, of the library that `table` is of
            Its rows in its order, with ``threshold``, ``rejected`` and ``fdp_hat`` added.

        Examples
        --------
        >>> import tempfile
        >>> path = f"{tempfile.mkdtemp()}/tests.db"
        >>> tests = pd.DataFrame({"id": ["a", "b"], "week": 1, "p": [0.0001, 0.62]})
        >>> with Logbook(path, batch="week") as book:
        ...     book.sync(tests)["rejected"].tolist()
        [True, False]
        """
        _checks.choice("changed", changed, ["raise", "keep"])
        _checks.choice("late", late, ["raise", "skip"])
        with self._entries(write=True) as entries:
            other = foreign.take(table, self._settings)
            frame = other[0] if other else table
            if not isinstance(frame, pd.DataFrame):
                raise TypeError(f"sync takes a DataFrame with ids, not a {type(table).__name__}.")
            job = Sync(entries, frame)
            result = job.run(changed, late)
            # Before the commit, as a warning may be made an error.
            pass_on(without_repeats(job.notices))
            return other[1](result) if other else result

    def test(self, id: Hashable, p: float | str, *, by: Hashable = None) -> Decision:
        """Test one p-value as a group of its own, or observe it if its id is pending.

        Parameters
        ----------
        id : hashable
            The test's name; a tuple if the book has several columns as `id`.
        p : float or str
            The p-value; the e-value for a method that takes those.
        by : hashable, optional
            Which stream the test belongs to, if the book was made with ``by``.

        Returns
        -------
        Decision

        Examples
        --------
        >>> import tempfile
        >>> path = f"{tempfile.mkdtemp()}/tests.db"
        >>> with Logbook(path) as book:
        ...     book.test("exp-7", 0.001) == book.test("exp-7", 0.001)
        True
        """
        value = live_arguments.read_value(self._settings, p)
        with self._entries(write=True) as entries:
            id = names.check_id(id, len(entries.header.id))
            if not self._known(entries, [id], by):
                self._add(entries, [id], by, "test", value)
            return self._observe(entries, id, value, None)

    def plan(self, ids: Iterable[Hashable], *, by: Hashable = None) -> pd.Series:
        """Fix the thresholds of a group of tests before any of their results exists.

        Parameters
        ----------
        ids : iterable of hashable
            A name for each test. Known ones keep their thresholds; the rest are the group.
        by : hashable, optional
            Which stream the tests belong to, if the book was made with ``by``.

        Returns
        -------
        pandas.Series
            The thresholds by id. A stop can still set them to 0.

        Examples
        --------
        >>> import tempfile
        >>> path = f"{tempfile.mkdtemp()}/tests.db"
        >>> with Logbook(path, "lord", pi=0.1) as book:
        ...     book.plan(["a", "b"]).round(4).to_dict()
        {'a': 0.0025, 'b': 0.0025}
        """
        lookahead.check_can_wait(self._settings)
        with self._entries(write=True) as entries:
            ids = [
                names.check_id(id, len(entries.header.id)) for id in live_arguments.read_ids(ids)
            ]
            known, stored = self._known(entries, ids, by), [*map(names.store, ids)]
            if new := [id for id, cell in zip(ids, stored, strict=True) if cell not in known]:
                self._add(entries, new, by, "plan", np.nan)
            found = entries.find(stored, "threshold")
            return overview.by_id(np.array([found[cell][1] for cell in stored], float), ids)

    def observe(self, id: Hashable, p: float | str, *, end: Hashable = None) -> Decision:
        """Report the result of a pending test. Results may come in any order.

        Parameters
        ----------
        id : hashable
            The test's name.
        p : float or str
            The p-value; the e-value for a method that takes those.
        end : optional
            When a running test of a book with times finished, as for `Stream.observe`.

        Returns
        -------
        Decision

        Examples
        --------
        >>> import tempfile
        >>> path = f"{tempfile.mkdtemp()}/tests.db"
        >>> with Logbook(path) as book:
        ...     thresholds = book.plan(["a", "b"])
        ...     book.observe("b", 0.0001).rejected
        True
        """
        value = live_arguments.read_value(self._settings, p)
        with self._entries(write=True) as entries:
            return self._observe(entries, names.check_id(id, len(entries.header.id)), value, end)

    def cancel(self, id: Hashable) -> None:
        """Note that a pending test will never report. Its stake stays spent.

        For the FDR, a test must not be cancelled because of any result.

        Parameters
        ----------
        id : hashable
            The test's name.

        Examples
        --------
        >>> import tempfile
        >>> path = f"{tempfile.mkdtemp()}/tests.db"
        >>> with Logbook(path) as book:
        ...     thresholds = book.plan(["a", "b"])
        ...     book.cancel("a")
        ...     book.pending.index.tolist()
        ['b']
        """
        with self._entries(write=True) as entries:
            cell, status = _record(entries, names.check_id(id, len(entries.header.id)), "status")
            if status == OBSERVED:
                raise ValueError(f"Test {show(id)} has its result, so it cannot be cancelled.")
            if status == PENDING:
                entries.db.execute("UPDATE tests SET status = ? WHERE id = ?", (CANCELLED, cell))

    @property
    def pending(self) -> pd.Series:
        """The thresholds, by id, of the tests that wait for a result; 0 after a stop.

        Examples
        --------
        >>> import tempfile
        >>> path = f"{tempfile.mkdtemp()}/tests.db"
        >>> with Logbook(path, "lord", pi=0.1) as book:
        ...     thresholds = book.plan(["a"])
        ...     book.pending.round(4).to_dict()
        {'a': 0.005}
        """
        query = "SELECT number, id, threshold FROM tests INDEXED BY tests_pending"
        with self._entries(write=False) as entries:
            rows = sorted(entries.db.execute(f"{query} WHERE status = 'pending'"))
        thresholds = np.array([threshold for _, _, threshold in rows], dtype=float)
        return overview.by_id(thresholds, [names.restore(id) for _, id, _ in rows])

    def next_threshold(
        self, n: int = 1, *, by: Hashable = None
    ) -> float | Floats | pd.Series | pd.DataFrame:
        """Give the threshold that each of `n` more tests would get. Nothing changes.

        Parameters
        ----------
        n : int, default 1
            How many tests would be planned together.
        by : hashable, optional
            Which stream to ask, if the book was made with ``by``. By default, all.

        Returns
        -------
        float, numpy.ndarray, pandas.Series or pandas.DataFrame
            As from `Stream.next_threshold`. Another writer may come first: `plan` is binding.

        Examples
        --------
        >>> import tempfile
        >>> path = f"{tempfile.mkdtemp()}/tests.db"
        >>> with Logbook(path, "lord", pi=0.1) as book:
        ...     round(book.next_threshold(n=2), 4)
        0.0025
        """
        settings = self._settings
        with self._entries(write=False) as entries:
            if by is None and settings.by:
                return lookahead.next_threshold(settings, entries.pages.read(None), n)
            key = self._key(entries, by)
            state = StreamCache(settings, entries.pages.read([key])).stream(key)
            return lookahead.next_threshold(settings, state, n, 0)

    def history(self) -> pd.DataFrame:
        """Give every test, in the order of planning.

        Returns
        -------
        pandas.DataFrame
            The id, ``by``, metadata and value columns under their own names, the method's
            columns, ``stage``, ``status`` (pending, observed or cancelled), and ``planned_at``
            and ``observed_at`` in UTC. ``summary``, ``plot`` and ``explain`` work on it.

        Examples
        --------
        >>> import tempfile
        >>> path = f"{tempfile.mkdtemp()}/tests.db"
        >>> with Logbook(path) as book:
        ...     decision = book.test("exp-7", 0.001)
        ...     book.history()[["id", "p", "rejected", "stage", "status"]]
              id      p  rejected  stage    status
        0  exp-7  0.001      True      1  observed
        """
        with self._entries(write=False) as entries, document.as_damage():
            return history.history(entries.db, entries.header)

    def close(self) -> None:
        """Let go of the file. Every call that has returned is already in it.

        Examples
        --------
        >>> import tempfile
        >>> path = f"{tempfile.mkdtemp()}/tests.db"
        >>> book = Logbook(path)
        >>> book.close()
        """
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __reduce__(self) -> NoReturn:
        raise TypeError("A Logbook cannot be pickled or copied. Pass its path to Logbook.open.")

    def __repr__(self) -> str:
        start = f"<Logbook {self._file.name!r} {self._settings.method}"
        query = "SELECT count(*), total(rejected), total(status = 'pending') FROM tests"
        try:
            with self._entries(write=False) as entries:
                tests, rejected, pending = entries.db.execute(query).fetchone()
        except (OSError, RuntimeError, ValueError):
            return f"{start}: closed or unavailable>"
        counts = f"{rejected:,.0f} rejected, {pending:,.0f} pending"
        return f"{start}: {overview.many(tests, 'test')}, {counts}>"

    @contextmanager
    def _closing_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self.close()
            raise

    @contextmanager
    def _entries(self, write: bool) -> Iterator[Entries]:
        with self._file.transaction(write) as db:
            database.check_version(db)
            yield Entries(db, state_rows.read_header(db, self._settings))

    def _key(self, entries: Entries, by: Hashable) -> Hashable:
        key = live_arguments.read_key(self._settings, by)
        query = "SELECT 1 FROM streams WHERE key = ?"
        for spelling in (key, *labels.twins(key)):
            if entries.db.execute(query, (names.store(spelling),)).fetchone():
                return spelling
        state_rows.refuse_lookalikes(entries.db, "streams", [key])
        return key

    def _known(self, entries: Entries, ids: list[Hashable], by: Hashable) -> set[names.Cell]:
        """Find the ids that are recorded, and check that they are in the stream that is named."""
        found = entries.find([*map(names.store, ids)], "stream")
        for stream, id in {k: id for id, k in found.values()}.items() if by is not None else ():
            if (key := entries.key_of(stream)) != self._key(entries, by):
                raise ValueError(
                    f"Test {show(names.restore(id))} is recorded under by={show(key)}, not "
                    f"{show(by)}. Ids are unique over all streams: give this test another."
                )
        return set(found)

    def _add(
        self, entries: Entries, ids: list[Hashable], by: Hashable, call: str, value: float
    ) -> None:
        state_rows.refuse_lookalikes(entries.db, "tests", ids)
        key = self._key(entries, by)
        shelf = StreamCache(entries.settings, entries.pages.read([key]))
        lookahead.check_needs_no_row(self._settings, shelf.form, call)
        results = shelf.plan(key, ids) if np.isnan(value) else shelf.test(key, value)
        entries.keep(shelf.whole(), results.get("revised"))
        entries.add(ids, [key] * len(ids), np.full(len(ids), value), results, {})

    def _observe(self, entries: Entries, id: Hashable, value: float, end: Hashable) -> Decision:
        record = _record(entries, id, "status", "value", "stream", "time", "end")
        cell, status, recorded, stream, started, ended = record
        moment = live_arguments.read_end(entries.header.reading, end)
        end_cell = None if moment is None else names.store(moment[0])
        if status == CANCELLED:
            raise ValueError(f"Test {show(id)} was cancelled. To run it again, give it a new id.")
        if status == OBSERVED and not same(recorded, value):
            raise ValueError(
                f"Test {show(id)} is recorded with {show(recorded)}, not {show(value)}. An id is "
                "tested once: give a test that was run again a new id."
            )
        if moment is not None and started is not None and moment[0] < names.restore(started):
            raise ValueError(f"end={show(end)} is too early: test {show(id)} started after it.")
        if None not in (ended, end_cell):
            if not same(ended, end_cell):
                then = show(history.restore(entries.header, "end", [ended])[0])
                raise ValueError(f"Test {show(id)} is recorded to end at {then}: leave end= out.")
            moment = None
        if status == PENDING:
            shelf = StreamCache(entries.settings, entries.pages.read([], {cell: stream}))
            entries.observe(shelf, id, value, moment, end_cell)
            entries.keep(shelf.whole())
        _, threshold, rejected, fdp_hat = _record(entries, id, "threshold", "rejected", "fdp_hat")
        return Decision(threshold, bool(rejected), fdp_hat)


def _record(entries: Entries, id: Hashable, *columns: str) -> tuple:
    for row in entries.find([names.store(id)], *columns).values():
        return row
    state_rows.refuse_lookalikes(entries.db, "tests", [id])
    raise KeyError(f"The book has no test with id {show(id)}. Give it to plan, test or sync first.")
