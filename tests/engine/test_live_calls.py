"""The short ways of the live calls give what the general way does, and ends can be put off."""

import copy
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fdr_accessor import Stream
from fdr_accessor._calls import stream_cache
from fdr_accessor._engine import arrivals, live
from fdr_accessor._procedures.registry import METHODS
from fdr_accessor._saving import document
from tests.support import pvalues, quiet, warns

FORMS = [
    {},
    {"lag": 3},
    {"batch": "start", "lag": 2},
    {"batch": "start", "one_by_one": True},
    {"end": "last_row"},
    {"time": "start", "end": "finish"},
    {"time": "start", "end": "fraction", "one_by_one": True},
]
each_form = pytest.mark.parametrize("form", FORMS, ids=str)
each_option = pytest.mark.parametrize(
    "options", [{}, {"gamma": "classic"}, {"max_rejections": 9, "earn_first": True}], ids=str
)


def under_way(n=24, **options):
    """Give a stream with tests that are running, overdue, ahead, and known but not yet usable."""
    rng = np.random.default_rng(n)
    rows = np.arange(n)
    pending = rows % 3 == 0
    length = np.where(pending & (rows % 2 == 0), np.nan, rng.integers(0, 9, n))
    table = pd.DataFrame(
        {
            "p": np.where(pending, np.nan, pvalues(n, 0.4)),
            "team": rows // 2 % 2,
            "start": rows // 3,
            "finish": rows // 3 + length,
            "fraction": rows // 3 + length / 2,
            "last_row": rows + 1 + length,
        }
    )
    if "end" in options:
        options.pop("max_rejections", None)  # a stream cannot stop where tests overlap
    stream = Stream(infer=False, missing="pending", **options)
    with quiet():
        stream.update(table)
    return stream


def saved(settings, state):
    """Give a state's tables, in which pending tests may stand in any order."""
    waiting = state.waiting
    by_id = np.argsort([id or "" for id in waiting.id.tolist()], kind="stable")
    tables = document.write(settings, state._replace(waiting=waiting.select(by_id)))["state"]
    if not state.form(settings).roles & {"end"}:
        del tables["streams"]["fresh"]  # it counts only where rows have ends
    return tables


def add_group_of_one(settings, state, value):
    done = live.add_group(settings, state, np.array([1]), np.array([value]), np.empty(0, object))
    decision = tuple(done.results[name].item() for name in ("threshold", "rejected", "fdp_hat"))
    return decision, done.state


@each_form
@each_option
def test_single_tests_equal_groups_of_one(form, options):
    stream = under_way(**form, **options)
    settings = stream._settings
    state = stream._state
    for number, p in enumerate(pvalues(16, 0.4, seed=1).tolist()):
        expected, state = add_group_of_one(settings, state, p)
        assert stream.test(p) == expected
        if number in (0, 9, 15):
            assert saved(settings, stream._state) == saved(settings, state)


@pytest.mark.parametrize("method", METHODS)
def test_single_tests_equal_groups_of_one_in_every_method(method):
    with quiet():
        stream = Stream(method)
    settings = stream._settings
    state = stream._state
    for p in pvalues(10, 0.5, effect=5).tolist():
        value = p if settings.value_role == "p" else 1 / p
        expected, state = add_group_of_one(settings, state, value)
        assert stream.test(value) == pytest.approx(expected, rel=0, abs=0, nan_ok=True)
    assert saved(settings, stream._state) == saved(settings, state)


@pytest.mark.parametrize("handful", [0, 64])
def test_a_single_test_that_raises_changes_nothing(handful, monkeypatch):
    monkeypatch.setattr(stream_cache, "_HANDFUL", handful)
    stream = Stream("lord", pi=0.9, alpha=0.9, by="team", horizon=3)
    stream.update(pd.DataFrame({"p": 0.0, "team": ["a", "a", "b", "b"]}))
    stream.test(0.0, by="a")
    before = stream.__getstate__()
    with pytest.raises(ValueError, match="horizon"):
        stream.test(0.0, by="a")
    with pytest.raises(UserWarning):  # warnings are errors here
        stream.test(0.51, by="b")
    assert stream.__getstate__() == before


def test_streams_keep_the_order_of_their_opening():
    stream = Stream(by="team")
    stream.test(0.5, by="first")
    stream.plan(["x"], by="second")
    stream.test(0.5, by="third")
    assert stream.next_threshold().index.tolist() == ["first", "second", "third"]


