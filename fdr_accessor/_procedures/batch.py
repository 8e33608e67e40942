"""Benjamini-Hochberg inside each batch, at a level set by the earlier ones (Zrnic et al. 2020).

BatchBH charges batch s with L_s * R+_s / (R+_s + T - R_s), which changes with the total T of
rejections. Batches with the same excess R+_s - R_s share a denominator, and only about sqrt(n)
excesses can differ, so one item is kept for each. What is left of the budget is carried as a
sum of positive terms, where the published formula is a difference that cancels.
"""

import numpy as np

from fdr_accessor import _checks
from fdr_accessor._arrays.compiler import Kernel, helper
from fdr_accessor._arrays.segments import places, streams_of
from fdr_accessor._arrays.types import Floats, Ints
from fdr_accessor._core import gamma as sequences
from fdr_accessor._core.contract import Agenda, Memory, Outcome, Procedure, Tests
from fdr_accessor._core.gamma import Gamma
from fdr_accessor._core.rules import is_arbitrary

_PRDS, _ARBITRARY, _BH, _STOREY = range(4)
_REJECTIONS, _BATCHES, _UNSPENT = range(3)
_EXCESS, _CHARGE = range(2)


class Batch(Procedure):
    totals = {"rejections": 1, "batches": 1, "unspent": 1}  # noqa: RUF012
    items = ("excess", "charge")
    plans_ahead = False
    effort = 0.5, 6.5
    horizon_unit = "batches"

    def __init__(
        self, alpha: float, gamma: Gamma, horizon: int | None, kind: int, lam: float = 0.0
    ) -> None:
        super().__init__(alpha, horizon)
        self._gamma = sequences.build(gamma, sequences.power_decay, self.horizon)
        self._kind, self._lam = kind, lam

    def validate_state(
        self, memory: Memory, memo: Floats, streams: Ints, planned: Ints
    ) -> str | None:
        if (memory.totals[:, _UNSPENT] > self.alpha * (1 + 1e-6)).any():
            return "it has more than alpha left to spend"
        (totals, items, bounds), owner = memory, streams_of(memory.bounds)
        parts = items[:, _EXCESS] + totals[owner, _REJECTIONS]
        if (parts < 1).any() or (totals[:, _BATCHES] > planned).any():
            return "its batches do not add up"
        charged = np.bincount(owner, items[:, _CHARGE] / parts, len(bounds) - 1)
        if (charged + totals[:, _UNSPENT] > self.alpha * (1 + 1e-6)).any():
            return "it has charged its batches more than alpha"
        return None

    def run(self, memory: Memory, agenda: Agenda, tests: Tests) -> Outcome:
        numbers = places(agenda.groups, memory.totals[:, _BATCHES].astype(np.int64))
        memory.totals[:, _BATCHES] += np.diff(agenda.groups)
        shares = self.alpha * self._gamma.at(numbers)
        items, bounds = np.empty((len(memory.items) + len(shares), 2)), np.zeros_like(memory.bounds)
        by_batch = np.empty((3, len(shares)))
        modes = (self._kind, self._lam)
        _test_batches(
            self.work(len(tests.p), len(shares)),
            agenda,
            tests.p,
            shares,
            memory,
            items,
            bounds,
            by_batch,
            modes,
        )
        level, cutoff, fdp_hat = np.repeat(by_batch, np.diff(agenda.first), axis=1)
        tests.level[:] = cutoff
        columns = {"level": level} if self._kind < _BH else {"level": level, "fdp_hat": fdp_hat}
        return Outcome(Memory(memory.totals, items[: bounds[-1]].copy(), bounds), columns)


def batch_prds(
    alpha: float = 0.05,
    gamma: Gamma = "classic",
    horizon: int | None = None,
    dependence: str = "positive",
) -> Procedure:
    return Batch(alpha, gamma, horizon, _ARBITRARY if is_arbitrary(dependence) else _PRDS)


def batch_bh(
    alpha: float = 0.05, gamma: Gamma = "classic", horizon: int | None = None
) -> Procedure:
    return Batch(alpha, gamma, horizon, _BH)


def batch_storey_bh(
    alpha: float = 0.05, gamma: Gamma = "classic", horizon: int | None = None, lam: float = 0.5
) -> Procedure:
    return Batch(alpha, gamma, horizon, _STOREY, _checks.number("lam", lam, _checks.OPEN_UNIT))


@helper
def _step_up(ordered: Floats, zeros: int, level: float, kind: int, lam: float) -> tuple[int, float]:
    """Give BH's number of rejections and cut-off, with the `zeros` largest p-values set to 0."""
    n = len(ordered)
    if kind == _STOREY:
        above = 0
        for i in range(n - zeros):
            above += int(ordered[i] > lam)
        level /= (1 + above) / ((1 - lam) * n)
    if kind == _ARBITRARY:
        harmonic = 0.0
        for i in range(n, 0, -1):
            harmonic += 1.0 / i
        level /= harmonic
    rank = n
    while rank > zeros and ordered[rank - 1 - zeros] > level * rank / n:
        rank -= 1
    return rank, level * rank / n


@Kernel
def _test_batches(
    agenda: Agenda,
    p: Floats,
    shares: Floats,
    memory: Memory,
    kept: Floats,
    kept_bounds: Ints,
    by_batch: Floats,
    modes: tuple[int, float],
) -> None:
    """Give each batch its level, cut-off and FDP-hat, as the rows of `by_batch`."""
    kind, lam = modes
    totals, items, bounds = memory
    for k in range(len(totals)):
        start = end = kept_bounds[k]
        for row in range(bounds[k], bounds[k + 1]):
            kept[end, _EXCESS], kept[end, _CHARGE] = items[row, _EXCESS], items[row, _CHARGE]
            end += 1
        for g in range(agenda.groups[k], agenda.groups[k + 1]):
            ordered = np.sort(p[agenda.first[g] : agenda.first[g + 1]])
            n, before = len(ordered), totals[k, _REJECTIONS]
            budget = totals[k, _UNSPENT] + shares[g]
            level = budget * (n + before) / n
            rejections, cutoff = _step_up(ordered, 0, level, kind, lam)
            after = totals[k, _REJECTIONS] = before + rejections
            by_batch[0, g], by_batch[1, g], by_batch[2, g] = level, cutoff, 0.0
            if kind < _BH:
                continue

            released = 0.0
            for row in range(start, end):
                excess = kept[row, _EXCESS]
                released += kept[row, _CHARGE] * rejections / ((excess + before) * (excess + after))
            if kind == _BH or ordered[-1] > lam:
                most = _step_up(ordered, 1, level, kind, lam)[0]
                budget *= before * (n - most) / (n * (most + before))
                row = start
                while row < end and kept[row, _EXCESS] != most - rejections:
                    row += 1
                if row == end:
                    kept[row, _EXCESS], kept[row, _CHARGE] = most - rejections, 0.0
                    end += 1
                kept[row, _CHARGE] += level * most
            totals[k, _UNSPENT] = budget + released
            for row in range(start, end):
                by_batch[2, g] += kept[row, _CHARGE] / (kept[row, _EXCESS] + after)
        kept_bounds[k + 1] = end
