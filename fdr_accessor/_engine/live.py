"""Tests that come without a table, and so are planned after every result given so far."""

import numpy as np

from fdr_accessor._arguments.form import GROUPS, ROWS, TIMES
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays import moments
from fdr_accessor._arrays.types import Array, Bools, Floats, Ints, Labels
from fdr_accessor._engine import agenda as scheduling
from fdr_accessor._engine import step
from fdr_accessor._engine.state import N_GROUPS, N_ROWS, N_TESTS, State
from fdr_accessor._engine.timeline import Timeline, lagged

Results = dict[str, Array]


def add_group(settings: Settings, state: State, sizes: Ints, p: Floats, ids: Labels) -> step.Step:
    """Add a group of `sizes[k]` tests to each stream k. `ids` names those whose `p` is NaN."""
    state = make_ready(settings, state, sizes > 0)
    done = _advance(settings, state, lay_out_group(settings, state, sizes, p), p, ids)
    clock = done.state.clock
    clock.counts[N_ROWS] += sizes
    if state.form(settings).axis == TIMES:
        # These tests have no time that later rows would have to follow.
        clock = clock._replace(started=state.clock.started)
    return done._replace(state=done.state._replace(clock=clock))


def preview_group(settings: Settings, state: State, sizes: Ints) -> step.Step:
    """Plan pending tests as `add_group` would. The step's state is not settled, so drop it."""
    state = make_ready(settings, state, sizes > 0)
    pending = np.broadcast_to(np.nan, sizes.sum())
    timeline = lay_out_group(settings, state, sizes, pending)
    form = state.form(settings)
    agenda, clock = scheduling.build(settings, form, state.clock, state.waiting, timeline)
    del timeline  # for millions of tests, this lowers the peak of memory by a quarter
    tests = step.gather(settings, state.waiting, pending.copy(), {}, details=False)
    return step.take(settings, state, clock, agenda, tests)


def make_ready(settings: Settings, state: State, streams: Bools) -> State:
    """Close these streams' open groups. With times, also move their clocks past every result."""
    state = state._replace(clock=state.clock._replace(open=state.clock.open & ~streams))
    if state.form(settings).axis != TIMES:
        return state
    waiting = state.waiting
    known = ~np.isnan(waiting.p) & streams[waiting.stream]
    if not known.any():
        return state
    last, due = moments.align(state.clock.last, waiting.due)
    last = last.copy()
    np.maximum.at(last, waiting.stream[known], due[known])
    state = state._replace(clock=state.clock._replace(last=last))

    # A step without new tests books what is due.
    no_moments = np.empty(0, np.int64)
    no_tests = Timeline(np.zeros(len(state.keys) + 1, np.int64), no_moments, no_moments)
    return _advance(settings, state, no_tests, np.empty(0), np.empty(0, object)).state


def lay_out_group(settings: Settings, state: State, sizes: Ints, p: Floats) -> Timeline:
    """Give the moments of tests that start now, in a state that `make_ready` gave."""
    form = state.form(settings)
    counts = state.clock.counts
    bounds = np.concatenate(([0], np.cumsum(sizes)))
    if form.axis == GROUPS:
        plan = np.repeat(counts[N_GROUPS] + 1, sizes)
        return Timeline(bounds, plan, plan + (form.lag or 0))
    if form.lag is not None:
        plan, due = lagged(bounds, counts[N_TESTS], form.lag)
        return Timeline(bounds, plan, due)

    if form.axis == ROWS:
        # A lag counts tests, while s and end count the skipped rows too.
        now = counts[N_TESTS if "lag" in form.roles else N_ROWS] + 1
    else:
        now = state.clock.last
    plan = np.repeat(now, sizes)
    running = np.isnan(p)
    return Timeline(bounds, plan, np.where(running, 0, plan), running)


def _advance(
    settings: Settings, state: State, timeline: Timeline, p: Floats, ids: Labels
) -> step.Step:
    form = state.form(settings)
    agenda, clock = scheduling.build(settings, form, state.clock, state.waiting, timeline)
    tests = step.gather(settings, state.waiting, p, {}, settings.details)
    done = step.take(settings, state, clock, agenda, tests)
    return done._replace(state=step.settle(settings, done, agenda, timeline, ids))
