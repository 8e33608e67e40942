"""The ids under which a table's pending tests wait for their results."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from fdr_accessor._arrays.types import Ints, Labels
from fdr_accessor._cells import labels
from fdr_accessor._core.per_test import PerRow
from fdr_accessor._engine.state import N_ROWS, State
from fdr_accessor._messages import show_some
from fdr_accessor._table.read import read_streams
from fdr_accessor._table.roles import resolve


def name_pending(state: State, frame: pd.DataFrame, rows: Ints, id: PerRow) -> Labels:
    """Give an id to each of these rows, from the columns in `id` or else from its number."""
    if id is None:
        return _ids_by_number(state, rows)
    return _ids_from_columns(state, frame, rows, id)


def _ids_by_number(state: State, rows: Ints) -> Labels:
    rows_before = state.clock.counts[N_ROWS].sum()
    ids = [f"#{rows_before + row + 1}" for row in rows.tolist()]
    pending = set(state.waiting.pending_ids())
    taken = [id for id in ids if id in pending]
    if taken:
        raise ValueError(
            f"Pending rows would get ids that are already pending: {show_some(taken, 5)}. "
            "Pass id= to name these rows by a column."
        )
    return labels.as_array(ids)


def _ids_from_columns(state: State, frame: pd.DataFrame, rows: Ints, id: PerRow) -> Labels:
    """Read the ids of these rows. Refuse any that is missing, repeated or already pending."""
    names = id if type(id) is list else [id]
    if not names:
        raise ValueError("id=[] names no column. Name one or more, or leave id out.")
    columns = [resolve(frame, name, "id") for name in names]

    # Cells that pandas tells apart may be one id once they are saved.
    codes, distinct = read_streams(columns)
    numbers: dict[Hashable, int] = {}
    merged = [numbers.setdefault(labels.native(cell), len(numbers)) for cell in distinct]
    codes = np.array(merged, dtype=np.int64)[codes]
    ids = list(numbers)

    pending = set(state.waiting.pending_ids())
    already_pending = np.array([id in pending for id in ids], dtype=bool)[codes]
    if already_pending.any():
        advice = "Report their results with observe(); a row here would be a second test."
        columns[0].refuse(already_pending, "has ids that are already pending", advice)

    codes = codes[rows]
    repeated = np.bincount(codes, minlength=len(ids)) > 1
    missing = np.array([id is None for id in ids], dtype=bool)
    unusable = (repeated | missing)[codes]
    if unusable.any():
        advice = "Each pending test needs an id of its own; id= also takes a list of columns."
        columns[0].refuse(rows[unusable], "is missing or repeated in pending rows", advice)
    return labels.as_array([labels.check(ids[code], "id") for code in codes.tolist()])
