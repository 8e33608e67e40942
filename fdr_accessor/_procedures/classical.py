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
from fdr_accessor._arrays.compiler import Kernel, helper
from fdr_accessor._arrays.segments import streams_of
from fdr_accessor._arrays.types import Floats, Ints
from fdr_accessor._core import exponentials
from fdr_accessor._core import gamma as sequences
from fdr_accessor._core.contract import (
    WEALTH,
    Agenda,
    Memory,
    Outcome,
    Procedure,
    Tests,
)
from fdr_accessor._core.exponentials import BLOCK, N_MODES, evaluate, fold, join, refresh
from fdr_accessor._core.gamma import Gamma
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
from fdr_accessor._messages import Notice, argument

# Columns of the totals, the items and the memos.
_REJECTIONS, _WEALTH, _OPEN, _SETTLED, _MODES = range(5)
_AMOUNT, _GAP = range(2)
_STAKE, _EARNING = range(2)

# A gap this long is closed by an earning of 0, which bounds the ages that are summed directly.
_LONGEST_GAP = 256
_TABLE = 2 * BLOCK * _LONGEST_GAP + 1


class Earnings(NamedTuple):
    """What a stream starts with, and what it gains."""

    start: float
    early: float  # for each of the first `n_early` rejections
    n_early: float
    later: float
    handed_on: bool = False  # a stake that returns is a new earning, and stops no clock


def starred(
    alpha: float, horizon: int | None, rule: Rule, gamma: Gamma, w0: float | None
) -> Procedure:
    """Give LORD++, SAFFRON, alpha-investing or ADDIS, in the form that takes any metadata."""
    alpha, like_lord = (
        _checks.number("alpha", alpha, _checks.OPEN_UNIT),
        rule.kind in (LORD, DISCARDING),
    )
    start = min(alpha, alpha / (10 * rule.tau)) if like_lord else alpha / 2
    if w0 is not None:
        start = _checks.number("w0", w0, _checks.Interval(0, alpha, "[]"))
    classic = sequences.slow_decay if like_lord else sequences.power_decay
    return Classical(
        alpha, horizon, rule, gamma, classic, Earnings(start, alpha - start, 1.0, alpha)
    )


def sup_lord(
    alpha: float = 0.15,
    delta: float = 0.05,
    after: int = 30,
    gamma: Gamma = "classic",
    horizon: int | None = None,
) -> Procedure:
    """Give SupLORD (Xu and Ramdas 2021), with the constants that make its start richest."""
    from scipy.optimize import brentq

    alpha, r = _checks.number("alpha", alpha, _checks.OPEN_UNIT), _checks.count("after", after, 1)
    risk = -math.log(_checks.number("delta", delta, _checks.OPEN_UNIT))
    ratio = risk / (alpha * r)
    z = brentq(lambda z: z + math.expm1(-z) - ratio, 0, ratio + 2, xtol=1e-300, maxiter=2000)
    early = alpha * math.exp(-z)
    later = early + risk * math.exp(-z) / -math.expm1(-z) / r
    earnings = Earnings(early, early, r - 1.0, later)
    procedure = Classical(alpha, horizon, PLAIN, gamma, sequences.slow_decay, earnings)
    if ratio > 4:
        procedure.caution = Notice(
            "small_start",
            f"With {argument('alpha', alpha)}, {argument('delta', float(delta))} and "
            f"{argument('after', r)}, sup_lord starts with only "
            f"{early:.2g} to spend, so it can hardly reject anything.",
            f"Raise after to {math.ceil(risk / alpha / 4):,} or more, or raise alpha or delta.",
        )
    return procedure


def addis_graph(
    alpha: float = 0.05,
    lam: float = 0.25,
    tau: float = 0.5,
    gamma: Gamma = "classic",
    horizon: int | None = None,
) -> Procedure:
    earnings = Earnings(_checks.number("alpha", alpha, _checks.OPEN_UNIT), 0.0, 0.0, 0.0, True)
    return Classical(alpha, horizon, addis_rule(lam, tau), gamma, sequences.power_decay, earnings)


