"""Formats that the command does not read: how each begins, and how to convert it."""

import re
from collections.abc import Collection

_SAVE = "Save it as .xlsx or CSV."
_UNPACK = "Unpack it first."
_EXPORT = "Export its table as CSV."


def _in_pandas(reader: str) -> str:
    return f"Convert it in Python: pandas.{reader}.to_csv('tests.csv')"


_BY_BEGINNING = {
    rb"\xd0\xcf\x11\xe0": f"an old .xls workbook, or one with a password. {_SAVE}",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it first, with: zstd -d",
    rb"\x04\x22\x4d\x18": "compressed with LZ4. Unpack it first, with: lz4 -d",
    rb"7z\xbc\xaf": f"a 7-Zip archive. {_UNPACK}",
    rb"Rar!\x1a": f"a RAR archive. {_UNPACK}",
    rb"%PDF-": f"a PDF document. {_EXPORT}",
    rb"\{\\rtf": f"an RTF document. Copy its table into a spreadsheet. {_SAVE}",
    rb"\x89PNG|\xff\xd8\xff": "a picture. Name the file that holds the table itself.",
    rb"SQLite format 3": "a database. If it is a logbook, name it with --logbook.",
    rb".{8}DUCK.\0": f"a DuckDB database. {_EXPORT}",
    # Before version 13, Stata began with a format number, the byte order, and a 1.
    rb"<stata_dta>|[\x66-\x73][\0-\2]\x01[^\0]?\0": (
        "a Stata data set. Convert it in Stata: export delimited tests.csv"
    ),
    rb"[XB]\n\0{3}[\2\3]\0[\1-\x09]|B\n[\2\3]\0{3}|A\n[23]\n\d{6}\n": (
        "an .rds file of R. Convert it in R: write.csv(readRDS('FILE'), 'tests.csv')"
    ),
    rb"RD[XAB][23]\n": "an .RData file of R. In R, load() it, and save the table with write.csv().",
    rb"\$FL[23]": "an SPSS data set. In SPSS, choose File > Export > CSV Data.",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": (
        "a SAS data set. In SAS, save it as CSV with PROC EXPORT."
    ),
    rb"ARROW1\0|FEA1.{0,4}\0": "a Feather (Arrow) file. " + _in_pandas("read_feather('FILE')"),
    rb"\xff{4}..\0\0": "an Arrow stream. Save its table as Parquet or CSV.",
    rb"ORC[\0-\x08\x0a\x11]": "an ORC file. " + _in_pandas("read_orc('FILE')"),
    rb"Obj\x01": f"an Avro file. {_EXPORT}",
    rb"\x89HDF": f"an HDF5 file, such as .h5ad. {_EXPORT}",
    rb"\x93NUMPY": "a NumPy array. Save it as CSV, with numpy.savetxt.",
    rb"MATLAB \d\.\d MAT": "a MATLAB file. In MATLAB, save its table as CSV with writetable.",
    rb"\x80[\2\3][c(\]}]|\x80[\4\5]\x95": (
        "a Python pickle, which can run code when it is opened. Save the table as Parquet or CSV."
    ),
}
_BY_MEMBER = {
    "content.xml": f"an OpenDocument file. {_SAVE}",
    "xl/workbook.bin": f"a binary .xlsb workbook. {_SAVE}",
    "Index/Document.iwa": f"a Numbers file. {_SAVE}",
    "word/document.xml": f"a Word document. Copy its table into a spreadsheet. {_SAVE}",
}
_BY_TEXT = {
    r"<(?:\?xml|!doctype|html|table|meta)": f"HTML or XML. Open it in a spreadsheet. {_SAVE}",
    r'\{\s*".*\}\s*\n\s*\{': "JSON Lines. " + _in_pandas("read_json('FILE', lines=True)"),
    r'\[?\s*\{\s*"': "JSON. " + _in_pandas("read_json('FILE')"),
}


def refuse_by_beginning(head: bytes) -> None:
    for pattern, description in _BY_BEGINNING.items():
        if re.match(pattern, head, re.DOTALL):
            raise ValueError(f"The file is {description}")


def refuse_by_members(names: Collection[str]) -> None:
    """Recognise the documents that are zip archives inside."""
    for member, description in _BY_MEMBER.items():
        if member in names:
            raise ValueError(f"The file is {description}")


def refuse_by_text(head: str) -> None:
    for pattern, description in _BY_TEXT.items():
        if re.match(pattern, head.lstrip(), re.IGNORECASE):
            raise ValueError(f"The file is {description}")
    # Text has few control characters, and NUL only as padding at its end.
    controls = re.findall("[\0-\x08\x0e-\x19]", head.rstrip("\0"))
    if len(controls) > max(len(head) / 50, 1):
        raise ValueError("The file is not text, an .xlsx workbook or Parquet. Save it as CSV.")
