"""From a file of counts to decisions and a page."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fdr_accessor import Logbook, experiments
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
