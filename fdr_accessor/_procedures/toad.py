"""TOAD: Benjamini-Hochberg over the tests whose deadlines have not passed (Fisher 2021).

Test i needs the smallest r with p_i <= alpha * gamma_i * r. At each stage the number of
rejections is the largest r that at least r open or rejected tests can do with. A tree of
prefix sums over r finds it in logarithmic time, where sorting at each stage would be quadratic.
"""

import numpy as np

from fdr_accessor import _checks
from fdr_accessor._arrays.compiler import Kernel, helper
from fdr_accessor._arrays.segments import bounds_of, group_by_stream, spread, streams_of
from fdr_accessor._arrays.types import Bools, Floats, Ints
from fdr_accessor._core import gamma as sequences
from fdr_accessor._core.contract import Agenda, Late, Memory, Outcome, Procedure, Tests
from fdr_accessor._core.gamma import Gamma
from fdr_accessor._core.per_test import PerRow, check_per_test
from fdr_accessor._core.rules import E_VALUE, PLAIN, Rule, rejects

# Columns of the items: the open tests, and those rejected after their row was returned.
STAGE, P, SHARE, EXPIRES, REJECTED_AT, MULTIPLE = range(6)


def toad(
    alpha: float = 0.05,
    gamma: Gamma = "classic",
    horizon: int | None = None,
    deadline: PerRow | None = None,
) -> Procedure:
    return Toad(alpha, gamma, horizon, deadline, PLAIN)


def e_bh(
    alpha: float = 0.05,
    gamma: Gamma = "classic",
    horizon: int | None = None,
    deadline: PerRow | None = None,
) -> Procedure:
    """Give online e-BH (Fischer, Xu and Ramdas 2024): the same step, on 1 / e."""
    return Toad(alpha, gamma, horizon, deadline, Rule(E_VALUE))


class Toad(Procedure):
    totals = {"rejections": 1}  # noqa: RUF012
    items = ("stage", "p", "share", "expires", "rejected_at", "multiple")
    plans_ahead = False

    def __init__(
        self, alpha: float, gamma: Gamma, horizon: int | None, deadline: PerRow | None, rule: Rule
    ) -> None:
        super().__init__(alpha, horizon, rule)
        self._gamma = sequences.build(gamma, sequences.slow_decay, self.horizon)
        self.per_test["deadline"] = check_per_test(
            "deadline", np.inf if deadline is None else deadline
        )

    def late(self, memory: Memory) -> Late:
        rows = np.flatnonzero(memory.items[:, REJECTED_AT])
        items = memory.items[rows].T
        stage, rejected_at = items[[STAGE, REJECTED_AT]].astype(np.int64)
        owners = streams_of(memory.bounds)[rows]
        return Late(owners, stage, rejected_at, items[P], items[SHARE] * items[MULTIPLE])

    def validate_state(
        self, memory: Memory, memo: Floats, streams: Ints, planned: Ints
    ) -> str | None:
        items, now = memory.items, planned[streams_of(memory.bounds)]
        if (items[:, STAGE] > now).any() or (self.rule != E_VALUE and (items[:, P] > 1).any()):
            return "an open test has an impossible stage or p-value"
        owner, late = streams_of(memory.bounds), items[:, REJECTED_AT] > 0
        n_late, n_open = (
            np.bincount(owner[rows], minlength=len(planned)) for rows in (late, ~late)
        )
        rejections = memory.totals[:, 0]
        if (items[:, REJECTED_AT] > now).any() or (n_late > rejections).any():
            return "a test was rejected at an impossible stage"
        if (n_open + rejections > planned).any() or (items[:, SHARE] > self.alpha * 1.001).any():
            return "its open tests do not add up"
        expired = (items[:, EXPIRES] <= now) & (items[:, REJECTED_AT] == 0)
        return "a test is open beyond its deadline" if expired.any() else None

    def run(self, memory: Memory, agenda: Agenda, tests: Tests) -> Outcome:
        stages, n_streams = agenda.places(), len(memory.totals)
        # A row for each field, as most steps pass over one field of every test.
        new = np.zeros((len(self.items), len(stages)))
        new[STAGE], new[P] = stages, tests.p
        new[SHARE] = self.alpha * self._gamma.at(stages)
        last = min(self.horizon, _checks.LARGEST_COUNT)
        new[EXPIRES] = np.minimum(stages + tests.per_test["deadline"], last)
        table, bounds = new, agenda.test_bounds
        is_new = np.ones(len(stages), dtype=bool)
        if len(memory.items):
            owners = np.concatenate((streams_of(memory.bounds), streams_of(agenda.test_bounds)))
            order, bounds = group_by_stream(owners, n_streams)
            table = np.hstack((memory.items.T, new)).take(order, axis=1)
            is_new = order >= len(memory.items)
        before = memory.totals[:, 0].copy()
        _step_up_open_tests(
            self.work(len(is_new)), table, bounds, agenda.planned, memory.totals, self.rule
        )

        now = agenda.planned + np.diff(agenda.test_bounds)
        rejected = table[REJECTED_AT] > 0
        still_open = ~rejected & (table[EXPIRES] > spread(now, bounds))
        keep, owners = still_open | (rejected & ~is_new), streams_of(bounds)
        late = ~is_new & (table[REJECTED_AT] > spread(agenda.planned, bounds))
        grown = spread(memory.totals[:, 0] > before, bounds)
        changed = late | (~is_new & ~rejected & (grown | ~still_open))
        tests.level[:] = (table[SHARE] * table[MULTIPLE])[is_new]
        rejected_at = np.where(rejected, table[REJECTED_AT], np.nan)
        return Outcome(
            Memory(
                memory.totals, table.compress(keep, axis=1).T, bounds_of(owners[keep], n_streams)
            ),
            {"rejected_at": rejected_at[is_new], "final": ~still_open[is_new]},
            late=np.bincount(owners[late], minlength=n_streams),
            revised=_revised(table, owners, changed, still_open, memory.totals),
        )


