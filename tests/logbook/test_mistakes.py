"""Mistakes that people make, and the way forward from each."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pandas.testing import assert_frame_equal

from fdr_accessor import Logbook
from fdr_accessor._diagnostics.books import find_far_jumps
from fdr_accessor._logbook import for_command
from tests.logbook.books import RESULTS, frame, refused, through_csv, timeless, unchanged
from tests.support import notices, pvalues, quiet, run, warns

pytestmark = pytest.mark.usefixtures("hasty")
MONDAYS = list(pd.date_range("2024-03-04", periods=5, freq="7D"))


@pytest.mark.parametrize("role", ["batch", "time"])
@pytest.mark.parametrize(
    ("weeks", "slip", "shown"),
    [([19, 20, 21, 22, 23], 222, "222"), (MONDAYS, pd.Timestamp("2042-03-25"), "2042-03-25")],
)
def test_a_far_jump_is_noticed_named_and_mended(role, weeks, slip, shown, path):
    table = frame(id=[*"abcde"], week=weeks, p=[0.3, 1e-4, 0.7, 1e-4, 0.2])
    with Logbook(path, **{role: "week"}) as book:
        for row in range(3):
            book.sync(table[row : row + 1])
        with warns("far_jump"):
            book.sync(table[3:4].assign(week=slip))
        refused(book, path, table[4:], f"test 'd' with {shown}.*correct")
        book.correct(table[:4], reason="a typing error")
        assert book.sync(table).equals(run(table, "saffron", **{role: "week"}))


def test_weeks_that_start_again_name_the_test_in_their_way(path):
    with Logbook(path, batch="week") as book:
        book.sync(frame(id=["a", "b"], week=[51, 52], p=0.3))
        refused(book, path, frame(id=["c"], week=1, p=0.3), "'c' has 1 in 'week'.*'b' with 52")


def test_ordinary_steps_are_no_far_jumps():
    rng = np.random.default_rng(0)
    days = pd.date_range("2020-01-06", periods=200, freq="7D")
    calendar = days.isocalendar()
    for numbers in (calendar["year"] * 100 + calendar["week"], days.strftime("%Y%m%d").astype(int)):
        assert not find_far_jumps(sorted(set(numbers)), are_dates=False)
    alarms = 0
    for gaps in rng.exponential(7, (2000, 20)):
        starts = np.cumsum(gaps)
        alarms += bool(find_far_jumps(starts, False) or find_far_jumps(starts * 86_400e9, True))
        alarms += bool(find_far_jumps(np.unique(starts.round()), False))
    assert alarms <= 6
    assert [bool(find_far_jumps([1, 2, 3, 4, last], False)) for last in (24, 25)] == [False, True]


def test_a_kept_row_keeps_its_cells_and_reports_speak_of_the_record(path):
    with Logbook(path) as book:
        book.sync(frame(id=["a"], p=0.0004))
        refused(book, path, frame(id=["a"], p=0.4), "correct.*leave its value empty.*look=")
        with warns("records_kept") as found:
            result = book.sync(frame(id=["a"], p=0.4), changed="keep")
    assert "0.4 in 'p', but was 0.0004" in found[0].headline
    assert result[["p", "rejected"]].to_numpy().tolist() == [[0.4, True]]
    assert "0.0004" in result.onlinefdr.explain(0)


@pytest.mark.parametrize("way", ["early", "with its result", "observe"])
@pytest.mark.parametrize("unit", [1, pd.Timedelta("1D")])
def test_a_test_that_overruns_is_not_used_before_its_real_end(way, unit, path):
    origin = 0 if unit == 1 else MONDAYS[0]
    table = frame(id=[*"abc"], start=[1, 7, 10], end=[9, 20, 20], p=[1e-5, 0.006, 0.006])
    table[["start", "end"]] = table[["start", "end"]].map(lambda day: origin + day * unit)
    options = {"time": "start", "end": "end", "gamma": "flat", "horizon": 10}
    with Logbook(path, "lond", **options) as book:
        book.sync(table[:1].assign(end=origin + 5 * unit, p=None))
        if way == "early":
            book.sync(table[:1].assign(p=None))
            book.observe("a", 1e-5)
        elif way == "observe":
            book.observe("a", 1e-5, end=origin + 9 * unit)
        result = book.sync(table)
    assert result[RESULTS].equals(run(table, "lond", **options)[RESULTS])
    assert result["rejected"].tolist() == [True, False, True]


def test_an_end_may_move_back_but_not_before_the_first_recorded_one(path):
    table = frame(id=["a"], start=1, end=5, p=None)
    with Logbook(path, time="start", end="end") as book:
        for end in (5, 9, 5):
            book.sync(table.assign(end=end))
            assert book.history()["end"].item() == end
        with unchanged(path), warns("pending_changed"):
            book.sync(table.assign(end=4))
        refused(book, path, table.assign(end=4, p=0.3), "correct.*first recorded end")
        with pytest.raises(ValueError, match="cannot move before that"):
            book.observe("a", 0.3, end=4)
        book.correct(table.assign(end=4), reason="a typing error")
        book.sync(table.assign(end=4, p=0.3))
        refused(book, path, table.assign(end=9, p=0.3), "9 in 'end', but was 4")


def test_tests_whose_ends_count_rows_can_run_side_by_side_and_overrun(path):
    table = frame(id=[*"abc"], end=[None, 2, None], p=None)
    with Logbook(path, "lord", end="end", pi=0.1) as book:
        for n in (1, 2):
            book.sync(table[:n])
        book.observe("b", 1e-6, end=3)
        thresholds = book.sync(table.assign(end=[None, 3, None]))["threshold"]
    assert thresholds.tolist() == pytest.approx([0.005, 0.0045, 0.00405])


REWRITTEN = [
    ("headline ", "headline"),
    ("headline", " headline"),
    ("007", "7"),
    ("1.10", "1.1"),
    ("2024-03-05", "3/5/2024"),
    ("2024-03-05", "2024-03-05 00:00:00"),
    ("2024-03-05 10:30:15", "05.03.2024 10:30"),
    ("SEPT2", "2-Sep"),
    ("MARCH1", "2024-03-01 00:00:00"),
    ("3-4", "4-Mar"),
    ("1234567890123456789", "1234567890123450000"),
    ("1234567890123456789", "1.23457E+18"),
    (1234567890123456789, 1234567890123456768),
    ("2310009E13", "2.31E+19"),
    ("two\r\nlines", "two\nlines"),
    ("two\r\nlines", "two_x000D_\nlines"),
    ("caf\u00e9", "cafe\u0301"),
    ("true", "TRUE"),
]


@pytest.mark.parametrize(("old", "new"), REWRITTEN)
def test_an_id_that_a_spreadsheet_rewrote_is_not_tested_twice(old, new, path):
    other = type(old)(5)
    with Logbook(path) as book:
        book.sync(frame(id=[other, old], p=[0.5, 0.001]))
        table = frame(id=[other, new], p=[0.5, 0.001])
        refused(book, path, table, "count twice.*rename")
        book.correct(reason="a spreadsheet", rename={old: new})
        book.sync(table)
        assert book.history()["id"].tolist() == [other, new]


def test_an_id_that_only_resembles_a_missing_one_draws_a_warning(path):
    with Logbook(path, id=["test", "arm"]) as book:
        book.sync(frame(test=["x", "1.1", "2.1"], arm=1, p=0.5))
        with warns("similar_ids"):
            book.sync(frame(test=["x", "1.10"], arm=1, p=[0.5, 0.4]))
        book.sync(frame(test=["2.1", "2.10"], arm=1, p=0.5))
        assert len(book.history()) == 5


@pytest.mark.parametrize(
    "ids",
    [
        ["2024-03-05", "2024-05-03", "2025-03-05"],
        ["1-12", "2-12", "12-3"],
        ["SEPT2", "SEPT12", "MARCH2"],
        [str(1234567890123456789 + k) for k in range(3)],
        ["exp-007", "exp-7", "Exp-7"],
    ],
)
def test_ids_that_are_merely_near_draw_no_warning(ids, path):
    with Logbook(path) as book, warns():
        for id in ids:
            book.sync(frame(id=["x", id], p=0.5))


def test_rows_that_never_get_a_result_are_noticed_and_can_be_removed(path):
    table = frame(id=range(80), week=np.arange(80) // 8, p=pvalues(80, 0.4))
    is_control = table["id"] % 2 == 0
    export = table.assign(p=table["p"].mask(is_control))
    with Logbook(path, "lord", batch="week") as book:
        with notices() as found:
            for week in range(10):
                book.sync(export[export["week"] <= week])
        assert [notice.kind for notice in found] == ["long_pending"] * 5
        book.correct(reason="control rows", remove=book.pending.index)
        tests = table[~is_control]
        assert book.sync(tests).equals(run(tests, "lord", batch="week"))


def test_such_rows_are_noticed_in_a_whole_history_but_running_tests_are_not(path, tmp_path):
    table = frame(id=range(80), week=np.arange(80) // 8, p=pvalues(80, 0.4))
    with Logbook(path, batch="week") as book, warns("long_pending"):
        book.sync(table.assign(p=table["p"].mask(table["id"] % 2 == 0)))
    ends = table["week"] + np.random.default_rng(0).exponential(5, 80)
    with Logbook(tmp_path / "running.db", batch="week") as book, warns():
        for today in range(6, 10):
            book.sync(table.assign(p=table["p"].mask(ends > today))[table["week"] <= today])


@pytest.mark.parametrize("change", [{"week": 2}, {"team": "y"}])
def test_a_change_to_a_pending_test_is_noticed_at_once(change, path):
    table = frame(id=["a"], week=1, team="x", p=None)
    with Logbook(path, batch="week", by="team") as book:
        book.sync(table)
        with unchanged(path), warns("pending_changed"):
            book.sync(table.assign(**change))
        book.correct(table.assign(**change), reason="moved")
        assert book.sync(table.assign(**change, p=1e-5))["rejected"].item()


@pytest.mark.slow
def test_every_report_works_on_a_synced_table_whose_results_came_out_of_order(path):
    table = frame(id=[*"abcd"], week=[1, 2, 3, 3], p=[1e-5, 1e-5, 0.004, None], note="mine")
    with Logbook(path, "lord", batch="week", prefix="book_") as book:
        book.sync(table[:2].assign(p=[None, 1e-5]))
        book.sync(table.assign(p=[None, 1e-5, 0.004, None]))
        book.cancel("d")
        whole, part = book.sync(table), book.sync(table[2:])
    assert whole.onlinefdr.summary()[["tests", "rejections"]].to_numpy().tolist() == [[4, 2]]
    assert len(whole.onlinefdr.plot(Figure().subplots(3))) == 3
    assert "4 tests" in part.onlinefdr.summary()["limits"].item()
    for result in (whole, part):
        assert "1 earlier result, with 1 rejection" in result.onlinefdr.explain(2)
        assert "was cancelled" in result.onlinefdr.explain(3)


def test_the_book_counts_each_skipped_row_once_until_it_is_tested(path):
    table = frame(id=[*"abc"], week=[2, 1, 1], p=0.3)

    def skipped():
        return book.history().onlinefdr.summary()["skipped"].item()

    with Logbook(path, batch="week") as book, quiet():
        book.sync(table[:1])
        refused(book, path, table, "only if their lateness has nothing to do with their results")
        book.sync(table, late="skip")
        with unchanged(path):
            book.sync(table, late="skip")
        assert skipped() == 2
        book.sync(table[:2].assign(week=[2, 3]))
        assert skipped() == 1


@pytest.mark.slow
def test_skipping_dull_results_that_come_late_exceeds_alpha(path):
    """So the book must never offer late="skip" without its condition."""
    rng = np.random.default_rng(0)
    table = frame(id=range(20_000), team=np.arange(20_000) // 20, week=1, p=rng.random(20_000))
    is_late = (table["p"] > 0.2) & (rng.random(20_000) < 0.5)
    with Logbook(path, "lord", batch="week", by="team", pi=1, alpha=0.1) as book, quiet():
        book.sync(table[~is_late])
        summary = book.sync(table, late="skip").onlinefdr.summary()
    any_false = summary["rejections"] > 0
    assert any_false.mean() - 2 * any_false.sem() > 0.1
    assert summary["skipped"].sum() == is_late.sum()
    assert "results" in summary["limits"].iloc[0]


@pytest.mark.parametrize("first", [{}, {"batch": [1, 2]}])
def test_a_column_that_a_table_gains_is_ignored(first, path):
    table = frame(id=[1, 2], p=0.001, **first)
    with Logbook(path) as book:
        book.sync(table[:1])
        result = book.sync(table.assign(date=MONDAYS[1::-1], end=9, pvalue=0.9))
    assert result[RESULTS].equals(run(table, "saffron")[RESULTS])


@pytest.mark.parametrize("column", ["id", "team", "week"])
def test_a_word_can_join_integers(column, path):
    table = frame(id=[1, 2, 3, 4], team=[1, 2, 3, 1], week=[1, 2, 3, 4], p=0.001)
    table[column] = [1, 2, "2b", 4]
    options = {"batch": "week", **({"by": "team"} if column == "team" else {})}
    with Logbook(path, **options) as book:
        book.sync(through_csv(table[:2]))
        with quiet():
            book.sync(through_csv(table[:3]))
            book.sync(through_csv(table.drop(2)))
        assert book.sync(through_csv(table))[RESULTS].equals(
            run(table, "saffron", **options)[RESULTS]
        )
        assert book.history()[column].tolist() == [1, 2, "2b", 4]
        if column == "week":
            refused(book, path, frame(id=[9], week=1, p=0.3), "already planned")
        before = timeless(book)
        book.correct(frame(id=[1], p=0.0011), reason="a slip")
        assert_frame_equal(timeless(book).drop(columns="p"), before.drop(columns="p"))


def test_settings_that_rule_out_sync_say_so_at_once(path):
    options = {"time": "start", "end": "end", "max_rejections": 2}
    with pytest.raises(ValueError, match="takes no test"):
        Logbook(path, **options, lag="7D")
    assert not path.exists()
    with warns("cannot_sync"), Logbook(path, **options) as book:
        assert book.test("a", 0.0001).rejected


def test_the_command_finds_typed_ids_and_its_own_settings(path):
    assert for_command.describe(str(path), 1) is None
    with Logbook(path, "lord", id=["test", "day"]) as book:
        book.sync(frame(test=[7, "x"], day=MONDAYS[:2], p=0.3))
        assert for_command.find_id(book, ["7", "2024-03-04"]) == (7, MONDAYS[0])
        assert for_command.find_id(book, ["8", "2024-03-04"]) == ("8", "2024-03-04")
        for_command.remember(book, {"dates": "dmy"})
        with unchanged(path):
            for_command.remember(book, {"dates": "dmy"})
        book.correct(reason="no test", remove=[(7, MONDAYS[0])])
    saved = for_command.describe(str(path), 1)
    assert (saved.method, saved.id, saved.remembered) == ("lord", ["test", "day"], {"dates": "dmy"})


def test_an_id_that_was_changed_freely_is_told_to_be_renamed(path):
    table = frame(id=[*"abc"], week=[21, 21, 22], p=[0.4, 0.6, 0.3])
    with Logbook(path, batch="week") as book:
        book.sync(table)
        refused(book, path, table.replace("b", "B1"), "lacks 'b'.*rename")
        tests, changes = for_command.correct(book, None, "renamed", [], {"b": "B1"}, False)
        assert changes.equals(book.corrections())
        assert tests["id"].tolist() == ["B1"]
        with warns("late_rows_skipped"):
            book.sync(table.replace({"b": "B1", "a": "late"}), late="skip")
        assert for_command.skipped_ids(book) == ["late"]


def test_a_stream_that_a_spreadsheet_rewrote_draws_a_warning(path):
    with Logbook(path, by="team") as book:
        book.sync(frame(id=["a"], team="007", p=0.3))
        with warns("similar_streams") as found:
            book.sync(frame(id=["b"], team="7", p=0.3))
    assert found[0].headline.startswith("The new stream '7' resembles the recorded '007'")
