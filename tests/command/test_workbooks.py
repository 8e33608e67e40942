"""Workbooks and Parquet files, in and out."""

import datetime as dt
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from tests.command.samples import CSV, TESTS, THRESHOLDS, patched, saved, workbook

openpyxl = pytest.importorskip("openpyxl")
pytest.importorskip("pyarrow")

ROWS = [list(TESTS), *TESTS.to_numpy().tolist()]


def test_the_sheet_and_the_table_are_found(command):
    rows = [["Report"], [], *([None, *row] for row in ROWS), [], [None, "Made by me"]]
    done = command(workbook(notes=[["Read me"]], tests=rows, empty=[]))
    assert done.thresholds == THRESHOLDS
    assert done.cells["id"].tolist() == TESTS["id"].tolist()


def test_two_sheets_of_tests(command, refusal):
    content = workbook(old=ROWS[:3], new=ROWS)
    assert "'old', 'new'. Choose one with --sheet" in refusal(content)
    assert "no sheet 'newer'" in refusal(content, "--sheet", "newer")
    assert command(content, "--sheet", "New").thresholds == THRESHOLDS
    assert command(content, "--sheet", "2").thresholds == THRESHOLDS


def test_rows_in_one_cell(refusal):
    assert "Text to Columns" in refusal(workbook(a=[["id;p"], ["a;0.1"]]), "--sep", ";")


def test_a_wrongly_declared_size_loses_no_row(command):
    assert command(patched(workbook(a=ROWS), b'"A1:D7"', b'"A1:D3"')).thresholds == THRESHOLDS


def test_errors_give_the_sheets_own_row(refusal):
    assert "row 4: 'ns'" in refusal(workbook(a=[["Title"], ["id", "p"], [1, 0.1], [2, "ns"]]))
    assert "cut short" in refusal(workbook(a=ROWS)[:-40])


def test_merged_labels_belong_to_each_row_but_results_do_not(command):
    def merge(sheet):
        sheet.merge_cells("C2:C3")
        sheet.merge_cells("C5:C6")
        sheet.merge_cells("D7:D8")

    done = command(workbook(merge, a=[*ROWS, ["9", "late", 950]]))
    assert done.thresholds == [*THRESHOLDS, None]


def test_dates_order_batches_and_are_written_back(command):
    days = [dt.datetime(2024, 1, 1) + dt.timedelta(days) for days in TESTS["batch"]]
    content = workbook(a=[["batch", "p"], *zip(days, TESTS["p-value"], strict=True)])
    done = command(content)
    assert done.thresholds == THRESHOLDS
    assert done.cells["batch"][0] == "2024-01-11"
    command(content, out="out.xlsx")
    assert pd.read_excel("out.xlsx")["batch"].tolist() == days


def test_an_id_keeps_the_zeros_that_it_is_shown_with(command):
    def pad(sheet):
        sheet["A2"].number_format = "000"

    assert command(workbook(pad, a=[["id", "p"], [7, 0.1]])).cells["id"].tolist() == ["007"]


def test_formulas_count_only_with_their_results(command, refusal):
    content = workbook(a=[["id", "p"], [1, 0.2], [2, "=B2/2"]])
    empty = next(form for form in (b"<v />", b"<v/>", b"<v></v>") if form in sheet_xml(content))
    assert "formulas with no result, first in B3" in refusal(content)
    assert "formulas with no result" in refusal(patched(content, empty, b"<v>0</v>"))
    assert command(patched(content, empty, b"<v>0.1</v>")).cells["p"].tolist() == ["0.2", "0.1"]
    blank = patched(content, b'<c r="B3">', b'<c r="B3" t="str">')
    assert command(blank).cells["p"].tolist() == ["0.2", ""]


def sheet_xml(content):
    Path("sheet.zip").write_bytes(content)
    with zipfile.ZipFile("sheet.zip") as archive:
        return archive.read("xl/worksheets/sheet1.xml")


def test_text_stays_text_and_numbers_keep_every_digit(command):
    content = (
        CSV.replace("1+1=2", "=1+1")
        .replace("señal", "#N/A")
        .replace("café crème", "a\x1bb")
        .replace("id,", "=id,")
    )
    assert command(content, out="out.xlsx").status == 0
    columns = list(openpyxl.load_workbook("out.xlsx").active.columns)
    assert {cell.data_type for cell in (*columns[0], *columns[1])} == {"s"}
    ids, names, batches, p, thresholds, rejected, _ = ([c.value for c in cs] for cs in columns)
    assert ids == ["=id", *TESTS["id"]]
    assert names[-2:] == ["=1+1", "#N/A"]
    assert (batches[1:], p[1:]) == (TESTS["batch"].tolist(), TESTS["p-value"].tolist())
    assert thresholds[1:] == THRESHOLDS
    assert rejected[1] is True


def test_a_bound_is_not_written_as_a_zero(command):
    command("p\n0.000\n0.5\n", out="out.xlsx")
    assert openpyxl.load_workbook("out.xlsx").active["A2"].value == "0.000"


def test_what_a_workbook_cannot_hold_is_refused(refusal):
    assert "too long" in refusal(CSV.replace("señal", "x" * 40_000), out="out.xlsx")


def test_parquet_keeps_its_types(command):
    table = TESTS.assign(
        big=pd.array([2**60 + 1, None, 3, 4, 5, 6], dtype="Int64"),
        when=pd.date_range("2024-01-01", periods=6, tz="Europe/Paris"),
        batch=pd.Categorical(TESTS["batch"].astype(str), ["9", "10", "950", "1200"], ordered=True),
    )
    content = saved(table.set_index("id").to_parquet)
    assert command(content, out="out.parquet").status == 0
    assert_frame_equal(pd.read_parquet("out.parquet"), table.onlinefdr.saffron())
    assert command(content).cells["big"].tolist()[:2] == [str(2**60 + 1), ""]
    assert command(content, out="out.xlsx").status == 0
    assert openpyxl.load_workbook("out.xlsx").active["E2"].value == str(2**60 + 1)


def test_an_index_of_dates_orders_the_tests(command):
    table = TESTS[["p-value"]].set_axis(pd.to_datetime(TESTS["batch"], unit="D").rename("day"))
    assert command(saved(table.to_parquet)).thresholds == THRESHOLDS


def test_repeated_names_and_mixed_cells_go_to_parquet(command):
    content = workbook(a=[["x", "x", "p"], [1, "a", 0.1], ["b", None, "<0.2"]])
    assert command(content, out="out.parquet").status == 0
    back = pd.read_parquet("out.parquet")
    assert back[["x", "p"]].to_numpy().tolist() == [["1", "0.1"], ["b", "<0.2"]]
    assert back["x.1"].isna().tolist() == [False, True]


def test_a_damaged_parquet_file(refusal):
    assert "cut short" in refusal(saved(TESTS.to_parquet)[:-20])
