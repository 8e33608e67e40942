"""Summaries by period, and the discoveries that chance could explain."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fdr_accessor._procedures.registry import METHODS
from fdr_accessor._report.periods import discoveries_by_period
from fdr_accessor._report.result import read_result
from tests.report.designs import last_fdp_hat, messy
from tests.support import run

DEPEND_ON_OWN_VALUES = {"batch_bh", "batch_prds", "batch_storey_bh", "toad", "e_bh"}


def periods(result, per=None):
    return discoveries_by_period(read_result(result, None), per)


@pytest.mark.parametrize("method", METHODS)
def test_each_row_has_the_figures_of_its_period(method):
    table = messy().assign(e=lambda t: 1 / (t["p"] + 1e-9))
    result = run(table, method, batch="week", details=True)
    summary = result.onlinefdr.summary(per="site")

    assert summary.index.tolist() == table["site"].unique().tolist()
    for site, rows in result.groupby("site"):
        row = summary.loc[site]
        tests = rows.dropna(subset="p")
        assert (row["tests"], row["skipped"]) == (len(tests), len(rows) - len(tests))
        assert row["rejections"] == rows["rejected"].sum()
        assert row["fdp_hat"] == last_fdp_hat(rows)
        if method in DEPEND_ON_OWN_VALUES:
            assert np.isnan(row["by_chance"])
        else:
            levels = 1 / tests["threshold"] if method == "e_lond" else tests["threshold"]
            assert row["by_chance"] == pytest.approx(levels.sum())


def test_only_per_adds_a_column():
    result = run(messy(), "lord")
    with_per = result.onlinefdr.summary(per="week")
    assert with_per.columns.drop("by_chance").equals(result.onlinefdr.summary().columns)


def test_a_pending_test_has_no_chance_yet_and_no_test_has_more_than_one():
    table = pd.DataFrame({"week": [1, 1, 1, 1, 2, 2], "p": [0, 0, 0, 0, 0.5, None]})
    result = run(table, "lond", alpha=0.9, gamma=[0.01] * 4 + [0.4, 0.1], missing="pending")
    assert result["threshold"][4] > 1
    assert result.onlinefdr.summary(per="week").loc[2, "by_chance"] == 1


def test_streams_come_first_and_are_not_repeated():
    result = run(messy(), "saffron", batch="week", by="metric")
    summary = result.onlinefdr.summary(per="week")
    expected = result.groupby(["metric", "week"])["rejected"].sum()
    assert summary["rejections"].to_dict() == expected.to_dict()
    assert summary.index.names == ["metric", "week"]
    assert summary.loc["sales"].index.is_monotonic_increasing
    assert result.onlinefdr.summary(per="metric").index.equals(result.onlinefdr.summary().index)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([10, 9, 10], [9, 10]),
        (["b", "a", "b"], ["b", "a"]),
        (pd.Categorical(["a", "z", "a"], ["z", "a"], ordered=True), ["z", "a"]),
        (pd.to_datetime(["2024-02", "2024-01", "2024-02"]), pd.to_datetime(["2024-01", "2024-02"])),
    ],
)
def test_periods_run_as_batches_do(cells, expected):
    result = pd.DataFrame({"p": 0.5, "when": cells}).onlinefdr.lord()
    assert result.onlinefdr.summary(per="when").index.tolist() == list(expected)


def test_rows_without_a_period_come_last():
    result = pd.DataFrame({"p": 0.5, "when": [None, 2, 1, None]}).onlinefdr.lord()
    summary = result.onlinefdr.summary(per="when")
    assert summary["tests"].tolist() == [1, 1, 2]
    assert summary.index.isna().tolist() == [False, False, True]


def test_per_takes_an_index_level_an_array_or_several_columns():
    result = run(messy(), "lord")
    expected = result.onlinefdr.summary(per="week")["tests"].tolist()
    by_level = result.set_index("week").onlinefdr.summary(per="week")
    assert by_level["tests"].tolist() == expected
    assert result.onlinefdr.summary(per=result["week"].to_numpy())["tests"].tolist() == expected
    both = result.onlinefdr.summary(per=["site", "week"])
    assert both["tests"].to_dict() == result.groupby(["site", "week"])["p"].count().to_dict()
    with pytest.raises(KeyError, match="'weak'"):
        result.onlinefdr.summary(per="weak")


@pytest.mark.parametrize("by", [None, "metric"])
def test_a_table_without_rows_has_no_periods(by):
    result = run(messy().iloc[:0], "lord", batch="week", by=by)
    assert result.onlinefdr.summary(per="site").empty
    assert periods(result).table.empty


@pytest.mark.parametrize(("alpha", "is_marked"), [(0.0512, False), (0.0514, True)])
def test_one_discovery_is_marked_once_chance_gives_it_one_time_in_twenty(alpha, is_marked):
    table = pd.DataFrame({"week": [7, 8], "p": [0.001, 0.5]})
    result = table.onlinefdr.alpha_spending(alpha=alpha, gamma=(1, 0), batch="week")
    assert periods(result).table["chance_could_explain"].tolist() == [is_marked, False]
    limits = result.onlinefdr.summary(per="week")["limits"].iloc[0]
    assert ("Chance could explain the rejections of 7." in limits) == is_marked


def test_the_marks_follow_the_poisson_tail():
    table = periods(run(messy(), "saffron", alpha=0.5, batch="week")).table
    tail = stats.poisson.sf(table["discoveries"] - 1, table["by_chance"])
    assert table["chance_could_explain"].equals((tail >= 0.05) & (table["discoveries"] > 0))
    assert table["chance_could_explain"].nunique() == 2


def test_the_default_periods_are_the_batches_or_else_the_times():
    table = messy()
    assert periods(run(table, "lord", batch="week", time="began", end="done")).title == "week"
    assert periods(run(table, "lord", time="began")).title == "began"
    assert periods(run(table, "lord")) is None
    assert periods(run(table, "lord"), "site").title == "site"


def test_dates_written_as_text_run_in_the_order_of_time():
    table = pd.DataFrame({"day": ["13/02/2024", "14/01/2024"], "p": 0.5})
    assert periods(run(table, "lord", time="day")).table.index.tolist() == [*table["day"][::-1]]
