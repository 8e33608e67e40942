"""The Logbook class. Each of its calls is one transaction on the book's file."""

import os
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import NoReturn, Self, TypeVar, overload

import numpy as np
import pandas as pd

from fdr_accessor import _checks
from fdr_accessor._arrays.types import Floats
from fdr_accessor._calls import live_arguments, lookahead, overview
from fdr_accessor._calls.stream_cache import StreamCache
from fdr_accessor._logbook import correcting, live_calls, opening, results
from fdr_accessor._logbook.cells import check_id, from_cell
from fdr_accessor._logbook.database import Database
from fdr_accessor._logbook.entries import Entries
from fdr_accessor._logbook.header import read_header, read_settings
from fdr_accessor._logbook.records import TestRecord
from fdr_accessor._logbook.store import Store
from fdr_accessor._logbook.syncing import sync_table
from fdr_accessor._logbook.watched_sync import as_of_latest_look
from fdr_accessor._saving import document
from fdr_accessor._stream import Decision

_Frame = TypeVar("_Frame")
_SECONDS = _checks.Interval(0, 2e6, "[]")  # SQLite counts milliseconds in 32 bits


class Logbook:
    """Online testing that remembers every test by its id, in one SQLite file.

    An id is tested once, and only `correct` withdraws a rejection. A repeated call spends nothing
    and gives the test's present record. Each call has happened, whole, when it returns, and not at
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
    look : column name, optional
        The dates or numbers at which running tests were looked at. `sync` then takes a row for
        each look, and a test can win before its planned end. This needs ``time`` and ``end``, and
        the method ``lord``, ``lond`` or ``alpha_spending``.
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
        look: Hashable = None,
        **options: object,
    ) -> None:
        header = opening.new_header(method, id, look, options)
        timeout = _checks.number("timeout", timeout, _SECONDS)
        opening.check_empty_file(path)
        if not os.path.exists(path) or not os.path.getsize(path):
            opening.check_new_book(header)
        self._file = Database(path, timeout, create=True)
        with self._closing_on_error():
            with self._store(write=False) as store:
                is_new = store.is_blank()
            if is_new:
                with self._store(write=True) as store:
                    if store.is_blank():  # unless another caller has just been quicker
                        store.create()
                        header.write(store)
            with self._store(write=False) as store:
                store.check_version()
                store.check_structure()
                opening.check_settings(header, store)
                self._settings = read_settings(store, document.functions_of(header.settings))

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
        book._file = Database(path, _checks.number("timeout", timeout, _SECONDS), create=False)
        with book._closing_on_error(), book._store(write=False) as store:
            store.check_version()
            store.check_structure()
            book._settings = read_settings(store, functions)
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
            With `look`, a row for each look: all of them, or only the latest.
        changed : {"raise", "keep"}, default "raise"
            What to do if a row differs from its record: fail, or warn and let the record stand.
        late : {"raise", "skip"}, default "raise"
            What to do if a new row belongs to a group that is already planned: fail, or warn
            and leave it untested. Skipping keeps the guarantee only if lateness has nothing to do
            with the results.

        Returns
        -------
        frame, of the library that `table` is of
            Its rows in its order, with ``threshold``, ``rejected`` and ``fdp_hat`` added. With
            `look`, one row for each test, with the values of its deciding or latest look, and
            also ``watched_p`` and ``status``.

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
            return sync_table(entries, table, changed, late)

    def correct(
        self,
        table: object = None,
        *,
        reason: str,
        remove: Iterable[Hashable] = (),
        rename: Mapping[Hashable, Hashable] | None = None,
        dry_run: bool = False,
    ) -> pd.DataFrame:
        """Mend mistakes of record, and replay every call that the book has had.

        Afterwards the book equals one that had been given the right values in the same calls. If
        one of those calls would have been refused, this raises and changes nothing.

        Parameters
        ----------
        table : pandas or polars frame, or pyarrow Table, optional
            Ids of recorded tests, with their right values, metadata or ``by``. An empty cell or
            an absent column changes nothing, and a pending test's p-value is left for `sync`.
        reason : str
            What was wrong. The book keeps it with each change.
        remove : iterable of hashable, optional
            The ids of rows that never were tests.
        rename : dict, optional
            New ids by the old ones.
        dry_run : bool, default False
            Whether only to show what would change.

        Returns
        -------
        pandas.DataFrame
            A row for each test that was corrected or whose outcome changed: its id, ``threshold``,
            ``rejected``, ``old_threshold`` and ``old_rejected``.

        Notes
        -----
        The guarantee is then for the replayed decisions alone, so a rejection that is withdrawn
        here must be withdrawn in practice too. A correction restores what the plan defined, and
        is no new analysis. Which records get checked must not depend on their results. For the
        FDR, no start or cancellation may have followed from the wrong value.

        Examples
        --------
        >>> import tempfile
        >>> path = f"{tempfile.mkdtemp()}/tests.db"
        >>> with Logbook(path) as book:
        ...     decision = book.test("exp-7", 0.0004)
        ...     right = pd.DataFrame({"id": ["exp-7"], "p": [0.4]})
        ...     book.correct(right, reason="a typing error")[["id", "rejected", "old_rejected"]]
              id  rejected  old_rejected
        0  exp-7     False          True
        """
        dry_run = _checks.flag("dry_run", dry_run)
        with self._entries(write=not dry_run) as entries:
            return correcting.correct(entries, table, reason, remove, rename, dry_run).tests

    def corrections(self) -> pd.DataFrame:
        """List every change that `correct` has made, oldest first.

        Returns
        -------
        pandas.DataFrame
            ``corrected_at`` in UTC, ``reason``, the id, the look if the book has those, ``field``,
            ``old`` and ``new``. The field is a column's name, or "id" for a test that was renamed,
            or "removed".

        Examples
        --------
        >>> import tempfile
        >>> path = f"{tempfile.mkdtemp()}/tests.db"
        >>> with Logbook(path) as book:
        ...     decision = book.test("exp-7", 0.0004)
        ...     changes = book.correct(rename={"exp-7": "exp-8"}, reason="a wrong name")
        ...     book.corrections()[["reason", "field", "old", "new"]]
                 reason field    old    new
        0  a wrong name    id  exp-7  exp-8
        """
        with self._entries(write=False) as entries:
            return results.corrections(entries.header, entries.store.corrections())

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
        with self._unwatched_entries("test") as entries:
            id = check_id(id, len(entries.header.id))
            return _as_decision(live_calls.test(entries, id, value, by))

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
        with self._unwatched_entries("plan") as entries:
            ids = [check_id(id, len(entries.header.id)) for id in live_arguments.read_ids(ids)]
            return _thresholds_by_id(live_calls.plan(entries, ids, by), ids)

    def observe(self, id: Hashable, p: float | str, *, end: Hashable = None) -> Decision:
        """Report the result of a pending test. Results may come in any order.

        Parameters
        ----------
        id : hashable
            The test's name.
        p : float or str
            The p-value; the e-value for a method that takes those.
        end : optional
            When the test finished, in a book whose tests have ends. If one is recorded, this may
            be any moment from the first recorded end onward.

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
        with self._unwatched_entries("observe") as entries:
            id = check_id(id, len(entries.header.id))
            end_cell = live_calls.read_end(entries, end)
            return _as_decision(live_calls.observe(entries, id, value, end_cell))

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
            live_calls.cancel(entries, check_id(id, len(entries.header.id)))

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
        with self._entries(write=False) as entries:
            tests = entries.store.pending_tests()
        return _thresholds_by_id(tests, [from_cell(test.id) for test in tests])

    def next_threshold(
        self, n: int = 1, *, by: Hashable = None
    ) -> float | Floats | pd.Series | pd.DataFrame:
        """Give the threshold that each of `n` more tests would get. Nothing changes.

        With `look`, that is for tests which start just after the latest recorded look.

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
                state = as_of_latest_look(entries.header, entries.states.read_all())
                return lookahead.next_threshold(settings, state, n)
            key = live_calls.find_key(entries, by)
            state = StreamCache(settings, entries.states.read([key])).stream(key)
            state = as_of_latest_look(entries.header, state)
            return lookahead.next_threshold(settings, state, n, 0)

    def history(self) -> pd.DataFrame:
        """Give every test, in the order of planning.

        Returns
        -------
        pandas.DataFrame
            The id, ``by``, metadata and value columns under their own names, the method's
            columns, ``stage``, ``status`` (pending, observed or cancelled), and ``planned_at``
            and ``observed_at`` in UTC. With `look`, each test has the values of its deciding or
            latest look, and ``watched_p``. The reports work on it.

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
            return results.history(entries)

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
        try:
            with self._entries(write=False) as entries:
                tests = overview.many(entries.store.count_tests(), "test")
                rejected = entries.store.count_rejected()
                pending = entries.store.count_pending()
        except (OSError, RuntimeError, ValueError):
            return f"{start}: closed or unavailable>"
        return f"{start}: {tests}, {rejected:,} rejected, {pending:,} pending>"

    @contextmanager
    def _closing_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self.close()
            raise

    @contextmanager
    def _store(self, write: bool) -> Iterator[Store]:
        with self._file.transaction(write) as connection:
            yield Store(connection)

    @contextmanager
    def _entries(self, write: bool) -> Iterator[Entries]:
        with self._store(write) as store:
            store.check_version()  # another release may have migrated the file since it was opened
            yield Entries(store, read_header(store, self._settings))

    @contextmanager
    def _unwatched_entries(self, call: str) -> Iterator[Entries]:
        with self._entries(write=True) as entries:
            if entries.header.is_watched:
                raise ValueError(
                    f"{call} cannot know a test's start, planned end and look, which a book with "
                    "look= needs. Give the test to sync, as a row of a table."
                )
            yield entries


def _as_decision(test: TestRecord) -> Decision:
    assert test.fdp_hat is not None
    return Decision(test.threshold, bool(test.rejected), test.fdp_hat)


def _thresholds_by_id(tests: list[TestRecord], ids: list[Hashable]) -> pd.Series:
    return overview.by_id(np.array([test.threshold for test in tests], dtype=float), ids)
