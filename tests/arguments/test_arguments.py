"""Arguments: what the shared ones do, and what a bad one is told."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_index_equal

from tests.table.entry_points import ENTRY_POINTS, RESULTS, assert_same_results, frame

pytestmark = pytest.mark.filterwarnings("error")

P = [0.001, 0.6, 0.002]
TABLE = frame(p=P)
DATED = frame(p=P, time=pd.date_range("2024-01-01", periods=3))
each_entry_point = pytest.mark.parametrize("entry_point", ENTRY_POINTS.values(), ids=ENTRY_POINTS)


@each_entry_point
@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"lambda_": 0.5}, TypeError, "'lambda_'. Did you mean lam, a number in (0, 1)?"),
        ({"lamb": 0.5}, TypeError, "'lamb'. Did you mean lam, a number in (0, 1)?"),
        ({"method": "lord", "lam": 0.5}, TypeError, "lord has no argument 'lam'"),
        ({"alpha": 5}, ValueError, "alpha must be a number in (0, 1), not 5."),
        ({"alpha": np.nan}, ValueError, "alpha must be a number in (0, 1), not nan."),
        ({"alpha": 10**400}, ValueError, "alpha must be a number in (0, 1)"),
        ({"alpha": Decimal("sNaN")}, ValueError, "alpha must be a number in (0, 1)"),
        ({"alpha": "5%"}, TypeError, "alpha must be a number in (0, 1), not '5%'."),
        ({"lam": 1}, ValueError, "lam must be a number in (0, 1), not 1."),
        ({"lam": np.nan}, ValueError, "lam must be a number in (0, 1), not nan."),
        ({"pi": -1}, ValueError, "pi must be a number in [0, 1], not -1."),
        ({"pi": True}, TypeError, "pi must be a number in [0, 1], not True."),
        ({"pi": 0.1, "gamma": "classic"}, ValueError, "pass only one of them"),
        ({"w0": 0.01}, ValueError, "pass gamma='classic' with it"),
        ({"w0": 0.1, "gamma": "classic"}, ValueError, "w0 must be a number in [0, 0.05]"),
        ({"gamma": [0.6, 0.6]}, ValueError, "gamma must sum to at most 1"),
        ({"gamma": [0.5, 0.2]}, ValueError, "gamma has 2 terms, but 3 are needed"),
        ({"gamma": [0.1, 0.2, 0.3]}, ValueError, "gamma must not rise"),
        ({"horizon": 2}, ValueError, "horizon=2 promised at most that many tests"),
        ({"horizon": 0}, ValueError, "horizon must be a whole number of at least 1, not 0."),
        ({"max_tests": 1.5}, ValueError, "max_tests must be a whole number"),
        ({"max_tests": 10**400}, ValueError, "max_tests must be a whole number"),
        ({"max_rejections": -1}, ValueError, "max_rejections must be a whole number"),
        ({"lag": -1}, ValueError, "lag must be a whole number of at least 0, not -1."),
        ({"lag": 0.5}, ValueError, "lag must be a whole number of at least 0, not 0.5."),
        ({"lag": "7D"}, ValueError, "pass time= too"),
        ({"lag": "3 months"}, ValueError, "not durations of a fixed length ('3 months')"),
        ({"lag": pd.offsets.MonthEnd()}, TypeError, "Pass a fixed duration"),
        ({"lag": pd.DateOffset(days=1)}, TypeError, "Pass a fixed duration"),
        ({"missing": "drop"}, ValueError, "one of 'skip', 'pending', 'raise', not 'drop'."),
        ({"details": "yes"}, TypeError, "details must be True or False, not 'yes'."),
        ({"infer": None}, TypeError, "infer must be True or False, not None."),
        ({"prefix": 1}, TypeError, "prefix must be text, not 1."),
        ({"batch": "wave"}, KeyError, "batch='wave' is not a column or an index level."),
        ({"p": 0.1}, KeyError, "write alpha=0.1"),
        ({"lam": "0.5"}, KeyError, "leave out the quotes"),
        ({"lag": "3"}, KeyError, "leave out the quotes"),
        ({"by": ("a", "b")}, KeyError, "pass a list"),
        ({"method": "batch_bh", "lag": 1}, ValueError, "batch_bh cannot honour lag"),
        ({"method": "batch_bh", "max_tests": 2}, ValueError, "batch_bh refuses max_rejections"),
        ({"method": "batch_bh", "missing": "pending"}, ValueError, "refuses missing='pending'"),
    ],
    ids=lambda value: "+".join(value) if isinstance(value, dict) else "",
)
def test_a_bad_argument_is_named_with_its_rule(entry_point, options, error, message):
    with pytest.raises(error) as caught:
        entry_point(TABLE, **options)
    assert message in caught.value.args[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"batch": [1, 2]}, "batch has 2 values, but the table has 3 rows"),
        ({"batch": np.ones((3, 1))}, "in one dimension"),
        ({"batch": pd.Series([1, 1, 2], index=[2, 1, 0])}, "another index than the table"),
        ({"lam": [0.5, np.nan, 0.5]}, r"lam \(row 1: nan\)"),
        ({"pi": [0.1, 0.2, 0.2], "batch": [1, 1, 2]}, r"pi changes inside a group \(row 1"),
    ],
)
def test_a_bad_array_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        TABLE.onlinefdr.saffron(**options)


@each_entry_point
def test_gamma_may_pass_one_by_rounding_and_rise_where_that_is_safe(entry_point):
    even = entry_point(TABLE, "alpha_spending", gamma=np.full(20, 1 / 20))
    assert even["threshold"].tolist() == pytest.approx([0.0025] * 3)
    rising = entry_point(TABLE, "alpha_spending", gamma=[0.1, 0.2, 0.3])
    assert rising["threshold"].tolist() == pytest.approx([0.005, 0.01, 0.015])


@each_entry_point
@pytest.mark.parametrize(
    "lag", ["1.5D", "1d12h", "P1DT12H", "36:00:00", dt.timedelta(hours=36), np.timedelta64(36, "h")]
)
def test_one_duration_in_any_spelling(entry_point, lag):
    assert entry_point(DATED, time="time", lag=lag, details=True)["s"].tolist() == [0, 0, 1]


def test_a_lag_columns_name_may_start_like_a_duration():
    result = frame(p=P, **{"7d_lag": [0, 1, 0]}).onlinefdr.lord(lag="7d_lag", details=True)
    assert result["s"].tolist() == [0, 0, 2]


def test_prefixes_let_methods_stand_side_by_side():
    both = TABLE.onlinefdr.lord(prefix="lord_").onlinefdr.saffron()
    assert both.columns.tolist() == ["p", *(f"lord_{name}" for name in RESULTS), *RESULTS]
    assert both["lord_threshold"].equals(TABLE.onlinefdr.lord()["threshold"])
    assert_same_results(both, TABLE.onlinefdr.saffron())
    methods = {prefix: record["method"] for prefix, record in both.attrs["onlinefdr"].items()}
    assert methods == {"lord_": "lord", "": "saffron"}


def test_details_add_columns_and_change_none():
    result = TABLE.onlinefdr.lord(pi=0.5, details=True)
    assert_frame_equal(result.iloc[:, :4], TABLE.onlinefdr.lord(pi=0.5))
    assert result.columns[4:].tolist() == ["stage", "s", "wealth", "n_rejected"]
    assert result["n_rejected"].tolist() == [1, 1, 2]


@pytest.mark.parametrize(("name", "column"), [(None, "pval"), ("result", "result"), (0, 0)])
def test_a_series_gives_a_frame(name, column):
    series = pd.Series(P, index=[*"cab"], name=name)
    result = series.onlinefdr.saffron()
    assert result.columns.tolist() == [column, *RESULTS]
    assert_index_equal(result.index, series.index)
    assert_same_results(result, TABLE.onlinefdr.saffron())


def test_a_series_takes_its_times_from_its_index():
    series = pd.Series(P, index=pd.DatetimeIndex(DATED["time"].to_numpy()[[2, 0, 1]]))
    assert series.onlinefdr.lord(details=True)["s"].tolist() == [2, 0, 1]


@pytest.mark.parametrize(
    ("name", "cells", "role"),
    [
        ("Batch ID", [*"aab"], "batch"),
        ("Timestamp", [1, 1, 2], "time"),
        ("lags", [0, 1, 0], "lag"),
        ("decision.times", [2, 2, 3], "end"),
        ("s_i", [0, 0, 2], "s"),
    ],
)
def test_metadata_is_found_by_name_unless_infer_is_off(name, cells, role):
    table = frame(**{"P>|t|": P, name: cells})
    result = table.onlinefdr.lord(details=True)
    assert result["s"].tolist() == [0, 0, 2]
    assert result.attrs["onlinefdr"][""]["columns"] == {"p": "P>|t|", role: name}
    assert table.onlinefdr.lord(details=True, infer=False)["s"].tolist() == [0, 1, 2]


def test_genome_positions_are_not_metadata():
    table = frame(p=P, start=[900, 100, 500], end=[950, 150, 550])
    assert_same_results(table.onlinefdr.lord(), TABLE.onlinefdr.lord())


def test_a_named_batch_silences_the_time_beside_it():
    result = DATED.assign(wave=[2, 1, 1]).onlinefdr.lord(batch="wave", details=True)
    assert result["s"].tolist() == [2, 0, 0]


def test_two_candidates_or_none_are_listed():
    with pytest.raises(ValueError, match=r"could be time: 'time', 'date'.*time='time'"):
        DATED.assign(date=1).onlinefdr.lord()
    with pytest.raises(ValueError, match=r"columns are 'a', 'b'\. Name the column with p="):
        frame(a=P, b=P).onlinefdr.lord()


@pytest.mark.parametrize("label", [pd.NA, None, float("nan"), pd.NaT], ids=repr)
def test_a_column_with_a_missing_label_is_carried_along(label):
    table = pd.DataFrame([[1, 0.001], [2, 0.6]], columns=pd.Index([label, "p"], dtype=object))
    result = table.onlinefdr.lord(pi=0.5).onlinefdr.lord(pi=0.5)
    assert result.iloc[:, 0].tolist() == [1, 2]
    assert result["threshold"].tolist() == [0.025, 0.0125]
    assert result.onlinefdr.summary()["rejections"].tolist() == [1]
    assert result.onlinefdr.audit("threshold").streams["rejections"].tolist() == [1]


@pytest.mark.parametrize("role", ["lam", "pi", "by", "batch", "time", "lag", "s", "end"])
def test_the_results_cannot_be_their_own_setting_or_metadata(role):
    with pytest.raises(ValueError, match=f"'p' holds the results, so it cannot also be {role}"):
        pd.DataFrame({"p": [0.3, 0.01]}).onlinefdr.saffron(**{role: "p"})


@pytest.mark.parametrize("details", [False, True])
@pytest.mark.parametrize("first", ["lord", "toad", "batch_bh", "lond"])
def test_a_result_without_its_record_keeps_no_stale_columns(first, details):
    table = pd.DataFrame({"p": [0.001, 0.5, 0.01]})
    earlier = getattr(table.onlinefdr, first)(details=True)
    earlier.attrs = {}
    again, fresh = (t.onlinefdr.saffron(lag=1, details=details) for t in (earlier, table))
    assert_frame_equal(again, fresh, check_like=True)


def test_the_users_columns_survive_a_rerun_without_a_record():
    table = pd.DataFrame({"p": [0.001, 0.5], "s": [0, 0]})
    earlier = table.onlinefdr.lord(s="s", details=True).assign(level=["a", "b"])
    earlier.attrs = {}
    assert list(earlier.onlinefdr.lord()) == ["p", "s", *RESULTS, "level"]
    with pytest.raises(ValueError, match="already has 's'"):
        earlier.onlinefdr.lord(details=True)


def test_a_horizon_too_far_to_tabulate_is_refused():
    def gamma(j):
        assert j < 1000
        return 0.5**j

    with pytest.raises(ValueError, match="too far for a function as gamma"):
        pd.Series([0.3]).onlinefdr.lond(gamma=gamma, horizon=10**12)


@pytest.mark.parametrize("method", ["saffron", "batch_bh", "toad", "e_lond"])
def test_a_result_can_be_edited_one_column_at_a_time(method):
    result = getattr(pd.Series([0.001, 0.5], index=[7, 7]).onlinefdr, method)(details=True)
    for name in result.select_dtypes("float"):
        others = result.drop(columns=name).copy(deep=True)
        result.iloc[0, result.columns.get_loc(name)] = -1.0
        assert result[name].iloc[0] == -1
        assert_frame_equal(result.drop(columns=name), others)
