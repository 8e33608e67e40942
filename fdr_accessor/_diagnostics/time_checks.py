"""Warnings about batches and times that may not give the order in which the tests came."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdr_accessor._arguments.form import GROUPS
from fdr_accessor._arrays.segments import pick
from fdr_accessor._arrays.types import Bools, Ints, Moments
from fdr_accessor._cells.batches import label_values
from fdr_accessor._cells.column import Column
from fdr_accessor._cells.numbers import glance_at_numbers
from fdr_accessor._diagnostics.repeated_tests import tells_time
from fdr_accessor._diagnostics.reviewed import ReviewedCall
from fdr_accessor._messages import argument, warn
from fdr_accessor._table import headers
from fdr_accessor._table.read import KIND_NAMES

_FIRST_DATE = 1900_01_01  # as a number
_PART_OF_A_YEAR = re.compile(r"\b(?:week|wk|kw|month|quarter|qtr|day|hour)s?\b")
_FIRST_ROWS = 1000  # show that a table is in no order, without a pass over all of it
_STEPS_COMPARED = 20
_MOST_COLUMNS = 200  # that are tried as the reason for a restart


def check_found_time(call: ReviewedCall) -> None:
    """Notice a column called "time" that may hold how long each test took."""
    time = call.table.times.get("time")
    if call.settings.named or time is None or time.kind not in ("number", "duration"):
        return
    if call.timeline.rows is call.lineup.rows and call.timeline.stages is None:
        return  # it changes no order
    when = pick(time.values, call.lineup.rows)
    falls = (when[1:] < when[:-1]) & _is_inside_stream(len(when), call.lineup.bounds)
    if not falls.any():
        return

    # Under "date" or "timestamp", 20240305 and seconds since 1970 are just what they seem.
    column = call.table.columns["time"]
    could_be_dates = time.kind == "number" and when.min() >= _FIRST_DATE
    if could_be_dates and headers.spelling(str(column.name)) != "time":
        return
    warn(
        "time_may_be_duration",
        f"{column.title} was found by name, and its {KIND_NAMES[time.kind]} change the order "
        "of the tests.",
        "If they say how long each took, that order may depend on the results. If they say "
        f"when each began, pass {argument('time', column.name)}. To take the rows as they "
        f"stand, pass {argument('infer', False)}.",
    )


class _Steps(NamedTuple):
    """Steps from one row to the next, each given by the position of its first row."""

    forward: Ints
    restarts: Ints


def check_restarts(call: ReviewedCall) -> bool:
    """Notice batches or times that rise and start again, as week numbers do. Say if they do."""
    role = "batch" if call.table.batch else "time"
    is_in_order = call.table.form.axis == GROUPS and call.timeline.rows is call.lineup.rows
    numbers = None if is_in_order else _as_numbers(call, role)
    if numbers is None:
        return False

    rows = call.lineup.rows
    bounds = call.lineup.bounds
    first = numbers[:_FIRST_ROWS] if rows is None else numbers[rows[:_FIRST_ROWS]]
    if _is_in_no_order(first, np.minimum(bounds, len(first))):
        return False
    steps = find_restarts(pick(numbers, rows), bounds)
    if steps is None:
        return False

    positions = np.arange(len(numbers)) if rows is None else rows
    if _is_sorted_by_another_column(call.column, positions, steps):
        return False
    column = call.table.columns[role]
    restart = steps.restarts[0]
    warn(
        "batches_restart",
        f"{column.title} runs up and then starts again, as week numbers do in a new year "
        f"({column.point_at(positions[[restart, restart + 1]])}).",
        "Rows with one value are tested together, so the years would merge, and a rerun could "
        "withdraw earlier rejections. Use dates, or numbers that go on rising, such as 202452 "
        "and 202501. If the rows do belong together, sort the table by this column.",
    )
    return True


def find_restarts(numbers: Moments, bounds: Ints) -> _Steps | None:
    """Find where numbers that climb by small steps fall back to about their start, if they do.

    A table that lists its newest rows first is read backwards.
    """
    changes = np.flatnonzero(
        (numbers[1:] != numbers[:-1]) & _is_inside_stream(len(numbers), bounds)
    )
    sizes = numbers[changes + 1].astype(float) - numbers[changes].astype(float)
    if 2 * np.count_nonzero(sizes < 0) > len(sizes):
        sizes = -sizes
    is_forward = sizes > 0
    if is_forward.all():
        return None

    span = float(numbers.max()) - float(numbers.min())
    is_restart = sizes <= -0.75 * span
    n_forward = np.count_nonzero(is_forward)
    n_stray = len(sizes) - n_forward - np.count_nonzero(is_restart)
    if n_forward < 2 or not is_restart.any() or n_stray > n_forward // 10:
        return None

    # Shuffled rows seldom come in long runs of one value, so those need less other evidence.
    n_runs = len(changes) + np.count_nonzero(np.diff(bounds))
    has_long_runs = len(numbers) >= 3 * n_runs
    steps_in_span = span / sizes[is_forward].mean()
    if has_long_runs:
        is_plain = steps_in_span >= 2
    else:
        # The fewer the steps, the smaller they must be for chance not to explain them.
        is_plain = steps_in_span >= max(6, 200 / n_forward**2)
        # A few random numbers that happen to rise do so by uneven steps.
        is_plain &= n_forward >= 10 or sizes[is_forward].max() <= 2 * sizes[is_forward].min()
    return _Steps(changes[is_forward], changes[is_restart]) if is_plain else None


def _as_numbers(call: ReviewedCall, role: str) -> Moments | None:
    """Give each row's batch or time as a number, if it could be one that comes round again."""
    table = call.table
    read = table.batch or table.times.get("time")
    if read is None:
        return None
    if read.kind == "number":
        return read.values
    if table.batch is None or table.batch.labels is None or table.columns[role].parts:
        return None
    # Labels such as "W01" or "Jan" are numbered by their categories or by first appearance.
    if headers.says(_PART_OF_A_YEAR, table.columns[role].name):
        by_value = label_values(table.batch.labels) if read.kind == "label" else None
        return read.values if by_value is None else by_value[read.values]
    return None


