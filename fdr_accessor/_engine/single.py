"""Single tests in one stream, one after another: the short way to what `live.add_group` gives.

For one test, building a timeline, an agenda and a state costs ten times the arithmetic. So
`begin` takes from a state the few things that such a test changes, `add` tests one value with the
same procedure and tally as every other call, and `finish` makes a state again.
"""

import math
from bisect import bisect_left, bisect_right
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fdr_accessor._arguments.form import GROUPS, TIMES
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays import moments
from fdr_accessor._arrays.types import Ints, Moments
from fdr_accessor._core import tally
from fdr_accessor._core.contract import Agenda, Memory, Tests
from fdr_accessor._core.rules import thresholds_of
from fdr_accessor._engine import live, step
from fdr_accessor._engine.state import N_TESTS, State, Waiting
from fdr_accessor._engine.timeline import postpone

_ONE_GROUP = np.array([0, 1])


class Timing(NamedTuple):
    """When a stream's single tests are planned and due."""

    origin: float  # the stream's n-th test is planned at origin + pace * n
    pace: int  # 0 with times, where a test without a row does not move the clock; else 1
    lag: int  # its result is due this much later
    first_group_size: int

    def plan(self, counts: Ints) -> float:
        """Give the moment of the latest test among a stream's `counts`."""
        return self.origin + self.pace * counts.item(N_TESTS)


class Queue(NamedTuple):
    """A stream's waiting tests, and a spare last row that each new test overwrites."""

    timing: Timing
    waiting: Waiting
    usable: Moments  # `waiting.due`, with running tests put off for ever
    tests: Tests  # the arrays of `waiting`, as a procedure takes them
    fresh: bool = True  # as in `Clock`, after the latest test


class Progress(NamedTuple):
    """All that single tests change in one stream."""

    counts: Ints  # of the clock
    memory: Memory
    tally: tally.Tally
    queue: Queue


class Added(NamedTuple):
    """One test's decision, and its stream after it."""

    threshold: float
    rejected: bool
    fdp_hat: float
    starved_at: int | None
    progress: Progress


def begin(settings: Settings, state: State) -> tuple[State, Progress]:
    """Prepare a state of one stream. Give the state that `finish` needs, and the progress."""
    state = live.make_ready(settings, state, np.array([True]))
    form = state.form(settings)
    any_value = np.ones(1)
    first = live.lay_out_group(settings, state, np.array([1]), any_value)
    pace = 0 if form.axis == TIMES else 1
    timing = Timing(
        origin=first.plan.item() - pace * (state.clock.counts.item(N_TESTS) + 1),
        pace=pace,
        lag=form.lag or 0,
        first_group_size=settings.first_group_size(form),
    )

    old = state.waiting
    tests = step.gather(settings, old, any_value, {}, details=False)
    travelling = [tests.per_test[name].item() for name in settings.procedure.travelling]
    waiting = Waiting(
        stream=np.zeros(len(tests.p), np.int64),
        id=np.append(old.id, np.array([None])),
        p=tests.p.copy(),
        level=tests.level,
        per_test=np.vstack((old.per_test, travelling)),
        memo=tests.memo,
        due=np.concatenate(moments.align(old.due, first.due)),
        running=np.append(old.running, False),
    )
    usable = postpone(waiting.due, waiting.running)
    queue = Queue(timing, waiting, usable, tests._replace(p=step.read_only(waiting.p)))
    return state, Progress(state.clock.counts, state.memory, state.tally, queue)


def add(settings: Settings, progress: Progress, value: float) -> Added:
    """Test one more value. The `progress` that is given stays valid, should the caller drop it."""
    counts = progress.counts + 1  # a row, a test and a group
    queue = progress.queue
    timing = queue.timing
    tests = queue.tests
    carried = len(queue.usable) - 1
    queue.waiting.p[carried] = value

    # As in `agenda.build`: a result informs a plan only if it is due strictly before it.
    must_wait = carried or timing.lag
    if must_wait:
        plan = timing.plan(counts)
        due = plan + timing.lag
        usable = queue.usable
        usable[carried] = due
        queue.waiting.due[carried] = due
        place = bisect_right(usable, due, hi=carried)
        n_before = bisect_left(usable, plan, hi=carried)
        n_booked = bisect_right(usable, plan, hi=carried) if timing.lag else place + 1
        first, known, order, bounds = _schedule(carried, place, n_before, n_booked)
    else:
        first, known, order, bounds = _IN_TURN
    planned = progress.counts[N_TESTS]
    agenda = Agenda(_ONE_GROUP, first, known, order, bounds, planned, timing.first_group_size)

    procedure = settings.procedure
    outcome, counted = step.run_procedure(
        settings, progress.memory, progress.tally, counts, agenda, tests
    )
    counted, rejected, fdp_hat = tally.decide(
        counted, settings.stops, procedure, tests, order, bounds, carried
    )
    if must_wait:
        queue = _without_booked(queue, order, n_booked, fresh=n_booked > n_before)

    own = outcome.columns  # some methods give these columns themselves
    return Added(
        own.get("threshold", thresholds_of(procedure.rule, tests.level)).item(-1),
        own.get("rejected", rejected).item(-1),
        own.get("fdp_hat", fdp_hat).item(-1),
        step.find_starved(outcome, agenda, tests, counted),
        Progress(counts, outcome.memory, counted, queue),
    )


def finish(settings: Settings, before: State, progress: Progress) -> State:
    """Give the stream as a state, after at least one test. `before` is what `begin` gave."""
    queue = progress.queue
    axis = before.form(settings).axis
    clock = before.clock._replace(counts=progress.counts)
    if axis != GROUPS:
        clock = clock._replace(
            last=np.array([queue.timing.plan(progress.counts)], queue.usable.dtype),
            started=clock.started | (axis != TIMES),
            fresh=np.array([queue.fresh]),
        )
    waiting = queue.waiting.select(np.arange(len(queue.usable) - 1))
    return State(before.keys, before.reading, clock, waiting, progress.memory, progress.tally)


@lru_cache(maxsize=8)
def _schedule(
    carried: int, place: int, n_before: int, n_booked: int
) -> tuple[Ints, Ints, Ints, Ints]:
    """Give an agenda's `first`, `known`, `order` and `order_bounds` for one new test."""
    first = np.array([carried, carried + 1])
    known = np.array([n_before, n_booked])
    order = np.concatenate((np.arange(place), [carried], np.arange(place, carried)))
    return first, known, order, np.array([0, carried + 1])


_IN_TURN = _schedule(carried=0, place=0, n_before=0, n_booked=1)


def _without_booked(queue: Queue, order: Ints, n_booked: int, fresh: bool) -> Queue:
    """Drop the booked results, keep the pending tests, and end with a new spare row."""
    p = queue.waiting.p
    overdue = [row for row in order[:n_booked].tolist() if math.isnan(p[row])]
    spare = len(order) - 1
    rows = np.array([*overdue, *order[n_booked:].tolist(), spare])
    waiting = Waiting._make([field.take(rows, 0) for field in queue.waiting])  # beats `select`
    old = queue.tests
    tests = Tests(step.read_only(waiting.p), waiting.level, waiting.memo, old.per_test, old.details)
    return Queue(queue.timing, waiting, queue.usable[rows], tests, fresh)
