"""LORD and SAFFRON that forget (Rebjock et al. 2021). They are not FDR control.

With δ as `decay`, η as `eta`, and k as the classical family's clocks, test t stakes

    x = α η max(γ(1 + k), 1 − δ) + α Σ δ^(t − ρ) γ(1 + k(ρ)),  over the usable rejections ρ.

Results come in the order of planning. Once those of all tests planned before an earning are in,
its clock keeps step with every older one's, and it joins one vector of exponentials. With a
user's gamma it stays in the list until it is too small to change a stake.
"""

from typing import NamedTuple

import numpy as np

from fdr_accessor import _checks
from fdr_accessor._arrays.compiler import ScalarKernel, as_view, helper
from fdr_accessor._arrays.segments import streams_of
from fdr_accessor._arrays.types import Floats, Ints
from fdr_accessor._core import exponentials
from fdr_accessor._core import gamma as sequences
from fdr_accessor._core.contract import Agenda, Effort, Memory, Outcome, Procedure, Tests
from fdr_accessor._core.exponentials import N_MODES, evaluate, grow_older
from fdr_accessor._core.gamma import Gamma, GammaTerms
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

# Columns of the totals. _COST and _RECENT are the costs and the rejections, each shrunk by δ at
# every later test. The vector of exponentials starts at _MODES.
_REJECTIONS, _BOOKED, _RETURNED, _COST, _RECENT, _MODES = range(6)
# Columns of the items, which are the earnings that have a clock of their own. _BORN counts the
# tests that had been planned when the earning was booked.
_AMOUNT, _BORN, _CLOCK = range(3)

_TABLE_LENGTH = 4096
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
    """Build LORD with rejections that fade by `decay` with each further test."""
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
    """Build SAFFRON with rejections that fade by `decay` with each further test."""
    rule = Rule(ADAPTIVE, _checks.number("lam", lam, _checks.OPEN_UNIT))
    return Decay(alpha, horizon, rule.capped(max_threshold), gamma, decay, eta)


class _DecaySettings(NamedTuple):
    """The numbers that the kernel needs."""

    rule: int
    lam: float
    ceiling: float
    alpha: float
    decay: float
    eta: float


class Decay(Procedure):
    """Pays out earnings that shrink at every test, on top of a stake that never runs out."""

    totals = {  # noqa: RUF012
        "rejections": 1,
        "booked": 1,
        "returned": 1,
        "cost": 1,
        "recent": 1,
        "modes": N_MODES,
    }
    items = ("amount", "born", "clock")
    in_order = True
    effort = Effort(test=45.0)

    def __init__(
        self, alpha: float, horizon: int | None, rule: Rule, gamma: Gamma, decay: float, eta: float
    ) -> None:
        super().__init__(alpha, horizon, rule)
        self._decay = _checks.number("decay", decay, _checks.OPEN_UNIT)
        self._eta = _checks.number("eta", eta, _checks.Interval(0, 1e6, "(]"))
        classic = sequences.slow_decay if rule.kind == LORD else sequences.power_decay
        self._gamma = sequences.build(gamma, classic, self.horizon, falling=True)
        if isinstance(self._gamma, sequences.BuiltIn):
            self._table = self._gamma.at(np.arange(1, _TABLE_LENGTH + 1))

    def highest(self, memory: Memory) -> Floats:
        return super().highest(memory) + self.alpha * self._eta

    def validate_state(
        self, memory: Memory, memo: Floats, streams: Ints, planned: Ints
    ) -> str | None:
        totals = memory.totals
        waiting = np.bincount(streams, minlength=len(planned))
        booked = totals[:, _BOOKED]
        returned = totals[:, _RETURNED]
        if (booked + waiting != planned).any() or (returned > booked).any() or (returned % 1).any():
            return "its counts of results do not add up"

        # A clock counts the tests planned since its earning, less some whose results are in.
        owner = streams_of(memory.bounds)
        clock = memory.items[:, _CLOCK]
        most = planned[owner] - memory.items[:, _BORN]
        least = np.minimum(most, waiting[owner])
        if (clock % 1).any() or (clock > most).any() or (clock < least).any():
            return "an earning has an impossible age"

        owned = memory.sum_by_stream(memory.items[:, _AMOUNT]) + totals[:, _MODES:].max(axis=1)
        if (owned > self.earned(memory)).any() or (totals[:, _RECENT] > planned).any():
            return "it holds more wealth than its rejections have earned"
        return None

    def run(self, memory: Memory, agenda: Agenda, tests: Tests) -> Outcome:
        if len(agenda.overtaking()):
            raise ValueError(
                "This test would report before one that was planned earlier, and a method that "
                "forgets needs its results in order. Give it as a row, with its end, to update()."
            )
        n = len(tests.p)
        after = memory.with_room(n)
        fdp_hat = np.empty(n)
        settings = _DecaySettings(
            rule=self.rule,
            lam=float(tests.per_test["lam"][0]),
            ceiling=self.ceiling,
            alpha=self.alpha,
            decay=self._decay,
            eta=self._eta,
        )
        _spend_and_forget(
            self.work(n),
            agenda,
            tests.p,
            tests.level,
            fdp_hat,
            memory,
            after,
            self._terms(agenda),
            settings,
        )
        return Outcome(after.trimmed(), {"fdp_hat": fdp_hat[agenda.first[0] :]})

    def _terms(self, agenda: Agenda) -> GammaTerms:
        powers = exponentials.power_table()
        if isinstance(self._gamma, sequences.BuiltIn):
            return GammaTerms(self._table, self._gamma.coefficients, powers)
        return GammaTerms(self._gamma.first(agenda.longest_stream()), np.empty(0), powers)


