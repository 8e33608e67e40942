"""Methods that pay each earning out along a sequence gamma, in near-linear time.

A stake is the sum over earnings of amount * gamma(1 + age). Each earning has a gap: the tests
planned between it and the next earning whose stakes have not returned. Its age is the sum of
the gaps from it onwards, so a late refund is one decrement, however the tests overlap.

The newest earnings are summed directly. With a built-in sequence the older ones are folded
into a tree of exponential sums; with a user's, all are summed directly, which is exact for
any shape.
"""

import math
from typing import NamedTuple

import numpy as np

from fdr_accessor import _checks
from fdr_accessor._arrays.compiler import ScalarKernel, as_view, helper
from fdr_accessor._arrays.types import Floats, Ints
from fdr_accessor._core import exponentials
from fdr_accessor._core import gamma as sequences
from fdr_accessor._core.contract import (
    WEALTH,
    WITH_ROUNDING,
    Agenda,
    Effort,
    Memory,
    Outcome,
    Procedure,
    SmallStart,
    Tests,
)
from fdr_accessor._core.exponentials import BLOCK, EMPTY, N_MODES, evaluate, fold, join, refresh
from fdr_accessor._core.gamma import Gamma, GammaTerms
from fdr_accessor._core.per_test import setting
from fdr_accessor._core.rules import (
    DISCARDING,
    LORD,
    PLAIN,
    Rule,
    addis_rule,
    largest_stake,
    level_of,
    returns,
)

# Columns of the totals. _OPEN is 1 while no test has been planned since the newest earning, so
# that another can join it. _SETTLED counts the earnings that have left the items for the vector
# of exponentials, which starts at _MODES.
_REJECTIONS, _WEALTH, _OPEN, _SETTLED, _MODES = range(5)
# Columns of the items, which are the earnings.
_AMOUNT, _GAP = range(2)
# Columns of the memos: a test's stake, and the number of the earning in whose gap it lies.
_STAKE, _EARNING = range(2)

# A gap this long is closed by an earning of 0, which bounds the ages that are summed directly.
_LONGEST_GAP = 256
_TABLE_LENGTH = 2 * BLOCK * _LONGEST_GAP + 1
_NO_BLOCK = -1
_NO_EARNING = -1.0  # an earning of 0 is still an earning, which starts a gap


class Earnings(NamedTuple):
    """What a stream starts with, and what it gains."""

    start: float
    early: float = 0.0  # for each of the first `n_early` rejections
    n_early: float = 0.0
    later: float = 0.0  # for each further rejection
    handed_on: bool = False  # a stake that returns is a new earning, and stops no clock

    def in_all(self, rejections: Floats) -> Floats:
        """Give the start and the rewards for this many rejections."""
        n_early = np.minimum(rejections, self.n_early)
        return self.start + self.early * n_early + self.later * (rejections - n_early)


def starred(
    alpha: float, horizon: int | None, rule: Rule, gamma: Gamma, w0: float | None
) -> Procedure:
    """Give LORD++, SAFFRON, alpha-investing or ADDIS, in the form that takes any metadata."""
    alpha = _checks.number("alpha", alpha, _checks.OPEN_UNIT)
    if rule.kind in (LORD, DISCARDING):
        classic = sequences.slow_decay
        start = min(alpha, alpha / (10 * rule.tau))
    else:
        classic = sequences.power_decay
        start = alpha / 2
    if w0 is not None:
        start = _checks.number("w0", w0, _checks.Interval(0, alpha, "[]"))
    earnings = Earnings(start, early=alpha - start, n_early=1.0, later=alpha)
    return Classical(alpha, horizon, rule, gamma, classic, earnings)


def sup_lord(
    alpha: float = 0.15,
    delta: float = 0.05,
    after: int = 30,
    gamma: Gamma = "classic",
    horizon: int | None = None,
) -> Procedure:
    """Give SupLORD (Xu and Ramdas 2021), with the constants that make its start richest."""
    from scipy.optimize import brentq

    alpha = _checks.number("alpha", alpha, _checks.OPEN_UNIT)
    after = _checks.count("after", after, least=1)
    delta = _checks.number("delta", delta, _checks.OPEN_UNIT)

    # With L = ln(1 / delta) and r = after, z solves z - 1 + exp(-z) = L / (alpha r).
    log_risk = -math.log(delta)
    ratio = log_risk / (alpha * after)
    z = brentq(lambda z: z + math.expm1(-z) - ratio, 0, ratio + 2, xtol=1e-300, maxiter=2000)
    early = alpha * math.exp(-z)
    later = early + log_risk * math.exp(-z) / -math.expm1(-z) / after
    earnings = Earnings(start=early, early=early, n_early=after - 1.0, later=later)

    procedure = Classical(alpha, horizon, PLAIN, gamma, sequences.slow_decay, earnings)
    if ratio > 4:
        procedure.small_start = SmallStart(delta, after, early, math.ceil(log_risk / alpha / 4))
    return procedure


