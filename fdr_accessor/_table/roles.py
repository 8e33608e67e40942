"""Which column plays which part in a call."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from fdr_accessor import _checks
from fdr_accessor._arguments.form import ROLES, Form
from fdr_accessor._arguments.per_row import per_row
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._cells.column import Column
from fdr_accessor._core.per_test import PerRow
from fdr_accessor._messages import argument, show, show_some, warn
from fdr_accessor._table import headers
from fdr_accessor._table.misreading import shifting
from fdr_accessor._table.names import choose, find_column, infer_values, matching, recognise

# Whether a frame is known to hold all of its streams' tests, or only some of them.
Extent = Literal["whole", "part", "unknown"]


class _Names(list[Hashable]):
    """The name of a batch of several columns: a list, since a tuple would be one label."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self))


class Cast(NamedTuple):
    """The columns by role: the values, the metadata and the settings that differ by test."""

    columns: dict[str, Column]
    by: list[Column]
    form: Form


def resolve(frame: pd.DataFrame, given: PerRow, role: str) -> Column:
    """Take an argument that names a column or holds a value for each row."""
    if not _checks.is_array(given):
        return find_column(frame, given, role)
    if isinstance(given, pd.Series) and not given.index.equals(frame.index):
        raise ValueError(
            f"The Series given as {role} has another index than the table. Align it first, "
            "or pass its .to_numpy() to match the rows by position."
        )
    if getattr(given, "ndim", 1) != 1:
        raise ValueError(f"{role} must have one value for each row, in one dimension.")
    cells = pd.Series(given)
    if len(cells) != len(frame):
        raise ValueError(
            f"{role} has {len(cells):,} values, but the table has {len(frame):,} rows. "
            "Give one value for each row, or the name of a column."
        )
    return Column(role, cells.set_axis(frame.index), "argument")


def cast(frame: pd.DataFrame, settings: Settings, extent: Extent = "unknown") -> Cast:
    columns, by, form = _find_all(frame, settings, extent)
    role = settings.value_role
    values = columns[role] = with_doubts(columns[role], settings)
    may_be_empty = settings.missing == "pending" or "end" in columns
    if role == "p" and (cause := shifting(frame, values.name, may_be_empty)):
        columns = {role: replace(column, suspicion=cause) for role, column in columns.items()}
        advice = "If the table is right, name its index or drop its empty last column."
        columns["p"] = replace(columns["p"], doubt=f"{cause} {advice}")
    return Cast(columns, by, form)


def with_doubts(values: Column, settings: Settings) -> Column:
    """Note what the header says against these being p-values or e-values."""
    role = settings.value_role
    if headers.is_log_of_values(values.name):
        cause = f"Its name speaks of a logarithm. {headers.undoing(values.name, role)}"
        return replace(values, suspicion=cause, doubt=f"{cause} If not, rename it.")
    if settings.options[role] is None and headers.names_other_quantity(values.name, role):
        cause = (
            "It was taken for being the only column, but its name speaks of something else. "
            f"Convert it to {role}-values or, if it holds them, "
            f"pass {argument(role, values.name)}."
        )
        return replace(values, suspicion=cause, doubt=cause)
    return values


def _find_all(frame: pd.DataFrame, settings: Settings, extent: Extent) -> Cast:
    role, name = settings.value_role, settings.options[settings.value_role]
    recognised = recognise(frame) if name is None or settings.infer else {}
    if name is None:
        values = infer_values(frame, recognised.get(role, []), role)
    else:
        values = find_column(frame, name, role)
    columns = {role: values}
    for name, given in settings.procedure.per_test.items():
        if not isinstance(given, float):
            columns[name] = resolve(frame, given, name)
    for role, given in settings.named.items():
        if role == "s" and _checks.is_number(given):
            columns[role] = resolve(frame, np.full(len(frame), given), role)
        elif role == "batch" and isinstance(given, list):
            columns[role] = _batch_of(frame, given, extent)
        elif role != "lag" or (settings.lag is None and settings.delay is None):
            columns[role] = resolve(frame, given, role)
    by = [resolve(frame, given, "by") for given in settings.by]
    used = [(role, part) for role, column in columns.items() for part in column.parts or [column]]
    used += [("by", column) for column in by]
    _refuse_reuse(values, used[1:])

    if not settings.infer:
        return Cast(columns, by, settings.form)
    taken = [column.name for _, column in used if column.origin != "argument"]
    spare = _spare(recognised, taken, settings)
    if settings.named:
        _warn_of_unused(spare)
        return Cast(columns, by, settings.form)
    for role, found in spare.items():
        column = choose(found, role)
        how = "type" if column.origin == "index" and not headers.roles_of(column.name) else "name"
        cause = (
            f"It was found by {how} as {role}: if it is something else, "
            f"pass {argument('infer', False)}."
        )
        columns[role] = replace(column, suspicion=cause)
    return Cast(columns, by, settings.classify(spare, found=True))


def _batch_of(frame: pd.DataFrame, given: list[str], extent: Extent) -> Column:
    """Read a list as a label for each row, or else as the names of columns."""
    named = [pd.api.types.is_hashable(name) and bool(matching(frame, name)) for name in given[:8]]
    if len(given) == len(frame) and extent != "part":
        could_name = extent != "whole" and not per_row({"batch": given})
        if not (could_name and all(named)):
            if all(named) and not per_row({"batch": given}):
                warn(
                    "batch_list_as_labels",
                    f"batch=[{show_some(given, 3)}] has as many entries as the table has rows, so "
                    "it is read as a label for each row, although they all name columns.",
                    "To batch by those columns, pass df.groupby(columns, sort=False).ngroup().",
                )
            return resolve(frame, given, "batch")
    if not any(named) or (len(given) > frame.shape[1] + frame.index.nlevels and not all(named)):
        raise ValueError(
            f"batch has {len(given):,} values, but the table has {len(frame):,} rows. Give one "
            "value for each row, or the name of a column, or a list of such names."
            if extent != "part"
            else f"batch=[{show_some(given, 3)}] names no columns, and a value for each row fits "
            "only one table. Put the batches in a column of each table, and pass its name."
        )
    parts = tuple(find_column(frame, name, "batch") for name in given)
    if len(parts) == 1:
        return parts[0]
    return Column(_Names(part.name for part in parts), parts[0].cells, parts=parts)


def _refuse_reuse(values: Column, others: list[tuple[str, Column]]) -> None:
    for role, column in others:
        if column.origin == values.origin and column.name in {values.name}:
            raise ValueError(
                f"{values.title} holds the results, so it cannot also be {role}: nothing is "
                "guaranteed if a test's settings, place or stream depend on its own result. "
                "Name another column."
            )


def _spare(
    recognised: dict[str, list[Column]], taken: list[Hashable], settings: Settings
) -> dict[str, list[Column]]:
    settled = {*settings.named, *(["time"] if "batch" in settings.named else [])}
    found = {
        role: [column for column in recognised.get(role, ()) if column.name not in taken]
        for role in ROLES
        if role not in settled
    }
    return {role: columns for role, columns in found.items() if columns}


def _warn_of_unused(spare: dict[str, list[Column]]) -> None:
    if spare:
        unused = ", ".join(
            f"{'the index' if column.name is None else show(column.name)} (as {role})"
            for role, (column, *_) in spare.items()
        )
        warn(
            "unused_metadata",
            f"The table has metadata that this call does not use: {unused}.",
            "Once any metadata is named, none is looked for. Name it too if it applies, or pass "
            f"{argument('infer', False)}.",
        )
