"""A table that grows, is sent twice, and passes through files."""

from datetime import date
from unittest import mock
from uuid import UUID

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from pandas.testing import assert_frame_equal

from fdr_accessor import Logbook, OnlineFDRWarning, Stream
from fdr_accessor._procedures.registry import METHODS
from fdr_accessor._table import read
from tests.cases import FORMS, random_table, within_teams
from tests.logbook.books import RESULTS, frame, refused, through_csv
from tests.support import notices, pvalues, quiet, run, warns

pytestmark = pytest.mark.usefixtures("hasty")


@pytest.mark.parametrize(
    ("method", "form"), [*((m, "batch") for m in METHODS), *(("saffron", f) for f in FORMS)]
)
@pytest.mark.slow
def test_a_first_sync_is_one_call_and_a_second_changes_nothing(method, form, path):
    table = within_teams(random_table(np.random.default_rng(1), 30)).assign(id=range(30))
    options = {"infer": False, "by": "team", "details": True, "alpha": 0.3, **FORMS[form]}
    with quiet(), Logbook(path, method, **options) as book:
        assert_frame_equal(book.sync(table), run(table, method, **options), check_exact=True)
        before, again = path.read_bytes(), book.sync(through_csv(table[::-1]))
        assert path.read_bytes() == before
        history = book.history()
    expected = run(table, method, **options)
    assert again[RESULTS][::-1].to_numpy().tolist() == expected[RESULTS].to_numpy().tolist()
    by_id = history.set_index("id").sort_index()
    for name in [*RESULTS, "stage", METHODS[method].values, *FORMS[form].values()]:
        assert name not in expected or by_id[name].tolist() == expected[name].tolist(), name
    ours, theirs = (t.onlinefdr.summary()["fdp_hat"].tolist() for t in (history, expected))
    assert sorted(ours) == sorted(theirs)


def test_history_is_in_planning_order_and_reports_work_on_it(path):
    with Logbook(path, "lord", id=["exp", "arm"], batch="week", by="arm") as book:
        book.sync(
            frame(exp=[*"abcd"], arm=[1, 2, 1, 2], week=[2, 1, 1, 1], p=[0.3, 1e-5, None, None])
        )
        book.cancel(("d", 2))
        book.test(("e", 1), 0.0001, by=1)
        history = book.history()
    assert history.columns.tolist() == [
        *("exp", "arm", "week", "p", *RESULTS, "stage", "status", "planned_at", "observed_at")
    ]
    assert history["exp"].tolist() == [*"cbade"]
    assert history["status"].tolist() == [
        "pending",
        "observed",
        "observed",
        "cancelled",
        "observed",
    ]
    assert history["stage"].isna().equals(history["observed_at"].isna())
    assert abs(history["planned_at"] - pd.Timestamp.now("UTC")).max() < pd.Timedelta("1h")
    summary = history.onlinefdr.summary()
    assert summary[["tests", "pending", "rejections"]].to_numpy().tolist() == [[3, 1, 1], [2, 1, 1]]
    assert "cancelled" in " ".join(summary.iloc[0][["guarantee", "limits"]])
    assert len(history.onlinefdr.plot(Figure().subplots(3))) == 3
    assert "rejected" in history.onlinefdr.explain(1)


def test_an_empty_book_has_an_empty_history(path):
    with Logbook(path, by="team") as book:
        assert book.sync(frame(id=[], team=[], p=[])).empty
        assert book.history().empty
        assert book.pending.empty


@pytest.mark.parametrize(
    ("options", "usable"),
    [
        ({"batch": "start"}, True),
        ({"batch": "same", "one_by_one": True}, False),
        ({"lag": 1}, False),
        ({"time": "start", "end": "early"}, True),
        ({"time": "start", "end": "late"}, False),
        ({"time": "start", "end": "early", "lag": "1D"}, False),
        ({"end": "row", "one_by_one": True}, False),
    ],
    ids=str,
)
def test_a_late_result_is_used_only_where_the_metadata_allows(options, usable, tmp_path):
    def second_threshold(p):
        start = pd.to_datetime(["2024-01-01", "2024-01-03"])
        table = frame(id=["a", "b"], p=[p, 0.5], start=start, same=1, row=2)
        table = table.assign(early=start + pd.Timedelta("1D"), late=start[1])
        with Logbook(tmp_path / f"{p}.db", infer=False, **options) as book:
            book.sync(table[:1].assign(p=None, early=pd.NaT, late=pd.NaT, row=None))
            result = book.sync(table)
            assert book.pending.empty
            assert book.sync(table).equals(result)
        return result["threshold"][1]

    assert (second_threshold(1e-9) > second_threshold(0.9)) == usable


