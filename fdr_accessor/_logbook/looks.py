"""The looks in a table of watched tests: reading them, and telling the new from the recorded."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdr_accessor._arrays import moments
from fdr_accessor._arrays.types import Labels
from fdr_accessor._cells import labels
from fdr_accessor._cells.column import Column
from fdr_accessor._cells.numbers import read_numbers
from fdr_accessor._cells.plain import is_missing
from fdr_accessor._cells.times import Times, read_times
from fdr_accessor._core import watching
from fdr_accessor._logbook.cells import Cell, is_same, to_cell, to_cells, to_moments, to_number
from fdr_accessor._logbook.header import BookHeader
from fdr_accessor._logbook.records import EFFECT_COLUMNS, LookRecord
from fdr_accessor._logbook.rows import Rows
from fdr_accessor._messages import argument
from fdr_accessor._table.names import find_column
from fdr_accessor._table.read import KIND_NAMES

LOOK_FIELDS = ("look", *EFFECT_COLUMNS)


def add_look_cells(header: BookHeader, rows: Rows, name: object) -> None:
    """Read the column of looks and the effects beside it into `rows.cells`, and check them."""
    table = rows.table
    column = find_column(table.frame, name, "look")
    if column.name in [each.name for each in table.columns.values()]:
        raise ValueError(
            f"{column.title} cannot be the look and also the test's start, end or p-value. "
            f"{argument('look')} names the date of each row's data."
        )
    time = table.times["time"]
    look = read_times(column, date_order(header) or time.order or table.times["end"].order)
    _check_moments(rows, column, look)
    rows.cells["look"] = to_cells(look.values, look.missing)
    rows.cells |= read_effects(table.frame)
    rows.names["look"] = [labels.check(column.name, "look")]


def date_order(header: BookHeader) -> str | None:
    """Say whether the book's dates, as text, have the day or the month first."""
    orders = header.reading.orders if header.reading else {}
    return orders.get("time") or orders.get("end")


def read_effects(frame: pd.DataFrame) -> dict[str, Labels]:
    """Give the cells of those EFFECT_COLUMNS that a frame has."""
    effects = {}
    for name in EFFECT_COLUMNS:
        if name not in list(frame.columns):
            continue
        column = find_column(frame, name, name)
        if name == "alternative":
            cells = labels.as_array([str(cell) for cell in column.cells])
            effects[name] = np.where(is_missing(column.cells), np.array(None), cells)
        else:
            numbers = read_numbers(column)
            effects[name] = to_cells(numbers, np.isnan(numbers))
    return effects


def _check_moments(rows: Rows, column: Column, look: Times) -> None:
    table = rows.table
    time = table.times["time"]
    end = table.times["end"]
    has_id = rows.has_id
    is_look = ~np.isnan(table.values)
    for role in ("time", "end"):
        absent = table.times[role].missing & has_id
        if absent.any():
            advice = "A watched test needs its start and its planned end, in each of its rows."
            table.columns[role].refuse(absent, "is missing for some tests", advice)
    if (look.missing & is_look).any():
        advice = "Give each p-value the date of its look."
        column.refuse(look.missing & is_look, "is missing beside some p-values", advice)
    if look.kind not in ("empty", time.kind):
        problem = f"holds {KIND_NAMES[look.kind]}, but the times are {KIND_NAMES[time.kind]}"
        column.refuse(~look.missing, problem, "Convert one of them.")

    starts, ends, looks = moments.align(time.values, end.values, look.values)
    too_early = (ends <= starts) & has_id
    if too_early.any():
        advice = "A watched test's planned end must come after its start."
        table.columns["end"].refuse(too_early, "is too early", advice)
    too_early = (looks < starts) & is_look
    if too_early.any():
        advice = "Looks are dated like the start and the end, not counted from the start."
        column.refuse(too_early, "has looks before their tests' starts", advice)