def addis_graph(
    alpha: float = 0.05,
    lam: float = 0.25,
    tau: float = 0.5,
    gamma: Gamma = "classic",
    horizon: int | None = None,
) -> Procedure:
    """Give ADDIS-Graph, in which rejections earn nothing and stakes that return are handed on."""
    alpha = _checks.number("alpha", alpha, _checks.OPEN_UNIT)
    earnings = Earnings(start=alpha, handed_on=True)
    return Classical(alpha, horizon, addis_rule(lam, tau), gamma, sequences.power_decay, earnings)


class Classical(Procedure):
    """Keeps a list of earnings, and stakes on each test what they pay out at their ages."""

    totals = {"rejections": 1, "wealth": 1, "open": 1, "settled": 1, "modes": N_MODES}  # noqa: RUF012
    items = ("amount", "gap")
    memos = ("stake", "earning")

    def __init__(
        self,
        alpha: float,
        horizon: int | None,
        rule: Rule,
        gamma: Gamma,
        classic: sequences.Formula,
        earnings: Earnings,
    ) -> None:
        super().__init__(alpha, horizon, rule)
        self._earnings = earnings
        self._gamma = sequences.build(gamma, classic, self.horizon, falling=True)
        if isinstance(self._gamma, sequences.BuiltIn):
            self._table = self._gamma.at(np.arange(1, _TABLE_LENGTH + 1))

        if earnings.handed_on:
            self.effort = Effort(test=110.0)
        elif rule.kind == LORD:
            self.effort = Effort(test=55.0)
        else:
            self.effort = Effort(test=62.0)
            self.anchor = _EARNING  # a pending test's refund will shorten that earning's gap

    def initial_totals(self) -> Floats:
        totals = super().initial_totals()
        totals[_WEALTH] = self._earnings.start
        return totals

    def wealth(self, memory: Memory) -> Floats:
        return memory.totals[:, _WEALTH]

    def validate_state(
        self, memory: Memory, memo: Floats, streams: Ints, planned: Ints
    ) -> str | None:
        gaps = memory.items[:, _GAP]
        longest = _LONGEST_GAP if isinstance(self._gamma, sequences.BuiltIn) else np.inf
        if (gaps % 1).any() or (gaps > longest).any():
            return "a gap between earnings is not a possible count"
        if (memory.sum_by_stream(gaps) > planned).any():
            return "its earnings are older than the stream"
        if self._holds_too_much(memory, memo, streams, planned):
            return "it holds more wealth than its rejections have earned"
        if not np.isin(memory.totals[:, _OPEN], (0, 1)).all():
            return "open is no flag"
        if self.anchor is None:
            return None
        return _validate_waiting(memory, memo, streams)

    def _holds_too_much(self, memory: Memory, memo: Floats, streams: Ints, planned: Ints) -> bool:
        totals = memory.totals
        earned = self._earnings.in_all(totals[:, _REJECTIONS]) * WITH_ROUNDING
        staked = np.bincount(streams, weights=memo[:, _STAKE], minlength=len(totals))
        if (totals[:, _WEALTH] + staked > earned).any():
            return True
        if self._earnings.handed_on:
            earned *= 1 + planned  # each test may have handed all of it on
        listed = memory.sum_by_stream(memory.items[:, _AMOUNT])
        folded = totals[:, _MODES:].max(axis=1)
        return bool((listed + folded > earned).any())

    def run(self, memory: Memory, agenda: Agenda, tests: Tests) -> Outcome:
        n = len(tests.p)
        # Each test can bring an earning and close a gap, and a new stream has its start.
        after = memory.with_room(2 * n + len(memory.totals))
        _pay_out(
            self.work(n) + len(memory.items),
            agenda,
            tests.p,
            tests.level,
            tests.memo,
            tests.details,
            tests.per_test["lam"],
            memory,
            after,
            self._terms(agenda),
            self._earnings,
            self.rule,
            self.tau,
            self.ceiling,
        )
        return Outcome(after.trimmed())

    def _terms(self, agenda: Agenda) -> GammaTerms:
        powers = exponentials.power_table()
        if isinstance(self._gamma, sequences.BuiltIn):
            return GammaTerms(self._table, self._gamma.coefficients, powers)
        table = self._gamma.first(agenda.longest_stream())
        if len(table) and table[-1] == 0:  # a steep sequence ends where it underflows
            table = table[: np.count_nonzero(table)]
        return GammaTerms(table, np.empty(0), powers)


