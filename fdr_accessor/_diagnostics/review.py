"""The checks that every table passes through once it is tested. They never change a number."""

from collections.abc import Collection, Hashable, Mapping

from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.types import Array, Floats
from fdr_accessor._diagnostics import threshold_checks, value_checks
from fdr_accessor._diagnostics.order_checks import check_order
from fdr_accessor._diagnostics.repeated_tests import check_repeated_tests
from fdr_accessor._diagnostics.reviewed import ReviewedCall, StreamValues, without_pending
from fdr_accessor._diagnostics.time_checks import check_found_time, check_restarts
from fdr_accessor._engine.timeline import Lineup, Timeline
from fdr_accessor._table.read import Table


def review(
    settings: Settings,
    table: Table,
    lineup: Lineup,
    timeline: Timeline,
    keys: Collection[Hashable],
    values: Floats,
    results: Mapping[str, Array] | None,
) -> None:
    """Look at a call's tests, whose `values` and `results`, if any, are in planning order."""
    known = StreamValues(values, timeline.bounds)
    may_have_pending = results is None or settings.missing == "pending" or "end" in table.columns
    if may_have_pending:
        known = without_pending(values, None, timeline.bounds)
    call = ReviewedCall(settings, table, lineup, timeline, keys, values, known)

    value_checks.check_header(call)
    has_restarts = check_restarts(call)
    if not has_restarts:  # they would explain why the times change the order
        check_found_time(call)
    check_repeated_tests(call)
    check_order(call)
    if settings.value_role == "e":
        value_checks.check_search_evalues(call)
        return

    value_checks.check_top_hits(call)
    value_checks.check_rounding(call)
    value_checks.check_discrete(call)
    if results is not None and len(known.values):
        threshold_checks.check_weak_rejections(call, results["threshold"], results["rejected"])
        threshold_checks.check_floor(call, results["threshold"])
