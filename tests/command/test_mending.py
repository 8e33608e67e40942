"""Each slip has a way forward, from the command alone."""

import datetime as dt
import errno
import itertools
from pathlib import Path

import pandas as pd
import pytest

from fdr_accessor import Logbook
from fdr_accessor._command.main import main
from fdr_accessor._command.writing import Output

BOOK = ("--logbook", "book.db")
NEW = (*BOOK, "--id=id", "--batch=week", "--method=lord")
RIGHT = "id,week,p\na,21,0.4\nSEPT2,22,0.0001\n"
LATER = RIGHT + "c,23,0.002\n"


def history(path="book.db"):
    with Logbook.open(path) as book:
        return book.history().drop(columns=["planned_at", "observed_at"])


def assert_as_if_always_right(command, *tables):
    for table in tables:
        assert command(table, *NEW, "--logbook=right.db").status == 0
    pd.testing.assert_frame_equal(history(), history("right.db"))


def test_a_wrong_week(command):
    command(RIGHT.replace("22", "222"), *NEW)
    assert "--correct" in command(LATER, *BOOK).said
    done = command(LATER, *BOOK, "--correct=a typo", out=None)
    assert done.status == 0
    assert "line 4" in done.said  # the new test waits for the next run
    assert command(LATER, *BOOK).status == 0
    assert_as_if_always_right(command, RIGHT, LATER)


@pytest.mark.parametrize("table", [RIGHT, "id,p\na,0.4\n"], ids=["export", "one row"])
def test_a_wrong_p_value(command, table):
    command(RIGHT.replace("0.4", "0.0004"), *NEW)
    assert "--correct" in command(RIGHT, *BOOK).said
    before = Path("book.db").read_bytes()
    trial = command(table, *BOOK, "--correct=a typo", "--dry-run", out=None)
    assert "Discoveries withdrawn: 1." in trial.printed
    assert Path("book.db").read_bytes() == before
    assert "withdrawn: 1." in command(table, *BOOK, "--correct=a typo", out=None).printed
    assert_as_if_always_right(command, RIGHT)
    assert "changes nothing" in command(table, *BOOK, "--correct=again", out=None).printed


def test_a_correction_may_hold_only_metadata(command):
    command(RIGHT.replace("22", "222"), *NEW)
    assert command("id,week\nSEPT2,22\n", *BOOK, "--correct=a typo", out=None).status == 0
    assert_as_if_always_right(command, RIGHT)


@pytest.mark.parametrize(("old", "new"), [("SEPT2", "2-Sep"), ("x=1", "x=2")])
def test_a_renamed_id(command, old, new):
    command(RIGHT.replace("SEPT2", old), *NEW)
    renamed = RIGHT.replace("SEPT2", new)
    assert main([*BOOK, "--correct=a new name", f"--rename={old}={new}"]) == 0
    assert "New tests: 0." in command(renamed, *BOOK).printed
    assert_as_if_always_right(command, renamed)


def test_an_id_that_a_spreadsheet_rewrote_is_not_tested_twice(command):
    command(RIGHT, *NEW)
    done = command(RIGHT.replace("SEPT2", "2-Sep"), *BOOK)
    assert done.status == 1
    assert "--rename" in done.said


def test_rows_that_were_no_tests(command):
    command(RIGHT + "control,22,\n", *NEW)
    assert main([*BOOK, "--correct=no test", "--remove=control"]) == 0
    assert_as_if_always_right(command, RIGHT)


def test_a_test_that_overruns(command):
    flags = (*BOOK, "--id=id", "--method=lord", "--time=start", "--set=end=end", "--set=pi=0.5")
    command("id,start,end,p\na,1,5,\n", *flags)
    done = command("id,start,end,p\na,1,9,0.0001\nb,7,10,0.9\n", *BOOK)
    assert done.thresholds == [0.025, 0.0125]


