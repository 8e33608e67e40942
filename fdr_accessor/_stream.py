"""The Stream class: one budget for results, groups and tables that come one at a time."""

import os
from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple, Self, TypedDict, TypeVar, overload

import pandas as pd

from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.types import Floats
from fdr_accessor._calls import live_arguments, lookahead, overview, tables
from fdr_accessor._calls.precompile import precompile
from fdr_accessor._calls.stream_cache import StreamCache
from fdr_accessor._cells import labels
from fdr_accessor._diagnostics.planning import check_small_start
from fdr_accessor._engine.state import State, start
from fdr_accessor._saving import document, files
from fdr_accessor._table import foreign

_Frame = TypeVar("_Frame")


class Decision(NamedTuple):
    """What became of one test. It is true if the test was rejected.

    Attributes
    ----------
    threshold : float
        The test is rejected if its p-value is at most this, or its e-value at least this.
    rejected : bool
        Whether it was.
    fdp_hat : float
        The budget that the tests have cost, over their rejections, with this result counted.
        It is the method's own account, and does not say how many rejections are false.

    Examples
    --------
    >>> from fdr_accessor import Stream
    >>> Stream("lord", pi=0.1).test(0.001)
    Decision(threshold=0.005..., rejected=True, fdp_hat=0.005...)
    """

    threshold: float
    rejected: bool
    fdp_hat: float

    def __bool__(self) -> bool:
        return bool(self.rejected)


