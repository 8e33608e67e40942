"""LORD and SAFFRON that forget (Rebjock et al. 2021). They are not FDR control.

With δ as `decay`, η as `eta`, and k as the classical family's clocks, test t stakes

    x = α η max(γ(1 + k), 1 − δ) + α Σ δ^(t − ρ) γ(1 + k(ρ)),  over the usable rejections ρ.

Results come in the order of planning. Once those of all tests planned before an earning are in,
its clock keeps step with every older one's, and it joins one vector of exponentials. With a
user's gamma it stays in the list until it is too small to change a stake.
"""

import numpy as np

from fdr_accessor import _checks
from fdr_accessor._arrays.compiler import Kernel, helper
from fdr_accessor._arrays.segments import streams_of
from fdr_accessor._arrays.types import Floats, Ints
from fdr_accessor._core import exponentials
from fdr_accessor._core import gamma as sequences
from fdr_accessor._core.contract import Agenda, Memory, Outcome, Procedure, Tests
from fdr_accessor._core.exponentials import N_MODES, evaluate, grow_older
from fdr_accessor._core.gamma import Gamma
from fdr_accessor._core.rules import (
    ADAPTIVE,
    LORD,
    PLAIN,
    Rule,
    cost,
    largest_stake,
    level_of,
    returns,
)

# Columns of the totals and of the items.
_REJECTIONS, _BOOKED, _RETURNED, _COST, _RECENT, _MODES = range(6)
_AMOUNT, _BORN, _CLOCK = range(3)

_TABLE = 4096
_DUST = 1e-200  # far above the denormal floats, which are very slow
_UNSEEN = 1e-18  # a share of the smallest stake that rounding hides


def decay_lord(
    alpha: float = 0.05,
    decay: float = 0.99,
    eta: float = 1.0,
    gamma: Gamma = "classic",
    horizon: int | None = None,
    max_threshold: float | None = None,
) -> Procedure:
    return Decay(alpha, horizon, PLAIN.capped(max_threshold), gamma, decay, eta)


def decay_saffron(
    alpha: float = 0.05,
    decay: float = 0.99,
    eta: float = 1.0,
    lam: float = 0.5,
    gamma: Gamma = "classic",
    horizon: int | None = None,
    max_threshold: float | None = None,
) -> Procedure:
    rule = Rule(ADAPTIVE, _checks.number("lam", lam, _checks.OPEN_UNIT))
    return Decay(alpha, horizon, rule.capped(max_threshold), gamma, decay, eta)


class Decay(Procedure):
    totals = {  # noqa: RUF012
        **dict.fromkeys(("rejections", "booked", "returned", "cost", "recent"), 1),
        "modes": N_MODES,
    }
    items = ("amount", "born", "clock")
    in_order = True
    effort = 90.0, 0.0

    def __init__(
        self, alpha: float, horizon: int | None, rule: Rule, gamma: Gamma, decay: float, eta: float
    ) -> None:
        super().__init__(alpha, horizon, rule)
        self._decay = _checks.number("decay", decay, _checks.OPEN_UNIT)
        self._eta = _checks.number("eta", eta, _checks.Interval(0, 1e6, "(]"))
        classic = sequences.slow_decay if rule.kind == LORD else sequences.power_decay
        self._gamma = sequences.build(gamma, classic, self.horizon, falling=True)
        if isinstance(self._gamma, sequences.BuiltIn):
            self._table = self._gamma.at(np.arange(1, _TABLE + 1))

    def highest(self, memory: Memory) -> Floats:
        return super().highest(memory) + self.alpha * self._eta

    def validate_state(
        self, memory: Memory, memo: Floats, streams: Ints, planned: Ints
    ) -> str | None:
        (totals, items, bounds), waiting = memory, np.bincount(streams, minlength=len(planned))
        booked, returned, owner = totals[:, _BOOKED], totals[:, _RETURNED], streams_of(bounds)
        if (booked + waiting != planned).any() or (returned > booked).any() or (returned % 1).any():
            return "its counts of results do not add up"
        born, clock = items[:, _BORN], items[:, _CLOCK]
        least = np.minimum(planned[owner] - born, waiting[owner])
        if (clock % 1).any() or (born + clock > planned[owner]).any() or (clock < least).any():
            return "an earning has an impossible age"
        held = np.bincount(owner, items[:, _AMOUNT], len(totals)) + totals[:, _MODES:].max(axis=1)
        if (held > self.earned(memory)).any() or (totals[:, _RECENT] > planned).any():
            return "it holds more wealth than its rejections have earned"
        return None

    def run(self, memory: Memory, agenda: Agenda, tests: Tests) -> Outcome:
        if len(agenda.overtaking()):
            raise ValueError(
                "This test would report before one that was planned earlier, and a method that "
                "forgets needs its results in order. Give it as a row, with its end, to update()."
            )
        if isinstance(self._gamma, sequences.BuiltIn):
            table, coefficients = self._table, self._gamma.coefficients
        else:
            longest = (agenda.planned + np.diff(agenda.test_bounds)).max(initial=0)
            table, coefficients = self._gamma.first(int(longest)), np.empty(0)
        n = len(tests.p)
        items, bounds = np.empty((len(memory.items) + n, 3)), np.zeros_like(memory.bounds)
        fdp_hat = np.empty(n)
        _spend_and_forget(
            self.work(n),
            agenda,
            (tests.p, tests.level, fdp_hat),
            memory,
            (items, bounds),
            (table, coefficients, exponentials.power_table()),
            (self.rule, tests.per_test["lam"][0], self.ceiling),
            (self.alpha, self._decay, self._eta),
        )
        after = Memory(memory.totals, items[: bounds[-1]].copy(), bounds)
        return Outcome(after, {"fdp_hat": fdp_hat[agenda.first[0] :]})


