"""Whether a table can follow what a stream has already seen."""

from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

from fdr_accessor._arguments.form import GROUPS, ROLES, ROWS, TIMES, Form
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays import moments
from fdr_accessor._arrays.segments import pick, run_starts, sort_within, spread
from fdr_accessor._arrays.types import Bools, Ints, Moments
from fdr_accessor._cells.batches import label_values
from fdr_accessor._cells.labels import native
from fdr_accessor._engine.state import N_GROUPS, N_ROWS, N_TESTS, Clock, Reading, State
from fdr_accessor._engine.timeline import Lineup, Timeline, lay_out
from fdr_accessor._messages import show_some, warn
from fdr_accessor._table.read import KIND_NAMES, Table

_CLOSED = "has rows that belong in or before a group that is already planned"
_WHY = (
    "That group's budget has been shared out. Send each group whole, and the groups in order. "
    "Rows that were sent before must not be sent again. A stream made with one_by_one=True lets "
    "new rows join its latest group."
)


def closed_rows(error: ValueError) -> Ints | None:
    """Give the positions of the rows that came too late for their group, if that is the error."""
    return vars(error).get("closed_rows")


def adopt(state: State, table: Table, default: Form) -> State:
    """Remember how this table was read, or check that it reads like the earlier ones."""
    old = state.reading
    if old is None:
        old = Reading(table.form, {}, {})
        if table.form.axis != default.axis:
            state = _change_axis(state, table.form)
    elif old.form != table.form:
        raise ValueError(
            f"This table has {_describe(table.form)}, but the stream began with "
            f"{_describe(old.form)}. Give every table the same metadata."
        )
    kinds = dict(old.kinds)
    for role, read in (("batch", table.batch), ("time", table.times.get("time"))):
        if read is None or read.missing.all() or kinds.setdefault(role, read.kind) == read.kind:
            continue
        table.columns[role].refuse(
            ~read.missing,
            f"holds {KIND_NAMES[read.kind]}, but the stream began with {KIND_NAMES[kinds[role]]}",
            "Convert it to match.",
        )
    orders = {role: read.order for role, read in table.times.items() if read.order}
    return state._replace(reading=Reading(table.form, kinds, {**orders, **old.orders}))


def _describe(form: Form) -> str:
    return " + ".join(role for role in ROLES if role in form.roles) or "no metadata"


def _change_axis(state: State, form: Form) -> State:
    """Carry over tests made before any table showed what the stream's moments are."""
    clock, waiting = state.clock, state.waiting
    if form.axis == ROWS:
        started = clock.counts[N_TESTS] > 0
        clock = clock._replace(last=clock.counts[N_ROWS], started=started, fresh=started)
    waiting = waiting._replace(
        due=np.zeros_like(waiting.due), running=np.ones_like(waiting.running)
    )
    return state._replace(clock=clock, waiting=waiting)


def lay_out_after(state: State, table: Table, lineup: Lineup) -> tuple[State, Timeline]:
    """Put a table's tests after the state's, or into its latest groups where those are open."""
    clock, form = state.clock, table.form
    timeline = lay_out(table, lineup, clock.counts)
    if clock.open.any() and (form.axis == GROUPS or table.batch):
        if form.axis == GROUPS and timeline.marks is not None:
            active, joins = np.diff(lineup.bounds) > 0, np.zeros_like(clock.open)
            first, last = moments.align(timeline.marks[lineup.bounds[:-1][active]], clock.last)
            joins[active] = (first == last[active]) & clock.open[active]
            begun = None
            clock = clock._replace(started=clock.started & ~joins)
        else:
            clock, joins, begun = _reopen_labels(clock, table, lineup, timeline)
        counts = clock.counts.copy()
        counts[N_GROUPS] -= joins
        state = state._replace(clock=clock._replace(counts=counts))
        timeline = lay_out(table, lineup, counts, begun)
    joinable = bool(form.roles & {"batch", "time"}) or form.needs_rows
    return state, timeline._replace(joinable=joinable)


def _reopen_labels(
    clock: Clock, table: Table, lineup: Lineup, timeline: Timeline
) -> tuple[Clock, Bools, tuple[Bools, Moments]]:
    """Forget the latest batch of each stream that goes on with it, so that it is not refused."""
    assert table.batch is not None
    labels, bounds = dict(clock.labels), lineup.bounds
    joins, begun = np.zeros_like(clock.open), np.zeros(bounds[-1], dtype=bool)
    by_row = pick(table.batch.values, lineup.rows)
    for k, distinct, names in _batches(table, timeline, pick(table.batch.values, timeline.rows)):
        latest = next(reversed(labels.get(k, {})), None)
        if clock.open[k] and latest in (names if table.form.axis == TIMES else names[:1]):
            mine = slice(bounds[k], bounds[k + 1])
            joins[k], begun[mine] = True, by_row[mine] == distinct[names.index(latest)]
            labels[k] = dict.fromkeys(list(labels[k])[:-1])
    return clock._replace(labels=labels), joins, (begun, clock.last)