def test_results_that_arrive_together_are_observed_by_their_ends(path):
    table = frame(id=[*"abc"], start=1, end=[9, 4, 4], p=0.5)
    with Logbook(path, time="start", end="end") as book:
        book.sync(table.assign(p=None, end=None))
        refused(book, path, table.assign(end=0), "too early")
        book.sync(table[::-1])
        assert book.history()[["stage", "end"]].to_numpy().tolist() == [[3, 9], [1, 4], [2, 4]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"p": [0.001, 0.6]}, "'b' has 0.6 in 'p', but was 0.5"),
        ({"week": [1, 3]}, "'b' has 3 in 'week', but was 2"),
        ({"team": ["x", "y"]}, "'b' has 'y' as by, but was 'x'"),
        ({"v": [1, 2]}, "'b' has 2 in 'v', but was 1"),
    ],
)
def test_a_changed_row_is_an_error_or_its_record_stands(change, message, path):
    table = frame(id=["a", "b"], week=[1, 2], team="x", v=1, p=[0.001, 0.5], note="")
    with Logbook(path, batch="week", by="team", weights="v") as book:
        first = book.sync(table)[RESULTS]
        refused(book, path, table.assign(**change), message)
        with warns("records_kept"):
            assert book.sync(table.assign(**change), changed="keep")[RESULTS].equals(first)
        for alike in ({"p": None}, {"p": table["p"] * (1 + 1e-12)}, {"note": "edited"}):
            assert book.sync(table.assign(**alike))[RESULTS].equals(first)


def test_a_cancelled_test_cannot_come_back(path):
    with Logbook(path) as book:
        book.plan(["a"])
        book.cancel("a")
        refused(book, path, frame(id=["a"], p=0.001), "'a' was cancelled")
        assert not book.sync(frame(id=["a"], p=None))["rejected"].any()


@pytest.mark.parametrize("weeks", [[1, 2, 3], ["x", "y", "z"]])
def test_a_row_for_a_closed_group_is_an_error_or_no_test(weeks, path):
    table = frame(id=[*"abcde"], week=[*weeks[:2], weeks[0], weeks[2], weeks[1]], p=0.3)
    with Logbook(path, batch="week") as book:
        book.sync(table[:2])
        refused(book, path, table, "'c', 'e'.*late='skip'.*one_by_one")
        with warns("late_rows_skipped"):
            result = book.sync(table, late="skip")
        assert result["threshold"].isna().tolist() == [False, False, True, False, True]
        assert book.history()["id"].tolist() == [*"abd"]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("007", 7),
        (7, "7"),
        (7.5, "7.50"),
        (True, "TRUE"),
        (pd.Timestamp("2024-02-01"), "01.02.2024"),
        (UUID(int=7), str(UUID(int=7))),
        (pd.Timedelta(days=1), "1 days"),
        (pd.Period("2024-03-04", "W"), "2024-03-04/2024-03-10"),
        ("2024-03-01", pd.Timestamp("2024-03-01")),
        (date(2024, 3, 1), "1 March 2024"),
        (date(2024, 3, 1), pd.Timestamp("2024-03-01")),
    ],
)
@pytest.mark.parametrize("column", ["id", "team", "week"])
def test_a_label_that_is_read_another_way_is_refused(first, second, column, path):
    if column == "week" and not (isinstance(first, str) or isinstance(second, str)):
        second = "2024-03-01"  # as batches, dates and midnights are both read as times
    with Logbook(path, by="team", batch="week") as book, quiet():
        book.sync(frame(id=["a"], team="x", week="w1", p=0.3).assign(**{column: [first]}))
        table = frame(id=["b"], team="x", week="w2", p=0.3).assign(**{column: [second]})
        refused(book, path, table, "dtype=")


def test_equal_numbers_are_one_id_and_unequal_texts_are_two(path):
    with Logbook(path, id=["exp", "arm"]) as book:
        book.sync(frame(exp=[7], arm="007", p=0.3))
        book.sync(frame(exp=[7.0, 7.0], arm=["007", "7"], p=0.3))
        assert len(book.history()) == 2
        refused(book, path, frame(exp=["7"], arm="7", p=0.3), "dtype=")