def _validate_waiting(memory: Memory, memo: Floats, streams: Ints) -> str | None:
    """Check that the refund of each test that waits has a gap to shorten."""
    earning = memo[:, _EARNING] - memory.totals[streams, _SETTLED]
    n_earnings = np.diff(memory.bounds)[streams]
    if (earning % 1).any() or (earning < 0).any() or (earning >= n_earnings).any():
        return "a waiting test belongs to no earning"
    rows = memory.bounds[streams] + earning.astype(int)
    waiting = np.bincount(rows, minlength=len(memory.items))
    if (waiting > memory.items[:, _GAP]).any():
        return "more tests wait than were planned"
    return None


@helper
def _append(amounts: Floats, gaps: Ints, count: int, amount: float) -> int:
    """Add an earning after the first `count`, and give their new number."""
    amounts[count] = amount
    gaps[count] = 0
    return count + 1


@helper
def _load_earnings(memory: Memory, k: int, amounts: Floats, gaps: Ints) -> int:
    """Copy stream k's earnings out of its items, and give their number."""
    start = memory.bounds[k]
    count = memory.bounds[k + 1] - start
    for e in range(count):
        amounts[e] = memory.items[start + e, _AMOUNT]
        gaps[e] = int(memory.items[start + e, _GAP])
    return count


@helper
def _store_earnings(memory: Memory, k: int, amounts: Floats, gaps: Ints) -> None:
    """Make these earnings the items of stream k, after those of the streams before it."""
    start = memory.bounds[k]
    memory.bounds[k + 1] = start + len(amounts)
    for e in range(len(amounts)):
        memory.items[start + e, _AMOUNT] = amounts[e]
        memory.items[start + e, _GAP] = gaps[e]


@helper
def _empty_tree(most_earnings: int) -> tuple[Floats, Ints]:
    """Give the nodes and spans of a tree for `exponentials.refresh`."""
    leaves = 1
    while leaves * BLOCK < most_earnings:
        leaves *= 2
    return np.empty((2 * leaves, N_MODES)), as_view(np.full(2 * leaves, EMPTY))


@helper
def _sum_directly(
    amounts: Floats, gaps: Ints, start: int, count: int, table: Floats
) -> tuple[float, int]:
    """Give what earnings `start:count` pay out now, and the age of the oldest."""
    stake = 0.0
    age = 0
    n_terms = len(table)
    for e in range(count - 1, start - 1, -1):
        age += gaps[e]
        if age >= n_terms:
            break
        stake += amounts[e] * table[age]
    return stake, age


