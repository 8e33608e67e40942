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

    bounds: Ints
    plan: Moments
    due: Moments  # for a running test, the delay after its end
    running: Bools | None = None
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
    """A table's tests, stream by stream, in row order."""

    rows: Ints | None
    bounds: Ints
    all_rows: Ints | None  # with the skipped ones
    all_bounds: Ints


def line_up(table: Table, streams: Ints | None, n_streams: int) -> Lineup:
    rows, bounds = None, np.array([0, len(table.values)])
    if streams is not None:
        rows, bounds = group_by_stream(streams, n_streams)
    if table.is_test is None:
        return Lineup(rows, bounds, rows, bounds)
    kept = np.flatnonzero(pick(table.is_test, rows))
    return Lineup(kept if rows is None else rows[kept], np.searchsorted(kept, bounds), rows, bounds)


def lay_out(table: Table, lineup: Lineup, counts: Ints, begun: Begun | None = None) -> Timeline:
    """Put a table's tests after the `counts` of rows, tests and groups that came before.

    `begun` marks the tests of batches that an earlier table began, and says when, by stream.
    """
    if table.form.axis == GROUPS:
        return _by_groups(table, lineup, counts[N_GROUPS])
    if table.form.axis == TIMES:
        plan, due = _by_times(table, lineup)
        if begun is not None:
            plan, due, first = moments.align(plan, due, spread(begun.when, lineup.bounds))
            plan = np.where(begun.tests, np.minimum(plan, first), plan)
    else:
        plan, due = _by_rows(table, lineup, counts)
    rows, bounds = lineup.rows, lineup.bounds
    running = None if table.running is None else pick(table.running, rows)
    stages = sort_within(postpone(due, running), bounds) if table.form.overlapping else None
    order = sort_within(plan, bounds)
    if order is None:
        return Timeline(bounds, plan, due, running, stages, rows)
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    if table.form.overlapping or table.form.axis != TIMES:
        stages = pick(rank, stages)
    running = None if running is None else running[order]
    return Timeline(bounds, plan[order], due[order], running, stages, _then(rows, order))


def stage_order(table: Table, lineup: Lineup) -> Ints:
    """List a table's tests, stream by stream, in the order in which their results are known."""
    rows, bounds = lineup.rows, lineup.bounds
    due = None
    if table.form.axis == GROUPS:
        due = _group_moments(table, lineup)
    elif table.form.axis == TIMES:
        due = _by_times(table, lineup)[1]
    elif "end" in table.counts:
        due = pick(table.counts["end"], rows)
    if due is not None:
        running = None if table.running is None else pick(table.running, rows)
        rows = _then(rows, sort_within(postpone(due, running), bounds))
    return np.arange(len(table.values)) if rows is None else rows


def postpone(due: Moments, running: Bools | None) -> Moments:
    return due if running is None else np.where(running, moments.never(due), due)


def _then(rows: Ints | None, order: Ints | None) -> Ints | None:
    return order if rows is None else pick(rows, order)


def _batch_numbers(table: Table, lineup: Lineup) -> Ints:
    """Number the batches of all streams by first appearance."""
    assert table.batch is not None
    codes = pick(table.batch.values, lineup.rows)
    if table.batch.kind != "label" or lineup.rows is not None:
        codes = pd.factorize(codes)[0]
    if len(lineup.bounds) == 2:
        return codes
    return pd.factorize(streams_of(lineup.bounds) * (codes.max(initial=0) + 1) + codes)[0]


def _group_moments(table: Table, lineup: Lineup) -> Moments | None:
    if table.batch is None:
        return pick(table.times["time"].values, lineup.rows) if table.times else None
    if table.batch.kind == "label":
        return _batch_numbers(table, lineup)
    return pick(table.batch.values, lineup.rows)


def _by_groups(table: Table, lineup: Lineup, before: Ints) -> Timeline:
    rows, bounds = lineup.rows, lineup.bounds
    when = _group_moments(table, lineup)
    if when is None:
        plan = places(bounds, before)
    else:
        order = sort_within(when, bounds)
        when, rows = pick(when, order), _then(rows, order)
        numbers = np.zeros(len(when) + 1, dtype=np.int64)
        np.cumsum(run_starts(when, bounds), out=numbers[1:])
        plan = numbers[1:]
        plan += spread(before - numbers[bounds[:-1]], bounds)
    due = plan + table.form.lag if table.form.lag else plan
    has_value = table.batch is None or table.batch.labels is None
    return Timeline(bounds, plan, due, rows=rows, marks=when if has_value else None)


def _by_times(table: Table, lineup: Lineup) -> tuple[Moments, Moments]:
    time, end, delay = (table.times.get(role) for role in ("time", "end", "lag"))
    assert time is not None
    plan = due = time.values
    if end is not None:
        plan, due = moments.align(plan, end.values)
        advice = "A test cannot end before its time."
        table.refuse_tests("end", (due < plan) & ~end.missing, "is too early", advice)
    if delay is not None:
        plan, due = moments.align(plan, moments.add(due, delay.values))
    plan, due = pick(plan, lineup.rows), pick(due, lineup.rows)
    if table.batch is not None and len(plan):
        batches = _batch_numbers(table, lineup)
        first = np.full(batches.max() + 1, plan.max(), dtype=plan.dtype)
        np.minimum.at(first, batches, plan)
        plan = first[batches]
    return plan, due


def lagged(bounds: Ints, before: Ints, lag: int | Ints) -> tuple[Ints, Ints]:
    """Give the moments of tests that may not use the `lag` results before them."""
    due = places(bounds, before)
    return due - lag, due


def _by_rows(table: Table, lineup: Lineup, counts: Ints) -> tuple[Ints, Ints]:
    if table.form.lag is not None:
        return lagged(lineup.bounds, counts[N_TESTS], table.form.lag)
    ((role, given),) = table.counts.items()
    given = pick(given, lineup.rows)
    if role == "lag":
        plan, due = lagged(lineup.bounds, counts[N_TESTS], given)
        return np.maximum(plan, 1, out=plan), due

    # s and end speak of the table as given, so skipped rows keep their numbers.
    numbers = places(lineup.all_bounds, counts[N_ROWS])
    if table.is_test is not None:
        numbers = numbers[pick(table.is_test, lineup.all_rows)]
    bad = given >= numbers if role == "s" else given < numbers
    if table.running is not None:
        bad &= ~pick(table.running, lineup.rows)
    if bad.any():
        rows = np.flatnonzero(bad) if lineup.rows is None else lineup.rows[bad]
        rule = "s must be below" if role == "s" else "Without time, end must be at least"
        table.columns[role].refuse(
            rows,
            "points past its own row" if role == "s" else "is too early",
            f"{rule} the row's number in its stream, counting from 1.",
        )
    return (given + 1, numbers) if role == "s" else (numbers, given)
