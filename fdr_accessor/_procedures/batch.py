"""Benjamini-Hochberg inside each batch, at a level set by the earlier ones (Zrnic et al. 2020).

BatchBH charges batch s with L_s * R+_s / (R+_s + T - R_s), which changes with the total T of
rejections. Batches with the same excess R+_s - R_s share a denominator, and only about sqrt(n)
excesses can differ, so one item is kept for each. What is left of the budget is carried as a
sum of positive terms, where the published formula is a difference that cancels.

R_s is the number of rejections in batch s, and R+_s what it would be if the batch's largest
p-value were 0.
"""

import numpy as np

from fdr_accessor import _checks
from fdr_accessor._arrays.compiler import ScalarKernel, as_view, helper
from fdr_accessor._arrays.segments import places, streams_of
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
from fdr_accessor._core.rules import is_arbitrary

# The kinds of step.
_PRDS, _ARBITRARY, _BH, _STOREY = range(4)
# Columns of the totals.
_REJECTIONS, _BATCHES, _UNSPENT = range(3)
# Columns of the items: an excess, and the sum of L_s * R+_s over the batches that have it.
_EXCESS, _CHARGE = range(2)
# Rows of what the kernel gives for each batch.
_LEVEL, _CUTOFF, _FDP_HAT = range(3)


def batch_prds(
    alpha: float = 0.05,
    gamma: Gamma = "classic",
    horizon: int | None = None,
    dependence: str = "positive",
) -> Procedure:
    """Build BatchPRDS, for positive or for arbitrary dependence inside a batch."""
    kind = _ARBITRARY if is_arbitrary(dependence) else _PRDS
    return Batch(alpha, gamma, horizon, kind)


def batch_bh(
    alpha: float = 0.05, gamma: Gamma = "classic", horizon: int | None = None
) -> Procedure:
    """Build BatchBH, which runs Benjamini-Hochberg on each batch."""
    return Batch(alpha, gamma, horizon, _BH)


def batch_storey_bh(
    alpha: float = 0.05, gamma: Gamma = "classic", horizon: int | None = None, lam: float = 0.5
) -> Procedure:
    """Build BatchBH with Storey's estimate of each batch's share of true nulls."""
    lam = _checks.number("lam", lam, _checks.OPEN_UNIT)
    return Batch(alpha, gamma, horizon, _STOREY, lam)


class Batch(Procedure):
    """Gives each batch a share of alpha, and a level that grows with the earlier rejections."""

    totals = {"rejections": 1, "batches": 1, "unspent": 1}  # noqa: RUF012
    items = ("excess", "charge")
    plans_ahead = False
    effort = Effort(test=0.3, group=6.0)
    horizon_unit = "batches"

    def __init__(
        self, alpha: float, gamma: Gamma, horizon: int | None, kind: int, lam: float = 0.0
    ) -> None:
        super().__init__(alpha, horizon)
        self._gamma = sequences.build(gamma, sequences.power_decay, self.horizon)
        self._kind = kind
        self._lam = lam

    def step_level(self, level: float, p: Floats) -> float:
        """Give the level at which Benjamini-Hochberg runs on a batch that has this `level`."""
        return float(_step_level(p, 0, level, self._kind, self._lam))

    def validate_state(
        self, memory: Memory, memo: Floats, streams: Ints, planned: Ints
    ) -> str | None:
        totals, items, bounds = memory
        most = self.alpha * WITH_ROUNDING
        if (totals[:, _UNSPENT] > most).any():
            return "it has more than alpha left to spend"
        denominators = items[:, _EXCESS] + totals[streams_of(bounds), _REJECTIONS]
        if (denominators < 1).any() or (totals[:, _BATCHES] > planned).any():
            return "its batches do not add up"
        charged = memory.sum_by_stream(items[:, _CHARGE] / denominators)
        if (charged + totals[:, _UNSPENT] > most).any():
            return "it has charged its batches more than alpha"
        return None

    def run(self, memory: Memory, agenda: Agenda, tests: Tests) -> Outcome:
        numbers = places(agenda.groups, memory.totals[:, _BATCHES].astype(np.int64))
        memory.totals[:, _BATCHES] += np.diff(agenda.groups)
        shares = self.alpha * self._gamma.at(numbers)
        after = memory.with_room(len(shares))
        by_batch = np.zeros((3, len(shares)))
        work = self.work(len(tests.p), len(shares))
        _test_batches(work, agenda, tests.p, shares, memory, after, by_batch, self._kind, self._lam)

        by_test = np.repeat(by_batch, np.diff(agenda.first), axis=1)
        tests.level[:] = by_test[_CUTOFF]
        columns = {"level": by_test[_LEVEL]}
        if _keeps_charges(self._kind):
            columns["fdp_hat"] = by_test[_FDP_HAT]
        return Outcome(after.trimmed(), columns)