@pytest.mark.parametrize(
    ("ids", "message"),
    [
        (["a", None], "missing"),
        (["a", " "], "missing"),
        ([7, 7.0], "repeated"),
        ([1, 2.0**60], "dtype="),
    ],
)
def test_bad_ids_are_refused(ids, message, path):
    with Logbook(path) as book:
        refused(book, path, frame(id=pd.Series(ids, dtype=object), p=0.3), message)


def test_a_wholly_empty_row_is_no_test(path):
    with Logbook(path) as book:
        assert book.sync(frame(id=["a", None], p=[0.3, None]))["threshold"].count() == 1


def test_a_users_text_stays_data(path):
    nasty = ["x'); DROP TABLE tests; --", '"', "a\0b", "caf\udce9", "null", "☃"]
    cells = pd.Series(nasty, dtype=object)
    table = pd.DataFrame({nasty[0]: cells, '"': cells, "?": cells, "p": 0.3})
    with Logbook(path, id=nasty[0], by='"', batch="?") as book:
        book.sync(table)
        assert book.history().iloc[:, :3].to_numpy().T.tolist() == [nasty] * 3


@pytest.mark.parametrize("method", ["toad", "e_bh"])
def test_open_tests_are_revised_as_one_call_would(method, path):
    p = pvalues(40, 0.5, effect=2.5)
    table, options = (
        frame(id=range(40), p=p, e=1 / p),
        {"deadline": 9, "gamma": "flat", "horizon": 60},
    )
    columns = ["threshold", "rejected", "rejected_at", "final"]
    with Logbook(path, method, **options) as book:
        for n in range(3, 40, 4):
            assert_frame_equal(
                book.sync(table[:n])[columns], run(table[:n], method, **options)[columns]
            )
            book.test(n, table[METHODS[method].values][n])
        history = book.history()
    assert (history["rejected_at"] > history["stage"]).any()


@pytest.mark.parametrize("method", ["batch_bh", "toad", "decay_lord"])
def test_a_method_without_pending_tests_refuses_them(method, path):
    with Logbook(path, method) as book:
        refused(book, path, frame(id=[1, 2], p=[0.3, None]), "no pending tests")
        with pytest.raises(ValueError, match="lord or saffron"):
            book.plan([1])


def test_the_first_table_may_follow_live_calls(path):
    table = frame(
        id=["b", "c"], team="y", date=pd.to_datetime(["2024-01-01", "2024-01-02"]), p=0.01
    )
    stream = Stream(by="team")
    with Logbook(path, by="team") as book:
        for entry_point in (book, stream):
            entry_point.plan(["a"], by="x")
        assert book.sync(table)[RESULTS].equals(stream.update(table)[RESULTS])
        assert book.observe("a", 0.001) == stream.observe("a", 0.001)
        assert book.next_threshold().equals(stream.next_threshold())


def test_batches_of_several_columns(path):
    table = frame(id=range(4), exp=[*"aabb"], arm=[1, 1, 1, 2], p=0.01)
    with Logbook(path, batch=["exp", "arm"]) as book:
        book.sync(table[:2])
        assert book.sync(table).equals(table.onlinefdr.saffron(batch=["exp", "arm"]))
        assert book.history()[table.columns].to_numpy().tolist() == table.to_numpy().tolist()
        assert book.history().onlinefdr.summary()["tests"].item() == 4


def test_polars_comes_back_in_kind(path):
    with Logbook(path) as book:
        result = book.sync(pl.DataFrame({"id": ["a", "b"], "p": [0.0001, None]}))
    assert result["rejected"].to_list() == [True, False]


def test_a_warning_that_is_an_error_changes_nothing(path):
    with Logbook(path) as book:
        with pytest.raises(OnlineFDRWarning) as raised:
            book.sync(frame(id=["a"], p="<0.001"))
        assert raised.value._notice.kind == "bounds"
        assert book.history().empty


@pytest.mark.slow
def test_upworthy_every_other_week_with_late_results(real_data, path):
    tests = pd.read_csv(real_data / "upworthy_tests.csv")[["test_id", "test_week", "pval"]]
    weeks, number = np.unique(tests["test_week"], return_inverse=True)
    arrives = number + np.random.default_rng(0).integers(0, 3, len(tests))
    announced = pd.DataFrame(columns=["threshold", "rejected"])
    for week in range(0, len(weeks) + 3, 2):
        today = tests.assign(pval=tests["pval"].where(arrives <= week))[number <= week]
        today = through_csv(today)
        for _ in range(2 if week % 10 == 0 else 1):
            with quiet(), Logbook(path, id="test_id", batch="test_week") as book:
                result = book.sync(today).set_index("test_id")
            now = result.loc[announced.index]
            assert (now["threshold"] == announced["threshold"]).all()
            assert (now["rejected"] >= announced["rejected"]).all()
            announced = result
    with Logbook.open(path) as book:
        assert sorted(book.history()["test_id"]) == sorted(tests["test_id"])
    assert announced["rejected"].sum() > 1000


