"""Feeding a table to a state, in four steps: `read`, `advance`, `diagnose` and `remember`.

`annotate` and `extend` take those steps for a caller. The accessor is `annotate` on a new state.
"""

import itertools
from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd

from fdr_accessor._arguments.form import Form
from fdr_accessor._arguments.per_row import per_row
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.segments import pick
from fdr_accessor._arrays.types import Array, Floats, Ints
from fdr_accessor._calls.pending_ids import name_pending
from fdr_accessor._cells import labels
from fdr_accessor._core.contract import Agenda
from fdr_accessor._core.per_test import PerRow
from fdr_accessor._diagnostics import conformal, pipelines, planning
from fdr_accessor._diagnostics.counts import kept_notices
from fdr_accessor._diagnostics.order import ENOUGH
from fdr_accessor._diagnostics.review import review
from fdr_accessor._engine import agenda as scheduling
from fdr_accessor._engine import continuation, step
from fdr_accessor._engine.continuation import LateTests, Placement
from fdr_accessor._engine.state import N_ROWS, N_TESTS, State
from fdr_accessor._messages import Notice, argument, collect_notices, either, pass_on
from fdr_accessor._table import output
from fdr_accessor._table.advice import with_header_warning
from fdr_accessor._table.read import Table, read_table
from fdr_accessor._table.record import records
from fdr_accessor._table.roles import Extent


class Tested(NamedTuple):
    """A table whose tests have their thresholds and decisions."""

    before: State
    placement: Placement
    agenda: Agenda
    step: step.Step
    values: Floats  # of the tests, stream by stream, in planning order

    @property
    def table(self) -> Table:
        return self.placement.table

    @property
    def results(self) -> dict[str, Array]:
        """The output columns, in the order of `values`."""
        return self.step.results

    @property
    def rows(self) -> Ints | None:
        """Where those tests stand in the table, or None if they are its rows as they stand."""
        return self.placement.timeline.rows


def annotate(
    settings: Settings, state: State, data: pd.DataFrame | pd.Series, extent: Extent = "unknown"
) -> pd.DataFrame:
    """Give a table with its results, as tested after the state's tests. Nothing is kept."""
    given = _GivenTable.of(data, settings)
    with collect_notices() as notices:
        table = given.read(settings, state, extent)
        tested = advance(settings, state, table)
        planning.check_small_start(settings)  # a stream does this once, when it is made
        diagnose(settings, tested)
    return given.with_results(tested, notices)


def annotate_whole(settings: Settings, state: State, frame: pd.DataFrame) -> pd.DataFrame:
    """Test a frame that holds whole streams, for a caller whose `batch` can only name columns.

    In a "whole" frame, a list with one entry for each row could be taken for the batches' labels.
    """
    batch = settings.options["batch"]
    if isinstance(batch, list) and len(batch) == len(frame):
        return annotate(settings, state, frame, "unknown")
    return annotate(settings, state, frame, "whole")


def annotate_and_remember(
    settings: Settings,
    state: State,
    data: pd.DataFrame | pd.Series,
    extent: Extent,
    id: PerRow = None,
) -> tuple[pd.DataFrame, State]:
    """Give a table with its results, and the state after it."""
    given = _GivenTable.of(data, settings)
    with collect_notices() as notices:
        table = given.read(settings, state, extent)
        tested = advance(settings, state, table)
        diagnose(settings, tested)
        after = remember(settings, tested, id)
    return given.with_results(tested, notices), after


def extend(
    settings: Settings, state: State, data: pd.DataFrame | pd.Series, id: PerRow = None
) -> tuple[pd.DataFrame, State]:
    """Feed a table to a stream that must be able to go on, and to be saved."""
    result, after = annotate_and_remember(settings, state, data, "part", id)
    check_savable(settings, state, after)
    return result, after


