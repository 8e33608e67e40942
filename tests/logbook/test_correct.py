"""`correct` and `corrections`, case by case. test_slips.py has the random ones."""

import io
import shutil
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
import tqdm
from pandas.testing import assert_frame_equal

from fdr_accessor import Logbook
from tests.logbook.books import frame, refused, timeless, unchanged, version_of, write_as_format_1
from tests.release import logbooks_ac8060e as released
from tests.support import quiet, run, warns

pytestmark = pytest.mark.usefixtures("hasty")
FORMAT_1 = Path(__file__).parents[1] / "release" / "ac8060e" / "logbooks"
RIGHT = frame(id=[*"abcd"], week=[1, 2, 3, 4], p=[0.4, 0.006, 0.3, None])
EVEN = {"batch": "week", "gamma": "flat", "horizon": 10}  # thresholds are multiples of 0.005


@pytest.fixture
def book(path):
    """A book in which 0.4 was typed as 0.0004, whose reward got the next test rejected too."""
    with Logbook(path, "lond", **EVEN) as book:
        book.sync(RIGHT.assign(p=[0.0004, 0.006, 0.3, None])[:2])
        book.sync(RIGHT[2:])
        yield book


def test_a_wrong_p_value_is_mended_with_all_that_followed_from_it(book):
    before = book.history()
    changes = book.correct(frame(id=["a"], p=[0.4]), reason="a typing error")
    right = run(RIGHT, "lond", **EVEN, missing="pending")
    expected = right[["id", "threshold", "rejected"]].assign(
        old_threshold=before["threshold"], old_rejected=[True, True, False, False]
    )
    assert_frame_equal(changes, expected)
    assert not changes["rejected"].any()
    assert book.history()[["planned_at", "observed_at"]].equals(
        before[["planned_at", "observed_at"]]
    )


def test_every_change_is_listed_and_counted(book):
    assert book.corrections().empty
    book.correct(pl.DataFrame({"id": ["a"], "p": [0.4]}), reason="first")
    book.correct(frame(id=["e"], week=[2]).assign(week=7), reason="second", rename={"d": "e"})
    book.correct(reason="third", remove=["c"])
    listed = book.corrections()
    assert listed.drop(columns="corrected_at").to_numpy().tolist() == [
        ["first", "a", "p", 0.0004, 0.4],
        ["second", "d", "id", "d", "e"],
        ["second", "e", "week", 4, 7],
        ["third", "c", "removed", 0.3, None],
    ]
    assert abs(listed["corrected_at"] - pd.Timestamp.now("UTC")).max() < pd.Timedelta("1h")
    assert book.history()[["id", "week"]].to_numpy().tolist() == [["a", 1], ["b", 2], ["e", 7]]
    assert "4 corrections" in book.history().onlinefdr.summary()["limits"].item()


def test_empty_cells_and_a_pending_tests_result_change_nothing(book, path):
    with unchanged(path):
        assert book.correct(frame(id=[*"ad"], week=None, p=[None, 0.001]), reason="none").empty
        assert book.correct(reason="none", rename={"a": "a"}).empty
        assert len(book.correct(RIGHT, reason="only a look", dry_run=True)) == 4


def test_ids_can_trade_places_and_a_test_that_was_counted_twice_can_keep_its_new_id(book):
    book.correct(reason="swapped", rename={"a": "b", "b": "a"})
    book.correct(reason="twice", rename={"c": "d"}, remove=["d"])
    assert book.history()[["id", "p"]].to_numpy().tolist() == [["b", 4e-4], ["a", 6e-3], ["d", 0.3]]


def test_a_removed_id_that_returns_is_a_new_test_with_a_warning(book):
    book.correct(reason="no test", remove=["a"])
    with warns("retired_ids"):
        book.sync(frame(id=["a"], week=9, p=0.7))
    book.correct(frame(id=["a"], p=0.8), reason="a typing error")
    assert book.history()["id"].tolist() == [*"bcda"]


