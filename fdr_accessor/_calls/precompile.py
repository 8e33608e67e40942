"""Compiling, ahead of time, every loop that a stream's calls can reach."""

import numpy as np
import pandas as pd

from fdr_accessor._arguments.form import ROLES
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.compiler import compiling
from fdr_accessor._calls import overview, tables
from fdr_accessor._calls.stream_cache import StreamCache
from fdr_accessor._engine.state import start
from fdr_accessor._messages import collect_notices

_ROWS = 600


def precompile(settings: Settings) -> None:
    """Make each kind of call on made-up tests. Only the types of a loop's arguments matter."""
    procedure = settings.procedure
    role = settings.value_role
    from_columns = [name for name, given in procedure.per_test.items() if type(given) is not float]

    # Drop whatever could refuse the made-up table, and point at its columns.
    options = dict(settings.options)
    options |= dict.fromkeys((*ROLES, "by", "horizon", "max_rejections", "max_tests"))
    options |= dict.fromkeys(from_columns, "setting")
    options |= {role: role, "infer": False}
    if options["gamma"] is not None:
        options["gamma"] = "classic"

    rows = np.arange(_ROWS)
    table = pd.DataFrame(
        {
            role: rows * 0.618 % 1,
            "key": rows % 2,
            "integer": rows,
            "fraction": rows / 2,
            "setting": 0.5 if procedure.plans_ahead else 1,  # a valid lam or pi, or a deadline
        }
    )
    forms: list[dict[str, str]] = [{}, {"by": "key", "batch": "integer"}]
    if procedure.plans_ahead:
        forms.append({"time": "fraction", "end": "fraction"})

    with collect_notices(), compiling():
        for form in forms:
            alike = Settings(settings.method, options | form)
            _, state = tables.extend(alike, start(alike), table)
            if not from_columns:
                _make_live_calls(StreamCache(alike, state), 0 if alike.by else None)


def _make_live_calls(cache: StreamCache, key: int | None) -> None:
    procedure = cache.settings.procedure
    cache.decide(key, 0.5)
    cache.test(key, 0.5)
    if procedure.plans_ahead and not procedure.in_order:
        cache.plan(key, ["a", "b"])
        cache.observe("a", 0.5, None)
    overview.pending(cache.settings, cache.whole())