class Classical(Procedure):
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
        self._earnings, self.effort = (
            earnings,
            (220.0 if earnings.handed_on else 90.0 if rule.kind == LORD else 120.0, 0.0),
        )
        if rule.kind != LORD and not earnings.handed_on:
            self.anchor = _EARNING  # its refund will shorten that gap
        self._gamma = sequences.build(gamma, classic, self.horizon, falling=True)
        if isinstance(self._gamma, sequences.BuiltIn):
            self._table = self._gamma.at(np.arange(1, _TABLE + 1))

    def initial_totals(self) -> Floats:
        totals = super().initial_totals()
        totals[_WEALTH] = self._earnings.start
        return totals

    def wealth(self, memory: Memory) -> Floats:
        return memory.totals[:, _WEALTH]

    def validate_state(
        self, memory: Memory, memo: Floats, streams: Ints, planned: Ints
    ) -> str | None:
        totals, items, bounds = memory
        owner = streams_of(bounds)
        gaps = items[:, _GAP]
        longest = _LONGEST_GAP if isinstance(self._gamma, sequences.BuiltIn) else np.inf
        if (gaps % 1).any() or (gaps > longest).any():
            return "a gap between earnings is not a possible count"
        if (np.bincount(owner, gaps, len(totals)) > planned).any():
            return "its earnings are older than the stream"
        start, early, n_early, later, _ = self._earnings
        rejections = totals[:, _REJECTIONS]
        rewards = early * np.minimum(rejections, n_early) + later * np.fmax(rejections - n_early, 0)
        earned = (start + rewards) * (1 + 1e-6)
        staked = totals[:, _WEALTH] + np.bincount(streams, memo[:, _STAKE], len(totals))
        held = np.bincount(owner, items[:, _AMOUNT], len(totals)) + totals[:, _MODES:].max(axis=1)
        if (staked > earned).any() or (
            held > earned * (1 + planned * self._earnings.handed_on)
        ).any():
            return "it holds more wealth than its rejections have earned"
        if not np.isin(totals[:, _OPEN], (0, 1)).all():
            return "open is no flag"
        if self.rule == LORD or self._earnings.handed_on:
            return None
        earning = memo[:, _EARNING] - totals[streams, _SETTLED]
        if (earning % 1).any() or ((earning < 0) | (earning >= np.diff(bounds)[streams])).any():
            return "a waiting test belongs to no earning"
        waiting = np.bincount(bounds[streams] + earning.astype(int), minlength=len(items))
        return "more tests wait than were planned" if (waiting > gaps).any() else None

    def run(self, memory: Memory, agenda: Agenda, tests: Tests) -> Outcome:
        n = len(tests.p)
        if isinstance(self._gamma, sequences.BuiltIn):
            table, coefficients = self._table, self._gamma.coefficients
        else:
            longest = (agenda.planned + np.diff(agenda.test_bounds)).max(initial=0)
            table = self._gamma.first(int(longest))
            coefficients = np.empty(0)
            if len(table) and not table[-1]:  # a steep sequence ends where it underflows
                table = table[: np.count_nonzero(table)]
        items = np.empty((len(memory.items) + 2 * n + len(memory.totals), 2))
        bounds = np.zeros_like(memory.bounds)
        _pay_out(
            self.work(n) + len(memory.items),
            agenda,
            tests.p,
            tests.level,
            tests.memo,
            tests.details,
            memory,
            items,
            bounds,
            tests.per_test["lam"],
            (table, coefficients, exponentials.power_table()),
            (self.rule, self.tau, self.ceiling),
            self._earnings,
        )
        return Outcome(Memory(memory.totals, items[: bounds[-1]].copy(), bounds))


@helper
def _sum_directly(
    amounts: Floats, gaps: Ints, start: int, count: int, table: Floats
) -> tuple[float, int]:
    """Give what earnings `start:count` pay out now, and the age of the oldest."""
    stake, age = 0.0, 0
    for e in range(count - 1, start - 1, -1):
        age += gaps[e]
        if age >= len(table):
            break
        stake += amounts[e] * table[age]
    return stake, age


