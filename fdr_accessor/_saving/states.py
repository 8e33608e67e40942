"""A state as a few tables of JSON values, and back. docs/format.md describes each column."""

from collections.abc import Hashable, Mapping, Sequence, Sized
from itertools import pairwise
from typing import TypeAlias, TypeVar

import numpy as np

from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.segments import streams_of
from fdr_accessor._arrays.types import Floats, Ints
from fdr_accessor._cells import labels
from fdr_accessor._core import tally
from fdr_accessor._core.contract import Memory, Procedure
from fdr_accessor._engine.state import COUNTS, Clock, Reading, State, Waiting
from fdr_accessor._saving import fields
from fdr_accessor._saving.consistency import check_counts, check_waiting
from fdr_accessor._saving.fields import Columns, require

Tables: TypeAlias = dict[str, Columns]
_Part = TypeVar("_Part")

# Tables with any number of rows for each stream. "streams" counts them, under these names.
RAGGED = ("items", "waiting", "batch_labels", "history")


def write(settings: Settings, state: State) -> Tables:
    """Give a state as tables, whose rows stand stream by stream."""
    procedure = settings.procedure
    batch_labels = _in_stream_order(state.clock.labels)
    histories = _in_stream_order(state.tally.history)
    return {
        "streams": _write_streams(state),
        "tally": _by_name(tally.FIELDS, state.tally.counts),
        "totals": _write_totals(procedure, state.memory.totals),
        "items": _by_name(procedure.items, state.memory.items),
        "waiting": _write_waiting(procedure, state.waiting),
        "batch_labels": {
            "label": [labels.encode(label) for seen in batch_labels for label in seen]
        },
        "history": {"value": [value for past in histories for value in fields.write_values(past)]},
    }


def read(settings: Settings, reading: Reading | None, saved: object, whole: bool = True) -> State:
    """Rebuild a state, checking every value: the kernels trust what they are given.

    Unless it is `whole`, it may lack streams and parked tests.
    """
    given = fields.as_record(saved, "state")
    streams = fields.as_columns(given["streams"], "streams")
    n_streams = len(streams["key"])
    bounds = {name: _read_bounds(streams[name], name) for name in RAGGED}
    lengths = {"tally": n_streams, "totals": n_streams}
    lengths |= {name: int(bounds[name][-1]) for name in RAGGED}
    tables = {name: fields.as_columns(given[name], name, size) for name, size in lengths.items()}

    state = State(
        keys=_read_keys(settings, streams["key"], whole),
        reading=reading,
        clock=_read_clock(streams, tables["batch_labels"], bounds["batch_labels"]),
        waiting=_read_waiting(settings, tables["waiting"], bounds["waiting"]),
        memory=_read_memory(settings.procedure, tables["totals"], tables["items"], bounds["items"]),
        tally=_read_tally(settings, tables["tally"], tables["history"], bounds["history"]),
    )
    check_counts(settings, state, np.diff(bounds["history"]), whole)
    check_waiting(settings, state)
    return state


def _in_stream_order(by_stream: Mapping[int, _Part]) -> list[_Part]:
    return [by_stream[stream] for stream in sorted(by_stream)]


def _by_name(names: Sequence[str], rows: Floats | Ints) -> Columns:
    return dict(zip(names, rows.T.tolist(), strict=True))


def _write_streams(state: State) -> Columns:
    """Give a row for each stream: its key, its clock, and its number of rows in other tables."""
    clock = state.clock
    n_streams = len(state.keys)
    return {
        "key": list(map(labels.encode, state.keys)),
        **_by_name(COUNTS, clock.counts.T),
        "last": clock.last.tolist(),
        "started": clock.started.tolist(),
        "fresh": clock.fresh.tolist(),
        "open": clock.open.tolist(),
        "items": np.diff(state.memory.bounds).tolist(),
        "waiting": np.bincount(state.waiting.stream, minlength=n_streams).tolist(),
        "batch_labels": _sizes(clock.labels, n_streams),
        "history": _sizes(state.tally.history, n_streams),
    }


def _sizes(by_stream: Mapping[int, Sized], n_streams: int) -> list[int]:
    sizes = [0] * n_streams
    for stream, part in by_stream.items():
        sizes[stream] = len(part)
    return sizes


def _write_totals(procedure: Procedure, totals: Floats) -> Columns:
    columns = {}
    start = 0
    for name, width in procedure.totals.items():
        columns[name] = _write_total(totals[:, start : start + width])
        start += width
    return columns


