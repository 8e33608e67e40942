"""LORD, SAFFRON, alpha-investing and ADDIS, as in Fisher (2022), section 4.2.

The paper plans the n_s tests that may use the first s results together:

    LORD      α_t = W π / n_s,                     W = α max(1, R_s) − Σ α_i
    SAFFRON   α_t = min(λ_t, (1 − λ_t) W π / n_s), W = α max(1, R_s) − Σ α_i c_i / (1 − λ_i)

The sums run over the tests planned earlier, and c_i is 0 once P_i is known to be at most λ_i.
Comments cite these as the LORD and the SAFFRON equation. Section 4.1's have s_t = t − 1.

    α_t  level      P_i  p      λ_i  lam      π  pi      n_s  n      R_s  totals[_REJECTIONS]
    W    wealth     W π / n_s  a test's share, and its stake once it is capped      s  known

The two growing sums cancel in floating point and can go negative. The kernel carries their
difference W, and only ever scales or adds to it. Without `pi` it runs several such wallets, each
with its own π for each group, and takes the mean of their stakes.
"""

from typing import NamedTuple

import numpy as np

from fdr_accessor import _checks
from fdr_accessor._arrays.compiler import Kernel, helper
from fdr_accessor._arrays.types import Floats, Ints
from fdr_accessor._core import schedules
from fdr_accessor._core.contract import (
    WEALTH,
    Agenda,
    Memory,
    Outcome,
    Procedure,
    Tests,
)
from fdr_accessor._core.gamma import Gamma
from fdr_accessor._core.per_test import PerRow, check_per_test, setting
from fdr_accessor._core.rules import (
    ADAPTIVE,
    DISCARDING,
    INVESTING,
    LORD,
    Rule,
    addis_rule,
    largest_stake,
    level_of,
    returns,
)
from fdr_accessor._core.schedules import Schedule, Wallet
from fdr_accessor._messages import argument
from fdr_accessor._procedures import classical

# Weight, a and b of each wallet, which saves for a + b * (tests planned) more tests.
_DEFAULT_WALLETS: dict[str, Wallet] = {
    "quick": (0.3, 4, 0),
    "steady": (0.6, 100, 0.02),
    "reserve": (0.1, 1000, 1),
}
_ONE_WALLET: dict[str, Wallet] = {"only": (1, 0, 0)}
_NONE = np.empty(0)

# Columns of the totals; the wallets' wealth comes last.
_REJECTIONS, _STARVED, _WEALTH = range(3)
_STARVING = 1e-6
# A wallet is emptied before it reaches the denormal floats, which are very slow.
_DUST = 1e-300
_TINY = 1e-150  # the least that is divided by, so that nothing overflows


def lord(
    alpha: float = 0.05,
    pi: PerRow | None = None,
    gamma: Gamma | None = None,
    w0: float | None = None,
    horizon: int | None = None,
    schedule: Schedule | None = None,
    weights: PerRow | None = None,
    max_threshold: float | None = None,
    tau: float = 1,
) -> Procedure:
    tau = _checks.number("tau", tau, _checks.UP_TO_ONE)
    rule = Rule(LORD if tau == 1 else DISCARDING, 0.0, tau)
    return _Spending(pi, gamma, w0, schedule, weights).build(alpha, horizon, rule, max_threshold)


def alpha_investing(
    alpha: float = 0.05,
    pi: PerRow | None = None,
    gamma: Gamma | None = None,
    w0: float | None = None,
    horizon: int | None = None,
    schedule: Schedule | None = None,
    weights: PerRow | None = None,
    max_threshold: float | None = None,
    earn_first: bool = False,
) -> Procedure:
    spending = _Spending(pi, gamma, w0, schedule, weights, _checks.flag("earn_first", earn_first))
    return spending.build(alpha, horizon, Rule(INVESTING), max_threshold)


def saffron(
    alpha: float = 0.05,
    lam: PerRow = 0.5,
    pi: PerRow | None = None,
    gamma: Gamma | None = None,
    w0: float | None = None,
    horizon: int | None = None,
    schedule: Schedule | None = None,
    weights: PerRow | None = None,
    max_threshold: float | None = None,
    earn_first: bool = False,
) -> Procedure:
    rule = Rule(ADAPTIVE, check_per_test("lam", lam))
    spending = _Spending(pi, gamma, w0, schedule, weights, _checks.flag("earn_first", earn_first))
    return spending.build(alpha, horizon, rule, max_threshold)


