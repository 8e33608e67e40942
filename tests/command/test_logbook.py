"""The weekly rerun."""

from pathlib import Path

import pandas as pd
import pytest

from fdr_accessor import Logbook

FIRST = "id,week,p\n007,1,0.7\n012,1,\n"
SECOND = "id,week,p\n007,1,0.7\n012,1,0.001\n013,2,0.4\n"
BOOK = ("--logbook", "book.db")
NEW = (*BOOK, "--id=id", "--batch=week", "--method=lord", "--set=pi=0.5")


def history():
    with Logbook.open("book.db") as book:
        return book.history()


def test_a_rerun_spends_nothing_and_needs_no_settings(command):
    done = command(FIRST, *NEW)
    assert done.thresholds == [0.0125, 0.0125]
    assert "was created. New tests: 2." in done.printed
    assert done.said == ""
    done = command(SECOND, *BOOK)
    assert "New tests: 1. Results for pending tests: 1." in done.printed
    assert done.thresholds == [0.0125] * 3
    assert done.cells["rejected"].tolist() == ["False", "True", "False"]
    written, recorded = Path("out.csv").read_text(), history()
    assert recorded["id"].tolist() == ["007", "012", "013"]
    for content, flags in [(SECOND, NEW), (SECOND, (*BOOK, "--id=id")), (written, BOOK)]:
        assert "New tests: 0. Results for pending tests: 0." in command(content, *flags).printed
        assert Path("out.csv").read_text() == written
    german = SECOND.replace(",", ";").replace(".", ",").encode("utf-16")
    assert command(german, *BOOK).thresholds == [0.0125] * 3
    assert history().equals(recorded)


@pytest.mark.parametrize(
    ("content", "flags", "out", "message"),
    [
        (SECOND.replace("0.4", "4"), [], "out.csv", "line 4: '4'"),
        (SECOND.replace("0.7", "0.07"), [], "out.csv", "--set changed=keep"),
        (SECOND.replace("013,2", "013,1"), [], "out.csv", "--set late=skip"),
        (SECOND.replace("013", "012"), [], "out.csv", "repeated ids"),
        (SECOND.replace("007", "7"), [], "out.csv", "--rename"),
        (SECOND.replace("013", "café").encode("cp1252"), [], "out.csv", "Pass --encoding"),
        (SECOND, ["--alpha=0.1"], "out.csv", "other settings"),
        (SECOND, ["--method=saffron"], "out.csv", "other settings"),
        (SECOND, [], "no/out.csv", "does not exist"),
        (SECOND, [], "x" * 300, "too long"),
        (SECOND, [], "book.db", "cannot write"),
        (SECOND.replace("013", "x" * 40_000), [], "out.xlsx", "too long"),
    ],
    ids=range(12),
)
def test_a_refusal_leaves_the_book_as_it_was(command, refusal, content, flags, out, message):
    command(FIRST, *NEW)
    before = Path("book.db").read_bytes()
    assert message in refusal(content, *BOOK, *flags, out=out)
    assert Path("book.db").read_bytes() == before


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (BOOK, "add --id COLUMN"),
        ((*BOOK, "--id=name"), "--id 'name' is not a column"),
        ((*BOOK, "--id=id", "--batch=weak"), "--batch 'weak' is not a column"),
        (("--logbook=tests.dat", "--id=id"), "the table itself"),
        (("--logbook=out.csv", "--id=id"), "would replace"),
    ],
)
def test_a_slip_creates_no_book(refusal, flags, message):
    assert message in refusal(FIRST, *flags)


def test_changes_and_late_rows_can_be_let_through(command):
    command(FIRST, *NEW)
    content = SECOND.replace("0.7", "0.0001").replace("013,2", "013,1")
    done = command(content, *BOOK, "--set=changed=keep", "--set=late=skip")
    assert done.thresholds == [0.0125, 0.0125, None]
    assert done.cells["rejected"].tolist() == ["False", "True", "False"]
    assert done.said.count("Warning") == 2


def test_a_book_that_python_shares(command):
    table = pd.DataFrame({"k": [7, 8, 9], "arm": "a", "site": [1, 2, 1], "x": [300.0, 0.5, 2.0]})
    options = {"id": ["k", "arm"], "by": "site", "e": "x", "gamma": [0.5, 0.25]}
    with Logbook("book.db", "e_lond", **options) as book:
        book.sync(table[:2])
        done = command("Title\n" + table.to_csv(index=False), *BOOK)
        expected = table.onlinefdr.e_lond("x", by="site", gamma=[0.5, 0.25])["threshold"].tolist()
        assert done.thresholds == book.sync(table)["threshold"].tolist() == expected
        assert book.history()["k"].tolist() == [7, 8, 9]


def test_times_and_lags_are_remembered(command):
    content = "id,began,p\na,01/02/2024,0.7\nb,02/02/2024,0.7\n"
    flags = ["--id=id", "--time=began", "--set=lag=7D", "--set=schedule=adaptive"]
    first = command(content, *BOOK, *flags, "--dates=dmy").thresholds
    assert command(content + "c,13/02/2024,0.5\n", *BOOK).thresholds[:2] == first
    assert history()["began"].dt.day.tolist() == [1, 2, 13]
