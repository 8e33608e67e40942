import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control

from fdr_accessor import OnlineFDRWarning
from fdr_accessor._procedures.registry import METHODS
from tests.report.designs import DESIGNS, GAPS_ARE_MEANT, last_fdp_hat, messy
from tests.support import pvalues, run, warns

pytestmark = GAPS_ARE_MEANT


def test_every_method_agrees_with_its_own_call():
    table = messy().assign(evidence=lambda t: 1 / (t["p"] + 1e-9))
    found = table.onlinefdr.compare(list(METHODS), p="p", e="evidence", batch="week", alpha=0.1)
    assert found.index.tolist() == [*METHODS, "uncorrected", "offline_bh"]
    assert (found["tests"] == 81).all() and (found["alpha"] == 0.1).all()
    for method in METHODS:
        own = {"e": "evidence"} if METHODS[method].values == "e" else {}
        result = run(table, method, batch="week", alpha=0.1, details=True, **own)
        assert found.loc[method, "rejections"] == result["rejected"].sum()
        assert found.loc[method, "fdp_hat"] == last_fdp_hat(result)


@pytest.mark.parametrize("design", DESIGNS)
def test_within_each_stream(design):
    options = {**DESIGNS[design], "by": "metric"}
    found = messy().onlinefdr.compare(**options)
    assert found.index.names == ["metric", "label"]
    for metric, rows in run(messy(), "saffron", details=True, **options).groupby("metric"):
        rows, mine = rows.dropna(subset="p"), found.xs(metric)
        offline = false_discovery_control(rows["p"]) <= 0.05
        assert mine.loc["offline_bh", "rejections"] == offline.sum()
        assert mine.loc["uncorrected", "rejections"] == (rows["p"] <= 0.05).sum()
        assert mine.loc["saffron", "also_bh"] == (offline & rows["rejected"]).sum()
        assert mine.loc["saffron", "fdp_hat"] == last_fdp_hat(rows)


def test_small_streams_of_equal_and_unequal_length():
    table = pd.DataFrame({"p": [0.04, 0.04, 0.9, 0.03, 0.045, None], "a": [*"xyyzz", None], "b": 1})
    found = table.onlinefdr.compare("lord", by=["a", "b"])
    assert found.xs("offline_bh", level="label")["rejections"].tolist() == [1, 0, 2, 0]


def test_labelled_settings():
    table = messy()
    settings = {
        "plain": "lord",
        "pair": ("saffron", {"lam": 0.3, "batch": "week"}),
        0.2: {"method": "lord", "alpha": 0.2},
    }
    found = table.onlinefdr.compare(settings, alpha=0.01)
    assert found["alpha"].tolist() == [0.01, 0.01, 0.2, 0.01, 0.01]
    assert found["method"].tolist()[:3] == ["lord", "saffron", "lord"]
    own = table.onlinefdr.saffron(lam=0.3, batch="week", alpha=0.01, details=True)
    assert found.loc["pair", "fdp_hat"] == last_fdp_hat(own)


def test_tables_of_any_shape():
    table = messy()[["p"]]
    expected = table.onlinefdr.compare()
    for other in (
        table["p"].rename(None),
        table.assign(threshold="mine"),
        table.onlinefdr.lord(),
        pd.concat({"test": table}, axis=1),
    ):
        pd.testing.assert_frame_equal(other.onlinefdr.compare(), expected)
    assert table.iloc[:0].onlinefdr.compare()["rejections"].tolist() == [0] * 8
    assert messy().iloc[:0].onlinefdr.compare(by=["metric", "site"]).empty


def test_each_warning_comes_once_at_the_callers_line():
    table = pd.DataFrame({"p": ["<0.0001", *map(str, np.linspace(0.001, 0.9, 30))]})
    with pytest.warns(OnlineFDRWarning) as caught:
        table.onlinefdr.compare()
    bounds, order = (warning.message._notice for warning in caught)
    assert bounds.headline.startswith("Column 'p'")  # and not "In compare, for ..."
    assert order.kind == "sorted"
    assert {warning.filename for warning in caught} == {__file__}


def test_a_warning_about_one_setting_names_it():
    settings = {"default": "lord", "rash": ("lord", {"pi": 0.9})}
    with warns("starved") as found:
        pd.Series(pvalues(100, signal=0)).onlinefdr.compare(settings)
    assert found[0].headline.startswith("In compare, for 'rash': ")


def test_other_warnings_pass():
    def limit(history):
        warnings.warn("mine", FutureWarning, stacklevel=1)
        return 5

    with pytest.warns(FutureWarning, match="mine"):
        messy().onlinefdr.compare("lord", max_tests=limit)


@pytest.mark.parametrize(
    ("methods", "shared", "error", "message"),
    [
        (["lrod"], {}, ValueError, "method must be one of"),
        ([], {}, ValueError, "empty"),
        (["lord", "lord"], {}, TypeError, "distinct"),
        ([("lord", {})], {}, TypeError, "label each setting"),
        ({"a": {"pi": 0.1}}, {}, TypeError, "for 'a': A setting is"),
        ({"uncorrected": "lord"}, {}, ValueError, "always adds"),
        ({"a": ("lord", {"by": "metric"})}, {}, TypeError, "its own by"),
        (None, {"lam": 0.3}, TypeError, "for 'lord': lord has no argument 'lam'"),
        (None, {"prefix": "x"}, TypeError, "no prefix"),
        (None, {"e": "week"}, TypeError, "not among the methods"),
        (None, {"missing": "raise"}, ValueError, "has missing values"),
        ("batch_bh", {"lag": 1}, ValueError, "for 'batch_bh': batch_bh cannot honour"),
        ("e_lond", {"e": "week"}, ValueError, "same rows"),
        ("e_lond", {"e": "p"}, ValueError, "cannot hold both"),
    ],
)
def test_refusals(methods, shared, error, message):
    with pytest.raises(error, match=message):
        messy().onlinefdr.compare(methods, **shared)


@pytest.mark.parametrize("call", ["compare", "next_threshold"])
def test_skipped_rows_are_warned_of_once_unless_missing_is_given(call):
    report = getattr(messy().onlinefdr, call)
    with warns("skipped_rows"):
        report()
    report(missing="skip")


def test_warnings_of_one_kind_are_given_once_whatever_their_figures():
    settings = {"default": "lord", "rash": ("lord", {"pi": 0.9}), "bold": ("lord", {"pi": 0.5})}
    with warns("starved") as found:
        pd.Series(pvalues(100, signal=0)).onlinefdr.compare(settings)
    assert found[0].headline.startswith("In compare, for 'rash', 'bold': ")


def test_earn_first_has_its_own_fdp_hat():
    p = pd.Series(pvalues(60, signal=0.2))
    found = p.onlinefdr.compare(["saffron", "alpha_investing"], earn_first=True)
    for method in ("saffron", "alpha_investing"):
        expected = run(p, method, earn_first=True)
        assert found.loc[method, "rejections"] == expected["rejected"].sum()
        assert found.loc[method, "fdp_hat"] == expected["fdp_hat"].iloc[-1]
        assert found.loc[method, "fdp_hat"] != run(p, method)["fdp_hat"].iloc[-1]
