"""Warnings about conformal p-values, at the step that tests them.

An array or a polars frame can carry no note from one step of a Pipeline to the next. So the step
that makes the p-values leaves its note here, and the step that tests them knows them by value.
A note lasts as long as its estimator, stays in its thread, and changes no number.
"""

import weakref
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.types import Floats, Ints
from fdr_accessor._messages import Notice, collect_notices, pass_on
from fdr_accessor._table.conformal import Ladder
from fdr_accessor._table.record import ConformalRecord

# So many calibration rows with one score are no accident of rounding.
_MANY_TIES = 10
# The tail of a count thins out. At a sensor's limit, far more rows tie than just below it.
_PILE_UP = 5
# Other tables' p-values are often written with at most so many decimals.
_SHORT_DECIMALS = 6
_LOWEST_THRESHOLD = 1e-18  # keeps the count of rows that a threshold needs finite


class _TopScore(NamedTuple):
    """The highest score among the new rows, beside the calibration scores."""

    p: float
    ties: int  # calibration rows that have this very score
    is_highest: bool  # no calibration row has a higher one
    piles_up: bool  # far more of them have it than the next lower one


class _Note(NamedTuple):
    """What the latest call of `ConformalPValues` in this thread returned."""

    ladder: weakref.ref[Ladder]
    checksum: int
    of_fitted_rows: bool
    top: _TopScore


_latest: ContextVar[_Note | None] = ContextVar("conformal", default=None)


def announce(
    ladder: Ladder, p: Floats, *, scores: Floats, calibration: Floats, of_fitted_rows: bool
) -> None:
    """Note that `p` are the conformal p-values of `scores`. The `calibration` scores are sorted."""
    if len(p):
        top = _describe_top(float(p.min()), float(scores.max()), calibration)
        _latest.set(_Note(weakref.ref(ladder), _checksum(p), of_fitted_rows, top))


def origin_of(p: Floats) -> ConformalRecord | None:
    """Describe the calibration behind these p-values for a result's record, if there is one."""
    ladder = _recognise(p)
    if ladder is None:
        return None
    return ConformalRecord(confidence=ladder.confidence)


@contextmanager
def reviewing(
    p: Floats, thresholds: Floats, rows: Ints | None, settings: Settings
) -> Iterator[None]:
    """Surround the general checks of a table, and adapt their notices if `p` are conformal.

    `p` is in the table's order. `thresholds` belong to the table's `rows`, or to all of them.
    """
    ladder = _recognise(p)
    note = _latest.get()
    if ladder is None or note is None:
        yield
        return
    with collect_notices() as general:
        yield
    tested = p if rows is None else p[rows]
    is_coarse = any(notice.kind == "coarse" for notice in general)
    too_large = _check_ties(ladder, note.top, tested, thresholds, is_coarse)
    if not too_large:
        too_large = _check_reach(ladder, tested, thresholds, settings)

    # The notices below give the causes of which these general ones see only the symptoms.
    replaced = {"discrete"}
    if too_large or note.top.ties:  # more calibration rows, as it advises, would break no tie
        replaced.add("coarse")
    pass_on(_for_readings(notice) for notice in general if notice.kind not in replaced)
    pass_on(_check_fitted_rows(note, p))
    pass_on(_check_claim(ladder, settings))
    pass_on(too_large)


def _recognise(p: Floats) -> Ladder | None:
    """Find the ladder of the latest note, if these p-values came from it."""
    note = _latest.get()
    if note is None or not len(p):
        return None
    ladder = note.ladder()
    if ladder is not None and (_checksum(p) == note.checksum or _lie_on(ladder, p)):
        return ladder
    return None


def _lie_on(ladder: Ladder, p: Floats) -> bool:
    """Recognise some of the announced rows, or several calls' rows together."""
    # Quantiles of a beta distribution are no other table's p-values, but 1 and 0.01 may be.
    telling = p[p < 1]
    if not len(telling) or not _are_steps(ladder, telling[:1]):  # one value settles most tables
        return False
    if ladder.confidence is None:
        long_fractions = telling[telling != telling.round(_SHORT_DECIMALS)]
        if len(np.unique(long_fractions)) < 3:  # 1/3 and 2/3 could come from anywhere
            return False
    return _are_steps(ladder, telling)


def _are_steps(ladder: Ladder, p: Floats) -> bool:
    nearest = ladder.steps[np.searchsorted(ladder.steps, p)]
    return np.array_equal(nearest, p)


def _checksum(p: Floats) -> int:
    return zlib.crc32(np.ascontiguousarray(p).data)


def _describe_top(p: float, score: float, calibration: Floats) -> _TopScore:
    n_below = int(np.searchsorted(calibration, score, "left"))
    ties = int(np.searchsorted(calibration, score, "right")) - n_below
    ties_just_below = 0
    if n_below:
        ties_just_below = n_below - int(np.searchsorted(calibration, calibration[n_below - 1]))
    return _TopScore(
        p,
        ties,
        is_highest=bool(score >= calibration[-1]),
        piles_up=ties >= _PILE_UP * ties_just_below,
    )