@helper
def _term(k: int, sequence: tuple[Floats, Floats, Floats], ones: Floats, work: Floats) -> float:
    """Give γ(1 + k)."""
    table, coefficients, powers = sequence
    return table[k] if k < len(table) else evaluate(ones, k, coefficients, powers, work)


@Kernel
def _spend_and_forget(
    agenda: Agenda,
    tests: tuple[Floats, Floats, Floats],
    memory: Memory,
    kept: tuple[Floats, Ints],
    sequence: tuple[Floats, Floats, Floats],
    ruling: tuple[int, float, float],
    constants: tuple[float, float, float],
) -> None:
    """Book each result as it comes due, and stake what is left of the earnings on each test."""
    groups, first, known, order, order_bounds, planned, _, _ = agenda
    (p, level, fdp_hat), (totals, items, bounds), (young, young_bounds) = tests, memory, kept
    (rule, lam, ceiling), (alpha, decay, eta) = ruling, constants
    table, coefficients, powers = sequence
    smooth, floor = len(coefficients) > 0, 1.0 - decay
    ones, work, modes = np.ones(N_MODES), np.empty(N_MODES), np.empty(N_MODES)
    for k in range(len(totals)):
        start = end = young_bounds[k]
        for row in range(bounds[k], bounds[k + 1]):
            for field in range(3):
                young[end, field] = items[row, field]
            end += 1
        for m in range(N_MODES):
            modes[m] = totals[k, _MODES + m]
        t, booked, position = planned[k], int(totals[k, _BOOKED]), order_bounds[k]

        for g in range(groups[k], groups[k + 1] + 1):
            while position < known[g + k]:
                j = order[position]
                position, booked = position + 1, booked + 1
                if returns(rule, p[j], level[j], lam, 1.0):
                    totals[k, _RETURNED] += 1
                    for row in range(start, end):
                        young[row, _CLOCK] -= young[row, _BORN] < booked
                elif smooth:
                    grow_older(modes, 1, powers)
                if p[j] <= level[j]:
                    totals[k, _REJECTIONS] += 1
                    if start == end or young[end - 1, _BORN] < t:
                        young[end, _AMOUNT], young[end, _BORN], young[end, _CLOCK] = 0.0, t, 0.0
                        end += 1
                    young[end - 1, _AMOUNT] += alpha * decay ** float(t - booked)
                while smooth and start < end and young[start, _BORN] <= booked:
                    for m in range(N_MODES):
                        modes[m] += young[start, _AMOUNT]
                    start += 1
            if g == groups[k + 1]:
                break

            for i in range(first[g], first[g + 1]):
                clock = t - int(totals[k, _RETURNED])
                stake = floor
                if clock < len(table) or table[-1] > floor:
                    stake = max(_term(clock, sequence, ones, work), floor)
                stake *= alpha * eta
                for row in range(start, end):
                    young[row, _AMOUNT] *= decay
                    term = _term(int(young[row, _CLOCK]), sequence, ones, work)
                    stake += young[row, _AMOUNT] * term
                    young[row, _CLOCK] += 1
                while start < end and young[start, _AMOUNT] < _UNSEEN * alpha * eta * floor**2:
                    start += 1
                if smooth:
                    for m in range(N_MODES):
                        modes[m] = modes[m] * decay if modes[m] > _DUST else 0.0
                    stake += evaluate(modes, t - booked, coefficients, powers, work)
                stake = min(stake, largest_stake(rule, lam, 1.0, ceiling))
                level[i] = level_of(rule, stake, lam, 1.0, ceiling)
                t += 1
                spent = decay * totals[k, _COST] + cost(rule, p[i], level[i], lam, 1.0)
                recent = decay * totals[k, _RECENT] + (p[i] <= level[i])
                totals[k, _COST], totals[k, _RECENT] = spent, recent if recent > _DUST else 0.0
                fdp_hat[i] = spent / (recent + eta)

        totals[k, _BOOKED] = booked
        for m in range(N_MODES):
            totals[k, _MODES + m] = modes[m]
        young_bounds[k + 1] = young_bounds[k] + end - start
        for row in range(start, end):
            for field in range(3):
                young[young_bounds[k] + row - start, field] = young[row, field]
