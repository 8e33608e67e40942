"""Feeding a table to a state. The accessor is a new state that is fed one table."""

import itertools
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdr_accessor._arguments.form import Form
from fdr_accessor._arguments.per_row import per_row
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.segments import pick
from fdr_accessor._arrays.types import Array, Floats, Ints
from fdr_accessor._cells import labels
from fdr_accessor._core.contract import Agenda
from fdr_accessor._core.per_test import PerRow
from fdr_accessor._diagnostics import conformal
from fdr_accessor._diagnostics.order import ENOUGH
from fdr_accessor._diagnostics.review import review
from fdr_accessor._engine import agenda as scheduling
from fdr_accessor._engine import continuation, step
from fdr_accessor._engine.state import N_ROWS, State, enrol
from fdr_accessor._engine.timeline import Timeline, line_up
from fdr_accessor._messages import collect_notices, pass_on, show_some
from fdr_accessor._table import output
from fdr_accessor._table.read import Table, check_gaps, read_streams, read_table
from fdr_accessor._table.record import records
from fdr_accessor._table.roles import Extent, resolve, with_doubts


def as_frame(data: pd.DataFrame | pd.Series, settings: Settings) -> tuple[pd.DataFrame, Settings]:
    """Make a Series the p-value column of a frame."""
    if isinstance(data, pd.DataFrame):
        return data, settings
    if not isinstance(data, pd.Series):
        raise TypeError(f"Expected a pandas DataFrame or Series, not a {type(data).__name__}.")
    role = settings.value_role
    frame = data.to_frame(f"{role}val" if data.name is None else data.name)
    if settings.options[role] is None:
        settings = settings.reading(frame.columns[0])
    return frame, settings


def check_continuable(settings: Settings, form: Form | None = None) -> None:
    """Refuse what one table can have, but a stream that goes on cannot."""
    if arrays := per_row(settings.options):
        raise ValueError(
            f"An array as {arrays[0]} fits only one table, so a stream could not go on with it. "
            "Put it in a column of each table, and pass that column's name."
        )
    if form and form.overlapping and settings.stops.any:
        raise ValueError(
            "max_rejections and max_tests cannot be continued over tables whose tests overlap: "
            "a later row may finish sooner, and move the stop before rows that were already "
            "reported. Use plan() and observe(), or the accessor on the whole table."
        )


def extend(
    settings: Settings, state: State, data: pd.DataFrame | pd.Series, id: PerRow = None
) -> tuple[pd.DataFrame, State]:
    """Feed a table to a stream that must be able to go on, and to be saved."""
    result, after = feed(settings, state, data, remember=True, id=id, extent="part")
    check_savable(settings, state, after)
    return result, after


def check_savable(settings: Settings, state: State, after: State) -> None:
    check_continuable(settings, after.form(settings))
    for key in itertools.islice(after.keys, len(state.keys), None):
        labels.check(key, "by")
    for k, seen in after.clock.labels.items():
        for label in itertools.islice(
            reversed(seen), len(seen) - len(state.clock.labels.get(k, ()))
        ):
            labels.check(label, "batch")


def feed(
    settings: Settings,
    state: State,
    data: pd.DataFrame | pd.Series,
    *,
    remember: bool,
    id: PerRow = None,
    extent: Extent = "unknown",
) -> tuple[pd.DataFrame, State]:
    """Annotate a table's rows after the state's own. Without `remember` the state stays."""
    frame, named = as_frame(data, settings)
    earlier = output.earlier_outputs(frame, named)
    source = output.without(frame, earlier)
    with collect_notices() as notices:
        done = run(named, state, source, remember=remember, id=id, extent=extent, as_given=settings)
    pass_on(notices)
    result = output.annotate(frame, earlier, named, *done[:3])
    if notices:  # a summary outlives the warnings
        records(result)[named.prefix]["doubts"] = [notice.headline for notice in notices]
    return result, done.state


def feed_whole(settings: Settings, state: State, frame: pd.DataFrame) -> pd.DataFrame:
    """Test whole streams. A list as batch names columns, even if it is as long as the frame."""
    batch = settings.options["batch"]
    extent: Extent = "unknown" if isinstance(batch, list) and len(batch) == len(frame) else "whole"
    return feed(settings, state, frame, remember=False, extent=extent)[0]


class Run(NamedTuple):
    table: Table
    results: dict[str, Array]  # for the tests, stream by stream, in planning order
    rows: Ints | None  # where those stand in the table, if that differs
    state: State