@helper
def _keeps_charges(kind: int) -> bool:
    """Tell whether a batch pays a charge that later rejections lower, and not its whole share."""
    return kind in (_BH, _STOREY)


@helper
def _step_level(p: Floats, zeros: int, level: float, kind: int, lam: float) -> float:
    """Give the level of a batch's step, with its last `zeros` p-values set to 0."""
    n = len(p)
    if kind == _STOREY:
        above = 0
        for i in range(n - zeros):
            above += int(p[i] > lam)
        share_of_nulls = (1 + above) / ((1 - lam) * n)
        return level / share_of_nulls
    if kind == _ARBITRARY:
        harmonic = 0.0
        for i in range(n, 0, -1):
            harmonic += 1.0 / i
        return level / harmonic
    return level


@helper
def _step_up(ordered: Floats, zeros: int, level: float, kind: int, lam: float) -> tuple[int, float]:
    """Give BH's number of rejections and cut-off, with the `zeros` largest p-values set to 0."""
    n = len(ordered)
    level = _step_level(ordered, zeros, level, kind, lam)
    rank = n
    while rank > zeros and ordered[rank - 1 - zeros] > level * rank / n:
        rank -= 1
    return rank, level * rank / n


@helper
def _add_charge(charges: Floats, start: int, end: int, excess: int, charge: float) -> int:
    """Add to the row of `start:end` that has this excess, or to a new one. Give the new end."""
    row = start
    while row < end and charges[row, _EXCESS] != excess:
        row += 1
    if row == end:
        charges[row, _EXCESS] = excess
        charges[row, _CHARGE] = 0.0
        end += 1
    charges[row, _CHARGE] += charge
    return end


@ScalarKernel
def _test_batches(
    agenda: Agenda,
    p: Floats,
    shares: Floats,
    memory: Memory,
    after: Memory,
    by_batch: Floats,
    kind: int,
    lam: float,
) -> None:
    """Give each batch its level, cut-off and FDP-hat, as the rows of `by_batch`."""
    totals = memory.totals
    charges = after.items
    for k in range(len(totals)):
        # The rows `start:end` of `charges` are this stream's.
        start = end = after.bounds[k]
        for row in range(memory.bounds[k], memory.bounds[k + 1]):
            charges[end, _EXCESS] = memory.items[row, _EXCESS]
            charges[end, _CHARGE] = memory.items[row, _CHARGE]
            end += 1

        for g in range(agenda.groups[k], agenda.groups[k + 1]):
            # 1. Run the step, at a level that the earlier rejections have raised.
            ordered = as_view(np.sort(p[agenda.first[g] : agenda.first[g + 1]]))
            n = len(ordered)
            earlier = totals[k, _REJECTIONS]
            budget = totals[k, _UNSPENT] + shares[g]
            level = budget * (n + earlier) / n
            rejections, cutoff = _step_up(ordered, 0, level, kind, lam)
            so_far = earlier + rejections
            totals[k, _REJECTIONS] = so_far
            by_batch[_LEVEL, g] = level
            by_batch[_CUTOFF, g] = cutoff
            if not _keeps_charges(kind):
                continue

            # 2. The new rejections lower each earlier charge, which frees some budget.
            freed = 0.0
            for row in range(start, end):
                excess = charges[row, _EXCESS]
                denominator = (excess + earlier) * (excess + so_far)
                freed += charges[row, _CHARGE] * rejections / denominator

            # 3. Charge this batch. Storey's version spares one that has no p-value above lam.
            if kind == _BH or ordered[-1] > lam:
                most, _ = _step_up(ordered, 1, level, kind, lam)  # R+_s
                budget *= earlier * (n - most) / (n * (most + earlier))  # what the charge leaves
                end = _add_charge(charges, start, end, most - rejections, level * most)
            totals[k, _UNSPENT] = budget + freed

            # 4. FDP-hat is the sum of the charges as they now stand.
            for row in range(start, end):
                by_batch[_FDP_HAT, g] += charges[row, _CHARGE] / (charges[row, _EXCESS] + so_far)
        after.bounds[k + 1] = end