@Kernel
def _pay_out(
    agenda: Agenda,
    p: Floats,
    level: Floats,
    memo: Floats,
    details: Floats,
    memory: Memory,
    kept: Floats,
    kept_bounds: Ints,
    lams: Floats,
    sequence: tuple[Floats, Floats, Floats],
    constants: tuple[int, float, float],
    earnings: Earnings,
) -> None:
    """Book each result as it comes due, and stake what the earnings pay out on each test."""
    (rule, tau, ceiling), (w0, early, n_early, later, handed_on) = constants, earnings
    table, coefficients, powers = sequence
    groups, first, known, order, results, _, _, _ = agenda
    totals, items, bounds = memory
    smooth = len(coefficients) > 0
    amounts, gaps = np.empty(len(kept)), np.empty(len(kept), dtype=np.int64)
    old, work = np.empty(N_MODES), np.empty(N_MODES)
    for k in range(len(totals)):
        count = bounds[k + 1] - bounds[k]
        for e in range(count):
            amounts[e], gaps[e] = items[bounds[k] + e, _AMOUNT], int(items[bounds[k] + e, _GAP])
        if not count:
            amounts[0], gaps[0], count = w0, 0, 1
            totals[k, _OPEN] = 1
        settled, modes = int(totals[k, _SETTLED]), totals[k, _MODES:]
        for m in range(N_MODES):
            old[m] = modes[m]
        leaves = 1
        while smooth and leaves * BLOCK < count + 2 * (results[k + 1] - results[k]):
            leaves *= 2
        nodes, spans = np.empty((2 * leaves, N_MODES)), np.full(2 * leaves, -1)
        folded, stale, booked = 0, -1, results[k]

        for g in range(groups[k], groups[k + 1] + 1):
            while booked < known[g + k]:
                j = order[booked]
                booked += 1
                returned, earning = returns(rule, p[j], level[j], setting(lams, j), tau), -1.0
                if handed_on:
                    earning = memo[j, _STAKE] if returned else -1.0
                elif returned:
                    totals[k, _WEALTH] += memo[j, _STAKE]
                    e = int(memo[j, _EARNING]) - settled
                    gaps[e] -= 1
                    if e // BLOCK < folded and e // BLOCK != stale:
                        if stale >= 0:
                            refresh(nodes, spans, stale, amounts, gaps, powers)
                        stale = e // BLOCK
                if p[j] <= level[j]:
                    if not handed_on:
                        earning = early if totals[k, _REJECTIONS] < n_early else later
                    totals[k, _REJECTIONS] += 1
                if earning >= 0:
                    if not totals[k, _OPEN]:
                        amounts[count], gaps[count], count = 0.0, 0, count + 1
                        totals[k, _OPEN] = 1
                    amounts[count - 1] += earning
                    totals[k, _WEALTH] += earning
            if g == groups[k + 1]:
                break

            for i in range(first[g], first[g + 1]):
                if smooth and gaps[count - 1] >= _LONGEST_GAP:
                    amounts[count], gaps[count], count = 0.0, 0, count + 1
                while stale >= 0 or (smooth and count >= (folded + 2) * BLOCK):
                    if stale < 0:
                        stale, folded = folded, folded + 1
                    refresh(nodes, spans, stale, amounts, gaps, powers)
                    join(old, modes, nodes[1], spans[1], powers)
                    stale = -1
                stake, age = _sum_directly(amounts, gaps, folded * BLOCK, count, table)
                if smooth and (folded or settled):
                    stake += evaluate(old, age, coefficients, powers, work)
                lam = setting(lams, i)
                if handed_on:
                    level[i] = stake * (tau - lam)
                else:
                    stake = min(stake, largest_stake(rule, lam, tau, ceiling))
                    level[i] = level_of(rule, stake, lam, tau, ceiling)
                memo[i, _STAKE], memo[i, _EARNING] = stake, settled + count - 1
                gaps[count - 1] += 1
                totals[k, _OPEN] = 0
                if len(details):
                    details[WEALTH, i] = totals[k, _WEALTH]
                totals[k, _WEALTH] = max(totals[k, _WEALTH] - stake, 0.0)

        # Folded earnings whose gaps no refund can shorten any more leave the list for good.
        drop = folded * BLOCK
        refunds = rule != LORD and not handed_on
        for position in range(results[k], results[k + 1] if drop and refunds else 0):
            j = order[position]
            if position >= booked or np.isnan(p[j]):
                drop = min(drop, (int(memo[j, _EARNING]) - settled) // BLOCK * BLOCK)
        fold(modes, amounts[:drop], gaps[:drop], powers)
        totals[k, _SETTLED] += drop
        kept_bounds[k + 1] = kept_bounds[k] + count - drop
        for e in range(drop, count):
            row = kept_bounds[k] + e - drop
            kept[row, _AMOUNT], kept[row, _GAP] = amounts[e], gaps[e]
