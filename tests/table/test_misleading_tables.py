"""Weeks that start again, snapshots, backward headers, exact tests and rounded zeros."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fdr_accessor import Logbook, experiments
from tests.support import notices, pvalues, warns
from tests.table.entry_points import accessor, assert_same_results, frame, heard, kinds

YEAR = list(range(1, 53))
DAYS = pd.date_range("2024-03-01", periods=4)
SNAPSHOTS = frame(experiment_id="checkout", date=DAYS, p=[0.0004, 0.0002, 0.0003, 0.0001])


def weekly(weeks, **columns):
    return frame(week=weeks, p=pvalues(len(weeks)), **columns)


def synced(path, table, method="saffron", **options):
    """List the kinds of warning that a table draws from a logbook."""
    table = table.assign(id=[f"row {row}" for row in range(len(table))])
    with notices() as found, Logbook(path / "tests.db", method, id="id", **options) as book:
        book.sync(table)
    return [notice.kind for notice in found]


@pytest.mark.parametrize(
    "weeks",
    [
        [*YEAR, 1, 2],
        [*YEAR, 1],
        [50, 51, 52, 1, 2],
        [*YEAR, *YEAR, 2, 3],
        [2, 1, *YEAR[::-1]],
        [*range(1, 13), 1, 2],
        [*range(1, 8), 1],
        np.repeat([1, 2, 3, 4, 1], 5),
        [f"W{week}" for week in (*YEAR, 1, 2)],
        [str(week) for week in (*YEAR, 1, 2)],
    ],
    ids=lambda weeks: f"{weeks[0]} to {weeks[-1]} in {len(weeks)}",
)
def test_batches_that_start_again(entry_point, weeks):
    assert kinds(entry_point, weekly(weeks), batch="week") == ["batches_restart"]


def test_a_restart_keeps_its_numbers_and_is_found_in_every_form(tmp_path):
    table = weekly([*YEAR, 1, 2], year=[2023] * 52 + [2024] * 2)
    result, (notice,) = heard(accessor, table, batch="week")
    assert "row 51: 52, row 52: 1" in notice.headline
    by_week = accessor(table.sort_values("week", kind="stable"), batch="week")
    assert_same_results(result, by_week.sort_index())

    assert kinds(accessor, table, time="week") == ["batches_restart"]
    two_teams = pd.concat([table.assign(team="a"), table.assign(team="b")]).sort_index()
    assert kinds(accessor, two_teams, batch="week", by="team") == ["batches_restart"]
    assert synced(tmp_path, table, batch="week") == ["batches_restart"]
    assert kinds(accessor, table, batch=["year", "week"]) == []


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (weekly(YEAR * 2, team=np.repeat(["a", "b"], 52)), {}),
        (weekly(YEAR * 2, metric=np.repeat([1, 2], 52)), {"by": "metric"}),
        (weekly([*YEAR, 50, 48]), {}),
        (weekly(YEAR[::-1]), {}),
        (weekly([*range(1, 7), 1]), {}),
        (weekly([2, 3, 1]), {}),
        (weekly(np.random.default_rng(0).permutation(YEAR * 5)), {}),
    ],
)
def test_batches_that_are_only_out_of_order(table, options):
    assert kinds(accessor, table, batch="week", **options) == []


def test_snapshots_keep_their_numbers_and_name_the_remedy(entry_point):
    result, (notice,) = heard(entry_point, SNAPSHOTS)
    assert notice.kind == "repeated_tests"
    assert "look=" in notice.advice
    assert_same_results(result, accessor(SNAPSHOTS.drop(columns="experiment_id")))


def looks(n_experiments=3, n_days=4):
    """Make a row for each experiment, arm and day, with running totals."""
    index = pd.MultiIndex.from_product(
        [range(n_days), [f"e{k}" for k in range(n_experiments)], ["B", "C"]],
        names=["day", "experiment", "arm"],
    )
    table = index.to_frame(index=False)
    table["users"] = 1000 * (table["day"] + 1)
    table["p"] = pvalues(len(table), signal=0)
    return table


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (SNAPSHOTS.rename(columns={"experiment_id": "Test Name"}), {}),
        (SNAPSHOTS.rename(columns={"experiment_id": "test", "date": "as_of"}), {}),
        (SNAPSHOTS.set_index(["experiment_id", "date"]), {}),
        (SNAPSHOTS.assign(status=["running"] * 3 + ["done"], lift=["3%", "4%", "2%", "5%"]), {}),
        (SNAPSHOTS.assign(start=1, end=9), {"time": "start", "end": "end", "infer": False}),
        (SNAPSHOTS[:2], {}),
        (looks(), {"batch": "day"}),
        (looks().astype(str), {"by": "arm"}),
        (looks(n_experiments=3000), {"batch": "day"}),
    ],
)
def test_other_forms_of_snapshots(table, options):
    assert kinds(accessor, table, "lord", **options) == ["repeated_tests"]


def test_a_logbook_sees_snapshots_that_come_one_a_day(tmp_path):
    found = [synced(tmp_path, SNAPSHOTS[:days], time="date") for days in (1, 2, 3)]
    assert found == [[], ["repeated_tests"], ["repeated_tests"]]


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (SNAPSHOTS.assign(arm=list("ABCD")), {}),
        (SNAPSHOTS.assign(metric_id=[101, 102, 103, 104]), {}),
        (SNAPSHOTS.assign(drug=["a", "b", "c", "d"], k=[[1], [2], [3], [4]]), {}),
        (SNAPSHOTS.assign(test_id=[7, 8, 9, 10]), {}),
        (SNAPSHOTS.assign(date=DAYS[0]), {}),
        (SNAPSHOTS.assign(date=DAYS[[0, 0, 1, 1]]), {}),
        (SNAPSHOTS.assign(experiment_id=None), {}),
        (SNAPSHOTS.assign(p=[None, None, None, 0.2]), {"missing": "skip"}),
        (SNAPSHOTS, {"batch": "experiment_id"}),
        (SNAPSHOTS, {"by": "experiment_id"}),
        (SNAPSHOTS.drop(columns="experiment_id").assign(test="Welch t-test"), {}),
        (weekly(np.arange(200) // 5, test=np.arange(200) % 5), {"batch": "week"}),
        (weekly(range(8), test_name=[*"abcdefg", "a"]), {"batch": "week"}),
    ],
)
def test_several_tests_of_one_experiment_are_no_snapshots(table, options):
    assert kinds(accessor, table, **options) == []


def comparisons():
    arms = frame(test=np.repeat(list("abcd"), 3), date=DAYS.repeat(3), arm=list("ABC") * 4)
    arms["users"] = 10_000
    arms["buyers"] = np.random.default_rng(0).binomial(10_000, 0.1, 12)
    columns = {"experiment": "test", "arm": "arm", "n": "users", "events": "buyers"}
    return experiments.versus_control(arms, control="A", alternative="greater", **columns)


@pytest.mark.parametrize("more", [{}, {"low": 0.1, "watched_p": 0.5, "status": "a", "high": None}])
def test_comparisons_with_a_control_need_no_arguments(entry_point, more):
    table = comparisons().assign(**more)
    result, found = heard(entry_point, table)
    assert found == []
    assert_same_results(result, accessor(table[["date", "p"]]))


def test_a_watched_book_takes_snapshots_in_silence(tmp_path):
    table = SNAPSHOTS.rename(columns={"date": "day"})
    table["start"] = pd.Timestamp("2024-02-28")
    table["end"] = pd.Timestamp("2024-03-10")
    columns = {"id": "experiment_id", "time": "start", "end": "end", "look": "day"}
    with warns(), Logbook(tmp_path / "tests.db", "lord", **columns) as book:
        assert len(book.sync(table)) == 1


BACKWARDS = [
    *["significance", "Statistical Significance (%)", "stat_sig", "confidence", "1-p"],
    *["chanceToBeatControl", "Chance to Win", "prob_to_be_best", "P(B>A)", "p_beat_control"],
    "Probability to beat baseline",
]


@pytest.mark.parametrize("name", BACKWARDS)
def test_a_header_that_is_large_for_a_winner_is_warned_of_and_never_suggested(entry_point, name):
    table = frame(**{"variant": ["a", "b"], name: [0.001, 0.97]})
    for given, options in ((table, {"p": name}), (table[name], {})):
        result, (notice,) = heard(entry_point, given, **options)
        assert notice.kind == "suspect_header"
        assert f"p={name!r}" not in notice.text
        assert result["rejected"].tolist() == [True, False]
    with pytest.raises(ValueError, match="Found no column") as error:
        entry_point(table)
    assert "as in p=" not in str(error.value)


@pytest.mark.parametrize(
    "name",
    ["Significance F", "Asymptotic Significance (2-sided)", "significance_p", "p_winter_value"],
)
def test_headers_that_only_sound_like_it(name):
    assert kinds(accessor, frame(**{name: [0.001, 0.97]}), p=name) == []


def sign_tests(n, pairs):
    wins = np.random.default_rng(0).binomial(pairs, 0.5, n)
    return np.minimum(1, 2 * stats.binom.cdf(np.minimum(wins, pairs - wins), pairs, 0.5))


@pytest.mark.parametrize(
    ("method", "options"),
    [("addis", {}), ("addis_spending", {}), ("addis_graph", {}), ("lord", {"tau": 0.5})],
)
def test_methods_that_discard_lose_their_guarantee_on_exact_tests(entry_point, method, options):
    assert "discrete" in kinds(entry_point, frame(p=sign_tests(100, 9)), method, **options)


def test_exact_tests_of_many_sizes_in_a_book_and_under_other_methods(tmp_path):
    mixed = frame(p=sign_tests(300, np.arange(300) % 40 + 5))
    assert "discrete" in kinds(accessor, mixed, "addis")
    assert "discrete" not in kinds(accessor, mixed, "saffron")
    table = frame(p=sign_tests(40, 9))
    assert "discrete" not in synced(tmp_path, table[:19], "addis")
    assert "discrete" in synced(tmp_path, table[:30], "addis")


@pytest.mark.parametrize("decimals", [2, 3, 16])
def test_rounding_is_not_discreteness(decimals):
    assert "discrete" not in kinds(accessor, frame(p=pvalues(900).round(decimals)), "addis")


@pytest.mark.parametrize(
    ("decimals", "dtype", "bound"),
    [
        (2, float, "0.005"),
        (4, "float32", "0.00005"),
        (5, float, "0.000005"),
        (10, float, "0.00000000005"),
    ],
)
def test_rounded_zeros_get_the_bound_that_the_decimals_give(entry_point, decimals, dtype, bound):
    p = np.append(0, pvalues(19, signal=0).round(decimals)).astype(dtype)
    (notice,) = heard(entry_point, frame(p=p))[1]
    assert notice.kind == "rounded"
    assert f"'<{bound}'" in notice.advice
    assert kinds(entry_point, frame(p=[f"<{bound}", *p[1:]])) == ["bounds"]


def test_zeros_beside_eleven_decimals_or_beside_a_bound():
    assert kinds(accessor, frame(p=np.append(0, pvalues(19).round(11)))) == []
    (notice,) = heard(accessor, frame(p=["<0.01", "0", "0.62"]))[1]
    assert "'<0.005'" in notice.advice
