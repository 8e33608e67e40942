"""Each test's two moments: when its threshold is planned and when its result is due.

A result may inform a threshold only if it is due strictly before that is planned.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fdr_accessor._arguments.form import GROUPS, TIMES
from fdr_accessor._arrays import moments
from fdr_accessor._arrays.segments import (
    group_by_stream,
    pick,
    places,
    run_starts,
    sort_within,
    spread,
    streams_of,
)
from fdr_accessor._arrays.types import Bools, Ints, Moments
from fdr_accessor._engine.state import N_GROUPS, N_ROWS, N_TESTS
from fdr_accessor._table.read import Table


class Timeline(NamedTuple):
    """New tests, stream by stream, in planning order."""

    bounds: Ints  # stream k has the tests `bounds[k]:bounds[k + 1]`
    plan: Moments  # when each test's threshold is set
    due: Moments  # when its result is due; for a running test, the delay after its end
    running: Bools | None = None  # the tests that have no end yet, if any
    stages: Ints | None = None  # the tests in the order of their results, if that differs
    rows: Ints | None = None  # where the tests stand in the table, if that differs
    marks: Moments | None = None  # the batches or times behind `plan`, where they have a value
    joinable: bool = False  # whether a later table could have more rows of the last group

    def rows_of(self, marked: Bools) -> Ints:
        """Give the table's positions of the marked tests."""
        return np.flatnonzero(marked) if self.rows is None else self.rows[marked]


class Begun(NamedTuple):
    """Batches that an earlier table began."""

    tests: Bools  # the new tests that belong to them
    when: Moments  # for each stream, when its batch was planned


class Lineup(NamedTuple):
    """A table's tests, stream by stream, in row order. None stands for the rows as they stand."""

    rows: Ints | None
    bounds: Ints
    all_rows: Ints | None  # with the skipped ones
    all_bounds: Ints


def line_up(table: Table, streams: Ints | None, n_streams: int) -> Lineup:
    """Bring each stream's rows together, and leave out those that are no tests."""
    rows = None
    bounds = np.array([0, len(table.values)])
    if streams is not None:
        rows, bounds = group_by_stream(streams, n_streams)
    if table.is_test is None:
        return Lineup(rows, bounds, rows, bounds)
    kept = np.flatnonzero(pick(table.is_test, rows))
    return Lineup(_then(rows, kept), np.searchsorted(kept, bounds), rows, bounds)


def lay_out(table: Table, lineup: Lineup, counts: Ints, begun: Begun | None = None) -> Timeline:
    """Put a table's tests after the `counts` of rows, tests and groups that came before."""
    form = table.form
    if form.axis == GROUPS:
        return _by_groups(table, lineup, counts[N_GROUPS])
    if form.axis == TIMES:
        plan, due = _by_times(table, lineup)
        if begun is not None:
            plan, due, first = moments.align(plan, due, spread(begun.when, lineup.bounds))
            plan = np.where(begun.tests, np.minimum(plan, first), plan)
    else:
        plan, due = _by_rows(table, lineup, counts)

    bounds = lineup.bounds
    running = _running(table, lineup)
    stages = sort_within(postpone(due, running), bounds) if form.overlapping else None
    order = sort_within(plan, bounds)
    if order is None:
        return Timeline(bounds, plan, due, running, stages, lineup.rows)

    # The tests are planned in another order than their rows', so `stages` must follow them.
    # With times and one duration as lag, results come in the order of planning anyway.
    if form.overlapping or form.axis != TIMES:
        new_place = np.empty_like(order)
        new_place[order] = np.arange(len(order))
        stages = pick(new_place, stages)
    if running is not None:
        running = running[order]
    return Timeline(bounds, plan[order], due[order], running, stages, _then(lineup.rows, order))


def stage_order(table: Table, lineup: Lineup) -> Ints:
    """List a table's tests, stream by stream, in the order in which their results are known."""
    due = None
    if table.form.axis == GROUPS:
        due = _group_moments(table, lineup)
    elif table.form.axis == TIMES:
        _, due = _by_times(table, lineup)
    elif "end" in table.counts:
        due = pick(table.counts["end"], lineup.rows)

    rows = lineup.rows
    if due is not None:
        rows = _then(rows, sort_within(postpone(due, _running(table, lineup)), lineup.bounds))
    return np.arange(len(table.values)) if rows is None else rows


def postpone(due: Moments, running: Bools | None) -> Moments:
    """Make the running tests due after all others."""
    if running is None:
        return due
    return np.where(running, moments.never(due), due)


def lagged(bounds: Ints, before: Ints, lag: int | Ints) -> tuple[Ints, Ints]:
    """Give `plan` and `due` of tests that may not use the `lag` results before them."""
    due = places(bounds, before)
    return due - lag, due