@ScalarKernel
def _pay_out(
    agenda: Agenda,
    p: Floats,
    level: Floats,
    memo: Floats,
    details: Floats,
    lams: Floats,
    memory: Memory,
    after: Memory,
    terms: GammaTerms,
    earnings: Earnings,
    rule: int,
    tau: float,
    ceiling: float,
) -> None:
    """Book each result as it comes due, and stake what the earnings pay out on each test.

    A stream's earnings are in three parts, from old to new:

    - `n_settled` of them, from earlier calls, are in the vector `settled`, and can never change;
    - the first `n_folded` blocks of `amounts` and `gaps` are also in the tree;
    - the rest, up to `count`, are summed directly.

    `old` is the first two parts as one vector. With a user's gamma there is only the third.
    """
    groups, first, known, order, order_bounds, _, _, _ = agenda
    table, coefficients, powers = terms
    totals = memory.totals
    handed_on = earnings.handed_on
    can_fold = len(coefficients) > 0
    amounts = as_view(np.empty(len(after.items)))
    gaps = as_view(np.empty(len(after.items), dtype=np.int64))
    old = as_view(np.empty(N_MODES))
    scratch = as_view(np.empty(N_MODES))

    for k in range(len(totals)):
        # 1. Take up the stream where the last call left it.
        count = _load_earnings(memory, k, amounts, gaps)
        if count == 0:
            count = _append(amounts, gaps, count, earnings.start)
            totals[k, _OPEN] = 1
        n_settled = int(totals[k, _SETTLED])
        settled = as_view(np.asarray(totals)[k, _MODES:])
        for m in range(N_MODES):
            old[m] = settled[m]
        n_tests = order_bounds[k + 1] - order_bounds[k]
        nodes, spans = _empty_tree(count + 2 * n_tests if can_fold else 0)
        root = as_view(nodes[1])
        n_folded = 0
        stale = _NO_BLOCK  # a folded block in which a refund has shortened a gap
        booked = order_bounds[k]

        for g in range(groups[k], groups[k + 1] + 1):
            # 2. Book the results that group g may use.
            while booked < known[g + k]:
                j = order[booked]
                booked += 1
                earning = _NO_EARNING
                is_returned = returns(rule, p[j], level[j], setting(lams, j), tau)
                if is_returned and handed_on:
                    earning = memo[j, _STAKE]
                elif is_returned:
                    # The test stops counting, so every earning before it is one test younger.
                    totals[k, _WEALTH] += memo[j, _STAKE]
                    e = int(memo[j, _EARNING]) - n_settled
                    gaps[e] -= 1
                    block = e // BLOCK
                    if block < n_folded and block != stale:
                        # Refunds come in runs, so a block is refreshed only once they leave it.
                        if stale != _NO_BLOCK:
                            refresh(nodes, spans, stale, amounts, gaps, powers)
                        stale = block
                if p[j] <= level[j]:
                    if not handed_on:
                        is_early = totals[k, _REJECTIONS] < earnings.n_early
                        earning = earnings.early if is_early else earnings.later
                    totals[k, _REJECTIONS] += 1
                if earning >= 0:
                    if not totals[k, _OPEN]:
                        count = _append(amounts, gaps, count, 0.0)
                        totals[k, _OPEN] = 1
                    amounts[count - 1] += earning
                    totals[k, _WEALTH] += earning
            if g == groups[k + 1]:
                break

            for i in range(first[g], first[g + 1]):
                # 3. Bring the tree up to date, and leave under two blocks outside it.
                if can_fold and gaps[count - 1] >= _LONGEST_GAP:
                    count = _append(amounts, gaps, count, 0.0)
                while stale != _NO_BLOCK or (can_fold and count >= (n_folded + 2) * BLOCK):
                    if stale == _NO_BLOCK:
                        stale = n_folded
                        n_folded += 1
                    refresh(nodes, spans, stale, amounts, gaps, powers)
                    join(old, settled, root, spans[1], powers)
                    stale = _NO_BLOCK

                # 4. Stake what all the earnings pay out.
                stake, age = _sum_directly(amounts, gaps, n_folded * BLOCK, count, table)
                if can_fold and (n_folded or n_settled):
                    stake += evaluate(old, age, coefficients, powers, scratch)
                lam = setting(lams, i)
                if handed_on:
                    level[i] = stake * (tau - lam)
                else:
                    stake = min(stake, largest_stake(rule, lam, tau, ceiling))
                    level[i] = level_of(rule, stake, lam, tau, ceiling)

                # 5. Count the test in the newest gap, and note what its refund would need.
                memo[i, _STAKE] = stake
                memo[i, _EARNING] = n_settled + count - 1
                gaps[count - 1] += 1
                totals[k, _OPEN] = 0
                if len(details):
                    details[WEALTH, i] = totals[k, _WEALTH]
                totals[k, _WEALTH] = max(totals[k, _WEALTH] - stake, 0.0)

        # 6. Settle the folded blocks whose gaps no refund can shorten any more. Keep the rest.
        n_final = n_folded * BLOCK
        if n_final > 0 and rule != LORD and not handed_on:
            for position in range(order_bounds[k], order_bounds[k + 1]):
                j = order[position]
                if position >= booked or math.isnan(p[j]):  # the test still waits
                    block = (int(memo[j, _EARNING]) - n_settled) // BLOCK
                    n_final = min(n_final, block * BLOCK)
        fold(settled, amounts[:n_final], gaps[:n_final], powers)
        totals[k, _SETTLED] += n_final
        _store_earnings(after, k, amounts[n_final:count], gaps[n_final:count])