def find_look(recorded: Sequence[float], moment: float) -> int | None:
    """Find a moment among sorted ones. A file may have changed a float's last digits."""
    after = bisect_left(recorded, moment)
    for place in range(max(after - 1, 0), min(after + 1, len(recorded))):
        other = recorded[place]
        are_floats = isinstance(other, float) or isinstance(moment, float)
        if other == moment or (are_floats and math.isclose(other, moment, rel_tol=1e-14)):
            return place
    return None


class Revision(NamedTuple):
    row: int
    recorded: LookRecord


@dataclass
class NewLooks:
    """One test's rows that are looks which the book has not recorded, in the order of the looks."""

    newer: list[int] = field(default_factory=list)
    older: list[int] = field(default_factory=list)  # than the latest recorded look
    previous_p: float = 1.0  # at that latest look

    def __bool__(self) -> bool:
        return bool(self.newer or self.older)


def rows_by_test(rows: Rows) -> dict[Cell, list[int]]:
    """List each id's rows. The ids are in the order of their first rows."""
    found: dict[Cell, list[int]] = defaultdict(list)
    for row, id in enumerate(rows.id_cells):
        if id is not None:
            found[id].append(row)
    return found


def sort_out(
    rows: Rows, own_rows: list[int], recorded: list[LookRecord], revisions: list[Revision]
) -> NewLooks:
    """Find one test's new looks. Rows that differ from a look that counted go to `revisions`."""
    values = rows.table.values
    cells = rows.cells["look"]
    recorded = sorted(recorded, key=lambda look: to_number(look.look))
    known = [to_number(look.look) for look in recorded]
    dated = sorted((to_number(cells[row]), row) for row in own_rows if not math.isnan(values[row]))

    new = NewLooks(previous_p=recorded[-1].value if recorded else 1.0)
    for place, (moment, row) in enumerate(dated):
        if place and find_look([dated[place - 1][0]], moment) is not None:
            _check_repeat(rows, dated[place - 1][1], row)
            continue
        found = find_look(known, moment)
        if found is not None:
            look = recorded[found]
            if look.used and not is_same(look.value, values[row].item()):
                revisions.append(Revision(row, look))
        elif known and moment < known[-1]:
            new.older.append(row)
        else:
            new.newer.append(row)
    return new


def _check_repeat(rows: Rows, one: int, other: int) -> None:
    table = rows.table
    if not is_same(table.values[one].item(), table.values[other].item()):
        table.columns["p"].refuse(
            np.array([one, other]),
            "has two p-values for one test at one look",
            f"If they are for several variants or metrics, add those columns to {argument('id')}.",
        )


def judge(rows: Rows, by_test: Sequence[NewLooks]) -> dict[int, LookRecord]:
    """Give each new look, by its row, as a record that still lacks its test's number."""
    order: list[int] = []
    previous: list[float] = []
    values = rows.table.values
    for new in by_test:
        order += [*new.newer, *new.older]
        previous += [new.previous_p, *values[new.newer].tolist()][: len(new.newer)]
        previous += [np.nan] * len(new.older)

    cells = {name: column[order].tolist() for name, column in rows.cells.items()}
    dates = moments.align(*(to_moments(cells[role]) for role in ("look", "time", "end")))
    progress = watching.share_of_plan(*dates)
    confirmed = watching.confirmed_p(values[order], previous, progress)
    empty = [None] * len(order)
    fields = {
        "test": [0] * len(order),
        "look": [to_cell(to_number(cell)) for cell in cells["look"]],
        "value": values[order].tolist(),
        "used": [0] * len(order),
        "progress": progress.tolist(),
        "previous_p": previous,
        "watched_p": watching.watched_p(confirmed, progress).tolist(),
        **{name: cells.get(name, empty) for name in EFFECT_COLUMNS},
    }
    records = zip(*(fields[name] for name in LookRecord._fields), strict=True)
    return dict(zip(order, map(LookRecord._make, records), strict=True))


def decides(look: LookRecord, threshold: float) -> bool:
    """Tell whether a test ends at this look, by a rejection or because its time is up."""
    if look.progress >= 1:
        return True
    return look.progress > 0 and look.watched_p is not None and look.watched_p <= threshold
