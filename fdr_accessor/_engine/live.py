"""Tests that come without a table, and so are planned after every result given so far."""

from typing import NamedTuple

import numpy as np

from fdr_accessor._arguments.form import GROUPS, ROWS, TIMES
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays import moments
from fdr_accessor._arrays.types import Array, Bools, Floats, Ints, Labels
from fdr_accessor._core import tally
from fdr_accessor._core.contract import Agenda
from fdr_accessor._core.rules import thresholds_of
from fdr_accessor._engine import agenda as scheduling
from fdr_accessor._engine import step
from fdr_accessor._engine.state import N_GROUPS, N_ROWS, N_TESTS, Clock, State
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


class Preview(NamedTuple):
    """What tests would get if they were planned now."""

    thresholds: Floats  # a row for each stream that was asked
    starved_at: int | None


def preview(settings: Settings, state: State, asked: Bools, n: int) -> Preview:
    """Plan n pending tests in each of the streams `asked`, as `add_group` would. Keep nothing."""
    state = make_ready(settings, state, asked)
    agenda, clock = _schedule_pending(settings, state, np.where(asked, n, 0))
    pending = np.full(n * np.count_nonzero(asked), np.nan)
    tests = step.gather(settings, state.waiting, pending, {}, details=False)
    done = step.take(settings, state, clock, agenda, tests)
    return Preview(done.results["threshold"].reshape(-1, n), done.starved_at)


def preview_alike(settings: Settings, state: State, asked: Bools, n: int) -> Preview:
    """Give the first column of `preview`, where a group's tests all get one threshold.

    This needs 8 bytes a test, where `preview` needs about 60. The results that the group may use
    are booked first, so that the group itself needs no array but its levels.
    """
    state = make_ready(settings, state, asked)
    n_streams = len(asked)
    agenda, clock = _schedule_pending(settings, state, asked.astype(np.int64))
    n_groups = agenda.groups[-1]
    counts = clock.counts.copy()
    counts[N_TESTS, asked] += n - 1
    no_groups = np.zeros(n_streams + 1, np.int64)

    tests = step.gather(settings, state.waiting, np.full(n_groups, np.nan), {}, details=False)
    before_first_group = agenda.groups[:-1] + np.arange(n_streams)
    booking = agenda._replace(
        groups=no_groups, first=agenda.first[:1].copy(), known=agenda.known[before_first_group]
    )
    booked, _ = step.run_procedure(settings, state.memory, state.tally, counts, booking, tests)

    levels = np.empty(n * n_groups)
    planning = agenda._replace(
        first=n * np.arange(n_groups + 1), known=np.zeros_like(agenda.known), order_bounds=no_groups
    )
    never_read = step.read_only(levels)
    group = tests._replace(p=never_read, level=levels, memo=np.empty((1, tests.memo.shape[1])))
    outcome, _ = step.run_procedure(settings, booked.memory, state.tally, counts, planning, group)

    # Deciding one test of each group finds the streams that have stopped.
    carried = len(state.waiting.p)
    tests.level[carried:] = levels[::n]
    counted, _, _ = tally.decide(
        state.tally,
        settings.stops,
        settings.procedure,
        tests,
        agenda.order,
        agenda.order_bounds,
        carried,
    )
    levels[::n] = tests.level[carried:]
    thresholds = thresholds_of(settings.procedure.rule, tests.level[carried:])
    return Preview(thresholds[:, np.newaxis], step.find_starved(outcome, planning, group, counted))


def _schedule_pending(settings: Settings, state: State, sizes: Ints) -> tuple[Agenda, Clock]:
    timeline = lay_out_group(settings, state, sizes, np.broadcast_to(np.nan, sizes.sum()))
    return scheduling.build(settings, state.form(settings), state.clock, state.waiting, timeline)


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
