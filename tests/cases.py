"""Random tables with every form of metadata, and every registered procedure."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from fdr_accessor._procedures.registry import METHODS
from tests.support import run

FORMS = {
    "rows": {},
    "s": {"s": "s_"},
    "lag": {"lag": 2},
    "lags": {"lag": "lags"},
    "end": {"end": "done"},
    "batch": {"batch": "number"},
    "labels": {"batch": "label"},
    "time": {"time": "start"},
    "batch_lag": {"batch": "label", "lag": 1},
    "time_lag": {"time": "start", "lag": 2},
    "time_end": {"time": "start", "end": "finish"},
    "batch_time": {"batch": "label", "time": "start"},
    "batch_time_end": {"batch": "number", "time": "start", "end": "finish"},
    "delay": {"time": "start", "lag": pd.Timedelta(days=2)},
    "delays": {"time": "start", "end": "finish", "lag": "delay"},
}
OVERLAPPING = {"end", "time_end", "batch_time", "batch_time_end", "delays"}
PAPER = ("lord", "saffron", "alpha_investing")
INVESTING = (*PAPER, "addis")
STEP_UP = ("batch_bh", "batch_prds", "batch_storey_bh", "toad", "e_bh")
FORGETTING = ("decay_lord", "decay_saffron")
# The forms under which results always come in the order in which they were planned.
IN_ORDER = ["rows", "lag", "batch", "labels", "time", "batch_lag", "time_lag", "delay"]

# A newly registered method joins the contract with its defaults.
VARIANTS = {name: (name, {}) for name in METHODS}
for name in INVESTING:
    VARIANTS[f"{name}-pi"] = (name, {"pi": 0.3})
    VARIANTS[f"{name}-classic"] = (name, {"gamma": "classic"})
VARIANTS |= {
    "saffron-columns": ("saffron", {"lam": "lam", "horizon": 60}),
    "saffron-array": ("saffron", {"gamma": 0.5 ** np.arange(1, 60), "lam": "lam"}),
    "lond-arbitrary": ("lond", {"original": False, "dependence": "arbitrary"}),
    "toad-deadline": ("toad", {"deadline": "lags"}),
    "lord-adaptive": ("lord", {"schedule": "adaptive", "max_threshold": 0.03}),
    "saffron-earn-first": ("saffron", {"earn_first": True, "schedule": "adaptive"}),
    "lord-discarding": ("lord", {"tau": 0.5}),
    "saffron-one-by-one": (
        "saffron",
        {"schedule": [(0.4, 1, 0), (0.6, 9, 1)], "weights": "lam", "one_by_one": True},
    ),
}


class Case(NamedTuple):
    table: pd.DataFrame
    method: str
    options: dict
    form: str

    def run(self, table=None, **more):
        return run(self.table if table is None else table, self.method, **self.options | more)

    def with_p(self, p):
        """The table with other p-values. Their reciprocals serve as e-values."""
        return self.table.assign(p=p, e=1 / np.maximum(p, 1e-300))


def random_table(rng, n, gaps=False, ordered=False):
    """A table with a column for every form. `ordered` lets groups follow each other by row."""
    row = np.arange(1, n + 1)
    p = rng.random(n) ** rng.choice([1, 8, 20], n)
    p = np.where(rng.random(n) < 0.1, rng.choice([0, 0.25, 0.5, 1], n), p)
    if gaps:
        p[rng.random(n) < 0.15] = np.nan
    number, days = rng.integers(0, 1 + n // 2, (2, n))
    lags = rng.integers(0, 4, n) * (rng.random(n) < 0.6)
    if ordered:
        number, days = np.sort(number), np.sort(days)
    start = pd.Timestamp("2024-02-27") + pd.to_timedelta(days, "D")
    finish = start + pd.to_timedelta(rng.integers(0, 4, n), "D")
    columns = {
        "p": p,
        "e": 1 / np.maximum(p, 1e-300),
        "s_": np.maximum(row - 1 - lags, 0),
        "lags": lags,
        "done": row + rng.permutation(lags),
        "number": number,
        "label": [f"b{b * 7 % 101}" for b in number],
        "start": start,
        "finish": finish.where(~np.isnan(p) | (rng.random(n) < 0.5)),
        "delay": pd.to_timedelta(lags * 12, "h"),
        "lam": rng.choice([0.02, 0.3, 0.5, 0.8], n),
        "team": rng.choice(["a", "b", None], n),
    }
    return pd.DataFrame(columns)


def forms_of(method):
    if method in FORGETTING:
        return IN_ORDER
    return ["rows", "batch", "labels", "time"] if method in STEP_UP else list(FORMS)


@st.composite
def cases(draw, variant, forms=None, gaps=False, ordered=False):
    method, options = VARIANTS[variant]
    # Hypothesis prefers the first choices; the seed spreads the examples over all of them.
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    form = str(rng.choice([form for form in forms_of(method) if forms is None or form in forms]))
    table = random_table(rng, draw(st.integers(1, 30)), gaps, ordered)
    options = {"infer": False, "alpha": float(rng.choice([0.05, 0.3])), **options, **FORMS[form]}
    if gaps and method not in STEP_UP + FORGETTING:
        options["missing"] = str(rng.choice(["skip", "pending"]))
    return Case(table, method, options, form)


def within_teams(table):
    """Renumber the row-based metadata so that it counts each team's own rows."""
    row = table.groupby("team", dropna=False).cumcount() + 1
    return table.assign(s_=np.maximum(row - 1 - table["lags"], 0), done=row + table["lags"])