def _revised(table: Floats, owners: Ints, rows: Bools, still_open: Bools, totals: Floats) -> Floats:
    table, owners, still_open = table[:, rows], owners[rows], still_open[rows]
    level = table[SHARE] * np.where(still_open, totals[owners, 0] + 1, table[MULTIPLE])
    return np.array([owners, table[STAGE], level, table[REJECTED_AT], ~still_open])


@helper
def _need(rule: int, value: float, share: float, most: float) -> int:
    """Give the smallest r >= 1 that rejects at share * r, in floating point; or `most` + 1."""
    if not rejects(rule, value, share * most):
        return int(most) + 1
    p = 1.0 / value if rule == E_VALUE else value
    need = max(int(p / share) - 1, 1) if p > 0 else 1
    while not rejects(rule, value, share * need):
        need += 1
    return need


@helper
def _count(sums: Ints, peaks: Ints, leaf: int, change: int) -> None:
    """Change a leaf of the tree that holds each range's sum and largest prefix sum."""
    node = len(sums) // 2 + leaf
    sums[node] += change
    peaks[node] = sums[node]
    while node > 1:
        node //= 2
        sums[node] = sums[2 * node] + sums[2 * node + 1]
        peaks[node] = max(peaks[2 * node], sums[2 * node] + peaks[2 * node + 1])


@helper
def _longest(sums: Ints, peaks: Ints) -> int:
    """Give the length of the longest prefix whose sum is not negative."""
    if peaks[1] < 0:
        return 0
    node, total = 1, 0
    while node < len(sums) // 2:
        node *= 2
        if total + sums[node] + peaks[node + 1] >= 0:
            total += sums[node]
            node += 1
    return node - len(sums) // 2 + 1


@Kernel
def _step_up_open_tests(
    table: Floats, bounds: Ints, planned: Ints, totals: Floats, rule: int
) -> None:
    """Fill in when each test is rejected, and the multiple of its share that it met."""
    for k in range(len(totals)):
        rows = table[:, bounds[k] : bounds[k + 1]].T
        before, n, size, hopeful = int(totals[k, 0]), len(rows), 1, 0
        # Most tests would fail even if all were rejected. A tree without them fits the cache.
        for i in range(n):
            hopeful += rejects(rule, rows[i, P], rows[i, SHARE] * (before + n))
        while size < hopeful:
            size *= 2
        # Leaf r counts the tests that need before + 1 + r rejections, less one.
        sums, peaks = np.full(2 * size, -1), np.full(2 * size, -1)
        for node in range(size - 1, 0, -1):
            sums[node] = 2 * sums[2 * node]
        # Linked lists of the open tests, by what they need and by when they expire.
        by_need, next_need = np.full(size, -1), np.full(n, -1)
        by_expiry, next_expiry = np.full(n + 1, -1), np.full(n, -1)
        leaves, found = np.full(n, size), 0

        for i in range(n):
            if rows[i, REJECTED_AT]:
                continue
            stage, left = rows[i, STAGE], rows[i, EXPIRES] - planned[k]
            leaf = max(_need(rule, rows[i, P], rows[i, SHARE], before + size) - before - 1, found)
            if left <= n:
                next_expiry[i], by_expiry[int(left)] = by_expiry[int(left)], i
            if leaf < size:
                leaves[i], next_need[i], by_need[leaf] = leaf, by_need[leaf], i
                _count(sums, peaks, leaf, 1)
            if stage <= planned[k]:
                continue
            reached = _longest(sums, peaks) if leaf < size else found
            for r in range(found, reached):
                j = by_need[r]
                while j >= 0:
                    if leaves[j] < size:
                        rows[j, REJECTED_AT], rows[j, MULTIPLE] = stage, before + reached
                    j = next_need[j]
            found = reached
            j = by_expiry[int(stage) - planned[k]]
            while j >= 0:
                if not rows[j, REJECTED_AT]:
                    rows[j, MULTIPLE] = before + found + 1
                    if leaves[j] < size:
                        _count(sums, peaks, leaves[j], -1)
                        leaves[j] = size
                j = next_expiry[j]

        totals[k, 0] = before + found
        for i in range(n):
            if not rows[i, MULTIPLE]:
                rows[i, MULTIPLE] = before + found + 1
