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
    return pd.Series(thresholds, labels.as_index(ids, "id"), name="threshold", copy=True)


def stream_index(settings: Settings, keys: list[Hashable]) -> pd.Index:
    names = [None if _checks.is_array(name) else name for name in settings.by]
    # A stream's single key must come back as it was given, also where it is None.
    return output.stream_index(keys, names) if len(names) > 1 else labels.as_index(keys, names[0])


def pending(settings: Settings, state: State) -> pd.Series:
    waiting = state.waiting.select(np.isnan(state.waiting.p))
    tests = step.gather(settings, waiting, np.empty(0), {}, False)
    # Deciding cancels the levels after a stop, also one that a function has yet to report.
    order, bounds = group_by_stream(waiting.stream, len(state.keys))
    tally.decide(state.tally, settings.stops, settings.procedure, tests, order, bounds, 0)
    return by_id(thresholds_of(settings.procedure.rule, tests.level), waiting.id.tolist())


def stopped(settings: Settings, state: State) -> Bools:
    """Tell which streams would give a test nothing, even if a function has yet to report it."""
    steps = np.arange(len(state.keys) + 1)
    nobody = state.waiting.select(steps[:0])
    lams = {"lam": np.zeros(len(steps) - 1)}
    tests = step.gather(settings, nobody, np.full(len(steps) - 1, np.nan), lams, False)
    tests.level[:] = 1.0
    tally.decide(state.tally, settings.stops, settings.procedure, tests, steps[:-1], steps, 0)
    return tests.level == 0


def late_rejections(settings: Settings, state: State) -> pd.DataFrame:
    late = settings.procedure.late(state.memory)
    table = pd.DataFrame(
        {
            "stage": late.stage,
            "p" if settings.procedure.plans_ahead else settings.value_role: late.value,
            "threshold": thresholds_of(settings.procedure.rule, late.level),
            "rejected_at": late.rejected_at,
        }
    )
    if settings.by:
        table.index = stream_index(settings, list(state.keys))[late.stream]
    return table


def line(settings: Settings, state: State) -> str:
    counts, n_tests = state.tally.counts, state.clock.counts[N_TESTS].sum()
    parts = [many(len(state.keys), "stream")] if settings.by else []
    parts += [many(n_tests, "test"), f"{counts[:, tally.REJECTIONS].sum():,.0f} rejected"]
    wealth = settings.procedure.wealth(state.memory)
    if wealth is not None and len(wealth):
        low, high = f"{wealth.min():.3g}", f"{wealth.max():.3g}"
        parts.append(f"wealth {low}" if low == high else f"wealth {low} to {high}")
    ids = state.waiting.pending_ids()
    parts.append(f"{len(ids):,} pending" + (f" ({show_some(ids, 3)})" if ids else ""))
    if stopped := int(counts[:, tally.STOPPED].sum()):
        parts.append(f"{many(stopped, 'stream')} stopped" if settings.by else "stopped")
    return ", ".join(parts)


def many(n: int, noun: str) -> str:
    return f"{n:,} {noun}" + "s" * int(n != 1)
