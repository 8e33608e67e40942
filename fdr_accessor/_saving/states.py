"""A state as a few tables of JSON values, and back. docs/format.md describes each column."""

from itertools import accumulate, pairwise
from typing import TypeAlias

import numpy as np

from fdr_accessor._arguments.form import TIMES
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.segments import streams_of
from fdr_accessor._arrays.types import Floats, Ints
from fdr_accessor._cells import labels
from fdr_accessor._core import tally
from fdr_accessor._core.contract import Memory
from fdr_accessor._core.rules import thresholds_of
from fdr_accessor._engine.state import COUNTS, Clock, Reading, State, Waiting
from fdr_accessor._saving import fields
from fdr_accessor._saving.fields import Columns, require

Tables: TypeAlias = dict[str, Columns]

# Tables with any number of rows for each stream. "streams" counts them, under these names.
RAGGED = ("items", "waiting", "batch_labels", "history")
_FLAGS = ("started", "fresh", "open")


def write(settings: Settings, state: State) -> Tables:
    procedure, clock, memory, waiting = settings.procedure, state.clock, state.memory, state.waiting
    n, cuts = len(state.keys), pairwise([0, *accumulate(procedure.totals.values())])
    totals = {
        name: _write_total(memory.totals[:, start:end])
        for name, (start, end) in zip(procedure.totals, cuts, strict=True)
    }
    seen, history = sorted(clock.labels.items()), sorted(state.tally.history.items())
    sizes = {name: [0] * n for name in RAGGED}
    for name, parts in (("batch_labels", seen), ("history", history)):
        for k, values in parts:
            sizes[name][k] = len(values)
    sizes["items"] = np.diff(memory.bounds).tolist()
    sizes["waiting"] = np.bincount(waiting.stream, minlength=n).tolist()
    return {
        "streams": {
            "key": list(map(labels.encode, state.keys)),
            **dict(zip(COUNTS, clock.counts.tolist(), strict=True)),
            **{name: getattr(clock, name).tolist() for name in ("last", *_FLAGS)},
            **sizes,
        },
        "tally": dict(zip(tally.FIELDS, state.tally.counts.T.tolist(), strict=True)),
        "totals": totals,
        "items": dict(zip(procedure.items, memory.items.T.tolist(), strict=True)),
        "waiting": {
            "id": list(map(labels.encode, waiting.id)),
            "value": fields.write_values(waiting.p),
            **{name: getattr(waiting, name).tolist() for name in ("level", "due", "running")},
            **dict(zip(procedure.travelling, waiting.per_test.T.tolist(), strict=True)),
            **dict(zip(procedure.memos, waiting.memo.T.tolist(), strict=True)),
        },
        "batch_labels": {"label": [labels.encode(label) for _, part in seen for label in part]},
        "history": {"value": [v for _, part in history for v in fields.write_values(part)]},
    }


def _write_total(part: Floats) -> list:
    if part.shape[1] == 1:
        return part[:, 0].tolist()
    used, rows = part.any(axis=1), [0] * len(part)  # most streams of many have only zeros
    for k, row in zip(np.flatnonzero(used).tolist(), part[used].tolist(), strict=True):
        rows[k] = row
    return rows


def _read_total(rows: list, name: str, width: int) -> Floats:
    if width == 1:
        return fields.amounts(rows, name)[:, np.newaxis]
    total, used = np.zeros((len(rows), width)), [k for k, row in enumerate(rows) if row != 0]
    listed = fields.as_list([rows[k] for k in used], name, list)
    require(set(map(len, listed)) <= {width}, f"{name} has the wrong length")
    total[used] = fields.amounts([x for row in listed for x in row], name).reshape(-1, width)
    return total


