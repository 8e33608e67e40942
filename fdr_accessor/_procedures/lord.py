"""LORD, SAFFRON, alpha-investing and ADDIS, as in Fisher (2022), section 4.2.

The paper plans the n_s tests that may use the first s results together:

    LORD      α_t = W π / n_s,                     W = α max(1, R_s) − Σ α_i
    SAFFRON   α_t = min(λ_t, (1 − λ_t) W π / n_s), W = α max(1, R_s) − Σ α_i c_i / (1 − λ_i)

The sums run over the tests planned earlier, and c_i is 0 once P_i is known to be at most λ_i.
Comments cite these as the LORD and the SAFFRON equation. Section 4.1's have s_t = t − 1.

    The paper       The code
    α_t, P_i        level, p
    λ_i, π, n_s     lam, pi, n
    W               wealth
    W π / n_s       a test's share, and its stake once it is capped
    R_s             totals[_REJECTIONS]
    s               agenda.known

The two growing sums cancel in floating point and can go negative. The kernel carries their
difference W, and only ever scales or adds to it. Without `pi` it runs several such wallets, each
with its own π for each group, and takes the weighted mean of their stakes.

With `earn_first`, R_s + 1 takes the place of max(1, R_s).
"""

from typing import NamedTuple

import numpy as np

from fdr_accessor import _checks
from fdr_accessor._arrays.compiler import ScalarKernel, as_view, helper
from fdr_accessor._arrays.types import Floats, Ints
from fdr_accessor._core import schedules
from fdr_accessor._core.contract import WEALTH, Agenda, Effort, Memory, Outcome, Procedure, Tests
from fdr_accessor._core.gamma import Gamma
from fdr_accessor._core.per_test import PerRow, check_per_test, setting
from fdr_accessor._core.rules import (
    ADAPTIVE,
    DISCARDING,
    INVESTING,
    LORD,
    PLAIN,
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
    "quick": (0.3, 4.0, 0.0),
    "steady": (0.6, 100.0, 0.02),
    "reserve": (0.1, 1000.0, 1.0),
}
_ONE_WALLET: dict[str, Wallet] = {"only": (1.0, 0.0, 0.0)}

# Columns of the totals. The last is the first wallet's wealth, and the others' follow it.
_REJECTIONS, _STARVED, _WEALTH = range(3)

_STARVING = 1e-6  # with less than this share of alpha left, `pi` has starved the stream
_DUST = 1e-300  # a wallet is emptied before it reaches the denormal floats, which are very slow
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
    """Build LORD. Each builder's arguments are described by its method in `_methods.py`."""
    tau = _checks.number("tau", tau, _checks.UP_TO_ONE)
    rule = PLAIN if tau == 1 else Rule(DISCARDING, tau=tau)
    spending = _Spending(pi, gamma, w0, schedule, weights)
    return spending.build(alpha, horizon, rule, max_threshold)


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
    """Build alpha-investing, where a rejected test gets its stake back."""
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
    """Build SAFFRON, where a p-value up to `lam` gets its stake back."""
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
    """Build ADDIS, where a p-value up to `lam` or above `tau` gets its stake back."""
    rule = addis_rule(lam, tau)
    spending = _Spending(pi, gamma, w0, schedule, weights)
    return spending.build(alpha, horizon, rule, max_threshold)


class _Spending(NamedTuple):
    """The arguments that say how wealth is earned and spread over the tests."""

    pi: PerRow | None
    gamma: Gamma | None
    w0: float | None
    schedule: Schedule | None
    weights: PerRow | None
    earn_first: bool = False

    def build(
        self, alpha: float, horizon: int | None, rule: Rule, max_threshold: float | None
    ) -> Procedure:
        """Give the procedure that spends in this way: wallets, or the classical one."""
        self._check_combination()
        rule = rule.capped(max_threshold)
        if self.gamma is None:
            return Wallets(alpha, horizon, rule, self)
        return classical.starred(alpha, horizon, rule, self.gamma, self.w0)

    def _check_combination(self) -> None:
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
        elif self.weights is not None:
            raise _needs_a_wallet("weights divide a wallet")
        elif self.earn_first:
            raise _needs_a_wallet("earn_first adds to a wallet")

    def named_wallets(self) -> dict[str, Wallet]:
        """Give the wallets, by the names under which their stakes are saved."""
        if self.pi is not None:
            return _ONE_WALLET
        if self.schedule is None:
            return _DEFAULT_WALLETS
        wallets = schedules.check(self.schedule)
        return {f"wallet{k}": wallet for k, wallet in enumerate(wallets, start=1)}