@each_form
@each_option
def test_many_results_at_once_equal_one_at_a_time(form, options):
    stream = under_way(by="team", **form, **options)
    settings = stream._settings
    ids = np.random.default_rng(0).permutation(stream.pending.index.tolist()).tolist()[:6]
    values = pvalues(len(ids), 0.7, effect=5, seed=2)
    seen = arrivals.observe(settings, stream._state, ids, values)
    decisions = [stream.observe(id, p) for id, p in zip(ids, values.tolist(), strict=True)]
    assert list(zip(seen.threshold, seen.rejected, seen.fdp_hat, strict=True)) == decisions
    assert saved(settings, seen.state) == saved(settings, stream._state)


@pytest.mark.parametrize("lag", [None, "1D"])
@pytest.mark.parametrize("start", [7, 9, 10, 11])
def test_a_test_that_overruns_informs_only_those_that_start_after_its_true_end(start, lag):
    def day(number):
        return pd.Timestamp("2025-01-01") + pd.Timedelta(days=number)

    options = {"time": "start", "end": "end", "lag": lag, "pi": 0.1}
    truth = pd.DataFrame(
        {"start": [day(1), day(start)], "end": [day(9), day(20)], "p": [0.0001, 0.005]}
    )
    stream = Stream("saffron", missing="pending", **options)
    stream.update(truth[:1].assign(p=np.nan, end=day(5)))
    stream.observe("#1", 0.0001, end=day(9))
    threshold = stream.update(truth[1:])["threshold"].item()
    assert threshold == truth.onlinefdr.saffron(**options)["threshold"][1]
    may_use_the_refund = start > (10 if lag else 9)
    assert threshold == pytest.approx(0.0025 if may_use_the_refund else 0.00225)


def test_an_end_cannot_move_where_the_lag_came_from_a_column():
    day = pd.Timestamp("2025-01-01")
    stream = Stream(time="start", end="end", lag="wait", missing="pending")
    stream.update(pd.DataFrame({"start": [day], "end": day, "wait": "1D", "p": np.nan}))
    with pytest.raises(ValueError, match="cannot move"):
        stream.observe("#1", 0.5, end=day + pd.Timedelta(days=3))
    assert stream.pending.index.tolist() == ["#1"]


@pytest.mark.parametrize("form", [FORMS[0], FORMS[2], FORMS[4], FORMS[5]], ids=str)
@pytest.mark.parametrize(
    "options",
    [{}, {"pi": 0.1, "horizon": 19}, {"max_rejections": 2}, {"schedule": "adaptive"}],
    ids=str,
)
def test_the_next_threshold_of_a_group_is_what_planning_gives(form, options):
    stream = under_way(by="team", **form, **options)
    ahead = stream.next_threshold(7)
    for team in (0, 1):
        planned = copy.deepcopy(stream).plan(range(7), by=team)
        assert set(planned) == {ahead[team]} == {stream.next_threshold(7, by=team)}


def test_the_next_threshold_of_a_group_warns_of_starving():
    stream = Stream("lord", pi=1)
    stream.test(0.9)
    with warns("starved"):
        assert stream.next_threshold(3) == 0


def test_the_next_threshold_of_a_large_group_needs_one_array():
    n = 10_000
    stream = Stream("lord", pi=0.1)
    stream.next_threshold(n)
    tracemalloc.start()
    try:
        assert stream.next_threshold(n) == pytest.approx(0.005 / n)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 16 * n


def test_too_little_memory_for_the_next_thresholds_is_a_clear_error(monkeypatch):
    def exhausted(*arguments):
        raise MemoryError

    monkeypatch.setattr(live, "preview", exhausted)
    with pytest.raises(ValueError, match=r"not enough memory .* 5 tests"):
        Stream("lond").next_threshold(5)


@pytest.mark.parametrize(
    ("result", "advice"),
    [
        (stats.ttest_ind([1, 2, 3], [2, 4, 7]), r"its \.pvalue\."),
        (stats.binomtest(3, 10), r"its \.pvalue\."),
        (SimpleNamespace(pvalues=[0.1, 0.2]), r"one of its \.pvalues"),
        ((2.1, 0.03), r"result\[1\]"),
    ],
    ids=["tuple of scipy", "object of scipy", "fitted model", "pair"],
)
def test_a_whole_test_result_is_told_where_its_p_value_is(result, advice):
    stream = Stream()
    stream.plan(["a"])
    for call in (stream.test, lambda p: stream.observe("a", p)):
        with pytest.raises(ValueError, match=advice):
            call(result)


@each_form
def test_earn_first_goes_on_through_a_saved_file(form, tmp_path):
    stream = under_way(earn_first=True, **form)
    stream.save(tmp_path / "state.json")
    loaded = Stream.load(tmp_path / "state.json")
    plain = under_way(**form)
    for p in (0.0, 0.0, 0.9, 0.3):
        assert loaded.test(p) == stream.test(p)
        plain.test(p)
    assert np.all(loaded.next_threshold() > plain.next_threshold())
