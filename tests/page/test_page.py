"""What the page says, read from its HTML."""

import sys

import numpy as np
import pandas as pd
import pytest

from fdr_accessor import Logbook
from fdr_accessor._page import formats
from fdr_accessor._procedures.registry import METHODS
from fdr_accessor._report.quoting import quotable_sentences
from fdr_accessor._report.result import read_result
from tests.page.reading import HOSTILE, page_of, watched_programme
from tests.support import pvalues, run, warns

pytestmark = pytest.mark.slow


def numbers(cells):
    return [float(cell.replace(",", "").replace("−", "-")) for cell in cells]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_lists_its_discoveries(method, tmp_path):
    p = pvalues(60, signal=0.4, effect=4.5)
    table = pd.DataFrame({"name": [f"t{k}" for k in range(60)], "p": p, "e": 1 / p})
    result = run(table.assign(week=np.arange(60) // 10), method, batch="week")
    page = page_of(result, tmp_path)

    found = result[result["rejected"]].sort_values("p")
    listed = page.table("discoveries")
    value = METHODS[method].values
    assert listed["name"].tolist() == found["name"].tolist() != []
    assert numbers(listed[f"{value}-value"]) == pytest.approx(found[value].tolist(), rel=5e-3)
    assert numbers(listed["threshold"]) == pytest.approx(found["threshold"].tolist(), rel=5e-3)
    by_week = result.groupby("week")["rejected"].sum()
    assert numbers(page.table("periods")["discoveries"]) == by_week.tolist()
    for sentence in quotable_sentences(read_result(result, None)):
        assert sentence in page.text("counts")


def test_a_watched_programme(tmp_path):
    result = watched_programme(tmp_path)
    page = page_of(result, tmp_path, per="start")
    sections = [name for name in page.words if name not in ("", "warnings")]
    assert sections == ["counts", "discoveries", "running", "periods", "thresholds", "methods"]
    assert page.text("counts").startswith("3 tests 1 discovery 1 still running")
    assert "higher than control" in page.text("counts")

    (win,) = page.table("discoveries").to_dict("records")
    assert win["test, arm"] == "win, B"
    assert (win["effect"], win["relative change"]) == ("+0.03", "+30%")
    assert win["interval"] == f"at least +{result['low'].max():.3g}"
    assert page.table("discoveries", 1)["test, arm"].tolist() == ["flat, B"]
    (running,) = page.table("running").to_dict("records")
    assert running["test, arm"] == "young, B"
    assert (running["end"], running["planned length passed"]) == ("2026-01-22", "30%")


def test_only_our_own_intervals_are_shown(tmp_path):
    table = pd.DataFrame({"p": [1e-6], "estimate": [2.0], "low": [1.0], "high": [3.0]})
    listed = page_of(table.onlinefdr.lord(), tmp_path).table("discoveries")
    assert listed["effect"].tolist() == ["+2"]
    assert "interval" not in listed


def test_a_period_that_chance_could_explain_is_marked(tmp_path):
    p = [1e-9] * 20 + [0.001] + [0.9] * 19
    table = pd.DataFrame({"p": p, "quarter": ["Q1"] * 20 + ["Q2"] * 20})
    result = run(table, "lord", infer=False)
    periods = page_of(result, tmp_path, per="quarter").table("periods")
    assert periods["caution"].tolist() == ["", "chance could explain"]
    expected = result.groupby("quarter")["threshold"].sum().tolist()
    assert numbers(periods["by chance"]) == pytest.approx(expected, rel=5e-3)


def test_warnings_and_corrections_come_before_the_discoveries(tmp_path):
    table = pd.DataFrame({"id": range(40), "p": np.linspace(1e-6, 0.4, 40)})
    with warns("top_hits", "sorted") as notices:
        result = table.onlinefdr.lord()
    assert all(each.headline in page_of(result, tmp_path).text("warnings") for each in notices)

    with Logbook(tmp_path / "book.db", "lord") as book:
        book.sync(pd.DataFrame({"id": ["a", "b"], "p": [0.0004, 0.5]}))
        book.correct(pd.DataFrame({"id": ["a"], "p": [0.4]}), reason=HOSTILE)
        page = page_of(book.history(), tmp_path)
    assert list(page.words)[1:4] == ["counts", "warnings", "discoveries"]
    assert "from 0.0004 to 0.4" in page.text("warnings")
    assert HOSTILE in page.text("warnings")


@pytest.mark.parametrize("p", [[], [np.nan], [0.7]], ids=["empty", "pending", "null"])
def test_a_result_without_a_discovery(p, tmp_path):
    result = run(pd.Series(p, dtype=float), "saffron", missing="pending")
    page = page_of(result, tmp_path)
    assert "0 discoveries" in page.text("counts")
    assert ("running" in page.words) == bool(np.isnan(p).any())
    assert ("thresholds" in page.words) == (p == [0.7])


@pytest.mark.parametrize(
    ("index", "labels", "expected"),
    [
        (None, None, {"gene": "g1"}),
        (["x", "y"], None, {"test": "x"}),
        (None, "code", {"code": "7"}),
        (None, ["gene", "code"], {"gene, code": "g1, 7"}),
        (None, ["first", "second"], {"test": "first"}),
    ],
)
def test_names(index, labels, expected, tmp_path):
    table = pd.DataFrame({"lab": "L", "code": [7, 8], "gene": ["g1", "g2"], "p": [1e-6, 1]}, index)
    listed = page_of(table.onlinefdr.lord(), tmp_path, labels=labels).table("discoveries")
    assert listed.iloc[0, :1].to_dict() == expected


def test_a_users_text_stays_text(tmp_path):
    def page_with(text):
        columns = {"p": [1e-6, 0.5], f"{text}1": [text, "b"], f"{text}2": text, f"{text}3": text}
        result = pd.DataFrame(columns).onlinefdr.lord(by=f"{text}2", batch=f"{text}3")
        return page_of(result, tmp_path, title=text)

    page = page_with(HOSTILE)
    assert page.tags == page_with("plain").tags
    assert page.table("discoveries").iloc[0, :3].tolist() == [HOSTILE] * 3
    assert page_with("a\x1b\uffffb").table("discoveries").iloc[0, 0] == r"a\x1b\uffffb"


def test_a_million_tests_stay_under_two_megabytes(tmp_path):
    rows = np.arange(10**6)
    p = np.where(rows % 1000 == 7, np.nan, pvalues(10**6))
    long_names = pd.Categorical.from_codes(rows % 7, [f"{k}" + "<&'" * 400 for k in range(7)])
    table = pd.DataFrame({"p": p, "week": rows // 1000, "team": long_names})
    result = run(table, "saffron", batch="week", by="team", missing="pending")
    page = page_of(result, tmp_path, labels=long_names)
    assert (tmp_path / "page.html").stat().st_size < 2_000_000
    left_out = result["rejected"].sum() - len(page.table("discoveries"))
    assert f"leaves out the other {left_out:,}." in page.text("discoveries")
    for section in ("running", "periods", "thresholds"):
        assert "leaves out" in page.text(section)


def test_a_failure_leaves_the_files_alone(tmp_path):
    result = pd.Series([0.1]).onlinefdr.lord()
    for name, options, error in [("tests.db", {}, ValueError), ("a.html", {"per": "x"}, KeyError)]:
        (tmp_path / name).write_text("precious")
        with pytest.raises(error):
            result.onlinefdr.report(tmp_path / name, **options)
        assert (tmp_path / name).read_text() == "precious"


def test_without_the_extra(monkeypatch, tmp_path):
    monkeypatch.delitem(sys.modules, "fdr_accessor._page.writing", raising=False)
    monkeypatch.setitem(sys.modules, "jinja2", None)
    with pytest.raises(ImportError, match="plot extra"):
        pd.Series([0.1]).onlinefdr.lord().onlinefdr.report(tmp_path / "page.html")


def test_a_near_miss_does_not_look_like_a_tie():
    assert formats.apart(0.0012501, 0.00125) == ("0.0012501", "0.00125")
    assert formats.apart(0.00125, 0.00125) == ("0.00125", "0.00125")


def effects():
    table = pd.DataFrame({"p": [1e-6, 0.6], "estimate": [4.9, 0.5], "se": 1.0, "baseline": 10.0})
    return table.onlinefdr.lord()


@pytest.mark.parametrize("column", ["low", "high", "estimate"])
def test_edited_intervals_are_refused_until_they_are_made_again(column, tmp_path):
    edited = effects().onlinefdr.intervals()
    edited[column] += 1
    for report in (edited.onlinefdr.summary, lambda: page_of(edited, tmp_path)):
        with pytest.raises(ValueError, match=rf"'{column}'.* edited"):
            report()
    assert "FCR" in edited.onlinefdr.intervals().onlinefdr.summary()["guarantee"].item()


def test_an_estimate_in_another_unit_is_not_divided_by_the_baseline(tmp_path):
    result = effects().assign(log_odds=[0.7, 0.1]).onlinefdr.intervals("log_odds")
    listed = page_of(result, tmp_path).table("discoveries")
    assert listed["effect"].tolist() == ["+0.7"]
    assert "relative change" not in listed


@pytest.mark.parametrize("side", ["greater", "less"])
def test_a_threshold_above_one_gives_an_interval_that_is_called_empty(side, tmp_path):
    table = pd.DataFrame({"p": [*[1e-9] * 50, 0.4], "week": [*[0] * 50, 1], "estimate": 1, "se": 1})
    result = run(table, "lord", batch="week", pi=0.9).onlinefdr.intervals(alternative=side)
    assert result["threshold"].iloc[-1] > 1
    page = page_of(result, tmp_path)
    assert page.table("discoveries")["interval"].iloc[-1] == "empty"
    assert "can be narrower than ordinary 95% intervals" in page.text("discoveries")
    assert "is empty" in result.onlinefdr.explain(50)


@pytest.mark.parametrize("dates", [["2024-01-01", "9999-12-31"], ["0001-01-01", "2024-01-01"]])
def test_a_placeholder_date_does_not_become_the_axis(dates, tmp_path):
    table = pd.DataFrame({"p": [1e-6, 0.6], "start": np.array(dates, "M8[s]")})
    page = page_of(table.onlinefdr.lord(time="start"), tmp_path)
    assert "img" in page.tags
    assert "placed by" not in page.text("thresholds")


def test_pictures_give_way_to_the_limit_on_size(monkeypatch, tmp_path):
    result = pd.DataFrame({"p": [1e-6, 0.6], "team": [*"ab"]}).onlinefdr.lord(by="team")
    assert page_of(result, tmp_path).tags.count("img") == 2
    size = (tmp_path / "page.html").stat().st_size
    monkeypatch.setattr("fdr_accessor._page.writing.MOST_BYTES", size)
    page = page_of(result, tmp_path)
    assert (tmp_path / "page.html").stat().st_size < size
    assert "first 1 of 2 streams" in page.text("thresholds")