class Stream:
    """Online testing that can be stopped, saved and resumed.

    A call that raises changes nothing. A stream is not safe to share between threads.

    Parameters
    ----------
    method : str
        The name of an accessor method, such as ``"saffron"``.
    **options
        That method's arguments. Those that differ by row must name columns.

    Examples
    --------
    >>> from fdr_accessor import Stream
    >>> stream = Stream("saffron", lam=0.5)
    >>> stream.test(0.001).rejected
    True
    >>> stream.plan(["exp-7", "exp-8"]).round(5).to_dict()
    {'exp-7': 0.0014, 'exp-8': 0.0014}
    >>> stream.observe("exp-8", 0.4).rejected
    False
    >>> stream
    <Stream saffron: 3 tests, 1 rejected, wealth 0.0472, 1 pending ('exp-7')>
    """

    def __init__(self, method: str = "saffron", **options: object) -> None:
        settings = Settings(method, options)
        tables.check_continuable(settings)
        check_small_start(settings)
        # By way of the saved form, so that the caller's lists and arrays are not shared.
        saved = document.write(settings, start(settings))
        self._cache = StreamCache(*document.read(saved, document.functions_of(settings)))

    def test(self, p: float | str, *, by: Hashable = None) -> Decision:
        """Test one more p-value, as a group of its own.

        Parameters
        ----------
        p : float or str
            The p-value; the e-value for a method that takes those.
        by : hashable, optional
            Which stream the test belongs to, if the stream was made with ``by``.

        Returns
        -------
        Decision

        Examples
        --------
        >>> Stream("lond").test(0.2).rejected
        False
        """
        cache = self._cache
        value = live_arguments.read_value(cache.settings, p)
        lookahead.check_needs_no_row(cache.settings, cache.form, "test")
        added = cache.decide(self._key(by), value)
        return Decision(added.threshold, added.rejected, added.fdp_hat)

    def plan(self, ids: Iterable[Hashable], *, by: Hashable = None) -> pd.Series:
        """Fix the thresholds of a group of tests before any of their results exists.

        For the FDR, when a test starts or finishes must not depend on any test's result. A test
        that is sized by its threshold does depend on earlier results: see the guarantees.

        Parameters
        ----------
        ids : iterable of hashable
            A name for each test, by which `observe` will know it.
        by : hashable, optional
            Which stream the tests belong to, if the stream was made with ``by``.

        Returns
        -------
        pandas.Series
            The thresholds by id. A stop can still cancel them.

        Examples
        --------
        >>> Stream("lord", pi=0.1).plan(["a", "b"]).to_dict()
        {'a': 0.0025..., 'b': 0.0025...}
        """
        lookahead.check_can_wait(self._settings)
        lookahead.check_needs_no_row(self._settings, self._cache.form, "plan")
        names = live_arguments.read_ids(ids)
        live_arguments.refuse_ids([name for name in names if self._cache.is_pending(name)])
        index = labels.as_index(names, "id")
        results = self._cache.plan(self._key(by), names)
        return pd.Series(results["threshold"], index, name="threshold", copy=True)

    def observe(self, id: Hashable, p: float | str, *, end: Hashable = None) -> Decision:
        """Report the result of a pending test. Results may come in any order.

        Parameters
        ----------
        id : hashable
            The id given to `plan` or `update`.
        p : float or str
            The p-value; the e-value for a method that takes those.
        end : optional
            When the test finished, in a stream with times. Only tests that start later use the
            result. Pass it if the test's row had no end, or if the test ran past that end.
            Without it, the row's end stands; if it had none, any later test may use the result.

        Returns
        -------
        Decision

        Examples
        --------
        >>> stream = Stream("lord", pi=0.1)
        >>> thresholds = stream.plan(["a", "b"])
        >>> stream.observe("b", 0.001)
        Decision(threshold=0.0025..., rejected=True, fdp_hat=0.0025...)
        """
        name = self._cache.known_id(labels.check(id, "id"))
        value = live_arguments.read_value(self._settings, p)
        moment = live_arguments.read_end(self._cache.reading, end)
        results = self._cache.observe(name, value, moment)
        return Decision(*(results[column].item() for column in Decision._fields))

    @overload
    def update(
        self, rows: pd.DataFrame | pd.Series, id: Hashable | list = None
    ) -> pd.DataFrame: ...
    @overload
    def update(self, rows: _Frame, id: Hashable | list = None) -> _Frame: ...
    def update(self, rows: object, id: Hashable | list = None) -> object:
        """Continue with a table's next rows, which must be whole groups.

        Parameters
        ----------
        rows : pandas or polars frame or Series, or pyarrow Table
            The rows, as for the accessor.
        id : column name or list of them, optional
            What to call the pending rows, for `observe`. By default the n-th row that the
            stream has been given is ``"#n"``.

        Returns
        -------
        frame, of the library that `rows` is of
            The rows with ``threshold``, ``rejected`` and ``fdp_hat`` added.

        Examples
        --------
        >>> import pandas as pd
        >>> stream = Stream("lord", pi=0.1, batch="week")
        >>> stream.update(pd.DataFrame({"week": [1, 1], "p": [0.001, 0.6]}))
           week      p  threshold  rejected  fdp_hat
        0     1  0.001     0.0025      True   0.0025
        1     1  0.600     0.0025     False   0.0050
        """
        settings = self._settings
        state = self._state
        converted = foreign.take(rows, settings, state.by_appearance)
        frame, give_back = converted or (rows, None)
        if not isinstance(frame, pd.DataFrame | pd.Series):
            raise TypeError(f"Expected a DataFrame or Series, not a {type(rows).__name__}.")
        result, state = tables.extend(settings, state, frame, id)
        answer = give_back(result) if give_back else result
        self._cache = StreamCache(settings, state)
        return answer

    def next_threshold(
        self, n: int = 1, *, by: Hashable = None
    ) -> float | Floats | pd.Series | pd.DataFrame:
        """Give the threshold that each of `n` more tests would get. Nothing changes.

        Parameters
        ----------
        n : int, default 1
            How many tests would be planned together: at most 100 million, over all streams.
        by : hashable, optional
            Which stream to ask, if the stream was made with ``by``. By default, all.

        Returns
        -------
        float, numpy.ndarray, pandas.Series or pandas.DataFrame
            A float; or `n` of them where tests planned together get different thresholds
            (with ``gamma``, ``one_by_one`` or a lag in rows). For all streams, a row for each,
            which is NaN where the horizon leaves no room.

        Examples
        --------
        >>> Stream("lord", pi=0.1).next_threshold(n=2)
        0.0025...
        """
        settings = self._settings
        if by is None and settings.by:
            return lookahead.next_threshold(settings, self._state, n)
        state = self._cache.stream(self._key(by))
        return lookahead.next_threshold(settings, state, n, 0)

    def compile(self) -> None:
        """Pay for compiling now, so that no later call waits for it.

        Without this, the loops run as plain Python until they have seen thousands of tests, and
        that call then stalls. It also serves every stream and `Logbook` with these settings in
        this process.

        Examples
        --------
        >>> stream = Stream("lord")
        >>> stream.compile()
        >>> stream.test(0.001).rejected
        True
        """
        precompile(self._settings)

    @property
    def pending(self) -> pd.Series:
        """The thresholds, by id, of the tests that wait for a result; 0 after a stop.

        Examples
        --------
        >>> stream = Stream("lord", pi=0.1)
        >>> thresholds = stream.plan(["a"])
        >>> stream.pending.to_dict()
        {'a': 0.005...}
        """
        return overview.pending(self._settings, self._state)

    @property
    def late_rejections(self) -> pd.DataFrame:
        """The tests that ``toad`` or ``e_bh`` rejected after their own call had returned.

        Examples
        --------
        >>> stream = Stream("toad", gamma=[0.5, 0.5])
        >>> stream.test(0.04).rejected, stream.test(0.001).rejected
        (False, True)
        >>> stream.late_rejections
           stage     p  threshold  rejected_at
        0      1  0.04       0.05            2
        """
        return overview.late_rejections(self._settings, self._state)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the stream to a JSON file. A crash leaves the old file or the new.

        Parameters
        ----------
        path : str or path-like
            The file, which is replaced if it exists.

        Examples
        --------
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     Stream("lord").save(f"{folder}/state.json")
        """
        files.save(path, self._settings, self._state)

    @classmethod
    def load(cls, path: str | os.PathLike[str], **functions: Callable[..., float]) -> Self:
        """Read a stream that `save` wrote. Loading runs no code from the file.

        Parameters
        ----------
        path : str or path-like
            The file.
        **functions
            Each setting that was a function, again: functions are not saved.

        Returns
        -------
        Stream

        Examples
        --------
        >>> import tempfile
        >>> def halves(j):
        ...     return 0.5**j
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     Stream("lond", gamma=halves).save(f"{folder}/state.json")
        ...     Stream.load(f"{folder}/state.json", gamma=halves).next_threshold()
        0.025
        """
        stream = cls.__new__(cls)
        stream._cache = StreamCache(*files.load(path, functions))
        return stream

    # A pickle holds the versioned document too, so that later releases can open it.
    def __getstate__(self) -> "_Pickled":
        saved = document.write(self._settings, self._state)
        return {"document": saved, "functions": document.functions_of(self._settings)}

    def __setstate__(self, pickled: "_Pickled") -> None:
        self._cache = StreamCache(*document.read(pickled["document"], pickled["functions"]))

    def __repr__(self) -> str:
        return f"<Stream {self._settings.method}: {overview.line(self._settings, self._state)}>"

    def _key(self, by: Hashable) -> Hashable:
        """Check which stream a call names, and spell its key as it is known."""
        key = live_arguments.read_key(self._cache.settings, by)
        if key is None:
            return None
        return self._cache.known(key)

    @property
    def _settings(self) -> Settings:
        return self._cache.settings

    @property
    def _state(self) -> State:
        return self._cache.whole()


class _Pickled(TypedDict):
    document: object
    functions: document.Functions
