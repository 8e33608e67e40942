"""The horizontal axis of a plot: dates or other times where the tests have them, else stages."""

from typing import Literal, NamedTuple

import numpy as np

from fdr_accessor._arrays.types import Bools, Floats
from fdr_accessor._cells.times import Times, read_times
from fdr_accessor._messages import collect_notices
from fdr_accessor._report.lookup import labels_of, sources
from fdr_accessor._report.result import Result

# The first of these roles that a call had says when a result came, or when a test began.
WHEN_KNOWN = ("look", "end", "time", "batch")
WHEN_PLANNED = ("time", "batch")

_NANOSECONDS = {"days": 86_400e9, "hours": 3600e9, "minutes": 60e9, "seconds": 1e9}
_DATE_KINDS = ("naive", "aware")
# About the years 1000 and 9000. With its margins, an axis must stay between the years 1 and 9999.
_FIRST_DAY = -350_000
_LAST_DAY = 2_560_000


class Scale(NamedTuple):
    """A horizontal axis. Dates count days since 1970."""

    title: str
    kind: Literal["stage", "number", "date"]
    positions: Floats | None  # of the table's rows; None if each stream's stages count from 1


def stage_scale(result: Result) -> Scale:
    """Place each test by the order in which the results came."""
    return Scale("stage", "stage", result.added("stage"))


def time_scale(result: Result, roles: tuple[str, ...] = WHEN_KNOWN) -> Scale | None:
    """Place each test by its time in the first of `roles` that gives every result one."""
    has_result = ~np.isnan(result.table.values)
    for role in roles:
        times = read_role(result, role)
        if times is None or (times.missing & has_result).any():
            continue
        scale = _scale_of(result, role, times, adds_lag=roles == WHEN_KNOWN)
        if _can_be_drawn(scale, has_result):
            return scale
    return None


def _can_be_drawn(scale: Scale, rows: Bools) -> bool:
    """Tell whether an axis has room for these rows. It has none for 9999-12-31, say."""
    if scale.kind != "date" or scale.positions is None:
        return True
    days = scale.positions[rows]
    return not ((days < _FIRST_DAY) | (days > _LAST_DAY)).any()


def read_role(result: Result, role: str) -> Times | None:
    """Read a role's column as times. Batches count only if they are dates."""
    times = result.table.times.get(role)
    if times is None:
        times = _read_from_frame(result, role)
    if times is None or times.kind == "empty":
        return None
    if role == "batch" and times.kind not in _DATE_KINDS:
        return None
    return times


def _read_from_frame(result: Result, role: str) -> Times | None:
    """Read a column that the order of the stages did not need, as in a logbook's results."""
    counts_rows = role == "end" and "time" not in result.record["columns"]
    if counts_rows or len(labels_of(result.record, role)) != 1:
        return None
    try:
        with collect_notices():
            (column,) = sources(result.frame, result.record, role)
            return read_times(column)
    except ValueError:  # the column was dropped, or holds labels that are no times
        return None


def _scale_of(result: Result, role: str, times: Times, adds_lag: bool) -> Scale:
    names = labels_of(result.record, role)
    title = "time" if not names or names[0] is None else str(names[0])
    positions = np.where(times.missing, np.nan, times.values.astype(np.float64))
    if adds_lag and "lag" in result.table.times:
        title += " + lag"
        positions += result.table.times["lag"].values.astype(np.float64)

    if times.kind == "number":
        return Scale(title, "number", positions)
    if times.kind == "duration":
        unit = _unit_for(np.nanmax(np.abs(positions)))
        return Scale(f"{title} ({unit})", "number", positions / _NANOSECONDS[unit])
    if times.kind == "aware":
        title += " (UTC)"
    return Scale(title, "date", positions / _NANOSECONDS["days"])


def _unit_for(longest: float) -> str:
    """Choose the largest unit of which the longest duration has at least two."""
    for unit, size in _NANOSECONDS.items():
        if longest >= 2 * size:
            return unit
    return "seconds"