@pytest.mark.parametrize("ids", [(0.3, 0.1 + 0.2), (float(np.float32(1.1)), 1.1)])
def test_an_id_that_changed_its_last_digits_is_refused(ids, path):
    days = pd.to_datetime(["2024-01-02", "2024-02-01"]).tolist()
    with Logbook(path) as book:
        book.sync(frame(id=[ids[0], 0.30000001, *days], p=0.3))  # these are all distinct
        refused(book, path, frame(id=[ids[1]], p=0.3), "dtype=")


def test_float32_values_are_alike_after_a_file(path):
    table = frame(id=[1], p=np.float32(0.1))
    with Logbook(path) as book:
        assert book.sync(table)[RESULTS].equals(book.sync(through_csv(table))[RESULTS])


@pytest.mark.parametrize("week", [1, "one", pd.Timestamp("2024-03-04")])
@pytest.mark.parametrize("call", ["plan", "test"])
def test_a_test_without_a_row_closes_the_batch_that_it_turns_out_to_be_in(call, week, path):
    table = frame(id=["a", "b"], week=week, p=[1e-5, 0.004])
    with Logbook(path, "lord", batch="week") as book:
        book.plan(["a"]) if call == "plan" else book.test("a", 1e-5)
        refused(book, path, table, "already planned: 'b'")
        book.sync(table[:1])
        refused(book, path, table[1:], "already planned: 'b'")
        assert book.history()["week"].tolist() == [week]


def test_an_end_that_is_learnt_late_shuts_out_the_tests_that_started_before_it(path):
    table = frame(id=[*"abc"], start=[1, 3, 10], end=[9, 4, 11], p=[1e-5, 0.004, 0.5])
    with Logbook(path, "lord", time="start", end="end") as book:
        book.sync(table[:1].assign(p=None, end=None))
        with pytest.raises(ValueError, match="too early"):
            book.observe("a", 1e-5, end=0)
        book.observe("a", 1e-5)
        refused(book, path, table, "already planned: 'b'\\.")
        book.sync(table.drop(1))
        assert book.history()["end"].tolist() == [9, 11]


def test_a_row_cannot_end_before_its_own_number(path):
    table = frame(id=[*"abc"], end=[1, 2, 1], p=0.5)
    with Logbook(path, end="end") as book:
        book.sync(table.assign(end=[1, 2, None], p=[0.5, 0.5, None]))
        refused(book, path, table, "too early")


@pytest.mark.parametrize(
    ("options", "column"),
    [({"lag": "x"}, [0, 0, 0, 1, 0, 1]), ({"batch": "x"}, [0.1, 0.2, 0.3, 0.1 + 0.2, 1, 2])],
)
def test_a_skipped_row_stays_skipped(options, column, path):
    table = frame(id=range(6), x=column, p=[0.5, 0.5, 0.5, 1e-5, 0.5, 0.5])
    with Logbook(path, "lord", **options) as book:
        book.sync(table[:3])
        for _ in range(2):
            with warns("late_rows_skipped"):
                assert not book.sync(table, late="skip")["rejected"].any()


def test_numbers_among_mixed_labels_stay_labels(path):
    table = frame(id=[1, 2], week=["pilot", 1], p=0.001)
    with Logbook(path, batch="week") as book:
        book.sync(table[:1])
        assert book.sync(table).equals(table.onlinefdr.saffron(batch="week"))


def test_ids_are_never_the_values(path):
    with Logbook(path, "e_lond") as book:
        refused(book, path, frame(id=[1001, 1002]), "holds the ids")


