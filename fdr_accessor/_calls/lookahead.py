"""The thresholds that tests would get if they came next, and what cannot be planned ahead."""

import numpy as np
import pandas as pd

from fdr_accessor import _checks
from fdr_accessor._arguments.form import ROWS, Form
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.types import Floats
from fdr_accessor._calls import overview
from fdr_accessor._diagnostics.planning import check_next_lag, check_starving
from fdr_accessor._engine import live
from fdr_accessor._engine.state import N_TESTS, State

_MOST_TESTS = 10**8


def next_threshold(
    settings: Settings, state: State, n: int, stream: int | None = None
) -> float | Floats | pd.Series | pd.DataFrame:
    """Plan `n` tests in one stream or in each, and throw the new state away."""
    n = _checks.count("n", n, least=1)
    form = state.form(settings)
    check_plans_ahead(settings)
    check_needs_no_row(settings, None, "next_threshold")
    check_next_lag(form)

    for_each_stream = stream is None and bool(settings.by)
    if for_each_stream:
        check_size(n * len(state.keys), "next_threshold")
        # A stream that is full must not hide the others.
        asked = state.clock.counts[N_TESTS] + n <= settings.procedure.horizon
    else:
        check_size(n, "next_threshold")
        asked = np.arange(len(state.keys)) == (stream or 0)

    alike = n > 1 and _are_alike(settings, form)
    plan = live.preview_alike if alike else live.preview
    try:
        thresholds, starved_at = plan(settings, state, asked, n)
    except MemoryError:
        raise ValueError(
            f"There is not enough memory for next_threshold to plan {n * asked.sum():,} tests at "
            "once. Ask for fewer."
        ) from None
    check_starving(starved_at)

    is_one_number = alike or n == 1
    if not for_each_stream:
        return float(thresholds[0, 0]) if is_one_number else thresholds[0]
    index = overview.stream_index(settings, list(state.keys))
    by_stream = np.full((len(index), thresholds.shape[1]), np.nan)
    by_stream[asked] = thresholds
    if is_one_number:
        return pd.Series(by_stream[:, 0], index, name="threshold")
    return pd.DataFrame(by_stream, index, columns=range(1, n + 1))


def _are_alike(settings: Settings, form: Form) -> bool:
    """Tell whether tests that are planned together get one threshold."""
    lag_counts_rows = form.axis == ROWS and form.lag is not None
    return settings.procedure.alike and not settings.one_by_one and not lag_counts_rows


def check_plans_ahead(settings: Settings) -> None:
    """Refuse a method whose thresholds depend on the tests' own values."""
    if not settings.procedure.plans_ahead:
        raise ValueError(
            f"{settings.method} has no threshold before the p-values are in, because it takes a "
            "Benjamini-Hochberg step over them. Use update(), or lord or saffron to plan ahead."
        )


def check_can_wait(settings: Settings) -> None:
    """Refuse a method that cannot have pending tests."""
    check_plans_ahead(settings)
    if settings.procedure.in_order:
        raise ValueError(
            f"{settings.method} has no pending tests: it needs every result, in order. Use test() "
            "or next_threshold(), or lord or saffron to plan ahead."
        )


def check_needs_no_row(settings: Settings, form: Form | None, call: str) -> None:
    """Refuse a test without a row where settings or metadata come from the rows."""
    for name, given in settings.procedure.per_test.items():
        if not isinstance(given, float):
            raise ValueError(_needs_row(call, name))
    if form and form.needs_rows:
        raise ValueError(_needs_row(call, "s" if "s" in form.roles else "lag"))


def _needs_row(call: str, what: str) -> str:
    problem = f"{call} cannot know the next test's {what}. Give the test as a row of a table"
    if call == "test":
        return f"{problem}, to update() or sync()."
    return f"{problem}; with missing='pending' or in sync(), a row without a p-value gets one."


def check_size(n: int, call: str) -> None:
    """Refuse to plan more tests at once than most machines could hold."""
    if n > _MOST_TESTS:
        raise ValueError(
            f"{call} would plan {n:,} tests at once, and it plans at most {_MOST_TESTS:,}. "
            "Ask for fewer."
        )
