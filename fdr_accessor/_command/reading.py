"""From a path to a table. A file's content says what it is, since suffixes often mislead."""

import bz2
import gzip
import io
import lzma
import sys
import tarfile
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path, PurePosixPath

import pandas as pd

from fdr_accessor._command import delimited, parquet, workbook
from fdr_accessor._command.decoding import decode
from fdr_accessor._command.layout import drop_lines
from fdr_accessor._command.progress import working
from fdr_accessor._command.request import Hints
from fdr_accessor._command.table import FileTable, Wanted
from fdr_accessor._messages import show_some

_PACKED = {b"\x1f\x8b": gzip.decompress, b"\xfd7zXZ": lzma.decompress}
_PACKED |= {b"BZh%d1AY" % level: bz2.decompress for level in range(1, 10)}
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)
_SAVE = "Save it as .xlsx or CSV."
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": f"an old .xls workbook, or one with a password. {_SAVE}",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it first, with: zstd -d",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it first.",
    b"Rar!\x1a": "a RAR archive. Unpack it first.",
    b"%PDF-": "a PDF document. Export its table as CSV.",
    b"SQLite format 3": "a database. If it is a logbook, name it with --logbook.",
}
_OTHER_SHEETS = {
    "content.xml": "an OpenDocument file",
    "xl/workbook.bin": "a binary .xlsb workbook",
    "Index/Document.iwa": "a Numbers file",
}
_DEEPEST = 4


def _example() -> FileTable:
    tests = {
        "test": ["headline", "button", "price", "banner", "checkout", "font"],
        "batch": [1, 1, 2, 2, 3, 3],
        "p": [0.0002, 0.61, 0.03, 0.0011, 0.0019, 0.47],
    }
    return FileTable(pd.DataFrame(tests, index=range(1, 7)), "typed")


def read(path: str | None, hints: Hints, wanted: Wanted) -> FileTable:
    if path is None:
        return _example()
    if Path(path).is_dir():
        raise ValueError(f"{path!r} is a folder. Name one file.")
    data = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    with working("Unpacking"):
        data = _unpack(data)
    for start, what in _FOREIGN.items():
        if data.startswith(start):
            raise ValueError(f"The file is {what}")
    if data.startswith(b"PK\x03\x04"):
        return workbook.read(data, hints, wanted)
    if hints.sheet is not None:
        raise ValueError("The file is no workbook, so it has no sheets. Leave out --sheet.")
    if data.startswith(b"PAR1") and b"\0" in data:  # a header may begin with the gene PAR1
        if hints.skip:
            raise ValueError("A Parquet file has no lines above its header. Leave out --skip.")
        return drop_lines(parquet.read(data), hints.drop)
    text, guessed = decode(data, hints.encoding)
    return replace(delimited.read(text, hints, wanted), guessed_encoding=guessed)


def _unpack(data: bytes) -> bytes:
    """Take off each layer of compression, and leave a workbook whole."""
    for _ in range(_DEEPEST):
        try:
            members = _members(data)
        except (*_DAMAGE, zipfile.BadZipFile, tarfile.TarError) as error:
            raise ValueError(
                f"The file cannot be unpacked: it may be cut short or have a password ({error})."
            ) from None
        if members is None:
            break
        for name in members.keys() & _OTHER_SHEETS.keys():
            raise ValueError(f"The file is {_OTHER_SHEETS[name]}. {_SAVE}")
        if len(members) != 1:
            held = show_some(list(members), 5) or "no file"
            raise ValueError(f"The archive holds {held}. Unpack it, and name one table.")
        (data,) = members.values()
    return data


def _members(data: bytes) -> dict[str, bytes] | None:
    """Give an archive's files, or None if this is no archive. Only a lone file is read."""
    for start, decompress in _PACKED.items():
        if data.startswith(start):
            return {"": decompress(data)}
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "xl/workbook.xml" in archive.namelist():
                return None
            names = [name for name in archive.namelist() if _is_content(name)]
            return {name: archive.read(name) if len(names) == 1 else b"" for name in names}
    if data[257:265] in (b"ustar\x0000", b"ustar  \x00"):
        with tarfile.open(fileobj=io.BytesIO(data)) as tar:
            files = {each.name: tar.extractfile(each) for each in tar if each.isfile()}
            return {name: file.read() for name, file in files.items() if file and _is_content(name)}
    return None


def _is_content(name: str) -> bool:
    """Pass over folders, and the hidden files that macOS adds."""
    return not (name.endswith("/") or PurePosixPath(name).name.startswith("."))
