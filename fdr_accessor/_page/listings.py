"""The page's tables, as text. Each has a limit on its rows, and says what it left out."""

from typing import NamedTuple

import numpy as np

from fdr_accessor._arrays.types import Bools, Floats, Ints
from fdr_accessor._core.per_test import PerRow
from fdr_accessor._page import formats
from fdr_accessor._page.effects import RowEffects
from fdr_accessor._page.naming import Names
from fdr_accessor._report.lookup import find_recorded, labels_of
from fdr_accessor._report.marks import value_name
from fdr_accessor._report.periods import discoveries_by_period
from fdr_accessor._report.result import Result

MOST_DISCOVERIES = 300
MOST_RUNNING = 100
MOST_PERIODS = 200
MOST_OTHERS = 30


class Field(NamedTuple):
    """One column of a table."""

    heading: str
    cells: list[str]
    is_text: bool = False  # text may wrap, and numbers may not


class Listing(NamedTuple):
    """A table, whose first column names its rows."""

    fields: list[Field]
    left_out: str = ""
    note: str = ""

    @property
    def n_rows(self) -> int:
        return len(self.fields[0].cells)

    def has(self, heading: str) -> bool:
        return any(field.heading == heading for field in self.fields[1:])


def strongest_first(result: Result, chosen: Bools) -> Ints:
    """Give the chosen rows, from the strongest evidence to the weakest."""
    rows = np.flatnonzero(chosen)
    values = result.table.values[rows]
    return rows[np.argsort(-values if result.has_evalues else values, kind="stable")]


def list_discoveries(result: Result, names: Names, effects: RowEffects) -> Listing | None:
    """List the discoveries with their effects, values and thresholds."""
    found = strongest_first(result, result.rejected)
    if not len(found):
        return None
    rows = found[:MOST_DISCOVERIES]
    intervals = map(formats.interval, effects.low[rows], effects.high[rows])
    relative = effects.estimate[rows] / effects.baseline[rows]
    fields = [
        *_identity(result, names, rows),
        Field("effect", [*map(formats.signed, effects.estimate[rows])]),
        Field("interval", [*intervals]),
        Field("relative change", [*map(formats.signed_percent, relative)]),
        *_evidence(result, rows),
    ]
    left_out = _left_out(len(rows), len(found), "discoveries with the strongest evidence")
    return Listing(_filled(fields), left_out)


def list_others(result: Result, names: Names) -> Listing | None:
    """List the tests that ended without a discovery, where they are few, as in a trial."""
    ended = result.is_test & ~result.pending & ~result.rejected
    if not 0 < ended.sum() <= MOST_OTHERS:
        return None
    rows = strongest_first(result, ended)
    return Listing(_filled([*_identity(result, names, rows), *_evidence(result, rows)]))


def list_running(result: Result, names: Names) -> Listing | None:
    """List the tests that have no result yet, the furthest along first."""
    progress = result.progress()
    running = np.flatnonzero(result.running)
    if not len(running):
        return None
    rows = running[np.argsort(-progress[running], kind="stable")][:MOST_RUNNING]
    fields = _identity(result, names, rows)
    if "time" in result.record["columns"]:
        fields += _metadata(result, names, "end", rows)
    if result.is_watched:
        fields.append(Field("planned length passed", _shares(progress[rows])))
    fields.append(Field("threshold", [*map(formats.number, result.threshold[rows])]))
    which = "that are furthest along" if result.is_watched else "that come first"
    return Listing(_filled(fields), _left_out(len(rows), len(running), f"running tests {which}"))


def list_periods(result: Result, per: PerRow) -> Listing | None:
    """List each period's discoveries beside what chance could give."""
    periods = discoveries_by_period(result, per)
    if periods is None or periods.table.empty:
        return None
    is_by_time = per is None and "batch" not in result.record["columns"]
    if is_by_time and periods.table["tests"].mean() < 2:
        return None  # nearly every test would be a period of its own

    table = periods.table.tail(MOST_PERIODS)
    marks = ["chance could explain" if flag else "" for flag in table["chance_could_explain"]]
    heading = (*labels_of(result.record, "by"), periods.title)[-table.index.nlevels :]
    fields = [
        Field(formats.label(heading), [*map(formats.label, table.index)], is_text=True),
        Field("tests", [f"{count:,}" for count in table["tests"]]),
        Field("discoveries", [f"{count:,}" for count in table["discoveries"]]),
        Field("by chance", [*map(formats.number, table["by_chance"])]),
        Field("caution", marks, is_text=True),
    ]
    left_out = _left_out(len(table), len(periods.table), "rows that come last")
    return Listing(_filled(fields), left_out, periods.note)


def _identity(result: Result, names: Names, rows: Ints) -> list[Field]:
    """Give each test's name, its stream, and its batch or else its time."""
    when = "batch" if "batch" in result.record["columns"] else "time"
    return [
        Field(names.heading, names.of(rows), is_text=True),
        *_metadata(result, names, "by", rows),
        *_metadata(result, names, when, rows),
    ]


def _metadata(result: Result, names: Names, role: str, rows: Ints) -> list[Field]:
    """Give a role's columns as one field, without those that the name already shows."""
    shown = [column.name for column in names.columns]
    found = [find_recorded(result.frame, label) for label in labels_of(result.record, role)]
    columns = [column for column in found if column is not None and column.name not in shown]
    if not columns:
        return []
    metadata = Names(columns)
    is_empty = columns[0].cells.iloc[rows].isna().to_numpy() & (role != "by")
    cells = np.where(is_empty, "", metadata.of(rows)).tolist()
    return [Field(metadata.heading, cells, is_text=max(map(len, cells)) > 12)]


def _evidence(result: Result, rows: Ints) -> list[Field]:
    """Give the values that were judged, and their thresholds."""
    values = []
    thresholds = []
    for row in rows:
        value, threshold = formats.apart(result.table.values[row], result.threshold[row])
        values.append(value)
        thresholds.append(threshold)
    heading = "watched p-value" if result.is_watched else value_name(result.has_evalues)
    return [Field(heading, values), Field("threshold", thresholds)]


def _shares(progress: Floats) -> list[str]:
    # Rounded down, so that a test that still runs never shows 100%.
    percentages = np.floor(np.round(100 * progress, 6))
    return ["no look yet" if np.isnan(share) else f"{share:.0f}%" for share in percentages]


def _filled(fields: list[Field]) -> list[Field]:
    """Drop the columns that hold nothing, but never the names."""
    return [fields[0], *(field for field in fields[1:] if any(field.cells))]


def _left_out(n_shown: int, n_all: int, which: str) -> str:
    if n_shown == n_all:
        return ""
    return f"This table has the {n_shown:,} {which}. It leaves out the other {n_all - n_shown:,}."