@helper
def _term(k: int, terms: GammaTerms, ones: Floats, scratch: Floats) -> float:
    """Give γ(1 + k). Beyond the table, that is what an earning of 1 pays out at the age k."""
    if k < len(terms.table):
        return terms.table[k]
    return evaluate(ones, k, terms.coefficients, terms.powers, scratch)


@helper
def _copy_earnings(source: Floats, start: int, end: int, target: Floats, to: int) -> int:
    """Copy the rows `start:end` to the rows from `to` on, and give where those end."""
    for row in range(start, end):
        for field in (_AMOUNT, _BORN, _CLOCK):
            target[to, field] = source[row, field]
        to += 1
    return to


@ScalarKernel
def _spend_and_forget(
    agenda: Agenda,
    p: Floats,
    level: Floats,
    fdp_hat: Floats,
    memory: Memory,
    after: Memory,
    terms: GammaTerms,
    settings: _DecaySettings,
) -> None:
    """Book each result as it comes due, and stake what is left of the earnings on each test.

    The rows `start:end` of `young` are the earnings that have a clock of their own. The vector
    `old` holds all the others.
    """
    groups, first, known, order, order_bounds, planned, _, _ = agenda
    rule, lam, ceiling, alpha, decay, eta = settings
    table, coefficients, powers = terms
    totals = memory.totals
    young = after.items
    can_fold = len(coefficients) > 0
    floor = 1.0 - decay
    negligible = _UNSEEN * alpha * eta * floor**2
    cap = largest_stake(rule, lam, 1.0, ceiling)
    ones = as_view(np.ones(N_MODES))
    scratch = as_view(np.empty(N_MODES))
    old = as_view(np.empty(N_MODES))

    for k in range(len(totals)):
        # 1. Take up the stream where the last call left it.
        start = after.bounds[k]
        end = _copy_earnings(memory.items, memory.bounds[k], memory.bounds[k + 1], young, start)
        for m in range(N_MODES):
            old[m] = totals[k, _MODES + m]
        n_planned = planned[k]
        n_booked = int(totals[k, _BOOKED])
        position = order_bounds[k]

        for g in range(groups[k], groups[k + 1] + 1):
            # 2. Book the results that group g may use.
            while position < known[g + k]:
                j = order[position]
                position += 1
                n_booked += 1
                if returns(rule, p[j], level[j], lam, 1.0):
                    # The test stops counting on the clocks of the earnings before it.
                    totals[k, _RETURNED] += 1
                    for row in range(start, end):
                        if young[row, _BORN] < n_booked:
                            young[row, _CLOCK] -= 1
                elif can_fold:
                    grow_older(old, 1, powers)
                if p[j] <= level[j]:
                    totals[k, _REJECTIONS] += 1
                    if start == end or young[end - 1, _BORN] < n_planned:
                        young[end, _AMOUNT] = 0.0
                        young[end, _BORN] = n_planned
                        young[end, _CLOCK] = 0.0
                        end += 1
                    # It has been shrinking since its test was planned.
                    young[end - 1, _AMOUNT] += alpha * decay ** float(n_planned - n_booked)
                while can_fold and start < end and young[start, _BORN] <= n_booked:
                    # From here on, its clock keeps step with those of the old earnings.
                    for m in range(N_MODES):
                        old[m] += young[start, _AMOUNT]
                    start += 1
            if g == groups[k + 1]:
                break

            for i in range(first[g], first[g + 1]):
                # 3. Stake α η max(γ(1 + k), 1 − δ). Once γ is under the floor, it stays there.
                clock = n_planned - int(totals[k, _RETURNED])
                stake = floor
                if clock < len(table) or table[-1] > floor:
                    stake = max(_term(clock, terms, ones, scratch), floor)
                stake *= alpha * eta

                # 4. Shrink the earnings, and add what they pay out.
                for row in range(start, end):
                    young[row, _AMOUNT] *= decay
                    term = _term(int(young[row, _CLOCK]), terms, ones, scratch)
                    stake += young[row, _AMOUNT] * term
                    young[row, _CLOCK] += 1
                while start < end and young[start, _AMOUNT] < negligible:
                    start += 1
                if can_fold:
                    for m in range(N_MODES):
                        old[m] = old[m] * decay if old[m] > _DUST else 0.0
                    stake += evaluate(old, n_planned - n_booked, coefficients, powers, scratch)
                level[i] = level_of(rule, min(stake, cap), lam, 1.0, ceiling)
                n_planned += 1

                # 5. FDP-hat forgets at the same pace.
                spent = decay * totals[k, _COST] + cost(rule, p[i], level[i], lam, 1.0)
                recent = decay * totals[k, _RECENT] + (p[i] <= level[i])
                fdp_hat[i] = spent / (recent + eta)
                totals[k, _COST] = spent
                totals[k, _RECENT] = recent if recent > _DUST else 0.0

        # 6. Keep the state for the next call.
        totals[k, _BOOKED] = n_booked
        for m in range(N_MODES):
            totals[k, _MODES + m] = old[m]
        after.bounds[k + 1] = _copy_earnings(young, start, end, young, after.bounds[k])