def run(
    settings: Settings,
    state: State,
    source: pd.DataFrame,
    *,
    remember: bool,
    id: PerRow,
    extent: Extent = "part",
    as_given: Settings | None = None,
) -> Run:
    """Test the rows of a frame that holds no earlier results.

    `as_given` are the settings before `as_frame` named a Series, which was no choice of the user's.
    """
    role, as_given = settings.value_role, as_given or settings
    table = read_table(source, settings, state.reading.orders if state.reading else {}, extent)
    if as_given is not settings:
        table.columns[role] = with_doubts(table.columns[role], as_given)
    after, streams = continuation.adopt(state, table, settings.form), table.streams
    if streams is not None:
        after, numbers = enrol(settings, after, [labels.native(key) for key in table.keys])
        if state.keys or len(after.keys) < len(numbers):
            streams = numbers[streams]

    lineup = line_up(table, streams, len(after.keys))
    after, timeline = continuation.lay_out_after(after, table, lineup)
    continuation.refuse_closed(settings, after, table, timeline)
    clock = continuation.follow_labels(after.clock, table, timeline, remember)
    agenda, clock = scheduling.build(settings, table.form, clock, after.waiting, timeline)
    clock.counts[N_ROWS] += np.diff(lineup.all_bounds)

    p = pick(table.values, timeline.rows)
    per_test = {name: pick(values, timeline.rows) for name, values in table.per_test.items()}
    if settings.procedure.in_order:
        _check_in_order(settings, table, p, agenda, timeline.rows)
    if settings.procedure.caution and not remember:
        pass_on([settings.procedure.caution])
    if "pi" in per_test and not settings.one_by_one:
        _check_pi(table, per_test["pi"], agenda, timeline.rows)
    ids = _pending_ids(source, id, state, timeline, p) if remember else None
    tests = step.gather(settings, after.waiting, p, per_test, settings.details)
    done = step.take(settings, after, clock, agenda, tests)

    # A few rows without results are nothing odd in a stream that is under way.
    if len(source) >= ENOUGH or not state.clock.counts.any():
        check_gaps(
            table, source, role, unasked=extent == "whole" and "missing" not in settings.given
        )
    review(as_given, table, lineup, timeline, after.keys, p, done.results)
    if conformal.announced():
        thresholds = np.full(len(source), np.nan)
        thresholds[slice(None) if timeline.rows is None else timeline.rows] = done.results[
            "threshold"
        ]
        conformal.check_use(table.values, thresholds, settings)
    if ids is not None:
        state = step.settle(settings, done, agenda, timeline, ids) if len(source) else state
    return Run(table, done.results, timeline.rows, state)


def _check_in_order(
    settings: Settings, table: Table, p: Floats, agenda: Agenda, rows: Ints | None
) -> None:
    overtaking = agenda.overtaking() - agenda.first[0]
    bad = np.union1d(np.flatnonzero(np.isnan(p)), overtaking)
    if len(bad):
        role = next(role for role in ("end", "lag", "s", "time") if role in table.columns)
        table.columns[role].refuse(
            bad if rows is None else rows[bad],
            "has tests that are still running, or that report before one that was planned earlier",
            f"{settings.method} needs every result, in the order of planning. Use one lag for all "
            "tests, or lord or saffron.",
        )


def _check_pi(table: Table, pi: Floats, agenda: Agenda, rows: Ints | None) -> None:
    planned = agenda.planned[np.diff(agenda.groups) > 0]
    size = agenda.first_group_size
    if ((planned > 0) & (planned < size)).any():
        raise ValueError(
            f"With lag={size - 1}, the first {size} tests share one pi, "
            "which cannot be checked across calls. Send them in one table, or make pi a number."
        )
    first = agenda.first - agenda.first[0]
    differs = pi != np.repeat(pi[first[:-1]], np.diff(first))
    if differs.any():
        table.columns["pi"].refuse(
            np.flatnonzero(differs) if rows is None else rows[differs],
            "changes inside a group",
            "pi is the share of the wealth that a whole group spends: give its rows one value.",
        )


def _pending_ids(
    frame: pd.DataFrame, given: PerRow, state: State, timeline: Timeline, p: Floats
) -> Array:
    """Name the pending tests, in planning order."""
    pending = np.flatnonzero(np.isnan(p))
    rows = pending if timeline.rows is None else timeline.rows[pending]
    waiting = set(state.waiting.pending_ids())
    if given is None:
        before = state.clock.counts[N_ROWS].sum()
        names = [f"#{before + row + 1}" for row in rows.tolist()]
        if taken := [name for name in names if name in waiting]:
            raise ValueError(
                f"Pending rows would get ids that are already pending: {show_some(taken, 5)}. "
                "Pass id= to name these rows by a column."
            )
        return labels.as_array(names)

    columns = [resolve(frame, name, "id") for name in (given if type(given) is list else [given])]
    if not columns:
        raise ValueError("id=[] names no column. Name one or more, or leave id out.")
    codes, found = read_streams(columns)
    numbers: dict[Hashable, int] = {}
    merged = [numbers.setdefault(labels.native(key), len(numbers)) for key in found]
    codes, keys = np.array(merged, dtype=np.int64)[codes], list(numbers)
    again = np.array([key in waiting for key in keys], dtype=bool)[codes]
    if again.any():
        advice = "Report their results with observe(); a row here would be a second test."
        columns[0].refuse(again, "has ids that are already pending", advice)
    mine = codes[rows]
    unusable = np.bincount(mine, minlength=len(keys)) > 1
    unusable |= np.array([key is None for key in keys], dtype=bool)
    if unusable[mine].any():
        advice = "Each pending test needs an id of its own; id= also takes a list of columns."
        columns[0].refuse(rows[unusable[mine]], "is missing or repeated in pending rows", advice)
    return labels.as_array([labels.check(keys[code], "id") for code in mine.tolist()])
