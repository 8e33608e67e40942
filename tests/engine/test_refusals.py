"""A call that a stream refuses says why, and leaves the saved state as it was."""

import functools
import warnings

import numpy as np
import pandas as pd
import pytest

from fdr_accessor import OnlineFDRWarning, Stream
from tests.cases import STEP_UP


def rows(**changes):
    columns = {"p": [0.001, np.nan, 0.6], "week": [3, 3, 4], "team": ["a", "new", "a"]}
    return pd.DataFrame({**columns, "exp": ["x", "y", "z"], **changes})


def begun(method="saffron", **options):
    """A stream with three results, and 'open' and '#7' pending."""
    stream = Stream(method, batch="week", by="team", missing="pending", **options)
    stream.update(rows(week=[1, 1, 2], team="a", exp=["u", "open", "v"]), id="exp")
    stream.plan(["done", "#7"], by="b")
    stream.observe("done", 0.3)
    return stream


@pytest.fixture
def refused(tmp_path):
    def check(stream, call, error, reason):
        stream.save(tmp_path / "before.json")
        with pytest.raises(error, match=reason):
            call(stream)
        stream.save(tmp_path / "after.json")
        assert (tmp_path / "after.json").read_bytes() == (tmp_path / "before.json").read_bytes()

    return check


def update(id="exp", **changes):
    return lambda stream: stream.update(rows(**changes), id=id)


NESTED = functools.reduce(lambda inner, _: (inner,), range(40), 1)
REFUSALS = {
    "p halfway down": (update(p=[0.001, 1.5, 0.6]), ValueError, r"outside \[0, 1\].*1.5"),
    "text halfway down": (update(p=[0.001, "oops", 0.6]), ValueError, "oops"),
    "closed group": (update(week=[2, 3, 4]), ValueError, "already planned"),
    "earlier group": (update(week=[5, 5, 0]), ValueError, "already planned"),
    "other kind of batch": (update(week=["c", "c", "d"]), ValueError, "began with numbers"),
    "no batch": (update(week=[3, None, 4]), ValueError, "missing for some tests"),
    "row already pending": (update(exp=["open", "y", "z"]), ValueError, "observe"),
    "rows share an id": (update(p=np.nan, exp="y"), ValueError, "missing or repeated"),
    "row without id": (update(exp=["x", None, "z"]), ValueError, "missing or repeated"),
    "ids alike once saved": (
        update(p=np.nan, exp=[(1, None), (1, np.nan), (2, 2)]),
        ValueError,
        "missing or repeated",
    ),
    "default id taken": (update(id=None), ValueError, "already pending: '#7'.*id="),
    "no id column": (update(id="name"), KeyError, "name"),
    "empty id list": (update(id=[]), ValueError, "names no column"),
    "unsavable id": (update(exp=["x", frozenset(), "z"]), TypeError, "id: .*cannot save"),
    "unsavable key": (update(team=["a", 1j, "a"]), TypeError, "by: 1j"),
    "not a table": (lambda s: s.update([0.1]), TypeError, "not a list"),
    "unknown id": (lambda s: s.observe("what", 0.1), KeyError, "'what'.*Pending: 'open'"),
    "observed twice": (lambda s: s.observe("done", 0.1), KeyError, "already in"),
    "observe None": (lambda s: s.observe(None, 0.1), KeyError, "None"),
    "observe bad p": (lambda s: s.observe("open", -0.1), ValueError, "-0.1"),
    "observe no p": (lambda s: s.observe("open", np.nan), ValueError, "missing"),
    "end without times": (lambda s: s.observe("open", 0.1, end=3), ValueError, "Leave end= out"),
    "test a flag": (lambda s: s.test(True, by="new"), ValueError, "True"),
    "test a list": (lambda s: s.test([0.1, 0.2], by="a"), TypeError, "use update"),
    "test without by": (lambda s: s.test(0.1), ValueError, "split by 'team'"),
    "plan twice": (lambda s: s.plan(["new", "open"], by="c"), ValueError, "pending: 'open'"),
    "plan repeats": (lambda s: s.plan([1, 1.0], by="a"), ValueError, "repeated"),
    "plan NaN": (lambda s: s.plan([np.nan], by="a"), ValueError, "missing"),
    "plan text": (lambda s: s.plan("abc", by="a"), TypeError, "list of ids"),
    "plan a set": (lambda s: s.plan({1, 2}, by="a"), TypeError, "in order"),
    "plan a frame": (lambda s: s.plan(rows(), by="a"), TypeError, "list of ids"),
    "plan too deep": (lambda s: s.plan([NESTED], by="a"), ValueError, "Flatten"),
    "plan too many": (lambda s: s.plan(range(9), by="a"), ValueError, "horizon=10"),
    "no next tests": (lambda s: s.next_threshold(0), ValueError, "at least 1"),
}


