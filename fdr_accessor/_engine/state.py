"""Everything that a set of streams remembers. Arrays have one entry for each stream."""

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

# Rows of `Clock.counts`. Skipped rows count as rows only.
COUNTS = ("rows", "tests", "groups")
N_ROWS, N_TESTS, N_GROUPS = range(3)


class Clock(NamedTuple):
    """How far each stream has come."""

    counts: Ints
    last: Moments  # the batch, time or row at which the latest group was planned
    started: Bools  # whether `last` has been set
    fresh: Bools  # whether a result has become usable since then
    open: Bools  # whether later rows may join the latest group, which then holds its results back
    labels: Mapping[int, dict[Hashable, None]]  # batches that have no order of their own


class Waiting(NamedTuple):
    """Tests whose results are pending, or known but not yet usable."""

    stream: Ints
    id: Labels
    p: Floats
    level: Floats
    per_test: Floats  # a column for each setting that travels
    memo: Floats
    due: Moments  # when the result is known; for a running test, the delay after its end
    running: Bools

    def select(self, rows: Array) -> "Waiting":
        return Waiting(*(field[rows] for field in self))

    def pending_ids(self) -> list[Hashable]:
        return self.id[np.isnan(self.p)].tolist()


class Reading(NamedTuple):
    """How the first table was read. Later ones must agree."""

    form: Form
    kinds: Mapping[str, str]  # of the batches and times
    orders: Mapping[str, str]  # whether dates as text have the day or the month first


class State(NamedTuple):
    keys: Mapping[Hashable, int]  # the value of `by` for each stream
    reading: Reading | None
    clock: Clock
    waiting: Waiting
    memory: Memory
    tally: tally.Tally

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
        held_back = self.clock.open[waiting.stream]
        return ~waiting.running & ((due < edge) | ((due == edge) & ~held_back))


def start(settings: Settings) -> State:
    procedure = settings.procedure
    ints, floats, flags = np.empty(0, np.int64), np.empty(0), np.empty(0, bool)
    per_test, memo = np.empty((0, len(procedure.travelling))), np.empty((0, len(procedure.memos)))
    totals, items = (
        np.empty((0, len(procedure.initial_totals()))),
        np.empty((0, len(procedure.items))),
    )
    state = State(
        keys={},
        reading=None,
        clock=Clock(np.empty((len(COUNTS), 0), np.int64), ints, flags, flags, flags, {}),
        waiting=Waiting(ints, np.empty(0, object), floats, floats, per_test, memo, ints, flags),
        memory=Memory(totals, items, np.zeros(1, np.int64)),
        tally=tally.Tally(np.empty((0, len(tally.FIELDS))), {}),
    )
    return state if settings.by else enrol(settings, state, [None])[0]


def enrol(settings: Settings, state: State, keys: Sequence[Hashable]) -> tuple[State, Ints]:
    """Find the streams with these keys, and open those that are new."""
    known = dict(state.keys)
    keys = [as_known(key, state.keys) for key in keys] if known else keys
    numbers = np.array([known.setdefault(key, len(known)) for key in keys], dtype=np.int64)
    n = len(known) - len(state.keys)
    if not n:
        return state, numbers
    (counts, last, started, fresh, open, labels), memory = state.clock, state.memory
    clock = Clock(
        np.concatenate((counts, np.zeros((len(COUNTS), n), np.int64)), axis=1),
        _grow(last, n),
        _grow(started, n),
        _grow(fresh, n),
        _grow(open, n),
        labels,
    )
    memory = Memory(
        _grow(memory.totals, n, settings.procedure.initial_totals()),
        memory.items,
        _grow(memory.bounds, n, memory.bounds[-1]),
    )
    counted = state.tally._replace(counts=_grow(state.tally.counts, n))
    return state._replace(keys=known, clock=clock, memory=memory, tally=counted), numbers


def _grow(array: Array, n: int, fill: ArrayLike = 0) -> Array:
    return np.concatenate((array, np.full((n, *array.shape[1:]), fill, dtype=array.dtype)))
