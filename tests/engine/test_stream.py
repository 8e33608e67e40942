"""Stream's calls, mixed as a user mixes them, against one table and the naive equations."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

from fdr_accessor import Stream
from tests import naive
from tests.cases import FORGETTING, FORMS, STEP_UP, VARIANTS, random_table
from tests.support import pvalues, quiet, run, warns

PLANNERS = [
    name
    for name, (method, options) in VARIANTS.items()
    if method not in STEP_UP + FORGETTING and not {"lam", "weights"} & {*options}
]


def play(stream, values, rng):
    """Make random calls, and write down a table whose times say what was known when."""
    rows, waiting, call = [], [], 0
    while len(rows) < len(values) or waiting:
        call += 1
        room = len(values) - len(rows)
        action = rng.choice(["test", "plan", "observe", "observe"]) if room else "observe"
        if action == "test":
            decision = stream.test(values[len(rows)])
            rows.append({"start": call, "finish": call, **decision._asdict()})
        elif action == "plan":
            ids = range(len(rows), len(rows) + min(room, rng.integers(1, 4)))
            rows += [{"start": call, "threshold": t} for t in stream.plan(ids)]
            waiting += ids
        elif waiting:
            i = waiting.pop(rng.integers(len(waiting)))
            promised = stream.pending[i]
            rows[i] |= {"finish": call, **stream.observe(i, values[i])._asdict()}
            assert rows[i]["threshold"] == promised
        if rng.random() < 0.2:
            stream = copy.deepcopy(stream)  # by way of the saved form
    assert stream.pending.empty
    return pd.DataFrame(rows)


@pytest.mark.parametrize("stop", [None, 4, lambda p: 2 + len(p) // 8], ids=["no", "fixed", "rule"])
@pytest.mark.parametrize("variant", PLANNERS)
@pytest.mark.slow
def test_calls_in_any_order_equal_one_table(variant, stop):
    method, options = VARIANTS[variant]
    if callable(stop) and options.get("earn_first"):
        stop = 2  # earn_first refuses a function
    options = {**options, "alpha": 0.2, "max_rejections": stop}
    seed = PLANNERS.index(variant)
    p = pvalues(25, 0.5, seed, effect=4)
    role, values = ("e", 1 / p) if method == "e_lond" else ("p", p)
    with quiet():
        log = play(Stream(method, **options), values, np.random.default_rng(seed))
    table = log[["start", "finish"]].assign(**{role: values})
    whole = run(table, method, time="start", end="finish", **options)
    assert whole["rejected"].any()
    for column in ("threshold", "rejected", "fdp_hat"):
        assert log[column].tolist() == whole[column].tolist()


@pytest.mark.parametrize("method", ["lord", "saffron", "alpha_investing", "addis"])
@pytest.mark.parametrize("seed", range(3))
def test_calls_in_any_order_follow_the_naive_equations(method, seed):
    p = pvalues(25, 0.5, seed, effect=4)
    log = play(Stream(method), p, np.random.default_rng(seed))
    design = naive.design(log, {"time": "start", "end": "finish"})
    expected = naive.default_schedule(p, design, naive.Rule(method), 0.05)
    assert_allclose(log["threshold"], expected, rtol=1e-10)


def test_groups_observed_backwards_equal_an_explicit_s():
    p, stream, thresholds = pvalues(12, 0.5, effect=4), Stream("saffron", pi=0.3), []
    for group in (range(5), range(5, 6), range(6, 12)):
        thresholds += stream.plan(group).tolist()
        for i in reversed(group):
            stream.observe(i, p[i])
    whole = run(pd.DataFrame({"p": p}), "saffron", pi=0.3, s=[0] * 5 + [5] + [6] * 6)
    assert_allclose(thresholds, whole["threshold"], rtol=1e-12)


@pytest.mark.parametrize("method", ["lord", "saffron"])
@pytest.mark.slow
def test_splits_of_a_long_classical_stream_agree_to_rounding(method):
    p, stream = pd.Series(pvalues(5000, 0.3)), Stream(method, gamma="classic")
    split = pd.concat(stream.update(p[i : i + 700]) for i in range(0, 5000, 700))
    assert_frame_equal(split, run(p, method, gamma="classic"), rtol=1e-12, atol=0)


@pytest.mark.parametrize("by", ["team", ["team"], ["team", "site"]], ids=str)
def test_each_value_of_by_is_a_stream_through_every_call(by):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"p": pvalues(40, 0.5), "site": rng.integers(0, 2, 40)})
    table["team"] = rng.choice(["a", "b", None], 40)
    stream, thresholds = Stream("saffron", by=by), []
    for i in range(0, 40, 5):
        thresholds += stream.update(table[i : i + 3])["threshold"].tolist()
        keys = table[by].fillna(np.nan)[i + 3 : i + 5]
        keys = keys if isinstance(by, str) else keys.itertuples(index=False, name=None)
        first, second = (np.nan if key is None else key for key in keys)
        thresholds.append(stream.test(table["p"][i + 3], by=first).threshold)
        stream.plan(["x"], by=second)
        thresholds.append(stream.observe("x", table["p"][i + 4]).threshold)
    assert thresholds == run(table, "saffron", by=by)["threshold"].tolist()


@pytest.mark.parametrize("lag", [None, 2])
@pytest.mark.parametrize("variant", PLANNERS)
def test_next_threshold_is_what_the_next_tests_get(variant, lag):
    method, options = VARIANTS[variant]
    options = {**options, "lag": lag}
    table = random_table(np.random.default_rng(3), 12)[["e" if method == "e_lond" else "p"]]
    stream = Stream(method, **options)
    with quiet():
        stream.update(table)
        before = pickle.dumps(stream)
        for n in (1, 3):
            promised = stream.next_threshold(n)
            assert pickle.dumps(stream) == before
            assert np.all(promised == table.onlinefdr.next_threshold(method, n, **options))
            assert np.all(promised == pickle.loads(before).plan(range(n)).to_numpy())
        assert stream.next_threshold() == stream.test(0.5).threshold


@pytest.mark.parametrize("options", [{}, {"gamma": "classic"}], ids=str)
@pytest.mark.parametrize("form", ["batch", "labels", "time_lag", "time_end", "batch_time_end"])
def test_next_threshold_is_what_later_rows_get(form, options):
    options = {**options, **FORMS[form], "infer": False}
    table = random_table(np.random.default_rng(1), 20, ordered=True)
    day = pd.Timestamp("2030-01-01")
    later = table[:3].assign(number=99, label="last", start=day, finish=day)
    got = run(pd.concat([table, later]), "saffron", **options)["threshold"].to_numpy()[-3:]
    with quiet():
        promised = table.onlinefdr.next_threshold("saffron", 3, **options)
    assert np.all(promised == got)


def test_next_threshold_says_what_it_assumes_of_a_lag_column():
    table = pd.DataFrame({"p": [0.001, 0.7, 0.002, 0.4], "lag": [0, 1, 1, 0]})
    with warns("next_lag_unknown"):
        promised = table[:3].onlinefdr.next_threshold("lord")
    assert promised == table.onlinefdr.lord()["threshold"][3]


def test_next_threshold_has_a_row_for_each_stream():
    table = pd.DataFrame({"team": ["a", "b", "a"], "p": [0.001, 0.7, 0.3]})
    stream = Stream("lond", by="team")
    assert stream.next_threshold().empty
    stream.update(table)
    each = stream.next_threshold(2)
    assert_frame_equal(each, table.onlinefdr.next_threshold("lond", 2, by="team"))
    assert stream.next_threshold(by="new") == Stream("lond").next_threshold()
    assert stream.next_threshold().index.tolist() == ["a", "b"]
    for team in "ab":
        assert each.loc[team].tolist() == stream.plan([team + "1", team + "2"], by=team).tolist()


def test_a_full_stream_does_not_hide_the_next_threshold_of_the_others():
    stream = Stream("lord", by="team", horizon=2)
    stream.update(pd.DataFrame({"team": ["a", "b", "a"], "p": [0.001, 0.7, 0.3]}))
    each = stream.next_threshold()
    assert np.isnan(each["a"])
    assert each["b"] == stream.test(0.5, by="b").threshold
    with pytest.raises(ValueError, match="horizon=2"):
        stream.next_threshold(by="a")


def test_pending_rows_have_no_stage_and_do_not_count_to_max_tests():
    stream = Stream("lord", missing="pending", details=True, max_tests=3)
    stream.test(0.5)
    result = stream.update(pd.DataFrame({"p": [np.nan, np.nan, 0.5]}))
    assert result[["fdp_hat", "stage"]].isna().to_numpy().tolist() == [[1, 1], [1, 1], [0, 0]]
    assert stream.pending.to_dict() == {"#2": result["threshold"][0], "#3": result["threshold"][1]}
    assert stream.observe("#3", 0.0).rejected
    assert stream.pending.to_dict() == {"#2": 0}
    assert not stream.observe("#2", 0.0).rejected


def test_pending_rows_are_named_by_columns_or_the_index():
    rows = pd.DataFrame({"p": np.nan, "exp": "a", "arm": [1, 2]}, pd.Index([7, 8], name="row"))
    stream = Stream("lord", missing="pending")
    stream.update(rows, id=["exp", "arm"])
    stream.update(rows, id="row")
    assert stream.pending.index.tolist() == [("a", 1), ("a", 2), 7, 8]


def test_ids_of_mixed_types_come_back_unchanged():
    ids = [2**60 + 1, 2**60 + 2, 0.5]
    stream = Stream("lord")
    planned = stream.plan(ids)
    assert planned.index.tolist() == ids
    assert_series_equal(stream.pending, planned)


def test_pending_shows_thresholds_for_e_values():
    stream = Stream("e_lond", max_rejections=1)
    planned = stream.plan(["a", "b"])
    assert_series_equal(stream.pending, planned)
    assert stream.observe("a", np.inf).rejected
    assert stream.pending.to_dict() == {"b": np.inf}


@pytest.mark.parametrize("lag", [None, "2 days"])
@pytest.mark.parametrize("end", ["2025-01-02", "2025-01-04", "2025-01-07"])
def test_a_running_test_informs_only_rows_that_start_after_its_end(end, lag):
    days = pd.to_datetime(["2025-01-01", "2025-01-03", "2025-01-05", "2025-01-08"])
    table = pd.DataFrame({"p": [1e-9, 1e-9, 0.3, 0.4], "start": days, "finish": days})
    options = {"time": "start", "end": "finish", "lag": lag}
    stream = Stream("saffron", **options)
    stream.update(table[:1].assign(p=np.nan, finish=pd.NaT))
    stream.observe("#1", 1e-9, end=end)
    table.loc[0, "finish"] = pd.Timestamp(end)
    whole = table.onlinefdr.saffron(**options)
    assert stream.update(table[1:])["threshold"].tolist() == whole["threshold"][1:].tolist()


def test_late_rejections_are_those_of_one_call_that_were_not_yet_reported():
    table = pd.DataFrame({"team": ["a", "b"] * 3, "p": [0.02, 0.9, 0.6, 0.02, 0.001, 0.001]})
    options = {"by": "team", "gamma": [0.25] * 4}
    stream = Stream("toad", **options)
    assert not stream.update(table[:4])["rejected"].any()
    assert stream.late_rejections.empty
    stream.update(table[4:])
    whole = table.onlinefdr.toad(**options, details=True).set_index("team").iloc[[0, 3]]
    late = stream.late_rejections
    assert_frame_equal(late, whole[late.columns], check_dtype=False)
    assert "4 rejected" in repr(stream)
    assert Stream("lord").late_rejections.columns.equals(late.columns)


def test_repr():
    stream = Stream("lord", pi=0.5, max_rejections=1)
    assert repr(stream) == "<Stream lord: 0 tests, 0 rejected, wealth 0.05, 0 pending>"
    stream.plan(range(1001))
    stream.observe(0, 0.0)
    assert repr(stream) == (
        "<Stream lord: 1,001 tests, 1 rejected, wealth 0.025, "
        "1,000 pending (1, 2, 3 and 997 more), stopped>"
    )
    stream = Stream("lord", pi=0.5, by="team", max_tests=2)
    stream.update(pd.DataFrame({"team": ["a", "b", "a"], "p": 0.5}))
    assert repr(stream) == (
        "<Stream lord: 2 streams, 3 tests, 0 rejected, wealth 0.0125 to 0.025, 0 pending, "
        "1 stream stopped>"
    )
    assert repr(Stream("lond")) == "<Stream lond: 0 tests, 0 rejected, 0 pending>"


def test_the_caller_shares_no_array_with_the_stream():
    gamma = np.array([0.5, 0.25, 0.125])
    stream = Stream("lond", gamma=gamma)
    gamma[:] = 0
    planned, pending = stream.plan(["a"]), stream.pending
    planned.iloc[0] = pending.iloc[0] = 1
    assert stream.observe("a", 0.5).threshold == 0.025
