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

_STARTS_AND_ENDS = Form(frozenset({"time", "end"}), TIMES, None, True)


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
        return np.diff(self.first[self.groups])


def read_history(data: pd.DataFrame | pd.Series, settings: Settings) -> History:
    frame, settings = tables.as_frame(data, settings)
    source = output.without(frame, output.earlier_outputs(frame, settings))
    # A whole run, so that a history meets every check and warning that a call would give it.
    table = tables.run(settings, start(settings), source, remember=False, id=None).table
    if (pending := np.isnan(table.values)).any():
        table.is_test = ~pending if table.is_test is None else table.is_test & ~pending
    state = enrol(settings, start(settings), range(len(table.keys)))[0]
    timeline = lay_out(table, line_up(table, table.streams, len(state.keys)), state.clock.counts)
    p, form = pick(table.values, timeline.rows), table.form
    per_test = {name: pick(values, timeline.rows) for name, values in table.per_test.items()}
    if form.axis == ROWS and form.lag is not None:
        # The lag's first group belongs at the start of a stream, where the engine forms it anew.
        groups, first = timeline.bounds, np.arange(len(p) + 1)
    else:
        agenda = scheduling.build(settings, form, state.clock, state.waiting, timeline)[0]
        groups, first = agenda.groups, agenda.first
    if form.axis == GROUPS or form.lag is not None:
        return History(groups, first, p, per_test, np.full(len(p), form.lag or 0), form)
    return History(groups, first, p, per_test, _delays(agenda), _STARTS_AND_ENDS)


def _delays(agenda: Agenda) -> Ints:
    place = np.empty_like(agenda.order)
    place[agenda.order] = np.arange(len(place))
    first_user = np.searchsorted(np.delete(agenda.known, agenda.closing), place, side="right")
    delay = first_user - streams_of(agenda.first) - 1
    # Where the stream ended first, the delay is only known to be at least that long.
    used = first_user < spread(agenda.groups[1:], agenda.test_bounds)
    usual = int(np.median(delay[used])) if used.any() else 0
    return np.where(used, delay, np.maximum(delay, usual))
