"""Methods that give test t the share alpha * gamma_t, and more for earlier rejections."""

from typing import Any

import numpy as np

from fdr_accessor import _checks
from fdr_accessor._arrays.compiler import ScalarKernel
from fdr_accessor._arrays.segments import spread
from fdr_accessor._arrays.types import Floats, Ints
from fdr_accessor._core import gamma as sequences
from fdr_accessor._core.contract import (
    WITH_ROUNDING,
    Agenda,
    Effort,
    Memory,
    Outcome,
    Procedure,
    Tests,
)
from fdr_accessor._core.gamma import Gamma
from fdr_accessor._core.rules import (
    ADAPTIVE,
    E_VALUE,
    PLAIN,
    Rule,
    addis_rule,
    is_arbitrary,
    rejects,
    returns,
)

# The rewards: what earlier rejections, D in number, do to a share.
_NOTHING, _TIMES_D_PLUS_ONE, _TIMES_D, _HAND_ON = range(4)
# Columns of the totals of `Counting`. _HARMONIC is 1 + 1/2 + ... + 1/t.
_REJECTIONS, _HARMONIC, _HANDED_ON = range(3)
_PLACE = 0  # its one memo: the test's t
_RETURNED = 0  # the one total of `AddisSpending`


def lond(
    alpha: float = 0.05,
    gamma: Gamma = "classic",
    horizon: int | None = None,
    original: bool = True,
    dependence: str = "positive",
    max_threshold: float | None = None,
) -> Procedure:
    """Build LOND, which multiplies a test's share by a count of the earlier rejections."""
    reward = _TIMES_D_PLUS_ONE if _checks.flag("original", original) else _TIMES_D
    harmonic = is_arbitrary(dependence)
    return Counting(alpha, gamma, horizon, reward, PLAIN.capped(max_threshold), harmonic)


def e_lond(alpha: float = 0.05, gamma: Gamma = "classic", horizon: int | None = None) -> Procedure:
    """Build LOND for e-values."""
    return Counting(alpha, gamma, horizon, _TIMES_D_PLUS_ONE, Rule(E_VALUE))


def alpha_spending(
    alpha: float = 0.05, gamma: Gamma = "classic", horizon: int | None = None
) -> Procedure:
    """Build alpha-spending, where a test gets its share and nothing more."""
    return Counting(alpha, gamma, horizon, _NOTHING)


def fallback(
    alpha: float = 0.05, gamma: Gamma = "classic", horizon: int | None = None
) -> Procedure:
    """Build the fallback procedure, where a rejected test hands its level on."""
    return Counting(alpha, gamma, horizon, _HAND_ON)


class Counting(Procedure):
    """Gives each test its share and its reward. `harmonic` divides it by 1 + 1/2 + ... + 1/t."""

    totals = {"rejections": 1, "harmonic": 1, "handed_on": 1}  # noqa: RUF012
    memos = ("place",)
    effort = Effort(test=1.7)

    def __init__(
        self,
        alpha: float,
        gamma: Gamma,
        horizon: int | None,
        reward: int,
        rule: Rule = PLAIN,
        harmonic: bool = False,
    ) -> None:
        super().__init__(alpha, horizon, rule)
        self._gamma = sequences.build(gamma, sequences.slow_decay, self.horizon)
        self._reward = reward
        self._harmonic = harmonic

    def validate_state(
        self, memory: Memory, memo: Floats, streams: Ints, planned: Ints
    ) -> str | None:
        if (memory.totals[:, _HANDED_ON] > self.alpha * WITH_ROUNDING).any():
            return "it hands on more than alpha"
        if (memory.totals[:, _HARMONIC] < np.log1p(planned)).any():
            return "its harmonic sum is too small for its tests"
        return None

    def run(self, memory: Memory, agenda: Agenda, tests: Tests) -> Outcome:
        new = slice(agenda.first[0], None)
        tests.level[new] = self.alpha * self._gamma.at(agenda.places())
        _count_rejections(
            self.work(len(tests.p)),
            agenda,
            tests.p,
            tests.level,
            tests.memo,
            memory.totals,
            self.rule,
            self._reward,
            self._harmonic,
            self.ceiling,
        )
        return Outcome(memory)


