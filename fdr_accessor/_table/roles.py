"""Which column plays which role in a call: the values, the metadata, the streams."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from fdr_accessor import _checks
from fdr_accessor._arguments.form import ROLES, Form
from fdr_accessor._arguments.per_row import per_row
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._cells.column import Column, Source
from fdr_accessor._core.per_test import PerRow
from fdr_accessor._messages import argument, either, show, show_some, warn
from fdr_accessor._table import headers
from fdr_accessor._table.advice import with_header_warning
from fdr_accessor._table.misreading import explain_shift
from fdr_accessor._table.names import choose, find_column, infer_values, matching, recognise

# Whether a frame is known to hold all of its streams' tests, or only some of them.
Extent = Literal["whole", "part", "unknown"]

# So many entries show whether a list given as batch names columns.
_ENTRIES_TRIED = 8


class _BatchNames(list[Hashable]):
    """The name of a batch of several columns: a list, since a tuple would be one label."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self))


class Cast(NamedTuple):
    """The columns by role: the values, the metadata and the settings that differ by test."""

    columns: dict[str, Column]
    by: list[Column]
    form: Form


def cast(frame: pd.DataFrame, settings: Settings, extent: Extent = "unknown") -> Cast:
    """Find the column for each role, as the settings name it or as its header says."""
    found = _find_all(frame, settings, extent)
    columns = found.columns
    role = settings.value_role
    values = with_header_warning(columns[role], settings)
    columns[role] = replace(values, source=Source(frame, values.cells))

    may_be_empty = settings.missing == "pending" or "end" in columns
    shift = explain_shift(frame, values.name, may_be_empty) if role == "p" else None
    if shift:
        # Every column is then the wrong one, so an error about any of them should say why.
        for other, column in columns.items():
            columns[other] = replace(column, suspicion=shift)
        advice = "If the table is right, name its index or drop its empty last column."
        columns[role] = replace(columns[role], header_warning=f"{shift} {advice}")
    return found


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


def _find_all(frame: pd.DataFrame, settings: Settings, extent: Extent) -> Cast:
    """Take the columns that are named, and then, if no metadata is, those that are recognised."""
    value_role = settings.value_role
    value_name = settings.options[value_role]
    recognised = recognise(frame) if value_name is None or settings.infer else {}
    if value_name is None:
        values = infer_values(frame, recognised.get(value_role, []), value_role)
    else:
        values = find_column(frame, value_name, value_role)

    named = _find_named(frame, settings, extent)
    by = [resolve(frame, given, "by") for given in settings.by]
    used = [(role, part) for role, column in named.items() for part in column.parts or [column]]
    used += [("by", column) for column in by]
    _refuse_reuse(values, used)
    columns = {value_role: values, **named}
    if not settings.infer:
        return Cast(columns, by, settings.form)

    taken = [values.name] + [column.name for _, column in used if column.origin != "argument"]
    spare = _spare_metadata(recognised, taken, settings)
    if settings.named:
        _warn_of_unused(spare)
        return Cast(columns, by, settings.form)
    for role, candidates in spare.items():
        columns[role] = _mark_as_inferred(choose(candidates, role), role)
    return Cast(columns, by, settings.classify(spare, found=True))


def _find_named(frame: pd.DataFrame, settings: Settings, extent: Extent) -> dict[str, Column]:
    """Take the metadata, and the settings that differ by test, that the call names."""
    columns = {}
    for name, given in settings.procedure.per_test.items():
        if not isinstance(given, float):
            columns[name] = resolve(frame, given, name)

    has_one_lag = settings.lag is not None or settings.delay is not None
    for role, given in settings.named.items():
        if role == "lag" and has_one_lag:
            continue
        if role == "s" and _checks.is_number(given):
            columns[role] = resolve(frame, np.full(len(frame), given), role)
        elif role == "batch" and isinstance(given, list):
            columns[role] = _batch_from_list(frame, given, extent)
        else:
            columns[role] = resolve(frame, given, role)
    return columns


def _mark_as_inferred(column: Column, role: str) -> Column:
    """Let errors about a column say that the user did not ask for it."""
    is_dated_index = column.origin == "index" and not headers.roles_of(column.name)
    how = "type" if is_dated_index else "name"
    cause = (
        f"It was found by {how} as {role}: if it is something else, "
        f"pass {argument('infer', False)}."
    )
    return replace(column, suspicion=cause)


def _batch_from_list(frame: pd.DataFrame, given: list[str], extent: Extent) -> Column:
    """Read a list as a label for each row, or else as the names of columns."""
    is_column = [
        pd.api.types.is_hashable(name) and bool(matching(frame, name))
        for name in given[:_ENTRIES_TRIED]
    ]
    if len(given) == len(frame) and extent != "part":
        could_be_names = all(is_column) and not per_row({"batch": given})
        if not could_be_names:
            return resolve(frame, given, "batch")
        if extent == "whole":
            warn(
                "batch_list_as_labels",
                f"{argument('batch', given)} has as many entries as the table has rows, so "
                "it is read as a label for each row, although they all name columns.",
                either(
                    python="To batch by those columns, pass "
                    "df.groupby(columns, sort=False).ngroup().",
                    shell="To batch by those columns, join them into one, and name that.",
                ),
            )
            return resolve(frame, given, "batch")

    is_too_long = len(given) > frame.shape[1] + frame.index.nlevels
    if not any(is_column) or (is_too_long and not all(is_column)):
        if extent == "part":
            raise ValueError(
                f"batch=[{show_some(given, 3)}] names no columns, and a value for each row fits "
                "only one table. Put the batches in a column of each table, and pass its name."
            )
        raise ValueError(
            f"batch has {len(given):,} values, but the table has {len(frame):,} rows. Give one "
            "value for each row, or the name of a column, or a list of such names."
        )

    parts = tuple(find_column(frame, name, "batch") for name in given)
    if len(parts) == 1:
        return parts[0]
    return Column(_BatchNames(part.name for part in parts), parts[0].cells, parts=parts)


def _refuse_reuse(values: Column, others: list[tuple[str, Column]]) -> None:
    """Refuse a call that gives the column of results a second role."""
    for role, column in others:
        # A set compares hashes first, which spares pd.NA the question of its truth value.
        if column.origin == values.origin and column.name in {values.name}:
            raise ValueError(
                f"{values.title} holds the results, so it cannot also be {role}: nothing is "
                "guaranteed if a test's settings, place or stream depend on its own result. "
                "Name another column."
            )


def _spare_metadata(
    recognised: dict[str, list[Column]], taken: list[Hashable], settings: Settings
) -> dict[str, list[Column]]:
    """List, by role, the recognised metadata that has no part in the call so far."""
    settled = set(settings.named)
    if "batch" in settled:
        settled.add("time")  # a date beside a named batch is nothing odd
    spare = {}
    for role in ROLES:
        free = [column for column in recognised.get(role, ()) if column.name not in taken]
        if free and role not in settled:
            spare[role] = free
    return spare


def _warn_of_unused(spare: dict[str, list[Column]]) -> None:
    if not spare:
        return
    unused = []
    for role, columns in spare.items():
        name = columns[0].name
        shown = "the index" if name is None else show(name)
        unused.append(f"{shown} (as {role})")
    warn(
        "unused_metadata",
        f"The table has metadata that this call does not use: {', '.join(unused)}.",
        "Once any metadata is named, none is looked for. Name it too if it applies, or pass "
        f"{argument('infer', False)}.",
    )