def _write_total(total: Floats) -> list:
    """Write a number for each stream, or a list. A list of zeros, which is common, becomes 0."""
    if total.shape[1] == 1:
        return total[:, 0].tolist()
    rows = [0] * len(total)
    used = total.any(axis=1)
    for stream, row in zip(np.flatnonzero(used).tolist(), total[used].tolist(), strict=True):
        rows[stream] = row
    return rows


def _write_waiting(procedure: Procedure, waiting: Waiting) -> Columns:
    return {
        "id": list(map(labels.encode, waiting.id)),
        "value": fields.write_values(waiting.p),
        "level": waiting.level.tolist(),
        "due": waiting.due.tolist(),
        "running": waiting.running.tolist(),
        **_by_name(procedure.travelling, waiting.per_test),
        **_by_name(procedure.memos, waiting.memo),
    }


def _read_bounds(saved_sizes: list, name: str) -> Ints:
    """Turn the number of rows that each stream has in a table into their bounds."""
    sizes = fields.amounts(saved_sizes, name)
    require(sizes.sum() < 2**53, "it holds a number that is impossibly large")
    return np.concatenate(([0], np.cumsum(sizes))).astype(np.int64)


def _slices(bounds: Ints) -> dict[int, slice]:
    """Give the rows of each stream that has any."""
    return {
        stream: slice(start, end)
        for stream, (start, end) in enumerate(pairwise(bounds.tolist()))
        if start < end
    }


def _read_keys(settings: Settings, saved: list, whole: bool) -> dict[Hashable, int]:
    keys = {key: stream for stream, key in enumerate(fields.read_labels(saved))}
    require(len(keys) == len(saved), "its streams are mixed up")
    if not settings.by and (whole or keys):
        require(list(keys) == [None], "its streams are mixed up")
    width = len(settings.by)
    if width > 1:
        fit = all(isinstance(key, tuple) and len(key) == width for key in keys)
        require(fit, f"a key is not a tuple of {width} values")
    return keys


def _read_clock(streams: Columns, batch_labels: Columns, bounds: Ints) -> Clock:
    seen = fields.read_labels(batch_labels["label"])
    return Clock(
        counts=fields.grid(streams, COUNTS, len(bounds) - 1).T.astype(np.int64, order="C"),
        last=fields.read_moments(streams["last"], "last"),
        started=fields.read_flags(streams["started"], "started"),
        fresh=fields.read_flags(streams["fresh"], "fresh"),
        open=fields.read_flags(streams["open"], "open"),
        labels={stream: dict.fromkeys(seen[rows]) for stream, rows in _slices(bounds).items()},
    )


def _read_waiting(settings: Settings, columns: Columns, bounds: Ints) -> Waiting:
    procedure = settings.procedure
    n_tests = int(bounds[-1])
    # Reading a column first proves that the file holds as many tests as it claims.
    ids = labels.as_array(fields.read_labels(columns["id"]))
    return Waiting(
        stream=streams_of(bounds),
        id=ids,
        p=fields.read_values(columns["value"], settings.value_role),
        level=fields.amounts(columns["level"], "level"),
        per_test=fields.grid(columns, procedure.travelling, n_tests),
        memo=fields.grid(columns, procedure.memos, n_tests),
        due=fields.read_moments(columns["due"], "due"),
        running=fields.read_flags(columns["running"], "running"),
    )


def _read_memory(procedure: Procedure, totals: Columns, items: Columns, bounds: Ints) -> Memory:
    n_items = int(bounds[-1])
    require(procedure.items or not n_items, "it has items that its method does not keep")
    no_totals = np.empty((len(bounds) - 1, 0))  # a method may keep none
    parts = [_read_total(totals[name], name, width) for name, width in procedure.totals.items()]
    return Memory(
        np.hstack([no_totals, *parts]), fields.grid(items, procedure.items, n_items), bounds
    )


def _read_total(rows: list, name: str, width: int) -> Floats:
    if width == 1:
        return fields.amounts(rows, name)[:, np.newaxis]
    used = [stream for stream, row in enumerate(rows) if row != 0]
    lists = fields.as_list([rows[stream] for stream in used], name, list)
    require(set(map(len, lists)) <= {width}, f"{name} has the wrong length")
    numbers = fields.amounts([number for row in lists for number in row], name)
    total = np.zeros((len(rows), width))
    total[used] = numbers.reshape(-1, width)
    return total


def _read_tally(settings: Settings, counts: Columns, history: Columns, bounds: Ints) -> tally.Tally:
    values = fields.read_values(history["value"], settings.value_role)
    require(not np.isnan(values).any(), "its history is incomplete")
    return tally.Tally(
        counts=fields.grid(counts, tally.FIELDS, len(bounds) - 1),
        history={stream: values[rows] for stream, rows in _slices(bounds).items()},
    )
