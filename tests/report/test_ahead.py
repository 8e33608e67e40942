import datetime as dt
import io

import numpy as np
import pandas as pd
import pytest

from fdr_accessor import Stream
from fdr_accessor._procedures.registry import METHODS
from tests.report.designs import DESIGNS, history, messy
from tests.support import quiet, run, warns


def table():
    return messy().dropna(subset="p").reset_index(drop=True).assign(e=lambda t: 1 / t["p"])


def assert_continues(tests, method, **options):
    with quiet():
        expected = tests.onlinefdr.next_threshold(method, 3, **options)
        found = run(tests, method, **options).onlinefdr.next_threshold(n=3)
    np.testing.assert_array_equal(found, expected)


def test_by_hand():
    result = pd.Series([0.9, 0.8]).onlinefdr.lord(alpha=0.01, pi=0.5)
    assert result.onlinefdr.next_threshold(n=5) == pytest.approx(0.01 / 2**3 / 5)


def test_upworthy(real_data):
    tests = pd.read_csv(real_data / "upworthy_tests.csv")
    result = run(tests, "lord", batch="test_week", alpha=0.01)
    with quiet():
        assert result.onlinefdr.next_threshold(n=40) == pytest.approx(0.000689, abs=5e-7)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_continues_or_says_that_it_cannot(method):
    if METHODS[method].build().plans_ahead:
        assert_continues(table(), method, alpha=0.2, batch="week", details=True, prefix="x_")
    else:
        with pytest.raises(ValueError, match=f"{method} has no threshold before"):
            run(table(), method).onlinefdr.next_threshold()


@pytest.mark.parametrize(
    "options",
    [
        *DESIGNS.values(),
        {"by": ["metric", "site"], "lag": 1},
        {"by": []},
        {"time": "began", "lag": dt.timedelta(days=2, hours=3)},
        {"time": "began", "lag": np.timedelta64(36, "h")},
        {"gamma": "classic", "w0": 0.01, "horizon": 200},
        {"max_rejections": 3},
        {"schedule": [(0.5, 3, 0), (0.5, 50, 0.3)], "max_threshold": 0.01, "tau": 0.8},
        {"schedule": "adaptive", "batch": "week", "one_by_one": True},
    ],
    ids=repr,
)
def test_every_setting_is_kept(options):
    assert_continues(table(), "lord", **options)


def test_what_was_found_by_name_and_what_was_not():
    tests = table()[["p", "week"]].rename(columns={"week": "batch"})
    assert_continues(tests, "lord")
    assert_continues(tests, "lord", infer=False)
    assert_continues(table().set_index("began")["p"].rename_axis(None).rename(None), "lord")
    assert_continues(messy(), "lord", missing="pending")
    day = pd.Timestamp("2024-01-01")
    assert_continues(tests.set_axis([day, ("a", 1)], axis=1), "lord", p=day, batch=("a", 1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"batch": np.arange(81) // 3}, "batch as an array"),
        ({"gamma": 0.5 ** np.arange(1, 99)}, "gamma as an array"),
        ({"gamma": lambda j: 0.5**j}, "gamma as a function"),
        ({"max_tests": lambda seen: 99}, "max_tests as a function"),
    ],
)
def test_what_a_result_does_not_keep_is_refused(options, message):
    result = table().onlinefdr.lord(**options)
    with pytest.raises(ValueError, match=message):
        result.onlinefdr.next_threshold()
    expected = table().onlinefdr.next_threshold("lord", **options)
    assert result.onlinefdr.next_threshold("lord", **options) == expected


def test_part_of_a_stream_is_refused():
    stream, whole = Stream("lord"), table().onlinefdr.lord()
    stream.update(table().iloc[:40])
    for part in (stream.update(table().iloc[40:]), whole[whole["rejected"]], whole[::-1]):
        with quiet(), pytest.raises(ValueError, match="only part of a stream"):
            part.onlinefdr.next_threshold()
    assert whole.head(9).onlinefdr.next_threshold() == whole["threshold"][9]
    with pytest.raises(ValueError, match="Ask its Logbook"):
        history().onlinefdr.next_threshold()


def test_several_results_need_a_choice():
    both = table().onlinefdr.lord(prefix="a_").onlinefdr.lond(prefix="b_")
    with pytest.raises(ValueError, match="several results"):
        both.onlinefdr.next_threshold()
    assert both.onlinefdr.next_threshold(prefix="a_") == table().onlinefdr.next_threshold("lord")


def test_another_call_stands_and_warns_unless_it_was_chosen():
    result, ahead = table().onlinefdr.lord(alpha=0.01), table().onlinefdr.next_threshold
    with warns("next_of_other_method"):
        assert result.onlinefdr.next_threshold(alpha=0.01) == ahead(alpha=0.01)
    with warns("next_leaves_out_options"):
        assert result.onlinefdr.next_threshold("lord") == ahead("lord")
    assert result.onlinefdr.next_threshold("saffron") == ahead()
    assert result.onlinefdr.next_threshold("lord", alpha=0.1) == ahead("lord", alpha=0.1)
    assert table().onlinefdr.saffron().onlinefdr.next_threshold(lam=0.3) == ahead(lam=0.3)
    assert result[["p"]].onlinefdr.next_threshold() == ahead()


def test_a_result_that_lost_its_record():
    def reread(result):
        return pd.read_csv(io.StringIO(result.to_csv(index=False))).onlinefdr

    expected = pytest.approx(table().onlinefdr.next_threshold())
    assert reread(table().onlinefdr.saffron()).next_threshold() == expected
    with warns("next_without_record"):
        assert reread(table().onlinefdr.lord(prefix="x_")).next_threshold() == expected


@pytest.mark.parametrize(
    "edit",
    [
        lambda result: result.round(4),
        lambda result: result.rename(columns={"p": "pval"}),
        lambda result: result.onlinefdr.lord(prefix="l_"),
        lambda result: result[1:],
    ],
)
def test_a_changed_result_of_the_default_call_is_taken_as_it_stands(edit):
    table = edit(pd.DataFrame({"p": [0.0001, 0.6, 0.002, 0.9]}).onlinefdr.saffron())
    with warns("next_on_edited_result"):
        found = table.onlinefdr.next_threshold()
    assert found == table.iloc[:, 0].onlinefdr.next_threshold("saffron")


@pytest.mark.parametrize("method", ["saffron", "alpha_investing"])
def test_earn_first_is_continued(method):
    assert_continues(table(), method, earn_first=True)
    result = run(table(), method, earn_first=True)
    with warns("next_leaves_out_options"):
        without = result.onlinefdr.next_threshold(method)
    assert result.onlinefdr.next_threshold() > without
