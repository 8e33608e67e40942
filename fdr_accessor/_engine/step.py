"""One step of a state: run the procedure over an agenda, decide, and keep what still waits."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays import moments
from fdr_accessor._arrays.segments import spread, streams_of
from fdr_accessor._arrays.types import Array, Bools, Floats, Ints, Labels
from fdr_accessor._core import tally
from fdr_accessor._core.contract import N_REJECTED, STAGE, WEALTH, Agenda, Outcome, Tests
from fdr_accessor._core.rules import thresholds_of
from fdr_accessor._engine.state import N_GROUPS, N_TESTS, Clock, State, Waiting
from fdr_accessor._engine.timeline import Timeline
from fdr_accessor._messages import argument, either

_NO_DETAILS = np.empty((0, 0))


class Step(NamedTuple):
    state: State  # with the waiting tests as they were
    tests: Tests
    results: dict[str, Array]  # the output columns, for the new tests
    starved_at: int | None  # the place in its stream of the first test with nothing to spend


class Stages(NamedTuple):
    """Tests in the order in which they are decided, stream by stream."""

    order: Ints
    bounds: Ints


def gather(
    settings: Settings, waiting: Waiting, p: Floats, per_test: Mapping[str, Floats], details: bool
) -> Tests:
    """Put the tests that wait before the new ones."""
    n, carried = len(p), len(waiting.p)
    level, memo = np.empty(carried + n), np.empty((carried + n, waiting.memo.shape[1]))
    if carried:
        p = np.concatenate((waiting.p, p))
        level[:carried], memo[:carried] = waiting.level, waiting.memo
    # Always read-only, as pandas hands it out, so that each kernel is compiled once.
    p = p.view()
    p.flags.writeable = False
    values = {}
    for name, given in settings.procedure.per_test.items():
        if isinstance(given, float):
            values[name] = np.array([given])
        else:
            kept = dict(zip(settings.procedure.travelling, waiting.per_test.T, strict=True))
            before = kept.get(name, np.zeros(carried))
            values[name] = np.concatenate((before, per_test.get(name, ())))
    extra = np.full((3, carried + n), np.nan) if details else _NO_DETAILS
    return Tests(p, level, memo, values, extra)


def take(
    settings: Settings,
    state: State,
    clock: Clock,
    agenda: Agenda,
    tests: Tests,
    stages: Stages | None = None,
) -> Step:
    """Follow an agenda. `stages` orders the results to decide, if not the new tests' own."""
    procedure, counted = settings.procedure, state.tally
    if procedure.horizon < np.inf:
        _check_horizon(settings, clock)
    memory = state.memory._replace(totals=state.memory.totals.copy())
    outcome = procedure.run(memory, agenda, tests)
    if outcome.late is not None:
        counted = counted._replace(counts=counted.counts.copy())
        counted.counts[:, tally.REJECTIONS] += outcome.late
    carried = 0 if stages else len(state.waiting.p)
    order, bounds = stages or (agenda.order, agenda.order_bounds)
    counted, rejected, fdp_hat = tally.decide(
        counted, settings.stops, procedure, tests, order, bounds, carried
    )

    level = tests.level[carried:]
    threshold = thresholds_of(procedure.rule, level)
    results = {"threshold": threshold, "rejected": rejected[carried:], "fdp_hat": fdp_hat[carried:]}
    if len(tests.details):
        stage, n_rejected, wealth = tests.details[[STAGE, N_REJECTED, WEALTH], carried:]
        s = _usable_stages(state, agenda, tests)
        results |= {"stage": stage, "s": s, "wealth": wealth, "n_rejected": n_rejected}
        results["level"] = level
    results.update(outcome.columns)
    if outcome.revised is not None:
        results["revised"] = outcome.revised
    after = State(state.keys, state.reading, clock, state.waiting, outcome.memory, counted)
    return Step(after, tests, results, _find_starved(outcome, agenda, tests, counted))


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
    return tally.decide(state.tally, settings.stops, settings.procedure, tests, order, bounds, 0)[
        1:
    ]


class HorizonPassed(ValueError):
    """A stream has more tests or batches than its horizon promised."""


def _check_horizon(settings: Settings, clock: Clock) -> None:
    unit, horizon = settings.procedure.horizon_unit, settings.procedure.horizon
    reached = clock.counts[N_TESTS if unit == "tests" else N_GROUPS].max(initial=0)
    if reached > horizon:
        promise = either(python=f"horizon={horizon:,.0f}", shell=argument("horizon", int(horizon)))
        raise HorizonPassed(
            f"{promise} promised at most that many {unit}, but this makes "
            f"{reached:,} in one stream. Choose a horizon that covers them all, or none."
        )


def _find_starved(
    outcome: Outcome, agenda: Agenda, tests: Tests, counted: tally.Tally
) -> int | None:
    """Give the place of the test that found the wealth spent, unless a stop came before it."""
    if outcome.starved < 0:
        return None
    stream = np.searchsorted(agenda.test_bounds, outcome.starved, side="right") - 1
    if counted.counts[stream, tally.STOPPED] and not tests.level[outcome.starved]:
        return None
    return int(agenda.planned[stream] + outcome.starved - agenda.test_bounds[stream] + 1)


def _usable_stages(state: State, agenda: Agenda, tests: Tests) -> Floats:
    waiting = state.waiting
    unbooked = np.bincount(waiting.stream, ~np.isnan(waiting.p), len(state.keys))
    booked = state.tally.counts[:, tally.STAGES] - unbooked
    return agenda.count_booked(~np.isnan(tests.p))[0] + spread(booked, agenda.test_bounds)


def settle(
    settings: Settings, step: Step, agenda: Agenda, timeline: Timeline, ids: Labels
) -> State:
    """Keep the tests that are pending or not yet booked. `ids` names the new pending ones."""
    old, tests, order = step.state.waiting, step.tests, agenda.order
    pending, carried = np.isnan(tests.p), len(old.p)
    booked = spread(agenda.known[agenda.closing], agenda.order_bounds)
    waits = pending[order] | (np.arange(len(order)) >= booked)
    kept = order[waits]
    is_old = kept < carried

    def column(before: Array, new: Array) -> Array:
        values = np.empty(len(kept), before.dtype)
        values[is_old], values[~is_old] = before[kept[is_old]], new[kept[~is_old] - carried]
        return values

    names = np.empty(len(kept), object)
    names[is_old] = old.id[kept[is_old]]
    named = pending[kept] & ~is_old
    names[named] = ids[np.searchsorted(np.flatnonzero(pending[carried:]), kept[named] - carried)]
    running, travelling = timeline.running, settings.procedure.travelling
    waiting = Waiting(
        streams_of(agenda.order_bounds)[waits],
        names,
        tests.p[kept],
        tests.level[kept],
        np.column_stack(
            [np.broadcast_to(tests.per_test[n], len(tests.p))[kept] for n in travelling]
        ),
        tests.memo[kept],
        column(*moments.align(old.due, timeline.due)),
        column(old.running, np.zeros(len(timeline.due), bool) if running is None else running),
    )
    return step.state._replace(waiting=waiting)
