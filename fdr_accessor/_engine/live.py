"""Tests that come without a table: planned now, and observed whenever their results arrive."""

from collections.abc import Hashable
from functools import lru_cache

import numpy as np

from fdr_accessor._arguments.form import GROUPS, ROWS, TIMES
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays import moments
from fdr_accessor._arrays.types import Array, Bools, Floats, Ints, Labels, Moments
from fdr_accessor._core.contract import Agenda
from fdr_accessor._engine import agenda as scheduling
from fdr_accessor._engine import step
from fdr_accessor._engine.state import N_GROUPS, N_ROWS, N_TESTS, State
from fdr_accessor._engine.timeline import Timeline, lagged
from fdr_accessor._messages import show

Results = dict[str, Array]
_NO_IDS = np.empty(0, object)
_ONE = np.array([0, 1])


def add_one(settings: Settings, state: State, p: float) -> step.Step:
    """Test one more p-value where there is one stream and no result has to wait."""
    order, results, first = _single(len(state.waiting.p))
    clock = state.clock
    agenda = Agenda(_ONE, first, _ONE, order, results, clock.counts[N_TESTS], 0)
    tests = step.gather(settings, state.waiting, np.array([p]), {}, False)
    return step.take(settings, state, clock._replace(counts=clock.counts + 1), agenda, tests)


@lru_cache(maxsize=1)
def _single(carried: int) -> tuple[Ints, Ints, Ints]:
    order = np.roll(np.arange(carried + 1), 1)
    return order, np.array([0, carried + 1]), _ONE + carried


def add_group(settings: Settings, state: State, sizes: Ints, p: Floats, ids: Labels) -> step.Step:
    """Plan `sizes[k]` tests in each stream k, after every result given so far."""
    form, bounds = state.form(settings), np.concatenate(([0], np.cumsum(sizes)))
    counts, running = state.clock.counts, None
    state = state._replace(clock=state.clock._replace(open=state.clock.open & (sizes == 0)))
    if form.axis == GROUPS:
        plan = np.repeat(counts[N_GROUPS] + 1, sizes)
        due = plan + (form.lag or 0)
    elif form.lag is not None:
        plan, due = lagged(bounds, counts[N_TESTS], form.lag)
    else:
        if form.axis == ROWS:
            now = counts[N_TESTS if "lag" in form.roles else N_ROWS] + 1
        else:
            state = _catch_up(settings, state, sizes > 0)
            now = state.clock.last
        plan, running = np.repeat(now, sizes), np.isnan(p)
        due = np.where(running, 0, plan)
    timeline = Timeline(bounds, plan, due, running)
    done = _advance(settings, state, timeline, p, ids)
    after = done.state
    after.clock.counts[N_ROWS] += sizes
    if form.axis == TIMES:  # these tests have no time that later rows would have to follow
        after = after._replace(clock=after.clock._replace(started=state.clock.started))
    return done._replace(state=after)


def _catch_up(settings: Settings, state: State, streams: Bools) -> State:
    """Move these streams' clocks to their latest result, and book all that is known."""
    waiting = state.waiting
    last, due = moments.align(state.clock.last, waiting.due)
    last, known = last.copy(), ~np.isnan(waiting.p) & streams[waiting.stream]
    if not known.any():
        return state
    np.maximum.at(last, waiting.stream[known], due[known])
    state = state._replace(clock=state.clock._replace(last=last))
    return _advance(settings, state, _nothing(state), np.empty(0), _NO_IDS).state


def _nothing(state: State) -> Timeline:
    none = np.empty(0, np.int64)
    return Timeline(np.zeros(len(state.keys) + 1, np.int64), none, none)


def _advance(
    settings: Settings,
    state: State,
    timeline: Timeline,
    p: Floats,
    ids: Labels,
    stages: tuple[Ints, Ints] | None = None,
) -> step.Step:
    agenda, clock = scheduling.build(
        settings, state.form(settings), state.clock, state.waiting, timeline
    )
    tests = step.gather(settings, state.waiting, p, {}, settings.details and not stages)
    done = step.take(settings, state, clock, agenda, tests, stages)
    return done._replace(state=step.settle(settings, done, agenda, timeline, ids))


def observe(
    settings: Settings, state: State, id: Hashable, p: float, end: Moments | None
) -> tuple[Results, State]:
    """Give a pending test its result, which is the next stage of its stream."""
    waiting, clock, form = state.waiting, state.clock, state.form(settings)
    j = waiting.id.tolist().index(id)
    k, due = waiting.stream[j], waiting.due[j : j + 1]
    if end is not None:
        if not waiting.running[j]:
            raise ValueError(f"Test {show(id)} has its end already: leave end= out.")
        due = moments.add(end, due)
        if form.axis == ROWS and due[0] <= clock.last[k]:
            clock = clock._replace(fresh=clock.fresh | (np.arange(len(clock.fresh)) == k))
    elif waiting.running[j]:
        if form.delayed:
            raise ValueError(f"The lag counts from the end of test {show(id)}: pass it as end=.")
        due = clock.last[k : k + 1]
        if "end" in form.roles:
            clock = clock._replace(fresh=clock.fresh | (np.arange(len(clock.fresh)) == k))
    if clock.open[k]:  # rows that join the open group may use only what its first row could
        edge = clock.counts[N_GROUPS] if form.axis == GROUPS else clock.last
        due = np.maximum(*moments.align(due, edge[k : k + 1]))

    dues, due = moments.align(waiting.due, due)
    waiting = waiting._replace(
        id=waiting.id.copy(), p=waiting.p.copy(), due=dues.copy(), running=waiting.running.copy()
    )
    waiting.id[j], waiting.p[j], waiting.due[j], waiting.running[j] = None, p, due[0], False
    stages = np.array([j]), (np.arange(len(state.keys) + 1) > k).astype(np.int64)
    state = state._replace(waiting=waiting, clock=clock)
    done = _advance(settings, state, _nothing(state), np.empty(0), _NO_IDS, stages)
    return {name: values[j : j + 1] for name, values in done.results.items()}, done.state
