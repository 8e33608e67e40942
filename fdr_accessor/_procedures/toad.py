"""TOAD: Benjamini-Hochberg over the tests whose deadlines have not passed (Fisher 2021).

Test i needs the smallest r with p_i <= alpha * gamma_i * r. At each stage the number of
rejections is the largest r that at least r open or rejected tests can do with. A tree of
prefix sums over r finds it in logarithmic time, where sorting at each stage would be quadratic.
"""

import numpy as np

from fdr_accessor import _checks
from fdr_accessor._arrays.compiler import ScalarKernel, as_view, helper
from fdr_accessor._arrays.segments import bounds_of, group_by_stream, spread, streams_of
from fdr_accessor._arrays.types import Bools, Floats, Ints
from fdr_accessor._core import gamma as sequences
from fdr_accessor._core.contract import (
    Agenda,
    Effort,
    LateRejections,
    Memory,
    Outcome,
    Procedure,
    Tests,
)
from fdr_accessor._core.gamma import Gamma
from fdr_accessor._core.per_test import PerRow, check_per_test
from fdr_accessor._core.rules import E_VALUE, PLAIN, Rule, rejects

# Columns of the items: the open tests, and those rejected after their row was returned. A test's
# level is its SHARE, alpha * gamma, times its MULTIPLE. REJECTED_AT is 0 until it is rejected.
STAGE, P, SHARE, EXPIRES, REJECTED_AT, MULTIPLE = range(6)
_REJECTIONS = 0  # the one total
_END = -1  # of a linked list


def toad(
    alpha: float = 0.05,
    gamma: Gamma = "classic",
    horizon: int | None = None,
    deadline: PerRow | None = None,
) -> Procedure:
    """Build TOAD, which may reject a test at any time up to its deadline."""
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
    """Keeps the open tests, and rejects them once enough other tests are rejected too."""

    totals = {"rejections": 1}  # noqa: RUF012
    items = ("stage", "p", "share", "expires", "rejected_at", "multiple")
    plans_ahead = False
    effort = Effort(test=2.5)

    def __init__(
        self, alpha: float, gamma: Gamma, horizon: int | None, deadline: PerRow | None, rule: Rule
    ) -> None:
        super().__init__(alpha, horizon, rule)
        self._gamma = sequences.build(gamma, sequences.slow_decay, self.horizon)
        if deadline is None:
            deadline = np.inf
        self.per_test["deadline"] = check_per_test("deadline", deadline)

    def late_rejections(self, memory: Memory) -> LateRejections:
        rows = np.flatnonzero(memory.items[:, REJECTED_AT])
        items = memory.items[rows]
        return LateRejections(
            stream=streams_of(memory.bounds)[rows],
            stage=items[:, STAGE].astype(np.int64),
            rejected_at=items[:, REJECTED_AT].astype(np.int64),
            value=items[:, P],
            level=items[:, SHARE] * items[:, MULTIPLE],
        )

    def validate_state(
        self, memory: Memory, memo: Floats, streams: Ints, planned: Ints
    ) -> str | None:
        items = memory.items
        now = planned[streams_of(memory.bounds)]
        if (items[:, STAGE] > now).any() or (self.rule != E_VALUE and (items[:, P] > 1).any()):
            return "an open test has an impossible stage or p-value"

        is_open = items[:, REJECTED_AT] == 0
        rejections = self.rejections(memory)
        n_late = memory.sum_by_stream(~is_open)
        if (items[:, REJECTED_AT] > now).any() or (n_late > rejections).any():
            return "a test was rejected at an impossible stage"
        n_open = memory.sum_by_stream(is_open)
        if (n_open + rejections > planned).any() or (items[:, SHARE] > self.alpha * 1.001).any():
            return "its open tests do not add up"
        if (is_open & (items[:, EXPIRES] <= now)).any():
            return "a test is open beyond its deadline"
        return None

    def run(self, memory: Memory, agenda: Agenda, tests: Tests) -> Outcome:
        n_streams = len(memory.totals)
        table, bounds, is_new = self._old_and_new(memory, agenda, tests)
        earlier_rejections = self.rejections(memory).copy()
        _step_up_open_tests(
            self.work(len(is_new)), table, bounds, agenda.planned, memory.totals, self.rule
        )
        rejections = self.rejections(memory)

        # What became of each test.
        now = agenda.planned + np.diff(agenda.test_bounds)
        is_rejected = table[REJECTED_AT] > 0
        is_open = ~is_rejected & (table[EXPIRES] > spread(now, bounds))
        tests.level[:] = (table[SHARE] * table[MULTIPLE])[is_new]
        rejected_at = np.where(is_rejected, table[REJECTED_AT], np.nan)
        columns = {"rejected_at": rejected_at[is_new], "final": ~is_open[is_new]}

        # An old test's record changes when it is rejected or expires, or when its level rises.
        is_old = ~is_new
        is_late = is_old & (table[REJECTED_AT] > spread(agenda.planned, bounds))
        has_risen = spread(rejections > earlier_rejections, bounds)
        is_changed = is_late | (is_old & ~is_rejected & (has_risen | ~is_open))

        owners = streams_of(bounds)
        keep = is_open | (is_rejected & is_old)
        items = table.compress(keep, axis=1).T
        return Outcome(
            Memory(memory.totals, items, bounds_of(owners[keep], n_streams)),
            columns,
            n_rejected_late=np.bincount(owners[is_late], minlength=n_streams),
            revised=_revised(
                table[:, is_changed], owners[is_changed], is_open[is_changed], rejections
            ),
        )

    def _old_and_new(
        self, memory: Memory, agenda: Agenda, tests: Tests
    ) -> tuple[Floats, Ints, Bools]:
        """Put each stream's new tests after its items. Also give the bounds, and which are new.

        The table has a row for each field, as most steps pass over one field of every test.
        """
        stages = agenda.places()
        last_stage = min(self.horizon, _checks.LARGEST_COUNT)
        new = np.zeros((len(self.items), len(stages)))
        new[STAGE] = stages
        new[P] = tests.p
        new[SHARE] = self.alpha * self._gamma.at(stages)
        new[EXPIRES] = np.minimum(stages + tests.per_test["deadline"], last_stage)
        if not len(memory.items):
            return new, agenda.test_bounds, np.ones(len(stages), dtype=bool)

        owners = np.concatenate((streams_of(memory.bounds), streams_of(agenda.test_bounds)))
        order, bounds = group_by_stream(owners, len(memory.totals))
        table = np.hstack((memory.items.T, new)).take(order, axis=1)
        return table, bounds, order >= len(memory.items)