def _for_readings(notice: Notice) -> Notice:
    """Replace a notice whose advice is meant for a table of experiments."""
    if notice.kind == "sorted":
        return Notice(
            "conformal_drift",
            "The conformal p-values rise or fall in the order of testing, as when readings drift.",
            "Nothing is guaranteed under drift. Fit ConformalPValues on more recent normal rows, "
            "or remove the trend from the readings. If the rows were sorted by their scores, put "
            "them back in the order of time.",
        )
    if notice.kind == "top_hits":
        return Notice(
            "conformal_flood",
            "Nearly all of these rows look unusual beside the calibration rows.",
            "If normal running has changed, nothing is guaranteed: fit ConformalPValues on more "
            "recent normal rows. If these are only the oddest rows, test all the rows.",
        )
    return notice


def _check_fitted_rows(note: _Note, p: Floats) -> list[Notice]:
    """Notice the numbers that `fit_transform` hands down a Pipeline."""
    if not note.of_fitted_rows or _checksum(p) != note.checksum:
        return []
    notice = Notice(
        "conformal_of_fitted_rows",
        "These p-values come from the rows that ConformalPValues was fitted on, so they are "
        "not valid and nothing is guaranteed.",
        "Fit on normal rows, then predict on new ones.",
    )
    return [notice]


def _check_claim(ladder: Ladder, settings: Settings) -> list[Notice]:
    """Notice a method whose guarantee needs more than conformal p-values give."""
    claim = settings.declared.guarantee(settings.options)
    if claim.needs_conservative:
        notice = Notice(
            "conformal_discarding",
            "Conformal p-values are not uniformly conservative, which every method that discards "
            f"large p-values needs, so this call of {settings.method} has no guarantee.",
            "Use lord without tau, or saffron.",
        )
    elif ladder.confidence is None and not claim.survives_sharing:
        notice = Notice(
            "conformal_dependent",
            "With confidence=None, conformal p-values depend on each other through their "
            f"calibration rows, so {settings.method} has no guarantee.",
            "Give ConformalPValues a confidence, or use lond.",
        )
    else:
        return []
    return [notice]


def _check_ties(
    ladder: Ladder, top: _TopScore, p: Floats, thresholds: Floats, is_coarse: bool
) -> list[Notice]:
    """Notice that the oddest rows raise no alert because many normal rows score as high."""
    # Each sign alone is common where the scores are counts.
    n_signs = sum([top.is_highest, top.piles_up, is_coarse])
    if top.ties < _MANY_TIES or n_signs < 2:
        return []
    missed = np.count_nonzero((p == top.p) & (thresholds < top.p))
    if not missed:
        return []
    notice = Notice(
        "conformal_saturated",
        f"{missed:,} of {len(p):,} tests had the highest score and raised no alert, because "
        f"{top.ties:,} of the {ladder.n_rows:,} calibration rows have that very score.",
        "That happens when a sensor is at the limit of its range, or a detector's scores level "
        "off. More calibration rows will not help. Use a reading or a detector that tells such "
        "rows apart, or watch the limit with a rule of its own.",
    )
    return [notice]


def _check_reach(ladder: Ladder, p: Floats, thresholds: Floats, settings: Settings) -> list[Notice]:
    """Notice thresholds that not even the smallest possible p-value would pass."""
    if not settings.procedure.plans_ahead:
        # Where p-values are judged together, a threshold of 0 only says that none was rejected.
        missed = np.count_nonzero(thresholds[p == ladder.smallest] == 0)
        if missed:
            notice = Notice(
                "conformal_floor_missed",
                f"{missed:,} of {len(p):,} tests had {ladder.smallest:.3g}, the smallest p-value "
                f"that {ladder.n_rows:,} calibration rows can give, and still raised no alert.",
                "Fit ConformalPValues on more normal rows, or choose settings with higher "
                "thresholds.",
            )
            return [notice]

    # No calibration could reach a threshold of 0.
    thresholds = thresholds[~np.isnan(p) & (thresholds > 0)]
    out_of_reach = np.count_nonzero(thresholds < ladder.smallest)
    if not out_of_reach:
        return []
    lowest = float(thresholds.min())
    needed = ladder.rows_to_reach(max(lowest, _LOWEST_THRESHOLD))
    notice = Notice(
        "conformal_out_of_reach",
        f"{out_of_reach:,} of {len(thresholds):,} tests had a threshold below "
        f"{ladder.smallest:.3g}, the smallest p-value that {ladder.n_rows:,} calibration rows can "
        "give, so no anomaly could have raised an alert there.",
        f"The lowest threshold, {lowest:.3g}, needs {needed:,} calibration rows. Fit "
        "ConformalPValues on more normal rows, or choose a method or settings with higher "
        "thresholds.",
    )
    return [notice]