def test_reports_on_a_synced_table_agree_with_those_on_the_history(path):
    table = frame(id=[*"abc"], week=[1, 1, 2], p=[1e-5, 1e-5, 0.004])
    with Logbook(path, "lord", batch="week") as book:
        result = book.sync(table.assign(p=[None, 1e-5, 0.004]))
        ours, theirs = (each.onlinefdr.summary() for each in (result, book.history()))
        same = ["tests", "pending", "rejections", "fdp_hat", "guarantee"]
        assert ours[same].equals(theirs[same])
        with pytest.raises(ValueError, match=r"(?i)book"):
            result.onlinefdr.next_threshold()
        ours, theirs = (each.onlinefdr.summary() for each in (book.sync(table), book.history()))
        assert ours[same].equals(theirs[same])


@pytest.mark.parametrize("column", ["p", "start", "weight"])
def test_a_number_is_the_same_to_one_part_in_a_billion(column, path):
    table = frame(id=["a"], p=0.3, start=1.7, weight=0.7)
    with Logbook(path, time="start", weights="weight") as book:
        book.sync(table)
        for sign in (1, -1):
            book.sync(table.assign(**{column: table[column] * (1 + sign * 0.9e-9)}))
            outside = table.assign(**{column: table[column] * (1 + sign * 1.1e-9)})
            refused(book, path, outside, "differs from what the book recorded")


def test_a_repeated_result_is_the_same_to_one_part_in_a_billion(path):
    with Logbook(path) as book:
        first = book.test("a", 0.3)
        assert book.observe("a", 0.3 * (1 + 0.9e-9)) == first
        with pytest.raises(ValueError, match="is recorded with"):
            book.observe("a", 0.3 * (1 + 1.1e-9))


def test_dates_must_be_the_same_to_the_nanosecond(path):
    table = frame(id=["a"], p=0.3, start=pd.Timestamp("2024-03-01").as_unit("ns"))
    with Logbook(path, time="start") as book:
        book.sync(table)
        refused(book, path, table.assign(start=table["start"] + pd.Timedelta(1)), "differs")


def test_float_ids_are_two_beyond_their_thirteenth_digit(path):
    with Logbook(path) as book:
        book.sync(frame(id=[0.3], p=0.3))
        refused(book, path, frame(id=[0.3 * (1 + 0.9e-13)], p=0.3), "dtype=")
        book.sync(frame(id=[0.3 * (1 + 1.1e-13)], p=0.3))
        assert len(book.history()) == 2


def test_every_warning_about_one_column_is_given(path):
    table = pd.DataFrame({"id": range(40), "Sig. (2-tailed)": np.linspace(0, 0.4, 40).round(4)})
    with notices() as of_accessor:
        table.onlinefdr.saffron()
    with Logbook(path) as book, warns(*(notice.kind for notice in of_accessor)):
        book.sync(table)
    assert len(of_accessor) >= 3


def test_a_table_is_parsed_once_however_many_rows_are_late(path):
    table = frame(id=range(9), week=[1, 5, 2, 6, 3, 7, 4, 8, 5], p=0.3)
    with Logbook(path, batch="week") as book, quiet():
        book.sync(table[:2])
        with mock.patch.object(read, "read_values", wraps=read.read_values) as parse:
            result = book.sync(table, late="skip")
    assert parse.call_count == 1
    assert result["threshold"].isna().sum() == 4


def test_a_recorded_test_without_its_value_needs_no_metadata(path):
    with Logbook(path, batch="week") as book:
        first = book.sync(frame(id=["a"], week=1, p=0.3))
        assert book.sync(frame(id=["a"], week=None, p=None))[RESULTS].equals(first[RESULTS])
        refused(book, path, frame(id=["b"], week=None, p=None), "missing for some tests")


def test_earn_first_works_in_a_book(path):
    table = frame(id=range(30), week=np.arange(30) // 5, p=pvalues(30, 0.4))
    options = {"batch": "week", "earn_first": True}
    with Logbook(path, **options) as book:
        book.sync(table[:10].assign(p=None))
    with Logbook.open(path) as book:
        thresholds = book.sync(table)["threshold"]
    with pytest.raises(ValueError, match="earn_first=True, not False"):
        Logbook(path, batch="week")
    with Logbook(path.with_name("whole.db"), **options) as book:
        assert book.sync(table).equals(run(table, "saffron", **options))
    assert thresholds[10:].sum() > run(table, "saffron", batch="week")["threshold"][10:].sum()


def test_a_test_that_is_planned_just_before_a_stop_gets_the_accessors_threshold(path):
    table = frame(id=[1, 2], week=1, p=[None, 1e-9])
    options = {"batch": "week", "max_rejections": 1}
    with Logbook(path, **options) as book:
        assert book.sync(table).equals(run(table, "saffron", **options, missing="pending"))