def _revised(table: Floats, owners: Ints, is_open: Bools, rejections: Floats) -> Floats:
    """Give `Outcome.revised` for these tests."""
    multiple = np.where(is_open, rejections[owners] + 1, table[MULTIPLE])
    return np.array([owners, table[STAGE], table[SHARE] * multiple, table[REJECTED_AT], ~is_open])


@helper
def _need(rule: int, value: float, share: float, most: float) -> int:
    """Give the smallest r >= 1 that rejects at share * r, in floating point; or `most` + 1."""
    if not rejects(rule, value, share * most):
        return int(most) + 1
    p = 1.0 / value if rule == E_VALUE else value
    need = 1
    if p > 0:
        need = max(int(p / share) - 1, 1)  # just below the answer, however it was rounded
    while not rejects(rule, value, share * need):
        need += 1
    return need


@helper
def _empty_tree(size: int) -> tuple[Ints, Ints]:
    """Make a binary tree whose `size` leaves all hold -1.

    `sums` has the sum of the leaves under each node, and `peaks` the largest sum of a prefix of
    them. Node 1 is the root, and the children of node i are 2i and 2i + 1.
    """
    sums = as_view(np.full(2 * size, -1))
    peaks = as_view(np.full(2 * size, -1))
    for node in range(size - 1, 0, -1):
        sums[node] = 2 * sums[2 * node]
    return sums, peaks


