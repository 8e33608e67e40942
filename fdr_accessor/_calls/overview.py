"""A state as its user sees it."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from fdr_accessor import _checks
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.segments import group_by_stream
from fdr_accessor._arrays.types import Bools, Floats
from fdr_accessor._cells import labels
from fdr_accessor._core import tally
from fdr_accessor._core.rules import thresholds_of
from fdr_accessor._engine import step
from fdr_accessor._engine.state import N_TESTS, State
from fdr_accessor._messages import show_some
from fdr_accessor._table import output


def by_id(thresholds: Floats, ids: list[Hashable]) -> pd.Series:
    """Label thresholds with their tests' ids."""
    return pd.Series(thresholds, labels.as_index(ids, "id"), name="threshold", copy=True)


def stream_index(settings: Settings, keys: list[Hashable]) -> pd.Index:
    """Make an index of streams, named after the columns of `by`."""
    names = [None if _checks.is_array(name) else name for name in settings.by]
    if len(names) > 1:
        return output.stream_index(keys, names)
    # A stream's single key must come back as it was given, also where it is None.
    return labels.as_index(keys, names[0])


def pending(settings: Settings, state: State) -> pd.Series:
    """Give the thresholds of the pending tests, by id."""
    waiting = state.waiting.select(np.isnan(state.waiting.p))
    tests = step.gather(settings, waiting, np.empty(0), {}, details=False)
    # Deciding cancels the levels after a stop, also one that a function has yet to report.
    order, bounds = group_by_stream(waiting.stream, len(state.keys))
    tally.decide(state.tally, settings.stops, settings.procedure, tests, order, bounds, carried=0)
    return by_id(thresholds_of(settings.procedure.rule, tests.level), waiting.id.tolist())


def stopped(settings: Settings, state: State) -> Bools:
    """Tell which streams would give a test nothing, even if a function has yet to report it."""
    # Decide one made-up pending test in each stream, and see whether its level is cancelled.
    n_streams = len(state.keys)
    order = np.arange(n_streams)
    bounds = np.arange(n_streams + 1)
    nobody = state.waiting.select(order[:0])
    lams = {"lam": np.zeros(n_streams)}
    tests = step.gather(settings, nobody, np.full(n_streams, np.nan), lams, details=False)
    tests.level[:] = 1.0
    tally.decide(state.tally, settings.stops, settings.procedure, tests, order, bounds, carried=0)
    return tests.level == 0


def late_rejections(settings: Settings, state: State) -> pd.DataFrame:
    """List the tests that were rejected after the call that brought them."""
    late = settings.procedure.late_rejections(state.memory)
    value_name = "p" if settings.procedure.plans_ahead else settings.value_role
    table = pd.DataFrame(
        {
            "stage": late.stage,
            value_name: late.value,
            "threshold": thresholds_of(settings.procedure.rule, late.level),
            "rejected_at": late.rejected_at,
        }
    )
    if settings.by:
        table.index = stream_index(settings, list(state.keys))[late.stream]
    return table


def line(settings: Settings, state: State) -> str:
    """Sum a state up in one line, for a repr."""
    counts = state.tally.counts
    facts = []
    if settings.by:
        facts.append(many(len(state.keys), "stream"))
    facts.append(many(state.clock.counts[N_TESTS].sum(), "test"))
    facts.append(f"{counts[:, tally.REJECTIONS].sum():,.0f} rejected")

    wealth = settings.procedure.wealth(state.memory)
    if wealth is not None and len(wealth):
        low = f"{wealth.min():.3g}"
        high = f"{wealth.max():.3g}"
        facts.append(f"wealth {low}" if low == high else f"wealth {low} to {high}")

    ids = state.waiting.pending_ids()
    facts.append(f"{len(ids):,} pending ({show_some(ids, 3)})" if ids else "0 pending")

    n_stopped = int(counts[:, tally.STOPPED].sum())
    if n_stopped:
        facts.append(f"{many(n_stopped, 'stream')} stopped" if settings.by else "stopped")
    return ", ".join(facts)


def many(n: int, noun: str) -> str:
    """Write a count with its noun, as in "1 test" and "2,000 tests"."""
    return f"1 {noun}" if n == 1 else f"{n:,} {noun}s"
