"""Earlier tests, reduced to what a schedule's power depends on."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdr_accessor._arguments.form import GROUPS, ROWS, TIMES, Form
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.segments import pick, spread, streams_of
from fdr_accessor._arrays.types import Floats, Ints
from fdr_accessor._calls import tables
from fdr_accessor._core.contract import Agenda
from fdr_accessor._engine import agenda as scheduling
from fdr_accessor._engine.state import enrol, start
from fdr_accessor._engine.timeline import lay_out, line_up
from fdr_accessor._table import output
from fdr_accessor._table.read import Table

_STARTS_AND_ENDS = Form(frozenset({"time", "end"}), TIMES, lag=None, overlapping=True)


class History(NamedTuple):
    """The tests that have a result, stream by stream, in planning order.

    Stream k is groups `groups[k]:groups[k + 1]`, and group g is tests `first[g]:first[g + 1]`.
    """

    groups: Ints
    first: Ints
    p: Floats
    per_test: Mapping[str, Floats]
    delay: Ints  # how many later groups may not use each result
    form: Form  # under which the groups' numbers are the tests' moments

    @property
    def sizes(self) -> Ints:
        """The number of tests in each stream."""
        return np.diff(self.first[self.groups])


def read_history(data: pd.DataFrame | pd.Series, settings: Settings) -> History:
    """Read a table of earlier tests, and put its results in planning order."""
    table = _read_results(data, settings)
    form = table.form
    state, _ = enrol(settings, start(settings), range(len(table.keys)))
    lineup = line_up(table, table.streams, len(state.keys))
    timeline = lay_out(table, lineup, state.clock.counts)
    p = pick(table.values, timeline.rows)
    per_test = {name: pick(values, timeline.rows) for name, values in table.per_test.items()}
    one_delay = np.full(len(p), form.lag or 0)

    if form.axis == ROWS and form.lag is not None:
        # Each test counts as a group. The lag's first group belongs at the start of a stream,
        # where the engine forms it anew.
        return History(timeline.bounds, np.arange(len(p) + 1), p, per_test, one_delay, form)
    agenda, _ = scheduling.build(settings, form, state.clock, state.waiting, timeline)
    if form.axis == GROUPS:
        return History(agenda.groups, agenda.first, p, per_test, one_delay, form)
    return History(agenda.groups, agenda.first, p, per_test, _delays(agenda), _STARTS_AND_ENDS)


def _read_results(data: pd.DataFrame | pd.Series, settings: Settings) -> Table:
    """Read a table, in which only the rows that have a result count as tests."""
    frame, settings = tables.as_frame(data, settings)
    source = output.without(frame, output.earlier_outputs(frame, settings))
    state = start(settings)
    table = tables.read(settings, state, source, "part")
    # A whole run, so that a history meets every check and warning that a call would give it.
    tables.diagnose(settings, tables.advance(settings, state, table))

    has_result = ~np.isnan(table.values)
    if not has_result.all():
        if table.is_test is not None:
            has_result &= table.is_test
        table.is_test = has_result
    return table


def _delays(agenda: Agenda) -> Ints:
    """Count, for each test, the later groups that could not use its result."""
    place_in_order = np.empty_like(agenda.order)
    place_in_order[agenda.order] = np.arange(len(agenda.order))
    known_to_group = np.delete(agenda.known, agenda.closing)
    first_to_use = np.searchsorted(known_to_group, place_in_order, side="right")
    own_group = streams_of(agenda.first)
    delay = first_to_use - own_group - 1

    # Where the stream ended first, the delay is only known to be at least that long.
    was_used = first_to_use < spread(agenda.groups[1:], agenda.test_bounds)
    usual = int(np.median(delay[was_used])) if was_used.any() else 0
    return np.where(was_used, delay, np.maximum(delay, usual))