def _is_inside_stream(n: int, bounds: Ints) -> Bools:
    """Mark the steps between n tests that do not lead from one stream into the next."""
    is_inside = np.ones(n + 1, dtype=bool)
    is_inside[bounds] = False
    return is_inside[1:-1]


def _is_in_no_order(numbers: Moments, bounds: Ints) -> bool:
    """Tell whether numbers often rise and often fall."""
    is_inside = _is_inside_stream(len(numbers), bounds)
    rises = np.count_nonzero((numbers[1:] > numbers[:-1]) & is_inside)
    falls = np.count_nonzero((numbers[1:] < numbers[:-1]) & is_inside)
    return bool(min(rises, falls) > 10 + 0.4 * (rises + falls))


def _is_sorted_by_another_column(values: Column, positions: Ints, steps: _Steps) -> bool:
    """Tell whether each restart begins another team, metric or the like, and not another year."""
    source = values.source
    if source is None:
        return False
    if source.rows is not None:
        positions = source.rows[positions]

    def share_changing(cells: pd.Series, some_steps: Ints) -> float:
        sample = some_steps[:: len(some_steps) // _STEPS_COMPARED + 1]
        before = cells.iloc[positions[sample]].tolist()
        after = cells.iloc[positions[sample + 1]].tolist()
        return float(np.mean([repr(a) != repr(b) for a, b in zip(before, after, strict=True)]))

    for column in source.columns(_MOST_COLUMNS):
        if share_changing(column.cells, steps.restarts) < 1:
            continue
        if share_changing(column.cells, steps.forward) <= 0.25 and not _could_be_years(column):
            return True
    return False


def _could_be_years(column: Column) -> bool:
    numbers = glance_at_numbers(column.cells.iloc[:1])
    return tells_time(column) or bool(1900 <= numbers[0] <= 2100)
