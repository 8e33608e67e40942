"""`intervals`: each method's level, the columns that it reads, and its refusals."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

from fdr_accessor import Stream
from fdr_accessor._procedures.registry import METHODS
from fdr_accessor._report.intervals import NoIntervalClaim
from tests.experiments.support import ALTERNATIVES
from tests.support import quiet, run, warns

AT_THRESHOLD = [("lord", {}), ("lond", {}), ("alpha_spending", {})]
AT_SHARE = [
    ("saffron", {}),
    ("saffron", {"earn_first": True}),
    ("alpha_investing", {}),
    ("addis", {}),
    ("lord", {"tau": 0.5}),
    ("fallback", {}),
    ("batch_prds", {}),
]


def estimates(n=60, seed=0, **columns):
    rng = np.random.default_rng(seed)
    se = rng.uniform(0.5, 2, n)
    z = rng.standard_normal(n) + rng.choice([0, 0, 4.5, -4.5], n)
    table = pd.DataFrame({"estimate": z * se, "se": se, "p": 2 * stats.norm.sf(abs(z))})
    return table.assign(batch=np.arange(n) // 5, **columns)


def assert_intervals(result, miss_chance, df=np.inf, alternative="two-sided"):
    """Compare with scipy's quantiles, one row at a time."""
    assert result["rejected"].sum() > 2
    rows = result.assign(chance=miss_chance, df=df, alternative=alternative)
    for row in rows[rows["rejected"]].itertuples():
        tail = row.chance / 2 if row.alternative == "two-sided" else row.chance
        quantile = stats.norm.isf(tail) if np.isinf(row.df) else stats.t.isf(tail, row.df)
        low = -np.inf if row.alternative == "less" else row.estimate - quantile * row.se
        high = np.inf if row.alternative == "greater" else row.estimate + quantile * row.se
        assert_allclose([row.low, row.high], [low, high], rtol=1e-9)
    assert result.loc[~result["rejected"], ["low", "high"]].isna().all(axis=None)


@pytest.mark.parametrize(("method", "options"), AT_THRESHOLD)
def test_intervals_at_the_threshold_leave_out_zero(method, options):
    result = run(estimates(), method, **options).onlinefdr.intervals()
    assert_intervals(result, result["threshold"])
    assert (result["low"] * result["high"] > 0).equals(result["rejected"])


@pytest.mark.parametrize(("method", "options"), AT_SHARE)
def test_intervals_at_the_share_rejected_go_by_stream(method, options):
    table = estimates(team=["web"] * 20 + ["app"] * 40)
    result = run(table, method, by="team", alpha=0.1, **options).onlinefdr.intervals()
    assert_intervals(result, 0.1 * result.groupby("team")["rejected"].transform("mean"))


@pytest.mark.parametrize(("missing", "tests"), [("pending", 60), ("skip", 50)])
def test_pending_tests_count_and_skipped_rows_do_not(missing, tests):
    table = estimates()
    table.loc[20:29, ["p", "estimate"]] = np.nan
    result = run(table, "saffron", missing=missing).onlinefdr.intervals()
    assert_intervals(result, 0.05 * result["rejected"].sum() / tests)


@pytest.mark.parametrize(("method", "options"), AT_SHARE)
def test_lowering_a_rejected_p_value_changes_no_count(method, options):
    """The level alpha * R / m rests on this."""
    table = estimates(seed=5)
    rejected = run(table, method, **options)["rejected"]
    lowered = table.assign(p=table["p"].mask(rejected, 0.0))
    assert run(lowered, method, **options)["rejected"].equals(rejected)


def test_the_tables_own_df_and_sides_are_used():
    df = np.resize([3, 17.5, np.inf, 2e8], 60)
    sides = np.resize(ALTERNATIVES, 60)
    result = run(estimates(df=df, alternative=sides), "lord").onlinefdr.intervals()
    assert_intervals(result, result["threshold"], df, sides)
    assert result.attrs["onlinefdr"][""]["intervals"]["alternative"] == "mixed"

    result = result.onlinefdr.intervals(df=9, alternative="less")
    assert_intervals(result, result["threshold"], 9, "less")
    assert result.attrs["onlinefdr"][""]["intervals"]["alternative"] == "less"


def test_columns_of_other_names_as_text_under_a_prefix():
    table = estimates(df=30, alternative="greater")
    expected = run(table, "lord").onlinefdr.intervals()
    names = {"estimate": "lift", "se": "error", "df": "freedom", "alternative": "side"}
    other = run(table.astype(dict.fromkeys(names, str)).rename(columns=names), "lord", prefix="a_")
    result = run(other, "saffron").onlinefdr.intervals(**names, prefix="a_")
    assert_allclose(result[["a_low", "a_high"]], expected[["low", "high"]])
    assert "intervals" not in result.attrs["onlinefdr"][""]