@helper
def _add_to_leaf(sums: Ints, peaks: Ints, leaf: int, change: int) -> None:
    node = len(sums) // 2 + leaf
    sums[node] += change
    peaks[node] = sums[node]
    while node > 1:
        node //= 2
        left = 2 * node
        sums[node] = sums[left] + sums[left + 1]
        peaks[node] = max(peaks[left], sums[left] + peaks[left + 1])


@helper
def _longest_prefix(sums: Ints, peaks: Ints) -> int:
    """Give the length of the longest prefix of the leaves whose sum is not negative."""
    if peaks[1] < 0:
        return 0
    size = len(sums) // 2
    node = 1
    total = 0
    while node < size:
        node *= 2
        if total + sums[node] + peaks[node + 1] >= 0:  # it ends under the right child
            total += sums[node]
            node += 1
    return node - size + 1


@helper
def _tree_size(rows: Floats, earlier: int, rule: int) -> int:
    """Give a power of 2 that is at least the number of tests that could be rejected.

    Most tests would fail even if all were rejected. A tree without them fits the processor's cache.
    """
    most = earlier + len(rows)
    hopeful = 0
    for i in range(len(rows)):
        hopeful += rejects(rule, rows[i, P], rows[i, SHARE] * most)
    size = 1
    while size < hopeful:
        size *= 2
    return size


@ScalarKernel
def _step_up_open_tests(
    table: Floats, bounds: Ints, planned: Ints, totals: Floats, rule: int
) -> None:
    """Fill in when each test is rejected, and the multiple of its share that it met."""
    for k in range(len(totals)):
        rows = as_view(np.asarray(table)[:, bounds[k] : bounds[k + 1]].T)
        n = len(rows)
        earlier = int(totals[k, _REJECTIONS])
        found = 0  # rejections in this call

        # Leaf r counts the tests that need earlier + 1 + r rejections, less one. So r more tests
        # can be rejected if the sum of the first r leaves is not negative.
        size = _tree_size(rows, earlier, rule)
        sums, peaks = _empty_tree(size)
        leaf_of = as_view(np.full(n, size))  # `size` for a test that is not in the tree
        # Linked lists of the open tests, by their leaf and by when they expire.
        first_in_leaf = as_view(np.full(size, _END))
        next_in_leaf = as_view(np.full(n, _END))
        first_to_expire = as_view(np.full(n + 1, _END))
        next_to_expire = as_view(np.full(n, _END))

        for i in range(n):
            if rows[i, REJECTED_AT]:
                continue
            # 1. Enter the test in the lists and the tree.
            expiry = rows[i, EXPIRES] - planned[k]
            if expiry <= n:
                next_to_expire[i] = first_to_expire[int(expiry)]
                first_to_expire[int(expiry)] = i
            need = _need(rule, rows[i, P], rows[i, SHARE], earlier + size)
            leaf = max(need - earlier - 1, found)
            if leaf < size:
                leaf_of[i] = leaf
                next_in_leaf[i] = first_in_leaf[leaf]
                first_in_leaf[leaf] = i
                _add_to_leaf(sums, peaks, leaf, 1)
            stage = rows[i, STAGE]
            if stage <= planned[k]:
                continue  # its stage was run by an earlier call

            # 2. Reject the tests of every leaf that the step now reaches.
            if leaf < size:
                reached = _longest_prefix(sums, peaks)
                for r in range(found, reached):
                    j = first_in_leaf[r]
                    while j != _END:
                        if leaf_of[j] < size:
                            rows[j, REJECTED_AT] = stage
                            rows[j, MULTIPLE] = earlier + reached
                        j = next_in_leaf[j]
                found = reached

            # 3. Close the tests whose deadline is this stage.
            j = first_to_expire[int(stage) - planned[k]]
            while j != _END:
                if not rows[j, REJECTED_AT]:
                    rows[j, MULTIPLE] = earlier + found + 1
                    if leaf_of[j] < size:
                        _add_to_leaf(sums, peaks, leaf_of[j], -1)
                        leaf_of[j] = size
                j = next_to_expire[j]

        # A new test that is still open shows the level that one more rejection would give it.
        totals[k, _REJECTIONS] = earlier + found
        for i in range(n):
            if not rows[i, MULTIPLE]:
                rows[i, MULTIPLE] = earlier + found + 1