@pytest.mark.parametrize("gamma", [None, "classic"])
@pytest.mark.parametrize("name", REFUSALS)
def test_a_refused_call_changes_nothing(name, gamma, refused):
    refused(begun(gamma=gamma, horizon=10), *REFUSALS[name])


CALLS = {
    "update": update(),
    "test": lambda stream: stream.test(0.001, by="a"),
    "plan": lambda stream: stream.plan(["x"], by="a"),
    "observe": lambda stream: stream.observe("open", 0.001),
}


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
@pytest.mark.parametrize("setting", ["gamma", "max_rejections", "max_tests"])
@pytest.mark.parametrize("call", ["update", "test", "plan"])
def test_a_function_that_raises_changes_nothing(call, setting, error, refused):
    failing = []

    def sound(x):
        return 0.5**x if setting == "gamma" else 100

    def fragile(x):
        if failing and not (setting == "gamma" and x == 1):  # saving asks for gamma(1)
            raise error("mine")
        return sound(x)

    stream, twin = begun(**{setting: fragile}), begun(**{setting: sound})
    failing.append(True)
    refused(stream, CALLS[call], error, "mine")
    failing.clear()
    assert stream.update(rows(), id="exp").equals(twin.update(rows(), id="exp"))


def test_a_limit_that_is_no_number_leaves_the_test_pending(refused):
    limit = [100]
    stream = begun(max_tests=lambda p: limit[0])
    limit[0] = None
    refused(stream, CALLS["observe"], ValueError, "max_tests must return a number")


def test_a_warning_made_an_error_changes_nothing(refused):
    with warnings.catch_warnings():
        warnings.simplefilter("error", OnlineFDRWarning)
        stream = Stream("lord", pi=1)
        stream.test(0.9)
        refused(stream, lambda s: s.test(0.9), OnlineFDRWarning, "millionth")


@pytest.mark.parametrize("method", STEP_UP)
def test_step_up_methods_cannot_plan_ahead(method, refused):
    stream = Stream(method)
    stream.test(0.01)
    for call in (lambda s: s.plan(["a"]), Stream.next_threshold):
        refused(stream, call, ValueError, "no threshold before the p-values")
    refused(stream, lambda s: s.update(pd.Series([0.001, -2.0])), ValueError, "outside|negative")


@pytest.mark.parametrize("name", ["lam", "pi", "batch", "time", "end", "lag", "s", "by", "p"])
def test_an_array_for_each_row_is_refused(name):
    with pytest.raises(ValueError, match=f"array as {name} fits only one table"):
        Stream("saffron", **{name: np.array([0, 1])})


def test_a_setting_that_cannot_be_saved_is_named():
    with pytest.raises(TypeError, match=r"^batch: .*cannot save"):
        Stream("lord", batch=lambda table: table["week"])


@pytest.mark.parametrize(
    ("options", "what"),
    [
        ({"s": "before"}, "s"),
        ({"lag": "lags"}, "lag"),
        ({"time": "day", "lag": "2 days"}, "lag"),
        ({"lam": "guess"}, "lam"),
        ({"pi": "share"}, "pi"),
    ],
)
def test_a_test_without_a_row_is_refused_where_rows_hold_its_settings(options, what, refused):
    for call in (lambda s: s.test(0.1), lambda s: s.plan(["a"])):
        refused(Stream("saffron", **options), call, ValueError, f"next test's {what}. Give")


@pytest.mark.parametrize(
    "metadata", [{"end": "week"}, {"time": "week", "end": "week"}, {"batch": "exp", "time": "week"}]
)
def test_stops_are_refused_in_tables_whose_tests_overlap(metadata, refused):
    stream = Stream("lord", max_rejections=2, **metadata)
    assert stream.test(0.0).rejected
    refused(stream, update(week=[7, 8, 9]), ValueError, "tests overlap")


def test_every_table_needs_the_first_one_s_metadata(refused):
    stream = Stream("lord")
    stream.update(pd.DataFrame({"p": [0.1], "batch": [1]}))
    refused(stream, lambda s: s.update(pd.Series([0.1])), ValueError, "began with batch")


def test_the_end_of_a_running_test_is_checked(refused):
    day = pd.Timestamp("2025-01-01")
    stream = Stream("lord", time="start", end="finish", lag="1 day", missing="pending")
    stream.update(pd.DataFrame({"p": np.nan, "start": day, "finish": [pd.NaT, day]}))
    for id, end, reason in [
        ("#1", None, "pass it as end="),
        ("#1", 5, "does not match"),
        ("#1", pd.NaT, "does not match"),
        ("#1", day.tz_localize("UTC"), "does not match"),
        ("#2", day - pd.Timedelta(1), "may only be put off"),
    ]:
        refused(stream, lambda s, id=id, end=end: s.observe(id, 0.1, end=end), ValueError, reason)
