"""Whether the parts of a loaded state, each possible by itself, fit together."""

import numpy as np

from fdr_accessor._arguments.form import TIMES
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.types import Bools, Ints
from fdr_accessor._core import tally
from fdr_accessor._engine.state import N_GROUPS, N_ROWS, N_TESTS, State
from fdr_accessor._saving.fields import require


def check_counts(settings: Settings, state: State, history_sizes: Ints, whole: bool) -> None:
    """Check each stream's counts of rows, tests, results and rejections against each other."""
    procedure = settings.procedure
    rows = state.clock.counts[N_ROWS]
    tests = state.clock.counts[N_TESTS]
    groups = state.clock.counts[N_GROUPS]
    stages = state.tally.counts[:, tally.STAGES]
    rejections = state.tally.counts[:, tally.REJECTIONS]
    stop_flags = state.tally.counts[:, tally.STOPPED]
    stopped = stop_flags > 0

    require(((groups <= tests) & (tests <= rows)).all(), "it has more tests than rows or groups")
    # Only a part of a state may lack tests: the parked ones.
    absent = tests - stages - _count_waiting(state, np.isnan(state.waiting.p))
    adds_up = absent == 0 if whole else absent >= 0
    require(adds_up.all(), "its results and pending tests do not add up")
    require((rejections <= stages).all(), "it has more rejections than results")

    require(np.isin(stop_flags, (0, 1)).all(), "stopped is neither 0 nor 1")
    may_have_stopped = settings.stops.may_have_stopped(stages, rejections)
    require((may_have_stopped | ~stopped).all(), "it has stopped, but has reached no limit")
    require(settings.one_by_one or not state.clock.open.any(), "a group is open without one_by_one")
    used = tests if procedure.horizon_unit == "tests" else groups
    require((used <= procedure.horizon).all(), "it has gone beyond its horizon")

    booked = procedure.rejections(state.memory)
    require((booked <= stages).all(), "it has more rejections than tests")
    if "rejections" in procedure.totals:
        unbooked = _count_waiting(state, state.waiting.is_rejected(settings))
        # After a stop, the procedure goes on counting what it would have rejected.
        require(((booked + unbooked == rejections) | stopped).all(), "its rejections do not add up")
    if settings.stops.adaptive:
        require(((history_sizes == stages) | stopped).all(), "its history is incomplete")


def check_waiting(settings: Settings, state: State) -> None:
    """Check the waiting tests against the method and against what their streams have earned."""
    procedure = settings.procedure
    waiting = state.waiting
    highest = procedure.highest(state.memory)[waiting.stream]
    require((waiting.level <= highest).all(), "a level is higher than its rejections have earned")

    ids = waiting.id.tolist()
    pending = np.isnan(waiting.p)
    only_pending_have_ids = [id is not None for id in ids] == pending.tolist()
    ids_differ = len(set(ids) - {None}) == pending.sum()
    only_pending_run = not (waiting.running & ~pending).any()
    may_wait = procedure.plans_ahead or not ids
    may_be_pending = not (procedure.in_order and pending.any())
    require(
        only_pending_have_ids and ids_differ and only_pending_run and may_wait and may_be_pending,
        "its pending tests are mixed up",
    )

    lam = waiting.per_test[:, 0]
    require((lam < procedure.tau).all(), "lam is too large")
    if state.form(settings).axis != TIMES:
        require(waiting.due.dtype.kind == "i", "due is not a whole number")
    tests = state.clock.counts[N_TESTS]
    flaw = procedure.validate_state(state.memory, waiting.memo, waiting.stream, tests)
    require(flaw is None, str(flaw))


def _count_waiting(state: State, marked: Bools) -> Ints:
    return np.bincount(state.waiting.stream[marked], minlength=len(state.keys))