def addis(
    alpha: float = 0.05,
    lam: float = 0.25,
    tau: float = 0.5,
    pi: PerRow | None = None,
    gamma: Gamma | None = None,
    w0: float | None = None,
    horizon: int | None = None,
    schedule: Schedule | None = None,
    weights: PerRow | None = None,
    max_threshold: float | None = None,
) -> Procedure:
    rule = addis_rule(lam, tau)
    return _Spending(pi, gamma, w0, schedule, weights).build(alpha, horizon, rule, max_threshold)


class _Spending(NamedTuple):
    """The arguments that say how wealth is spread over the tests."""

    pi: PerRow | None
    gamma: Gamma | None
    w0: float | None
    schedule: Schedule | None
    weights: PerRow | None
    earn_first: bool = False

    def build(self, alpha: float, horizon: int | None, rule: Rule, cap: float | None) -> Procedure:
        named = [name for name in ("pi", "gamma", "schedule") if getattr(self, name) is not None]
        if len(named) > 1:
            raise ValueError(
                f"{named[0]} and {named[1]} are two different schedules: pass only one of them."
            )
        if self.gamma is None:
            if self.w0 is not None:
                raise ValueError(
                    "w0 belongs to the classical schedule: "
                    f"pass {argument('gamma', 'classic')} with it."
                )
            return Wallets(alpha, horizon, rule.capped(cap), self)
        if self.weights is not None:
            raise ValueError(
                "weights divide a wallet, and gamma has none. Leave gamma out, or use pi or "
                f"{argument('schedule', 'adaptive')} in its place."
            )
        if self.earn_first:
            raise ValueError(
                "earn_first adds to a wallet, and gamma has none. Leave gamma out, or use pi or "
                f"{argument('schedule', 'adaptive')} in its place."
            )
        return classical.starred(alpha, horizon, rule.capped(cap), self.gamma, self.w0)


class Wallets(Procedure):
    alike = True

    def __init__(self, alpha: float, horizon: int | None, rule: Rule, spending: _Spending) -> None:
        super().__init__(alpha, horizon, rule)
        self.earn_first = spending.earn_first
        wallets, self._adaptive = _DEFAULT_WALLETS, spending.schedule is not None
        if spending.schedule is not None:
            wallets = {f"wallet{k}": w for k, w in enumerate(schedules.check(spending.schedule), 1)}
        if spending.pi is not None:
            wallets, self.per_test["pi"] = _ONE_WALLET, check_per_test("pi", spending.pi)
        if spending.weights is not None:
            self.per_test["weights"] = check_per_test("weights", spending.weights)
        # As a tuple their number is known to the compiler, which then unrolls the loops.
        self._wallets = tuple(tuple(map(float, wallet)) for wallet in wallets.values())
        self.totals = {"rejections": 1, "starved": 1, "wealth": len(wallets)}
        self.effort = 4 + 1.7 * len(wallets), 3 + 3.2 * len(wallets)
        self.memos = tuple(f"{name}_stake" for name in wallets)

    def initial_totals(self) -> Floats:
        totals = super().initial_totals()
        totals[_WEALTH:] = self.alpha
        return totals

    def wealth(self, memory: Memory) -> Floats:
        return memory.totals[:, _WEALTH:] @ np.array(self._wallets)[:, 0]

    def validate_state(
        self, memory: Memory, memo: Floats, streams: Ints, planned: Ints
    ) -> str | None:
        held = memory.totals[:, _WEALTH:].copy()
        np.add.at(held, streams, memo)
        if (held > self.earned(memory)[:, np.newaxis]).any():
            return "it holds more wealth than its rejections have earned"
        return None if np.isin(memory.totals[:, _STARVED], (0, 1)).all() else "starved is no flag"

    def run(self, memory: Memory, agenda: Agenda, tests: Tests) -> Outcome:
        # Where no stake has to wait, one row serves every test, and the rest is never touched.
        passing = agenda.in_turn and not np.isnan(tests.p).any()
        given = tests.per_test
        starved = _spend_wallets(
            self.work(len(tests.p), len(tests.p if agenda.singly else agenda.first)),
            agenda,
            (tests.p, tests.level, tests.memo[:1] if passing else tests.memo, tests.details),
            memory.totals,
            self._wallets,
            (given["lam"], given.get("pi", _NONE), given.get("weights", _NONE)),
            (self.rule, self.alpha, self.tau, self.horizon, self.ceiling, self._adaptive),
            self.earn_first,
        )
        return Outcome(memory, starved=starved)