def read(settings: Settings, state: State, frame: pd.DataFrame, extent: Extent) -> Table:
    """Parse and check a frame without earlier results. Dates read as the state's earlier ones."""
    orders = state.reading.orders if state.reading else {}
    return read_table(frame, settings, orders, extent)


def advance(settings: Settings, state: State, table: Table) -> Tested:
    """Test a table's rows after the state's own. The state is left as it was."""
    # Give each test its two moments, after those of the tests that the state holds.
    placement = continuation.place(settings, state, table)
    late = continuation.find_late(settings, placement)
    if late is not None:
        _refuse_late(table, late)

    # Work out which results each group may use.
    placed = placement.state
    timeline = placement.timeline
    agenda, clock = scheduling.build(settings, table.form, placed.clock, placed.waiting, timeline)
    clock.counts[N_ROWS] += np.diff(placement.lineup.all_bounds)

    # From here on, arrays are in planning order, not in the table's.
    values = pick(table.values, timeline.rows)
    per_test = {name: pick(cells, timeline.rows) for name, cells in table.per_test.items()}
    if settings.procedure.in_order:
        _check_in_order(settings, placement, agenda, values)
    if "pi" in per_test and not settings.one_by_one:
        _check_pi(placement, agenda, per_test["pi"])

    # Set the thresholds, and decide.
    tests = step.gather(settings, placed.waiting, values, per_test, settings.details)
    done = step.take(settings, placed, clock, agenda, tests)
    return Tested(state, placement, agenda, done, values)


def diagnose(settings: Settings, tested: Tested) -> None:
    """Give a notice for all that is statistically doubtful in a tested table."""
    table = tested.table
    placement = tested.placement
    timeline = placement.timeline
    planning.check_batch_order(table, timeline, placement)
    planning.check_starving(tested.step.starved_at)

    # A few rows without results are nothing odd in a stream that is under way.
    if len(table.values) >= ENOUGH or not tested.before.clock.counts.any():
        planning.check_any_test(table, settings.value_role)
        if table.extent == "whole" and "missing" not in settings.given:
            planning.check_skipped_rows(table, settings.value_role)

    keys = placement.state.keys
    pipelines.check_prefixed_metadata(settings, table)
    with conformal.reviewing(table.values, tested.results["threshold"], tested.rows, settings):
        review(settings, table, placement.lineup, timeline, keys, tested.values, tested.results)


def remember(settings: Settings, tested: Tested, id: PerRow) -> State:
    """Give the state after a table. `id` names its pending rows: columns, or one id a row."""
    placement = tested.placement
    pending_rows = placement.timeline.rows_of(np.isnan(tested.values))
    ids = name_pending(tested.before, tested.table.frame, pending_rows, id)
    if not len(tested.table.values):
        return tested.before
    state = step.settle(settings, tested.step, tested.agenda, placement.timeline, ids)
    return state._replace(clock=continuation.note_labels(state.clock, placement))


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


class _GivenTable(NamedTuple):
    """What the user passed, as a frame that may hold the results of an earlier call."""

    frame: pd.DataFrame
    earlier_results: list[str]
    named: Settings  # the call's settings, in which a Series is named as the value column

    @classmethod
    def of(cls, data: pd.DataFrame | pd.Series, settings: Settings) -> "_GivenTable":
        """Make the data a frame, and find the columns that an earlier call left in it."""
        frame, named = as_frame(data, settings)
        return cls(frame, output.earlier_outputs(frame, named), named)

    def read(self, settings: Settings, state: State, extent: Extent) -> Table:
        """Parse the frame without its earlier results."""
        table = read(self.named, state, output.without(self.frame, self.earlier_results), extent)
        if self.named is not settings:
            # The user did not choose this column, so its name is checked as if it had been found.
            role = settings.value_role
            table.columns[role] = with_header_warning(table.columns[role], settings)
        return table

    def with_results(self, tested: Tested, notices: list[Notice]) -> pd.DataFrame:
        """Pass on the call's notices, and add the output columns and the record of the call."""
        pass_on(notices)
        result = output.annotate(
            self.frame, self.earlier_results, self.named, tested.table, tested.results, tested.rows
        )
        record = records(result)[self.named.prefix]
        # A summary outlives the warnings, those that the table's counts drew included.
        recorded = [*kept_notices(self.frame), *notices]
        if recorded:
            record["doubts"] = [notice.headline for notice in recorded]
        if tested.before.clock.counts[N_TESTS].any():
            record["continued"] = True
        calibration = conformal.origin_of(tested.table.values)
        if calibration is not None:
            record["conformal"] = calibration
        return result


