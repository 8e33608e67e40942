"""One small table, and what the accessor makes of it."""

import io
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import fdr_accessor  # noqa: F401

FILES = Path(__file__).parent / "files"  # invented tables, laid out as people lay them out
TESTS = pd.DataFrame(
    {
        "id": ["007", "7", "113", "114", "215", "216"],
        "test name": ["café crème", "Größe, neu", "price; low", 'a "big" font', "1+1=2", "señal"],
        "batch": [10, 10, 9, 1200, 1200, 950],
        "p-value": [0.0002, 0.61, 0.03, 0.0011, 0.00001, 0.47],
    }
)
THRESHOLDS = TESTS.onlinefdr.saffron()["threshold"].tolist()
CSV = TESTS.to_csv(index=False, lineterminator="\n")


def text(frame=TESTS, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n", **options})


def saved(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def workbook(change=None, **sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if change:
        change(sheet)
    return saved(book.save)


def patched(content, old, new):
    """Write into a workbook what only other programs would."""
    with zipfile.ZipFile(io.BytesIO(content)) as source:
        parts = {name: source.read(name) for name in source.namelist()}
    assert any(old in part for part in parts.values())
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as target:
        for name, part in parts.items():
            target.writestr(name, part.replace(old, new))
    return file.getvalue()