@ScalarKernel
def _count_rejections(
    agenda: Agenda,
    p: Floats,
    level: Floats,
    memo: Floats,
    totals: Floats,
    rule: int,
    reward: int,
    harmonic: bool,
    ceiling: float,
) -> None:
    """Turn each test's share, which `level` holds on entry, into its level."""
    groups, first, known, order, order_bounds, planned, _, _ = agenda
    for k in range(len(totals)):
        t = planned[k]
        booked = order_bounds[k]
        rejections = totals[k, _REJECTIONS]
        harmonic_sum = totals[k, _HARMONIC]
        handed_on = totals[k, _HANDED_ON]

        for g in range(groups[k], groups[k + 1] + 1):
            # 1. Book the results that group g may use.
            while booked < known[g + k]:
                j = order[booked]
                booked += 1
                if rejects(rule, p[j], level[j]):
                    rejections += 1
                    # A level is handed on only if its fate is known before the next test.
                    if reward == _HAND_ON and memo[j, _PLACE] == t:
                        handed_on = level[j]
            if g == groups[k + 1]:
                break

            # 2. Plan the group's tests.
            for i in range(first[g], first[g + 1]):
                t += 1
                memo[i, _PLACE] = t
                harmonic_sum += 1.0 / t
                share = level[i]
                if harmonic:
                    share /= harmonic_sum
                if reward == _TIMES_D_PLUS_ONE:
                    share *= rejections + 1
                elif reward == _TIMES_D:
                    share *= max(rejections, 1.0)
                level[i] = min(share + handed_on, ceiling)
                handed_on = 0.0

        totals[k, _REJECTIONS] = rejections
        totals[k, _HARMONIC] = harmonic_sum
        totals[k, _HANDED_ON] = handed_on


class AddisSpending(Procedure):
    """Alpha-spending whose clock stands still for each test whose stake has returned."""

    totals = {"returned": 1}  # noqa: RUF012

    def __init__(
        self,
        alpha: float = 0.05,
        gamma: Gamma = "classic",
        horizon: int | None = None,
        lam: float = 0.25,
        tau: float = 0.5,
    ) -> None:
        super().__init__(alpha, horizon, addis_rule(lam, tau))
        self._gamma = sequences.build(gamma, sequences.power_decay, self.horizon, falling=True)

    def validate_state(
        self, memory: Memory, memo: Floats, streams: Ints, planned: Ints
    ) -> str | None:
        returned = memory.totals[:, _RETURNED]
        waiting = np.bincount(streams, minlength=len(planned))
        if (returned % 1).any() or (returned + waiting > planned).any():
            return "more stakes have returned than were planned"
        return None

    def run(self, memory: Memory, agenda: Agenda, tests: Tests) -> Outcome:
        lam = tests.per_test["lam"][0]
        places = agenda.places()
        if isinstance(self._gamma, sequences.Custom):
            # Whether an array is long enough must not depend on the p-values.
            self._gamma.first(int(places.max(initial=0)))

        p: Any = tests.p  # `returns` is typed for one test, but works on arrays too
        is_returned = np.asarray(returns(ADAPTIVE, p, 0, lam, self.tau))
        before_each_test, by_stream = agenda.count_booked(is_returned)
        in_earlier_calls = spread(memory.totals[:, _RETURNED].astype(np.int64), agenda.test_bounds)
        clock = places - before_each_test - in_earlier_calls

        tests.level[agenda.first[0] :] = self.alpha * (self.tau - lam) * self._gamma.at(clock)
        memory.totals[:, _RETURNED] += by_stream
        return Outcome(memory)
