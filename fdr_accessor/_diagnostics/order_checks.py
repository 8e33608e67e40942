"""The warning that a table is sorted by its results: which of its orders count, and the advice."""

import numpy as np

from fdr_accessor._arguments.form import GROUPS
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.segments import run_starts
from fdr_accessor._arrays.types import Bools, Ints
from fdr_accessor._diagnostics.order import ENOUGH, are_sorted_inside, find_sorted
from fdr_accessor._diagnostics.reviewed import ReviewedCall, StreamValues, without_pending
from fdr_accessor._messages import argument, either, warn

_TESTS_FOR_GROUPS = 100_000  # so many show whether groups are sorted inside
_TESTS_FOR_SIZES = 1000  # so many show whether most groups have several tests


def check_order(call: ReviewedCall) -> None:
    """Look at each order that bears on the thresholds, and warn of the first that is sorted."""
    if len(call.known.values) < ENOUGH:
        return
    has_groups = bool(call.table.form.roles & {"batch", "time", "s"})
    places_matter = has_groups and _places_matter(call.settings)

    stream = _find_in_planning_order(call, ignore_places=has_groups and not places_matter)
    if stream is None:
        stream = _find_in_other_orders(call)
    if stream is not None:
        _warn_of_order(call, call.point_at_stream(stream))
    elif places_matter and _are_groups_sorted(call):
        _warn_of_order(call, " (inside groups, where this call uses the order too)")


def _places_matter(settings: Settings) -> bool:
    """Tell whether a test's place inside its group bears on its decision."""
    has_gamma = settings.options.get("gamma") is not None
    has_gamma_for_each_test = has_gamma and settings.procedure.horizon_unit == "tests"
    return settings.one_by_one or has_gamma_for_each_test or settings.stops.any


def _find(call: ReviewedCall, known: StreamValues, in_blocks: bool = True) -> int | None:
    """Give the number of a sorted stream, if there is one."""
    values = known.values
    if call.settings.value_role == "e":
        with np.errstate(divide="ignore", over="ignore"):
            values = np.reciprocal(np.abs(values))  # abs, since 1 / −0.0 is −inf
    return find_sorted(values, known.bounds, in_blocks=in_blocks)


def _find_in_planning_order(call: ReviewedCall, ignore_places: bool) -> int | None:
    """Find a sorted stream. With `ignore_places`, the order inside a group does not count."""
    if not ignore_places:
        return _find(call, call.known)

    # Studies that were each saved by p-value do no harm as batches.
    plan = call.timeline.plan
    first = plan[:_TESTS_FOR_SIZES]
    groups_are_small = 2 * np.count_nonzero(first[1:] != first[:-1]) > len(first)
    stream = _find(call, call.known, in_blocks=bool(groups_are_small))
    if stream is None or _is_monotone(call.known, stream):
        return stream
    bounds = call.timeline.bounds
    order = _shuffle_inside_groups(run_starts(plan, bounds))
    return _find(call, without_pending(call.values, order, bounds))


def _find_in_other_orders(call: ReviewedCall) -> int | None:
    """Find a stream whose results come in by size, or whose batch labels appear so."""
    table = call.table
    timeline = call.timeline
    if timeline.stages is not None:
        by_stage = without_pending(call.values, timeline.stages, timeline.bounds)
        stream = _find(call, by_stage, in_blocks=False)
        if stream is not None:
            return stream

    has_labels = table.batch is not None and table.batch.kind == "label"
    if table.form.axis == GROUPS and has_labels and timeline.rows is not call.lineup.rows:
        # Labels run in order of first appearance, which the order of the rows decides.
        by_row = without_pending(table.values, call.lineup.rows, timeline.bounds)
        return _find(call, by_row, in_blocks=False)
    return None


def _are_groups_sorted(call: ReviewedCall) -> bool:
    """Tell whether the tests inside the groups are sorted: in all groups, or plainly in one."""
    plan = call.timeline.plan[:_TESTS_FOR_GROUPS]
    is_start = run_starts(plan, np.minimum(call.timeline.bounds, _TESTS_FOR_GROUPS))
    group_bounds = np.flatnonzero(np.append(is_start, True))
    groups = without_pending(call.values[:_TESTS_FOR_GROUPS], None, group_bounds)
    return are_sorted_inside(groups.values, groups.bounds) or _find(call, groups) is not None


def _is_monotone(known: StreamValues, stream: int) -> bool:
    values = known.values[known.bounds[stream] : known.bounds[stream + 1]]
    return bool((values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all())


def _shuffle_inside_groups(is_start: Bools) -> Ints:
    """Give an order that keeps each group in its place, but not the tests inside it."""
    group_numbers = np.cumsum(is_start)
    noise = np.random.default_rng(0).random(len(is_start))
    return np.argsort(group_numbers + noise / 2)


def _warn_of_order(call: ReviewedCall, where: str) -> None:
    """Warn of a sorted table. Readings that drift look the same, and shuffling would hide that."""
    drift = (
        "as a sensor's readings do, keep that order: the data drift, and the p-values may not be "
        "valid. Remove the trend, or calibrate on recent data."
    )
    if "time" in call.table.form.roles:
        remedy = (
            "Check that the times do not follow from the results, and that tests with one time "
            f"are not sorted. If the tests really came so, {drift}"
        )
    else:
        how = either(python=" with df.sample(frac=1)", shell="")
        remedy = (
            f"If the tests really came so, {drift} If they were sorted, restore the order in "
            f"which they came, or name a column that holds it with {argument('time')}. Only if "
            f"they have no order of their own, put them in a random one{how}."
        )
    warn(
        "sorted",
        f"{call.column.title} is sorted in the order of testing, or nearly so{where}, as when "
        "results are saved by p-value, padj or statistic.",
        f"The order must not depend on the results, or nothing is guaranteed. {remedy}",
    )
