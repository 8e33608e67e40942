"""From a timeline to the order in which a procedure plans tests and books results."""

import numpy as np

from fdr_accessor._arguments.form import GROUPS, ROWS, Form
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays import moments
from fdr_accessor._arrays.compiler import Kernel
from fdr_accessor._arrays.segments import group_by_stream, pick, sort_within, streams_of
from fdr_accessor._arrays.types import Bools, Ints, Moments
from fdr_accessor._core.contract import Agenda
from fdr_accessor._engine.state import N_GROUPS, N_TESTS, Clock, Waiting
from fdr_accessor._engine.timeline import Timeline, postpone


def build(
    settings: Settings, form: Form, clock: Clock, waiting: Waiting, timeline: Timeline
) -> tuple[Agenda, Clock]:
    """Order new tests together with those that wait, and move the clock past them."""
    bounds, carried = timeline.bounds, len(waiting.p)
    active = np.diff(bounds) > 0
    if settings.one_by_one:
        clock = clock._replace(open=np.where(active, timeline.joinable, clock.open))
    n, n_streams = len(timeline.plan), len(bounds) - 1
    # With as many groups as tests and no result held back, there is nothing to merge.
    in_turn = n > 0 and n_streams == 1 and form.axis == GROUPS and not (form.lag or carried)
    if in_turn and not clock.open[0] and timeline.plan[-1] - timeline.plan[0] == n - 1:
        agenda = Agenda.of_single_tests(n, clock.counts[N_TESTS])
        return agenda, _mark(_count(clock, agenda), timeline)
    # Whatever is due by the latest planning is usable by any later group, and is booked now.
    edge = clock.counts[N_GROUPS] if form.axis == GROUPS else clock.last
    plan, due, old_due, edge = moments.align(timeline.plan, timeline.due, waiting.due, edge)
    edge = edge.copy()
    edge[active] = plan[bounds[1:][active] - 1]

    order = np.arange(n) if timeline.stages is None else timeline.stages
    due, results = pick(postpone(due, timeline.running), timeline.stages), bounds
    if carried:
        owners = np.concatenate((waiting.stream, streams_of(bounds)))
        merged, results = group_by_stream(owners, n_streams)
        due = np.concatenate((postpone(old_due, waiting.running), due))[merged]
        by_due = sort_within(due, results)
        order = np.concatenate((np.arange(carried), order + carried))[pick(merged, by_due)]
        due = pick(due, by_due)

    first, known = np.empty(n + 1, np.int64), np.empty(n + n_streams, np.int64)
    groups = np.zeros(n_streams + 1, np.int64)
    arguments = (
        plan,
        bounds,
        due,
        results,
        edge,
        clock.open,
        form.axis == ROWS,
        groups,
        first,
        known,
    )
    if plan.dtype == object:
        _merge.python(*arguments)
    else:
        _merge(settings.procedure.work(n) + carried, *arguments)
    first, known = first[: groups[-1] + 1], known[: groups[-1] + n_streams]
    if carried:
        first += carried
    planning = clock.counts[N_TESTS], settings.first_group_size(form), settings.one_by_one
    agenda = Agenda(groups, first, known, order, results, *planning)

    clock = _count(clock, agenda)
    if form.axis == GROUPS:
        return agenda, _mark(clock, timeline)
    fresh, closing = clock.fresh.copy(), agenda.closing[active]
    fresh[active] = known[closing] > known[closing - 1]
    return agenda, clock._replace(last=edge, started=clock.started | active, fresh=fresh)


def _count(clock: Clock, agenda: Agenda) -> Clock:
    counts = clock.counts.copy()
    counts[N_TESTS] += np.diff(agenda.test_bounds)
    counts[N_GROUPS] += np.diff(agenda.groups)
    return clock._replace(counts=counts)


def _mark(clock: Clock, timeline: Timeline) -> Clock:
    if timeline.marks is None:
        return clock
    active = np.diff(timeline.bounds) > 0
    last, latest = moments.align(clock.last, timeline.marks[timeline.bounds[1:][active] - 1])
    last = last.copy()
    last[active] = latest
    return clock._replace(last=last, started=clock.started | active)


@Kernel
def _merge(
    plan: Moments,
    tests: Ints,
    due: Moments,
    results: Ints,
    edge: Moments,
    held: Bools,
    by_results: bool,
    groups: Ints,
    first: Ints,
    known: Ints,
) -> None:
    """Walk both sorted lists. With `by_results`, tests that may use the same ones are a group."""
    g = 0
    for k in range(len(edge)):
        j, end = results[k], results[k + 1]
        for i in range(tests[k], tests[k + 1]):
            before = j
            while j < end and due[j] < plan[i]:
                j += 1
            if i == tests[k] or j > before or (not by_results and plan[i] != plan[i - 1]):
                first[g], known[g + k] = i, j
                g += 1
        while j < end and (due[j] < edge[k] or (due[j] == edge[k] and not held[k])):
            j += 1
        known[g + k], groups[k + 1] = j, g
    first[g] = tests[-1]
