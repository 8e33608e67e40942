"""The limits on a file's size, just inside and just outside, and what empty cells cost."""

import bz2
import gzip
import io
import lzma
import tracemalloc

import pytest

from fdr_accessor._command import limits, unpacking
from tests.command.samples import CSV, TESTS, THRESHOLDS, patched, saved, workbook

pytestmark = pytest.mark.slow

ROWS = [list(TESTS), *TESTS.to_numpy().tolist()]
MIB = 2**20


def with_peak(run, *arguments):
    """Give a run's outcome, and the most memory that it took, in MiB."""
    tracemalloc.start()
    try:
        return run(*arguments), tracemalloc.get_traced_memory()[1] / MIB
    finally:
        tracemalloc.stop()


def archive(kind):
    return saved(
        lambda file: TESTS.to_csv(file, index=False, compression=kind, lineterminator="\n")
    )


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress, "zip"])
def test_the_size_once_unpacked(command, refusal, monkeypatch, pack):
    assert limits.MOST_BYTES == 4 * 2**30
    content = archive(pack) if pack == "zip" else pack(CSV.encode())
    monkeypatch.setattr(unpacking, "_KEPT_IN_MEMORY", 10)
    with monkeypatch.context() as patch:
        patch.setattr(limits, "MOST_BYTES", len(CSV.encode()) - 1)
        assert "more than 4 GiB" in refusal(content)
    monkeypatch.setattr(limits, "MOST_BYTES", len(CSV.encode()))
    assert command(content).thresholds == THRESHOLDS


def test_layers_that_are_too_large_to_keep(command, monkeypatch):
    monkeypatch.setattr(unpacking, "_KEPT_IN_MEMORY", 10)
    for inner in (archive("tar"), archive("zip"), workbook(a=ROWS)):
        assert command(gzip.compress(inner)).thresholds == THRESHOLDS


def test_the_size_of_workbooks_and_parquet_files(refusal, monkeypatch):
    pytest.importorskip("pyarrow")
    monkeypatch.setattr(limits, "MOST_BYTES", 10_000)
    assert "more than 4 GiB" in refusal(workbook(a=ROWS))
    assert "more than 4 GiB" in refusal(saved(TESTS[["batch"]].loc[[0] * 2000].to_parquet))


def test_the_longest_line(refusal):
    line = "0.5," + "x" * (16 * MIB - 4)
    assert "more than 16 MiB" in refusal(f"p,note\n{line}x\n")
    limits.check_text(io.BytesIO(f"p,note\n{line}\n".encode()))


def test_the_most_columns(refusal):
    assert "100,001 columns" in refusal("p" + ",x" * 100_000 + "\n0.5" + ",1" * 100_000)
    limits.check_columns(100_000)


def test_the_last_row_of_a_sheet(command, refusal):
    def with_row(number):
        return patched(workbook(a=ROWS), b"</sheetData>", b'<row r="%d"/></sheetData>' % number)

    assert "a sheet ends at row 1,048,576" in refusal(with_row(1_048_577))
    assert command(with_row(1_048_576)).thresholds == THRESHOLDS


def test_too_many_rows_are_seen_before_any_is_parsed(refusal):
    content = patched(workbook(a=ROWS), b"</sheetData>", b'</damage><row r="1048577"/></sheetData>')
    assert "a sheet ends at row 1,048,576" in refusal(content)


@pytest.mark.parametrize(
    ("cell", "merged"), [("XFD", "F1:G1"), ("Z", "A9:B9"), ("E", "E1:XFD1048576"), ("E", "E:XFD")]
)
def test_empty_cells_of_a_sheet_cost_nothing(command, cell, merged):
    space = f'<row r="1048576"><c r="{cell}1048576" t="inlineStr"><is><t> </t></is></c></row>'
    merges = f'<mergeCells><mergeCell ref="{merged}"/></mergeCells>'
    content = patched(workbook(a=ROWS), b"</sheetData>", f"{space}</sheetData>{merges}".encode())
    done, peak = with_peak(command, content)
    assert done.thresholds == THRESHOLDS
    assert peak < 20


@pytest.mark.parametrize("empty", ["\n", "\r\n", ",,,\n", "  \r"])
def test_empty_lines_cost_nothing_and_keep_their_numbers(command, refusal, empty):
    count = 6 * MIB // len(empty)
    content = gzip.compress(f"{CSV}{empty * count}9,x,2000,1.5\n".encode(), 1)
    said, peak = with_peak(refusal, content)
    assert f"line {count + 8}: '1.5'" in said
    assert peak < 30


def test_empty_lines_inside_a_cell_are_kept(command):
    note = "a" + "\n" * 200_000 + "b"
    assert command(f'note,p\n"{note}",0.5\n').cells["note"][0] == note


@pytest.mark.parametrize("sep", [",", "  "])
def test_one_long_note_is_not_paid_for_in_every_row(command, sep):
    rows = ["p  ", *["0.6"] * 200]
    notes = ["note", "w" * 100_000, *["x"] * 199]
    done, peak = with_peak(command, "".join(map(f"{{}}{sep}{{}}\n".format, rows, notes)))
    assert done.cells.shape == (200, 5)
    assert peak < 30


def test_a_table_that_is_nearly_all_empty(refusal):
    assert "over 99%" in refusal("id,p\n" + "a,0.5\n" * 6000 + "b,0.5" + ",1" * 10_000)


def test_a_workbook_cannot_define_text_that_grows(refusal):
    content = patched(workbook(a=ROWS), b"<worksheet", b'<!DOCTYPE x [<!ENTITY a "b">]><worksheet')
    assert "document type" in refusal(content)
