import pickle
import re

import numpy as np
import pandas as pd
import pytest

from fdr_accessor import Stream
from fdr_accessor._procedures.registry import METHODS
from tests.report.designs import DESIGNS, history, messy
from tests.support import run


def table():
    return messy(40).reset_index(drop=True).assign(e=lambda t: 1 / t["p"])


def explain(p, label, method="lord", **options):
    return run(pd.Series(p), method, **options).onlinefdr.explain(label)


def figure(text, pattern):
    return float(re.search(pattern.replace("#", r"([\d.e+-]*\d|inf)"), text)[1])


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_the_verdict_and_its_figures(method):
    result, role = run(table(), method, batch="week"), METHODS[method].values
    tests = result.dropna(subset="p")
    for label in (tests["rejected"].idxmax(), tests["rejected"].idxmin()):
        text, row = result.onlinefdr.explain(label), result.loc[label]
        assert text.startswith(f"Row {label} was rejected") == row["rejected"]
        assert ("does not show that there is no effect" in text) != row["rejected"]
        assert figure(text, f"its {role}-value, #") == pytest.approx(row[role], rel=1e-3)
        assert figure(text, "its threshold, #") == pytest.approx(row["threshold"], rel=1e-2)
        assert METHODS[method].why in text
        assert ("not FDR control" in text) == method.startswith("decay")
    assert "was skipped" in result.onlinefdr.explain(0)


def test_the_figures_by_hand():
    tests = pd.DataFrame({"week": [1, 1, 2, 2, 2], "p": [0.0002, 0.61, 0.03, 0.001, 0.5]})
    text = tests.onlinefdr.lord(batch="week", pi=0.6).onlinefdr.explain(2)
    for phrase in (
        "its p-value, 0.03, is above its threshold, 0.004.",
        "by luck alone",
        "result 3 of 5",
        "2 earlier results, with 1 rejection.",
        "stood at 0.02,",
        "one of 3 tests with the same batch",
        "alpha is 5%",
    ):
        assert phrase in text


@pytest.mark.parametrize("design", DESIGNS)
def test_the_counts_are_those_of_the_rows_own_stream(design):
    options = {"by": "metric", "missing": "pending", **DESIGNS[design]}
    detailed = run(table(), "saffron", details=True, **options)
    result = run(table(), "saffron", **options)
    for label in (22, 39):
        text, row = result.onlinefdr.explain(label), detailed.loc[label]
        used = detailed[(detailed["metric"] == row["metric"]) & (detailed["stage"] <= row["s"])]
        said = rf"{len(used)} earlier results?, with {used['rejected'].sum()} rej"
        assert re.search(said if len(used) else "no earlier result", text)
        assert f"stream {row['metric']!r}" in text


def test_a_close_call_shows_enough_digits():
    assert "0.0250001, is above its threshold, 0.025." in explain([0.0250001], 0, pi=0.5)
    assert "0.025, is at or below its threshold, 0.025." in explain([0.025], 0, pi=0.5)
    assert "0.001 (written '<0.001')" in explain(["<0.001"], 0)


def test_pending_and_cancelled():
    text = explain([0.9, None], 1, pi=0.5, missing="pending")
    assert "is pending" in text and "Its threshold is 0.0125." in text
    assert "at least that" in explain([3.0, None], 1, "e_lond", missing="pending")
    tests = history().set_index("id")
    assert "is pending" in tests.onlinefdr.explain("c")
    assert "was cancelled" in tests.assign(status="cancelled").onlinefdr.explain("c")
    assert "results before it" not in tests.onlinefdr.explain("b")  # it may have used none


@pytest.mark.parametrize(
    ("method", "values", "options", "limit"),
    [
        ("lord", [1e-9, 0.0], {"max_rejections": 1, "max_tests": 5}, "max_rejections=1."),
        ("lord", [0.5, 0.5], {"max_rejections": 1, "max_tests": 1}, "max_tests=1."),
        ("lord", [0.5, None], {"max_tests": 1, "missing": "pending"}, "max_tests=1."),
        ("lord", [0.5, 0.0], {"max_tests": lambda seen: 1}, "max_tests=<function>."),
        ("e_lond", [0.5, np.inf], {"max_tests": 1}, "max_tests=1."),
    ],
)
def test_a_stop_is_named(method, values, options, limit):
    assert f"testing had stopped, by {limit}" in explain(values, 1, method, **options)
    assert "stopped" not in explain(values, 0, method, **options)


def test_other_reasons_for_a_threshold():
    tests = pd.DataFrame({"p": [0.0, 0.01, 0.01], "w": [0, 0, 2.5]})
    result = tests.onlinefdr.lord(weights="w", max_tests=3, max_threshold=0.001, pi=0.5)
    first, second, third = map(result.onlinefdr.explain, range(3))
    assert "was rejected" in first and "Its weight is 0" in first
    assert "Its weight is 0" in second and "stopped" not in second
    assert "Its weight is 2.5" in third and "highest that max_threshold allows" in third
    assert "nothing to spend" in explain([0.5, 0.01], 1, "alpha_spending", gamma=[1, 0])
    assert "above tau costs nothing" in explain([0.5], 0, tau=0.5)


