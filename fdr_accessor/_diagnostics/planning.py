"""Warnings about how tests were planned: skipped rows, the order of batches, spent wealth."""

import numpy as np
import pandas as pd

from fdr_accessor._arguments.form import GROUPS, Form
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.segments import pick, run_starts, sort_within
from fdr_accessor._arrays.types import Bools, Floats
from fdr_accessor._cells.batches import Batches, label_values
from fdr_accessor._diagnostics.threshold_checks import warn_of_weak_rejection
from fdr_accessor._engine.continuation import Placement
from fdr_accessor._engine.timeline import Timeline
from fdr_accessor._messages import argument, either, show_some, warn
from fdr_accessor._table.read import Table, find_blank_rows

_FIRST_ROWS = 1000


def check_any_test(table: Table, role: str) -> None:
    """Warn if every row was skipped for having no value."""
    column = table.columns[role]
    if table.is_test is None or table.is_test.any() or column.header_warning:
        return
    warn(
        "wholly_empty",
        f"{column.title} is wholly empty, so nothing was tested.",
        f"Name another column with {argument(role)}. To plan tests whose results are still to "
        f"come, pass {argument('missing', 'pending')}.",
    )


def check_skipped_rows(table: Table, role: str) -> None:
    """Warn if a row that is not blank was skipped, since it may be a test that still runs."""
    column = table.columns[role]
    if table.is_test is None or not table.is_test.any() or column.header_warning:
        return
    skipped = ~table.is_test
    # The first gaps nearly always settle it, and telling blank text is slow.
    first_gaps = skipped.copy()
    first_gaps[skipped.argmax() + _FIRST_ROWS :] = False
    for gaps in (first_gaps, skipped):
        filled = np.flatnonzero(gaps & ~find_blank_rows(table, gaps))
        if len(filled):
            warn(
                "skipped_rows",
                f"{column.title} is empty in {np.count_nonzero(skipped):,} of {len(skipped):,} "
                f"rows, which were skipped ({column.point_at(filled[:1])}).",
                "If they are tests that still run, that can exceed alpha, and a rerun can "
                f"withdraw rejections. Pass {argument('missing', 'pending')} for those, or "
                f"{argument('missing', 'skip')} if they are no tests.",
            )
            return


def check_batch_order(table: Table, timeline: Timeline, placement: Placement | None = None) -> None:
    """Warn of labels that are numbers or dates, and do not appear in their order by value.

    With a `placement`, the batches that the streams had before this table count too.
    """
    batch = table.batch
    if batch is None or batch.kind != "label" or table.form.axis != GROUPS:
        return
    if not (_falls_inside(batch, timeline) or (placement and _falls_at_start(placement))):
        return
    assert batch.labels is not None
    remedy = either(
        python="convert it with pd.to_numeric or pd.to_datetime",
        shell=f"sort the rows, or use {argument('time')}",
    )
    warn(
        "batches_by_appearance",
        f"{table.columns['batch'].title} holds numbers or dates as labels "
        f"({show_some(batch.labels[:4].tolist())}), so its batches run in order of first "
        "appearance, which is not their order by value.",
        f"To run them by value, {remedy}.",
    )


def _falls_inside(batch: Batches, timeline: Timeline) -> bool:
    """Tell whether, in some stream, a batch has a lower value than the one before it."""
    assert batch.labels is not None
    values = label_values(batch.labels)
    if values is None:
        return False
    codes = pick(batch.values, timeline.rows)
    starts = np.flatnonzero(run_starts(codes, timeline.bounds))
    return sort_within(values[codes[starts]], np.searchsorted(starts, timeline.bounds)) is not None


def _falls_at_start(placement: Placement) -> bool:
    """Tell whether some stream's first new batch has a lower value than its latest old one."""
    seen_by_stream = placement.state.clock.labels
    if not seen_by_stream:
        return False
    for batches in placement.batches:
        seen = seen_by_stream.get(batches.stream)
        if not seen:
            continue
        pair = pd.Index([next(reversed(seen)), batches.labels[0]], tupleize_cols=False)
        values = label_values(pair)
        if values is not None and values[1] < values[0]:
            return True
    return False


def check_small_start(settings: Settings) -> None:
    """Warn of settings under which `sup_lord` starts with almost nothing to spend."""
    small = settings.procedure.small_start
    if small is None:
        return
    warn(
        "small_start",
        f"With {argument('alpha', settings.procedure.alpha)}, {argument('delta', small.delta)} and "
        f"{argument('after', small.after)}, sup_lord starts with only {small.wealth:.2g} to spend, "
        "so it can hardly reject anything.",
        f"Raise after to {small.least_after:,} or more, or raise alpha or delta.",
    )


def check_starving(starved_at: int | None) -> None:
    """Warn that a fixed `pi` has spent nearly everything by this test of its stream."""
    if starved_at is None:
        return
    warn(
        "starved",
        f"By test {starved_at:,}, pi has left under a millionth of alpha to spend, so later tests "
        "can hardly be rejected.",
        "Leave pi out to get the default schedule, which saves.",
    )


def check_weak_results(
    settings: Settings, values: Floats | list[float], rejected: Bools | list[bool]
) -> None:
    """Warn of the first p-value above 0.5 that was rejected, among results without a table."""
    if settings.value_role != "p":
        return
    for value, is_rejected in zip(values, rejected, strict=True):
        if is_rejected and value > 0.5:
            warn_of_weak_rejection(settings, f"p = {value:.3g}")
            return


def check_next_lag(form: Form) -> None:
    """Warn that a threshold is only a guess, where each row says which results it may use."""
    if form.needs_rows:
        warn(
            "next_lag_unknown",
            "next_threshold assumes that the next tests may use every result so far.",
            "If their own lag or s says otherwise, add them as rows: with missing='pending', or "
            "in sync().",
        )