def check_continuable(settings: Settings, form: Form | None = None) -> None:
    """Refuse what one table can have, but a stream that goes on cannot."""
    arrays = per_row(settings.options)
    if arrays:
        raise ValueError(
            f"An array as {arrays[0]} fits only one table, so a stream could not go on with it. "
            "Put it in a column of each table, and pass that column's name."
        )
    if form and form.overlapping and settings.stops.any:
        advice = either(
            python="Use plan() and observe(), or the accessor on the whole table.",
            shell="Test the whole file at once, without a logbook.",
        )
        raise ValueError(
            "max_rejections and max_tests cannot be continued over tables whose tests overlap: "
            "a later row may finish sooner, and move the stop before rows that were already "
            f"reported. {advice}"
        )


def check_savable(settings: Settings, state: State, after: State) -> None:
    """Refuse a new state that could not go on, or whose new keys or labels could not be saved."""
    check_continuable(settings, after.form(settings))
    for key in itertools.islice(after.keys, len(state.keys), None):
        labels.check(key, "by")
    for stream, seen in after.clock.labels.items():
        n_new = len(seen) - len(state.clock.labels.get(stream, ()))
        for label in itertools.islice(reversed(seen), n_new):
            labels.check(label, "batch")


def _refuse_late(table: Table, late: LateTests) -> NoReturn:
    table.columns[late.role].refuse(
        late.rows,
        "has rows that belong in or before a group that is already planned",
        "That group's budget has been shared out. Send each group whole, and the groups in order. "
        "Rows that were sent before must not be sent again. If rows enter before their results "
        f"are known, a stream made with {argument('one_by_one', True)} lets them join its latest "
        "group.",
    )


def _check_in_order(
    settings: Settings, placement: Placement, agenda: Agenda, values: Floats
) -> None:
    """Refuse tests that are pending or overtaken, for a method that needs results in order."""
    out_of_order = np.isnan(values)
    out_of_order[agenda.overtaking() - agenda.first[0]] = True
    if not out_of_order.any():
        return
    columns = placement.table.columns
    role = next(role for role in ("end", "lag", "s", "time") if role in columns)
    columns[role].refuse(
        placement.timeline.rows_of(out_of_order),
        "has tests that are still running, or that report before one that was planned earlier",
        f"{settings.method} needs every result, in the order of planning. Use one lag for all "
        "tests, or lord or saffron.",
    )


def _check_pi(placement: Placement, agenda: Agenda, pi: Floats) -> None:
    """Refuse a column of `pi` that gives the tests of one group different values."""
    planned_before = agenda.planned[np.diff(agenda.groups) > 0]
    size = agenda.first_group_size
    if ((planned_before > 0) & (planned_before < size)).any():
        raise ValueError(
            f"With {argument('lag', size - 1)}, the first {size} tests share one pi, "
            "which cannot be checked across calls. Send them in one table, or make pi a number."
        )
    first = agenda.first - agenda.first[0]
    differs = pi != np.repeat(pi[first[:-1]], np.diff(first))
    if differs.any():
        placement.table.columns["pi"].refuse(
            placement.timeline.rows_of(differs),
            "changes inside a group",
            "pi is the share of the wealth that a whole group spends: give its rows one value.",
        )
