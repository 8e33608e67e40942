"""Every report works on what a logbook's sync and history return."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fdr_accessor import Logbook
from fdr_accessor._procedures.registry import METHODS
from fdr_accessor._report.paragraph import methods_paragraph
from fdr_accessor._report.quoting import quotable_sentences
from fdr_accessor._report.result import read_result
from tests.support import quiet, run

TESTS = pd.DataFrame(
    {"name": [*"abcde"], "week": [1, 1, 2, 3, 3], "p": [1e-6, 0.6, 2e-6, 0.04, 0.7]}
).set_axis([*"abcde"])


@pytest.fixture
def open_book(tmp_path):
    books = []

    def opened(method="lord", **options):
        books.append(Logbook(tmp_path / f"{len(books)}.db", method, id="name", **options))
        return books[-1]

    with quiet():
        yield opened
    for book in books:
        book.close()


def summary(result, **options):
    return result.onlinefdr.summary(**options).iloc[0]


def quote(result):
    return " ".join(quotable_sentences(read_result(result, None)))


@pytest.mark.parametrize("method", METHODS)
def test_a_book_explains_a_threshold_as_the_accessor_does(open_book, method):
    table = TESTS.assign(e=1 / TESTS["p"])
    synced = open_book(method, batch="week").sync(table)
    expected = run(table, method, batch="week")
    for label in "ad":
        assert synced.onlinefdr.explain(label) == expected.onlinefdr.explain(label)


def test_results_that_came_out_of_order(open_book):
    book = open_book(batch="week", pi=0.5)
    book.sync(TESTS.assign(p=TESTS["p"].mask(TESTS["name"] == "a")))
    result = book.sync(TESTS)

    row = summary(result)
    assert (row["tests"], row["pending"], row["rejections"]) == (5, 0, 2)
    assert row["fdp_hat"] == result.loc["a", "fdp_hat"] == summary(book.history())["fdp_hat"]
    assert "This is result 5 of 5" in result.onlinefdr.explain("a")
    # The result of 'a' was not in when week 2 was planned.
    assert "could draw on 1 earlier result, with 0 rejections" in result.onlinefdr.explain("c")
    assert result.onlinefdr.summary(per="week")["rejections"].tolist() == [1, 1, 0]


def test_a_table_with_some_of_the_tests_says_how_many_the_book_has(open_book):
    book = open_book(batch="week")
    assert "The book has" not in summary(book.sync(TESTS.iloc[:2]))["limits"]
    latest = book.sync(TESTS.iloc[2:])
    assert summary(latest)["tests"] == 3
    assert "The book has 5 tests, and this table shows 3" in summary(latest)["limits"]
    assert "of the whole series" in quote(latest)
    assert "could draw on 3 earlier results, with 2 rejections" in latest.onlinefdr.explain("d")


def test_a_cancelled_test_is_called_cancelled(open_book):
    book = open_book(batch="week")
    table = TESTS.assign(p=[1e-6, 0.6, 2e-6, None, None])
    book.sync(table)
    book.cancel("d")
    for result in (book.sync(table), book.history().set_index("name", drop=False)):
        assert "was cancelled" in result.onlinefdr.explain("d")
        assert "is pending" in result.onlinefdr.explain("e")
        assert "include 1 cancelled test." in summary(result)["limits"]
        assert "1 is still running and 1 was cancelled" in quote(result)


def test_rows_that_were_skipped_as_late_are_counted_for_good(open_book):
    book = open_book(batch="week")
    book.sync(TESTS.drop(index="b"))
    result = book.sync(TESTS, late="skip")
    assert "came too late" in result.onlinefdr.explain("b")
    for table in (result, book.history()):
        assert summary(table)["skipped"] == 1
        assert "skipped 1 late row. The guarantee holds only if" in summary(table)["limits"]
        assert "which rows were skipped" in quote(table)


def test_a_kept_row_is_judged_by_its_record(open_book):
    book = open_book(batch="week")
    book.sync(TESTS)
    result = book.sync(TESTS.assign(p=[0.4, *TESTS["p"].iloc[1:]]), changed="keep")
    assert summary(result)["rejections"] == 2
    assert "its p-value, 1e-06, is at or below" in result.onlinefdr.explain("a")
    assert "differs from the book's record" in result.onlinefdr.explain("a")


def test_rows_with_equal_thresholds_cannot_trade_places_unnoticed(open_book):
    result = open_book("saffron", batch="week").sync(TESTS.iloc[:2].assign(p=[0.1, 0.2]))
    with pytest.raises(ValueError, match="edited or reordered"):
        result.iloc[::-1].onlinefdr.summary()


def test_corrections_are_counted_with_their_conditions(open_book):
    book = open_book(batch="week")
    assert "correction" not in summary(book.sync(TESTS))["limits"] + quote(book.history())
    book.correct(TESTS.iloc[:1].assign(p=0.1), reason="a typing error")
    history = book.history()
    limits = summary(history)["limits"]
    assert "has had 1 correction. The guarantee is for the replayed decisions alone" in limits
    assert "made 1 correction" in methods_paragraph(read_result(history, None)).text
    assert "Of 5 tests, 1 is a discovery" in quote(history)
    assert "which records were checked" in quote(history)


def looks(**paths):
    """Give a look on each of the first days of tests that are planned for ten."""
    rows = [
        {"name": name, "start": 0, "end": 10, "day": day, "p": p}
        for name, values in paths.items()
        for day, p in enumerate(values, 1)
    ]
    return pd.DataFrame(rows)


def watch(open_book, table, method="lord"):
    result = open_book(method, time="start", end="end", look="day").sync(table)
    return result.set_index("name", drop=False)


def test_the_p_value_that_a_running_test_is_told_to_reach_would_win(open_book):
    result = watch(open_book, looks(slow=[0.9, 0.8, 0.6, 0.3, 0.2, 0.1]))
    text = result.onlinefdr.explain("slow")
    assert "still running: at its latest look, 60% of its planned length" in text
    assert "They were 0.1 and 0.2." in text

    today, at_the_end = map(float, re.findall(r"at most (\d[\d.e-]*\d)", text)[:2])
    paths = {
        "today": [0.9] * 4 + [0.99 * today] * 2,
        "not today": [0.9] * 4 + [1.01 * today] * 2,
        "at the end": [0.9] * 9 + [0.99 * at_the_end],
        "never": [0.9] * 9 + [1.01 * at_the_end],
    }
    wins = [watch(open_book, looks(slow=path))["rejected"].item() for path in paths.values()]
    assert wins == [True, False, True, False]


@pytest.mark.parametrize(
    ("method", "claim", "promise"),
    [
        ("lord", "mFDR <= alpha", "The expected number of false discoveries is at most 5%"),
        ("lond", "FDR <= alpha at any moment", "On average, at most 5% of all the discoveries"),
        ("alpha_spending", "FWER <= alpha", "The chance of any false discovery is at most 5%"),
    ],
)
def test_reports_judge_the_watched_p_value_and_state_its_claim(open_book, method, claim, promise):
    # The ordinary p-value of 'early' is under its threshold, but it is too soon to win.
    result = watch(open_book, looks(won=[1e-30] * 5, early=[1e-5] * 2, lost=[0.5] * 10), method)
    row = summary(result)
    assert (row["tests"], row["pending"], row["rejections"]) == (3, 1, 1)
    assert row["metadata"] == "time='start', end='end', look='day'"
    assert row["guarantee"].startswith(claim)
    assert "arrive evenly" in row["guarantee"]
    assert "not peer reviewed" in row["limits"]
    for words in (promise, "arrive evenly", "not peer reviewed", "1 is still running"):
        assert words in quote(result)
    watched_p = f"{result.loc['won', 'watched_p']:.4g}"
    assert f"its watched p-value, {watched_p}, is at or below" in result.onlinefdr.explain("won")


def test_a_running_test_counts_towards_chance(open_book):
    """Otherwise a lucky early win among many would be set beside its own threshold alone."""
    paths = {f"null {k}": stats.uniform.rvs(size=9, random_state=k) for k in range(9)}
    result = watch(open_book, looks(lucky=[1e-9] * 9, **paths))
    assert result["rejected"].sum() == 1
    by_chance = result.onlinefdr.summary(per="start")["by_chance"].item()
    assert by_chance == pytest.approx(np.sum(result["threshold"]))
