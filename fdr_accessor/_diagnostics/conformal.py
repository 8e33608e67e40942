"""Warnings about conformal p-values, at the step that tests them.

An array or a polars frame can carry no note from one step of a Pipeline to the next. So the step
that makes the p-values leaves its note here, and the step that tests them knows them by value.
A note lasts as long as its estimator, stays in its thread, and changes no number.
"""

import math
import weakref
import zlib
from contextvars import ContextVar
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.types import Floats
from fdr_accessor._core import guarantees
from fdr_accessor._messages import warn

# The claims that hold for p-values that are valid one by one and positively dependent.
_SURVIVE_SHARING = (
    guarantees.LOND,
    guarantees.LOND_ARBITRARY,
    guarantees.TOAD,
    guarantees.FAMILYWISE,
)


@dataclass(frozen=True, eq=False)
class Ladder:
    """Every p-value that a calibration can give, from the smallest up."""

    steps: Floats
    confidence: float | None

    def rows_to_reach(self, threshold: float) -> int:
        """Count the calibration rows whose smallest p-value is at most this."""
        if self.confidence is None:
            return math.ceil(1 / threshold) - 1
        return math.ceil(math.log((1 - self.confidence) / 2) / math.log1p(-threshold))


class _Note(NamedTuple):
    ladder: weakref.ref[Ladder]
    checksum: int
    of_fitted_rows: bool


_latest: ContextVar[_Note | None] = ContextVar("conformal", default=None)


def announce(ladder: Ladder, p: Floats, of_fitted_rows: bool) -> None:
    _latest.set(_Note(weakref.ref(ladder), _checksum(p), of_fitted_rows))


def announced() -> bool:
    note = _latest.get()
    return note is not None and note.ladder() is not None


def check_use(p: Floats, thresholds: Floats, settings: Settings) -> None:
    """Warn if these p-values are conformal and cannot serve this call."""
    note = _latest.get()
    if note is None or (ladder := note.ladder()) is None or not len(p):
        return
    same = _checksum(p) == note.checksum
    if not (same or _lie_on(ladder, p)):
        return
    if same and note.of_fitted_rows:
        warn(
            "conformal_of_fitted_rows",
            "These p-values come from the rows that ConformalPValues was fitted on, so they are "
            "not valid and nothing is guaranteed.",
            "Fit on normal rows, then predict on new ones.",
        )
    claim = settings.declared.guarantee(settings.options)
    if claim.needs_conservative:
        warn(
            "conformal_discarding",
            "Conformal p-values are not uniformly conservative, which every method that discards "
            f"large p-values needs, so this call of {settings.method} has no guarantee.",
            "Use lord without tau, or saffron.",
        )
    elif ladder.confidence is None and claim not in _SURVIVE_SHARING:
        warn(
            "conformal_dependent",
            "With confidence=None, conformal p-values depend on each other through their "
            f"calibration rows, so {settings.method} has no guarantee.",
            "Give ConformalPValues a confidence, or use lond.",
        )
    # Where p-values are judged together, a threshold of 0 only says that none was rejected.
    missed = 0 if settings.procedure.plans_ahead else np.sum(thresholds[p == ladder.steps[0]] == 0)
    if missed:
        warn(
            "conformal_floor_missed",
            f"{missed:,} of {len(p):,} tests had {ladder.steps[0]:.3g}, the smallest p-value that "
            f"{len(ladder.steps) - 1:,} calibration rows can give, and still raised no alert.",
            "Fit ConformalPValues on more normal rows, or choose settings with higher thresholds.",
        )
    else:
        _check_reach(ladder, thresholds[~np.isnan(p) & (thresholds > 0)])


def _check_reach(ladder: Ladder, thresholds: Floats) -> None:
    """Look at the thresholds that are not 0, which no calibration could reach."""
    floor = ladder.steps[0]
    if not (short := np.count_nonzero(thresholds < floor)):
        return
    lowest = max(float(thresholds.min()), 1e-18)
    warn(
        "conformal_out_of_reach",
        f"{short:,} of {len(thresholds):,} tests had a threshold below {floor:.3g}, the smallest "
        f"p-value that {len(ladder.steps) - 1:,} calibration rows can give, so no anomaly could "
        "have raised an alert there.",
        f"The lowest threshold, {thresholds.min():.3g}, needs {ladder.rows_to_reach(lowest):,} "
        "calibration rows. Fit ConformalPValues on more normal rows, or choose a method or "
        "settings with higher thresholds.",
    )


def _lie_on(ladder: Ladder, p: Floats) -> bool:
    """Recognise some of the rows, or several calls' rows together."""
    # Quantiles of a beta distribution are no other table's p-values, but k / (n + 1) and 1 may be.
    telling = p[p < 1]
    if ladder.confidence is None or not len(telling):
        return False
    return all(
        np.array_equal(ladder.steps[np.searchsorted(ladder.steps, part)], part)
        for part in (telling[:1], telling)
    )


def _checksum(p: Floats) -> int:
    return zlib.crc32(np.ascontiguousarray(p).data)