def test_a_threshold_above_one_gives_a_point():
    table = pd.DataFrame({"p": [1e-9, 1e-8, 1e-7, 1e-9], "estimate": 6.0, "se": 1.0})
    result = run(table, "lond", alpha=0.9, gamma=[0.1, 0.1, 0.1, 0.7]).onlinefdr.intervals()
    assert result.loc[3, ["low", "high"]].tolist() == [6, 6]


def test_the_result_stays_a_result_and_the_given_one_is_unchanged():
    given = run(estimates(), "lord", details=True)
    before = given.copy()
    attrs = json.dumps(given.attrs)
    result = given.onlinefdr.intervals()
    assert_frame_equal(given, before)
    assert json.dumps(given.attrs) == attrs
    assert json.loads(json.dumps(result.attrs)) == result.attrs

    assert "FCR" in result.onlinefdr.summary()["guarantee"].item()
    assert "FCR" not in given.onlinefdr.summary()["guarantee"].item()
    assert result.onlinefdr.next_threshold() == given.onlinefdr.next_threshold()
    assert result.onlinefdr.audit().within_budget
    assert_frame_equal(result.onlinefdr.intervals(), result)


@pytest.mark.parametrize("rows", [0, 3])
@pytest.mark.parametrize("method", ["lord", "saffron"])
def test_without_a_discovery_the_columns_are_empty(method, rows):
    result = run(estimates(p=0.7).head(rows), method).onlinefdr.intervals()
    assert result[["low", "high"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("name", "cell"),
    [("estimate", np.nan), ("se", np.nan), ("se", 0), ("df", np.nan), ("alternative", None)],
)
def test_a_discovery_without_its_figures_gets_no_interval(name, cell):
    table = estimates(df=50.0, alternative="greater")
    whole = run(table, "lord").onlinefdr.intervals()
    row = whole["rejected"].idxmax()
    table.loc[~whole["rejected"], name] = cell
    with warns():
        run(table, "lord").onlinefdr.intervals()
    table.loc[row, name] = cell
    with warns("no_interval"):
        result = run(table, "lord").onlinefdr.intervals()
    assert result["low"].equals(whole["low"].mask(whole.index == row))


def test_a_stream_in_parts_has_intervals_only_at_the_threshold():
    table = estimates()
    lord = Stream("lord")
    saffron = Stream("saffron")
    with quiet():
        lord.update(table[:30])
        first = saffron.update(table[:30]).onlinefdr.intervals()
        later = lord.update(table[30:]).onlinefdr.intervals()
        with pytest.raises(NoIntervalClaim, match="whole stream"):
            saffron.update(table[30:]).onlinefdr.intervals()
    assert_intervals(first, 0.05 * first["rejected"].mean())
    assert_frame_equal(later, run(table, "lord").onlinefdr.intervals()[30:])


@pytest.mark.parametrize(
    "method", sorted({*METHODS} - {name for name, _ in AT_THRESHOLD + AT_SHARE})
)
def test_other_methods_are_refused(method):
    table = estimates(e=lambda table: 0.1 / table["p"]).drop(columns="batch")
    options = {"batch": np.arange(60) // 5} if method.startswith("batch") else {}
    result = run(table, method, **options)
    with pytest.raises(NoIntervalClaim, match=f"discoveries of {method}.*lord"):
        result.onlinefdr.intervals()


@pytest.mark.parametrize("method", ["lord", "saffron", "lond"])
@pytest.mark.parametrize("stop", ["max_rejections", "max_tests"])
def test_stops_are_refused(method, stop):
    result = run(estimates(), method, **{stop: 50})
    with pytest.raises(NoIntervalClaim, match=stop):
        result.onlinefdr.intervals()


@pytest.mark.parametrize(
    ("columns", "arguments", "error", "message"),
    [
        ({"low": 1}, {}, ValueError, "already has 'low'"),
        ({"se": -1}, {}, ValueError, "'se' has negative values .row 0: -1"),
        ({"df": -1}, {}, ValueError, "'df' has negative values"),
        ({"estimate": "big"}, {}, ValueError, "'estimate' has values that are not numbers"),
        ({"alternative": "up"}, {}, ValueError, "'alternative' has values that are no direction"),
        ({}, {"alternative": "larger"}, ValueError, "must be one of 'greater'"),
        ({}, {"df": 0}, ValueError, "df must be a number"),
        ({}, {"estimate": "lift"}, KeyError, "estimate='lift' is not a column"),
    ],
)
def test_bad_input(columns, arguments, error, message):
    result = run(estimates(**columns), "lord")
    with pytest.raises(error, match=message):
        result.onlinefdr.intervals(**arguments)


def test_a_filtered_result_is_refused():
    result = run(estimates(), "saffron")
    with pytest.raises(ValueError, match="filtered"):
        result[result["rejected"]].onlinefdr.intervals()


def test_running_a_method_again_drops_the_old_intervals():
    result = run(estimates(), "lord").onlinefdr.intervals()
    again = run(result, "saffron")
    assert_frame_equal(again, run(estimates(), "saffron"))
