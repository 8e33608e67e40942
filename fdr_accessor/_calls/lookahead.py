"""The thresholds that tests would get if they came next."""

import numpy as np
import pandas as pd

from fdr_accessor import _checks
from fdr_accessor._arguments.form import ROWS, Form
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.types import Floats
from fdr_accessor._calls import overview
from fdr_accessor._cells import labels
from fdr_accessor._diagnostics.planning import check_starving
from fdr_accessor._engine import live
from fdr_accessor._engine.state import N_TESTS, State
from fdr_accessor._messages import warn

_MOST_TESTS = 10**8


def check_plans_ahead(settings: Settings) -> None:
    if not settings.procedure.plans_ahead:
        raise ValueError(
            f"{settings.method} has no threshold before the p-values are in, because it takes a "
            "Benjamini-Hochberg step over them. Use update(), or lord or saffron to plan ahead."
        )


def check_can_wait(settings: Settings) -> None:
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
    if n > _MOST_TESTS:
        raise ValueError(
            f"{call} would plan {n:,} tests at once, and it plans at most {_MOST_TESTS:,}. "
            "Ask for fewer."
        )


def next_threshold(
    settings: Settings, state: State, n: int, stream: int | None = None
) -> float | Floats | pd.Series | pd.DataFrame:
    """Plan `n` tests in one stream or in each, and throw the new state away."""
    n, form = _checks.count("n", n, least=1), state.form(settings)
    check_plans_ahead(settings)
    check_needs_no_row(settings, None, "next_threshold")
    if form.needs_rows:
        warn(
            "next_lag_unknown",
            "next_threshold assumes that the next tests may use every result so far.",
            "If their own lag or s says otherwise, add them as rows: with missing='pending', or "
            "in sync().",
        )
    check_size(n * (len(state.keys) if stream is None else 1), "next_threshold")
    sizes = np.full(len(state.keys), n)
    if stream is not None:
        sizes *= np.arange(len(sizes)) == stream
    elif settings.by:  # a stream that is full must not hide the others
        sizes *= state.clock.counts[N_TESTS] + n <= settings.procedure.horizon
    p = np.full(sizes.sum(), np.nan)
    done = live.add_group(settings, state, sizes, p, labels.as_array([None] * len(p)))
    check_starving(done.starved_at)
    thresholds = done.results["threshold"].reshape(-1, n)
    alike = n == 1 or (settings.procedure.alike and not (settings.one_by_one or _staggered(form)))
    if stream is not None or not settings.by:
        return float(thresholds[0, 0]) if alike else thresholds[0]
    index = overview.stream_index(settings, list(state.keys))
    each = np.full((len(sizes), n), np.nan)
    each[sizes > 0] = thresholds
    if alike:
        return pd.Series(each[:, 0], index, name="threshold")
    return pd.DataFrame(each, index, columns=range(1, n + 1))


def _staggered(form: Form) -> bool:
    return form.axis == ROWS and form.lag is not None