def _needs_a_wallet(reason: str) -> ValueError:
    return ValueError(
        f"{reason}, and gamma has none. Leave gamma out, or use pi or "
        f"{argument('schedule', 'adaptive')} in its place."
    )


class _WalletSettings(NamedTuple):
    """The numbers and flags that the kernel needs."""

    rule: int  # one of the kinds in `_core/rules.py`
    alpha: float
    tau: float
    horizon: float
    ceiling: float  # the highest threshold allowed
    adaptive: bool  # whether a wallet saves for fewer tests when it is rich; not the rule ADAPTIVE
    earn_first: bool


class Wallets(Procedure):
    """Keeps the wealth in one or more wallets, each of which stakes a share of what it has."""

    alike = True

    def __init__(self, alpha: float, horizon: int | None, rule: Rule, spending: _Spending) -> None:
        super().__init__(alpha, horizon, rule)
        wallets = spending.named_wallets()
        if spending.pi is not None:
            self.per_test["pi"] = check_per_test("pi", spending.pi)
        if spending.weights is not None:
            self.per_test["weights"] = check_per_test("weights", spending.weights)
        self.earn_first = spending.earn_first
        self.totals = {"rejections": 1, "starved": 1, "wealth": len(wallets)}
        self.memos = tuple(f"{name}_stake" for name in wallets)
        self.effort = Effort(test=1.2 + 0.4 * len(wallets), group=0.5 + 0.6 * len(wallets))
        # As a tuple their number is known to the compiler, which then unrolls the loops.
        self._wallets = tuple(wallets.values())
        self._settings = _WalletSettings(
            rule=self.rule,
            alpha=self.alpha,
            tau=self.tau,
            horizon=self.horizon,
            ceiling=self.ceiling,
            adaptive=spending.schedule is not None,
            earn_first=self.earn_first,
        )

    def initial_totals(self) -> Floats:
        totals = super().initial_totals()
        totals[_WEALTH:] = self.alpha
        return totals

    def wealth(self, memory: Memory) -> Floats:
        wallet_weights = np.array(self._wallets)[:, 0]
        return memory.totals[:, _WEALTH:] @ wallet_weights

    def validate_state(
        self, memory: Memory, memo: Floats, streams: Ints, planned: Ints
    ) -> str | None:
        owned = memory.totals[:, _WEALTH:].copy()
        np.add.at(owned, streams, memo)  # the stakes of the tests that wait
        if (owned > self.earned(memory)[:, np.newaxis]).any():
            return "it holds more wealth than its rejections have earned"
        if not np.isin(memory.totals[:, _STARVED], (0, 1)).all():
            return "starved is no flag"
        return None

    def run(self, memory: Memory, agenda: Agenda, tests: Tests) -> Outcome:
        n_tests = len(tests.p)
        n_groups = n_tests if agenda.singly else len(agenda.first)
        stakes = tests.memo
        if n_tests > 1 and agenda.in_turn and not np.isnan(tests.p).any():
            # No stake has to wait, so one row serves every test and the rest is never touched.
            stakes = stakes[:1]
        starved = _spend_wallets(
            self.work(n_tests, n_groups),
            agenda,
            tests.p,
            tests.level,
            stakes,
            tests.details,
            memory.totals,
            tests.per_test["lam"],
            tests.per_test.get("pi"),
            tests.per_test.get("weights"),
            self._wallets,
            self._settings,
        )
        return Outcome(memory, starved=starved)


@helper
def _split_by_pi(
    wealth: float, n: int, group_weight: float, pi: float, room: float
) -> tuple[float, float]:
    """Split a wallet into the share of a test of weight 1, and what is saved.

    `room` is the number of tests that the horizon still allows, this group's included.
    """
    pi = max(pi, n / room)
    if group_weight == n:
        return wealth * pi / n, wealth * (1.0 - pi)  # W π / n_s, in both equations
    if pi <= _DUST:
        return 0.0, wealth
    return _split(wealth, group_weight, n * (1.0 - pi) / pi)


@helper
def _split(wealth: float, group_weight: float, ahead: float) -> tuple[float, float]:
    """Split a wallet evenly among a group and `ahead` later tests of weight 1."""
    claims = group_weight + ahead
    if claims < _TINY:
        return 0.0, wealth
    share = wealth / claims  # W π / n_s, for π = n / (n + ahead)
    return share, share * ahead


