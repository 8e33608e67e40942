"""`audit`, `compare` and `next_threshold` on what a logbook returns."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from fdr_accessor import Logbook, Stream
from tests.support import pvalues, quiet, warns

TESTS = pd.DataFrame({"name": [f"t{k}" for k in range(12)], "p": pvalues(12, signal=0.4, effect=4)})


def sync_out_of_order(book, tests=TESTS):
    """Let the first tests report last."""
    book.sync(tests.assign(p=tests["p"].mask(tests.index < 4)))
    return book.sync(tests)


@pytest.mark.parametrize("by", [None, "metric"])
def test_an_audit_follows_the_order_in_which_the_book_got_its_results(by, tmp_path):
    with Logbook(tmp_path / "book.db", "saffron", id="name", by=by) as book:
        result = sync_out_of_order(book, TESTS.assign(metric=["a", "b"] * 6))
        stages = book.history()["stage"]
    audit = result.onlinefdr.audit(lam=0.5)
    assert_allclose(audit.fdp_hat, result["fdp_hat"])
    assert audit.table["audit_stage"].tolist() == stages.tolist()
    assert not stages.is_monotonic_increasing


def test_an_audit_judges_the_recorded_value_where_the_cell_is_empty_or_differs(tmp_path):
    with Logbook(tmp_path / "book.db", "lord", id="name") as book, quiet():
        expected = book.sync(TESTS)
        result = book.sync(TESTS.assign(p=[None, 1e-9, *TESTS["p"][2:]]), changed="keep")
    audit = result.onlinefdr.audit()
    assert_allclose(audit.fdp_hat, expected["fdp_hat"])
    assert audit.table["audit_rejected"].tolist() == expected["rejected"].tolist()
    assert audit.table["p"].equals(result["p"])


def test_an_audit_of_some_of_a_streams_results_warns(tmp_path):
    tests = TESTS.assign(metric=["a"] * 6 + ["b"] * 6)
    with Logbook(tmp_path / "book.db", "lord", id="name", by="metric") as book:
        book.sync(tests)
        with warns():
            book.sync(tests[6:]).onlinefdr.audit()
        with warns("audit_of_partial_stream"):
            book.sync(tests[5:]).onlinefdr.audit()
    stream = Stream("lord")
    stream.update(TESTS[:6])
    with warns("audit_of_partial_stream"):
        stream.update(TESTS[6:]).onlinefdr.audit()


def test_compare_takes_the_rows_as_a_table(tmp_path):
    with Logbook(tmp_path / "book.db", "lord", id="name") as book:
        result = sync_out_of_order(book)
    assert_frame_equal(result.onlinefdr.compare(), TESTS.onlinefdr.compare())


@pytest.mark.parametrize(
    ("method", "options"),
    [("lord", {"gamma": "classic"}), ("saffron", {"batch": "week"}), ("lond", {"lag": 2})],
)
@pytest.mark.costly
def test_the_next_threshold_is_the_books_or_is_refused(method, options, tmp_path):
    rng = np.random.default_rng(0)
    tests = TESTS.assign(week=np.arange(12) // 3)
    answers = 0
    for trial in range(4):
        with Logbook(tmp_path / f"{trial}.db", method, id="name", **options) as book, quiet():
            known_from = rng.integers(0, 4 * trial + 1, size=12)
            for n_rows in (3, 6, 9, 12):
                result = book.sync(tests.assign(p=tests["p"].mask(known_from > n_rows))[:n_rows])
                try:
                    found = result.onlinefdr.next_threshold(n=2)
                except ValueError as error:
                    assert "book.next_threshold()" in str(error)
                else:
                    assert_allclose(found, book.next_threshold(n=2), rtol=1e-12)
                    answers += 1
    assert answers >= 4


def test_the_next_threshold_of_some_of_a_books_rows_is_refused_or_warned_of(tmp_path):
    with Logbook(tmp_path / "book.db", "saffron", id="name") as book:
        book.sync(TESTS)
        first_rows = book.sync(TESTS[:5])
    with pytest.raises(ValueError, match=r"book\.next_threshold\(\)"):
        first_rows.onlinefdr.next_threshold()
    with warns("next_of_book_rows"):
        first_rows.onlinefdr.next_threshold("saffron")


@pytest.fixture(scope="module")
def watched(tmp_path_factory):
    """The results of `sync` and `history`, for an early win, two losses and a running test."""
    paths = {
        "wins": (0, 4, [1e-9, 1e-9]),
        "loses": (1, 3, [0.3, 0.002]),
        "dull": (2, 5, [0.5, 0.6, 0.7]),
        "runs": (3, 30, [0.001, 0.001]),
    }
    looks = pd.DataFrame(
        {"name": name, "start": start, "end": end, "day": start + k, "p": p}
        for name, (start, end, path) in paths.items()
        for k, p in enumerate(path, 1)
    )
    path = tmp_path_factory.mktemp("watched") / "book.db"
    with Logbook(path, "lord", id="name", time="start", end="end", look="day") as book, quiet():
        return {"sync": book.sync(looks), "history": book.history()}


@pytest.mark.parametrize("source", ["sync", "history"])
def test_an_audit_of_watched_tests_judges_watched_p(watched, source):
    result = watched[source]
    audit = result.onlinefdr.audit()
    assert_allclose(audit.fdp_hat, result["fdp_hat"])
    assert audit.table["audit_rejected"].tolist() == [True, False, False, False]
    assert result["p"].iloc[1] < result["threshold"].iloc[1]  # an ordinary test would reject it


@pytest.mark.parametrize("source", ["sync", "history"])
@pytest.mark.parametrize(
    "call",
    [
        lambda result: result.onlinefdr.compare(),
        lambda result: result.onlinefdr.next_threshold(),
        lambda result: result.onlinefdr.next_threshold("lord"),
        lambda result: result.onlinefdr.audit(0.01),
        lambda result: result.onlinefdr.audit(lam=0.5),
        lambda result: result.onlinefdr.audit(p="p"),
        lambda result: result[1:].onlinefdr.audit(),
    ],
)
def test_the_p_values_of_looks_are_not_tested_as_ordinary_ones(watched, source, call):
    with pytest.raises(ValueError, match="watches its tests"):
        call(watched[source])
