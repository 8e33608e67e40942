"""A state taken apart and put together again, so that a call touches only what it needs."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays import moments
from fdr_accessor._arrays.segments import bounds_of, places, streams_of
from fdr_accessor._arrays.types import Ints
from fdr_accessor._cells.labels import as_array
from fdr_accessor._core.contract import Memory
from fdr_accessor._core.tally import Tally
from fdr_accessor._engine.state import Clock, State, Waiting

# Where tests wait among those of their stream.
_OVERDUE, _IN_TURN, _RUNNING = range(3)


class Parked(NamedTuple):
    """A pending test that bears on no other until its result comes: it is running or overdue."""

    level: float
    per_test: list[float]
    memo: list[float]
    due: float
    running: bool


# A parked test with its stream's number and its id.
Entry = tuple[int, Hashable, Parked]


def park(settings: Settings, state: State) -> tuple[State, list[Entry]]:
    """Take the running and the overdue tests out of a state."""
    waiting = state.waiting
    if not len(waiting.p):
        return state, []
    is_idle = np.isnan(waiting.p) & (waiting.running | state.is_due(settings))
    idle = waiting.select(is_idle)
    tests = map(Parked, *(getattr(idle, name).tolist() for name in Parked._fields))
    entries = list(zip(idle.stream.tolist(), idle.id.tolist(), tests, strict=True))
    return state._replace(waiting=waiting.select(~is_idle)), entries


def unpark(state: State, entries: Sequence[Entry]) -> State:
    """Put parked tests back where they would have waited: overdue ones first, running ones last."""
    if not entries:
        return state
    streams, ids, tests = zip(*entries, strict=True)
    parked = Waiting(
        stream=np.array(streams, dtype=np.int64),
        id=as_array(ids),
        p=np.full(len(ids), np.nan),
        level=np.array([test.level for test in tests], dtype=float),
        per_test=np.array([test.per_test for test in tests], dtype=float),
        memo=np.array([test.memo for test in tests], dtype=float),
        due=moments.from_numbers([test.due for test in tests]),
        running=np.array([test.running for test in tests], dtype=bool),
    )
    rank = np.concatenate(
        (np.full(len(state.waiting.p), _IN_TURN), np.where(parked.running, _RUNNING, _OVERDUE))
    )
    waiting = _stack([state.waiting, parked])
    return state._replace(waiting=waiting.select(np.lexsort((rank, waiting.stream))))


def one_stream(state: State, key: Hashable) -> State:
    """Give one stream as a state of its own. It shares the arrays, which no step changes."""
    stream = state.keys[key]
    row = slice(stream, stream + 1)
    old = state.clock
    clock = Clock(
        counts=old.counts[:, row],
        last=old.last[row],
        started=old.started[row],
        fresh=old.fresh[row],
        open=old.open[row],
        labels={0: old.labels[stream]} if stream in old.labels else {},
    )

    waiting = state.waiting
    if len(waiting.p):
        first, end = np.searchsorted(waiting.stream, (stream, stream + 1))
        waiting = waiting.select(np.arange(first, end))
        waiting.stream[:] = 0

    first, end = state.memory.bounds[stream : stream + 2]
    memory = Memory(
        state.memory.totals[row], state.memory.items[first:end], np.array([0, end - first])
    )
    history = state.tally.history
    counted = Tally(state.tally.counts[row], {0: history[stream]} if stream in history else {})
    return State({key: 0}, state.reading, clock, waiting, memory, counted)


def with_streams(state: State, parts: Mapping[Hashable, State]) -> State:
    """Put single streams into a state, each in its old place or else at the end."""
    if not parts:
        return state
    n_old = len(state.keys)
    keys = dict(state.keys)
    numbers = [keys.setdefault(key, len(keys)) for key in parts]
    singles = list(parts.values())
    # Each field of `every` state is joined, and `source` then picks each stream's row from it.
    every = [state, *singles]
    source = np.arange(len(keys))
    source[numbers] = np.arange(n_old, n_old + len(singles))

    labels = dict(state.clock.labels)
    history = dict(state.tally.history)
    for stream, single in zip(numbers, singles, strict=True):
        if single.clock.labels:
            labels[stream] = single.clock.labels[0]
        if single.tally.history:
            history[stream] = single.tally.history[0]

    clocks = [each.clock for each in every]
    clock = Clock(
        counts=np.concatenate([each.counts for each in clocks], axis=1).take(source, axis=1),
        last=np.concatenate(moments.align(*(each.last for each in clocks)))[source],
        started=np.concatenate([each.started for each in clocks])[source],
        fresh=np.concatenate([each.fresh for each in clocks])[source],
        open=np.concatenate([each.open for each in clocks])[source],
        labels=labels,
    )

    sizes = [len(single.memory.items) for single in singles]
    rows, bounds = _pick_segments(state.memory.bounds, sizes, source)
    memory = Memory(
        totals=np.concatenate([each.memory.totals for each in every])[source],
        items=np.concatenate([each.memory.items for each in every])[rows],
        bounds=bounds,
    )

    sizes = [len(single.waiting.p) for single in singles]
    rows, bounds = _pick_segments(bounds_of(state.waiting.stream, n_old), sizes, source)
    waiting = _stack([state.waiting, *(each.waiting for each in singles if len(each.waiting.p))])
    waiting = waiting.select(rows)._replace(stream=streams_of(bounds))

    counted = Tally(np.concatenate([each.tally.counts for each in every])[source], history)
    return State(keys, state.reading, clock, waiting, memory, counted)


def _stack(parts: Sequence[Waiting]) -> Waiting:
    """Put waiting tests end to end."""
    fields = {name: [getattr(part, name) for part in parts] for name in Waiting._fields}
    fields["due"] = moments.align(*fields["due"])
    return Waiting(*map(np.concatenate, fields.values()))


def _pick_segments(bounds: Ints, more_sizes: list[int], source: Ints) -> tuple[Ints, Ints]:
    """Append segments of these sizes; give the elements of those in `source`, and their bounds."""
    starts = np.concatenate((bounds, bounds[-1] + np.cumsum(more_sizes, dtype=np.int64)))
    new_bounds = np.concatenate(([0], np.cumsum(np.diff(starts)[source])))
    return places(new_bounds, starts[source] - 1), new_bounds
