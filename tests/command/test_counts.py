"""From a file of counts to decisions and a page."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fdr_accessor import Logbook, experiments
from fdr_accessor._command.main import main
from tests.page.reading import Page

ARMS = """test,arm,users,buyers
007,0,"9,000",450
007,1,"9,050",560
007,2,"8,980",441
7,0,"4,000",200
7,1,"4,020",190
"""
LOOKS = """test,arm,start,end,day,users,buyers
cart,A,2025-03-03,2025-03-13,2025-03-09,30120,1490
cart,B,2025-03-03,2025-03-13,2025-03-09,30050,1805
cart,A,2025-03-03,2025-03-13,2025-03-10,35090,1741
cart,B,2025-03-03,2025-03-13,2025-03-10,35140,2102
logo,A,2025-03-05,2025-03-19,2025-03-10,10020,498
logo,B,2025-03-05,2025-03-19,2025-03-10,9990,571
"""
NEXT_DAY = """test,arm,start,end,day,users,buyers
cart,A,2025-03-03,2025-03-13,2025-03-11,40000,2000
cart,B,2025-03-03,2025-03-13,2025-03-11,40000,2010
logo,A,2025-03-05,2025-03-19,2025-03-11,12000,600
logo,B,2025-03-05,2025-03-19,2025-03-11,12000,660
"""
BOOK = ("--logbook", "book.db")


def counts(text):
    return [f"--counts={assignment}" for assignment in text.split()]


RATES = counts("experiment=test arm=arm control=0 n=users events=buyers alternative=greater")
WATCHED = [
    *counts("experiment=test experiment=day arm=arm control=A"),
    *counts("n=users events=buyers alternative=greater"),
    *(*BOOK, "--id=test", "--id=arm", "--method=lord", "--time=start", "--set=end=end"),
    "--look=day",
]


def test_a_long_table_gives_what_python_gives(command):
    written = command(ARMS, *RATES, "--method=lord").cells
    arms = pd.read_csv("tests.dat", thousands=",", dtype={"test": str})
    tests = experiments.versus_control(
        arms,
        experiment="test",
        arm="arm",
        control=0,
        n="users",
        events="buyers",
        alternative="greater",
    )
    expected = tests.onlinefdr.lord().onlinefdr.intervals()
    assert written.columns.tolist() == expected.columns.tolist()
    assert written["test"].tolist() == ["007", "007", "7"]
    assert written["users"].tolist() == ["9,050", "8,980", "4,020"]
    assert written["rejected"].tolist() == ["True", "False", "False"]
    for name in ("p", "estimate", "threshold", "low"):
        np.testing.assert_array_equal([float(c or "nan") for c in written[name]], expected[name])


def test_a_wide_table_of_means_with_decimal_commas(command):
    content = "name;nt;nc;mt;mc;st;sc\na;1.200;1.210;0,512;0,4;0,5;0,5\n"
    flags = counts("n=nt n=nc mean=mt mean=mc sd=st sd=sc alternative=less")
    (row,) = command(content, *flags).cells.to_dict("records")
    assert float(row["estimate"]) == pytest.approx(0.112)
    assert float(row["se"]) == pytest.approx(0.5 * np.sqrt(1 / 1200 + 1 / 1210))


def test_a_method_without_intervals_gets_none(command):
    assert "low" not in command(ARMS, *RATES, "--method=toad").cells


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (RATES[:-1], "--counts alternative=greater"),
        (counts("alternative=less"), "--counts n="),
        ([*RATES, "--counts=control=1"], "twice"),
        ([*RATES, "--counts=users=n"], "The names are"),
        ([*RATES, "--p=p"], "leave --p"),
        ([*RATES, "--method=e_lond"], "e-values"),
        ([*RATES, "--look=day"], "--logbook"),
        ([*RATES, "--per=nothing", *BOOK, "--id=test", "--id=arm"], "nothing"),
        ([*RATES, "--report=tests.dat"], "write over"),
        ([*RATES, "--report=nowhere/page.html", *BOOK, "--id=test", "--id=arm"], "folder"),
    ],
)
def test_refusals(refusal, flags, said):
    assert said in refusal(ARMS, *flags)


def test_a_bad_count_names_its_line(refusal):
    assert "line 3" in refusal(ARMS.replace("560", "-5"), *RATES)


def test_a_watched_book_remembers_its_counts_and_looks(command):
    first = command(LOOKS, *WATCHED).cells
    assert first["status"].tolist() == ["observed", "pending"]
    assert first["rejected"].tolist() == ["True", "False"]

    second = command(NEXT_DAY, *BOOK).cells
    # The win keeps the look that decided it.
    shown = ["day", "p", "estimate", "watched_p", "low"]
    assert second.loc[0, shown].tolist() == first.loc[0, shown].tolist()
    assert second.loc[1, "day"] == "2025-03-11"

    refused = command(NEXT_DAY, *BOOK, "--counts=alternative=less")
    assert refused.status == 1
    assert "one direction" in refused.said
    assert "Cancelled tests: 1." in command(NEXT_DAY, *BOOK, "--cancel=logo,B").printed
    with Logbook.open("book.db") as book:
        assert book.history()["status"].tolist() == ["observed", "cancelled"]


@pytest.mark.slow
def test_the_page_has_the_whole_book(command):
    command(LOOKS, *WATCHED)
    without_the_win = "\n".join(line for line in NEXT_DAY.splitlines() if "cart" not in line)
    assert command(without_the_win, *BOOK, "--report=page.html").status == 0
    page = Page(Path("page.html"))
    (win,) = page.table("discoveries").to_dict("records")
    assert win["test, arm"] == "cart, B"
    assert win["interval"].startswith("at least +")
    assert page.table("running")["test, arm"].tolist() == ["logo, B"]


@pytest.mark.slow
def test_a_page_and_a_summary_by_period(command):
    done = command(ARMS, *RATES, "--per=test", "--report=page.html")
    assert "by_chance" in done.printed
    page = Page(Path("page.html"))
    assert page.table("discoveries")["test, arm"].tolist() == ["007, 1"]
    assert page.table("periods")["test"].tolist() == ["007", "7"]


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_a_win_is_not_shown_with_the_counts_of_another_day(command, form):
    assert command(LOOKS, *WATCHED).cells["buyers"].tolist() == ["2102", "571"]
    path = Path(f"next.{form}")
    getattr(pd.read_csv(io.StringIO(NEXT_DAY)), f"to_{form}")(path, index=False)
    shown = command(path, *BOOK).cells[["day", "users", "buyers"]]
    assert shown.values.tolist() == [["2025-03-10", "", ""], ["2025-03-11", "12000", "660"]]


def test_an_earlier_output_gets_its_status_afresh(command):
    flags = ("--id=id", "--method=lord", "--time=start", "--set=end=end", "--look=day")
    command("id,start,end,day,p\na,0,10,5,0.1234567\n", *BOOK, *flags)
    edited = Path("out.csv").read_text().replace(",5,0.1234567", ",10,1.234567e-8")
    (row,) = command(edited, *BOOK).cells.to_dict("records")
    assert row["status"] == "observed"
    assert float(row["watched_p"]) == pytest.approx(8 / 3 * 1.234567e-8)


def test_a_wrong_count_needs_its_experiment_s_whole_rows(command):
    command(LOOKS, *WATCHED)
    header, *rows = LOOKS.replace("2102", "1750").splitlines()
    for part in ["test,arm,day,buyers\ncart,B,2025-03-10,1750", f"{header}\n{rows[3]}"]:
        done = command(part, *BOOK, "--correct=a typo", out=None)
        assert done.status == 1
        assert "whole rows" in done.said
    done = command("\n".join([header, *rows[2:4]]), *BOOK, "--correct=a typo", out=None)
    assert "Discoveries withdrawn: 1." in done.printed


def test_a_control_s_row_is_no_new_test_in_a_correction(command):
    command(LOOKS, *WATCHED)
    right = "test,arm,end\nlogo,A,2025-03-18\nlogo,B,2025-03-18\n"
    done = command(right, *BOOK, "--correct=a typo", out=None)
    assert "changed: 1." in done.printed
    assert done.kinds == []


def test_a_column_that_the_intervals_need_is_refused_before_the_book_changes(command):
    command(ARMS, *RATES, *BOOK, "--id=test", "--id=arm")
    before = Path("book.db").read_bytes()
    done = command("test,arm,users,buyers,low\nz,0,900,45,\nz,1,900,50,\n", *BOOK)
    assert "'low'" in done.said
    assert Path("book.db").read_bytes() == before


@pytest.mark.slow
def test_the_page_of_a_book_from_python_has_intervals(command):
    looks = experiments.versus_control(
        pd.read_csv(io.StringIO(LOOKS)),
        experiment=["test", "day"],
        arm="arm",
        control="A",
        n="users",
        events="buyers",
        alternative="greater",
    )
    with Logbook("book.db", "lord", id="test", time="start", end="end", look="day") as book:
        book.sync(looks)
    assert main([*BOOK, "--report=page.html"]) == 0
    (interval,) = Page(Path("page.html")).table("discoveries")["interval"]
    assert interval.startswith("at least +")
