"""Warnings about how a table's p-values met their thresholds."""

import numpy as np

from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.compiler import ScalarKernel
from fdr_accessor._arrays.segments import spread
from fdr_accessor._arrays.types import Bools, Floats, Ints
from fdr_accessor._diagnostics.reviewed import ReviewedCall
from fdr_accessor._engine.step import read_only
from fdr_accessor._messages import argument, warn

_WEAK = 0.5  # a p-value above this is no evidence at all
_FEWEST_AT_FLOOR = 5


def check_weak_rejections(call: ReviewedCall, threshold: Floats, rejected: Bools) -> None:
    """Notice rejections of p-values above 0.5, which a large budget can bring about."""
    if not threshold.max() > _WEAK:
        return
    weak = np.flatnonzero(rejected & (call.values > _WEAK))
    if len(weak):
        rows = weak if call.timeline.rows is None else call.timeline.rows[weak]
        warn_of_weak_rejection(call.settings, f"{call.column.title}, {call.column.point_at(rows)}")


def warn_of_weak_rejection(settings: Settings, which: str) -> None:
    """Warn that a p-value above 0.5 was rejected, unless the caller's own cap allows that."""
    if settings.options.get("max_threshold") is not None:
        return
    if "max_threshold" in settings.options:
        remedy = f"To rule that out, cap the thresholds, as in {argument('max_threshold', 0.05)}."
    else:
        remedy = "Report only the rejections that are significant alone, too."
    warn(
        "weak_rejection",
        f"A p-value above 0.5 was rejected ({which}).",
        "Many earlier rejections have left a large budget for few tests: the FDR allows that, "
        f"but such a test is no evidence. {remedy}",
    )


def check_floor(call: ReviewedCall, threshold: Floats) -> None:
    """Notice p-values that pile up at a floor, as those of few permutations do, out of reach."""
    p = call.known.values
    if len(p) < _FEWEST_AT_FLOOR:
        return
    streams = np.flatnonzero(np.diff(call.known.bounds))  # those that have a p-value
    bounds = np.append(call.known.bounds[streams], len(p))
    floors = np.empty(len(streams))
    is_tied = _find_floors(len(p) / 20, read_only(p), bounds, floors)
    has_lowest_floor = floors == floors.min()
    if not is_tied and np.count_nonzero(has_lowest_floor) == 1:
        return  # the usual case: no smallest p-value is tied

    at_floor = p == spread(floors, bounds)
    if len(p) < len(call.values):
        threshold = threshold[~np.isnan(call.values)]
    tests = np.flatnonzero(at_floor)
    # After a stop no threshold can be met, and a floor above alpha is no promising p-value.
    tests = tests[(threshold[tests] > 0) & (p[tests] <= call.settings.procedure.alpha)]
    owners = np.searchsorted(bounds, tests, "right") - 1
    is_missed = threshold[tests] < p[tests]
    counts = np.bincount(owners, minlength=len(streams))
    misses = np.bincount(owners[is_missed], minlength=len(streams))

    # Streams that share their calibration share a floor, which each may reach only once.
    shared_count = int(counts[has_lowest_floor].sum())
    shared_misses = int(misses[has_lowest_floor].sum())
    if shared_count >= _FEWEST_AT_FLOOR and 2 * shared_misses > shared_count:
        _warn_of_floor(call, "", floors.min(), shared_count, shared_misses)
        return
    stuck = np.flatnonzero((counts >= _FEWEST_AT_FLOOR) & (2 * misses > counts))
    if len(stuck):
        first = stuck[0]
        where = call.point_at_stream(streams[first])
        _warn_of_floor(call, where, floors[first], counts[first], misses[first])


@ScalarKernel
def _find_floors(p: Floats, bounds: Ints, floors: Floats) -> bool:
    """Fill in each stream's smallest p-value, and tell whether any stream has it twice."""
    any_tied = False
    for k in range(len(floors)):
        floor = np.inf
        second = np.inf
        for i in range(bounds[k], bounds[k + 1]):
            value = p[i]
            # Written with min and max, since a branch here would often be mispredicted.
            second = min(second, max(floor, value))
            floor = min(floor, value)
        floors[k] = floor
        any_tied = any_tied or second == floor
    return any_tied


def _warn_of_floor(call: ReviewedCall, where: str, floor: float, count: int, misses: int) -> None:
    warn(
        "coarse",
        f"{call.column.title} is too coarse for its thresholds{where}: its smallest p-value, "
        f"{floor:.3g}, occurs {count:,} times, and {misses:,} of those met a lower threshold.",
        "If they can be no smaller, no effect could have got them rejected. Get finer p-values, "
        "from more permutations, calibration rows or decimals.",
    )
