"""News of pending tests: their results arrive, or their ends move.

Both functions take a state that holds the named tests, and cost one pass over its waiting tests.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from fdr_accessor._arguments.form import ROWS
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays import moments
from fdr_accessor._arrays.segments import bounds_of, group_by_stream
from fdr_accessor._arrays.types import Bools, Floats, Ints, Moments
from fdr_accessor._core.contract import Agenda
from fdr_accessor._engine import step
from fdr_accessor._engine.state import N_TESTS, State, Waiting
from fdr_accessor._engine.timeline import postpone
from fdr_accessor._messages import show

_NO_VALUES = np.empty(0)


class Observed(NamedTuple):
    """The state after some results, and what became of each, in the order of arrival."""

    state: State
    threshold: Floats
    rejected: Bools
    fdp_hat: Floats
    stage: Floats  # its number among its stream's results
    n_rejected: Floats  # its stream's rejections, with this result counted


def observe(
    settings: Settings,
    state: State,
    ids: Sequence[Hashable],
    values: Floats,
    ends: Moments | None = None,
) -> Observed:
    """Give pending tests their results, as if these came one at a time in this order.

    `ends` has an entry for each id, but only those of running tests are used. To change an end
    that a test already has, call `move_ends` first.
    """
    arriving = _find(state.waiting, ids)
    tie_break = _tie_break(settings, state, arriving)
    state = _with_results(settings, state, arriving, values, ends)
    waiting = state.waiting

    # Book the results that are due, and leave all others waiting.
    in_due_order = np.lexsort((tie_break, postpone(waiting.due, waiting.running), waiting.stream))
    turn = _booking_turns(settings, state, arriving)
    order = in_due_order[np.lexsort((turn[in_due_order], waiting.stream[in_due_order]))]
    is_booked = turn < len(arriving)
    agenda = _booking_agenda(state, order, is_booked)

    by_stream, bounds = group_by_stream(waiting.stream[arriving], len(state.keys))
    stages = step.StageOrder(arriving[by_stream], bounds)
    tests = step.gather(settings, waiting, _NO_VALUES, {}, details=True)
    done = step.take(settings, state, state.clock, agenda, tests, stages)

    # A stop has set the levels of the tests after it to 0.
    waiting = waiting._replace(level=tests.level)
    after = done.state._replace(waiting=waiting.select(in_due_order[~is_booked[in_due_order]]))
    return Observed(after, *(done.results[name][arriving] for name in Observed._fields[1:]))


def move_ends(
    settings: Settings,
    state: State,
    ids: Sequence[Hashable],
    ends: Moments,
    delays: Moments | None = None,
) -> State:
    """Give pending tests new ends. A running test, which has none yet, stays as it is.

    `delays` are the tests' own lags, where a column of durations gives those. No threshold has
    used a pending test's result, so none changes. The caller decides which moves are allowed.
    """
    named = _find(state.waiting, ids)
    if delays is None:
        delays = settings.delay
    new_due = ends if delays is None else moments.add(ends, delays)
    has_end = ~state.waiting.running[named]
    moved = named[has_end]

    due, new_due = moments.align(state.waiting.due, new_due[has_end])
    due = due.copy()
    due[moved] = new_due
    state = state._replace(waiting=state.waiting._replace(due=due))
    if state.form(settings).axis == ROWS:
        state = _mark_fresh(state, moved[_is_by_last_row(state, moved)])
    waiting = state.waiting
    order = np.lexsort((postpone(due, waiting.running), waiting.stream))
    return state._replace(waiting=waiting.select(order))


def _find(waiting: Waiting, ids: Sequence[Hashable]) -> Ints:
    """Give the positions of these pending tests."""
    positions = {id: position for position, id in enumerate(waiting.id.tolist())}
    return np.array([positions[id] for id in ids], dtype=np.int64)


def _tie_break(settings: Settings, state: State, arriving: Ints) -> Ints:
    """Rank the waiting tests for when they are due at once. The order decides how sums round.

    A result that was overdue goes to the front, and that of a running test to the back.
    """
    n_waiting = len(state.waiting.p)
    rank = np.arange(n_waiting)
    turns = np.arange(len(arriving))
    overdue = state.is_due(settings)[arriving]
    running = state.waiting.running[arriving]
    rank[arriving[overdue]] = -1 - turns[overdue]
    rank[arriving[running]] = n_waiting + turns[running]
    return rank


def _with_results(
    settings: Settings, state: State, arriving: Ints, values: Floats, ends: Moments | None
) -> State:
    """Write the results into the waiting tests, each with the moment from which it is usable."""
    form = state.form(settings)
    old = state.waiting
    streams = old.stream[arriving]
    was_running = old.running[arriving]
    ended = arriving[was_running]
    if ends is not None:
        # A running test's `due` holds its delay.
        ended_due = moments.add(ends[was_running], old.due[ended])
    elif form.delayed and len(ended):
        raise ValueError(
            f"The lag counts from the end of test {show(old.id[ended[0]])}: pass it as end=."
        )
    else:
        ended_due = state.clock.last[old.stream[ended]]

    due, ended_due, edge = moments.align(old.due, ended_due, state.edge(settings)[streams])
    new_due = due[arriving]
    new_due[was_running] = ended_due
    # Rows that join an open group may use only what its first row could.
    new_due = np.where(state.clock.open[streams], np.maximum(new_due, edge), new_due)

    waiting = old._replace(
        id=old.id.copy(), p=old.p.copy(), due=due.copy(), running=old.running.copy()
    )
    waiting.id[arriving] = None
    waiting.p[arriving] = values
    waiting.due[arriving] = new_due
    waiting.running[arriving] = False
    state = state._replace(waiting=waiting)

    if ends is None and "end" in form.roles:
        return _mark_fresh(state, ended)
    if ends is not None and form.axis == ROWS:
        return _mark_fresh(state, ended[_is_by_last_row(state, ended)])
    return state


def _is_by_last_row(state: State, tests: Ints) -> Bools:
    return state.waiting.due[tests] <= state.clock.last[state.waiting.stream[tests]]


def _mark_fresh(state: State, tests: Ints) -> State:
    """Note that these tests' results end their streams' latest groups."""
    fresh = state.clock.fresh.copy()
    fresh[state.waiting.stream[tests]] = True
    return state._replace(clock=state.clock._replace(fresh=fresh))


def _booking_turns(settings: Settings, state: State, arriving: Ints) -> Ints:
    """Say with which arrival each waiting result is booked; `len(arriving)` stands for none."""
    waiting = state.waiting
    never = len(arriving)
    turns = np.arange(never)
    # A result that was known before, and has come due since, goes with its stream's first.
    first_turn = np.full(len(state.keys), never)
    np.minimum.at(first_turn, waiting.stream[arriving], turns)
    turn = first_turn[waiting.stream]
    turn[arriving] = turns
    turn[np.isnan(waiting.p) | ~state.is_due(settings)] = never
    return turn


def _booking_agenda(state: State, order: Ints, is_booked: Bools) -> Agenda:
    """Make an agenda that plans nothing. In `order`, each stream's booked tests come first."""
    n_streams = len(state.keys)
    streams = state.waiting.stream
    bounds = bounds_of(streams, n_streams)
    return Agenda(
        groups=np.zeros(n_streams + 1, np.int64),
        first=np.array([len(order)]),
        known=bounds[:-1] + np.bincount(streams[is_booked], minlength=n_streams),
        order=order,
        order_bounds=bounds,
        planned=state.clock.counts[N_TESTS],
        first_group_size=0,
    )
