"""What the checks on a table cost, and how often their warnings are right."""

from functools import partial
from unittest import mock

import numpy as np
import pandas as pd

from fdr_accessor._calls import tables
from fdr_accessor._diagnostics.time_checks import find_restarts
from fdr_accessor._diagnostics.value_checks import are_discrete
from tests.benchmarks.goals import MILLION, Row, call, forms, table, within
from tests.benchmarks.measure import seconds
from tests.support import quiet
from tests.table import orders

# Tests in a stream, and how many such streams are drawn.
SIZES = {20: 20_000, 50: 10_000, 200: 10_000, 2000: 2000, 100_000: 50}


def checks(shrink):
    n = MILLION // shrink
    rows = np.arange(n)
    drifting = orders.autoregressive(np.random.default_rng(0), (1, n))[0]
    arms = {
        "experiment_id": pd.Series(rows // 4).astype(str),
        "arm": rows % 4,
        "time": (rows // 100).astype("M8[s]"),
    }
    calls = {
        "plain": call(table(n)),
        "batch": call(table(n, **forms(n)["batch"])),
        "batch, one by one": call(table(n, **forms(n)["batch"]), one_by_one=True),
        "named experiments": call(table(n, **arms)),
        "overlap": call(table(n, **forms(n)["overlap"]), time="time", end="end"),
        "10,000 streams": call(table(n, metric=rows % (n // 100)), by="metric"),
        "50,000 streams": call(table(n, metric=rows % (n // 20)), by="metric"),
        "5,000 drifting streams": call(
            table(n, metric=rows // 200).assign(p=drifting), by="metric"
        ),
    }
    for name, work in calls.items():
        with quiet():
            with mock.patch.object(tables, "review", wraps=tables.review) as review:
                work()
            given = review.call_args.args
            whole, part = seconds(work, partial(tables.review, *given))
        yield within(f"a million rows, {name}: checks over the rest", 0.1, part, whole - part)


def sorted_warning(shrink):
    def shares(make, sizes):
        found = {n: orders.share_flagged(make, n, max(k // shrink, 1)) for n, k in sizes.items()}
        return found, ", ".join(f"{n:,} tests: {share:.2%}" for n, share in found.items())

    for name, make in orders.HONEST.items():
        found, figures = shares(make, SIZES)
        rate = 1000 * max(found.values())
        yield Row(f"sorted warning, {name}: false alarms in 1,000", rate, False, 1, figures)
    for name, (make, fewest) in orders.SORTED.items():
        found, figures = shares(make, {n: min(k, 300) for n, k in SIZES.items()})
        caught = min(share for n, share in found.items() if n >= fewest)
        yield Row(f"sorted {name}: share caught from {fewest:,} tests", caught, True, 0.95, figures)


def other_warnings(shrink):
    rng = np.random.default_rng(0)
    draws = 10_000 // shrink

    def row(name, is_flagged, make, sizes):
        rates = {n: 1000 * np.mean([*map(is_flagged, make((draws, n)))]) for n in sizes}
        figures = ", ".join(f"{n:,} tests: {rate:.1f}" for n, rate in rates.items())
        return Row(f"{name}: false alarms in 1,000", max(rates.values()), False, 1, figures)

    def restarts(weeks):
        return find_restarts(weeks, np.array([0, len(weeks)])) is not None

    def rounded(shape):
        return orders.independent(rng, shape).round(2)

    yield row("restart warning, random weeks", restarts, partial(rng.integers, 1, 53), (5, 8, 20))
    yield row("warning of ties, two decimals", are_discrete, rounded, (20, 50, 200))


GOALS = (checks, sorted_warning, other_warnings)