@ScalarKernel
def _spend_wallets(
    agenda: Agenda,
    p: Floats,
    level: Floats,
    stakes: Floats,
    details: Floats,
    totals: Floats,
    lams: Floats,
    pis: Floats | None,
    weights: Floats | None,
    wallets: tuple[Wallet, ...],
    settings: _WalletSettings,
) -> int:
    """Book the results that each group may use, and then plan it.

    It fills in `level` and `stakes`, and gives the first test that `pi` starved, or -1. numba
    compiles a version of its own for each of `pis` and `weights` that is None.
    """
    rule, alpha, tau, horizon, ceiling, adaptive, earn_first = settings
    groups, first, known, order, order_bounds, planned, first_group_size, singly = agenda
    n_wallets = len(wallets)
    shares = as_view(np.empty(n_wallets))
    stride = int(len(stakes) > 1)  # 0 where all tests use one row of stakes
    has_details = len(details) > 0
    first_starved = -1
    lam = lams[0] if len(lams) else 0.0
    lam_varies = len(lams) > 1
    cap = largest_stake(rule, lam, tau, ceiling)

    for k in range(len(totals)):
        n_planned = planned[k]
        booked = order_bounds[k]
        g = groups[k]
        last_group = groups[k + 1]
        start = first[g]
        while True:
            # 1. Book the results that group g may use.
            usable = known[g + k]
            while booked < usable:
                j = order[booked]
                booked += 1
                earning = 0.0
                # A branch, as it mostly goes one way: the next test need not wait for this level.
                if p[j] <= level[j]:
                    if earn_first or totals[k, _REJECTIONS] > 0:
                        earning = alpha  # α max(1, R_s) grows, in both equations
                    totals[k, _REJECTIONS] += 1
                elif rule == LORD:
                    continue  # nothing is earned, and no stake ever returns
                # c_i of the SAFFRON equation turns 0, so the stake leaves the sum. This is a
                # factor of 0 or 1, since a branch that goes either way is several times slower.
                refund = 1.0 * returns(rule, p[j], level[j], lams[j] if lam_varies else lam, tau)
                for w in range(n_wallets):
                    totals[k, _WEALTH + w] += refund * stakes[j * stride, w] + earning
            if g == last_group:
                break

            # 2. Find the tests `start:end` that are planned together, and their total weight.
            end = start + 1 if singly else first[g + 1]
            n = end - start
            before = n_planned
            is_set_aside = False
            if n_planned < first_group_size:
                # A first group of fixed size may be filled over several calls. All its shares
                # were set aside from the starting wealth when its first test came.
                n = first_group_size
                before = 0
                is_set_aside = n_planned > 0
            group_weight = float(n)
            if weights is not None:
                group_weight = 0.0
                for i in range(start, end):
                    group_weight += weights[i]

            # 3. Split each wallet into a share for each of these tests, and savings.
            room = horizon - before
            mean_wealth = 0.0
            for w in range(n_wallets):
                wallet_weight, a, b = wallets[w]
                wealth = alpha if is_set_aside else totals[k, _WEALTH + w]
                mean_wealth += wallet_weight * wealth
                if pis is not None:
                    share, saved = _split_by_pi(wealth, n, group_weight, setting(pis, start), room)
                else:
                    ahead = a + b * before
                    if adaptive:  # a rich wallet saves for fewer tests
                        ahead = ahead * alpha / max(wealth, _TINY)
                    if ahead > room - n:
                        ahead = room - n
                    share, saved = _split(wealth, group_weight, ahead)
                shares[w] = share
                if not is_set_aside:
                    totals[k, _WEALTH + w] = saved if saved > _DUST else 0.0
            if pis is not None and mean_wealth < _STARVING * alpha and not totals[k, _STARVED]:
                totals[k, _STARVED] = 1
                if first_starved < 0:
                    first_starved = start

            # 4. Stake the shares, and turn each test's mean stake into its level.
            for i in range(start, end):
                if lam_varies:
                    lam = lams[i]
                    cap = largest_stake(rule, lam, tau, ceiling)
                mean_stake = 0.0
                for w in range(n_wallets):
                    stake = shares[w]
                    if weights is not None:
                        stake *= weights[i]
                    if stake > cap:
                        totals[k, _WEALTH + w] += stake - cap  # the rest stays in the wallet
                        stake = cap
                    stakes[i * stride, w] = stake
                    wallet_weight, _, _ = wallets[w]
                    mean_stake += wallet_weight * stake
                level[i] = level_of(rule, mean_stake, lam, tau, ceiling)  # α_t of either equation
                if has_details:
                    details[WEALTH, i] = mean_wealth

            n_planned += end - start
            start = end
            if end == first[g + 1]:
                g += 1
    return first_starved