def test_ids_that_python_gave_as_numbers(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Logbook("book.db", "lord") as book:
        book.plan([1, 2, 3])
    assert main([*BOOK, "--cancel=1", "--cancel=9"]) == 1
    assert (history()["status"] == "pending").all()
    assert main([*BOOK, "--cancel=1"]) == 0
    assert main([*BOOK, "--correct=why", "--remove=2", "--rename=3=4"]) == 0
    assert history()[["id", "status"]].values.tolist() == [[1, "cancelled"], [4, "pending"]]


@pytest.mark.parametrize(
    ("flags", "status"),
    [
        (["--remove=a"], 2),
        (["--dry-run"], 2),
        (["--correct=why"], 2),
        (["--correct=tests.dat", "--remove=a"], 2),
        (["--correct=why", "--rename=a"], 2),
        (["--correct=why", "--remove=a", "--out=x.csv"], 2),
        (["--correct=why", "--remove=unknown"], 1),
        (["--correct=why", "--rename=a=SEPT2"], 1),
        (["--cancel=a"], 1),
        (["--cancel=a", "--logbook=other.db"], 1),
    ],
)
def test_a_refusal_changes_nothing(command, flags, status):
    command(RIGHT, *NEW)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    try:
        found = main([*BOOK, *flags])
    except SystemExit as stop:
        found = stop.code
    assert found == status
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_book_remembers_how_its_files_are_read(command):
    first = "id,day,score\na,01/02/2024,3\n"
    flags = ("--id=id", "--time=day", "--dates=dmy", "--p=score", "--minus-log10")
    assert command(first, *BOOK, *flags).status == 0
    assert command(first + "b,01/03/2024,1\n", *BOOK).status == 0
    assert history()["day"].tolist() == [pd.Timestamp("2024-02-01"), pd.Timestamp("2024-03-01")]
    assert history()["p (converted)"].tolist() == pytest.approx([0.001, 0.1])


def test_a_failed_write_says_that_the_book_changed(command, monkeypatch):
    def fail(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Output, "write", fail)
    done = command(RIGHT, *NEW)
    assert done.status == 1
    assert "New tests: 2." in done.said


@pytest.mark.parametrize(
    ("role", "spelling", "forms"),  # the forms of three runs: c for CSV, w for a workbook
    [
        *itertools.product(["id", "week"], ["%Y-%m-%d"], ["cwc", "wcw"]),
        *itertools.product(["id", "week"], ["%d/%m/%Y"], ["cwc"]),
        ("week", "%d/%m/%Y", "wcw"),
    ],
)
def test_dates_survive_being_saved_in_another_format(command, role, spelling, forms):
    days = [dt.datetime(2024, 3, day) for day in (13, 20, 27)]
    table = pd.DataFrame({"id": [*"abc"], "week": [1, 2, 3], "p": [0.1, 0.2, 0.3]})
    for n, form in enumerate(forms, start=1):
        rows = table.assign(**{role: days}).head(n)
        path = Path("tests.csv" if form == "c" else "tests.xlsx")
        if form == "c":
            rows.to_csv(path, index=False, date_format=spelling)
        else:
            rows.to_excel(path, index=False)
        done = command(path, *NEW)
        assert "New tests: 1." in done.printed, done.said


def test_a_correction_shows_the_values_that_it_changes(command):
    command(RIGHT.replace("22", "222"), *NEW)
    printed = command(RIGHT, *BOOK, "--correct=a typo", "--dry-run", out=None).printed
    assert ["SEPT2", "week", "222", "22"] in [line.split() for line in printed.splitlines()]


def test_a_row_that_was_skipped_for_a_wrong_week_is_tested_after_all(command):
    command(RIGHT, *NEW)
    last = LATER + "d,24,0.001\n"
    command(last.replace("c,23", "c,3"), *BOOK, "--set=late=skip")
    assert command(last, *BOOK, "--correct=a typo", out=None).kinds == []
    assert_as_if_always_right(command, RIGHT, last)


def test_a_new_row_does_not_change_how_a_correction_is_read(command):
    command(RIGHT.replace("22", "222"), *NEW)
    assert command(RIGHT + "c,22b,0.5\n", *BOOK, "--correct=a typo", out=None).status == 0
    assert_as_if_always_right(command, RIGHT)


def test_typed_ids_are_read_as_a_file_s_are(command):
    command("test,arm,p\nx,B,\ny,B,\n", *BOOK, "--id=test", "--id=arm")
    assert main([*BOOK, "--cancel=('x', 'B')"]) == 0  # as messages show it
    assert main([*BOOK, "--correct=a new name", "--rename=y,B = z ,B "]) == 0
    assert history()[["test", "arm", "status"]].values.tolist() == [
        ["x", "B", "cancelled"],
        ["z", "B", "pending"],
    ]


def test_a_mistyped_id_is_told_the_nearest(command):
    command(RIGHT, *NEW)
    assert "The nearest is 'SEPT2'." in command(RIGHT, *BOOK, "--cancel=SEP2").said


def test_a_wrong_period_is_refused_before_a_test_is_cancelled(command):
    command(RIGHT + "c,23,\n", *NEW)
    assert main([*BOOK, "--cancel=c", "--per=nothing"]) == 1
    assert history()["status"].iloc[-1] == "pending"


@pytest.mark.parametrize(
    ("first", "rewritten", "kept"),
    [
        ("007,x,0.0001\n008,x,0.3\n", "7,x,0.0001\n8,x,0.3\n", "007,x,0.0001\n008,x,0.3\n"),
        ("007,x,0.0000123456\nb,x,0.3\n", "7,x,1.23E-05\nb,x,0.3\n", "007,x,0.0000123456\n"),
        ("a,007,0.3\n", "b,7,0.0001\n", "a,007,0.3\n"),
        ("a,caf\u00e9,0.3\n", "b,cafe\u0301,0.0001\n", "a,caf\u00e9,0.3\n"),
    ],
    ids=["every id", "a rounded p-value", "a stream", "an accent"],
)
def test_what_a_spreadsheet_rewrote_is_refused_unless_both_are_there(
    command, first, rewritten, kept
):
    header = "id,team,p\n"
    command(header + first, *BOOK, "--id=id", "--by=team")
    before = Path("book.db").read_bytes()
    assert "spreadsheet" in command(header + rewritten, *BOOK).said
    assert Path("book.db").read_bytes() == before
    assert command(header + kept + rewritten, *BOOK).status == 0


def test_a_similar_id_with_another_p_value_is_a_new_test(command):
    command("id,p\n1.1,0.3\n", *BOOK, "--id=id")
    done = command("id,p\n1.10,0.302\n", *BOOK)
    assert done.status == 0
    assert done.kinds == ["similar_ids"]


def test_two_dates_in_one_layout_are_two_streams(command):
    command("id,wave,p\na,2024-03-05,0.3\n", *BOOK, "--id=id", "--by=wave")
    assert command("id,wave,p\nb,2024-05-03,0.3\n", *BOOK).status == 0
