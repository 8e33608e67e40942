"""Which new rows of a table come too late, because their group is already planned."""

import numpy as np

from fdr_accessor._arguments.form import ROWS, Form
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.types import Bools, Ints
from fdr_accessor._cells import labels
from fdr_accessor._engine import continuation
from fdr_accessor._engine.state import State
from fdr_accessor._table.read import Table

# A batch of 0.3 may come back from a file one digit higher.
_LAST_DIGIT = 4e-15


def find_late_rows(
    settings: Settings, state: State, table: Table, new: Ints, recorded: Bools
) -> Ints:
    """List the rows among `new` that `advance` must not be given. It accepts the others.

    `new` and the result are rising positions in `table`. `recorded` marks the table's rows that
    the state has already tested.
    """
    if _counts_rows(table.form):
        behind = find_behind(table.form, _stream_codes(table), recorded)
        on_time = new[~behind[new]]
    else:
        on_time = new[~_repeats_latest_moment(state, table, new)]

    # Leaving rows out renumbers the rest and may change a stream's first batch, so look again.
    while True:
        placement = continuation.place(settings, state, table.take(on_time))
        late = continuation.find_late(settings, placement)
        if late is None:
            return np.setdiff1d(new, on_time, assume_unique=True)
        on_time = np.delete(on_time, late.rows)


def find_behind(form: Form, streams: Ints, recorded: Bools) -> Bools:
    """Mark the new rows above a recorded one of their stream, where the metadata counts rows."""
    if not _counts_rows(form):
        return np.zeros(len(streams), dtype=bool)
    last_recorded = np.full(streams.max(initial=0) + 1, -1)
    np.maximum.at(last_recorded, streams[recorded], np.flatnonzero(recorded))
    return ~recorded & (np.arange(len(streams)) < last_recorded[streams])


def _counts_rows(form: Form) -> bool:
    """Tell whether each row has its own `s`, `end` or `lag`, whose meaning depends on its place."""
    return form.axis == ROWS and form.lag is None


def _stream_codes(table: Table) -> Ints:
    if table.streams is None:
        return np.zeros(len(table.values), np.int64)
    return table.streams


def _repeats_latest_moment(state: State, table: Table, new: Ints) -> Bools:
    """Mark the rows whose batch or time passes their stream's latest by a rounding error."""
    marks = table.times.get("time") or table.batch
    if marks is None or marks.values.dtype.kind != "f":
        return np.zeros(len(new), dtype=bool)
    keys = [labels.native(key) for key in table.keys] or [None]
    latest = np.full(len(keys), np.nan)
    for code, key in enumerate(keys):
        stream = state.keys.get(key)
        if stream is not None and state.clock.started[stream]:
            latest[code] = state.clock.last[stream]
    latest = latest[_stream_codes(table)[new]]
    when = marks.values[new]
    return (when > latest) & np.isclose(when, latest, rtol=_LAST_DIGIT, atol=0)
