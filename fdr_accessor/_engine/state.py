"""Everything that a set of streams remembers. No step changes a state: each gives a new one."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fdr_accessor._arguments.form import GROUPS, Form
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays import moments
from fdr_accessor._arrays.types import Array, Bools, Floats, Ints, Labels, Moments
from fdr_accessor._cells.labels import as_known
from fdr_accessor._core import tally
from fdr_accessor._core.contract import Memory
from fdr_accessor._core.rules import thresholds_of

# Rows of `Clock.counts`. Skipped rows count as rows only.
COUNTS = ("rows", "tests", "groups")
N_ROWS, N_TESTS, N_GROUPS = range(3)


class Clock(NamedTuple):
    """How far each stream has come. Every array has one entry, or column, for each stream."""

    counts: Ints
    last: Moments  # the batch, time or row at which the latest group was planned
    started: Bools  # whether `last` has been set
    fresh: Bools  # whether a result has become usable since then
    open: Bools  # whether later rows may join the latest group, which then holds its results back
    labels: Mapping[int, dict[Hashable, None]]  # by stream, the batches that are known by label


class Waiting(NamedTuple):
    """Tests whose results are pending, or known but not yet usable.

    Every array has one entry, or row, for each test. They stand stream by stream, in the order
    in which they are due.
    """

    stream: Ints
    id: Labels  # None once the result is known
    p: Floats  # NaN while it is pending
    level: Floats
    per_test: Floats  # a column for each setting that travels
    memo: Floats  # what the procedure needs to book the result
    due: Moments  # when the result is usable; for a running test, the delay after its end
    running: Bools  # whether the test has no end yet

    def select(self, rows: Array) -> "Waiting":
        """Give the tests at these positions, or under this mask."""
        return Waiting(*[field[rows] for field in self])

    def pending_ids(self) -> list[Hashable]:
        return self.id[np.isnan(self.p)].tolist()

    def is_rejected(self, settings: Settings) -> Bools:
        """Mark the known results that meet their thresholds."""
        thresholds = thresholds_of(settings.procedure.rule, self.level)
        if settings.value_role == "e":
            return self.p >= thresholds
        return self.p <= thresholds


class Reading(NamedTuple):
    """How the first table was read. Later ones must agree."""

    form: Form
    kinds: Mapping[str, str]  # of the batches and times
    orders: Mapping[str, str]  # whether dates as text have the day or the month first


class State(NamedTuple):
    """All the streams of one call, `Stream` or logbook."""

    keys: Mapping[Hashable, int]  # each stream's value of `by`, and its number
    reading: Reading | None  # None until the first table
    clock: Clock
    waiting: Waiting
    memory: Memory  # the procedure's own, which has the results that are booked
    tally: tally.Tally  # what has been reported, which has every known result

    @property
    def by_appearance(self) -> bool:
        """Whether batches have so far run in the order in which they came."""
        return self.reading is not None and self.reading.kinds.get("batch") == "label"

    def form(self, settings: Settings) -> Form:
        """Give the metadata that the first table had, or else that which the settings name."""
        return self.reading.form if self.reading else settings.form

    def edge(self, settings: Settings) -> Moments:
        """Give the moment at which each stream planned its latest group."""
        if self.form(settings).axis == GROUPS:
            return self.clock.counts[N_GROUPS]
        return self.clock.last

    def is_due(self, settings: Settings) -> Bools:
        """Mark the waiting tests whose results, once known, any later test may use."""
        waiting = self.waiting
        due, edge = moments.align(waiting.due, self.edge(settings)[waiting.stream])
        in_open_stream = self.clock.open[waiting.stream]
        return ~waiting.running & ((due < edge) | ((due == edge) & ~in_open_stream))


def start(settings: Settings) -> State:
    """Give the state before any test: one stream under the key None, or with `by` none yet."""
    procedure = settings.procedure
    no_ints = np.empty(0, np.int64)
    no_floats = np.empty(0)
    no_flags = np.empty(0, bool)
    clock = Clock(
        counts=np.empty((len(COUNTS), 0), np.int64),
        last=no_ints,
        started=no_flags,
        fresh=no_flags,
        open=no_flags,
        labels={},
    )
    waiting = Waiting(
        stream=no_ints,
        id=np.empty(0, object),
        p=no_floats,
        level=no_floats,
        per_test=np.empty((0, len(procedure.travelling))),
        memo=np.empty((0, len(procedure.memos))),
        due=no_ints,
        running=no_flags,
    )
    memory = Memory(
        totals=np.empty((0, len(procedure.initial_totals()))),
        items=np.empty((0, len(procedure.items))),
        bounds=np.zeros(1, np.int64),
    )
    counted = tally.Tally(counts=np.empty((0, len(tally.FIELDS))), history={})
    state = State({}, None, clock, waiting, memory, counted)
    if settings.by:
        return state
    state, _ = enrol(settings, state, [None])
    return state


def enrol(settings: Settings, state: State, keys: Sequence[Hashable]) -> tuple[State, Ints]:
    """Open the streams among these keys that are new, and give every key's number."""
    if state.keys:
        keys = [as_known(key, state.keys) for key in keys]
    known = dict(state.keys)
    numbers = np.array([known.setdefault(key, len(known)) for key in keys], dtype=np.int64)
    n_new = len(known) - len(state.keys)
    if not n_new:
        return state, numbers

    def grown(array: Array, fill: ArrayLike = 0) -> Array:
        return np.concatenate((array, np.full((n_new, *array.shape[1:]), fill, array.dtype)))

    old = state.clock
    clock = Clock(
        counts=np.concatenate((old.counts, np.zeros((len(COUNTS), n_new), np.int64)), axis=1),
        last=grown(old.last),
        started=grown(old.started),
        fresh=grown(old.fresh),
        open=grown(old.open),
        labels=old.labels,
    )
    memory = Memory(
        totals=grown(state.memory.totals, settings.procedure.initial_totals()),
        items=state.memory.items,
        bounds=grown(state.memory.bounds, state.memory.bounds[-1]),
    )
    counted = state.tally._replace(counts=grown(state.tally.counts))
    return state._replace(keys=known, clock=clock, memory=memory, tally=counted), numbers
