"""How a stake becomes a threshold, when it returns, and what a test costs in FDP-hat.

SAFFRON is the ADAPTIVE rule with tau = 1, and ADDIS is that rule with tau < 1. DISCARDING is
LORD that pays nothing for p > tau; its lam is 0.
"""

from typing import NamedTuple, TypeVar

import numpy as np

from fdr_accessor import _checks
from fdr_accessor._arrays.compiler import ScalarKernel, helper
from fdr_accessor._arrays.types import Floats
from fdr_accessor._core.per_test import PerRow

_Counts = TypeVar("_Counts", float, Floats)

# The kinds of rule. E_VALUE is LORD's, for values that are rejected when they are large.
LORD, ADAPTIVE, INVESTING, E_VALUE, DISCARDING = range(5)

_SMALLEST_DIVISOR = 1e-308  # below this, the reciprocal overflows


class Rule(NamedTuple):
    """A kind of rule, with its parameters."""

    kind: int
    lam: PerRow = 0.0
    tau: float = 1.0
    ceiling: float = np.inf  # the highest level

    def capped(self, max_threshold: float | None) -> "Rule":
        """Check `max_threshold`, and make it the ceiling."""
        if max_threshold is None:
            return self
        ceiling = _checks.number("max_threshold", max_threshold, _checks.UP_TO_ONE)
        return self._replace(ceiling=ceiling)


PLAIN = Rule(LORD)


def addis_rule(lam: float, tau: float) -> Rule:
    """Check ADDIS's two parameters, and give its rule."""
    tau = _checks.number("tau", tau, _checks.UP_TO_ONE)
    lam = _checks.number("lam (which lies below tau)", lam, _checks.Interval(0, tau))
    return Rule(ADAPTIVE, lam, tau)


def is_arbitrary(dependence: str) -> bool:
    """Check the `dependence` argument, and tell whether it allows any dependence."""
    return _checks.choice("dependence", dependence, ["positive", "arbitrary"]) == "arbitrary"


@helper
def largest_stake(rule: int, lam: float, tau: float, ceiling: float) -> float:
    """Give the stake that reaches the highest level that the rule and the ceiling allow."""
    if rule == ADAPTIVE:
        return min(lam, ceiling) / (tau - lam)
    if rule == DISCARDING:
        return min(tau, ceiling) / tau
    if rule == INVESTING:
        if ceiling >= 1:
            return np.inf
        return ceiling / (1.0 - ceiling)
    return ceiling


@helper
def level_of(rule: int, stake: float, lam: float, tau: float, ceiling: float) -> float:
    """Give a stake's level. The caps here only undo rounding."""
    if rule == ADAPTIVE:
        return min(lam, ceiling, stake * (tau - lam))  # Fisher 2022, section 4.2
    if rule == DISCARDING:
        return min(tau, ceiling, stake * tau)
    if rule == INVESTING:
        return min(ceiling, stake / (1.0 + stake))
    return min(ceiling, stake)


@helper
def e_threshold(level: float) -> float:
    """Give the smallest e-value that a level rejects."""
    if level > _SMALLEST_DIVISOR:
        return 1.0 / level
    return np.inf


def thresholds_of(rule: int, levels: Floats) -> Floats:
    """Put levels on the scale of the values."""
    if rule != E_VALUE:
        return levels
    thresholds = np.empty(len(levels))
    _e_thresholds(len(levels) / 6, levels, thresholds)
    return thresholds


@ScalarKernel
def _e_thresholds(levels: Floats, thresholds: Floats) -> None:
    for i in range(len(levels)):
        thresholds[i] = e_threshold(levels[i])


@helper
def rejects(rule: int, value: float, level: float) -> bool:
    """Tell whether a p-value or an e-value is rejected at this level."""
    if rule == E_VALUE:
        return value >= e_threshold(level)
    return value <= level


@helper
def returns(rule: int, p: float, level: float, lam: float, tau: float) -> bool:
    """Tell whether the stake comes back. That of a pending test, with p NaN, does not."""
    if rule == ADAPTIVE:
        return (p <= lam) | (p > tau)  # not `or`, which would be a branch that goes either way
    if rule == DISCARDING:
        return p > tau
    return (rule == INVESTING) & (p <= level)


@helper
def credited(rejections: _Counts, earn_first: bool) -> _Counts:
    """Give the denominator of FDP-hat: how many times alpha a stream has had to spend.

    That is R + 1 with `earn_first`, and else max(R, 1). It takes a number or an array.
    """
    has_spare_alpha = earn_first | (rejections == 0)
    return rejections + has_spare_alpha


@helper
def cost(rule: int, p: float, level: float, lam: float, tau: float) -> float:
    """Give a test's term in the numerator of FDP-hat (Fisher 2022, section 2.1)."""
    if rule == ADAPTIVE or rule == DISCARDING:  # noqa: SIM109
        # Multiplying by a flag is several times faster than a branch that goes either way.
        return level / (tau - lam) * (not returns(rule, p, level, lam, tau))
    if rule == INVESTING:
        if returns(rule, p, level, lam, tau):
            return 0.0
        return level / (1.0 - level)
    return level
