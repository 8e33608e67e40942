"""Cells are written back as they came."""

import datetime as dt
import json
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pytest

from tests.command.samples import FILES, patched, saved, text, workbook

openpyxl = pytest.importorskip("openpyxl")
pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")


def parquet(table):
    return saved(lambda file: pq.write_table(table, file))


def test_text_survives_a_workbook(command):
    notes = ["a\rb", "a\r\nb", "_x0041_", "_x005F_x0041_", "_x0041\r", "\x1b", " a ", "😀"]
    table = pd.DataFrame({"note": notes, "p": 0.6})
    assert command(text(table, quoting=1), out="out.xlsx").status == 0
    column = [cell.value for cell in openpyxl.load_workbook("out.xlsx").active["A"]]
    assert [column[1], column[3]] == ["a_x000D_b", "_x005F_x0041_"]
    assert command(Path("out.xlsx")).cells["note"].tolist() == notes


def test_escapes_count_towards_the_length_of_a_cell(refusal):
    assert "too long" in refusal("note,p\n" + "\x1b" * 5000 + ",0.5\n", out="out.xlsx")


def test_a_workbook_of_another_program(command):
    """XlsxWriter wrote it. As Excel does, it keeps all text in one shared list."""
    assert command(FILES / "shared-text.xlsx").cells.iloc[:, :4].to_numpy().tolist() == [
        ["a\rb", "2024-03-01", "2", "2.1×10⁻⁵"],
        ["m2", "2024-03-02", "4", "0.6"],
        ["_x0041_", "2024-03-03", "6", "0.7"],
    ]


def test_text_in_runs_is_read_as_a_spreadsheet_shows_it(command):
    content = workbook(a=[["note", "p"], ["CELL", 0.5]])
    shown = b"<r><t>R</t></r><r><rPr><vertAlign val='superscript'/></rPr><t>2</t></r>"
    shown += b"<r><t>_x000D__xD83D__xDE00_</t></r><rPh><t>reading aid</t></rPh>"
    assert command(patched(content, b"<t>CELL</t>", shown)).cells["note"][0] == "R2\r😀"


@pytest.mark.parametrize("number", [5_000_000, -3, 1e300])
def test_a_number_that_is_no_date_stays_a_number(command, number):
    def as_date(sheet):
        sheet["A2"].number_format = "yyyy-mm-dd"

    assert float(command(workbook(as_date, a=[["n", "p"], [number, 0.5]])).cells["n"][0]) == number


@pytest.mark.parametrize("epoch", [dt.datetime(1899, 12, 30), dt.datetime(1904, 1, 1)])
def test_every_kind_of_cell_reads_as_openpyxl_reads_it(command, epoch):
    def set_epoch(sheet):
        sheet.parent.epoch = epoch

    row = [dt.datetime(2024, 3, 5, 14, 30), dt.time(9, 15), dt.timedelta(hours=50), True, -7, 1e-30]
    row += ["#N/A", "<&>", 0.5]
    assert command(workbook(set_epoch, a=[[*"abcdfghi", "p"], row]), out="out.xlsx").status == 0
    assert [cell.value for cell in openpyxl.load_workbook("out.xlsx").active[2]][:9] == row


def test_formulas_that_give_zero_keep_it(command):
    content = workbook(a=[["change", "p"], ["=B2-B2", 0.5]])
    done = command(patched(content, b"</f>", b"</f><v>0</v></c><c r='Z2'>"))
    assert done.cells["change"].tolist() == ["0"]
    assert done.kinds == ["formulas_all_zero"]


ARROW = {
    "list": pa.array([list(range(2000)), None]),
    "map": pa.array([[("a", 1)], None], pa.map_(pa.string(), pa.int32())),
    "struct": pa.array([{"a": 2**60 + 1}, {"a": None}]),
    "clock": pa.array([1_000_000_001, None], pa.time64("ns")),
    "unsigned": pa.array([2**64 - 1, None], pa.uint64()),
    "small": pa.array([1, None], pa.int8()),
    "decimal": pa.array([Decimal("0.12345678901234567890123"), None]),
    "old": pa.array([dt.date(1850, 1, 2), None]),
    "moment": pa.array([1_700_000_000_000_000_001, None], pa.timestamp("ns")),
    "p": pa.array([0.5, 0.6]),
}
AS_TEXT = [
    *(json.dumps(list(range(2000))), '[["a", 1]]', '{"a": 1152921504606846977}'),
    *("00:00:01.000000001", str(2**64 - 1), "1", "0.12345678901234567890123", "1850-01-02"),
    "2023-11-14 22:13:20.000000001",
]


def test_parquet_keeps_every_type(command):
    content = parquet(pa.table(ARROW))
    assert command(content, out="out.parquet").status == 0
    assert pq.read_table("out.parquet").select(list(ARROW)).equals(pq.read_table("tests.dat"))
    assert pd.read_parquet("out.parquet", dtype_backend="pyarrow").shape == (2, 13)
    assert command(content).cells.iloc[0, :9].tolist() == AS_TEXT
    assert command(content, out="out.xlsx").status == 0
    assert command(Path("out.xlsx")).cells.iloc[0, :9].tolist() == AS_TEXT


def test_integers_with_gaps_can_be_streams(command):
    content = parquet(pa.table({"k": [2**60, 2**60 + 1, None], "p": [0.7] * 3}))
    assert command(content, "--by=k", "--method=lord", "--set=pi=0.5").thresholds == [0.025] * 3


@pytest.mark.parametrize("notes", [b"{", b"{}", b'{"index_columns": [], "columns": [{}]}'])
def test_damaged_notes_in_a_parquet_file(refusal, notes):
    table = pa.table({"p": [0.5]}).replace_schema_metadata({b"pandas": notes})
    assert "The Parquet file is damaged" in refusal(parquet(table))


@pytest.mark.parametrize(
    ("cell", "is_number"),
    [
        ("0.12345678901234567890123", False),
        ("12345678901234567890123", False),
        ("123456789012345.12345678", False),
        ("1.2345678901234567890123e-05", False),
        ("0.10000000000000001", True),
        ("0.30000000000000004", True),
    ],
)
def test_text_becomes_a_number_only_if_no_digit_is_lost(command, cell, is_number):
    assert command(f"x,p\n{cell},0.5\n", out="out.parquet").status == 0
    assert pd.read_parquet("out.parquet")["x"][0] == (float(cell) if is_number else cell)


@pytest.mark.parametrize("cell", ["=1+1", "@SUM(A1)", "+cmd|x", "-2+3", "-log(2)", "\t=A1"])
def test_a_cell_that_a_spreadsheet_would_run(command, cell):
    done = command(f"note,p\nplain,0.5\n{cell},0.5\n")
    assert done.cells["note"][1] == cell
    assert done.kinds == ["formula_in_text"]
    assert command(f"note,p\n{cell},0.5\n", out="out.xlsx").said == ""


def test_signs_and_numbers_are_no_formulas(command):
    cells = ["-", "+", "+-?", "-1.5", "-1e-05", "+5%", "-Inf", "a=b", "a@b", "=", "-0.3 (0.1)"]
    assert command(text(pd.DataFrame({"note": cells, "p": 0.6}))).said == ""


def test_a_year_that_a_workbook_lacks_is_written_as_text(command):
    pytest.importorskip("pyarrow")
    frame = pd.DataFrame({"until": pd.Series([10**15]).astype("datetime64[ms]"), "p": 0.5})
    assert command(saved(frame.to_parquet), out="out.xlsx").status == 0
    assert pd.read_excel("out.xlsx")["until"][0] == "33658-09-27 01:46:40"
