"""Putting a table's tests after those that a state already holds, and finding the late ones."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdr_accessor._arguments.form import GROUPS, ROLES, ROWS, TIMES, Form
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays import moments
from fdr_accessor._arrays.segments import pick, spread
from fdr_accessor._arrays.types import Bools, Ints, Moments
from fdr_accessor._cells.labels import native
from fdr_accessor._engine.old_labels import respell
from fdr_accessor._engine.state import N_GROUPS, N_ROWS, N_TESTS, Clock, Reading, State, enrol
from fdr_accessor._engine.timeline import Begun, Lineup, Timeline, lay_out, line_up
from fdr_accessor._table.read import KIND_NAMES, Table


class StreamBatches(NamedTuple):
    """The distinct batches that a table has in one stream, in planning order."""

    stream: int
    codes: Moments  # as in `table.batch.values`
    labels: list[Hashable]  # as a state remembers them


@dataclass
class Placement:
    """A table's tests in their places after a state's own. Nothing has been tested yet."""

    state: State  # it knows the table's streams, and how the table was read
    table: Table
    lineup: Lineup
    timeline: Timeline

    @property
    def follows_labels(self) -> bool:
        """Whether batches are remembered by label, because no value says which are closed."""
        batch = self.table.batch
        return batch is not None and (batch.labels is not None or self.table.form.axis == TIMES)

    @cached_property
    def batches(self) -> list[StreamBatches]:
        """List the batches of each stream that has tests in the table."""
        batch = self.table.batch
        assert batch is not None
        codes = pick(batch.values, self.timeline.rows)
        bounds = self.timeline.bounds
        found = []
        for stream in np.flatnonzero(np.diff(bounds)).tolist():
            distinct = pd.unique(codes[bounds[stream] : bounds[stream + 1]])
            labels = distinct if batch.labels is None else batch.labels[distinct]
            found.append(StreamBatches(stream, distinct, list(map(native, labels.tolist()))))
        return found


class LateTests(NamedTuple):
    """Tests that belong in or before a group that is already planned."""

    role: str  # the metadata that puts them there
    rows: Ints  # their positions in the table


def place(settings: Settings, state: State, table: Table) -> Placement:
    """Put a table's tests after the state's, or into its latest groups where those are open."""
    state = adopt(state, table, settings.form)

    # Give each row the number that its stream has in the state.
    streams = table.streams
    if streams is not None:
        had_streams = bool(state.keys)
        state, numbers = enrol(settings, state, [native(key) for key in table.keys])
        # Otherwise the table's own numbers are those of the state.
        if had_streams or len(state.keys) < len(numbers):
            streams = numbers[streams]

    form = table.form
    lineup = line_up(table, streams, len(state.keys))
    placement = Placement(state, table, lineup, lay_out(table, lineup, state.clock.counts))
    if state.clock.open.any() and (form.axis == GROUPS or table.batch):
        placement = _join_open_groups(placement)
    joinable = bool(form.roles & {"batch", "time"}) or form.needs_rows
    placement.timeline = placement.timeline._replace(joinable=joinable)
    return placement


def adopt(state: State, table: Table, default: Form) -> State:
    """Remember how this table was read, or check that it reads like the earlier ones."""
    earlier = state.reading
    if earlier is None:
        earlier = Reading(table.form, kinds={}, orders={})
        if table.form.axis != default.axis:
            state = _change_axis(state, table.form)
    elif earlier.form != table.form:
        raise ValueError(
            f"This table has {_describe(table.form)}, but the stream began with "
            f"{_describe(earlier.form)}. Give every table the same metadata."
        )

    kinds = dict(earlier.kinds)
    for role, cells in (("batch", table.batch), ("time", table.times.get("time"))):
        if cells is None or cells.missing.all():
            continue
        expected = kinds.setdefault(role, cells.kind)
        if cells.kind != expected:
            table.columns[role].refuse(
                ~cells.missing,
                f"holds {KIND_NAMES[cells.kind]}, but the stream began with {KIND_NAMES[expected]}",
                "Convert it to match.",
            )
    if table.batch is not None:
        state = state._replace(clock=respell(state.clock, table.batch))
    orders = {role: times.order for role, times in table.times.items() if times.order}
    return state._replace(reading=Reading(table.form, kinds, {**orders, **earlier.orders}))


def _describe(form: Form) -> str:
    return " + ".join(role for role in ROLES if role in form.roles) or "no metadata"


def _change_axis(state: State, form: Form) -> State:
    """Carry over tests made before any table showed what the stream's moments are."""
    clock = state.clock
    if form.axis == ROWS:
        started = clock.counts[N_TESTS] > 0
        clock = clock._replace(last=clock.counts[N_ROWS], started=started, fresh=started)
    waiting = state.waiting._replace(
        due=np.zeros_like(state.waiting.due), running=np.ones_like(state.waiting.running)
    )
    return state._replace(clock=clock, waiting=waiting)


def _join_open_groups(placement: Placement) -> Placement:
    """Lay the table out again, with the rows that go on with an open group inside that group."""
    table = placement.table
    begun = None
    if table.form.axis == GROUPS and placement.timeline.marks is not None:
        clock, joins = _reopen_by_value(placement)
    else:
        clock, joins, begun = _reopen_by_label(placement)
    counts = clock.counts.copy()
    counts[N_GROUPS] -= joins  # a group that goes on is counted again with its new rows
    state = placement.state._replace(clock=clock._replace(counts=counts))
    timeline = lay_out(table, placement.lineup, counts, begun)
    return Placement(state, table, placement.lineup, timeline)


