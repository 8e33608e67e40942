"""How a stake becomes a threshold, when it returns, and what a test costs in FDP-hat.

SAFFRON is the ADAPTIVE rule with tau = 1, and ADDIS is that rule with tau < 1. DISCARDING is
LORD that pays nothing for p > tau; its lam is 0.
"""

from typing import NamedTuple, TypeVar

import numpy as np

from fdr_accessor import _checks
from fdr_accessor._arrays.compiler import Kernel, helper
from fdr_accessor._arrays.types import Floats
from fdr_accessor._core.per_test import PerRow

_Counts = TypeVar("_Counts", float, Floats)

LORD, ADAPTIVE, INVESTING, E_VALUE, DISCARDING = range(5)


class Rule(NamedTuple):
    kind: int
    lam: PerRow = 0.0
    tau: float = 1.0
    ceiling: float = np.inf  # the highest level

    def capped(self, max_threshold: float | None) -> "Rule":
        if max_threshold is None:
            return self
        ceiling = _checks.number("max_threshold", max_threshold, _checks.UP_TO_ONE)
        return self._replace(ceiling=ceiling)


PLAIN = Rule(LORD)


def addis_rule(lam: float, tau: float) -> Rule:
    tau = _checks.number("tau", tau, _checks.UP_TO_ONE)
    lam = _checks.number("lam (which lies below tau)", lam, _checks.Interval(0, tau))
    return Rule(ADAPTIVE, lam, tau)


def is_arbitrary(dependence: str) -> bool:
    return _checks.choice("dependence", dependence, ["positive", "arbitrary"]) == "arbitrary"


@helper
def largest_stake(rule: int, lam: float, tau: float, ceiling: float) -> float:
    if rule == ADAPTIVE:
        return min(lam, ceiling) / (tau - lam)
    if rule == INVESTING:
        return ceiling / (1.0 - ceiling) if ceiling < 1 else np.inf
    return min(tau, ceiling) / tau if rule == DISCARDING else ceiling


@helper
def level_of(rule: int, stake: float, lam: float, tau: float, ceiling: float) -> float:
    """Give a stake's level. The caps here only undo rounding."""
    if rule == ADAPTIVE:
        return min(min(lam, ceiling), stake * (tau - lam))  # Fisher 2022, section 4.2
    if rule == DISCARDING:
        return min(min(tau, ceiling), stake * tau)
    return min(ceiling, stake / (1.0 + stake) if rule == INVESTING else stake)


@helper
def e_threshold(level: float) -> float:
    # Below this the reciprocal overflows.
    return 1.0 / level if level > 1e-308 else np.inf


def thresholds_of(rule: int, levels: Floats) -> Floats:
    """Put levels on the scale of the values."""
    return _e_thresholds(len(levels) / 4, levels) if rule == E_VALUE else levels


@Kernel
def _e_thresholds(levels: Floats) -> Floats:
    thresholds = np.empty(len(levels))
    for i in range(len(levels)):
        thresholds[i] = e_threshold(levels[i])
    return thresholds


@helper
def rejects(rule: int, value: float, level: float) -> bool:
    return value >= e_threshold(level) if rule == E_VALUE else value <= level


@helper
def returns(rule: int, p: float, level: float, lam: float, tau: float) -> bool:
    """Tell whether the stake comes back. That of a pending test, with p NaN, does not."""
    if rule == ADAPTIVE:
        return (p <= lam) | (p > tau)
    return ((rule == INVESTING) & (p <= level)) | ((rule == DISCARDING) & (p > tau))


@helper
def credited(rejections: _Counts, earn_first: bool) -> _Counts:
    """Give the denominator of FDP-hat: how many times alpha a stream has had to spend.

    That is R + 1 with `earn_first`, and else max(R, 1). It takes a number or an array.
    """
    return rejections + (earn_first | (rejections == 0))


@helper
def cost(rule: int, p: float, level: float, lam: float, tau: float) -> float:
    """Give a test's term in the numerator of FDP-hat (Fisher 2022, section 2.1)."""
    if rule == ADAPTIVE or rule == DISCARDING:  # noqa: SIM109
        # Multiplying by a flag is several times faster than a branch that goes either way.
        return level / (tau - lam) * (not returns(rule, p, level, lam, tau))
    if rule == INVESTING:
        return 0.0 if returns(rule, p, level, lam, tau) else level / (1.0 - level)
    return level
