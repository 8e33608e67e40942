"""The words of each warning about a table."""

import numpy as np
import pandas as pd
import pytest

from tests.support import pvalues
from tests.table.entry_points import accessor, frame, heard

P = pvalues(60)
NULLS = [0.7, 0.9, 0.6, 0.95, 0.8, 0.55]
# By kind: a table, the call's arguments, the headline, and a part of the advice.
CASES = {
    "batch_list_as_labels": (
        frame(p=[0.1, 0.6], a=1, b=2),
        {"batch": ["a", "b"]},
        "batch=['a', 'b'] has as many entries as the table has rows, so it is read as a label "
        "for each row, although they all name columns.",
        "ngroup()",
    ),
    "batches_restart": (
        frame(p=NULLS, week=[49, 50, 51, 52, 1, 2]),
        {"batch": "week"},
        "Column 'week' runs up and then starts again, as week numbers do in a new year "
        "(row 3: 52, row 4: 1).",
        "Use dates",
    ),
    "bounds": (
        frame(p=["<0.001"] * 4 + ["0.6"]),
        {},
        "Column 'p' has bounds in place of exact p-values (row 0: '<0.001', row 1: '<0.001', "
        "row 2: '<0.001', and 1 more).",
        "'<x' is read as x",
    ),
    "coarse": (
        frame(p=NULLS + [0.01] * 5),
        {},
        "Column 'p' is too coarse for its thresholds: its smallest p-value, 0.01, occurs 5 times, "
        "and 5 of those met a lower threshold.",
        "more permutations",
    ),
    "discrete": (
        frame(p=[0.18, 1, 0.51, 0.51, 1] * 4),
        {"method": "addis"},
        "Column 'p' has many tied p-values, as exact tests give, and on such p-values addis "
        "loses its guarantee.",
        "such as saffron or alpha_spending",
    ),
    "repeated_tests": (
        frame(experiment_id="a", day=[1, 2], p=[0.1, 0.6]),
        {},
        "Column 'experiment_id' has the same test at several times (row 0: 'a', row 1: 'a'), "
        "as a table of daily snapshots does.",
        "a Logbook with look=",
    ),
    "rounded": (
        frame(p=[0, *pvalues(30, signal=0).round(2)]),
        {},
        "Column 'p' has exact zeros and at most 2 decimals, so it looks rounded.",
        "write '<0.005'",
    ),
    "search_evalues": (
        frame(evalue=[1e-90, 8.1]),
        {"method": "e_lond"},
        "Column 'evalue' looks like the E-values of a sequence search such as BLAST, where small "
        "means a good hit, but e-values are evidence when they are large.",
        "-np.expm1(-E)",
    ),
    "sorted": (
        frame(p=np.sort(P)),
        {},
        "Column 'p' is sorted in the order of testing, or nearly so, as when results are saved "
        "by p-value, padj or statistic.",
        "Only if they have no order of their own, put them in a random one with df.sample(frac=1)",
    ),
    "suspect_header": (
        frame(significance=[0.97, 0.6]),
        {},
        "Column 'significance' may not hold the p-values.",
        "the worst rows would be the discoveries",
    ),
    "time_may_be_duration": (
        frame(p=[0.1, 0.6], time=[3.2, 0.1]),
        {},
        "Column 'time' was found by name, and its numbers change the order of the tests.",
        "pass time='time'",
    ),
    "top_hits": (
        frame(p=P / 2),
        {},
        "Column 'p' has no p-value above 0.5, like a list of top hits.",
        "every test",
    ),
    "unused_metadata": (
        frame(p=[0.1, 0.6], wave=[1, 2], lag=0),
        {"batch": "wave"},
        "The table has metadata that this call does not use: 'lag' (as lag).",
        "pass infer=False",
    ),
    "weak_rejection": (
        frame(p=[*pvalues(2000, 1.0, effect=9), 0.9], batch=[1] * 2000 + [2]),
        {"method": "lord"},
        "A p-value above 0.5 was rejected (Column 'p', row 2000: 0.9).",
        "max_threshold=0.05",
    ),
}


@pytest.mark.parametrize("kind", CASES)
def test_each_kind(kind):
    table, options, headline, advice = CASES[kind]
    (notice,) = heard(accessor, table, **options)[1]
    assert (notice.kind, notice.headline) == (kind, headline)
    assert advice in notice.advice


@pytest.mark.parametrize("is_dated", [False, True])
def test_readings_that_drift_are_not_told_to_shuffle(is_dated):
    index = pd.date_range("2024-03-01", periods=60, freq="h") if is_dated else None
    (notice,) = heard(accessor, pd.DataFrame({"p": np.sort(P)[::-1]}, index=index))[1]
    assert "keep that order: the data drift" in notice.advice
    assert ("df.sample" in notice.advice) != is_dated
