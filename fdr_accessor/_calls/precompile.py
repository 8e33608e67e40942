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
    procedure, role = settings.procedure, settings.value_role
    options = {
        **settings.options,
        **dict.fromkeys((*ROLES, "by", "horizon", "max_rejections", "max_tests")),
        **{name: "one" for name, given in procedure.per_test.items() if type(given) is not float},
        role: role,
        "infer": False,
    }
    if options["gamma"] is not None:
        options["gamma"] = "classic"
    rows = np.arange(_ROWS)
    table = pd.DataFrame({role: rows * 0.618 % 1, "key": rows % 2, "whole": rows, "part": rows / 2})
    table["one"] = 0.5 if procedure.plans_ahead else 1
    forms: list[dict[str, str]] = [{}, {"by": "key", "batch": "whole"}]
    if procedure.plans_ahead:
        forms.append({"time": "part", "end": "part"})
    with collect_notices(), compiling():
        for form in forms:
            like = Settings(settings.method, options | form)
            shelf = StreamCache(like, tables.extend(like, start(like), table)[1])
            if all(type(given) is float for given in procedure.per_test.values()):
                _call_live(shelf, 0 if like.by else None)


def _call_live(shelf: StreamCache, key: int | None) -> None:
    procedure = shelf.settings.procedure
    shelf.test(key, 0.5)
    if procedure.plans_ahead and not procedure.in_order:
        shelf.plan(key, ["a", "b"])
        shelf.observe("a", 0.5, None)
    overview.pending(shelf.settings, shelf.whole())
