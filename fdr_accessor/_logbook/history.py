"""A book's records as a table, under the user's own column names."""

import sqlite3
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from fdr_accessor._arguments.form import ROLES
from fdr_accessor._arrays.types import Array, Floats
from fdr_accessor._cells import labels
from fdr_accessor._cells.column import Column
from fdr_accessor._logbook import ids as names
from fdr_accessor._logbook.entries import RESULTS, quoted
from fdr_accessor._logbook.ids import Cell
from fdr_accessor._logbook.state_rows import Header
from fdr_accessor._messages import show
from fdr_accessor._table import output
from fdr_accessor._table.earlier_results import COUNTS
from fdr_accessor._table.read import Table

_OWN = ("status", "planned_at", "observed_at")


def name_columns(header: Header, ids: list[Column], table: Table) -> dict[str, list[Hashable]]:
    """Give the names of the columns by role: those of the first table, which a history uses."""
    if header.columns:
        return header.columns
    given = {"id": ids, "by": table.by} | {role: [each] for role, each in table.columns.items()}
    found = {
        role: [
            role if name is None else labels.check(name, role)
            for each in columns
            for name in (each.name if isinstance(each.name, list) else [each.name])
        ]
        for role, columns in given.items()
        if all(each.origin != "argument" for each in columns)
    }
    check_names(header, found)
    return found


def named_columns(header: Header) -> dict[str, list[Hashable]]:
    settings = header.settings
    role, value = settings.value_role, settings.options[settings.value_role]
    given = {"id": header.id, "by": settings.by, role: [role if value is None else value]}
    return header.columns or given


def check_names(header: Header, columns: dict[str, list[Hashable]]) -> None:
    settings = header.settings
    ours = {settings.prefix + name for name in (*output.output_names(settings), "stage", *_OWN)}
    for role, some in columns.items():
        if (taken := [name for name in some if name in ours]) and role != "s":
            raise ValueError(
                f"A book's history adds a column {show(taken[0])}, so that cannot also be {role}. "
                "Rename it, or give the book a prefix, as in prefix='book_'."
            )


def history(db: sqlite3.Connection, header: Header) -> pd.DataFrame:
    settings, roles = header.settings, named_columns(header)
    read = [role for role in (*ROLES, *settings.procedure.per_test) if role in roles]
    added = [*dict.fromkeys((*output.output_names(settings), "stage"))]
    wanted = ["id", "stream", *read, "value", *(RESULTS[name] for name in added), *_OWN]
    rows = db.execute(f"SELECT {quoted(wanted)} FROM tests ORDER BY number").fetchall()
    cells = dict(zip(wanted, zip(*rows, strict=True) if rows else [()] * len(wanted), strict=True))
    keys = {k: names.restore(key) for k, key in db.execute("SELECT stream, key FROM streams")}

    columns: dict[Hashable, pd.Series] = {}
    labelled = {"id": [*map(names.restore, cells["id"])], "by": [keys[k] for k in cells["stream"]]}
    for role in ("id", "by", *read):
        if len(roles[role]) == 1:
            parts = [
                _exact(labelled[role]) if role in labelled else restore(header, role, cells[role])
            ]
        else:
            tuples = labelled[role] if role in labelled else [*map(names.restore, cells[role])]
            parts = [_exact(_part(tuples, at)) for at in range(len(roles[role]))]
        columns = columns | {
            n: c for n, c in zip(roles[role], parts, strict=True) if n not in columns
        }
    columns[roles[settings.value_role][0]] = pd.Series(cells["value"], dtype=float)
    for name in added:
        values = pd.Series(as_result(name, np.array(cells[RESULTS[name]], dtype=float)))
        columns.setdefault(
            settings.prefix + name, values.astype("Int64") if name in COUNTS else values
        )
    columns[settings.prefix + "status"] = pd.Series(cells["status"], dtype=str)
    for name in _OWN[1:]:
        times = pd.to_datetime(pd.Series(cells[name], dtype=object), utc=True, format="ISO8601")
        columns[settings.prefix + name] = times.dt.as_unit("us")
    frame = pd.DataFrame(dict(enumerate(columns.values())))
    frame.columns = pd.Index(list(columns), tupleize_cols=False)
    used: dict[str, Hashable | list[Hashable]] = {
        role: some if role == "by" or len(some) > 1 else some[0]
        for role, some in roles.items()
        if role != "id"
    }
    return output.recorded(frame, settings, used, waited=header.waited)


def as_result(name: str, values: Floats) -> Array:
    return values == 1 if name in ("rejected", "final") else values


def restore(header: Header, role: str, cells: Sequence[Cell]) -> pd.Series:
    """Give recorded cells as a column. Dates and durations were recorded as nanoseconds."""
    values, kinds = [*map(names.restore, cells)], header.reading.kinds if header.reading else {}
    kind = kinds.get("time" if role == "end" else role)
    if role == "lag" and "time" in kinds:
        kind = "duration"
    if kind not in ("naive", "aware", "duration"):
        return _exact(values)
    ticks = [value if isinstance(value, int) else None for value in values]
    unit = "ns" if all(abs(tick or 0) < 2**63 for tick in ticks) else "us"
    ticks = ticks if unit == "ns" else [tick and tick // 1000 for tick in ticks]
    times = pd.Series(np.array(ticks, dtype=f"{'m' if kind == 'duration' else 'M'}8[{unit}]"))
    return times.dt.tz_localize("UTC") if kind == "aware" else times


def _part(tuples: Sequence[Hashable], at: int) -> list[Hashable]:
    return [each[at] if isinstance(each, tuple) else None for each in tuples]


def _exact(values: Sequence[Hashable]) -> pd.Series:
    return pd.Series(labels.as_index(values, None))