def _running(table: Table, lineup: Lineup) -> Bools | None:
    return None if table.running is None else pick(table.running, lineup.rows)


def _then(rows: Ints | None, order: Ints | None) -> Ints | None:
    """Apply one order after another, where None changes nothing."""
    return order if rows is None else pick(rows, order)


def _batch_numbers(table: Table, lineup: Lineup) -> Ints:
    """Number the batches of all streams by first appearance."""
    assert table.batch is not None
    codes = pick(table.batch.values, lineup.rows)
    # The codes of labels count by first appearance already, unless rows were moved or dropped.
    if table.batch.kind != "label" or lineup.rows is not None:
        codes, _ = pd.factorize(codes)
    has_one_stream = len(lineup.bounds) == 2
    if not has_one_stream:
        codes, _ = pd.factorize(streams_of(lineup.bounds) * (codes.max(initial=0) + 1) + codes)
    return codes


def _group_moments(table: Table, lineup: Lineup) -> Moments | None:
    """Give each test a key that sorts as its group runs, or None if each is its own group."""
    if table.batch is None:
        return pick(table.times["time"].values, lineup.rows) if table.times else None
    if table.batch.kind == "label":
        return _batch_numbers(table, lineup)
    return pick(table.batch.values, lineup.rows)


def _by_groups(table: Table, lineup: Lineup, groups_before: Ints) -> Timeline:
    """Lay out tests whose moment is the number of their group in its stream."""
    rows = lineup.rows
    bounds = lineup.bounds
    when = _group_moments(table, lineup)
    if when is None:
        plan = places(bounds, groups_before)
    else:
        order = sort_within(when, bounds)
        when = pick(when, order)
        rows = _then(rows, order)
        plan = _number_groups(when, bounds, groups_before)
    due = plan + table.form.lag if table.form.lag else plan
    has_values = table.batch is None or table.batch.labels is None
    return Timeline(bounds, plan, due, rows=rows, marks=when if has_values else None)


def _number_groups(when: Moments, bounds: Ints, groups_before: Ints) -> Ints:
    """Number the runs of equal keys in each stream, going on from `groups_before`."""
    starts = np.append(np.flatnonzero(run_starts(when, bounds)), len(when))
    numbers = places(np.searchsorted(starts, bounds), groups_before)
    if len(numbers) == len(when):
        return numbers
    return np.repeat(numbers, np.diff(starts))


def _by_times(table: Table, lineup: Lineup) -> tuple[Moments, Moments]:
    """Plan each test at its start, or its batch's first, and make it due at its end plus lag."""
    plan = table.times["time"].values
    due = plan
    end = table.times.get("end")
    if end is not None:
        plan, due = moments.align(plan, end.values)
        advice = "A test cannot end before its time."
        table.refuse_tests("end", (due < plan) & ~end.missing, "is too early", advice)
    delay = table.times.get("lag")
    if delay is not None:
        plan, due = moments.align(plan, moments.add(due, delay.values))
    plan = pick(plan, lineup.rows)
    due = pick(due, lineup.rows)

    if table.batch is not None and len(plan):
        batches = _batch_numbers(table, lineup)
        first = np.full(batches.max() + 1, plan.max(), dtype=plan.dtype)
        np.minimum.at(first, batches, plan)
        plan = first[batches]
    return plan, due


def _by_rows(table: Table, lineup: Lineup, counts: Ints) -> tuple[Ints, Ints]:
    """Give `plan` and `due` where `lag`, `s` or `end` counts rows."""
    if table.form.lag is not None:
        return lagged(lineup.bounds, counts[N_TESTS], table.form.lag)
    (role,) = table.counts
    given = pick(table.counts[role], lineup.rows)
    if role == "lag":
        plan, due = lagged(lineup.bounds, counts[N_TESTS], given)
        return np.maximum(plan, 1, out=plan), due

    # s and end speak of the table as given, so skipped rows keep their numbers.
    numbers = places(lineup.all_bounds, counts[N_ROWS])
    if table.is_test is not None:
        numbers = numbers[pick(table.is_test, lineup.all_rows)]
    if role == "s":
        problem = "points past its own row"
        _refuse_numbers(table, lineup, "s", given >= numbers, problem, "s must be below")
        return given + 1, numbers
    rule = "Without time, end must be at least"
    _refuse_numbers(table, lineup, "end", given < numbers, "is too early", rule)
    return numbers, given


def _refuse_numbers(
    table: Table, lineup: Lineup, role: str, bad: Bools, problem: str, rule: str
) -> None:
    running = _running(table, lineup)
    if running is not None:
        bad = bad & ~running
    if bad.any():
        rows = np.flatnonzero(bad) if lineup.rows is None else lineup.rows[bad]
        advice = f"{rule} the row's number in its stream, counting from 1."
        table.columns[role].refuse(rows, problem, advice)
