"""One step of a state: `gather` the tests, `take` them through an agenda, and `settle` the rest."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays import moments
from fdr_accessor._arrays.segments import spread, streams_of
from fdr_accessor._arrays.types import Array, Bools, Floats, Ints, Labels
from fdr_accessor._core import tally
from fdr_accessor._core.contract import N_REJECTED, STAGE, WEALTH, Agenda, Memory, Outcome, Tests
from fdr_accessor._core.rules import thresholds_of
from fdr_accessor._engine.state import N_GROUPS, N_TESTS, Clock, State, Waiting
from fdr_accessor._engine.timeline import Timeline
from fdr_accessor._messages import argument, either

_NO_DETAILS = np.empty((0, 0))


class HorizonPassed(ValueError):
    """A stream has more tests or batches than its horizon promised."""


class Step(NamedTuple):
    """What `take` found."""

    state: State  # with the waiting tests as they were; `settle` brings those up to date
    tests: Tests
    results: dict[str, Array]  # the output columns, for the tests that were decided
    starved_at: int | None  # the place in its stream of the first test with nothing to spend


class StageOrder(NamedTuple):
    """Tests in the order in which they are decided, stream by stream."""

    order: Ints
    bounds: Ints


def gather(
    settings: Settings, waiting: Waiting, p: Floats, per_test: Mapping[str, Floats], details: bool
) -> Tests:
    """Put the tests that wait before the new ones, whose values are `p`."""
    carried = len(waiting.p)  # the tests that earlier calls left waiting
    n_tests = carried + len(p)
    level = np.empty(n_tests)
    memo = np.empty((n_tests, waiting.memo.shape[1]))
    if carried:
        p = np.concatenate((waiting.p, p))
        level[:carried] = waiting.level
        memo[:carried] = waiting.memo

    # A setting such as `lam` is one number for all tests, or has an entry for each.
    values = {}
    for name, given in settings.procedure.per_test.items():
        if isinstance(given, float):
            values[name] = np.array([given])
        else:
            kept = dict(zip(settings.procedure.travelling, waiting.per_test.T, strict=True))
            before = kept.get(name, np.zeros(carried))
            values[name] = np.concatenate((before, per_test.get(name, ())))
    extra = np.full((3, n_tests), np.nan) if details else _NO_DETAILS
    return Tests(read_only(p), level, memo, values, extra)


def read_only(p: Floats) -> Floats:
    """Give values as pandas hands them out, so that each kernel is compiled for one type only."""
    view = p.view()
    view.setflags(write=False)
    return view


def take(
    settings: Settings,
    state: State,
    clock: Clock,
    agenda: Agenda,
    tests: Tests,
    stages: StageOrder | None = None,
) -> Step:
    """Set the new tests' thresholds, and decide them. `clock` has already moved past them.

    With `stages`, those tests are decided, and the results cover the waiting tests too.
    """
    # The procedure writes the levels into `tests.level`.
    outcome, counted = run_procedure(
        settings, state.memory, state.tally, clock.counts, agenda, tests
    )
    if stages is None:
        stages = StageOrder(agenda.order, agenda.order_bounds)
        carried = len(state.waiting.p)
    else:
        carried = 0
    counted, rejected, fdp_hat = tally.decide(
        counted, settings.stops, settings.procedure, tests, stages.order, stages.bounds, carried
    )

    # Collect the output columns.
    level = tests.level[carried:]
    results: dict[str, Array] = {
        "threshold": thresholds_of(settings.procedure.rule, level),
        "rejected": rejected[carried:],
        "fdp_hat": fdp_hat[carried:],
    }
    if len(tests.details):
        results["stage"] = tests.details[STAGE, carried:].copy()
        results["s"] = _usable_stages(state, agenda, tests)
        results["wealth"] = tests.details[WEALTH, carried:].copy()
        results["n_rejected"] = tests.details[N_REJECTED, carried:].copy()
        results["level"] = level
        if settings.procedure.plans_ahead:
            results["usable_rejections"] = _usable_rejections(settings, state, agenda, rejected)
    results.update(outcome.columns)
    if outcome.revised is not None:
        results["revised"] = outcome.revised
    after = State(state.keys, state.reading, clock, state.waiting, outcome.memory, counted)
    return Step(after, tests, results, find_starved(outcome, agenda, tests, counted))


def run_procedure(
    settings: Settings,
    memory: Memory,
    counted: tally.Tally,
    counts: Ints,
    agenda: Agenda,
    tests: Tests,
) -> tuple[Outcome, tally.Tally]:
    """Fill in the new tests' levels, and count the earlier tests that are rejected only now.

    `counts` are the clock's, with the new tests. `memory` and `counted` stay as they were.
    """
    procedure = settings.procedure
    if procedure.horizon < np.inf:
        _check_horizon(settings, counts)
    writable = Memory(memory.totals.copy(), memory.items, memory.bounds)
    outcome = procedure.run(writable, agenda, tests)
    if outcome.n_rejected_late is not None:
        counted = counted._replace(counts=counted.counts.copy())
        counted.counts[:, tally.REJECTIONS] += outcome.n_rejected_late
    return outcome, counted


def judge(
    settings: Settings,
    state: State,
    values: Floats,
    per_test: Mapping[str, Floats],
    levels: Floats,
    order: Ints,
    bounds: Ints,
) -> tuple[Bools, Floats]:
    """Decide tests at levels that no procedure set, and give their FDP-hat."""
    tests = gather(settings, state.waiting, values, per_test, details=False)
    tests.level[:] = levels
    _, rejected, fdp_hat = tally.decide(
        state.tally, settings.stops, settings.procedure, tests, order, bounds, carried=0
    )
    return rejected, fdp_hat


def settle(
    settings: Settings, step: Step, agenda: Agenda, timeline: Timeline, ids: Labels
) -> State:
    """Keep the tests that are pending or not yet booked. `ids` names the new pending ones."""
    old = step.state.waiting
    tests = step.tests
    carried = len(old.p)
    pending = np.isnan(tests.p)
    booked_up_to = spread(agenda.known[agenda.closing], agenda.order_bounds)
    waits = pending[agenda.order] | (np.arange(len(agenda.order)) >= booked_up_to)
    kept = agenda.order[waits]
    is_old = kept < carried

    def of_kept(before: Array, new: Array) -> Array:
        """Pick from a field of the old tests and the same of the new, without joining them."""
        values = np.empty(len(kept), before.dtype)
        values[is_old] = before[kept[is_old]]
        values[~is_old] = new[kept[~is_old] - carried]
        return values

    kept_ids = np.empty(len(kept), object)
    kept_ids[is_old] = old.id[kept[is_old]]
    needs_id = pending[kept] & ~is_old
    new_pending = np.flatnonzero(pending[carried:])
    kept_ids[needs_id] = ids[np.searchsorted(new_pending, kept[needs_id] - carried)]

    running = timeline.running
    if running is None:
        running = np.zeros(len(timeline.due), bool)
    travelling = [
        np.broadcast_to(tests.per_test[name], len(tests.p))[kept]
        for name in settings.procedure.travelling
    ]
    waiting = Waiting(
        stream=streams_of(agenda.order_bounds)[waits],
        id=kept_ids,
        p=tests.p[kept],
        level=tests.level[kept],
        per_test=np.column_stack(travelling),
        memo=tests.memo[kept],
        due=of_kept(*moments.align(old.due, timeline.due)),
        running=of_kept(old.running, running),
    )
    return step.state._replace(waiting=waiting)


def find_starved(
    outcome: Outcome, agenda: Agenda, tests: Tests, counted: tally.Tally
) -> int | None:
    """Give the place of the test that found the wealth spent, unless a stop came before it."""
    if outcome.starved < 0:
        return None
    stream = np.searchsorted(agenda.test_bounds, outcome.starved, side="right") - 1
    if counted.counts[stream, tally.STOPPED] and not tests.level[outcome.starved]:
        return None
    return int(agenda.planned[stream] + outcome.starved - agenda.test_bounds[stream] + 1)


def _check_horizon(settings: Settings, counts: Ints) -> None:
    unit = settings.procedure.horizon_unit
    horizon = int(settings.procedure.horizon)
    reached = counts[N_TESTS if unit == "tests" else N_GROUPS].max(initial=0)
    if reached > horizon:
        promise = either(python=f"horizon={horizon:,}", shell=argument("horizon", horizon))
        raise HorizonPassed(
            f"{promise} promised at most that many {unit}, but this makes {reached:,} in one "
            "stream. Choose a horizon that covers them all, or none."
        )


def _usable_stages(state: State, agenda: Agenda, tests: Tests) -> Floats:
    """Count the results that each new test's threshold could use."""
    return _count_usable(state, agenda, ~np.isnan(tests.p), tally.STAGES)


def _usable_rejections(settings: Settings, state: State, agenda: Agenda, rejected: Bools) -> Floats:
    """Count the rejections among those results."""
    waiting = state.waiting
    flags = rejected.copy()
    flags[: len(waiting.p)] = waiting.is_rejected(settings)
    return _count_usable(state, agenda, flags, tally.REJECTIONS)


def _count_usable(state: State, agenda: Agenda, flags: Bools, field: int) -> Floats:
    """Count the flagged results that are booked before each new test, in all calls so far."""
    waiting = state.waiting
    # The tally has counted every known result, booked or not.
    unbooked = np.bincount(waiting.stream, flags[: len(waiting.p)], len(state.keys))
    in_earlier_calls = state.tally.counts[:, field] - unbooked
    in_this_call, _ = agenda.count_booked(flags)
    return in_this_call + spread(in_earlier_calls, agenda.test_bounds)