def close(state: State, k: int, label: Hashable, moment: Moments | None) -> State:
    """Admit no more rows to a stream's batch with this label, or up to this moment."""
    clock, mine = state.clock, np.arange(len(state.keys)) == k
    if label is not None and label not in clock.labels.get(k, ()):
        seen = {**clock.labels.get(k, {}), label: None}
        clock = clock._replace(labels={**clock.labels, k: seen}, open=clock.open & ~mine)
    if moment is not None:
        last, moment = moments.align(clock.last, moment)
        later = mine & (~clock.started | (last <= moment))
        last, started = np.where(later, moment, last), clock.started | later
        clock = clock._replace(last=last, started=started, open=clock.open & ~later)
    return state._replace(clock=clock)


def refuse_closed(settings: Settings, state: State, table: Table, timeline: Timeline) -> None:
    """Refuse tests that one call would have put in or before a group that is now closed."""
    clock, form, bounds = state.clock, table.form, timeline.bounds
    when = timeline.marks if form.axis == GROUPS else timeline.plan
    if when is None or not clock.started.any() or (form.axis == ROWS and form.lag is not None):
        return
    when, last, due = moments.align(when, clock.last, state.waiting.due)
    if form.axis == ROWS and not settings.one_by_one:
        # The latest group reaches as far as the next result that becomes usable.
        owner = state.waiting.stream
        later = ~state.waiting.running & (due > last[owner])
        reach = np.where(clock.fresh, last, moments.never(last))
        np.minimum.at(reach, owner[later], due[later])
        last = reach
    last, closed = spread(last, bounds), spread(~clock.open, bounds)
    late = ((when < last) | ((when == last) & closed)) & spread(clock.started, bounds)
    role = "time" if "time" in form.roles else "batch" if table.batch else next(iter(form.roles))
    _refuse(table, role, timeline, late)


def _refuse(table: Table, role: str, timeline: Timeline, late: Bools) -> None:
    if late.any():
        rows = np.flatnonzero(late) if timeline.rows is None else timeline.rows[late]
        try:
            table.columns[role].refuse(rows, _CLOSED, _WHY)
        except ValueError as error:
            vars(error)["closed_rows"] = rows
            raise


def follow_labels(clock: Clock, table: Table, timeline: Timeline, remember: bool) -> Clock:
    """Check batches that a value alone does not place after the earlier ones, and note them."""
    batch = table.batch
    if batch is None or (batch.labels is None and table.form.axis != TIMES):
        return clock
    codes, by_appearance = pick(batch.values, timeline.rows), table.form.axis == GROUPS
    doubtful = by_appearance and batch.kind == "label" and _out_of_order(table, timeline, codes)
    labels, late = dict(clock.labels), np.zeros(len(codes), dtype=bool)
    for k, distinct, names in _batches(table, timeline, codes) if remember or labels else ():
        seen = labels.get(k, {})
        closed = np.array([name in seen for name in names])
        if seen and by_appearance:
            previous = next(reversed(seen))
            assert batch.labels is not None
            if batch.kind == "ordered":
                closed |= distinct < batch.count_up_to(previous)
            elif batch.kind == "label":
                values = label_values(pd.Index([previous, names[0]], tupleize_cols=False))
                doubtful |= values is not None and values[1] < values[0]
        if closed.any():
            mine = slice(*timeline.bounds[k : k + 2])
            late[mine] = np.isin(codes[mine], distinct[closed])
        labels[k] = {**seen, **dict.fromkeys(names)}
    _refuse(table, "batch", timeline, late)
    if doubtful:
        assert batch.labels is not None
        warn(
            "batches_by_appearance",
            f"{table.columns['batch'].title} holds numbers or dates as labels "
            f"({show_some(batch.labels[:4].tolist())}), so its batches run in order of first "
            "appearance, which is not their order by value.",
            "To run them by value, convert it with pd.to_numeric or pd.to_datetime.",
        )
    return clock._replace(labels=labels)


def _batches(
    table: Table, timeline: Timeline, codes: Ints
) -> Iterator[tuple[int, Moments, list[Hashable]]]:
    """Give each stream's distinct batches, in planning order, as codes and as labels."""
    assert table.batch is not None
    bounds, labels = timeline.bounds, table.batch.labels
    for k in np.flatnonzero(np.diff(bounds)).tolist():
        distinct = pd.unique(codes[bounds[k] : bounds[k + 1]])
        names = (distinct if labels is None else labels[distinct]).tolist()
        yield k, distinct, [native(name) for name in names]


def _out_of_order(table: Table, timeline: Timeline, codes: Ints) -> bool:
    assert table.batch is not None and table.batch.labels is not None
    values = label_values(table.batch.labels)
    if values is None:
        return False
    starts = np.flatnonzero(run_starts(codes, timeline.bounds))
    return sort_within(values[codes[starts]], np.searchsorted(starts, timeline.bounds)) is not None