def test_batches():
    tests = pd.DataFrame({"p": [0.001, 0.6, 0.9, 0.8], "batch": [1, 1, 2, 2]})
    result = tests.onlinefdr.batch_prds(gamma=(0.5, 0.5))
    assert "at the level 0.025, and had 1 rejection." in result.onlinefdr.explain(1)
    assert "No p-value in the batch was small enough" in result.onlinefdr.explain(2)


@pytest.mark.parametrize(("method", "power"), [("toad", 1), ("e_bh", -1)])
def test_open_late_and_final_decisions(method, power):
    values = np.array([0.9, 0.02, 0.001, 0.5]) ** power
    result = run(pd.Series(values), method, gamma=(0.25,) * 4, deadline=1)
    final, late, _, still_open = map(result.onlinefdr.explain, range(4))
    assert "was not rejected" in final and "decision is final" in final
    assert "rejected only at test 3" in late
    assert "not rejected so far" in still_open and "still open" in still_open


def test_part_of_a_stream_claims_only_what_it_holds():
    stream = Stream("lord")
    stream.update(pd.Series([1e-9, 1e-9]))
    text = stream.update(pd.Series([0.5, 0.6])).onlinefdr.explain(1)
    assert "This table has 1 result before it, with 0 rejections." in text
    assert "could draw on" not in text and "budget then" not in text


def test_a_dropped_column_costs_only_figures():
    result = run(table().assign(w=2.0), "lord", weights="w").drop(columns="w")
    assert "This table has" in result.onlinefdr.explain(5)


def test_labels():
    index = pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)])
    result = pd.DataFrame({"p": [0.5, 1e-9, 0.5], "name": [*"xyz"]}, index).onlinefdr.lord()
    assert result.onlinefdr.explain(("a", 2)).startswith("Row ('a', 2) was rejected")
    assert result.onlinefdr.explain("b").startswith("Row ('b', 1) was not")
    with pytest.raises(ValueError, match=r"2 rows have the index label 'a'.*explain\(0\)"):
        result.onlinefdr.explain("a")
    with pytest.raises(KeyError, match=r"call result.set_index\('name'\) first"):
        result.onlinefdr.explain("y")
    with pytest.raises(KeyError, match="No row has the index label 7"):
        result.onlinefdr.explain(7)
    with pytest.raises(TypeError, match="label of one row"):
        result.onlinefdr.explain(["a"])


def test_prefixes():
    both = pd.Series([0.01]).onlinefdr.lord(pi=0.5, prefix="a_").onlinefdr.lond()
    assert "was rejected" in both.onlinefdr.explain(0, prefix="a_")
    assert "was not rejected" in both.onlinefdr.explain(0, prefix="")
    with pytest.raises(ValueError, match="several results"):
        both.onlinefdr.explain(0)


def test_it_prints_as_text(monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    text = explain({"<b>$1": 0.5}, "<b>$1")
    assert repr(text).split() == str(text).split()
    assert max(map(len, repr(text).splitlines())) <= 60
    assert "&lt;b&gt;$1" in text._repr_html_() and "mathjax_ignore" in text._repr_html_()
    assert pickle.loads(pickle.dumps(text)) == text


def test_the_advice_on_repeated_times_in_the_index_works():
    day = pd.Timestamp("2024-01-01")
    result = pd.Series([0.5, 1e-9], [day, day]).onlinefdr.lord()
    with pytest.raises(ValueError, match=r"set_index\(np.arange\(len\(result\)\), append=True\)"):
        result.onlinefdr.explain(day)
    text = result.set_index(np.arange(len(result)), append=True).onlinefdr.explain((day, 1))
    assert "was rejected" in text and "one of 2 tests with the same time" in text


def test_a_rejection_above_alpha_is_called_weak():
    result = pd.Series([1e-9] * 9 + [0.06]).onlinefdr.lord(horizon=10)
    assert "weak evidence" in " ".join(result.onlinefdr.explain(9).split())
    assert "weak" not in result.onlinefdr.explain(8)


@pytest.mark.parametrize(
    ("method", "options", "level"),
    [
        ("batch_prds", {}, 0.05),
        ("batch_prds", {"dependence": "arbitrary"}, 0.05 / (1 + 1 / 2 + 1 / 3 + 1 / 4 + 1 / 5)),
        ("batch_storey_bh", {}, 0.05 / ((1 + 3) / (0.5 * 5))),
    ],
)
def test_a_batchs_level_is_the_one_at_which_its_step_ran(method, options, level):
    def test_batch(smallest):
        table = pd.DataFrame({"p": [smallest, 0.5, 0.6, 0.7, 0.8], "batch": 1})
        return run(table, method, gamma="flat", horizon=1, **options)

    said = figure(test_batch(0.008).onlinefdr.explain(0), "tested at the level #")
    assert said == pytest.approx(level, rel=3e-3)
    assert test_batch(0.99 * said / 5)["rejected"][0]
    assert not test_batch(1.01 * said / 5)["rejected"][0]


def test_earn_first_is_named_with_its_status():
    text = explain([1e-9, 0.5], 1, "saffron", earn_first=True)
    assert "even the first rejection adds to the budget" in text
    assert "not peer reviewed" in text
    assert "first rejection" not in explain([1e-9, 0.5], 1, "saffron")