def _reopen_by_value(placement: Placement) -> tuple[Clock, Bools]:
    """Mark the streams whose first batch or time in the table is that of their open group."""
    clock = placement.state.clock
    marks = placement.timeline.marks
    assert marks is not None
    bounds = placement.lineup.bounds
    active = np.diff(bounds) > 0
    first, last = moments.align(marks[bounds[:-1][active]], clock.last)
    joins = np.zeros_like(clock.open)
    joins[active] = (first == last[active]) & clock.open[active]
    return clock._replace(started=clock.started & ~joins), joins


def _reopen_by_label(placement: Placement) -> tuple[Clock, Bools, Begun]:
    """Mark the streams that go on with their open batch, and forget it so that it is not late."""
    clock = placement.state.clock
    table = placement.table
    assert table.batch is not None
    bounds = placement.lineup.bounds
    codes = pick(table.batch.values, placement.lineup.rows)
    labels = dict(clock.labels)
    joins = np.zeros_like(clock.open)
    joining_tests = np.zeros(len(codes), dtype=bool)
    for batches in placement.batches:
        stream = batches.stream
        seen = list(labels.get(stream, ()))
        # With times any batch may be the open one. Without, the table must begin with it.
        candidates = batches.labels if table.form.axis == TIMES else batches.labels[:1]
        if clock.open[stream] and seen and seen[-1] in candidates:
            tests = slice(bounds[stream], bounds[stream + 1])
            joins[stream] = True
            joining_tests[tests] = codes[tests] == batches.codes[batches.labels.index(seen[-1])]
            labels[stream] = dict.fromkeys(seen[:-1])
    return clock._replace(labels=labels), joins, Begun(joining_tests, clock.last)


def find_late(settings: Settings, placement: Placement) -> LateTests | None:
    """Find tests that one call would have put in or before a group that is now closed."""
    table = placement.table
    late = _late_by_moment(settings, placement)
    if late is not None and late.any():
        role = next(role for role in ("time", "batch", *ROLES) if role in table.form.roles)
        return LateTests(role, placement.timeline.rows_of(late))
    late = _late_by_label(placement)
    if late is not None and late.any():
        return LateTests("batch", placement.timeline.rows_of(late))
    return None


def _late_by_moment(settings: Settings, placement: Placement) -> Bools | None:
    """Mark the tests whose batch, time or row is not after their stream's latest."""
    clock = placement.state.clock
    waiting = placement.state.waiting
    form = placement.table.form
    timeline = placement.timeline
    when = timeline.marks if form.axis == GROUPS else timeline.plan
    has_one_lag = form.axis == ROWS and form.lag is not None
    if when is None or has_one_lag or not clock.started.any():
        return None

    when, last, due = moments.align(when, clock.last, waiting.due)
    if form.axis == ROWS and not settings.one_by_one:
        # The latest group reaches as far as the next result that becomes usable.
        ahead = ~waiting.running & (due > last[waiting.stream])
        reach = np.where(clock.fresh, last, moments.never(last))
        np.minimum.at(reach, waiting.stream[ahead], due[ahead])
        last = reach
    last = spread(last, timeline.bounds)
    closed = spread(~clock.open, timeline.bounds)
    started = spread(clock.started, timeline.bounds)
    return started & ((when < last) | ((when == last) & closed))


def _late_by_label(placement: Placement) -> Bools | None:
    """Mark the tests whose batch has been seen, or has a category before the latest one."""
    seen_by_stream = placement.state.clock.labels
    if not (seen_by_stream and placement.follows_labels):
        return None
    batch = placement.table.batch
    assert batch is not None
    by_category = batch.kind == "ordered" and placement.table.form.axis == GROUPS
    bounds = placement.timeline.bounds
    codes = pick(batch.values, placement.timeline.rows)
    late = np.zeros(len(codes), dtype=bool)
    for batches in placement.batches:
        seen = seen_by_stream.get(batches.stream)
        if not seen:
            continue
        closed = np.array([label in seen for label in batches.labels])
        if by_category:
            closed |= batches.codes < batch.count_up_to(next(reversed(seen)))
        if closed.any():
            tests = slice(bounds[batches.stream], bounds[batches.stream + 1])
            late[tests] = np.isin(codes[tests], batches.codes[closed])
    return late


def note_labels(clock: Clock, placement: Placement) -> Clock:
    """Add the table's batches to those that the clock has seen, where it follows labels."""
    if not placement.follows_labels:
        return clock
    labels = dict(clock.labels)
    for batches in placement.batches:
        labels[batches.stream] = labels.get(batches.stream, {}) | dict.fromkeys(batches.labels)
    return clock._replace(labels=labels)


def close(state: State, k: int, label: Hashable, moment: Moments | None) -> State:
    """Admit no more rows to stream k's batch with this label, or up to this moment."""
    clock = state.clock
    this_stream = np.arange(len(state.keys)) == k
    if label is not None and label not in clock.labels.get(k, ()):
        seen = {**clock.labels.get(k, {}), label: None}
        clock = clock._replace(labels={**clock.labels, k: seen}, open=clock.open & ~this_stream)
    if moment is not None:
        last, moment = moments.align(clock.last, moment)
        moves = this_stream & (~clock.started | (last <= moment))
        clock = clock._replace(
            last=np.where(moves, moment, last),
            started=clock.started | moves,
            open=clock.open & ~moves,
        )
    return state._replace(clock=clock)
