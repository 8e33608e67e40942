"""Methods that give test t the share alpha * gamma_t, and more for earlier rejections."""

from typing import Any

import numpy as np

from fdr_accessor import _checks
from fdr_accessor._arrays.compiler import Kernel
from fdr_accessor._arrays.segments import spread
from fdr_accessor._arrays.types import Floats, Ints
from fdr_accessor._core import gamma as sequences
from fdr_accessor._core.contract import (
    Agenda,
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

# What earlier rejections, D in number, do to a share.
_NOTHING, _TIMES_D_PLUS_ONE, _TIMES_D, _HAND_ON = range(4)
_REJECTIONS, _HARMONIC, _HANDED_ON = range(3)


class Counting(Procedure):
    totals = {"rejections": 1, "harmonic": 1, "handed_on": 1}  # noqa: RUF012
    memos = ("place",)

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
        self._reward, self._harmonic = reward, harmonic

    def validate_state(
        self, memory: Memory, memo: Floats, streams: Ints, planned: Ints
    ) -> str | None:
        if (memory.totals[:, _HANDED_ON] > self.alpha * (1 + 1e-6)).any():
            return "it hands on more than alpha"
        if (memory.totals[:, _HARMONIC] < np.log1p(planned)).any():
            return "its harmonic sum is too small for its tests"
        return None

    def run(self, memory: Memory, agenda: Agenda, tests: Tests) -> Outcome:
        new = slice(agenda.first[0], None)
        tests.level[new] = self.alpha * self._gamma.at(agenda.places())
        modes = (self.rule, self._reward, self._harmonic, self.ceiling)
        _count_rejections(
            self.work(len(tests.p)), agenda, tests.p, tests.level, tests.memo, memory.totals, modes
        )
        return Outcome(memory)


def lond(
    alpha: float = 0.05,
    gamma: Gamma = "classic",
    horizon: int | None = None,
    original: bool = True,
    dependence: str = "positive",
    max_threshold: float | None = None,
) -> Procedure:
    reward = _TIMES_D_PLUS_ONE if _checks.flag("original", original) else _TIMES_D
    arbitrary = is_arbitrary(dependence)
    return Counting(alpha, gamma, horizon, reward, PLAIN.capped(max_threshold), arbitrary)


def e_lond(alpha: float = 0.05, gamma: Gamma = "classic", horizon: int | None = None) -> Procedure:
    return Counting(alpha, gamma, horizon, _TIMES_D_PLUS_ONE, Rule(E_VALUE))


def alpha_spending(
    alpha: float = 0.05, gamma: Gamma = "classic", horizon: int | None = None
) -> Procedure:
    return Counting(alpha, gamma, horizon, _NOTHING)


def fallback(
    alpha: float = 0.05, gamma: Gamma = "classic", horizon: int | None = None
) -> Procedure:
    return Counting(alpha, gamma, horizon, _HAND_ON)


@Kernel
def _count_rejections(
    agenda: Agenda,
    p: Floats,
    level: Floats,
    memo: Floats,
    totals: Floats,
    modes: tuple[int, int, bool, float],
) -> None:
    """Turn each test's share, which `level` holds on entry, into its level."""
    rule, reward, harmonic, ceiling = modes
    groups, first, known, order, results, planned, _, _ = agenda
    for k in range(len(totals)):
        t, booked = planned[k], results[k]
        for g in range(groups[k], groups[k + 1] + 1):
            for position in range(booked, known[g + k]):
                j = order[position]
                if rejects(rule, p[j], level[j]):
                    totals[k, _REJECTIONS] += 1
                    # A level is handed on only if its fate is known before the next test.
                    if reward == _HAND_ON and memo[j, 0] == t:
                        totals[k, _HANDED_ON] = level[j]
            booked = known[g + k]
            if g == groups[k + 1]:
                break
            for i in range(first[g], first[g + 1]):
                t += 1
                memo[i, 0] = t
                totals[k, _HARMONIC] += 1.0 / t
                if harmonic:
                    level[i] /= totals[k, _HARMONIC]
                if reward == _TIMES_D_PLUS_ONE:
                    level[i] *= totals[k, _REJECTIONS] + 1
                elif reward == _TIMES_D:
                    level[i] *= max(totals[k, _REJECTIONS], 1.0)
                level[i] = min(level[i] + totals[k, _HANDED_ON], ceiling)
                totals[k, _HANDED_ON] = 0.0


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
        returned, waiting = memory.totals[:, 0], np.bincount(streams, minlength=len(planned))
        if (returned % 1).any() or (returned + waiting > planned).any():
            return "more stakes have returned than were planned"
        return None

    def run(self, memory: Memory, agenda: Agenda, tests: Tests) -> Outcome:
        lam, places = tests.per_test["lam"][0], agenda.places()
        if isinstance(self._gamma, sequences.Custom):
            # Whether an array is long enough must not depend on the p-values.
            self._gamma.first(int(places.max(initial=0)))
        p: Any = tests.p
        before, in_all = agenda.count_booked(np.asarray(returns(ADAPTIVE, p, 0, lam, self.tau)))
        clock = places - before - spread(memory.totals[:, 0].astype(np.int64), agenda.test_bounds)
        tests.level[agenda.first[0] :] = self.alpha * (self.tau - lam) * self._gamma.at(clock)
        memory.totals[:, 0] += in_all
        return Outcome(memory)