def read(settings: Settings, reading: Reading | None, saved: object, whole: bool = True) -> State:
    """Rebuild a state, checking every value: the kernels trust what they are given.

    Unless it is `whole`, it may lack streams and parked tests.
    """
    procedure, role, given = (
        settings.procedure,
        settings.value_role,
        fields.as_record(saved, "state"),
    )
    streams = fields.as_columns(given["streams"], "streams")
    n = len(streams["key"])
    bounds = {name: _bounds(fields.amounts(streams[name], name)) for name in RAGGED}
    lengths = {"tally": n, "totals": n} | {name: int(each[-1]) for name, each in bounds.items()}
    tables = {name: fields.as_columns(given[name], name, size) for name, size in lengths.items()}
    require(procedure.items or not lengths["items"], "it has items that its method does not keep")

    keys = {key: k for k, key in enumerate(fields.read_labels(streams["key"]))}
    single = list(keys) == [None] or not (whole or keys)
    require(len(keys) == n and (settings.by or single), "its streams are mixed up")
    if (width := len(settings.by)) > 1:
        fit = all(isinstance(key, tuple) and len(key) == width for key in keys)
        require(fit, f"a key is not a tuple of {width} values")
    seen = fields.read_labels(tables["batch_labels"]["label"])
    started, fresh, open = (np.array(fields.as_list(streams[f], f, bool), bool) for f in _FLAGS)
    clock = Clock(
        fields.grid(streams, COUNTS, n).T.astype(np.int64, order="C"),
        fields.read_moments(streams["last"], "last"),
        started,
        fresh,
        open,
        {k: dict.fromkeys(seen[part]) for k, part in _slices(bounds["batch_labels"]).items()},
    )
    totals = [_read_total(tables["totals"][name], name, w) for name, w in procedure.totals.items()]
    items = fields.grid(tables["items"], procedure.items, lengths["items"])
    values = fields.read_values(tables["history"]["value"], role)
    history = {k: values[part] for k, part in _slices(bounds["history"]).items()}
    require(not np.isnan(values).any(), "its history is incomplete")
    columns, size = tables["waiting"], lengths["waiting"]
    ids = labels.as_array(fields.read_labels(columns["id"]))
    waiting = Waiting(
        streams_of(bounds["waiting"]),
        ids,
        fields.read_values(columns["value"], role),
        fields.amounts(columns["level"], "level"),
        fields.grid(columns, procedure.travelling, size),
        fields.grid(columns, procedure.memos, size),
        fields.read_moments(columns["due"], "due"),
        np.array(fields.as_list(columns["running"], "running", bool), dtype=bool),
    )
    counted = tally.Tally(fields.grid(tables["tally"], tally.FIELDS, n), history)
    memory = Memory(np.hstack([np.empty((n, 0)), *totals]), items, bounds["items"])
    state = State(keys, reading, clock, waiting, memory, counted)
    _check_counts(settings, state, np.diff(bounds["history"]), whole)
    check_waiting(settings, state)
    return state


def _bounds(sizes: Floats) -> Ints:
    require(sizes.sum() < 2**53, "it holds a number that is impossibly large")
    return np.concatenate(([0], np.cumsum(sizes))).astype(np.int64)


def _slices(bounds: Ints) -> dict[int, slice]:
    """Give the rows of each stream that has any."""
    return {k: slice(a, b) for k, (a, b) in enumerate(pairwise(bounds.tolist())) if a < b}


def _check_counts(settings: Settings, state: State, history: Ints, whole: bool) -> None:
    """Check that the parts, each possible by itself, fit together."""
    procedure, stops, (rows, tests, groups) = settings.procedure, settings.stops, state.clock.counts
    stages, rejections, _, stopped = state.tally.counts.T
    pending = np.bincount(state.waiting.stream[np.isnan(state.waiting.p)], minlength=len(tests))
    require(((groups <= tests) & (tests <= rows)).all(), "it has more tests than rows or groups")
    absent = tests - stages - pending
    require(
        (absent == 0 if whole else absent >= 0).all(), "its results and pending tests do not add up"
    )
    require((rejections <= stages).all(), "it has more rejections than results")
    require(np.isin(stopped, (0, 1)).all(), "stopped is neither 0 nor 1")
    require(
        (stops.may_have_stopped(stages, rejections) | (stopped == 0)).all(),
        "it has stopped, but has reached no limit",
    )
    require(settings.one_by_one or not state.clock.open.any(), "a group is open without one_by_one")
    used = tests if procedure.horizon_unit == "tests" else groups
    require((used <= procedure.horizon).all(), "it has gone beyond its horizon")
    booked = procedure.rejections(state.memory)
    require((booked <= stages).all(), "it has more rejections than tests")
    waiting = state.waiting
    sign = -1 if settings.value_role == "e" else 1
    unbooked = sign * waiting.p <= sign * thresholds_of(procedure.rule, waiting.level)
    fits = booked + np.bincount(waiting.stream[unbooked], minlength=len(tests)) == rejections
    # After a stop, the procedure goes on counting what it would have rejected.
    fits |= (stopped > 0) | ("rejections" not in procedure.totals)
    require(fits.all(), "its rejections do not add up")
    if stops.adaptive:
        require(((history == stages) | (stopped > 0)).all(), "its history is incomplete")


def check_waiting(settings: Settings, state: State) -> None:
    procedure, waiting, (_, tests, _) = settings.procedure, state.waiting, state.clock.counts
    ids, pending = waiting.id.tolist(), np.isnan(waiting.p)
    highest = procedure.highest(state.memory)[waiting.stream]
    require((waiting.level <= highest).all(), "a level is higher than its rejections have earned")
    require(
        [name is not None for name in ids] == pending.tolist()
        and len(set(ids) - {None}) == pending.sum()
        and not (waiting.running & ~pending).any()
        and (procedure.plans_ahead or not ids)
        and not (procedure.in_order and pending.any()),
        "its pending tests are mixed up",
    )
    require((waiting.per_test[:, 0] < procedure.tau).all(), "lam is too large")
    if state.form(settings).axis != TIMES:
        require(waiting.due.dtype.kind == "i", "due is not a whole number")
    flaw = procedure.validate_state(state.memory, waiting.memo, waiting.stream, tests)
    require(flaw is None, str(flaw))
