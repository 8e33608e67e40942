"""What `versus_control` costs beyond scipy's own tests."""

import numpy as np
import pandas as pd
from scipy import stats

from fdr_accessor.experiments import versus_control
from tests.benchmarks.goals import MILLION, within
from tests.benchmarks.measure import seconds
from tests.support import quiet


def arms_of(comparisons):
    """Make a long table whose experiments have a control and then one variant."""
    rng = np.random.default_rng(0)
    # Below about 100,000 users scipy's exact test is far slower, which would hide our own work.
    users = rng.poisson(100_000, 2 * comparisons)
    return pd.DataFrame(
        {
            "test": np.repeat(np.arange(comparisons), 2),
            "arm": np.tile(["A", "B"], comparisons),
            "users": users,
            "buyers": rng.binomial(users, 0.01),
            "mean": rng.normal(5, 2 / np.sqrt(users)),
            "sd": 2.0,
        }
    )


def counts(shrink):
    long = arms_of(MILLION // shrink)
    numbers = ["users", "buyers", "mean", "sd"]
    control = long[numbers].iloc[::2].reset_index(drop=True)
    variant = long[numbers].iloc[1::2].reset_index(drop=True)
    wide = variant.join(control, rsuffix="0")
    n, events, mean, sd = variant.to_numpy().T.copy()
    n0, events0, mean0, sd0 = control.to_numpy().T.copy()

    def scipy_rates():
        stats.hypergeom.sf(events - 1, n + n0, events + events0, n)
        stats.chisquare([n, n0])

    def scipy_means():
        stats.ttest_ind_from_stats(mean, sd, n, mean0, sd0, n0, False, "greater")
        stats.chisquare([n, n0])

    kinds = {
        "rates": (scipy_rates, {"n": "users", "events": "buyers"}),
        "means": (scipy_means, {"n": "users", "mean": "mean", "sd": "sd"}),
    }
    for kind, (by_scipy, columns) in kinds.items():
        pairs = {argument: (name, name + "0") for argument, name in columns.items()}
        of_long = columns | {"experiment": "test", "arm": "arm", "control": "A"}
        *ours, theirs = seconds(
            testing(long, of_long), testing(wide, pairs), by_scipy, rounds=3 if shrink == 1 else 1
        )
        for shape, time in zip(("long", "wide"), ours, strict=True):
            work = f"versus_control, a million {kind}, {shape} table: times scipy's calls"
            yield within(work, 1.5, time, theirs)


def testing(table, columns):
    def call():
        with quiet():
            versus_control(table, alternative="greater", **columns)

    return call


GOALS = (counts,)