@helper
def _divide(wealth: float, n: int, room: float, pi: float, weight: float) -> tuple[float, float]:
    """Split a wallet by `pi` into the share of a test of weight 1, and what is saved."""
    pi = max(pi, n / room)
    if weight == n:
        return wealth * pi / n, wealth * (1.0 - pi)  # W π / n_s, in both equations
    return _save_for(wealth, weight, n * (1.0 - pi) / pi) if pi > _DUST else (0.0, wealth)


@helper
def _save_for(wealth: float, weight: float, ahead: float) -> tuple[float, float]:
    """Split it among a group of this total weight and `ahead` later tests of weight 1."""
    if weight + ahead < _TINY:
        return 0.0, wealth
    share = wealth / (weight + ahead)  # W π / n_s, for π = n / (n + ahead)
    return share, share * ahead


@Kernel
def _spend_wallets(
    agenda: Agenda,
    tests: tuple[Floats, Floats, Floats, Floats],
    totals: Floats,
    wallets: tuple[tuple[float, ...], ...],
    per_test: tuple[Floats, Floats, Floats],
    constants: tuple[int, float, float, float, float, bool],
    earn_first: bool,
) -> int:
    """Book the results that each group may use, and then plan it."""
    rule, alpha, tau, horizon, ceiling, adaptive = constants
    groups, first, known, order, order_bounds, planned, opening, singly = agenda
    (p, level, stakes, details), (lams, pis, weights) = tests, per_test
    shares = np.empty(len(wallets))
    starved, stride = -1, int(len(stakes) > 1)
    for k in range(len(totals)):
        m, booked, g, start = planned[k], order_bounds[k], groups[k], first[groups[k]]
        while True:
            while booked < known[g + k]:
                j = order[booked]
                booked += 1
                # c_i of the SAFFRON equation turns 0, so the stake leaves the sum.
                refund = 1.0 * returns(rule, p[j], level[j], setting(lams, j), tau)
                earning = 0.0
                # A branch, as it mostly goes one way: the next test need not wait for this level.
                if p[j] <= level[j]:
                    earning = alpha if earn_first or totals[k, _REJECTIONS] else 0.0
                    totals[k, _REJECTIONS] += 1
                for w in range(len(wallets)):
                    totals[k, _WEALTH + w] += refund * stakes[j * stride, w] + earning
            if g == groups[k + 1]:
                break

            end = start + 1 if singly else first[g + 1]
            # A first group of fixed size may be filled over several calls. All its shares
            # were set aside from the starting wealth when its first test came.
            filling = 0 < m < opening
            n, before = (opening, 0) if m < opening else (end - start, m)
            weight, total = 0.0 if len(weights) else float(n), 0.0
            for i in range(start, end if len(weights) else start):
                weight += weights[i]
            for w in range(len(wallets)):
                wealth = alpha if filling else totals[k, _WEALTH + w]
                total += wallets[w][0] * wealth
                if len(pis):
                    pi = setting(pis, start)
                    shares[w], saved = _divide(wealth, n, horizon - before, pi, weight)
                else:
                    ahead = wallets[w][1] + wallets[w][2] * before
                    if adaptive:  # a rich wallet saves for fewer tests
                        ahead = ahead * alpha / max(wealth, _TINY)
                    shares[w], saved = _save_for(wealth, weight, min(ahead, horizon - before - n))
                if not filling:
                    totals[k, _WEALTH + w] = saved if saved > _DUST else 0.0
            if len(pis) and total < _STARVING * alpha and not totals[k, _STARVED]:
                totals[k, _STARVED] = 1
                starved = start if starved < 0 else starved

            for i in range(start, end):
                lam = setting(lams, i)
                cap = largest_stake(rule, lam, tau, ceiling)
                mean = 0.0
                for w in range(len(wallets)):
                    share = shares[w] * weights[i] if len(weights) else shares[w]
                    stake = stakes[i * stride, w] = min(share, cap)
                    mean += wallets[w][0] * stake
                    if share > cap:
                        totals[k, _WEALTH + w] += share - cap
                level[i] = level_of(rule, mean, lam, tau, ceiling)  # α_t of either equation
                if len(details):
                    details[WEALTH, i] = total
            m, start = m + end - start, end
            g += end == first[g + 1]
    return starved
