"""Trying schedules on streams that are made of a history's tests."""

from collections.abc import Mapping, Sequence

import numpy as np

from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.segments import sort_within
from fdr_accessor._arrays.types import Floats, Ints
from fdr_accessor._core import tally
from fdr_accessor._core.schedules import Wallet
from fdr_accessor._engine import agenda as scheduling
from fdr_accessor._engine import step
from fdr_accessor._engine.state import State, enrol, start
from fdr_accessor._engine.timeline import Timeline
from fdr_accessor._tuning.history import History


class ScheduleTrial:
    """A stream for each row of `chosen`, laid out once for all schedules."""

    def __init__(
        self, history: History, chosen: Ints, method: str, options: Mapping[str, object]
    ) -> None:
        self._method = method
        self._options = {**options, "by": "stream", "details": False}
        self._n_streams = len(chosen)
        tests = chosen.ravel()
        settings = Settings(method, self._options)
        state = self._new_state(settings)
        timeline = _timeline(history, chosen)
        self._agenda, self._clock = scheduling.build(
            settings, history.form, state.clock, state.waiting, timeline
        )
        self._p = history.p[tests]
        self._per_test = {name: values[tests] for name, values in history.per_test.items()}

    def rejections(self, schedule: Sequence[Wallet]) -> Floats:
        """Count what a schedule rejects in each stream."""
        settings = Settings(self._method, {**self._options, "schedule": schedule})
        state = self._new_state(settings)
        tests = step.gather(settings, state.waiting, self._p, self._per_test, details=False)
        done = step.take(settings, state, self._clock, self._agenda, tests)
        return done.state.tally.counts[:, tally.REJECTIONS]

    def _new_state(self, settings: Settings) -> State:
        state, _ = enrol(settings, start(settings), range(self._n_streams))
        return state


def _timeline(history: History, chosen: Ints) -> Timeline:
    """Number each stream's groups from 1, and let those numbers be its tests' moments."""
    n_streams, n = chosen.shape
    bounds = np.arange(n_streams + 1) * n
    opens_group = np.zeros(len(history.p), dtype=bool)
    opens_group[history.first[:-1]] = True
    plan = np.cumsum(opens_group[chosen], axis=1).ravel()
    due = plan + history.delay[chosen.ravel()]
    return Timeline(bounds, plan, due, stages=sort_within(due, bounds))