def test_a_book_can_be_emptied(book):
    book.correct(reason="a trial run", remove=[*"abcd"])
    assert book.history().empty
    assert book.next_threshold() == pytest.approx(0.005)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"table": frame(id=["z"], p=0.3)}, ValueError, "never seen .row 0: 'z'"),
        ({"table": frame(id=["a"], note="")}, ValueError, "none of the columns"),
        ({"table": frame(id=["a", "a"], p=[0.3, 0.4])}, ValueError, "rows differ in 'p'"),
        ({"table": frame(id=["a"], p=4)}, ValueError, "outside"),
        (
            {"table": frame(id=["c"], week=1)},
            ValueError,
            r"call 2 \(sync, at.*already planned: 'c'",
        ),
        ({"table": ["a"]}, TypeError, "DataFrame"),
        ({"remove": ["z"]}, ValueError, "no test with that id"),
        ({"remove": "ab"}, TypeError, "list of ids"),
        ({"rename": {"a": "b"}}, ValueError, "another test's id"),
        ({"rename": {"a": "z", "b": "z"}}, ValueError, "another test's id"),
        ({"rename": {"a": "z"}, "remove": ["a"]}, ValueError, "both removed and renamed"),
        ({"rename": {"a": " "}}, ValueError, "blank"),
        ({"rename": {"a": "7", "b": 7}}, ValueError, "may be the same one"),
        ({"remove": ["a"], "reason": " "}, ValueError, "reason is blank"),
    ],
)
def test_a_bad_correction_changes_nothing(arguments, error, message, book, path):
    with unchanged(path), pytest.raises(error, match=message):
        book.correct(**{"reason": "a slip", **arguments})


def test_rows_that_a_slip_made_late_are_tested_after_all(book):
    table = frame(id=[*"efg"], week=[555, 6, 7], p=0.2)
    with warns("far_jump"):
        book.sync(table[:1])
    with warns("late_rows_skipped"):
        book.sync(table, late="skip")
    changes = book.correct(frame(id=["e"], week=5), reason="a typing error")
    assert changes["old_threshold"].isna().tolist() == [False, True, True]
    assert book.history().onlinefdr.summary()[["tests", "skipped"]].to_numpy().tolist() == [[7, 0]]


def test_progress_shows_on_a_terminal_only(book, monkeypatch):
    monkeypatch.setattr(tqdm, "tqdm", partial(_without_delay, tqdm.tqdm))
    for is_terminal in (False, True):
        screen = io.StringIO()
        screen.isatty = lambda: is_terminal  # noqa: B023
        monkeypatch.setattr(sys, "stderr", screen)
        book.correct(RIGHT, reason="a slip", dry_run=True)
        assert ("0/2" in screen.getvalue()) == is_terminal


def _without_delay(make_bar, *arguments, **options):
    return make_bar(*arguments, **options | {"delay": 0})


@pytest.mark.slow
@pytest.mark.parametrize("name", released.SYNCED)
def test_a_synced_book_of_format_1_can_be_corrected_and_back(name, path):
    shutil.copy(FORMAT_1 / f"{name}.db", path)
    value = "e" if "e-values" in name else "p"
    with quiet(), Logbook.open(path) as book:
        before = book.history()
        right = before[["id", value]]
        wrong = right.assign(**{value: np.roll(right[value], 1)})
        with unchanged(path):
            assert book.correct(right, reason="nothing").empty
            assert len(book.correct(wrong, reason="a look", dry_run=True))
        book.correct(wrong, reason="there")
        assert version_of(path) == 2
        assert not book.history().equals(before)
        book.correct(right, reason="and back")
        assert_frame_equal(book.history(), before, rtol=1e-9, atol=0)


def test_a_book_of_format_1_that_its_stamps_do_not_give_back_is_refused(path, tmp_path):
    with Logbook(tmp_path / "new.db", "lord", pi=0.3) as book:
        book.plan(["a", "b"])
        book.observe("a", 0.3)
    write_as_format_1(tmp_path / "new.db", path)
    with Logbook.open(path) as book:
        before = timeless(book)
        with unchanged(path), pytest.raises(ValueError, match="does not give it back"):
            book.correct(frame(id=["a"], p=0.4), reason="a slip")
        book.cancel("b")
        assert timeless(book)[:1].equals(before[:1])
        refused(book, path, frame(id=["b"], p=0.1), "cancelled")
