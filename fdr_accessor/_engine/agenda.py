"""From a timeline to the order in which a procedure plans tests and books results."""

from typing import NamedTuple

import numpy as np

from fdr_accessor._arguments.form import GROUPS, ROWS, Form
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays import moments
from fdr_accessor._arrays.compiler import ScalarKernel
from fdr_accessor._arrays.segments import group_by_stream, pick, sort_within, streams_of
from fdr_accessor._arrays.types import Bools, Ints, Moments
from fdr_accessor._core.contract import Agenda
from fdr_accessor._engine.state import N_GROUPS, N_TESTS, Clock, Waiting
from fdr_accessor._engine.timeline import Timeline, postpone


class _DueOrder(NamedTuple):
    """Old and new tests, stream by stream, in the order in which their results are due."""

    order: Ints
    bounds: Ints
    due: Moments


def build(
    settings: Settings, form: Form, clock: Clock, waiting: Waiting, timeline: Timeline
) -> tuple[Agenda, Clock]:
    """Order new tests together with those that wait, and move the clock past them."""
    active = np.diff(timeline.bounds) > 0
    if settings.one_by_one:
        clock = clock._replace(open=np.where(active, timeline.joinable, clock.open))
    if _comes_in_turn(form, clock, waiting, timeline):
        agenda = Agenda.of_single_tests(len(timeline.plan), clock.counts[N_TESTS])
        return agenda, _note_marks(_add_counts(clock, agenda), timeline)

    # A stream's edge is its latest planning. What is due by then is usable by any later group,
    # and so is booked in this step.
    edge = clock.counts[N_GROUPS] if form.axis == GROUPS else clock.last
    plan, due, old_due, edge = moments.align(timeline.plan, timeline.due, waiting.due, edge)
    edge = edge.copy()
    edge[active] = plan[timeline.bounds[1:][active] - 1]

    results = _order_results(waiting._replace(due=old_due), timeline._replace(due=due))
    groups, first, known = _find_groups(settings, form, clock, plan, timeline.bounds, results, edge)
    if len(waiting.p):
        first += len(waiting.p)  # the new tests stand after those that wait
    agenda = Agenda(
        groups=groups,
        first=first,
        known=known,
        order=results.order,
        order_bounds=results.bounds,
        planned=clock.counts[N_TESTS],
        first_group_size=settings.first_group_size(form),
        singly=settings.one_by_one,
    )

    clock = _add_counts(clock, agenda)
    if form.axis == GROUPS:
        return agenda, _note_marks(clock, timeline)
    # A stream is fresh if some result is booked after its last group was planned.
    closing = agenda.closing[active]
    fresh = clock.fresh.copy()
    fresh[active] = known[closing] > known[closing - 1]
    return agenda, clock._replace(last=edge, started=clock.started | active, fresh=fresh)


def _comes_in_turn(form: Form, clock: Clock, waiting: Waiting, timeline: Timeline) -> bool:
    """Tell whether one stream has a group for each test, and holds no result back."""
    n_tests = len(timeline.plan)
    if not n_tests or len(clock.open) != 1 or form.axis != GROUPS:
        return False
    if form.lag or len(waiting.p) or clock.open[0]:
        return False
    return timeline.plan[-1] - timeline.plan[0] == n_tests - 1


def _order_results(waiting: Waiting, timeline: Timeline) -> _DueOrder:
    """Merge the waiting tests with the new ones. Where they are due at once, the old come first."""
    order = np.arange(len(timeline.due)) if timeline.stages is None else timeline.stages
    due = pick(postpone(timeline.due, timeline.running), timeline.stages)
    carried = len(waiting.p)
    if not carried:
        return _DueOrder(order, timeline.bounds, due)

    streams = np.concatenate((waiting.stream, streams_of(timeline.bounds)))
    by_stream, bounds = group_by_stream(streams, len(timeline.bounds) - 1)
    due = np.concatenate((postpone(waiting.due, waiting.running), due))[by_stream]
    by_due = sort_within(due, bounds)
    order = np.concatenate((np.arange(carried), order + carried))
    return _DueOrder(order[pick(by_stream, by_due)], bounds, pick(due, by_due))


def _find_groups(
    settings: Settings,
    form: Form,
    clock: Clock,
    plan: Moments,
    bounds: Ints,
    results: _DueOrder,
    edge: Moments,
) -> tuple[Ints, Ints, Ints]:
    """Give an agenda's `groups`, `first` and `known`."""
    n_tests = len(plan)
    n_streams = len(edge)
    groups = np.zeros(n_streams + 1, np.int64)
    first = np.empty(n_tests + 1, np.int64)
    known = np.empty(n_tests + n_streams, np.int64)
    inputs = (plan, bounds, results.due, results.bounds, edge, clock.open, form.axis == ROWS)
    if plan.dtype == object:  # integers of any size, which compiled code cannot hold
        _merge.python(*inputs, groups, first, known)
    else:
        carried = len(results.due) - n_tests
        _merge(settings.procedure.work(n_tests) + carried, *inputs, groups, first, known)
    n_groups = groups[-1]
    return groups, first[: n_groups + 1], known[: n_groups + n_streams]


def _add_counts(clock: Clock, agenda: Agenda) -> Clock:
    counts = clock.counts.copy()
    counts[N_TESTS] += np.diff(agenda.test_bounds)
    counts[N_GROUPS] += np.diff(agenda.groups)
    return clock._replace(counts=counts)


def _note_marks(clock: Clock, timeline: Timeline) -> Clock:
    """Remember each stream's latest batch or time, by which later rows are found to be late."""
    if timeline.marks is None:
        return clock
    active = np.diff(timeline.bounds) > 0
    last, latest = moments.align(clock.last, timeline.marks[timeline.bounds[1:][active] - 1])
    last = last.copy()
    last[active] = latest
    return clock._replace(last=last, started=clock.started | active)


@ScalarKernel
def _merge(
    plan: Moments,
    test_bounds: Ints,
    due: Moments,
    result_bounds: Ints,
    edge: Moments,
    is_open: Bools,
    by_results: bool,
    groups: Ints,
    first: Ints,
    known: Ints,
) -> None:
    """Walk each stream's plans and results, both sorted, and fill in the last three arrays.

    Tests that are planned at one moment are a group. With `by_results`, so are all tests that
    may use the same results.
    """
    group = 0
    for stream in range(len(edge)):
        result = result_bounds[stream]
        end = result_bounds[stream + 1]
        start = test_bounds[stream]
        for test in range(start, test_bounds[stream + 1]):
            moment = plan[test]
            before = result
            while result < end and due[result] < moment:
                result += 1
            if test == start or result > before or (not by_results and moment != plan[test - 1]):
                first[group] = test
                known[group + stream] = result
                group += 1

        # What is due at the edge itself waits if more rows may join the latest group.
        last = edge[stream]
        is_closed = not is_open[stream]
        while result < end and (due[result] < last or (due[result] == last and is_closed)):
            result += 1
        known[group + stream] = result
        groups[stream + 1] = group
    first[group] = test_bounds[-1]
